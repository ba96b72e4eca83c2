"""Folders that the wheel installs beside the compiled core."""

from importlib.util import find_spec
from pathlib import Path

from screener.basics.errors import ScreenerError


def installed_folder(name: str) -> Path:
    """`kernels` or `catalogs`. An editable install keeps them apart from the Python source."""
    core = find_spec("screener._cpu_portable")
    if core is None or core.origin is None:
        raise ScreenerError(
            "screener's compiled core is missing; "
            "run pip install . in its folder, or leave the folder"
        )
    return Path(core.origin).parent / name
