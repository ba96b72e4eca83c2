"""Gravity fields in the ICGEM format."""

import numpy as np

from screener.basics.table import Array
from screener.formats.text.delimited import number_rows
from screener.formats.text.documents import PathLike, document

MOST_DEGREE = 70


def read_icgem(path: PathLike) -> tuple[float, float, Array]:
    """GM in km^3/s^2, the radius in km, and normalised C - iS by degree and order. Terms that vary are left out."""
    source = document(path)
    rows = [
        (line, words) for line, text in enumerate(source.lines, 1) if len(words := text.split()) > 1
    ]
    header = {
        words[0].lower().removeprefix("earth_"): (line, words[1:2]) for line, words in rows[:500]
    }
    terms = [(line, words[1:5]) for line, words in rows if words[0].lower() in ("gfc", "gfct")]
    if not terms or not header.keys() >= {"gravity_constant", "radius"}:
        raise source.error(
            None, "no earth_gravity_constant, radius or gfc lines; give an ICGEM .gfc file"
        )
    if header.get("norm", (0, ["fully"]))[1][0].startswith("un"):
        raise source.error(
            header["norm"][0], "the coefficients are not normalised; give a fully normalised field"
        )
    mu_m3_s2, radius_m = number_rows(source, [header["gravity_constant"], header["radius"]], 1)[
        :, 0
    ]
    degree, order, c, s = number_rows(source, terms, 4).T
    if not (
        3.9e14 < mu_m3_s2 < 4.1e14
        and 6.3e6 < radius_m < 6.4e6
        and ((order >= 0) & (order <= degree)).all()
    ):
        raise source.error(
            None,
            "not a field of the Earth in metres, or an order exceeds its degree; check the file",
        )
    kept = degree <= MOST_DEGREE
    coefficients = np.zeros((int(degree[kept].max(initial=2)) + 1,) * 2, complex)
    coefficients[degree[kept].astype(int), order[kept].astype(int)] = (c - 1j * s)[kept]
    coefficients[0, 0] = 1
    return mu_m3_s2 / 1e9, radius_m / 1e3, coefficients
