"""Commands that install an extra, for the way that screener itself was installed."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

_DISTRIBUTION = "conjunction-screener"


def pip() -> str:
    """The command for this Python's pip. Unless its environment is active, `pip` is another's."""
    on_the_path = shutil.which("pip")
    if on_the_path and Path(on_the_path).parent == Path(sys.executable).parent:
        return "pip"
    return f"{_quoted(sys.executable)} -m pip"


def install_command(extra: str) -> str:
    """The project is on no index, so its bare name is never advised."""
    from importlib import metadata

    installed = metadata.distribution(_DISTRIBUTION)
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    arguments = _from_origin(origin, extra) or _packages_of(installed.requires or [], extra)
    return " ".join([pip(), "install", *map(_quoted, arguments)])


def _from_origin(origin: dict[str, Any], extra: str) -> list[str]:
    """pip's arguments for the clone or the repository in its record (PEP 610), if there is one."""
    from urllib.parse import urlsplit
    from urllib.request import url2pathname

    if "vcs_info" in origin:
        source = origin["vcs_info"]
        address = f"{source['vcs']}+{origin['url']}@{source['commit_id']}"
        if "subdirectory" in origin:
            address += f"#subdirectory={origin['subdirectory']}"
        return [f"{_DISTRIBUTION}[{extra}] @ {address}"]
    if "dir_info" in origin:
        folder = Path(url2pathname(urlsplit(origin["url"]).path))
        if (folder / "pyproject.toml").exists():
            flags = ["-e"] if origin["dir_info"].get("editable") else []
            return [*flags, f"{folder}[{extra}]"]
    return []


def _packages_of(requirements: list[str], extra: str) -> list[str]:
    """What an extra stands for. That serves after a wheel, or when the clone is gone."""
    marker = re.compile(rf"""extra\s*==\s*["']{re.escape(extra)}["']""")
    return [line.partition(";")[0].strip() for line in requirements if marker.search(line)]


def _quoted(argument: str) -> str:
    return f'"{argument}"' if sys.platform == "win32" else shlex.quote(argument)
