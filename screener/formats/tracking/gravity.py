"""Gravity fields in the ICGEM format."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from screener.basics.table import Array
from screener.formats.text.delimited import number_rows
from screener.formats.text.documents import Document, PathLike, document

_MOST_DEGREE = 70
_LEAST_DEGREE = 2
_MOST_HEADER_LINES = 500

_NumberedWords: TypeAlias = tuple[int, list[str]]


@dataclass(frozen=True)
class GravityField:
    mu_km3_s2: float
    radius_km: float
    normalised: Array  # C - iS, by degree and order


def _header_and_terms(source: Document) -> tuple[dict[str, _NumberedWords], list[_NumberedWords]]:
    """The header's values by keyword, and each term's degree, order, C and S; all with lines."""
    numbered = enumerate(map(str.split, source.lines), 1)
    rows = [(line, words) for line, words in numbered if len(words) > 1]
    header = {}
    for line, words in rows[:_MOST_HEADER_LINES]:
        keyword = words[0].lower().removeprefix("earth_")
        header[keyword] = (line, words[1:2])
    terms = [(line, words[1:5]) for line, words in rows if words[0].lower() in ("gfc", "gfct")]
    return header, terms


def _is_the_earth(mu_m3_s2: float, radius_m: float) -> bool:
    return 3.9e14 < mu_m3_s2 < 4.1e14 and 6.3e6 < radius_m < 6.4e6


def _by_degree_and_order(degree: Array, order: Array, values: Array) -> Array:
    """A square matrix of the terms that are used, with 1 for the central one."""
    kept = degree <= _MOST_DEGREE
    size = int(degree[kept].max(initial=_LEAST_DEGREE)) + 1
    matrix = np.zeros((size, size), complex)
    matrix[degree[kept].astype(int), order[kept].astype(int)] = values[kept]
    matrix[0, 0] = 1
    return matrix


def read_icgem(path: PathLike) -> GravityField:
    """The field up to degree 70. Terms that vary with time are left out."""
    source = document(path)
    header, terms = _header_and_terms(source)
    if not terms or "gravity_constant" not in header or "radius" not in header:
        raise source.error(
            None, "no earth_gravity_constant, radius or gfc lines; give an ICGEM .gfc file"
        )
    if "norm" in header:
        line, (norm,) = header["norm"]
        if norm.startswith("un"):
            raise source.error(
                line, "the coefficients are not normalised; give a fully normalised field"
            )

    constants = number_rows(source, [header["gravity_constant"], header["radius"]], 1)
    mu_m3_s2, radius_m = constants.ravel()
    degree, order, cosine, sine = number_rows(source, terms, 4).T
    orders_fit = ((order >= 0) & (order <= degree)).all()
    if not (_is_the_earth(mu_m3_s2, radius_m) and orders_fit):
        raise source.error(
            None,
            "not a field of the Earth in metres, or an order exceeds its degree; check the file",
        )
    normalised = _by_degree_and_order(degree, order, cosine - 1j * sine)
    return GravityField(mu_m3_s2 / 1e9, radius_m / 1e3, normalised)
