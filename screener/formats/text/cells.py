"""Columns as text, without a Python loop over numbers.

A column becomes one or more *parts*, which kernels/host_text.h puts together row by row.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from screener.basics.native import native
from screener.basics.table import Array
from screener.basics.time import DAY_US, HOUR_US, SECOND_US

# Decimals by the end of a column's name; the first that fits counts. Other numbers keep all theirs.
_DECIMALS = {
    "x_km_s": 9,
    "y_km_s": 9,
    "z_km_s": 9,
    "altitude_km": 3,
    "_km": 6,
    "_km_s": 6,
    "_days": 6,
    "size_m": 6,
    "_m": 3,
    "elevation_deg": 3,
    "azimuth_deg": 3,
    "latitude_deg": 3,
    "longitude_deg": 3,
    "approach_deg": 3,
    "DSE_1": 3,
    "DSE_2": 3,
    "RANGE": 3,
    "SPEED": 3,
    "DILUTION": 3,
}
_PROBABILITY_NAME = re.compile(r"chance|stated_pc|pc(_\w+)?")
_MANTISSA_DECIMALS = 9
_ROUNDS_UP_LOG10 = 2e-11  # a value this close below a power of ten is written as that power
_MOST_DIGITS = 17  # that a scaled value may have, well within int64
_TRUTH_WORDS = np.array([b"false", b"true"], object)
_SECOND_DECIMALS = 6
_TEXTS_REMEMBERED = 1 << 16


@dataclass(frozen=True)
class Digits:
    """The numbers `scaled / 10**decimals`."""

    scaled: Array  # contiguous, of int64
    decimals: int = 0
    least_whole_digits: int = 1
    has_plus: bool = False


@dataclass(frozen=True)
class Texts:
    """`spell(value)` for each value. Rows that hold the very same object share one call."""

    values: list[str]
    spell: Callable[[str], bytes]
    keeps_plain: bool


Part: TypeAlias = Digits | Texts | list[bytes] | bytes  # bytes stand for the same text in every row


@dataclass(frozen=True)
class Spelling:
    """How a file format writes what is not a number."""

    text: Callable[[str], bytes]
    time_quote: bytes
    missing: bytes
    keeps_plain: bool = False  # `text` leaves alone what `is_plain` of kernels/host_text.h passes


def remembering(spell: Callable[[str], str]) -> Callable[[str], bytes]:
    """For `Spelling.text`: most texts come many times, and are spelled and encoded once."""
    return lru_cache(_TEXTS_REMEMBERED)(lambda text: spell(text).encode(errors="replace"))


def cells(name: str, column: Array, spelling: Spelling) -> list[Part]:
    """The parts of a column of one or more values. Its name decides how numbers are rounded."""
    kind = column.dtype.kind
    if kind in "iu":
        return [Digits(column.astype(np.int64))]
    if kind == "b":
        return [_TRUTH_WORDS.take(column.view(np.uint8)).tolist()]
    if kind not in "Mf":  # neither times nor floats
        return [Texts(column.tolist(), spelling.text, spelling.keeps_plain)]

    missing = ~np.isfinite(column)
    if kind == "M":
        parts = _times(column, spelling.time_quote)
    else:
        parts = _floats(name, np.where(missing, 0, column))
    if not missing.any():
        return parts
    texts = text_of_rows([*parts, b"\n"], len(column)).splitlines()
    for row in np.flatnonzero(missing).tolist():
        texts[row] = spelling.missing
    return [texts]


def text_of_rows(parts: list[Part], count: int) -> bytes:
    """`count` rows, each made of its share of every part."""
    return bytes(native().text_of_rows(parts, count))


def _times(column: Array, quote: bytes) -> list[Part]:
    """As in 2024-09-17T12:30:00.000000Z."""
    day, us_of_day = np.divmod(column.astype("M8[us]").view(np.int64), DAY_US)
    days, place_of_day = np.unique(day, return_inverse=True)
    dates = days.astype("M8[D]").astype("S").astype(object)
    hour, us_of_hour = np.divmod(us_of_day, HOUR_US)
    minute, us_of_minute = np.divmod(us_of_hour, 60 * SECOND_US)
    return [
        quote,
        dates.take(place_of_day).tolist(),
        b"T",
        Digits(hour, least_whole_digits=2),
        b":",
        Digits(minute, least_whole_digits=2),
        b":",
        Digits(us_of_minute, _SECOND_DECIMALS, least_whole_digits=2),
        b"Z" + quote,
    ]


def _floats(name: str, values: Array) -> list[Part]:
    """Finite values, in the notation that suits the column's name."""
    if _PROBABILITY_NAME.fullmatch(name):
        return _scientific(values)
    decimals = next((count for ending, count in _DECIMALS.items() if name.endswith(ending)), None)
    if decimals and np.abs(values).max() < 10.0 ** (_MOST_DIGITS - decimals):
        scaled = np.rint(values * 10.0**decimals).astype(np.int64)
        return [Digits(scaled, decimals)]
    if name == "MAX_PROB":  # as SOCRATES writes it
        return [[b"%.3E" % value for value in values.tolist()]]
    return [[b"%r" % value for value in values.tolist()]]


def _scientific(values: Array) -> list[Part]:
    """Finite values, written like 1.234567890e-05."""
    magnitude = np.where(values == 0, 1, np.abs(values))
    exponent = np.floor(np.log10(magnitude) + _ROUNDS_UP_LOG10).astype(np.int64)
    half = exponent // 2  # scaled in two steps, since 10 ** 320 overflows
    scaled = values * 10.0**-half * 10.0 ** (half - exponent + _MANTISSA_DECIMALS)
    mantissa = Digits(np.rint(scaled).astype(np.int64), _MANTISSA_DECIMALS)
    return [mantissa, b"e", Digits(exponent, least_whole_digits=2, has_plus=True)]
