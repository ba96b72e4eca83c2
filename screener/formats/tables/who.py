"""WHO: catalog numbers, name patterns, `active`, types, owners, a file of them, or a table."""

import csv
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.formats.text.documents import document
from screener.objects.catalog import Catalog
from screener.objects.selection import match

Who: TypeAlias = int | str | os.PathLike[str] | Iterable[Any]


_MISSING_SHOWN = 10
# Headings, in lower case and without spaces or marks, in order of preference.
_NUMBER_HEADINGS = (
    "norad",
    "noradcatid",
    "noradid",
    "noradnumber",
    "catalognumber",
    "catnr",
    "satno",
    "number",
    "id",
)
_NAME_HEADINGS = ("name", "objectname", "satname", "satellite")


def _split(text: str) -> list[str]:
    """Commas and semicolons part terms. Names hold spaces, so those part only numbers."""
    only_numbers = re.fullmatch(r"[\d\s]+", text)
    parts = text.split() if only_numbers else re.split("[,;]", text)
    bare_parts = [part.strip(' \t"') for part in parts]
    return [part for part in bare_parts if part]


def _is_file(who: Who, folder: Path) -> bool:
    if isinstance(who, os.PathLike):
        return True
    may_be_file = isinstance(who, str) and not who.isdigit() and who != "active"
    return may_be_file and os.path.isfile(folder / str(who))


def _column_terms(lines: list[str]) -> list[str] | None:
    """Each row's number, else its name, if the first line is a header that has either."""
    delimiter = max(",;\t", key=lines[0].count)
    header, *rows = [_cells(line, delimiter) for line in lines]
    headings = [re.sub("[^a-z0-9]", "", cell.lower()) for cell in header]
    known = [heading for heading in _NUMBER_HEADINGS + _NAME_HEADINGS if heading in headings]
    if not known or any(heading.isdigit() for heading in headings):
        return None
    columns = [headings.index(heading) for heading in known]
    found = []
    for row in rows:
        cells = [row[column] for column in columns if column < len(row)]
        # A row with neither still gives a term, which is then reported as matching nothing.
        filled = [cell for cell in cells + row if cell]
        found += filled[:1]
    return found


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _file_terms(path: Path) -> list[str]:
    without_comments = [line.partition("#")[0] for line in document(path).lines]
    lines = [line for line in without_comments if line.strip()]
    in_columns = _column_terms(lines) if lines else None
    if in_columns is not None:
        return in_columns
    return [term for line in lines for term in _split(line)]


def _numbers_of(table: Any) -> Array:
    """Of a catalog, another table or a data frame."""
    for name in ("norad", "NORAD_CAT_ID"):
        if name in table.columns:
            return np.asarray(table[name])
    raise InputError("the table that names objects has no column norad; give one of its columns")


def terms(who: Who, folder: Path = Path()) -> list[str]:
    """WHO as a flat list of numbers and patterns. Files are looked for in `folder`."""
    if hasattr(who, "columns"):
        return list(map(str, _numbers_of(who).tolist()))
    if _is_file(who, folder):
        return _file_terms(folder / str(who))
    if isinstance(who, str) or not isinstance(who, Iterable):
        return _split(str(who))
    return [term for part in who for term in terms(part, folder)]


def select(catalog: Catalog, who: Who) -> Array:
    """A mask of the rows that WHO names.

    A term that matches nothing is an error: silence about it would read as safety.
    """
    if hasattr(who, "columns"):
        numbers = _numbers_of(who)
        who = numbers if len(numbers) else []
    if isinstance(who, np.ndarray) and who.dtype.kind in "iu" and np.isin(who, catalog.norad).all():
        return np.isin(catalog.norad, who)
    wanted = terms(who)
    rows, missing = match(catalog, wanted)
    if missing or not wanted:
        named = ", ".join(map(repr, missing[:_MISSING_SHOWN])) or "an empty list"
        raise InputError(
            f"no object in the catalog matches {named}; "
            "give catalog numbers or patterns like 'ICEYE-*'"
        )
    return rows
