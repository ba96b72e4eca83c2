"""Whom to tell when the config itself no longer loads.

The addresses are kept as the config wrote them, with `${NAME}` unexpanded, in a file that only
its owner can read. They stay out of the history, which people pass around.
"""

import hashlib
import json
import logging
import os
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from screener.nightly.config import Alerts, Config
from screener.sources.cache import cache_folder

log = logging.getLogger("screener")


@dataclass(frozen=True)
class LastChannels:
    """The fields are the keys in the file."""

    database: str
    webhook: str | None
    notify: list[str]

    @property
    def alerts(self) -> Alerts:
        return Alerts(webhook=self.webhook, notify=self.notify)


def _places(config_path: Path) -> list[Path]:
    """Beside the config; or in the cache, for a config whose folder is read-only."""
    label = hashlib.sha256(os.fsencode(config_path.absolute())).hexdigest()[:20]
    beside = config_path.parent / f".{config_path.name}.channels"
    return [beside, cache_folder() / f"nightly-{label}.channels"]


def _write_privately(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=path.name)  # for its owner alone
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)


def recall(config_path: Path) -> LastChannels | None:
    for path in _places(config_path):
        with suppress(OSError, ValueError, TypeError):
            return LastChannels(**json.loads(path.read_text(encoding="utf-8")))
    return None


def remember(config_path: Path, config: Config, *, worked: bool) -> None:
    """Keep a config's channels. Ones that are down do not displace those kept before."""
    database = str(config.path(config.database).absolute())
    channels = LastChannels(database, config.alerts.webhook, config.alerts.notify)
    before = recall(config_path)
    if before is None and not (channels.webhook or channels.notify):
        return
    if before is not None and (before == channels or not worked):
        return
    for path in _places(config_path):
        with suppress(OSError):
            _write_privately(path, json.dumps(asdict(channels)))
            return
    log.warning(
        f"cannot write beside {config_path} or in the cache, "
        "so nobody will be told if the config stops loading"
    )
