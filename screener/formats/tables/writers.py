"""Tables out, batch by batch: CSV, JSON and Parquet."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

from screener.basics.errors import require
from screener.basics.table import Array, Table
from screener.formats.text.cells import cells, side_by_side
from screener.formats.text.documents import PathLike, printable
from screener.formats.text.files import atomic, output_kind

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
    text = "'" + text if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def unguard(column: list[str]) -> list[str]:
    """Undo `_csv_cell`'s apostrophe."""
    return [text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text for text in column]


def _text(table: Table, *, as_json: bool) -> bytes:
    """Each CSV row ends in a line break; each JSON object begins with a comma and one."""
    parts: list[Array | bytes] = []
    for k, name in enumerate(table.columns):
        if as_json:
            parts += [
                b'%s"%s": ' % (b", " if k else b",\n{", name.encode()),
                cells(name, table[name], json.dumps, b'"', b"null"),
            ]
        else:
            parts += [b"," * bool(k), cells(name, table[name], _csv_cell, b"", b"")]
    return (
        side_by_side([*parts, b"}" if as_json else b"\n"], len(table))
        .tobytes()
        .translate(None, b"\0")
    )


@contextmanager
def stream_writer(file: BinaryIO, kind: str) -> Iterator[Callable[[Table], None]]:
    """A function that takes batches. Give it at least one, even if empty, for the header."""
    with ExitStack() as stack:
        parquet = require("pyarrow.parquet", "parquet") if kind == "parquet" else None
        writer: Any = None
        begun = False

        def write(table: Table) -> None:
            nonlocal writer, begun
            if parquet:
                arrow = table.to_arrow()
                writer = writer or stack.enter_context(parquet.ParquetWriter(file, arrow.schema))
                writer.write_table(arrow)
                return
            if kind == "csv" and not begun:
                file.write((",".join(table.columns) + "\n").encode())
                begun = True
            for at in range(0, len(table), _ROWS_AT_ONCE):
                text = _text(table.take(slice(at, at + _ROWS_AT_ONCE)), as_json=kind == "json")
                file.write(text if begun else b"[" + text[1:])
                begun = True

        yield write
        if kind == "json":
            file.write(b"\n]\n" if begun else b"[]\n")


@contextmanager
def table_writer(path: PathLike) -> Iterator[Callable[[Table], None]]:
    kind = output_kind(path, KINDS)
    with atomic(path) as file, stream_writer(file, kind) as write:
        yield write


def write_table(path: PathLike, table: Table) -> None:
    with table_writer(path) as write:
        write(table)
