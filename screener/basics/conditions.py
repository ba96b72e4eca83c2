"""Which values of a column are meant: one value or pattern, a list of them, or a range."""

import fnmatch
import re
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import to_us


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


def meeting(name: str, column: Array, condition: Any) -> Array:
    """A mask of the rows that meet a condition of `Table.where`."""
    is_text = column.dtype.kind in "OU"
    if isinstance(condition, tuple) and not is_text:
        return in_range(name, column, column, condition)
    is_many = isinstance(condition, list | tuple | set | range | np.ndarray)
    values = list(condition) if is_many else [condition]
    if not is_text:
        return np.isin(column, [_comparable(name, column, value) for value in values])
    chosen = np.zeros(len(column), bool)
    for pattern in values:
        chosen |= like(column, str(pattern))
    return chosen
