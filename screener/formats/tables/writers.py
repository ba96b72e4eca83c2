"""Tables out, batch by batch: CSV, JSON and Parquet."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, BinaryIO, TypeAlias

from screener.basics.errors import require
from screener.basics.table import Table
from screener.basics.words import printable
from screener.formats.text.cells import Part, Spelling, cells, remembering, text_of_rows
from screener.formats.text.documents import PathLike
from screener.formats.text.files import atomic, output_kind

WriteBatch: TypeAlias = Callable[[Table], None]

KINDS = ("csv", "json", "parquet")
_ROWS_AT_ONCE = 4096
_FORMULA = re.compile(r"\s*[=+\-@].", re.DOTALL)

_NEEDS_CARE = re.compile(r"[^\w ()/.-]|^\W")
_NEEDS_QUOTES = re.compile(r'[,";\n]|^#')


def _csv_cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not _NEEDS_CARE.search(text):
        return text
    text = "\n".join(map(printable, text.split("\n")))
    if _FORMULA.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text


def unguard(column: list[str]) -> list[str]:
    """Undo `_csv_cell`'s apostrophe."""
    return [text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text for text in column]


_CSV = Spelling(text=remembering(_csv_cell), time_quote=b"", missing=b"", keeps_plain=True)
_JSON = Spelling(text=remembering(json.dumps), time_quote=b'"', missing=b"null")


def _slices(table: Table) -> Iterator[Table]:
    """The table in pieces small enough for their text to stay in the processor's cache."""
    for begin in range(0, len(table), _ROWS_AT_ONCE):
        yield table.take(slice(begin, begin + _ROWS_AT_ONCE))


def _csv_rows(table: Table) -> bytes:
    parts: list[Part] = []
    for name in table.columns:
        if parts:
            parts.append(b",")
        parts += cells(name, table[name], _CSV)
    return text_of_rows([*parts, b"\n"], len(table))


def _json_objects(table: Table) -> bytes:
    """One object for each row, and before each a comma and a line break."""
    parts: list[Part] = []
    for name in table.columns:
        separator = ", " if parts else ",\n{"
        parts.append(f'{separator}"{name}": '.encode())
        parts += cells(name, table[name], _JSON)
    return text_of_rows([*parts, b"}"], len(table))


@contextmanager
def _csv_writer(file: BinaryIO) -> Iterator[WriteBatch]:
    has_header = False

    def write(table: Table) -> None:
        nonlocal has_header
        if not has_header:
            file.write((",".join(table.columns) + "\n").encode())
            has_header = True
        for rows in _slices(table):
            file.write(_csv_rows(rows))

    yield write


@contextmanager
def _json_writer(file: BinaryIO) -> Iterator[WriteBatch]:
    array_is_open = False

    def write(table: Table) -> None:
        nonlocal array_is_open
        for rows in _slices(table):
            text = _json_objects(rows)
            if not array_is_open:
                text = b"[" + text.removeprefix(b",")
                array_is_open = True
            file.write(text)

    yield write
    file.write(b"\n]\n" if array_is_open else b"[]\n")


@contextmanager
def _parquet_writer(file: BinaryIO) -> Iterator[WriteBatch]:
    parquet = require("pyarrow.parquet", "parquet")
    writer: Any = None  # opened by the first batch, which gives the schema
    with ExitStack() as stack:

        def write(table: Table) -> None:
            nonlocal writer
            arrow = table.to_arrow()
            if writer is None:
                writer = stack.enter_context(parquet.ParquetWriter(file, arrow.schema))
            writer.write_table(arrow)

        yield write


def stream_writer(file: BinaryIO, kind: str) -> AbstractContextManager[WriteBatch]:
    """Opens a function that takes batches. Give it at least one, even if empty, for the header."""
    writers = {"csv": _csv_writer, "json": _json_writer, "parquet": _parquet_writer}
    return writers[kind](file)


@contextmanager
def table_writer(path: PathLike) -> Iterator[WriteBatch]:
    """As `stream_writer`, to a file that appears only once it is whole."""
    kind = output_kind(path, KINDS)
    with atomic(path) as file, stream_writer(file, kind) as write:
        yield write


def write_table(path: PathLike, table: Table) -> None:
    with table_writer(path) as write:
        write(table)
