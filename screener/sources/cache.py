"""Downloads kept on disk, and the record of requests that keeps a provider's rules across processes."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from screener.basics.errors import InputError, ScreenerError
from screener.formats.elements.catalogs import read_catalog
from screener.formats.text.documents import Document, decode
from screener.formats.text.files import atomic, write_text
from screener.objects.catalog import Catalog

FETCH_FAILED = "fetch failed"  # opens the note that a nightly run turns into an alert
_DAY_S = 86400


class FetchError(ScreenerError):
    """No usable answer. `hold_s` shortens the wait before the next try, where the provider was not troubled."""

    def __init__(self, cause: str, hold_s: float | None = None) -> None:
        super().__init__(cause)
        self.hold_s = hold_s


class NothingMatchesError(FetchError, InputError):
    """The provider is well, and has no such data."""


class NotUpdatedError(FetchError):
    """The provider says that the last download is still current."""


@dataclass(frozen=True)
class Provider:
    name: str
    most_errors: int  # within two hours
    most_bytes: float  # within a day


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("SCREENER_CACHE") or user_cache_path("screener"))


def _age(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _check_whole(label: str, data: bytes) -> None:
    try:
        document = decode(label, data)
        part = read_catalog(document)
    except InputError as error:
        raise FetchError(f"the answer was no catalog ({error})") from None
    if not len(part) or (isinstance(part, Catalog) and len(part.rejected) > len(part)):
        raise FetchError("the answer held no element sets, or mostly bad ones")
    if not document.text.endswith(("\n", "]")) or (
        isinstance(part, Catalog)
        and len(document.text.rstrip().split("\n")) in part.rejected.line[-1:]
        and "cut" in part.rejected.cause[-1]
    ):
        raise FetchError("the download was cut short")


def _refresh(
    provider: Provider, path: Path, label: str, interval_s: float, download: Callable[[], bytes]
) -> None:
    ledger_path, now_s = path.with_name(f"{provider.name}.json"), time.time()
    try:
        ledger = [
            entry for entry in json.loads(ledger_path.read_text()) if entry["time"] > now_s - _DAY_S
        ]
    except (OSError, ValueError):
        ledger = []
    kinds = {kind.__name__: kind for kind in (FetchError, NothingMatchesError, NotUpdatedError)}
    for old in ledger:
        if old["file"] == path.name and (wait_s := old["time"] + old["hold_s"] - now_s) > 0:
            raise kinds[old["kind"]](
                f"{old['error'] or 'it was fetched lately'}; the next try is in {_age(wait_s)}"
            )
    errors = sum(
        bool(old["error"]) and old["hold_s"] > 0 and old["time"] > now_s - 7200 for old in ledger
    )
    if errors >= provider.most_errors or sum(old["bytes"] for old in ledger) >= provider.most_bytes:
        raise FetchError(f"{provider.name}'s limit on errors or bytes is near; wait some hours")

    # Entered first, so that a process killed midway has still used its turn.
    entry: dict[str, Any] = {
        "file": path.name,
        "time": now_s,
        "hold_s": interval_s,
        "bytes": 0,
        "kind": "FetchError",
    }
    write_text(
        ledger_path, [json.dumps([*ledger, entry | {"error": "the last try was interrupted"}])]
    )
    try:
        entry["bytes"] = len(data := download())
        _check_whole(label, data)
        with atomic(path) as file:
            file.write(data)
    except FetchError as error:
        entry |= {"error": str(error), "kind": type(error).__name__}
        entry["hold_s"] = interval_s if error.hold_s is None else error.hold_s
        write_text(ledger_path, [json.dumps([*ledger, entry])])
        raise
    write_text(ledger_path, [json.dumps([*ledger, entry | {"error": "", "hold_s": 0}])])


def cached(
    provider: Provider,
    address: str,
    label: str,
    interval_s: float,
    download: Callable[[], bytes],
    *,
    offline: bool,
) -> Document:
    """A provider's answer, asked for at most once in an interval. A failure falls back on the old copy, aloud."""
    from filelock import FileLock

    path, notes = (
        cache_folder() / f"{provider.name}-{hashlib.sha256(address.encode()).hexdigest()[:20]}",
        [],
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f"{provider.name}.lock")):
            age_s = time.time() - path.stat().st_mtime if path.exists() else None
            using = f"using the copy of {_age(age_s or 0)} ago"
            if offline and age_s is None:
                raise InputError(f"{label}: nothing is cached; run once without --offline")
            if offline or (age_s is not None and 0 <= age_s < interval_s):
                notes.append(f"{label}: {using}")
            else:
                try:
                    _refresh(provider, path, label, interval_s, download)
                except FetchError as error:
                    if age_s is None:
                        raise type(error)(f"{label}: {error}") from None
                    opening = "" if isinstance(error, NotUpdatedError) else f"{FETCH_FAILED}: "
                    notes.append(f"{opening}{label}: {error}; {using}")
            document = decode(label, path.read_bytes())
    except OSError as error:
        raise ScreenerError(
            f"cannot use the cache {path.parent} ({error.strerror}); set SCREENER_CACHE"
        ) from None
    document.notes += notes
    return document
