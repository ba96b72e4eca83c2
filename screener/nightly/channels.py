"""Where digests go: our JSON to a webhook, and text through Apprise. Addresses are never stored or logged."""

import hashlib
import logging
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from html import escape
from typing import Any

from screener.basics.errors import ScreenerError, require
from screener.formats.text.documents import printable
from screener.nightly.config import Alerts

MOST_LINES = 200
_TIMEOUT_S = 30


def digest_text(digest: dict[str, Any]) -> tuple[str, str]:
    """A subject and a body."""
    counts = Counter(
        ["problem"] * len(digest["problems"]) + [alert["kind"] for alert in digest["alerts"]]
    )
    lines = [f"PROBLEM: {problem['message']}" for problem in digest["problems"]]
    for alert in digest["alerts"][:MOST_LINES]:
        pair = " and ".join(
            f"{alert[f'name_{side}']} ({alert[f'norad_{side}']})".strip() for side in "12"
        )
        facts = (
            [f"{alert['miss_km']:.3f} km, pc {alert['pc']:.1e}"]
            if alert["miss_km"] is not None
            else []
        )
        facts += (
            [f"was {alert['previous_miss_km']:.3f} km"]
            if alert["previous_miss_km"] is not None
            else []
        )
        facts += [*filter(None, [alert["reason"]]), f"encounter {alert['encounter']}"]
        lines.append(f"{alert['kind'].upper()}: {pair} at {alert['tca'][:19]}Z; {'; '.join(facts)}")
    if len(digest["alerts"]) > MOST_LINES:
        lines.append(f"And {len(digest['alerts']) - MOST_LINES:,} more; see the report.")
    subject = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    return f"screener {digest['start'][:10]}: {subject}", "\n".join(map(printable, lines))


def _from_environment(found: re.Match[str]) -> str:
    if found[1] not in os.environ:
        raise ScreenerError(f"the environment variable {found[1]} is not set")
    return os.environ[found[1]]


@dataclass(frozen=True)
class Channel:
    label: str
    address: str = field(repr=False)

    @property
    def key(self) -> str:
        return hashlib.scrypt(
            self.address.encode(), salt=b"screener", n=1 << 12, r=8, p=1, dklen=8
        ).hex()

    def send(self, digest: dict[str, Any]) -> None:
        """Raises ScreenerError unless it was taken."""
        address = re.sub(r"\$\{(\w+)\}", _from_environment, self.address)
        for name in ("apprise", "httpx2", "httpcore2"):  # they would log the address
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        (_post if self.label == "webhook" else _notify)(address, digest)


def _post(address: str, digest: dict[str, Any]) -> None:
    import httpx2

    try:
        answer = httpx2.post(
            address, json=digest, headers={"Idempotency-Key": digest["id"]}, timeout=_TIMEOUT_S
        )
    except (httpx2.HTTPError, httpx2.InvalidURL, ValueError) as error:
        raise ScreenerError(type(error).__name__) from None
    if not answer.is_success:
        raise ScreenerError(f"it answered {answer.status_code}")


def _notify(address: str, digest: dict[str, Any]) -> None:
    apprise = require("apprise", "notify")
    sender, (subject, body) = apprise.Apprise(), digest_text(digest)
    if not sender.add(address):
        raise ScreenerError("Apprise does not understand the address")
    # Apprise escapes text for HTML, but leaves it alone for Markdown.
    if sender[0].notify_format == apprise.NotifyFormat.MARKDOWN:
        body = re.sub(r"([\\`*_\[\]])", r"\\\1", escape(body, quote=False))
    if not sender.notify(body=body, title=subject, body_format=apprise.NotifyFormat.TEXT):
        raise ScreenerError("it could not be reached, or refused the message")


def channels_of(rule: Alerts) -> list[Channel]:
    webhook = [Channel("webhook", rule.webhook)] if rule.webhook else []
    return webhook + [
        Channel(f"notify address {k}", address) for k, address in enumerate(rule.notify, 1)
    ]
