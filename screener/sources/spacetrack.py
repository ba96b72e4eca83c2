"""Space-Track's catalog, its last days and an operator's CDMs, through the `spacetrack` package."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, partial
from http import HTTPStatus
from typing import Any

from screener.basics.errors import InputError, require
from screener.formats.text.documents import Document
from screener.sources import web
from screener.sources.cache import (
    FETCH_FAILED,
    HOUR_S,
    FetchError,
    Provider,
    RefusedError,
    Request,
    cache_folder,
    cached,
    forget_copies,
)

PROVIDER = Provider("spacetrack", most_errors=10, most_bytes=float("inf"))
INTERVAL_S = HOUR_S
CDM_INTERVAL_S = 8 * HOUR_S  # Space-Track allows three downloads a day
# With the login and the catalog, a first download stays under 20 requests; a minute allows 30.
HISTORY_DAYS = 8
_HISTORY = replace(PROVIDER, shelf="history")
_LOGIN_HOLD_S = 10
_TIMEOUT_S = 300
_RATE_LIMIT_TEXT = b"violated your query rate limit"


def _stop_on_error(answer: Any) -> None:
    """Keeps the package from sleeping and asking again, which the hourly rule forbids."""
    if "logout" in answer.url.path:
        return
    web.raise_if_from_proxy(answer)
    status = answer.status_code
    is_success = status < HTTPStatus.MULTIPLE_CHOICES
    body = answer.read()
    cause = f"Space-Track answered {status}"
    wait_s = 0 if is_success else web.asked_wait_s(answer)
    if status == HTTPStatus.TOO_MANY_REQUESTS or _RATE_LIMIT_TEXT in body:  # even under a 200
        raise RefusedError(f"{cause} (its rate limit was broken)", max(INTERVAL_S, wait_s))
    if wait_s:
        raise RefusedError(cause, max(INTERVAL_S, wait_s))
    login_expired = status == HTTPStatus.UNAUTHORIZED  # the package logs in again, once
    if not (is_success or login_expired):
        raise FetchError(cause)


@dataclass
class _Session:
    """One login for all downloads, made when the first is needed."""

    base: str
    identity: str = field(repr=False)
    password: str = field(repr=False)
    _opened: ExitStack = field(default_factory=ExitStack)

    @cached_property
    def _client(self) -> Any:
        http = web.open_client(timeout=_TIMEOUT_S, event_hooks={"response": [_stop_on_error]})
        client = require("spacetrack", "spacetrack").SpaceTrackClient(
            self.identity, self.password, self.base, httpx_client=http, cache_path=cache_folder()
        )
        return self._opened.enter_context(client)

    def close(self) -> None:
        with suppress(Exception):  # a failed logout spoils no download
            self._opened.close()

    def _query(self, request_class: str, **predicates: str) -> str:
        import httpx2

        package = require("spacetrack", "spacetrack")
        try:
            return str(self._client.generic_request(request_class, **predicates))
        except package.AuthenticationError:
            cause = (
                "Space-Track refused the login; check SPACETRACK_IDENTITY and SPACETRACK_PASSWORD"
            )
            raise RefusedError(cause, _LOGIN_HOLD_S) from None
        except httpx2.HTTPStatusError as error:
            cause = f"Space-Track answered {error.response.status_code}"
            raise FetchError(f"{cause}; check that the account may read {request_class}") from None
        except (httpx2.HTTPError, httpx2.InvalidURL, ValueError, KeyError, TypeError) as error:
            web.raise_if_not_reached(error)
            # Only the kind: the text might quote the request.
            kind = type(error).__name__
            raise FetchError(f"Space-Track's answer was an error or cut short ({kind})") from None

    def catalog(self) -> bytes:
        """As JSON, the newest set of each object in orbit that has one from the last 30 days."""
        answer = self._query("gp", decay_date="null-val", epoch=">now-30", format="json")
        return answer.strip().encode()

    def published_on(self, day: date) -> bytes:
        """All the sets of one day, in the most compact format that has names."""
        span = f"{day}--{day + timedelta(days=1)}"
        return self._query("gp_history", creation_date=span, format="3le").encode()

    def cdms(self) -> bytes:
        """As JSON, the account's messages of passes that are still ahead."""
        answer = self._query("cdm", tca=">now", format="json")
        return answer.strip().encode() or b"[]"


def _session(*, offline: bool) -> _Session:
    address = os.environ.get("SCREENER_SPACETRACK_URL", "https://www.space-track.org")
    identity = os.environ.get("SPACETRACK_IDENTITY", "")
    password = os.environ.get("SPACETRACK_PASSWORD", "")
    if not offline:
        require("spacetrack", "spacetrack")
        if not (identity and password):
            raise InputError(
                "spacetrack needs an account; set SPACETRACK_IDENTITY and SPACETRACK_PASSWORD"
            )
    return _Session(address.rstrip("/") + "/", identity, password)


def _check_cdms(_label: str, data: bytes) -> None:
    """Raises FetchError unless the answer is a whole list of messages, which may be empty."""
    try:
        records = json.loads(data)
    except (ValueError, RecursionError):
        raise FetchError("the answer was no JSON, or was cut short") from None
    is_list = isinstance(records, list)
    if not (is_list and all(isinstance(record, dict) and "TCA" in record for record in records)):
        raise FetchError("the answer held no CDMs; check that the account is an operator's")


def fetch_cdms(*, offline: bool) -> Document:
    with closing(_session(offline=offline)) as session:
        address = f"{session.base} cdm {session.identity}"  # each account has its own
        request = Request(
            PROVIDER, address, "spacetrack CDMs", CDM_INTERVAL_S, session.cdms, check=_check_cdms
        )
        return cached(request, offline=offline)


def _past_days(session: _Session, notes: list[str], *, offline: bool) -> list[Document]:
    """The last whole days, oldest first. Space-Track allows each to be downloaded only once.

    A day that cannot be had adds to `notes`, and from then on the cache alone serves.
    """
    today = datetime.now(UTC).date()
    days = []
    failures: list[Exception] = []
    for days_ago in range(1, HISTORY_DAYS + 1):
        day = today - timedelta(days=days_ago)
        download = partial(session.published_on, day)
        address = f"{session.base} {day}"
        label = f"spacetrack:history {day}"
        request = Request(_HISTORY, address, label, INTERVAL_S, download, is_final=True)
        try:
            days.append(cached(request, offline=offline or bool(failures)))
        except (FetchError, InputError) as error:
            failures.append(error)
    if failures:
        lacking = f"going on without {len(failures)} of the last {HISTORY_DAYS} days"
        notes.append(f"{FETCH_FAILED}: {failures[0]}; {lacking}")
    forget_copies(_HISTORY, older_than_days=HISTORY_DAYS + 1)  # no day is wanted for longer
    return days[::-1]


def fetch(source: str, *, offline: bool) -> Iterator[Document]:
    if source not in ("spacetrack", "spacetrack:history"):
        raise InputError(
            f"{source}: write spacetrack for the whole catalog, "
            f"or spacetrack:history for its last {HISTORY_DAYS} days too"
        )
    with closing(_session(offline=offline)) as session:
        request = Request(PROVIDER, session.base, "spacetrack", INTERVAL_S, session.catalog)
        catalog = cached(request, offline=offline)
        past = []
        if source == "spacetrack:history":
            is_down = any(note.startswith(FETCH_FAILED) for note in catalog.notes)
            past = _past_days(session, catalog.notes, offline=offline or is_down)
    yield from past
    yield catalog
