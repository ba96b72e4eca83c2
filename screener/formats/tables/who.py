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


def _split(text: str) -> list[str]:
    parts = text.split() if re.fullmatch(r"[\d\s]+", text) else re.split("[,;]", text)
    return [part.strip(' \t"') for part in parts if part.strip(' \t"')]


def terms(who: Who, folder: Path = Path()) -> list[str]:
    may_be_file = isinstance(who, str) and not who.isdigit() and who != "active"
    if isinstance(who, os.PathLike) or (may_be_file and os.path.isfile(folder / str(who))):
        return [
            term
            for line in document(folder / str(who)).lines
            for term in _split(line.partition("#")[0])
        ]
    if isinstance(who, str) or not isinstance(who, Iterable):
        return _split(str(who))
    return [term for part in who for term in terms(part, folder)]


def select(catalog: Catalog, who: Who) -> Array:
    """The rows that WHO names. A term that matches nothing is an error: silence about it would read as safety."""
    if isinstance(who, np.ndarray) and who.dtype.kind in "iu" and np.isin(who, catalog.norad).all():
        return np.isin(catalog.norad, who)
    wanted = terms(who)
    rows, missing = match(catalog, wanted)
    if missing or not wanted:
        named = ", ".join(map(repr, missing[:10])) or "an empty list"
        raise InputError(
            f"no object in the catalog matches {named}; give catalog numbers or patterns like 'ICEYE-*'"
        )
    return rows
