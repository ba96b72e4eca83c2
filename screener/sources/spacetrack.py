"""Space-Track's whole catalog, through the `spacetrack` package, with the environment's login."""

import os
from collections.abc import Iterator
from functools import partial
from http import HTTPStatus
from typing import Any

from screener.basics.errors import InputError, require
from screener.formats.text.documents import Document
from screener.sources.cache import (
    HOUR_S,
    FetchError,
    Provider,
    Request,
    cache_folder,
    cached,
    no_connection,
)

PROVIDER = Provider("spacetrack", most_errors=10, most_bytes=float("inf"))
INTERVAL_S = HOUR_S
_LOGIN_HOLD_S = 10
_TIMEOUT_S = 300


def _stop_on_error(answer: Any) -> None:
    """Keeps the package from sleeping and asking again, which the hourly rule forbids."""
    status = answer.status_code
    is_success = status < HTTPStatus.MULTIPLE_CHOICES
    login_expired = status == HTTPStatus.UNAUTHORIZED  # the package logs in again
    if is_success or login_expired or "logout" in answer.url.path:
        return
    cause = f"Space-Track answered {status}"
    if b"violated your query rate limit" in answer.read():
        cause += " (its rate limit was broken)"
    raise FetchError(cause)


def _download(base: str, identity: str, password: str) -> bytes:
    """As JSON, the newest set of each object in orbit that has one from the last 30 days."""
    import httpx2

    package = require("spacetrack", "spacetrack")
    http = httpx2.Client(timeout=_TIMEOUT_S, event_hooks={"response": [_stop_on_error]})
    try:
        with package.SpaceTrackClient(
            identity, password, base, httpx_client=http, cache_path=cache_folder()
        ) as client:
            answer = client.gp(decay_date="null-val", epoch=">now-30", format="json")
            return str(answer).strip().encode()
    except package.AuthenticationError:
        cause = "Space-Track refused the login; check SPACETRACK_IDENTITY and SPACETRACK_PASSWORD"
        raise FetchError(cause, _LOGIN_HOLD_S) from None
    except (httpx2.ConnectError, httpx2.ConnectTimeout) as error:
        raise no_connection(error) from None
    except (httpx2.HTTPError, ValueError, KeyError, TypeError) as error:
        # Only the kind: the text might quote the request.
        kind = type(error).__name__
        raise FetchError(f"Space-Track's answer was an error or cut short ({kind})") from None


def fetch(source: str, *, offline: bool) -> Iterator[Document]:
    if source != "spacetrack":
        raise InputError(f"{source}: write spacetrack alone; it gives the whole catalog")
    address = os.environ.get("SCREENER_SPACETRACK_URL", "https://www.space-track.org")
    base = address.rstrip("/") + "/"
    identity = os.environ.get("SPACETRACK_IDENTITY", "")
    password = os.environ.get("SPACETRACK_PASSWORD", "")
    if not offline:
        require("spacetrack", "spacetrack")
        if not (identity and password):
            raise InputError(
                "spacetrack needs an account; set SPACETRACK_IDENTITY and SPACETRACK_PASSWORD"
            )
    download = partial(_download, base, identity, password)
    yield cached(Request(PROVIDER, base, source, INTERVAL_S, download), offline=offline)
