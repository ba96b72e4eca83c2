"""Where on the globe a TEME position is."""

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM
from screener.basics.table import Array
from screener.basics.time import DAY_US

_POLAR_SHARE = 1 - 1 / 298.257223563  # WGS-84's polar radius over its equatorial one
_ECCENTRICITY_SQUARED = 1 - _POLAR_SHARE**2
_J2000_US = 946_728_000_000_000
# Greenwich mean sidereal time by the IAU's 1982 model, in days from J2000.
_SIDEREAL_AT_J2000_DEG = 280.46061837
_SIDEREAL_DEG_DAY = 360.98564736629
_SIDEREAL_DEG_DAY2 = 0.000387933 / 36525**2


def longitude_deg(position_teme_km: Array, times_us: Array) -> Array:
    """East, from -180 to 180.

    UTC stands for UT1, which costs at most 0.004 degrees and spares reading the IERS's tables.
    """
    days = (times_us - _J2000_US) / DAY_US
    sidereal_deg = _SIDEREAL_AT_J2000_DEG + days * (_SIDEREAL_DEG_DAY + days * _SIDEREAL_DEG_DAY2)
    east_deg = np.degrees(np.arctan2(position_teme_km[:, 1], position_teme_km[:, 0])) - sidereal_deg
    return np.asarray(east_deg - 360 * np.rint(east_deg / 360))


def _cosine_and_sine(run: Array, rise: Array) -> tuple[Array, Array]:
    slant = np.sqrt(run**2 + rise**2)
    return run / slant, rise / slant


def altitude_km_and_latitude_deg(position_km: Array) -> tuple[Array, Array]:
    """Geodetic, on WGS-84, of positions (n, 3). One step of Bowring's method is enough."""
    x_km, y_km, z_km = position_km.T
    from_axis_km = np.sqrt(x_km**2 + y_km**2)
    reduced_cos, reduced_sin = _cosine_and_sine(_POLAR_SHARE * from_axis_km, z_km)
    bulge_km = _ECCENTRICITY_SQUARED * EARTH_RADIUS_KM
    run_km = from_axis_km - bulge_km * reduced_cos**2 * reduced_cos  # a square is quick, a cube not
    rise_km = z_km + bulge_km / _POLAR_SHARE * reduced_sin**2 * reduced_sin

    cos, sin = _cosine_and_sine(run_km, rise_km)
    ground_km = EARTH_RADIUS_KM * np.sqrt(1 - _ECCENTRICITY_SQUARED * sin**2)
    return from_axis_km * cos + z_km * sin - ground_km, np.degrees(np.arcsin(sin))
