"""CelesTrak: GP and SupGP element sets, the SATCAT, and space weather."""

import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

from screener.basics.errors import InputError
from screener.formats.text.documents import Document
from screener.sources import web
from screener.sources.cache import (
    FETCH_FAILED,
    HOUR_S,
    FetchError,
    NothingMatchesError,
    NotUpdatedError,
    Provider,
    RefusedError,
    Request,
    cached,
)

# CelesTrak blocks an address at 50 errors, or at 100 MB.
PROVIDER = Provider("celestrak", most_errors=20, most_bytes=90e6)
INTERVAL_S = 2 * HOUR_S
SATCAT_INTERVAL_S = 12 * HOUR_S
WEATHER_INTERVAL_S = 3 * HOUR_S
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
    if query.lower() == "all":
        yield from _everything(offline=offline)
    else:
        yield cached(_request(query), offline=offline)


def _everything(*, offline: bool) -> list[Document]:
    """After one failure the cache alone serves. What is left out is noted on the first answer."""
    first = cached(_request(EVERYTHING[0]), offline=offline)
    answers = [first]
    for query in EVERYTHING[1:]:
        # A debris group empties as its pieces come down.
        request = replace(_request(query), may_be_empty=True)
        is_down = any(note.startswith(FETCH_FAILED) for one in answers for note in one.notes)
        try:
            answer = cached(request, offline=offline or is_down)
        except InputError:
            if not is_down:
                raise
            first.notes.append(f"{request.label}: left out, since nothing is cached")
            continue
        if answer.text:
            answers.append(answer)
        else:
            first.notes.extend(answer.notes)
            first.notes.append(f"{request.label}: left out, since CelesTrak has nothing in it")
    return answers


def space_weather(check: Callable[[str, bytes], None]) -> Document:
    """The last five years and the forecasts. `check` raises FetchError for an unfit answer."""
    address = f"{_base_address()}/SpaceData/SW-Last5Years.csv"
    download = partial(_download, address)
    request = Request(PROVIDER, address, "space weather", WEATHER_INTERVAL_S, download, check=check)
    return cached(request, offline=False)


def _base_address() -> str:
    return os.environ.get("SCREENER_CELESTRAK_URL", "https://celestrak.org").rstrip("/")


def _request(query: str) -> Request:
    base = _base_address()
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
    answer, body = _get(address)
    web.raise_if_from_proxy(answer)
    message = " ".join(body[:_MESSAGE_BYTES].decode(errors="replace").split())
    if message.startswith(("No GP data found", "No SupGP data found", "Invalid query")):
        raise NothingMatchesError(f"CelesTrak says {message!r}; check the name or number")
    if message.startswith("GP data has not updated"):
        raise NotUpdatedError("CelesTrak has nothing newer than this address's last download")
    if answer.status_code != HTTPStatus.OK:
        quoted = message[:_CHARACTERS_QUOTED]
        cause = f"CelesTrak answered {answer.status_code} ({quoted!r}); do not repeat the request"
        raise RefusedError(cause, max(INTERVAL_S, web.asked_wait_s(answer)))
    return body


def _get(address: str) -> tuple[Any, bytes]:
    """The response to one request, and its body. A redirect is not followed."""
    import httpx2

    body = bytearray()
    try:
        with web.open_client(timeout=_TIMEOUT_S) as client, client.stream("GET", address) as answer:
            for chunk in answer.iter_bytes():
                body += chunk
                if len(body) > _MOST_BYTES:
                    raise FetchError("the answer is larger than any catalog")
    except (httpx2.HTTPError, httpx2.InvalidURL) as error:
        web.raise_if_not_reached(error)
        raise FetchError(f"the download was cut short ({error})") from None
    return answer, bytes(body)
