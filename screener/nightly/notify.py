"""Text through Apprise, cut to each service's limits."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from importlib.util import find_spec
from typing import Any
from urllib.request import getproxies

from screener.basics.advice import pip
from screener.basics.errors import ScreenerError, require
from screener.nightly.digest import Digest
from screener.nightly.webhook import TIMEOUT_S, BusyError, status_in_words

_TEXT = "text"  # the format of what we give
_MAIL = "E-Mail"
_TELEGRAM = "Telegram"
# Where plug-ins keep their recipients.
_LISTS_OF_RECIPIENTS = ("targets", "channels", "topics")
_TITLE_MARKUP_BYTES = 20  # what a service's plug-in may put around the title
_MENTION = re.compile(r"@(?=[\w&!])")
_NO_MENTION = "@\N{ZERO WIDTH SPACE}"
_LOGGED_STATUS = re.compile(r"error=(\d{3})")


class _StatusListener(logging.Handler):
    """Apprise tells why it failed only to its log. All but the status may hold a secret."""

    status: int | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if found := _LOGGED_STATUS.search(record.getMessage()):
            self.status = int(found[1])


@contextmanager
def _listening() -> Iterator[_StatusListener]:
    logger = logging.getLogger("apprise")
    listener = _StatusListener()
    level = logger.level
    handlers = logger.handlers
    propagate = logger.propagate
    logger.handlers = [listener]
    logger.propagate = False
    logger.setLevel(logging.WARNING)
    try:
        yield listener
    finally:
        logger.setLevel(level)
        logger.handlers = handlers
        logger.propagate = propagate


def _missing_certificates(*variables: str) -> str | None:
    """The fault, if one of some environment variables names a file that is not there."""
    for name in variables:
        if os.environ.get(name) and not os.path.exists(os.environ[name]):
            return f"{name} names {os.environ[name]}, which does not exist"
    return None


def _fault_of_the_web_settings() -> str | None:
    uses_socks = any(proxy.startswith("socks") for proxy in getproxies().values())
    if uses_socks and find_spec("socks") is None:
        return f"a SOCKS proxy is set; run {pip()} install pysocks, or unset it"
    return _missing_certificates("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


def _urgency(digest: Digest) -> str:
    """Never "info", Apprise's default: Opsgenie and Jira drop that, and report it as sent."""
    return "failure" if any(news.tier == "red" for news in digest.alerts) else "warning"


@dataclass(frozen=True)
class Service:
    """One of Apprise's services, for one recipient if it can tell them apart."""

    plugin: Any
    recipient: str = ""

    @property
    def is_mail(self) -> bool:
        return bool(self.plugin.service_name == _MAIL)

    @property
    def mails_password_in_clear(self) -> bool:
        return bool(self.is_mail and self.plugin.password and self.plugin.secure_mode == "insecure")

    def _unpinging(self, text: str) -> str:
        return text if self.is_mail else _MENTION.sub(_NO_MENTION, text)

    def _size(self, text: str) -> int:
        """In bytes once escaped, which is no less than any service's own count."""
        convert = require("apprise.conversion", "notify").convert_between
        wanted = self.plugin.resolve_format(_TEXT)
        escaped = convert(_TEXT, wanted, self._unpinging(text))
        return len(escaped.replace("&nbsp;", " ").encode())

    def _body(self, digest: Digest) -> str:
        room = self.plugin.body_maxlen - self._size(digest.subject()) - _TITLE_MARKUP_BYTES
        most_lines = self.plugin.body_max_line_count

        def fits(text: str) -> bool:
            lines_with_title = text.count("\n") + 2
            has_too_many_lines = 0 < most_lines < lines_with_title and "\n" in text
            return self._size(text) <= room and not has_too_many_lines

        return self._unpinging(digest.text(fits))

    def _failure(self, status: int | None) -> ScreenerError:
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            return BusyError(status_in_words(status))
        if status is not None:
            return ScreenerError(status_in_words(status))
        if self.is_mail:
            fault = _missing_certificates("SSL_CERT_FILE")
        else:
            fault = _fault_of_the_web_settings()
        return ScreenerError(fault or "it could not be reached, or refused the message")

    def send(self, digest: Digest) -> None:
        from apprise import Apprise

        body = self._body(digest)
        with _listening() as listener:
            sender = Apprise([self.plugin])
            taken = sender.notify(
                body=body, title=digest.subject(), notify_type=_urgency(digest), body_format=_TEXT
            )
        if not taken:
            raise self._failure(listener.status)


def _plugin(address: str) -> Any:
    apprise = require("apprise", "notify")
    # A redirected POST arrives as a GET without its body, and would count as delivered.
    plugin = apprise.Apprise.instantiate(address, apprise.AppriseAsset(http_redirects=False))
    if plugin is None:
        raise ScreenerError("Apprise does not understand the address")
    # A receiver that is slower than Apprise's 4 s would get each digest again on every run.
    for name in ("socket_connect_timeout", "socket_read_timeout"):
        if getattr(plugin, name) == getattr(apprise.URLBase, name):
            setattr(plugin, name, TIMEOUT_S)
    return plugin


def _for_one(address: str, target: Any, recipient: str, list_name: str = "targets") -> Service:
    plugin = _plugin(address)
    setattr(plugin, list_name, [target])
    if plugin.service_name == _MAIL:
        plugin.cc = set()
        plugin.bcc = set()
    return Service(plugin, recipient)


def services_of(address: str) -> list[Service]:
    """An opened address, split by recipient: one who is refused repeats nothing to others."""
    plugin = _plugin(address)
    if plugin.service_name == _MAIL and plugin.targets:
        copies = [(False, mailbox) for mailbox in sorted(plugin.cc | plugin.bcc)]
        target_of = {target[1]: target for target in [*copies, *plugin.targets]}
        return [
            _for_one(address, target, f"{mailbox} by {plugin.smtp_host}:{plugin.port}")
            for mailbox, target in target_of.items()
        ]
    if plugin.service_name == _TELEGRAM and plugin.targets:
        return [_for_one(address, chat, f"{chat} by {plugin.bot_token}") for chat in plugin.targets]
    message_count = len(plugin)
    for name in _LISTS_OF_RECIPIENTS:
        targets = getattr(plugin, name, None)
        if isinstance(targets, list) and len(targets) == message_count > 1:
            return [_for_one(address, one, f"{one} by {address}", name) for one in targets]
    return [Service(plugin)]
