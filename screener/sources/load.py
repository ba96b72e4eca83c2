"""`screener.load`: any mix of sources, merged into one catalog."""

import logging
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.words import counted
from screener.formats.elements.catalogs import read_catalog
from screener.formats.elements.satcat import Satcat, join_satcat
from screener.formats.text.documents import Document, PathLike, clean, documents, files_of, unpack
from screener.objects.catalog import Catalog, joined, rejections
from screener.objects.launches import is_archive

_REJECTIONS_SHOWN = 5
_MOST_READERS = 4  # parsing holds the interpreter for part of the time, so more gain nothing

log = logging.getLogger("screener")


def is_named_source(source: str) -> bool:
    """Whether a source is one of ours rather than a path."""
    return source.partition(":")[0] in ("demo", "spacetrack") or source.startswith("celestrak:")


def load(
    *sources: Any, strict: bool = False, offline: bool = False, ignore_checksums: bool = False
) -> Catalog:
    """Read element sets from any mix of sources.

    A source is a file, a folder, `-`, `demo`, `celestrak:GROUP`, `spacetrack`, text, Satrecs or a
    data frame. A SATCAT among the sources adds type, owner and status.

    A bad record is logged and listed in `catalog.rejected`; with `strict` it raises InputError.
    So does a whole file that cannot be read, unless the other files make an archive.
    With `offline`, providers are served from the cache alone.
    """
    reader = _Reader(strict=strict, offline=offline, ignore_checksums=ignore_checksums)
    catalog = _merged(_without_broken_files(reader.all_parts(sources), strict))
    if len(catalog.rejected) and (strict or not len(catalog)):
        raise _rejection_error(catalog.rejected)
    for note in catalog.notes:
        log.warning(note)
    _log_rejections(catalog.rejected)
    return catalog


def as_catalog(source: Any) -> Catalog:
    return source if isinstance(source, Catalog) else load(source)


@dataclass(frozen=True)
class _BrokenFile:
    path: str
    error: InputError


def _is_a_file(source: Any) -> bool:
    return _is_a_path(source) and os.path.isfile(source)


def _is_a_path(source: Any) -> bool:
    if isinstance(source, str):
        return "\n" not in source and source != "-" and not is_named_source(source)
    return isinstance(source, os.PathLike)


def _single_sources(sources: Iterable[Any]) -> Iterator[Any]:
    """With lists and folders replaced by their members."""
    for source in sources:
        if _is_list_of_sources(source):
            yield from _single_sources(source)
        elif _is_a_path(source):
            yield from files_of(source)
        else:
            yield source


def _without_broken_files(
    parts: list[Catalog | Satcat | _BrokenFile], strict: bool
) -> list[Catalog | Satcat]:
    """One day's file may be missed from an archive. Any other holds objects that no other does."""
    broken = [part for part in parts if isinstance(part, _BrokenFile)]
    sound = [part for part in parts if not isinstance(part, _BrokenFile)]
    if not broken:
        return sound
    numbers = [np.unique(part.norad) for part in sound if isinstance(part, Catalog)]
    _, file_counts = np.unique(np.concatenate([[], *numbers]), return_counts=True)
    if strict or not is_archive(file_counts):
        raise broken[0].error
    rejected = rejections((file.path, 0, f"{file.error} (the whole file)") for file in broken)
    return [*sound, Catalog({}, rejected)]


@dataclass(frozen=True)
class _Reader:
    """Reads sources of every kind, under the options of one call to `load`."""

    strict: bool
    offline: bool
    ignore_checksums: bool

    def all_parts(self, sources: Iterable[Any]) -> list[Catalog | Satcat | _BrokenFile]:
        """In the order given. Files are read side by side; providers are asked one at a time."""
        singles = list(_single_sources(sources))
        files = {place: source for place, source in enumerate(singles) if _is_a_file(source)}
        if len(files) < 2:
            files = {}
        pool = ThreadPoolExecutor(min(_MOST_READERS, os.cpu_count() or 1))
        try:
            reading = {place: pool.submit(self._file_parts, file) for place, file in files.items()}
            parts: list[Catalog | Satcat | _BrokenFile] = []
            for place, source in enumerate(singles):
                parts += reading[place].result() if place in reading else self.parts(source)
            return parts
        finally:
            pool.shutdown(cancel_futures=True)

    def _file_parts(self, file: PathLike) -> list[Catalog | Satcat | _BrokenFile]:
        try:
            return list(self.parts(file))
        except InputError as error:
            return [_BrokenFile(os.fspath(file), error)]

    def parts(self, source: Any) -> Iterator[Catalog | Satcat]:
        """What a source holds: one part for each of its files, downloads or members."""
        if isinstance(source, Catalog):
            yield source
        elif isinstance(source, str) and source.partition(":")[0] == "demo":
            from screener.sources.demo import demo_catalog

            yield demo_catalog(source)
        elif isinstance(source, str | bytes | os.PathLike):
            for document in self._documents(source):
                yield self._read(document)
        else:
            from screener.sources.memory import catalog_in_memory

            yield catalog_in_memory(source)

    def _documents(self, source: bytes | PathLike) -> Iterable[Document]:
        """Bytes, and text with a line break, are content. Other text names a provider or a path."""
        if isinstance(source, bytes):
            return unpack("bytes", source)
        if isinstance(source, str) and "\n" in source:
            return [clean("text", source)]
        if isinstance(source, str) and is_named_source(source):
            from screener.sources import celestrak, spacetrack

            fetch = celestrak.fetch if source.startswith("celestrak:") else spacetrack.fetch
            return fetch(source, offline=self.offline)
        return documents(source)

    def _read(self, document: Document) -> Catalog | Satcat:
        part = read_catalog(document, strict=self.strict, ignore_checksums=self.ignore_checksums)
        if isinstance(part, Catalog) and not len(part) and not len(part.rejected):
            cause = "holds no element sets; an empty sky is never assumed, so fetch it again"
            raise document.error(None, cause)
        return part


def _is_list_of_sources(source: Any) -> bool:
    """As opposed to a list of records or Satrecs, which is one source."""
    if not isinstance(source, list | tuple):
        return False
    return all(isinstance(member, str | os.PathLike | Catalog) for member in source)


def _merged(parts: list[Catalog | Satcat]) -> Catalog:
    """All the element sets in order, with the facts of any SATCAT; of several, the last wins."""
    catalogs = [part for part in parts if isinstance(part, Catalog)]
    satcats = [part for part in parts if isinstance(part, Satcat)]
    if not catalogs:
        remedy = "give a TLE or OMM file, demo, celestrak:active or spacetrack"
        raise InputError(f"no source holds element sets; {remedy}")
    merged = joined(catalogs)
    merged.notes = [note for part in parts for note in part.notes]  # a SATCAT has notes too
    for satcat in satcats:
        merged = join_satcat(merged, satcat)
    return merged


def _describe(rejected: Table, row: int) -> str:
    record = rejected[row]
    return "{file}, line {line}: {cause}".format(**record) if record["line"] else record["cause"]


def _rejection_error(rejected: Table) -> InputError:
    """Names the first bad record, and counts the rest."""
    message = _describe(rejected, 0)
    if len(rejected) > 1:
        message += f" (and {counted(len(rejected) - 1, 'more bad record')})"
    return InputError(message)


def _log_rejections(rejected: Table) -> None:
    shown = min(len(rejected), _REJECTIONS_SHOWN)
    for row in range(shown):
        log.warning(f"rejected {_describe(rejected, row)}")
    if len(rejected) > shown:
        rest = counted(len(rejected) - shown, "more record was", plural="more records were")
        log.warning(f"{rest} rejected; screener catalog lists them")
