"""How far each object's later sets may be from its path. RTN is radial, in-track, cross-track."""

from dataclasses import dataclass

import numpy as np

from screener.basics.native import native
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
        return np.asarray(np.sqrt(self.squared_scale_km2(rows, age_days)))

    def squared_scale_km2(self, rows: Array, age_days: Array) -> Array:
        if np.shape(rows) != np.shape(age_days):
            rows, age_days = np.broadcast_arrays(rows, age_days)
        squares_km2 = native().squared_scales(self.terms_km, rows.ravel(), age_days.ravel())
        return np.asarray(squares_km2.reshape(*rows.shape, 3))


def scale_km(terms_km: Array, age_days: Array) -> Array:
    """RTN scales (n, 3) from terms (n, 3, 3) at ages (n,)."""
    squares_km2 = native().squared_scales(terms_km, np.arange(len(terms_km)), age_days)
    return np.asarray(np.sqrt(squares_km2))
