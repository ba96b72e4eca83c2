"""Ephemeris files, told by content."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from pathlib import PurePath

from screener.basics.errors import InputError
from screener.formats.ephemerides.cpf import is_cpf, read_cpf
from screener.formats.ephemerides.earth_explorer import is_earth_explorer, read_earth_explorer
from screener.formats.ephemerides.itc import is_itc, read_itc
from screener.formats.ephemerides.ocm import is_ocm, read_ocm
from screener.formats.ephemerides.oem import is_oem, read_oem
from screener.formats.ephemerides.sds import FILE_NAME, is_nasa, is_utc, read_nasa, read_utc
from screener.formats.ephemerides.sp3 import is_sp3, read_sp3_ephemeris
from screener.formats.ephemerides.stk import read_stk
from screener.formats.ephemerides.stk_layout import is_stk
from screener.formats.ephemerides.trajectory import Trajectory
from screener.formats.ephemerides.writing import write_trajectory
from screener.formats.text.documents import Document, PathLike, documents, files_of
from screener.objects.catalog import parse_norad
from screener.objects.ephemeris import Ephemeris

Span = tuple[int, int]
_Outcome = tuple[Ephemeris | InputError, list[str]]  # with its warnings

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Format:
    """A reader builds `Samples` and ends in `assembly.assemble`, which checks and joins them."""

    name: str
    fits: Callable[[Document], bool]
    read: Callable[..., Ephemeris]
    holds_many: bool = False  # then `read` also takes the satellite that was named, or None


# The first that fits is taken, so those with the vaguest marks come last.
FORMATS = (
    Format("CCSDS OEM", is_oem, read_oem),
    Format("CCSDS OCM", is_ocm, read_ocm),
    Format("SP3", is_sp3, read_sp3_ephemeris, holds_many=True),
    Format("CPF", is_cpf, read_cpf),
    Format("STK", is_stk, read_stk),
    Format("Sentinel EOF", is_earth_explorer, read_earth_explorer),
    Format("modified ITC or GOO", is_itc, read_itc),
    Format("18 SDS's UTC", is_utc, read_utc),
    Format("18 SDS's NASA", is_nasa, read_nasa),
)


def _read(document: Document, satellite: str | None, formats: Sequence[Format]) -> Ephemeris:
    for known in formats:
        if known.fits(document):
            return known.read(document, satellite) if known.holds_many else known.read(document)
    if not document.head:
        raise document.error(None, "is empty; fetch the file again")
    names = ", ".join(known.name for known in formats)
    raise document.error(None, f"not an ephemeris; give one of these formats: {names}")


def split_number(source: PathLike) -> tuple[str, str]:
    """`FILE=NORAD` or `FILE=SATELLITE:NORAD`, as the file and the rest."""
    path = os.fspath(source)
    named = None if os.path.exists(path) else re.fullmatch(r"(.+)=([\w:]+)", path)
    return (named[1], named[2]) if named else (path, "")


def _name_by_file(ephemeris: Ephemeris) -> None:
    named = FILE_NAME.match(PurePath(ephemeris.source).name)
    if named and ephemeris.norad is None:
        ephemeris.norad = int(named["norad"])
        ephemeris.name = ephemeris.name or named["name"]


def _read_or_refuse(
    document: Document, suffix: str, span_us: Span | None, formats: Sequence[Format]
) -> _Outcome:
    satellite, _, number = suffix.rpartition(":")
    norad = parse_norad(number) if number else None
    try:
        ephemeris = _read(document, satellite or None, formats)
    except InputError as fault:
        return InputError(str(fault)), []  # without the traceback, which holds the text
    _name_by_file(ephemeris)
    if norad is not None:
        ephemeris.norad = norad
    if span_us:
        ephemeris.keep_only(*span_us)
    return ephemeris, document.notes


def load_ephemerides(
    source: PathLike, span_us: Span | None = None, formats: Sequence[Format] = FORMATS
) -> list[Ephemeris]:
    """A folder's files are read side by side. With a span, only that much of each is kept."""
    path, suffix = split_number(source)

    def read_file(file: PathLike) -> list[_Outcome]:
        try:
            found = list(documents(file))
        except InputError as fault:
            return [(fault, [])]
        return [_read_or_refuse(document, suffix, span_us, formats) for document in found]

    files = files_of(path)
    if len(files) == 1:
        return _usable(read_file(files[0]))
    pool = ThreadPoolExecutor(min(len(files), os.cpu_count() or 1))
    try:
        return _usable(chain.from_iterable(pool.map(read_file, files)))
    finally:
        pool.shutdown(cancel_futures=True)


def read_ephemerides(
    files: Iterable[Document], suffix: str, formats: Sequence[Format] = FORMATS
) -> list[Ephemeris]:
    """`suffix` is what follows `FILE=`."""
    return _usable(_read_or_refuse(document, suffix, None, formats) for document in files)


def _usable(outcomes: Iterable[_Outcome]) -> list[Ephemeris]:
    """Of several files, one that cannot be used loses only itself."""
    found = []
    faults = []
    for outcome, notes in outcomes:
        if isinstance(outcome, InputError):
            faults.append(outcome)
        else:
            found.append(outcome)
        while notes:
            log.warning(notes.pop(0))
    if faults and not found:
        raise faults[0]
    for left_out in faults:
        log.warning(f"{left_out}. The file is left out")
    return found


def load_ephemeris(source: PathLike, formats: Sequence[Format] = FORMATS) -> Ephemeris:
    """Read one ephemeris, whose content tells its format. `FILE=NORAD` gives the catalog number."""
    found = load_ephemerides(source, formats=formats)
    if len(found) != 1:
        raise InputError(
            f"{source}: holds {len(found)} ephemerides; give one, or pass the folder to screen"
        )
    return found[0]


def write_ephemeris(path: PathLike, ephemeris: Ephemeris, frame: str) -> None:
    write_trajectory(path, Trajectory.of(ephemeris, frame))
