"""The ILRS's consolidated prediction format, versions 1 and 2: positions for laser ranging."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import (
    DAY_US,
    SECOND_US,
    UNIX_MODIFIED_JULIAN_DATE,
    full_year,
    leap_seconds_between,
    to_tai,
)
from screener.basics.words import counted
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.keywords import catalog_number
from screener.formats.ephemerides.rows import Epochs, Record, read_rows
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Samples, tabulate

_FIRST_RECORD = re.compile(r"^[ \t]*H1[ \t]+CPF\b", re.IGNORECASE | re.MULTILINE)
# Places among the words of a record, whose type is the first.
_NAME_BY_VERSION = {1: 9, 2: 10}  # in H1
_DESIGNATOR = 1  # in H2, as are the next three
_NORAD = 3
_FRAME = 19
_LOCATION = 22
_FRAMES = {"0": "itrf", "1": "tod", "2": "eme2000"}
_NEAR_EARTH = ("0", "1")  # "other", and "Earth orbit"
_INSTANTANEOUS = "0"  # the other directions are those of light, sent or received
_LIGHT_PATHS = ("1", "2")
_UNUSED_TYPES = {"00", "20", "30", "40", "50", "60", "70", "H3", "H4", "H5", "H9"}
_DATES = range(36_000, 100_000)  # modified Julian
_DAY_S = 86_400
_FLAG_LASTS_US = 30 * DAY_US  # after its leap second
_M_PER_KM = 1000

_Line = tuple[int, list[str]]  # its number, and its words


@dataclass
class _Sorted:
    """A file's lines, by what they are."""

    headers: dict[str, _Line] = field(default_factory=dict)
    positions: list[Record] = field(default_factory=list)  # the leap flag, then x, y and z
    light_paths: list[int] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)
    has_end: bool = False


def is_cpf(document: Document) -> bool:
    return document.mentions("CPF") and bool(_FIRST_RECORD.search(document.head))


def _sorted_lines(document: Document) -> _Sorted:
    found = _Sorted()
    for line, words in enumerate(map(str.split, document.lines), 1):
        kind = words[0].upper() if words else "00"
        if kind in ("H1", "H2"):
            if kind in found.headers:
                raise document.error(line, "a second prediction begins; give each its own file")
            found.headers[kind] = (line, words)
        elif kind == "10" and words[1:2] == [_INSTANTANEOUS]:
            found.positions.append(Record(line, " ".join(words[2:4]), words[4:]))
        elif kind == "10" and words[1:2] and words[1] in _LIGHT_PATHS:
            found.light_paths.append(line)
        elif kind == "99":
            found.has_end = True
        elif found.headers and kind not in _UNUSED_TYPES and not kind.startswith("#"):
            found.strays.append(line)
    return found


def _positions(document: Document, found: _Sorted) -> list[Record]:
    if found.light_paths:
        cause = "the direction flag is not 0, so this is a path of light, as for the Moon"
        if not found.positions:
            raise document.error(found.light_paths[0], f"{cause}; give an Earth satellite's CPF")
        left_out = counted(len(found.light_paths), "record")
        document.note(found.light_paths[0], f"{cause}. Left out: {left_out}")
    if found.strays:
        left_out = counted(len(found.strays), "line")
        document.note(found.strays[0], f"not a record of a CPF. Left out: {left_out}")
    positions = found.positions
    if not found.has_end:
        document.note(None, "no record 99 ends it; the file may be cut short")
        positions = positions[:-1]  # its last number may have lost digits
    if not positions:
        raise document.error(None, "holds no positions; it may be cut short")
    return positions


def _frame(document: Document, line: int, words: list[str]) -> str:
    if len(words) <= _FRAME:
        raise document.error(line, "H2 ends before its reference frame; fetch the file again")
    if len(words) > _LOCATION and words[_LOCATION] not in _NEAR_EARTH:
        cause = f"H2's target location is {words[_LOCATION][:40]}; give a target in Earth orbit (1)"
        raise document.error(line, cause)
    frame = _FRAMES.get(words[_FRAME].removeprefix("0") or "0")
    if frame is None:
        raise document.error(line, f"H2's reference frame is {words[_FRAME][:40]}; give 0, 1 or 2")
    return frame


def _epochs(texts: Sequence[str]) -> Epochs:
    """From a modified Julian date and the seconds of that day."""
    epochs = Epochs.unread(len(texts))
    for row, text in enumerate(texts):
        try:
            date, seconds = map(parse_number, text.split())
            if not (date.is_integer() and int(date) in _DATES and 0 <= seconds < _DAY_S + 1):
                raise ValueError(text)
        except ValueError:
            epochs.causes[row] = f"{text[:40]!r} is no modified Julian date and second of the day"
            continue
        midnight_us = (int(date) - UNIX_MODIFIED_JULIAN_DATE) * DAY_US
        time_us = midnight_us + round(seconds * SECOND_US)
        epochs.times_us[row] = time_us
        if seconds >= _DAY_S:
            epochs.in_leap_second[row] = bool(leap_seconds_between(midnight_us, time_us))
    return epochs


def _gap_count(samples: Samples) -> float:
    try:
        return len(tabulate(samples).gaps)
    except InputError:
        return np.inf


def _with_leap_second(document: Document, samples: Samples, is_flagged: Array) -> Samples:
    """A flagged record follows a leap second, which its time has not yet counted.

    Some makers count it all the same. Then the path would jump there, which tells.
    """
    first_us = int(samples.times_us[is_flagged].min())
    midnights_us = leap_seconds_between(first_us - _FLAG_LASTS_US, first_us + SECOND_US)
    if not midnights_us:
        document.note(None, "the leap second flag is not applied: the IERS lists none near then")
        return samples
    before_us = np.array(midnights_us[-1] - SECOND_US)
    ahead_us = to_tai(before_us, "UTC") - before_us
    has_counted = ~is_flagged & (samples.times_us >= midnights_us[-1] + SECOND_US)
    tai_us = samples.times_us + ahead_us + np.where(has_counted, SECOND_US, 0)
    uncounted = replace(samples, times_us=tai_us, system="TAI")
    if _gap_count(samples) < _gap_count(uncounted):
        return samples
    if is_flagged.all():
        document.note(None, "by the leap second flag, each time is read as 1 s ahead of UTC")
    return uncounted


def _name(words: list[str]) -> str:
    """The ILRS's own, such as lageos1."""
    place = _NAME_BY_VERSION[1 if words[2:3] in (["1"], ["01"]) else 2]
    return words[place] if len(words) > place else ""


def _designator(identifier: str) -> str:
    """7603901 is 1976-039A. Empty for the later pieces of a launch, which makers count unalike."""
    found = re.fullmatch(r"(\d\d)(\d{3})(0[1-8])", identifier.zfill(7), re.ASCII)
    if not found:
        return ""
    return f"{full_year(int(found[1]))}-{found[2]}{'ABCDEFGH'[int(found[3]) - 1]}"


def read_cpf(document: Document) -> Ephemeris:
    found = _sorted_lines(document)
    if found.headers.keys() != {"H1", "H2"}:
        raise document.error(None, "its header H1 or H2 is missing; fetch the file again")
    line, words = found.headers["H2"]
    frame = _frame(document, line, words)
    rows = read_rows(document, _positions(document, found), 4, _epochs)
    position_km = rows.numbers[:, 1:] / _M_PER_KM
    samples = Samples(rows.times_us, position_km, frame, in_leap_second=rows.in_leap_second)
    is_flagged = rows.numbers[:, 0] != 0
    if is_flagged.any():
        samples = _with_leap_second(document, samples, is_flagged)
    ephemeris = assemble(document, [Part(samples)])
    ephemeris.name = _name(found.headers["H1"][1])
    ephemeris.norad = catalog_number(words[_NORAD]) or None
    ephemeris.designator = _designator(words[_DESIGNATOR])
    return ephemeris
