"""WHO: catalog numbers, name patterns, `active`, or a file of them."""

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


def terms(who: Who, folder: Path = Path()) -> list[str]:
    """WHO as a flat list of numbers and patterns. Files are looked for in `folder`."""
    if _is_file(who, folder):
        lines = document(folder / str(who)).lines
        without_comments = [line.partition("#")[0] for line in lines]
        return [term for line in without_comments for term in _split(line)]
    if isinstance(who, str) or not isinstance(who, Iterable):
        return _split(str(who))
    return [term for part in who for term in terms(part, folder)]


def select(catalog: Catalog, who: Who) -> Array:
    """A mask of the rows that WHO names.

    A term that matches nothing is an error: silence about it would read as safety.
    """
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
