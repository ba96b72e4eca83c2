"""Columns as text, without a Python loop over numbers.

A column becomes a *block*: bytes of shape (rows, width). Zero bytes pad a block anywhere, and the
writer deletes them after it has put the blocks side by side.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array

# Decimals by the end of a column's name; the first that fits counts. Other numbers keep all theirs.
_DECIMALS = {
    "x_km_s": 9,
    "y_km_s": 9,
    "z_km_s": 9,
    "_km": 6,
    "_km_s": 6,
    "_days": 6,
    "_m": 3,
    "elevation_deg": 3,
    "azimuth_deg": 3,
    "DSE_1": 3,
    "DSE_2": 3,
    "RANGE": 3,
    "SPEED": 3,
    "DILUTION": 3,
}
_PROBABILITY_NAME = re.compile(r"chance|pc(_\w+)?")
_MANTISSA_DECIMALS = 9
_ROUNDS_UP_LOG10 = 2e-11  # a value this close below a power of ten is written as that power
_MOST_DIGITS = 17  # that a scaled value may have, well within int64
_ISO_TIME = "S26"  # as in 2024-09-17T12:30:00.000000

# Digits are looked up four at a time: entry 42 holds the bytes "0042" as one word.
_GROUP_DIGITS = 4
_GROUP_BASE = 10**_GROUP_DIGITS
_DIGITS_OF_GROUP = np.arange(_GROUP_BASE)[:, None] // [1000, 100, 10, 1] % 10
_TEXT_OF_GROUP = (_DIGITS_OF_GROUP + ord("0")).astype(np.uint8).view(np.uint32).ravel()


@dataclass(frozen=True)
class Spelling:
    """How a file format writes what is not a number."""

    text: Callable[[str], str]
    time_quote: bytes
    missing: bytes


def cells(name: str, column: Array, spelling: Spelling) -> Array:
    """The block of a column of one or more values. Its name decides how numbers are rounded."""
    kind = column.dtype.kind
    if kind in "iu":
        return _fixed_point(column.astype(np.int64), decimals=0)
    if kind == "b":
        return _block_of(np.where(column, b"true", b"false"))
    if kind not in "Mf":  # neither times nor floats
        return _spelled(column.tolist(), spelling.text)

    missing = ~np.isfinite(column)
    if kind == "M":
        block = _times(column, spelling.time_quote)
    else:
        block = _floats(name, np.where(missing, 0, column))
    if missing.any():
        block = np.pad(block, ((0, 0), (0, len(spelling.missing))))
        block[missing] = np.frombuffer(spelling.missing.ljust(block.shape[1], b"\0"), np.uint8)
    return block


def side_by_side(parts: list[Array | bytes], count: int) -> Array:
    """One block of `count` rows from several. Bytes stand for the same text in every row."""
    blocks = [np.frombuffer(part, np.uint8) if isinstance(part, bytes) else part for part in parts]
    return np.hstack([np.broadcast_to(block, (count, block.shape[-1])) for block in blocks])


def _block_of(strings: Array) -> Array:
    return strings.view(np.uint8).reshape(len(strings), -1)


def _times(column: Array, quote: bytes) -> Array:
    stamps = _block_of(column.astype("M8[us]").astype(_ISO_TIME))
    return side_by_side([quote, stamps, b"Z" + quote], len(column))


def _floats(name: str, values: Array) -> Array:
    """Finite values, in the notation that suits the column's name."""
    if _PROBABILITY_NAME.fullmatch(name):
        return _scientific(values)
    decimals = next((count for ending, count in _DECIMALS.items() if name.endswith(ending)), None)
    if decimals and np.abs(values).max() < 10.0 ** (_MOST_DIGITS - decimals):
        scaled = np.rint(values * 10.0**decimals).astype(np.int64)
        return _fixed_point(scaled, decimals)
    if name == "MAX_PROB":  # as SOCRATES writes it
        return _spelled(values.tolist(), "{:.3E}".format)
    return _spelled(values.tolist(), repr)


def _digits(whole: Array, least_digits: int) -> Array:
    """The block of whole numbers from zero up, with leading zeros only to fill `least_digits`."""
    width = max(least_digits, len(str(whole.max())))
    group_count = math.ceil(width / _GROUP_DIGITS)
    groups = np.empty((len(whole), group_count), np.uint32)
    rest = whole
    for group in reversed(range(group_count)):
        higher = rest // _GROUP_BASE
        groups[:, group] = _TEXT_OF_GROUP[rest - higher * _GROUP_BASE]
        rest = higher
    block = groups.view(np.uint8)
    for place in range(least_digits, block.shape[1]):
        is_leading_zero = whole < 10**place
        np.copyto(block[:, -1 - place], 0, where=is_leading_zero)
    return block


def _fixed_point(scaled: Array, decimals: int) -> Array:
    """The block of `scaled / 10**decimals`: -1234 with three decimals is "-1.234"."""
    sign = np.where(scaled < 0, np.uint8(ord("-")), np.uint8(0))[:, None]
    digits = _digits(np.abs(scaled), least_digits=decimals + 1)
    if not decimals:
        return side_by_side([sign, digits], len(scaled))
    return side_by_side([sign, digits[:, :-decimals], b".", digits[:, -decimals:]], len(scaled))


def _scientific(values: Array) -> Array:
    """The block of finite values, written like 1.234567890e-05."""
    magnitude = np.where(values == 0, 1, np.abs(values))
    exponent = np.floor(np.log10(magnitude) + _ROUNDS_UP_LOG10).astype(np.int64)
    half = exponent // 2  # scaled in two steps, since 10 ** 320 overflows
    scaled = values * 10.0**-half * 10.0 ** (half - exponent + _MANTISSA_DECIMALS)
    mantissa = _fixed_point(np.rint(scaled).astype(np.int64), _MANTISSA_DECIMALS)
    exponent_sign = np.where(exponent < 0, ord("-"), ord("+")).astype(np.uint8)[:, None]
    exponent_digits = _digits(np.abs(exponent), least_digits=2)
    return side_by_side([mantissa, b"e", exponent_sign, exponent_digits], len(values))


def _spelled(values: list[object], spell: Callable[..., str]) -> Array:
    """The block of `spell(value)`, which is called once for each distinct value."""
    place_of = {value: place for place, value in enumerate(dict.fromkeys(values))}
    spellings = np.array([spell(value).encode(errors="replace") for value in place_of])
    places = np.fromiter(map(place_of.__getitem__, values), int, len(values))
    return _block_of(spellings[places])
