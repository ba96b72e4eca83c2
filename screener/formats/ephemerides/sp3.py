"""SP3 precise orbits, versions a to d: positions, and sometimes velocities, of many satellites."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import (
    SECOND_US,
    leap_seconds_between,
    time_system_named,
    to_us,
)
from screener.basics.words import counted
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.rows import Epochs, Record, Rows, read_rows
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Samples

_FIRST_LINE = re.compile(r"^[ \t]*#(?:[a-d][PV]\d{4}|[a-d ] \d{4} .*\s*##).*", re.MULTILINE)
_RECORD = re.compile(r"[PV][A-Z \d][ \d]\d[ \-\d]")
_FRAME = slice(46, 51)
_SATELLITE = slice(1, 4)
_VECTOR = slice(4, 46)
_NUMBER = re.compile(r"-?\d*\.\d{6}(?=\d+\.)|-?[^\s-]+")  # wide ones have no blank between them
_ABSENT = 999_999  # from this value on; zeros mean the same
# Terrestrial frames go by the names of those who work them out, and a year.
_EARTH_FIXED = re.compile(r"(IT|IG|IER|SLR|WGS|PZ|CGC|BDC|GTR|JGS|DPO|ECE?F|UNDEF|$)")
_INERTIAL = re.compile(r"ECI|INER|CRS|CIS|[BM]1?950")
_KM_S_PER_UNIT = {"dm/s": 1e-4, "m/s": 1e-3, "km/s": 1.0, "cm/s": 1e-5, "mm/s": 1e-6}
_STANDARD_UNIT = "dm/s"

_Lines = list[tuple[int, str]]  # each with its number


@dataclass
class _Records:
    """One satellite's, by the line of their epoch."""

    positions: dict[int, Record] = field(default_factory=dict)
    velocities: dict[int, Record] = field(default_factory=dict)


def is_sp3(document: Document) -> bool:
    return document.mentions("#") and bool(_FIRST_LINE.search(document.head))


def _satellite_named(text: str) -> str:
    """With a letter and two digits. Version a has no letters, and only GPS."""
    named = re.fullmatch(r"([A-Z]?) *(\d\d?\d?)", text.strip().upper())
    return f"{named[1] or 'G'}{int(named[2]):02d}" if named else text


def _choose_satellite(document: Document, names: set[str], wanted: str | None, remedy: str) -> str:
    if wanted is None:
        fitting = names
    elif _satellite_named(wanted) in names:
        fitting = {_satellite_named(wanted)}
    else:
        fitting = {name for name in names if name[1:] == wanted.zfill(2)}
    if len(fitting) != 1:
        listed = ", ".join(sorted(names)) or "none"
        raise document.error(None, f"holds the satellites {listed}; {remedy}")
    return min(fitting)


def _system_named(document: Document, line: int, label: str) -> str:
    try:
        system = time_system_named(label)
    except InputError as error:
        raise document.error(line, error) from None
    if system == "GLO":
        document.note(line, "GLO is read as UTC, as RINEX defines it; for UTC + 3 h, write GLONASS")
    return system


def _time_system(document: Document, header: _Lines) -> str:
    """From the first %c line. Versions a and b hold a placeholder there, and mean GPS time."""
    for line, text in header:
        words = text.split()
        if text.startswith("%c") and len(words) > 3 and words[3].lower() != "ccc":
            return _system_named(document, line, words[3])
    first_line, first_text = header[0]
    if first_text.startswith(("#c", "#d")):
        document.note(first_line, "no %c line names the time system, so it is read as GPS")
    return "GPS"


def _frame(document: Document, text: str) -> str:
    """From a header's first line."""
    is_aligned = text[_FRAME.start - 1 : _FRAME.start].isspace()
    words = [text[_FRAME].strip()] if is_aligned else text.split()[8:9]
    label = "".join(words).upper()
    if _EARTH_FIXED.match(label):
        return "itrf"
    if _INERTIAL.match(label):
        cause = f"the coordinate system {label!r} is not read; give GCRF, J2000, TEME, TOD or ITRF"
        raise document.error(None, cause)
    try:
        return frames.frame_named(label)
    except InputError:
        document.note(None, f"the coordinate system {label!r} is unknown, and is taken as ITRF")
        return "itrf"


def _frame_and_system(document: Document, lines: _Lines) -> tuple[str, str]:
    """Files that were joined end to end must agree on them."""
    headers: list[_Lines] = []
    for line, text in lines:
        if text.startswith("#") and _FIRST_LINE.match(text):
            headers.append([(line, text)])
        elif headers and text.startswith("%c"):
            headers[-1].append((line, text))
    if not headers:
        raise document.error(None, "its first line is damaged; fetch the file again")
    stated = [(_frame(document, one[0][1]), _time_system(document, one)) for one in headers]
    for header, own in zip(headers, stated, strict=True):
        if own != stated[0]:
            cause = "an orbit in another frame or time system begins; give each its own file"
            raise document.error(header[0][0], cause)
    return stated[0]


def _time_us(text: str) -> int:
    """Some programs write the minute 60 or the hour 24, and do not carry it."""
    *date, hour, minute, second = text.split()
    year, month, day = map(int, date)
    if not (0 <= int(hour) <= 24 and 0 <= int(minute) <= 60 and 0 <= float(second) < 61):
        raise ValueError(text)
    clock = timedelta(hours=int(hour), minutes=int(minute), seconds=float(second))
    return to_us(datetime(year, month, day) + clock)


def _epochs(texts: Sequence[str]) -> Epochs:
    epochs = Epochs.unread(len(texts))
    for row, text in enumerate(texts):
        try:
            time_us = _time_us(text)
        except (ValueError, OverflowError):
            epochs.causes[row] = f"above it, {text[:40]!r}, is not a time; mend the line"
            continue
        epochs.times_us[row] = time_us
        if float(text.split()[-1]) >= 60:
            epochs.in_leap_second[row] = bool(leap_seconds_between(time_us - SECOND_US, time_us))
    return epochs


def _records(document: Document, lines: _Lines, spellings: set[str]) -> _Records:
    records = _Records()
    epoch_line = 0
    epoch = ""
    without_epoch = []
    for line, text in lines:
        if text.startswith("*"):
            epoch_line = line
            epoch = text.removeprefix("*").strip()
        elif text[_SATELLITE] in spellings and text[0] in "PV":
            found = records.positions if text[0] == "P" else records.velocities
            if not epoch_line or epoch_line in found:
                without_epoch.append(line)
                continue
            is_whole = len(text) >= _VECTOR.stop
            numbers = _NUMBER.findall(text[_VECTOR]) if is_whole else []
            found[epoch_line] = Record(line, epoch, numbers)
    if without_epoch:
        left_out = counted(len(without_epoch), "record")
        document.note(
            without_epoch[0], f"no epoch of its own stands above it. Left out: {left_out}"
        )
    return records


def _is_present(vectors: Array) -> Array:
    return np.asarray(vectors.any(axis=1) & (np.abs(vectors) < _ABSENT).all(axis=1))


def _speed_unit(times_us: Array, position_km: Array, velocity: Array) -> str:
    """The one in which the velocities best cover the way between the positions."""
    step_s = np.abs(np.diff(times_us)) / SECOND_US
    way_km = frames.length(np.diff(position_km, axis=0))
    covered = frames.length(velocity[1:] + velocity[:-1]) / 2 * step_s
    tells = (way_km > 0) & (covered > 0)
    if not tells.any():
        return _STANDARD_UNIT
    km_s_per_unit = np.median(way_km[tells] / covered[tells])
    return min(_KM_S_PER_UNIT, key=lambda unit: abs(np.log(_KM_S_PER_UNIT[unit] / km_s_per_unit)))


def _velocities_km_s(document: Document, records: _Records, positions: Rows) -> Array:
    """(n, 3), with zeros for those that are absent; or (n, 0) if most are."""
    epoch_lines = np.array(list(records.positions))[positions.kept].tolist()
    rows = np.flatnonzero([line in records.velocities for line in epoch_lines])
    velocity = np.zeros_like(positions.numbers)
    try:
        given = read_rows(document, [records.velocities[epoch_lines[i]] for i in rows], 3, _epochs)
        velocity[rows[given.kept]] = given.numbers
    except InputError as fault:
        document.notes.append(f"{fault}. The velocities are left out")
    is_present = _is_present(velocity)
    if 2 * is_present.sum() <= len(velocity):
        return velocity[:, :0]
    velocity[~is_present] = 0
    unit = _speed_unit(
        positions.times_us[is_present], positions.numbers[is_present], velocity[is_present]
    )
    if unit != _STANDARD_UNIT:
        cause = f"by its positions the velocities are in {unit}, not SP3's dm/s, and are read so"
        document.note(None, cause)
    return np.asarray(velocity * _KM_S_PER_UNIT[unit])


def read_sp3(document: Document, satellite: str | None, remedy: str) -> tuple[str, Samples]:
    """A satellite's name, and its positions or states."""
    lines = [(line, text) for line, text in enumerate(map(str.strip, document.lines), 1) if text]
    written = {text[_SATELLITE] for _, text in lines if _RECORD.match(text)}
    satellite = _choose_satellite(document, set(map(_satellite_named, written)), satellite, remedy)
    spellings = {text for text in written if _satellite_named(text) == satellite}
    records = _records(document, lines, spellings)
    if not records.positions:
        raise document.error(None, f"holds no position of {satellite}; it may be cut short")
    if not any(text.startswith("EOF") for _, text in reversed(lines)):
        document.note(None, "no EOF line; the file may be cut short")

    rows = read_rows(document, list(records.positions.values()), 3, _epochs)
    rows = rows.take(_is_present(rows.numbers))
    values = np.hstack([rows.numbers, _velocities_km_s(document, records, rows)])
    frame, system = _frame_and_system(document, lines)
    return satellite, Samples(rows.times_us, values, frame, system, rows.in_leap_second)


def read_sp3_ephemeris(document: Document, satellite: str | None) -> Ephemeris:
    name, samples = read_sp3(document, satellite, "name one as FILE=G01:NORAD")
    ephemeris = assemble(document, [Part(samples)])
    ephemeris.name = name
    return ephemeris
