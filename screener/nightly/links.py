"""Where an alert leads: its place in the report, and the next command."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path

from screener.nightly.alert import News
from screener.nightly.config import USUAL_CONFIG, Config
from screener.nightly.digest import Digest


def config_argument(config_path: Path | None) -> str:
    """What names a config in a command, with a space before it.

    One of the usual name is found by working in its folder, so commands omit it.
    """
    if config_path is None or config_path == USUAL_CONFIG:
        return ""
    return f" {shlex.quote(str(config_path.absolute()))}"


@dataclass(frozen=True)
class Links:
    config_path: Path
    config: Config

    def _page_of(self, digest: Digest) -> str:
        """The run's own report; or the latest, if the run died before it wrote one."""
        folder = self.config.path(self.config.report_dir).absolute()
        name = f"{digest.start.partition('T')[0]}-run-{digest.run}.html"
        if not (folder / name).exists():
            name = "latest.html"
        return f"{(self.config.alerts.report_url or folder.as_uri()).rstrip('/')}/{name}"

    def _linked(self, news: News, page: str) -> News:
        config = config_argument(self.config_path)
        number = news.encounter
        is_red = news.tier == "red"
        return replace(
            news,
            url=f"{page}#encounter-{number}",
            command=f"screener {'avoid' if is_red else 'history'}{config} --encounter {number}",
            ack_command=f"screener ack {number}{config}" if is_red else None,
        )

    def added_to(self, digest: Digest) -> Digest:
        """What the release queued has no tiers, and is sent as it was."""
        page = self._page_of(digest)
        alerts = [self._linked(news, page) if news.tier else news for news in digest.alerts]
        return replace(digest, alerts=alerts)
