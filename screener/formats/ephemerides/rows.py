"""Records of an epoch and some numbers, as a table. A bad record loses only itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Self

import numpy as np

from screener.basics.table import Array
from screener.basics.time import parse_times
from screener.basics.words import counted
from screener.formats.ephemerides.tidy import tidy_records
from screener.formats.text.ccsds import Item
from screener.formats.text.delimited import Fields
from screener.formats.text.documents import Document


@dataclass
class Record:
    """Still as text."""

    line: int
    epoch: str
    numbers: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Epochs:
    """In the file's own time system."""

    times_us: Array
    in_leap_second: Array
    causes: dict[int, str]  # by row, why one could not be read

    @classmethod
    def unread(cls, count: int) -> Self:
        """To be filled in, row by row."""
        return cls(np.zeros(count, np.int64), np.zeros(count, bool), {})


@dataclass(frozen=True)
class Rows:
    """The records that could be read."""

    times_us: Array
    in_leap_second: Array
    numbers: Array
    kept: Array  # their places among all the records

    def take(self, rows: Array) -> Self:
        return type(self)(
            self.times_us[rows], self.in_leap_second[rows], self.numbers[rows], self.kept[rows]
        )


EpochReader = Callable[[Sequence[str]], Epochs]


def calendar_epochs(texts: Sequence[str]) -> Epochs:
    times_us, causes = parse_times(texts)
    return Epochs(times_us, np.array([":59:60" in text for text in texts], bool), causes)


def read_rows(
    document: Document,
    records: Sequence[Record],
    width: int,
    read_epochs: EpochReader = calendar_epochs,
) -> Rows:
    """Records that cannot be read are left out, with a note. If none can be, that is an error."""
    faults = {}
    for row, record in enumerate(records):
        if len(record.numbers) != width:
            faults[row] = f"{len(record.numbers)} numbers, expected {width}; it may be cut short"
    blanks = ["0"] * width
    texts = [blanks if row in faults else record.numbers for row, record in enumerate(records)]
    lines = [record.line for record in records]
    cells = Fields(document, {"a value": list(chain(*texts))}, np.repeat(lines, width).tolist())
    numbers = cells.numbers("a value").reshape(-1, width)
    for cell, cause in cells.causes.items():
        faults.setdefault(cell // width, cause)
    epochs = read_epochs([record.epoch for record in records])
    for row, cause in epochs.causes.items():
        faults.setdefault(row, f"the epoch {cause}")

    if faults:
        first = min(faults)
        if len(faults) == len(records):
            raise document.error(lines[first], faults[first])
        left_out = counted(len(faults), "record")
        document.note(lines[first], f"{faults[first]}. Left out: {left_out}")
    kept = np.setdiff1d(np.arange(len(records)), list(faults))
    return Rows(epochs.times_us[kept], epochs.in_leap_second[kept], numbers[kept], kept)


def _tidy_rows(lines: Sequence[Item], width: int, read_epochs: EpochReader) -> Rows | None:
    """The quick way, for lines with no flaw."""
    records = tidy_records("\n".join([line.value for line in lines]) + "\n", 0, width)
    if records is None:
        return None
    letters, numbers = records
    texts = [line.value.partition(" ")[0] for line in lines]
    if letters.view(f"S{letters.shape[1]}").ravel().astype(str).tolist() != texts:
        return None  # some record is not one line
    epochs = read_epochs(texts)
    if epochs.causes:
        return None
    return Rows(epochs.times_us, epochs.in_leap_second, numbers, np.arange(len(lines)))


def read_lines(
    document: Document, lines: Sequence[Item], width: int, read_epochs: EpochReader
) -> Rows:
    """As `read_rows`, where each record is a line of words."""
    tidy = _tidy_rows(lines, width, read_epochs)
    if tidy:
        return tidy
    records = []
    for line in lines:
        epoch, *numbers = line.value.split()
        records.append(Record(line.line, epoch, numbers))
    return read_rows(document, records, width, read_epochs)
