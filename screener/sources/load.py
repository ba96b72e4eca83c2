"""`screener.load`: any mix of sources, merged into one catalog."""

import logging
import os
from collections.abc import Iterator
from typing import Any

from screener.basics.errors import InputError
from screener.basics.table import Table, concatenate
from screener.formats.elements.catalogs import read_catalog
from screener.formats.elements.satcat import Satcat, join_satcat
from screener.formats.text.documents import Document, clean, documents, unpack
from screener.objects.catalog import Catalog

_REJECTIONS_SHOWN = 5

log = logging.getLogger("screener")


def is_named_source(source: str) -> bool:
    """Whether a source is one of ours rather than a path."""
    return source.partition(":")[0] in ("demo", "spacetrack") or source.startswith("celestrak:")


def _documents(source: Any, offline: bool) -> Iterator[Document]:
    if isinstance(source, bytes):
        return unpack("bytes", source)
    if isinstance(source, str) and "\n" in source:
        return iter([clean("text", source)])
    if isinstance(source, str) and is_named_source(source):
        from screener.sources import celestrak, spacetrack

        return (celestrak.fetch if source.startswith("celestrak:") else spacetrack.fetch)(
            source, offline=offline
        )
    return documents(source)


def _parts(
    source: Any, strict: bool, offline: bool, ignore_checksums: bool
) -> Iterator[Catalog | Satcat]:
    if isinstance(source, Catalog):
        yield source
    elif isinstance(source, str) and source.partition(":")[0] == "demo":
        from screener.sources.demo import demo_catalog

        yield demo_catalog(source)
    elif isinstance(source, str | bytes | os.PathLike):
        for document in _documents(source, offline):
            part = read_catalog(document, strict=strict, ignore_checksums=ignore_checksums)
            if isinstance(part, Catalog) and not len(part) and not len(part.rejected):
                raise document.error(
                    None, "holds no element sets; an empty sky is never assumed, so fetch it again"
                )
            yield part
    elif isinstance(source, list | tuple) and all(
        isinstance(one, str | os.PathLike | Catalog) for one in source
    ):
        for one in source:
            yield from _parts(one, strict, offline, ignore_checksums)
    else:
        from screener.sources.memory import catalog_in_memory

        yield catalog_in_memory(source)


def _describe(rejected: Table, row: int) -> str:
    return "{file}, line {line}: {cause}".format(**rejected[row])


def load(
    *sources: Any, strict: bool = False, offline: bool = False, ignore_checksums: bool = False
) -> Catalog:
    """Read element sets from files, folders, `-`, `demo`, `celestrak:GROUP`, `spacetrack`, text, Satrecs or frames.

    A bad record is logged and listed in `catalog.rejected`; with `strict` it raises InputError. A SATCAT among
    the sources adds type, owner and status. With `offline`, providers are served from the cache alone.
    """
    parts = [
        part for source in sources for part in _parts(source, strict, offline, ignore_checksums)
    ]
    catalogs = [part for part in parts if isinstance(part, Catalog)]
    if not catalogs:
        raise InputError(
            "no source holds element sets; give a TLE or OMM file, demo, celestrak:active or spacetrack"
        )
    catalog = Catalog(
        concatenate(catalogs).to_dict(),
        concatenate([part.rejected for part in catalogs]),
        [note for part in parts for note in part.notes],
        [name for part in catalogs for name in part.sources],
    )
    for satcat in parts:
        if not isinstance(satcat, Catalog):
            catalog = join_satcat(catalog, satcat)

    count = len(catalog.rejected)
    if count and (strict or not len(catalog)):
        raise InputError(
            _describe(catalog.rejected, 0) + f" (and {count - 1:,} more bad records)" * (count > 1)
        )
    for note in catalog.notes:
        log.warning(note)
    for row in range(min(count, _REJECTIONS_SHOWN)):
        log.warning(f"rejected {_describe(catalog.rejected, row)}")
    if count > _REJECTIONS_SHOWN:
        log.warning(
            f"{count - _REJECTIONS_SHOWN:,} more records were rejected; screener catalog lists them"
        )
    return catalog


def as_catalog(source: Any) -> Catalog:
    return source if isinstance(source, Catalog) else load(source)
