"""SP3 precise orbits: Earth-fixed positions, and sometimes velocities, of many satellites."""

import re
from dataclasses import dataclass, field

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import parse_time, to_utc
from screener.formats.text.delimited import number_rows
from screener.formats.text.documents import Document
from screener.objects.samples import Samples

_SATELLITE = slice(1, 4)
_VECTOR = slice(4, 46)
_DM_PER_KM = 1e4

_Lines = list[tuple[int, str]]  # each with its number


@dataclass
class _Records:
    """One satellite's lines."""

    epochs_us: list[int] = field(default_factory=list)  # all of the file's
    positions: _Lines = field(default_factory=list)
    velocities: _Lines = field(default_factory=list)
    epoch_of_position: list[int] = field(default_factory=list)


def is_sp3(document: Document) -> bool:
    return bool(re.search(r"^\s*#[a-d][PV]\d{4}", document.head, re.MULTILINE))


def _choose_satellite(document: Document, lines: _Lines, wanted: str | None, remedy: str) -> str:
    names = sorted({text[_SATELLITE] for _, text in lines if re.match(r"P[A-Z ][ \d]\d[ -]", text)})
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None or wanted.upper() not in names:
        raise document.error(None, f"holds the satellites {', '.join(names) or 'none'}; {remedy}")
    return wanted.upper()


def _time_system(lines: _Lines) -> str:
    """From the first %c line. Old versions hold a placeholder there, and mean GPS time."""
    for _, text in lines:
        words = text.split()
        if text.startswith("%c") and len(words) > 3:
            return "GPS" if words[3] == "ccc" else words[3]
    return "GPS"


def _epoch_us(document: Document, line: int, text: str) -> int:
    try:
        year, month, day, hour, minute, second = text.removeprefix("*").split()
        return parse_time(f"{year}-{month}-{day} {hour}:{int(minute):02d}:{float(second):09.6f}")
    except ValueError:
        raise document.error(line, "not an SP3 epoch; mend the line") from None


def _records(document: Document, lines: _Lines, satellite: str) -> _Records:
    records = _Records()
    for line, text in lines:
        if text.startswith("*"):
            records.epochs_us.append(_epoch_us(document, line, text))
        elif records.epochs_us and text.startswith(f"P{satellite}"):
            records.positions.append((line, text))
            records.epoch_of_position.append(len(records.epochs_us) - 1)
        elif records.epochs_us and text.startswith(f"V{satellite}"):
            records.velocities.append((line, text))
    return records


def _vectors(document: Document, lines: _Lines) -> Array:
    """(n, 3). A minus sign may be all that parts two numbers."""
    rows = []
    for line, text in lines:
        is_whole = len(text) >= _VECTOR.stop
        rows.append((line, re.findall(r"-?[^\s-]+", text[_VECTOR]) if is_whole else []))
    return number_rows(document, rows, 3)


def read_sp3(document: Document, satellite: str | None, remedy: str) -> tuple[str, Samples]:
    """A satellite's name, and its positions or states."""
    lines = [(line, text) for line, text in enumerate(map(str.strip, document.lines), 1) if text]
    satellite = _choose_satellite(document, lines, satellite, remedy)
    records = _records(document, lines, satellite)
    samples = _vectors(document, records.positions)
    if len(records.velocities) == len(samples):
        samples = np.hstack([samples, _vectors(document, records.velocities) / _DM_PER_KM])
    _, last_text = lines[-1]
    if not last_text.startswith("EOF"):
        document.notes.append(f"{document.name}: no EOF line; the file may be cut short")
    system = _time_system(lines)
    times_us = np.array(records.epochs_us, np.int64)[records.epoch_of_position]
    try:
        to_utc(times_us[:1], system)  # raises if the system is not known
    except InputError as error:
        raise document.error(None, error) from None
    known = samples[:, :3].any(axis=1)  # zeros stand for a missing position
    return satellite, Samples(times_us[known], samples[known], "itrf", system)
