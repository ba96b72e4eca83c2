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
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from screener.nightly.channels import channels_of
from screener.nightly.config import Alerts, Config, Rule
from screener.sources.cache import cache_folder

log = logging.getLogger("screener")


@dataclass(frozen=True)
class LastChannels:
    """The fields are the keys in the file."""

    database: str
    webhook: str | None
    notify: list[str]
    tiers: dict[str, dict[str, Any]] = field(default_factory=dict)  # each one's own channels

    @property
    def alerts(self) -> Alerts:
        rules = {tier: Rule(**channels) for tier, channels in self.tiers.items()}
        return Alerts(
            webhook=self.webhook,
            notify=self.notify,
            red=rules.get("red"),
            yellow=rules.get("yellow"),
        )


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
    alerts = config.alerts
    tiers = {
        tier: {"webhook": rule.webhook, "notify": rule.notify}
        for tier, rule in (("red", alerts.red), ("yellow", alerts.yellow))
        if rule is not None
    }
    channels = LastChannels(database, alerts.webhook, alerts.notify, tiers)
    before = recall(config_path)
    if before is None and not channels_of(alerts):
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
