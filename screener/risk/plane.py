"""The encounter plane, and the two-dimensional probability of collision in it.

The plane is normal to the relative velocity. In it the other object's place is a Gaussian, and a
collision is a disc about the origin. Arrays hold one value for each of n events. The arithmetic is
in kernels/host_plane.h and kernels/host_disc.h.
"""

import math
from dataclasses import dataclass

import numpy as np

from screener.basics.native import native
from screener.basics.table import Array

STRIPS = 48  # into which the disc is cut where the density is steep

_erfc = np.frompyfunc(math.erfc, 1, 1)  # SciPy's is faster, but takes longer to import than to save


def erfc(x: Array) -> Array:
    return np.asarray(_erfc(x), float)


@dataclass(frozen=True)
class Ellipse:
    """A Gaussian in the plane: its sigmas, and the other object's place along its axes."""

    minor_km: Array
    major_km: Array
    along_minor_km: Array
    along_major_km: Array

    @property
    def aspect(self) -> Array:
        return np.asarray(self.major_km / self.minor_km)


def plane_axes(relative: Array) -> Array:
    """Unit vectors (n, 2, 3) that span the planes of relative states (n, 6).

    The first points along the miss. With no speed or no miss, any direction serves.
    """
    return np.asarray(native().planes(relative))


def rtn_to_plane(states: Array) -> Array:
    """Matrices (n, 2, 2, 3) that project the RTN frames of pairs (n, 2, 6) on their planes."""
    return np.asarray(native().planes_in_rtn(states))


def combined_in_plane(to_plane: Array, variance_rtn: Array) -> Array:
    """The sum (n, 2, 2) of both objects' variances: their errors are independent.

    The variances are (n, 2, 3), or (3,) if all objects have the same.
    """
    if variance_rtn.ndim == 1:
        variance_rtn = np.array([[variance_rtn, variance_rtn]])
    return np.asarray(native().combined_in_planes(to_plane, variance_rtn))


def ellipse_of(covariance_km2: Array, miss_km: Array) -> Ellipse:
    """The principal axes of covariances (n, 2, 2) that are given in `plane_axes`."""
    return Ellipse(*native().ellipses(covariance_km2, miss_km))


def disc_probability(ellipse: Ellipse, radius_km: Array, strips: int = STRIPS) -> Array:
    """The Gaussian's integral over the hard-body disc (Vallado, Eq. 11-54)."""
    return np.asarray(native().disc_probabilities(ellipse, radius_km, strips))


def is_diluted(ellipse: Ellipse, radius_km: Array, strips: int = STRIPS) -> Array:
    """Whether a smaller covariance of the same shape would give a higher probability."""
    return np.asarray(native().are_diluted(ellipse, radius_km, strips))
