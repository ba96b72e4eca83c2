"""How SGP4 drifts a set's angles, as whole columns: Spacetrack Report 3's secular terms.

Lengths are in Earth radii and times in days. The Sun and the Moon are left out.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array

EARTH_KM = 6378.135
_ROOT_MU = 0.07436691613317342 * 1440
_J2 = 0.001082616
_J4 = -0.00000165597
# The power law of SGP4's air: its floor and its reference height.
_AIR_FLOOR = 1 + 78 / EARTH_KM
_AIR_REFERENCE = 1 + 120 / EARTH_KM
_LEAST_ABOVE_FLOOR = 78 / EARTH_KM


@dataclass(frozen=True)
class Drifts:
    axis_km: Array
    phase_rad_day: Array  # of the mean argument of latitude: perigee plus anomaly
    perigee_rad_day: Array
    node_rad_day: Array
    drag_rad_day2: Array  # the phase gains this, times B* and the age squared


def _drag_per_bstar(axis: Array, motion: Array, eccentricity: Array, cos2: Array) -> Array:
    """The report's 3/2 n C2. `cos2` is the square of the inclination's cosine."""
    above_floor = np.maximum(axis - _AIR_FLOOR, axis * eccentricity + _LEAST_ABOVE_FLOOR)
    eta = axis * eccentricity / above_floor
    # NumPy is quick at squares and roots, and slow at other powers.
    thinning = ((_AIR_REFERENCE - _AIR_FLOOR) / (above_floor * (1 - eta**2))) ** 2
    density = thinning**2 * np.sqrt(1 - eta**2)
    shape = 1 + 1.5 * eta**2 + eccentricity * eta * (4 + eta**2)
    flattening = 0.375 * _J2 * (3 * cos2 - 1) / (above_floor * (1 - eta**2))
    by_j2 = flattening * (8 + 3 * eta**2 * (8 + eta**2))
    return np.asarray(1.5 * motion**2 * density * (axis * shape + by_j2))


def _brouwer(mean_motion_rev_day: Array, eccentricity: Array, cos2: Array) -> tuple[Array, Array]:
    """Brouwer's axis and mean motion from Kozai's motion, which sets state."""
    beta2 = 1 - eccentricity**2
    kozai = 2 * np.pi * mean_motion_rev_day
    flattening = 0.75 * _J2 * (3 * cos2 - 1) / (np.sqrt(beta2) * beta2)
    kepler_axis = np.cbrt(_ROOT_MU / kozai) ** 2
    delta = flattening / kepler_axis**2
    first_axis = kepler_axis * (1 - delta / 3 - delta**2 * (1 + 134 / 81 * delta))
    motion = kozai / (1 + flattening / first_axis**2)
    return np.cbrt(_ROOT_MU / motion) ** 2, motion


def drag_km_day2(mean_motion_rev_day: Array, eccentricity: Array, inclination_deg: Array) -> Array:
    """An object gains this along its track, times B* and the age squared."""
    cos2 = np.cos(np.radians(inclination_deg)) ** 2
    axis, motion = _brouwer(mean_motion_rev_day, eccentricity, cos2)
    return np.asarray(_drag_per_bstar(axis, motion, eccentricity, cos2) * axis * EARTH_KM)


def drifts(mean_motion_rev_day: Array, eccentricity: Array, inclination_deg: Array) -> Drifts:
    cos = np.cos(np.radians(inclination_deg))
    cos2 = cos**2
    beta2 = 1 - eccentricity**2
    beta = np.sqrt(beta2)
    axis, motion = _brouwer(mean_motion_rev_day, eccentricity, cos2)

    per_p2 = 1 / (axis * beta2) ** 2
    by_j2 = 1.5 * _J2 * per_p2 * motion
    by_j2_squared = 0.5 * _J2 * per_p2 * by_j2
    by_j4 = -0.46875 * _J4 * per_p2**2 * motion
    anomaly = motion + beta * (
        by_j2 * (3 * cos2 - 1) / 2 + by_j2_squared * (13 - 78 * cos2 + 137 * cos2**2) / 16
    )
    perigee = (
        by_j2 * (5 * cos2 - 1) / 2
        + by_j2_squared * (7 - 114 * cos2 + 395 * cos2**2) / 16
        + by_j4 * (3 - 36 * cos2 + 49 * cos2**2)
    )
    node = cos * (-by_j2 + by_j2_squared * (4 - 19 * cos2) / 2 + 2 * by_j4 * (3 - 7 * cos2))
    drag = _drag_per_bstar(axis, motion, eccentricity, cos2)
    return Drifts(axis * EARTH_KM, anomaly + perigee, perigee, node, drag)
