"""Columns of text from CSV as people save it, and numbers from such columns."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import parse_times
from screener.formats.text.documents import Document
from screener.objects.catalog import parse_norad

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_DECIMAL = re.compile(r"[+-]?\d*(?P<mark>[.,])\d+")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # 1,200 or 1.200
_SPREADSHEET_ZEROS = re.compile(r"(?<=\d)[.,]0{1,2}$")  # as in 25544.0
_PLAIN_NUMBER_BYTES = b"0123456789eE+-. "
_NORAD_LENGTHS = set(range(1, 10))
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50
_MOST_TITLE_CHARACTERS = 200_000
_MOST_LINES_IN_A_ROW = 20
_ROWS_SAMPLED = 100
_CHARACTERS_QUOTED = 40


class Fault(NamedTuple):
    """What is wrong with a line of a file, and the remedy. Lines count from 1."""

    line: int
    cause: str


class Header(NamedTuple):
    line_index: int
    delimiter: str


def key_of(heading: str) -> str:
    """A heading in one spelling: "Mean motion" becomes MEAN_MOTION."""
    return re.sub(r"[\s-]+", "_", heading.strip(" \t\"'#")).upper()


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """A finite decimal number. Fortran's D exponent is allowed."""
    plain = text.strip().replace("D", "E").replace("d", "e")
    if not plain:
        raise InputError("is empty")
    if decimal_comma:
        plain = plain.replace(",", ".")
    value = float(plain) if _NUMBER.fullmatch(plain) else math.nan
    if not math.isfinite(value):
        raise InputError(f"{text[:_CHARACTERS_QUOTED]!r} is not a number")
    return value


def _plain_numbers(column: Sequence[str]) -> Array | None:
    """The whole column at once, or None unless every cell is a plainly written finite number."""
    other_bytes = "".join(column).encode(errors="replace").translate(None, _PLAIN_NUMBER_BYTES)
    if other_bytes:
        return None
    try:
        values = np.fromiter(map(float, column), float, len(column))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


@dataclass
class Fields:
    """Records as columns of text. Reading a column notes, in `causes`, the rows that are wrong."""

    document: Document
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]  # where each row begins in the file
    broken: list[Fault] = field(default_factory=list)  # lines that never became rows
    causes: dict[int, str] = field(default_factory=dict)  # the first fault of each bad row
    decimal_comma: bool = False

    def text(self, key: str) -> list[str]:
        """A column's stripped cells, which are empty if there is no such column."""
        if key not in self.columns:
            return [""] * len(self.lines)
        return list(map(str.strip, self.columns[key]))

    def refuse(self, wrong: Array, cause: str) -> None:
        """Note the cause for each row where `wrong` is true."""
        note_cause(self.causes, wrong, cause)

    def numbers(self, key: str, default: float | None = None) -> Array:
        """A column as floats. An empty cell takes the default; without one, it is a fault."""
        column = self.columns.get(key) or [""] * len(self.lines)
        values = _plain_numbers(column)
        if values is not None and "," not in self._decimal_marks:
            return values
        values = np.full(len(column), np.nan if default is None else default, float)
        for row, text in enumerate(column):
            if default is not None and not text.strip():
                continue
            try:
                values[row] = self._unambiguous_number(text)
            except InputError as error:
                cause = f"{key} {error}; mend the value or fetch the file again"
                self.causes.setdefault(row, cause)
        return values

    def _unambiguous_number(self, text: str) -> float:
        """Refuses 1,200 in a file that writes 1.5 elsewhere, and 1.200 in one that writes 1,5."""
        grouped = _MAYBE_THOUSANDS.fullmatch(text.strip())
        if grouped and self._decimal_marks - {grouped["mark"]}:
            raise InputError(f"{text!r} seems to group thousands, which is ambiguous")
        return parse_number(text, decimal_comma=self.decimal_comma)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks, point or comma, that the first records use for decimals beyond doubt."""
        marks = set()
        for column in self.columns.values():
            for text in map(str.strip, column[:_ROWS_SAMPLED]):
                decimal = _DECIMAL.fullmatch(text)
                if decimal and not _MAYBE_THOUSANDS.fullmatch(text):
                    marks.add(decimal["mark"])
        return marks

    def norads(self, key: str) -> Array:
        """A column as catalog numbers, with 0 in bad rows."""
        column = self.text(key)
        joined = "".join(column)
        if joined.isascii() and joined.isdigit() and set(map(len, column)) <= _NORAD_LENGTHS:
            return np.fromiter(map(int, column), np.int64, len(column))
        values = np.zeros(len(self.lines), np.int64)
        for row, text in enumerate(column):
            try:
                values[row] = parse_norad(_SPREADSHEET_ZEROS.sub("", text))
            except InputError as error:
                self.causes.setdefault(row, f"{key} {error}")
        return values

    def times_us(self, key: str) -> Array:
        values, causes = parse_times(self.text(key))
        for row, cause in causes.items():
            self.causes.setdefault(row, f"{key} {cause}")
        return values

    def faults(self) -> list[Fault]:
        """All that were found so far, in the order of the file."""
        of_rows = [Fault(self.lines[row], cause) for row, cause in self.causes.items()]
        return sorted(self.broken + of_rows)

    def raise_first_fault(self) -> None:
        faults = self.faults()
        if faults:
            raise self.document.error(faults[0].line, faults[0].cause)


def rows_where(mask: Array) -> list[int]:
    rows: list[int] = np.flatnonzero(mask).tolist()
    return rows


def note_cause(causes: dict[int, str], wrong: Array, cause: str) -> None:
    """Give the cause to each row where `wrong` is true, unless it has one already."""
    for row in rows_where(wrong):
        causes.setdefault(row, cause)


def find_header(document: Document, wanted: Collection[str]) -> Header | None:
    """The first line that has all the wanted headings. Titles may stand above it."""
    top = document.text[:_MOST_TITLE_CHARACTERS].split("\n", _MOST_TITLE_LINES)
    words = {word for key in wanted for word in key.split("_")}
    for index, line in enumerate(top[:_MOST_TITLE_LINES]):
        if not all(word in line.upper() for word in words):  # a quick sieve
            continue
        for delimiter in _DELIMITERS:
            if set(map(key_of, line.split(delimiter))).issuperset(wanted):
                commonest = max(_DELIMITERS, key=line.count)
                return Header(index, commonest)
    return None


def _column_keys(document: Document, header: Header) -> list[str]:
    headings = document.lines[header.line_index].split(header.delimiter)
    keys = [key_of(heading) for heading in headings]
    while not keys[-1]:  # spreadsheets add empty columns
        keys.pop()
    repeated = {key for key in keys if key and keys.count(key) > 1}
    if repeated:
        cause = f"the column {min(repeated)} appears twice; remove one"
        raise document.error(header.line_index + 1, cause)
    return keys


def read_fields(document: Document, wanted: Collection[str]) -> Fields:
    """Every column under the header that has the `wanted` ones. Bad lines go to `broken`."""
    header = find_header(document, wanted)
    if header is None:
        raise document.error(None, f"no header line with the columns {', '.join(wanted)}; add one")
    keys = _column_keys(document, header)
    width = len(keys)
    lines: list[int] = []
    cells: list[str] = []  # row after row
    broken: list[Fault] = []
    for line, text, row in _split_rows(document.lines, header, width):
        is_plain_record = len(row) == width and row[0][:1].isalnum() and row[0].upper() != keys[0]
        if not is_plain_record:
            if _is_filler(text, row, keys):
                continue
            cause = _row_fault(text, row, width, header.delimiter)
            if cause:
                broken.append(Fault(line, cause))
                continue
            del row[width:]
        lines.append(line)
        cells += row
    columns: dict[str, Sequence[str]] = {key: cells[place::width] for place, key in enumerate(keys)}
    commas_can_be_in_cells = header.delimiter != "," or '"' in document.text
    return Fields(document, columns, lines, broken, decimal_comma=commas_can_be_in_cells)


def _split_rows(
    lines: list[str], header: Header, width: int
) -> Iterator[tuple[int, str, list[str]]]:
    """For each row under the header: the number and the text of its first line, and its cells."""
    delimiter = header.delimiter
    index = header.line_index + 1
    while index < len(lines):
        text = lines[index]
        if '"' in text:
            ahead = lines[index : index + _MOST_LINES_IN_A_ROW]
            row, lines_used = _quoted_row(ahead, delimiter, width)
        else:
            row = text.split(delimiter)
            lines_used = 1
        yield index + 1, text, row
        index += lines_used


def _quoted_row(lines: list[str], delimiter: str, width: int) -> tuple[list[str], int]:
    """The cells of the row that `lines` begin with, and how many lines it spans.

    A stray quote must not swallow the records after it, so in doubt the first line stands alone.
    """
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        row = next(reader)
    except csv.Error:
        return [lines[0]], 1
    swallowed_a_record = any(cell.count(delimiter) >= width - 1 and "\n" in cell for cell in row)
    if reader.line_num > 1 and (len(row) != width or swallowed_a_record):
        return lines[0].split(delimiter), 1
    return row, reader.line_num


def _is_filler(text: str, row: list[str], keys: list[str]) -> bool:
    """Whether a row is blank, a comment, or the header again, as in files that were joined."""
    if not "".join(row).strip():
        return True
    if text.lstrip().startswith("#") and len(row) != len(keys):
        return True
    return list(map(key_of, row[: len(keys)])) == keys


def _row_fault(text: str, row: list[str], width: int, delimiter: str) -> str | None:
    """Why a row cannot be a record, or None if it can. Empty cells at its end do no harm."""
    if len(row) < width:
        return f"{len(row)} values, expected {width}; the line may be cut short"
    if "".join(row[width:]).strip():
        return f"{len(row)} values, expected {width}; quote values that hold {delimiter!r}"
    if text.startswith("#"):
        return "a record that begins with #; delete it, or quote its first value"
    return None
