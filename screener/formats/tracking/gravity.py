"""Gravity fields in the ICGEM format."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import factorial, sqrt
from typing import NamedTuple

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.formats.text.delimited import Fault, parse_number
from screener.formats.text.documents import Document, PathLike, document
from screener.formats.text.losses import note_losses

_MOST_DEGREE = 70
_LEAST_DEGREE = 2
_MOST_HEADER_LINES = 500
_STATIC_KEYS = ("gfc", "gfct")
_VARYING_KEYS = ("trnd", "dot", "acos", "asin")
_NORMS = ("fully_normalized", "unnormalized")
# The permanent tide lowers the normalised C20 by its own pull, and by the bulge that it raises.
_PERMANENT_TIDE = 1.39141e-8
_LOVE_NUMBER = 0.3019
_TO_TIDE_FREE = {
    "tide_free": 0.0,
    "zero_tide": _LOVE_NUMBER * _PERMANENT_TIDE,
    "mean_tide": (1 + _LOVE_NUMBER) * _PERMANENT_TIDE,
    "unknown": 0.0,
}
_C20 = -4.8417e-4
_C20_TOLERANCE = 0.01  # as a share
_LARGEST_TERM = 0.01


@dataclass(frozen=True)
class GravityField:
    mu_km3_s2: float
    radius_km: float
    normalised: Array  # C - iS, by degree and order; tide-free


class _Word(NamedTuple):
    line: int
    text: str


def _header(source: Document) -> dict[str, _Word]:
    """Each keyword's value. Free text may stand above the keywords, so the last one counts."""
    header: dict[str, _Word] = {}
    for line, text in enumerate(source.lines[:_MOST_HEADER_LINES], 1):
        keyword, *values = text.lower().split() or [""]
        if keyword.startswith("end_of_head"):
            break
        if keyword.startswith("begin_of_head"):
            header.clear()
        elif values:
            header[keyword.removeprefix("earth_")] = _Word(line, values[0])
    return header


def _constant(source: Document, word: _Word, least: float, most: float) -> float:
    try:
        value = parse_number(word.text)
    except InputError as error:
        raise source.error(word.line, f"{error}; mend it") from None
    if not least < value < most:
        raise source.error(word.line, "not a field of the Earth in metres; check the file")
    return value


def _choice(source: Document, header: dict[str, _Word], key: str, allowed: tuple[str, ...]) -> str:
    """The first that is allowed is the default."""
    line, text = header.get(key, _Word(0, allowed[0]))
    value = text.replace("-", "_").replace("ised", "ized")
    if value not in allowed:
        raise source.error(line, f"{key} is {text:.40}; give a field with {' or '.join(allowed)}")
    return value


def normalising_factor(degree: int, order: int) -> float:
    """A plain coefficient over the normalised one."""
    halves = 2 if order else 1
    return sqrt(halves * (2 * degree + 1) * factorial(degree - order) / factorial(degree + order))


class _Term(NamedTuple):
    degree: int
    order: int
    value: complex  # normalised


def _term(words: list[str], *, is_normalised: bool) -> _Term | None:
    """From the words after a line's key. None for a degree that is not used."""
    if len(words) < 4:
        raise InputError("a term needs degree, order, C and S; the line may be cut short")
    degree = parse_number(words[0])
    if degree > _MOST_DEGREE:
        return None
    order, cosine, sine = map(parse_number, words[1:4])
    if not (0 <= order <= degree and order.is_integer() and degree.is_integer()):
        raise InputError("no degree and order are such; check the line")
    value = complex(cosine, -sine)
    if not is_normalised:
        value /= normalising_factor(int(degree), int(order))
    if degree and max(abs(value.real), abs(value.imag)) > _LARGEST_TERM:
        raise InputError("this coefficient is too large for the Earth; check it, and the norm")
    return _Term(int(degree), int(order), value)


def _terms(source: Document, *, is_normalised: bool) -> Iterator[_Term]:
    """Where a term is given for several spans of time, in the order of the file."""
    faults = []
    varying = set()
    has_terms = False
    for line, text in enumerate(source.lines, 1):
        key, *words = text.lower().split() or [""]
        if key in _STATIC_KEYS:
            try:
                if term := _term(words, is_normalised=is_normalised):
                    yield term
                has_terms = True
            except InputError as error:
                faults.append(Fault(line, str(error)))
        elif key in _VARYING_KEYS:
            varying.add(key)
        elif has_terms and key and not key.startswith("#"):
            faults.append(Fault(line, "no term begins like this; mend the line"))
    note_losses(source, faults, any_kept=has_terms)
    if varying:
        keys = ", ".join(sorted(varying))
        source.note(None, f"left out the change with time ({keys}); each term is its last gfct")


def _check_flattening(source: Document, normalised: Array) -> None:
    """It is a thousand times any other term, and shows a wrong or missing `norm` at once."""
    c20 = normalised[2, 0].real
    if c20 and abs(c20 / _C20 - 1) > _C20_TOLERANCE:
        cause = f"C20, normalised, is {c20:.4g} and the Earth's is {_C20:.4g}"
        raise source.error(None, f"{cause}; check it, and the keyword norm")
    if not c20 and np.count_nonzero(normalised) > 1:
        source.note(None, "the field has no C20, so the Earth's flattening is left out")


def read_icgem(path: PathLike) -> GravityField:
    """The field up to degree 70."""
    source = document(path)
    header = _header(source)
    no_field = "no earth_gravity_constant, radius or gfc lines; give an ICGEM .gfc file"
    if "gravity_constant" not in header or "radius" not in header:
        raise source.error(None, no_field)
    mu_m3_s2 = _constant(source, header["gravity_constant"], 3.9e14, 4.1e14)
    radius_m = _constant(source, header["radius"], 6.3e6, 6.4e6)
    _choice(source, header, "product_type", ("gravity_field",))
    norm = _choice(source, header, "norm", _NORMS)
    tide_system = _choice(source, header, "tide_system", tuple(_TO_TIDE_FREE))

    terms = list(_terms(source, is_normalised=norm == _NORMS[0]))
    if not terms:
        raise source.error(None, no_field)
    size = max(_LEAST_DEGREE, *(term.degree for term in terms)) + 1
    normalised = np.zeros((size, size), complex)
    for degree, order, value in terms:
        normalised[degree, order] = value
    normalised[0, 0] = 1
    _check_flattening(source, normalised)
    if normalised[2, 0]:
        normalised[2, 0] += _TO_TIDE_FREE[tide_system]
    stated = header.get("max_degree", _Word(0, ""))
    if stated.text.isdecimal() and size <= min(float(stated.text), _MOST_DEGREE):
        source.note(stated.line, f"the terms end at degree {size - 1}; the file may be cut short")
    source.log_notes()
    return GravityField(mu_m3_s2 / 1e9, radius_m / 1e3, normalised)
