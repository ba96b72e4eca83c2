"""Columns of text from CSV as people save it, and numbers from such columns."""

import csv
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import parse_times
from screener.formats.text.documents import Document
from screener.objects.catalog import parse_norad

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_DECIMAL, _GROUPED = re.compile(r"[+-]?\d*([.,])\d+"), re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50


def key_of(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.strip(" \t\"'#")).upper()


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """A finite decimal number. Fortran's D exponent is allowed."""
    plain = (
        (text.replace(",", ".") if decimal_comma else text)
        .strip()
        .replace("D", "E")
        .replace("d", "e")
    )
    if not _NUMBER.fullmatch(plain) or not np.isfinite(value := float(plain)):
        raise InputError(f"{text[:40]!r} is not a number" if text.strip() else "is empty")
    return value


@dataclass
class Fields:
    """Records as columns of text. Reading a column notes, in `causes`, the rows that are wrong."""

    document: Document
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]
    broken: list[tuple[int, str]] = field(default_factory=list)
    causes: dict[int, str] = field(default_factory=dict)
    decimal_comma: bool = False

    def text(self, key: str) -> list[str]:
        return (
            list(map(str.strip, self.columns[key]))
            if key in self.columns
            else [""] * len(self.lines)
        )

    def refuse(self, wrong: Array, cause: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.causes.setdefault(row, cause)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the file's first records use beyond doubt."""
        cells = [text.strip() for column in self.columns.values() for text in column[:100]]
        return {
            found[1]
            for text in cells
            if (found := _DECIMAL.fullmatch(text)) and not _GROUPED.fullmatch(text)
        }

    def numbers(self, key: str, default: float | None = None) -> Array:
        column = self.columns.get(key) or [""] * len(self.lines)
        odd = "".join(column).encode(errors="replace").translate(None, b"0123456789eE+-. ")
        if not odd and "," not in self._decimal_marks:
            try:
                if np.isfinite(values := np.fromiter(map(float, column), float, len(column))).all():
                    return values
            except ValueError:
                pass  # the loop below finds the rows
        values = np.full(len(column), np.nan if default is None else default, float)
        for row, text in enumerate(column):
            try:
                if (grouped := _GROUPED.fullmatch(text.strip())) and self._decimal_marks - {
                    grouped[1]
                }:
                    raise InputError(f"{text!r} seems to group thousands, which is ambiguous")
                if default is None or text.strip():
                    values[row] = parse_number(text, decimal_comma=self.decimal_comma)
            except InputError as error:
                self.causes.setdefault(
                    row, f"{key} {error}; mend the value or fetch the file again"
                )
        return values

    def norads(self, key: str) -> Array:
        column, values = self.text(key), np.zeros(len(self.lines), np.int64)
        if (
            (joined := "".join(column)).isascii()
            and joined.isdigit()
            and set(map(len, column)) <= set(range(1, 10))
        ):
            return np.fromiter(map(int, column), np.int64, len(column))
        for row, text in enumerate(column):
            try:
                values[row] = parse_norad(re.sub(r"(?<=\d)[.,]0{1,2}$", "", text))
            except InputError as error:
                self.causes.setdefault(row, f"{key} {error}")
        return values

    def times_us(self, key: str) -> Array:
        values, causes = parse_times(self.text(key))
        self.causes = {row: f"{key} {cause}" for row, cause in causes.items()} | self.causes
        return values

    def faults(self) -> list[tuple[int, str]]:
        return sorted(
            [*self.broken, *((self.lines[row], cause) for row, cause in self.causes.items())]
        )

    def raise_first_fault(self) -> None:
        for line, cause in self.faults():
            raise self.document.error(line, cause)


def find_header(document: Document, wanted: Collection[str]) -> tuple[int, str] | None:
    """The index and the delimiter of the first line that has all the wanted headings."""
    for index, line in enumerate(
        document.text[:200_000].split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES]
    ):
        for delimiter in _DELIMITERS:
            if set(map(key_of, line.split(delimiter))).issuperset(wanted):
                return index, max(_DELIMITERS, key=line.count)
    return None


def read_fields(document: Document, wanted: Collection[str]) -> Fields:
    header = find_header(document, wanted)
    if header is None:
        raise document.error(None, f"no header line with the columns {', '.join(wanted)}; add one")
    index, delimiter = header
    keys = [key_of(heading) for heading in document.lines[index].split(delimiter)]
    while not keys[-1]:
        keys.pop()
    if twice := {key for key in keys if key and keys.count(key) > 1}:
        raise document.error(index + 1, f"the column {min(twice)} appears twice; remove one")
    width, body = len(keys), document.lines[index + 1 :]
    lines: list[int] = []
    cells: list[str] = []
    broken: list[tuple[int, str]] = []
    at = 0
    while at < len(body):
        text, line, used = body[at], index + at + 2, 1
        row = text.split(delimiter)
        if '"' in text:
            row, used = _quoted_row(body, at, delimiter, width)
        at += used
        if len(row) != width or not row[0][:1].isalnum() or row[0].upper() == keys[0]:
            if not "".join(row).strip() or list(map(key_of, row[:width])) == keys:
                continue
            if text.lstrip().startswith("#") and len(row) != width:
                continue
            if len(row) < width or "".join(row[width:]).strip():
                remedy = (
                    "the line may be cut short"
                    if len(row) < width
                    else f"quote values that hold {delimiter!r}"
                )
                broken.append((line, f"{len(row)} values, expected {width}; {remedy}"))
                continue
            if text.startswith("#"):
                broken.append(
                    (line, "a record that begins with #; delete it, or quote its first value")
                )
                continue
            del row[width:]
        lines.append(line)
        cells += row
    columns: dict[str, Sequence[str]] = {key: cells[k::width] for k, key in enumerate(keys)}
    return Fields(
        document, columns, lines, broken, decimal_comma=delimiter != "," or '"' in document.text
    )


def _quoted_row(body: list[str], at: int, delimiter: str, width: int) -> tuple[list[str], int]:
    """A row that may span lines. A stray quote must not swallow the records after it."""
    reader = csv.reader(
        (line + "\n" for line in body[at : at + 20]), delimiter=delimiter, skipinitialspace=True
    )
    try:
        row = next(reader)
    except csv.Error:
        return [body[at]], 1
    swallowed = any(cell.count(delimiter) >= width - 1 and "\n" in cell for cell in row)
    if reader.line_num > 1 and (len(row) != width or swallowed):
        return body[at].split(delimiter), 1
    return row, reader.line_num


def number_rows(document: Document, rows: Sequence[tuple[int, Sequence[str]]], width: int) -> Array:
    """A matrix from numbered lines that were split at blanks. The first bad line is an error."""
    for line, row in rows:
        if len(row) != width:
            raise document.error(
                line, f"{len(row)} numbers, expected {width}; the line may be cut short"
            )
    cells = [cell for _, row in rows for cell in row]
    fields = Fields(
        document, {"a value": cells}, np.repeat([line for line, _ in rows], width).tolist()
    )
    values = fields.numbers("a value")
    fields.raise_first_fault()
    return values.reshape(-1, width)
