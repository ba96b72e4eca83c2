"""How far each object's later sets may be from its path. RTN is radial, in-track, cross-track."""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array


@dataclass(frozen=True)
class Errors:
    """By object. On each axis the error follows Student's t with two degrees of freedom.

    Its scale is the root sum square of a, b age and c age^2, with the age in days.
    """

    terms_km: Array  # (objects, 3 axes of RTN, 3 terms)
    source: Array  # class, history or forecast
    shell: Array  # craft of one shell err partly together; NO_SHELL for the rest
    recent_excess: float = np.nan  # the catalog's latest in-track errors over the usual ones

    def scale_km(self, rows: Array, age_days: Array) -> Array:
        """RTN scales (..., 3) of rows (...) at ages (...)."""
        return scale_km(self.terms_km[rows], age_days)


def scale_km(terms_km: Array, age_days: Array) -> Array:
    """RTN scales (..., 3) from terms (..., 3, 3) at ages (...)."""
    age2 = (age_days * age_days)[..., None]
    squares_km2 = terms_km**2
    growth_km2 = age2 * (squares_km2[..., 1] + age2 * squares_km2[..., 2])
    return np.asarray(np.sqrt(squares_km2[..., 0] + growth_km2))
