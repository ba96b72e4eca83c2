"""Tables out, batch by batch: CSV, JSON and Parquet."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np

from screener.errors import require
from screener.formats.files import atomic, output_kind
from screener.formats.text import PathLike, printable
from screener.table import Array, Table

KINDS = ("csv", "json", "parquet")
_ROWS_AT_ONCE = 50_000
_FORMULA = re.compile(r"\s*[=+\-@].", re.DOTALL)

# By the end of a column's name. Other numbers keep every digit.
_FORMATS = {"x_km_s": "%.9f", "y_km_s": "%.9f", "z_km_s": "%.9f", "_km": "%.6f", "_km_s": "%.6f", "_days": "%.6f"}
_FORMATS |= {"_m": "%.3f", "elevation_deg": "%.3f", "azimuth_deg": "%.3f"}
_FORMATS |= dict.fromkeys(("DSE_1", "DSE_2", "TCA_RANGE", "TCA_RELATIVE_SPEED", "DILUTION"), "%.3f") | {
    "MAX_PROB": "%.3E"
}


@lru_cache(maxsize=1 << 17)
def _csv_cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = "\n".join(map(printable, text.split("\n")))
    text = "'" + text if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,";\n]|^#', text) else text


def unguard(column: list[str]) -> list[str]:
    """Undo `_csv_cell`'s apostrophe."""
    return [text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text for text in column]


def _cells(name: str, column: Array, *, as_json: bool) -> tuple[str, list[Any]]:
    """A printf format and its values."""
    blank, kind = "null" if as_json else "", column.dtype.kind
    if kind == "M":
        form, values, missing = '"%sZ"' if as_json else "%sZ", np.datetime_as_string(column, "us"), np.isnat(column)
    elif kind == "f":
        form = next((form for ending, form in _FORMATS.items() if name.endswith(ending)), "%r")
        form, values, missing = "%.9e" if re.fullmatch(r"pc(_\w+)?", name) else form, column, ~np.isfinite(column)
    elif kind == "b":
        return "%s", np.where(column, "true", "false").tolist()
    elif kind in "iu":
        return "%d", column.tolist()
    else:
        return "%s", list(map(json.dumps if as_json else _csv_cell, column.tolist()))
    if not missing.any():
        return form, values.tolist()
    return "%s", [blank if gap else form % value for gap, value in zip(missing.tolist(), values.tolist(), strict=True)]


def text_rows(table: Table, *, as_json: bool) -> list[str]:
    forms, columns = zip(*(_cells(name, table[name], as_json=as_json) for name in table.columns), strict=True)
    if as_json:
        template = "{" + ", ".join(f'"{name}": {form}' for name, form in zip(table.columns, forms, strict=True)) + "}"
    else:
        template = ",".join(forms) + "\n"
    return [template % row for row in zip(*columns, strict=True)]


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
                rows = text_rows(table.take(slice(at, at + _ROWS_AT_ONCE)), as_json=kind == "json")
                text = "".join(rows) if kind == "csv" else (",\n" if begun else "[\n") + ",\n".join(rows)
                file.write(text.encode())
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
