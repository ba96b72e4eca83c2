"""Ephemeris files, told by content."""

import logging
import os
import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import PurePath

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.itc import FILE_NAME, is_itc, read_itc
from screener.formats.ephemerides.oem import oem_text, read_oem
from screener.formats.ephemerides.sp3 import is_sp3, read_sp3
from screener.formats.text import ccsds
from screener.formats.text.documents import Document, PathLike, documents, files_of
from screener.formats.text.files import write_text
from screener.objects.catalog import parse_norad
from screener.objects.ephemeris import Ephemeris

Span = tuple[int, int]
_Outcome = tuple[Ephemeris | InputError, list[str]]  # with its warnings

log = logging.getLogger("screener")


def _read(document: Document, satellite: str | None) -> Ephemeris:
    if ccsds.is_message(document, "OEM"):
        return read_oem(document)
    if is_sp3(document):
        name, samples = read_sp3(document, satellite, "name one as FILE=G01:NORAD")
        ephemeris = assemble(document, [Part(samples)])
        ephemeris.name = name
        return ephemeris
    if is_itc(document):
        return read_itc(document)
    raise document.error(None, "not an ephemeris; give a CCSDS OEM, a modified ITC file or SP3")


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


def _read_or_refuse(document: Document, suffix: str, span_us: Span | None) -> _Outcome:
    satellite, _, number = suffix.rpartition(":")
    norad = parse_norad(number) if number else None
    try:
        ephemeris = _read(document, satellite or None)
    except InputError as fault:
        return InputError(str(fault)), []  # without the traceback, which holds the text
    _name_by_file(ephemeris)
    if norad is not None:
        ephemeris.norad = norad
    if span_us:
        ephemeris.keep_only(*span_us)
    return ephemeris, document.notes


def load_ephemerides(source: PathLike, span_us: Span | None = None) -> list[Ephemeris]:
    """A folder's files are read side by side. With a span, only that much of each is kept."""
    path, suffix = split_number(source)

    def read_file(file: PathLike) -> list[_Outcome]:
        try:
            found = list(documents(file))
        except InputError as fault:
            return [(fault, [])]
        return [_read_or_refuse(document, suffix, span_us) for document in found]

    files = files_of(path)
    pool = ThreadPoolExecutor(min(len(files), os.cpu_count() or 1))
    try:
        return _usable(chain.from_iterable(pool.map(read_file, files)))
    finally:
        pool.shutdown(cancel_futures=True)


def read_ephemerides(files: Iterable[Document], suffix: str) -> list[Ephemeris]:
    """`suffix` is what follows `FILE=`."""
    return _usable(_read_or_refuse(document, suffix, None) for document in files)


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


def load_ephemeris(source: PathLike) -> Ephemeris:
    """Read one CCSDS OEM, modified ITC or SP3 file. `FILE=NORAD` gives the catalog number."""
    found = load_ephemerides(source)
    if len(found) != 1:
        raise InputError(
            f"{source}: holds {len(found)} ephemerides; give one, or pass the folder to screen"
        )
    return found[0]


def write_ephemeris(path: PathLike, ephemeris: Ephemeris, frame: str) -> None:
    frame = frames.frame_named(frame)
    segments = ephemeris.segments
    parts = []
    for segment in segments:
        own = (segment.times_us >= segment.begin_us) & (segment.times_us <= segment.end_us)
        times_us = segment.times_us[own]
        parts.append((times_us, frames.convert(segment.states[own], times_us, "teme", frame)))
    covariance_us = np.concatenate([segment.covariance_us for segment in segments])
    covariance_rtn = np.concatenate([segment.covariance_rtn for segment in segments])
    covariance = (covariance_us, covariance_rtn)
    write_text(path, oem_text(ephemeris.norad, ephemeris.name, frame, parts, covariance))
