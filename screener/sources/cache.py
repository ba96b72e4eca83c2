"""Downloads kept on disk, and a ledger of requests that keeps a provider's rules across runs."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from screener.basics.errors import InputError, ScreenerError
from screener.basics.table import Table
from screener.formats.elements.catalogs import read_catalog
from screener.formats.text.documents import Document, decode
from screener.formats.text.files import atomic, write_text
from screener.objects.catalog import Catalog, rejections

FETCH_FAILED = "fetch failed"  # opens the note that a nightly run turns into an alert
HOUR_S = 3600
DAY_S = 24 * HOUR_S
_ERROR_WINDOW_S = 2 * HOUR_S
_LONGEST_PAUSE_S = 12 * HOUR_S  # between two of a provider's updates
_DIGEST_CHARACTERS = 20
_LARGE_COPY_BYTES = 200_000  # over a thousand objects; smaller groups come and go
_SHRINKING_DOUBTED_S = 3 * DAY_S
_TAKEN_BY_ANOTHER = (
    "another client on this address took the update, so share one SCREENER_CACHE with it"
)


class FetchError(ScreenerError):
    """No usable answer.

    `hold_s` is the wait before the next try, where that is not the request's interval.
    """

    def __init__(self, cause: str, hold_s: float | None = None) -> None:
        super().__init__(cause)
        self.hold_s = hold_s


class NothingMatchesError(FetchError, InputError):
    """The provider is well, and has no such data."""


class NotUpdatedError(FetchError):
    """The provider says that the last download is still current."""


class RefusedError(FetchError):
    """The provider turns us away. During the hold, it is asked for nothing at all."""


_ERROR_OF_KIND = {
    error.__name__: error
    for error in (FetchError, NothingMatchesError, NotUpdatedError, RefusedError)
}


@dataclass(frozen=True)
class Provider:
    """A provider's name, and the limits at which we stop asking it."""

    name: str
    most_errors: int  # within two hours
    most_bytes: float  # within a day
    shelf: str = ""  # sets some of its copies apart, so that they can be deleted together

    @property
    def prefix(self) -> str:
        """Opens the names of its copies."""
        return f"{self.name}_{self.shelf}" if self.shelf else self.name


@dataclass(frozen=True)
class Request:
    """One thing to fetch from a provider."""

    provider: Provider
    address: str  # tells its copy from the others in the cache
    label: str  # its name in messages
    interval_s: float  # the least time between two downloads
    download: Callable[[], bytes] = field(repr=False)  # may hold a password; raises FetchError
    is_final: bool = False  # the answer never changes, so a copy serves for good
    may_be_empty: bool = False  # "nothing matches" is an answer, and is kept as an empty copy
    check: Callable[[str, bytes], None] | None = None  # raises FetchError; None for a catalog's


@dataclass(frozen=True)
class _Attempt:
    """An entry of the ledger. The names of the fields are the keys in the stored JSON."""

    file: str  # the name of the copy in the cache
    time: float  # Unix seconds
    hold_s: float  # for how long after `time` this file may not be asked for again
    bytes: int
    kind: str  # the class of the error that is raised again during the hold
    error: str  # empty after a success


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("SCREENER_CACHE") or user_cache_path("screener"))


def cached(request: Request, *, offline: bool) -> Document:
    """A provider's answer, asked for at most once in an interval.

    If the download fails, an old copy serves, and the document's notes say so.
    """
    from filelock import FileLock

    digest = hashlib.sha256(request.address.encode()).hexdigest()[:_DIGEST_CHARACTERS]
    folder = cache_folder()
    path = folder / f"{request.provider.prefix}-{digest}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / f"{request.provider.name}.lock"):
            note = _provide_copy(request, path, offline=offline)
            data = path.read_bytes()
    except OSError as error:
        message = f"cannot use the cache {folder} ({error.strerror}); set SCREENER_CACHE"
        raise ScreenerError(message) from None
    is_empty = request.may_be_empty and not data
    document = Document(request.label, "") if is_empty else decode(request.label, data)
    if note:
        document.notes.append(note)
    return document


def forget_copies(provider: Provider, older_than_days: float) -> None:
    """Delete a provider's copies that were downloaded long ago."""
    with suppress(OSError):  # another process may be doing the same
        for path in cache_folder().glob(f"{provider.prefix}-{'?' * _DIGEST_CHARACTERS}"):
            if time.time() - path.stat().st_mtime > older_than_days * DAY_S:
                path.unlink()


def _provide_copy(request: Request, path: Path, *, offline: bool) -> str | None:
    """Sees to it that `path` holds an answer. Returns a note for the user if that is an old one."""
    label = request.label
    if not path.exists():
        if offline:
            raise InputError(f"{label}: nothing is cached; run once without --offline")
        try:
            _refresh(request, path)
        except NotUpdatedError as error:
            raise NotUpdatedError(f"{label}: {error}; {_TAKEN_BY_ANOTHER}") from None
        except FetchError as error:
            raise type(error)(f"{label}: {error}") from None
        return None

    if request.is_final:
        return None
    age_s = time.time() - path.stat().st_mtime
    using_old_copy = f"using the copy of {_duration(age_s)} ago"
    if offline or 0 <= age_s < request.interval_s:
        return f"{label}: {using_old_copy}"
    try:
        _refresh(request, path)
    except NotUpdatedError as error:
        if age_s < _LONGEST_PAUSE_S:
            return f"{label}: {error}; {using_old_copy}"
        return f"{FETCH_FAILED}: {label}: {error}; {_TAKEN_BY_ANOTHER}; {using_old_copy}"
    except FetchError as error:
        return f"{FETCH_FAILED}: {label}: {error}; {using_old_copy}"
    return None


def _refresh(request: Request, path: Path) -> None:
    try:
        _download(request, path)
    except NothingMatchesError:
        if not request.may_be_empty:
            raise
        path.write_bytes(b"")


def _download(request: Request, path: Path) -> None:
    """Downloads to `path` if the ledger allows it, and enters the outcome. Raises FetchError."""
    now_s = time.time()
    ledger_path = path.with_name(f"{request.provider.name}.json")
    earlier = _read_ledger(ledger_path, since_s=now_s - DAY_S)
    _refuse_during_hold(earlier, path.name, now_s)
    _refuse_near_limits(earlier, request.provider, now_s)

    def enter(attempt: _Attempt) -> None:
        entries = [asdict(entry) for entry in (*earlier, attempt)]
        write_text(ledger_path, [json.dumps(entries)])

    # Entered first, so that a process killed midway has still used its turn.
    attempt = _Attempt(
        file=path.name,
        time=now_s,
        hold_s=request.interval_s,
        bytes=0,
        kind=FetchError.__name__,
        error="the last try was interrupted",
    )
    enter(attempt)
    try:
        data = request.download()
        attempt = replace(attempt, bytes=len(data))
        if request.check:
            request.check(request.label, data)
        else:
            _check_whole(request.label, data)
            _check_not_halved(path, data, now_s)
        with atomic(path) as file:
            file.write(data)
    except FetchError as error:
        hold_s = request.interval_s if error.hold_s is None else error.hold_s
        enter(replace(attempt, hold_s=hold_s, kind=type(error).__name__, error=str(error)))
        raise
    enter(replace(attempt, hold_s=0, error=""))


def _read_ledger(path: Path, since_s: float) -> list[_Attempt]:
    """The attempts made or held after a time. A missing or damaged ledger counts as empty."""
    try:
        attempts = [_Attempt(**entry) for entry in json.loads(path.read_text())]
        return [attempt for attempt in attempts if attempt.time + attempt.hold_s > since_s]
    except (OSError, ValueError, TypeError):
        return []


def _refuse_during_hold(attempts: list[_Attempt], file_name: str, now_s: float) -> None:
    """Repeats a recent failure's error, without asking the provider again."""
    for attempt in attempts:
        wait_s = attempt.time + attempt.hold_s - now_s
        applies = attempt.file == file_name or attempt.kind == RefusedError.__name__
        if applies and wait_s > 0:
            cause = attempt.error or "it was fetched lately"
            kind = _ERROR_OF_KIND.get(attempt.kind, FetchError)
            raise kind(f"{cause}; the next try is in {_duration(wait_s)}")


def _refuse_near_limits(attempts: list[_Attempt], provider: Provider, now_s: float) -> None:
    recent = [attempt for attempt in attempts if attempt.time > now_s - _ERROR_WINDOW_S]
    # A failure without a hold never reached the provider.
    errors = [attempt for attempt in recent if attempt.error and attempt.hold_s > 0]
    fetched_bytes = sum(attempt.bytes for attempt in attempts if attempt.time > now_s - DAY_S)
    if len(errors) >= provider.most_errors or fetched_bytes >= provider.most_bytes:
        raise FetchError(f"{provider.name}'s limit on errors or bytes is near; wait some hours")


def _check_whole(label: str, data: bytes) -> None:
    """Raises FetchError unless the answer is a whole catalog or SATCAT, fit to replace a copy."""
    try:
        document = decode(label, data)
        content = read_catalog(document)
    except InputError as error:
        raise FetchError(f"the answer was no catalog ({error})") from None
    rejected = content.rejected if isinstance(content, Catalog) else rejections([])
    if not len(content) or len(rejected) > len(content):
        raise FetchError("the answer held no element sets, or mostly bad ones")
    if _is_cut_short(document, rejected):
        raise FetchError("the download was cut short")


def _check_not_halved(path: Path, data: bytes, now_s: float) -> None:
    """An answer that stops at the end of a line looks whole, and only its size betrays it.

    If the answers stay that small for days, they are believed.
    """
    if not path.exists():
        return
    copy = path.stat()
    is_recent = now_s - copy.st_mtime < _SHRINKING_DOUBTED_S
    if is_recent and copy.st_size > max(_LARGE_COPY_BYTES, 2 * len(data)):
        raise FetchError("the answer is under half the size of the last, so it may be cut short")


def _is_cut_short(document: Document, rejected: Table) -> bool:
    """Whether the text stops inside a line, or its last line was rejected as cut."""
    if not document.text.endswith(("\n", "]")):
        return True
    if not len(rejected):
        return False
    last_line = document.text.rstrip().count("\n") + 1
    return bool(rejected.line[-1] == last_line and "cut" in rejected.cause[-1])


def _duration(seconds: float) -> str:
    if seconds < 2 * HOUR_S:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / HOUR_S:.1f} h"
