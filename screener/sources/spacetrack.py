"""Space-Track's whole catalog, through the `spacetrack` package. Credentials come from the environment."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

from screener.basics.errors import InputError, require
from screener.formats.text.documents import Document
from screener.sources.cache import FetchError, Provider, cache_folder, cached

PROVIDER = Provider("spacetrack", most_errors=10, most_bytes=float("inf"))
INTERVAL_S = 3600
_LOGIN_HOLD_S = 10


def _stop_on_error(answer: Any) -> None:
    """The package would sleep and ask again after a rate-limit error; the hourly rule forbids that."""
    if answer.status_code >= 300 and answer.status_code != 401 and "logout" not in answer.url.path:
        limited = b"violated your query rate limit" in answer.read()
        raise FetchError(
            f"Space-Track answered {answer.status_code}" + " (its rate limit was broken)" * limited
        )


def _download(base: str, identity: str, password: str) -> bytes:
    import httpx2

    package = require("spacetrack", "spacetrack")
    http = httpx2.Client(timeout=300, event_hooks={"response": [_stop_on_error]})
    try:
        with package.SpaceTrackClient(
            identity, password, base, httpx_client=http, cache_path=cache_folder()
        ) as client:
            return (
                str(client.gp(decay_date="null-val", epoch=">now-30", format="json"))
                .strip()
                .encode()
            )
    except package.AuthenticationError:
        cause = "Space-Track refused the login; check SPACETRACK_IDENTITY and SPACETRACK_PASSWORD"
        raise FetchError(cause, _LOGIN_HOLD_S) from None
    except (httpx2.ConnectError, httpx2.ConnectTimeout) as error:
        raise FetchError(
            f"no connection ({error}); check the network, or use --offline", hold_s=0
        ) from None
    except (httpx2.HTTPError, ValueError, KeyError, TypeError) as error:
        # Only the kind: the text might quote the request.
        raise FetchError(
            f"Space-Track's answer was an error or cut short ({type(error).__name__})"
        ) from None


def fetch(source: str, *, offline: bool) -> Iterator[Document]:
    if source != "spacetrack":
        raise InputError(f"{source}: write spacetrack alone; it gives the whole catalog")
    base = (
        os.environ.get("SCREENER_SPACETRACK_URL", "https://www.space-track.org").rstrip("/") + "/"
    )
    identity, password = (
        os.environ.get("SPACETRACK_IDENTITY", ""),
        os.environ.get("SPACETRACK_PASSWORD", ""),
    )
    if not offline:
        require("spacetrack", "spacetrack")
        if not (identity and password):
            raise InputError(
                "spacetrack needs an account; set SPACETRACK_IDENTITY and SPACETRACK_PASSWORD"
            )
    yield cached(
        PROVIDER,
        base,
        source,
        INTERVAL_S,
        partial(_download, base, identity, password),
        offline=offline,
    )
