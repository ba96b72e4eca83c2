"""What a place on the ground sees: look angles, and the air's effect on them."""

import erfa
import numpy as np

from screener.basics.frames import apply, length
from screener.basics.table import Array

# The reference atmosphere of ITU-R P.834.
_SEA_LEVEL_REFRACTIVITY = 315e-6
_REFRACTIVITY_SCALE_KM = 7.35
_LOWEST_REFRACTED_DEG = -1
_BLEND_FROM_DEG = 5
_BLEND_WIDTH_DEG = 10

_ZENITH_DELAY_KM = 0.0024  # at sea level
_DELAY_SCALE_KM = 8


def site_itrf_km(latitude_deg: Array, longitude_deg: Array, altitude_m: Array) -> Array:
    """Positions (..., 3) of geodetic places on WGS-84."""
    site_m = erfa.gd2gc(erfa.WGS84, np.radians(longitude_deg), np.radians(latitude_deg), altitude_m)
    return np.asarray(site_m / 1e3)


def horizon_axes(latitude_deg: Array, longitude_deg: Array) -> Array:
    """Matrices (..., 3, 3) whose rows are east, north and up, in ITRF."""
    x_to_east = erfa.rz(np.radians(longitude_deg + 90), np.eye(3))
    return np.asarray(erfa.rx(np.radians(90 - latitude_deg), x_to_east))


def look_angles(axes: Array, line_km: Array) -> tuple[Array, Array, Array]:
    """Azimuth and elevation in degrees, and range in km, of lines of sight (..., 3).

    `axes` are the horizon's, in the same frame as the lines.
    """
    east, north, up = np.moveaxis(apply(axes, line_km), -1, 0)
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    elevation_deg = np.degrees(np.arctan2(up, np.hypot(east, north)))
    return azimuth_deg, elevation_deg, length(line_km)


def _low_refraction_deg(e: Array, h: Array) -> Array:
    """ITU-R P.834's fit, for a true elevation e in degrees and a station's altitude h in km."""
    inverse = (
        1.728
        + e * (0.5411 + 0.03723 * e)
        + h * (0.1815 + e * (0.06272 + 0.0138 * e))
        + h * h * (0.01727 + 0.008288 * e)
    )
    return np.asarray(1 / inverse)


def _high_refraction_deg(elevation_deg: Array, altitude_km: Array) -> Array:
    """The cotangent law, which fails near the horizon."""
    at_45_deg = np.degrees(_SEA_LEVEL_REFRACTIVITY) * np.exp(-altitude_km / _REFRACTIVITY_SCALE_KM)
    return np.asarray(at_45_deg / np.tan(np.radians(elevation_deg)))


def refraction_deg(elevation_deg: Array, altitude_km: Array) -> Array:
    """How far the air raises a radio source: a law for low ones, blended into one for high."""
    low = _low_refraction_deg(elevation_deg.clip(min=_LOWEST_REFRACTED_DEG), altitude_km)
    high = _high_refraction_deg(elevation_deg.clip(min=_BLEND_FROM_DEG), altitude_km)
    share_of_high = ((elevation_deg - _BLEND_FROM_DEG) / _BLEND_WIDTH_DEG).clip(0, 1)
    return np.asarray(low + (high - low) * share_of_high)


def delay_km(elevation_deg: Array, altitude_km: Array) -> Array:
    """The troposphere's extra path: that overhead, mapped down as by Black and Eisner."""
    overhead_km = _ZENITH_DELAY_KM * np.exp(-altitude_km / _DELAY_SCALE_KM)
    mapping = 1.001 / np.sqrt(0.002001 + np.sin(np.radians(elevation_deg)) ** 2)
    return np.asarray(overhead_km * mapping)
