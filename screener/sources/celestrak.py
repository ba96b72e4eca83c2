"""CelesTrak: GP and SupGP element sets, and the SATCAT."""

import logging
import os
from collections.abc import Iterator
from functools import partial
from urllib.parse import urlencode

from screener.basics.errors import InputError
from screener.formats.text.documents import Document
from screener.sources.cache import (
    FetchError,
    NothingMatchesError,
    NotUpdatedError,
    Provider,
    cached,
)

PROVIDER = Provider(
    "celestrak", most_errors=20, most_bytes=90e6
)  # it blocks at 50 errors, or 100 MB
INTERVAL_S, SATCAT_INTERVAL_S = 2 * 3600, 12 * 3600
EVERYTHING: tuple[str, ...] = (
    "active",
    "analyst",
    "last-30-days",
    "special=GPZ-PLUS",
    "special=DECAYING",
)
EVERYTHING += tuple(
    f"{name}-debris" for name in ("fengyun-1c", "iridium-33", "cosmos-2251", "cosmos-1408")
)
_MOST_BYTES = 200e6

log = logging.getLogger("screener")


def _address(query: str) -> str:
    base = os.environ.get("SCREENER_CELESTRAK_URL", "https://celestrak.org").rstrip("/")
    if query.lower() == "satcat":
        return f"{base}/pub/satcat.csv"
    supplemental = query.lower().startswith("supgp:")
    key, _, value = query[6 * supplemental :].rpartition("=")
    key = key.upper() or ("CATNR" if value.isdigit() else "FILE" if supplemental else "GROUP")
    if not value or key not in (
        "CATNR",
        "INTDES",
        "NAME",
        "SPECIAL",
        *(("FILE", "SOURCE") if supplemental else ("GROUP",)),
    ):
        examples = (
            "celestrak:active, celestrak:25544, celestrak:name=ICEYE or celestrak:supgp:starlink"
        )
        raise InputError(f"celestrak:{query} is not a query; write one like {examples}")
    page = "supplemental/sup-gp.php" if supplemental else "gp.php"
    return f"{base}/NORAD/elements/{page}?{urlencode({key: value, 'FORMAT': 'CSV'})}"


def _download(address: str) -> bytes:
    import httpx2

    body = bytearray()
    try:
        with httpx2.stream(
            "GET", address, timeout=60, headers={"User-Agent": "conjunction-screener"}
        ) as answer:
            for chunk in answer.iter_bytes():
                body += chunk
                if len(body) > _MOST_BYTES:
                    raise FetchError("the answer is larger than any catalog")
    except (
        httpx2.ConnectError,
        httpx2.ConnectTimeout,
        httpx2.UnsupportedProtocol,
        httpx2.InvalidURL,
    ) as error:
        raise FetchError(
            f"no connection ({error}); check the network, or use --offline", hold_s=0
        ) from None
    except httpx2.HTTPError as error:
        raise FetchError(f"the download was cut short ({error})") from None
    text = " ".join(body[:200].decode(errors="replace").split())
    if text.startswith(("No GP data found", "No SupGP data found", "Invalid query")):
        raise NothingMatchesError(f"CelesTrak says {text!r}; check the name or number")
    if text.startswith("GP data has not updated"):
        raise NotUpdatedError("CelesTrak has nothing newer than this address's last download")
    if answer.status_code != 200:
        raise FetchError(
            f"CelesTrak answered {answer.status_code} ({text[:100]!r}); do not repeat the request"
        )
    return bytes(body)


def fetch(source: str, *, offline: bool) -> Iterator[Document]:
    query = source.partition(":")[2]
    if query.lower() in ("active", "all"):
        log.warning(
            "celestrak:active lacks debris and rocket bodies; celestrak:all adds those that CelesTrak publishes"
            if query.lower() == "active"
            else "celestrak:all still lacks most debris and rocket bodies; only spacetrack has the whole catalog"
        )
    for part in EVERYTHING if query.lower() == "all" else (query,):
        address, interval_s = (
            _address(part),
            SATCAT_INTERVAL_S if part.lower() == "satcat" else INTERVAL_S,
        )
        try:
            yield cached(
                PROVIDER,
                address,
                f"celestrak:{part}",
                interval_s,
                partial(_download, address),
                offline=offline,
            )
        except NothingMatchesError as error:
            if part in (query, "active"):
                raise
            log.warning(f"left out {error}")  # a debris group empties as its pieces come down
