"""Where digests go: our JSON to a webhook, and text through Apprise.

An address may hold a secret, so none is ever stored or logged.
"""

import hashlib
import logging
import os
import re
from dataclasses import dataclass, field
from html import escape
from typing import Any

from screener.basics.errors import ScreenerError, require
from screener.nightly.config import Alerts
from screener.nightly.digest import Digest

_WEBHOOK = "webhook"
_TIMEOUT_S = 30
_VARIABLE = re.compile(r"\$\{(\w+)\}")  # ${NAME}
_MARKDOWN_MARK = re.compile(r"([\\`*_\[\]])")
_LOGGERS_OF_ADDRESSES = ("apprise", "httpx2", "httpcore2")
_SILENT = logging.CRITICAL + 1


@dataclass(frozen=True)
class Channel:
    label: str  # what messages call it
    address: str = field(repr=False)

    @property
    def key(self) -> str:
        """What the history calls it: a slow hash, from which a password is hard to guess.

        Stored outboxes hold these keys, so the parameters never change.
        """
        address = self.address.encode()
        return hashlib.scrypt(address, salt=b"screener", n=4096, r=8, p=1, dklen=8).hex()

    def send(self, digest: Digest) -> None:
        """Raises ScreenerError unless the digest was taken."""
        address = _opened(self.address)
        if self.label == _WEBHOOK:
            _post(address, digest)
        else:
            _notify(address, digest)


def channels_of(rule: Alerts) -> list[Channel]:
    channels = []
    if rule.webhook:
        channels.append(Channel(_WEBHOOK, rule.webhook))
    for number, address in enumerate(rule.notify, start=1):
        channels.append(Channel(f"notify address {number}", address))
    return channels


def _from_environment(variable: re.Match[str]) -> str:
    name = variable[1]
    if name not in os.environ:
        raise ScreenerError(f"the environment variable {name} is not set")
    return os.environ[name]


def _opened(address: str) -> str:
    """An address with its secrets filled in, and the libraries that would log it silenced."""
    for name in _LOGGERS_OF_ADDRESSES:
        logging.getLogger(name).setLevel(_SILENT)
    return _VARIABLE.sub(_from_environment, address)


def _request(method: str, address: str, **content: Any) -> None:
    import httpx2

    try:
        answer = httpx2.request(method, address, timeout=_TIMEOUT_S, **content)
    except (httpx2.HTTPError, httpx2.InvalidURL, ValueError) as error:
        raise ScreenerError(type(error).__name__) from None  # its text may hold the address
    if not answer.is_success:
        raise ScreenerError(f"it answered {answer.status_code}")


def _post(address: str, digest: Digest) -> None:
    _request("POST", address, json=digest.payload(), headers={"Idempotency-Key": digest.id})


def beat(address: str) -> None:
    """Fetch the heartbeat's address. Raises ScreenerError unless it answers 2xx."""
    _request("GET", _opened(address))


def _escaped_for_markdown(text: str) -> str:
    """With no HTML tags, and a backslash before each mark, so that names stay plain text."""
    return _MARKDOWN_MARK.sub(r"\\\1", escape(text, quote=False))


def _notify(address: str, digest: Digest) -> None:
    apprise = require("apprise", "notify")
    sender = apprise.Apprise()
    if not sender.add(address):
        raise ScreenerError("Apprise does not understand the address")
    body = digest.text()
    # Apprise escapes text for HTML, but leaves it alone for Markdown.
    if sender[0].notify_format == apprise.NotifyFormat.MARKDOWN:
        body = _escaped_for_markdown(body)
    taken = sender.notify(body=body, title=digest.subject(), body_format=apprise.NotifyFormat.TEXT)
    if not taken:
        raise ScreenerError("it could not be reached, or refused the message")
