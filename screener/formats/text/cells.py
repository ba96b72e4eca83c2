"""Columns as text, without a Python loop over numbers: each becomes rows of bytes, padded with zeros."""

import re
from collections.abc import Callable

import numpy as np

from screener.basics.table import Array

# Decimals by the end of a column's name. Probabilities get ten digits, and other numbers keep all theirs.
_DECIMALS = {"x_km_s": 9, "y_km_s": 9, "z_km_s": 9, "_km": 6, "_km_s": 6, "_days": 6, "_m": 3}
_DECIMALS |= dict.fromkeys(
    ("elevation_deg", "azimuth_deg", "DSE_1", "DSE_2", "RANGE", "SPEED", "DILUTION"), 3
)
_FOURS = (
    (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0"))
    .astype(np.uint8)
    .view(np.uint32)
    .ravel()
)


def _rows(strings: Array) -> Array:
    return strings.view(np.uint8).reshape(len(strings), -1)


def side_by_side(parts: list[Array | bytes], count: int) -> Array:
    """Bytes stand for the same text in every row."""
    blocks = [np.frombuffer(part, np.uint8) if isinstance(part, bytes) else part for part in parts]
    return np.hstack([np.broadcast_to(block, (count, block.shape[-1])) for block in blocks])


def _digits(whole: Array, least: int) -> Array:
    """Numbers from zero up, with leading zeros only to make up `least` digits."""
    groups = -(-max(least, len(str(whole.max()))) // 4)
    fours = np.empty((len(whole), groups), np.uint32)
    rest = whole
    for group in reversed(range(groups)):
        rest, last = (above := rest // 10_000), rest - above * 10_000
        fours[:, group] = _FOURS[last]
    digits = fours.view(np.uint8)
    for place in range(least, 4 * groups):
        digits[:, -1 - place] *= whole >= 10**place
    return digits


def _decimal(scaled: Array, decimals: int) -> Array:
    digits, sign = (
        _digits(np.abs(scaled), decimals + 1),
        ((scaled < 0) * np.uint8(ord("-")))[:, None],
    )
    parts = [digits[:, :-decimals], b".", digits[:, -decimals:]] if decimals else [digits]
    return side_by_side([sign, *parts], len(scaled))


def _scientific(values: Array) -> Array:
    exponent = np.floor(np.log10(np.where(values == 0, 1, np.abs(values))) + 2e-11).astype(np.int64)
    half = exponent // 2  # in two steps, since 10 ** 320 overflows
    mantissa = np.rint(values * 10.0**-half * 10.0 ** (half - exponent + 9)).astype(np.int64)
    sign = np.where(exponent < 0, ord("-"), ord("+")).astype(np.uint8)[:, None]
    return side_by_side(
        [_decimal(mantissa, 9), b"e", sign, _digits(np.abs(exponent), 2)], len(values)
    )


def _spelled(values: list[object], spell: Callable[..., str]) -> Array:
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    spellings = np.array([spell(value).encode(errors="replace") for value in places])
    return _rows(spellings[np.fromiter(map(places.__getitem__, values), int, len(values))])


def cells(
    name: str, column: Array, spell_text: Callable[[str], str], quote: bytes, blank: bytes
) -> Array:
    """One or more values. `quote` goes round times, and `blank` stands for what is missing."""
    kind = column.dtype.kind
    if kind in "iu":
        return _decimal(column.astype(np.int64), 0)
    if kind == "b":
        return _rows(np.where(column, b"true", b"false"))
    if kind not in "Mf":
        return _spelled(column.tolist(), spell_text)
    missing = ~np.isfinite(column)
    if kind == "M":
        text = side_by_side(
            [quote, _rows(column.astype("M8[us]").astype("S26")), b"Z" + quote], len(column)
        )
    else:
        values = np.where(missing, 0, column)
        decimals = next(
            (count for ending, count in _DECIMALS.items() if name.endswith(ending)), None
        )
        if re.fullmatch(r"pc(_\w+)?", name):
            text = _scientific(values)
        elif decimals and np.abs(values).max() < 10.0 ** (17 - decimals):
            text = _decimal(np.rint(values * 10.0**decimals).astype(np.int64), decimals)
        else:
            text = _spelled(values.tolist(), "{:.3E}".format if name == "MAX_PROB" else repr)
    if missing.any():
        text = np.pad(text, ((0, 0), (0, len(blank))))
        text[missing] = np.frombuffer(blank.ljust(text.shape[1], b"\0"), np.uint8)
    return text
