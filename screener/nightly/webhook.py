"""Plain HTTP: our JSON to a webhook, and the heartbeat."""

import json
import re
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from screener.basics.errors import ScreenerError
from screener.nightly.addresses import opened
from screener.nightly.digest import Digest
from screener.sources.web import asked_wait_s, open_client

TIMEOUT_S = 30
_LONGEST_WAIT_S = 30  # for a Retry-After; a longer one is left to the next run
_MOST_TRIES = 3
_MOST_REPLY_BYTES = 4096

_CHAT_ADDRESS = re.compile(
    r"https?://(hooks\.slack\.com/services/|(\w+\.)?discord(app)?\.com/api/webhooks/"
    r"|api\.telegram\.org/|chat\.googleapis\.com/)",
    re.IGNORECASE,
)
_SLACK_REFUSALS = (b"no_text", b"invalid_payload", b"missing_text_or_fallback_or_attachments")
_TEAMS_REFUSALS = (b"Webhook message delivery failed", b"Summary or Text is required")
_BELONGS_UNDER_NOTIFY = "it takes text, not our JSON, so put its address under notify"


class BusyError(ScreenerError):
    """The receiver asked to be left alone for a while."""


@dataclass(frozen=True)
class _Reply:
    status: int
    wait_s: float  # that Retry-After asks for, else 0
    body: bytes  # its beginning

    @property
    def says_not_ok(self) -> bool:
        with suppress(ValueError, AttributeError, RecursionError):
            return json.loads(self.body).get("ok") is False
        return False


def status_in_words(status: int) -> str:
    if status == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        return "the proxy answered 407, so check the login in its address"
    if HTTPStatus.MULTIPLE_CHOICES <= status < HTTPStatus.BAD_REQUEST:
        return f"it answered {status}, a redirect, so give the address that it leads to"
    return f"it answered {status}"


def _cause(error: Exception) -> str:
    """Never the error's own text, which may hold the address."""
    import httpx2

    if isinstance(error, httpx2.ProxyError):
        status = re.match(r"\d{3}", str(error))
        return f"the proxy answered {status[0]}" if status else "the proxy refused it"
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, ssl.SSLCertVerificationError):
            return "its certificate is not trusted; SSL_CERT_FILE can name its issuer's"
        link = link.__cause__ or link.__context__
    return type(error).__name__


def _ask_once(method: str, address: str, **content: Any) -> _Reply:
    import httpx2

    body = b""
    client = open_client(timeout=TIMEOUT_S)
    try:
        with client, client.stream(method, address, **content) as answer:
            with suppress(httpx2.HTTPError):  # the status holds, though the rest is cut off
                body = next(answer.iter_bytes(_MOST_REPLY_BYTES), b"")
            return _Reply(answer.status_code, asked_wait_s(answer), body)
    except (httpx2.HTTPError, httpx2.InvalidURL, ValueError) as error:
        raise ScreenerError(_cause(error)) from None


def _ask(method: str, address: str, **content: Any) -> _Reply:
    """Ask again after a short Retry-After."""
    for tries_left in reversed(range(_MOST_TRIES)):
        reply = _ask_once(method, address, **content)
        wait_s = reply.wait_s
        is_unavailable = reply.status == HTTPStatus.SERVICE_UNAVAILABLE and wait_s > 0
        if reply.status != HTTPStatus.TOO_MANY_REQUESTS and not is_unavailable:
            return reply
        if not 0 < wait_s <= _LONGEST_WAIT_S or not tries_left:
            break
        time.sleep(wait_s)
    raise BusyError(f"it answered {reply.status}, and asks for time")


def _check_status(reply: _Reply) -> None:
    if not HTTPStatus.OK <= reply.status < HTTPStatus.MULTIPLE_CHOICES:
        raise ScreenerError(status_in_words(reply.status))


def post(address: str, digest: Digest) -> None:
    """Send to an opened address. Raises ScreenerError unless the digest was taken."""
    scheme, is_url, _ = address.lower().partition("://")
    if _CHAT_ADDRESS.match(address) or (is_url and scheme not in ("http", "https")):
        raise ScreenerError(_BELONGS_UNDER_NOTIFY)
    reply = _ask("POST", address, json=digest.payload(), headers={"Idempotency-Key": digest.id})
    can_be_halved = len(digest.alerts) + len(digest.problems) > 1
    if reply.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE and can_be_halved:
        for half in digest.halves():
            post(address, half)
        return
    if reply.body.startswith((*_SLACK_REFUSALS, *_TEAMS_REFUSALS)):
        raise ScreenerError(_BELONGS_UNDER_NOTIFY)
    _check_status(reply)
    if reply.says_not_ok:
        raise ScreenerError(f'it answered {reply.status}, but with "ok": false')


def beat(address: str) -> None:
    """Fetch the heartbeat's address. Raises ScreenerError unless it answers 2xx."""
    _check_status(_ask("GET", opened(address)))
