"""Which values of a column are meant: one value or pattern, a list of them, or a range."""

import fnmatch
import logging
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array, Table
from screener.basics.time import to_us
from screener.basics.words import counted

_FROM_A_SATCAT = {"object_type", "owner", "status", "type_1", "type_2", "owner_1", "owner_2"}

log = logging.getLogger("screener")


def like(column: Array, pattern: str) -> Array:
    """A mask of the texts that fit a pattern with * and ?, in any case."""
    literal_brackets = pattern.replace("[", "[[]")  # names like "DEB [TANK]" hold them
    expression = re.compile(fnmatch.translate(literal_brackets), re.IGNORECASE)
    return np.array([bool(expression.match(text)) for text in column], bool)


def _comparable(name: str, column: Array, value: Any) -> Any:
    if column.dtype.kind == "M":
        return np.datetime64(to_us(value), "us")
    if not isinstance(value, int | float | np.number | np.bool_) or np.isnan(value):
        raise InputError(f"{name} is {value!r}; give a number")
    return value


def in_range(name: str, lowest: Array, highest: Array, limits: Any) -> Array:
    """A mask of the rows whose span, from lowest to highest, reaches into (low, high).

    None leaves an end open. A range of longitude runs east, and so may cross 180 degrees.
    """
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        raise InputError(f"{name} is {limits!r}; give a range as (low, high)")
    low, high = (None if end is None else _comparable(name, lowest, end) for end in limits)
    if low is not None and high is not None:
        if name == "longitude_deg":
            width_deg = high - low if low <= high else (high - low) % 360
            return np.asarray((lowest - low) % 360 <= width_deg)
        if low > high:
            raise InputError(f"{name} is from {low} to {high}; give the lower end first")
    chosen = np.ones(len(lowest), bool)
    if low is not None:
        chosen &= highest >= low
    if high is not None:
        chosen &= lowest <= high
    return chosen


def _values(name: str, condition: Any) -> list[Any]:
    """One value, or those of a list, an array or a data frame's column."""
    if isinstance(condition, Table) or hasattr(condition, "columns"):
        raise InputError(f"{name} is a whole table; give one of its columns")
    if isinstance(condition, np.ndarray):
        return list(condition.ravel())
    is_many = isinstance(condition, Iterable) and not isinstance(condition, str)
    return list(condition) if is_many else [condition]


def _warn_of_untold(name: str, column: Array) -> None:
    count = int(np.count_nonzero(column == ""))
    is_usual = name == "status" and count < len(column)  # a SATCAT gives debris none
    if count and not is_usual:
        log.warning(
            f"choosing by {name} leaves out {counted(count, 'row')} for which no source tells it; "
            "add a SATCAT file, or celestrak:satcat, as a source"
        )


def _among_texts(name: str, column: Array, values: list[Any]) -> Array:
    patterns = list(dict.fromkeys(map(str, values)))
    if name in _FROM_A_SATCAT and "" not in patterns and "*" not in patterns:
        _warn_of_untold(name, column)
    wild = [pattern for pattern in patterns if "*" in pattern or "?" in pattern]
    # Whole names are looked up, as a column of thousands may be given.
    whole = {pattern.lower() for pattern in patterns}
    chosen = np.array([text.lower() in whole for text in column], bool)
    for pattern in wild:
        chosen |= like(column, pattern)
    return chosen


def meeting(name: str, column: Array, condition: Any) -> Array:
    """A mask of the rows that meet a condition of `Table.where`."""
    if column.dtype.kind in "OU":
        return _among_texts(name, column, _values(name, condition))
    if isinstance(condition, tuple):
        return in_range(name, column, column, condition)
    values = [_comparable(name, column, value) for value in _values(name, condition)]
    chosen = np.isin(column, values)
    if column.dtype.kind in "fM" and values and len(column) and not chosen.any():
        log.warning(f"no {name} has exactly that value; give a range as a tuple, (low, high)")
    return chosen
