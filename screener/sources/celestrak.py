"""CelesTrak: GP and SupGP element sets, and the SATCAT."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from urllib.parse import urlencode

from screener.basics.errors import InputError
from screener.formats.text.documents import Document
from screener.sources.cache import (
    HOUR_S,
    FetchError,
    NothingMatchesError,
    NotUpdatedError,
    Provider,
    Request,
    cached,
    no_connection,
)

# CelesTrak blocks an address at 50 errors, or at 100 MB.
PROVIDER = Provider("celestrak", most_errors=20, most_bytes=90e6)
INTERVAL_S = 2 * HOUR_S
SATCAT_INTERVAL_S = 12 * HOUR_S
EVERYTHING = (
    "active",
    "analyst",
    "last-30-days",
    "special=GPZ-PLUS",
    "special=DECAYING",
    "fengyun-1c-debris",
    "iridium-33-debris",
    "cosmos-2251-debris",
    "cosmos-1408-debris",
)
_GAPS = {
    "active": (
        "celestrak:active lacks debris and rocket bodies; "
        "celestrak:all adds those that CelesTrak publishes"
    ),
    "all": (
        "celestrak:all still lacks most debris and rocket bodies; "
        "only spacetrack has the whole catalog"
    ),
}
_EXAMPLES = "celestrak:active, celestrak:25544, celestrak:name=ICEYE or celestrak:supgp:starlink"
_SUPPLEMENTAL_PREFIX = "supgp:"
_MOST_BYTES = 200e6
_TIMEOUT_S = 60
_MESSAGE_BYTES = 200  # CelesTrak's refusals are told by their start
_CHARACTERS_QUOTED = 100

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Page:
    """A page that serves element sets, and the keys by which it can be asked."""

    path: str
    default_key: str  # for a bare word
    keys: tuple[str, ...]


_SHARED_KEYS = ("CATNR", "INTDES", "NAME", "SPECIAL")
_GENERAL = _Page("gp.php", "GROUP", (*_SHARED_KEYS, "GROUP"))
_SUPPLEMENTAL = _Page("supplemental/sup-gp.php", "FILE", (*_SHARED_KEYS, "FILE", "SOURCE"))


def fetch(source: str, *, offline: bool) -> Iterator[Document]:
    """The answer to `celestrak:QUERY`; for `celestrak:all`, one for each query in EVERYTHING."""
    query = source.partition(":")[2]
    if query.lower() in _GAPS:
        log.warning(_GAPS[query.lower()])
    if query.lower() != "all":
        yield cached(_request(query), offline=offline)
        return
    for part in EVERYTHING:
        try:
            yield cached(_request(part), offline=offline)
        except NothingMatchesError as error:
            if part == "active":
                raise
            log.warning(f"left out {error}")  # a debris group empties as its pieces come down


def _request(query: str) -> Request:
    base = os.environ.get("SCREENER_CELESTRAK_URL", "https://celestrak.org").rstrip("/")
    if query.lower() == "satcat":
        address = f"{base}/pub/satcat.csv"
        interval_s = SATCAT_INTERVAL_S
    else:
        address = f"{base}/NORAD/elements/{_page_and_parameters(query)}"
        interval_s = INTERVAL_S
    return Request(PROVIDER, address, f"celestrak:{query}", interval_s, partial(_download, address))


def _page_and_parameters(query: str) -> str:
    """For a query of the form [supgp:][KEY=]VALUE, text like gp.php?GROUP=active&FORMAT=CSV."""
    page = _GENERAL
    condition = query
    if query.lower().startswith(_SUPPLEMENTAL_PREFIX):
        page = _SUPPLEMENTAL
        condition = query[len(_SUPPLEMENTAL_PREFIX) :]
    key, _, value = condition.rpartition("=")
    key = key.upper()
    if not key:
        key = "CATNR" if value.isdigit() else page.default_key
    if not value or key not in page.keys:
        raise InputError(f"celestrak:{query} is not a query; write one like {_EXAMPLES}")
    parameters = urlencode({key: value, "FORMAT": "CSV"})
    return f"{page.path}?{parameters}"


def _download(address: str) -> bytes:
    """The body of a good answer. Each kind of refusal raises its own FetchError."""
    status, body = _get(address)
    message = " ".join(body[:_MESSAGE_BYTES].decode(errors="replace").split())
    if message.startswith(("No GP data found", "No SupGP data found", "Invalid query")):
        raise NothingMatchesError(f"CelesTrak says {message!r}; check the name or number")
    if message.startswith("GP data has not updated"):
        raise NotUpdatedError("CelesTrak has nothing newer than this address's last download")
    if status != HTTPStatus.OK:
        quoted = message[:_CHARACTERS_QUOTED]
        raise FetchError(f"CelesTrak answered {status} ({quoted!r}); do not repeat the request")
    return body


def _get(address: str) -> tuple[int, bytes]:
    """The status and the body of one request."""
    import httpx2

    never_connected = (
        httpx2.ConnectError,
        httpx2.ConnectTimeout,
        httpx2.UnsupportedProtocol,
        httpx2.InvalidURL,
    )
    headers = {"User-Agent": "conjunction-screener"}
    body = bytearray()
    try:
        with httpx2.stream("GET", address, timeout=_TIMEOUT_S, headers=headers) as answer:
            for chunk in answer.iter_bytes():
                body += chunk
                if len(body) > _MOST_BYTES:
                    raise FetchError("the answer is larger than any catalog")
    except never_connected as error:
        raise no_connection(error) from None
    except httpx2.HTTPError as error:
        raise FetchError(f"the download was cut short ({error})") from None
    return answer.status_code, bytes(body)
