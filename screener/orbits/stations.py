"""What a place on the ground sees: look angles, and the air's effect on them."""

import erfa
import numpy as np

from screener.basics.frames import apply, length
from screener.basics.table import Array


def site_itrf_km(latitude_deg: Array, longitude_deg: Array, altitude_m: Array) -> Array:
    return np.asarray(
        erfa.gd2gc(1, np.radians(longitude_deg), np.radians(latitude_deg), altitude_m) / 1e3
    )


def horizon_axes(latitude_deg: Array, longitude_deg: Array) -> Array:
    """Rows: east, north and up, in ITRF."""
    return np.asarray(
        erfa.rx(np.radians(90 - latitude_deg), erfa.rz(np.radians(longitude_deg + 90), np.eye(3)))
    )


def look_angles(axes: Array, line_km: Array) -> tuple[Array, Array, Array]:
    """Azimuth and elevation in degrees, and range, of a line of sight."""
    east, north, up = np.moveaxis(apply(axes, line_km), -1, 0)
    return (
        np.degrees(np.arctan2(east, north)) % 360,
        np.degrees(np.arctan2(up, np.hypot(east, north))),
        length(line_km),
    )


def refraction_deg(elevation_deg: Array, altitude_km: Array) -> Array:
    """How far radio waves raise a source: ITU-R P.834's fit for its reference air, and cotangent law at the top."""
    e, h = elevation_deg.clip(-1), altitude_km
    low = 1 / (
        1.728
        + e * (0.5411 + 0.03723 * e)
        + h * (0.1815 + e * (0.06272 + 0.0138 * e))
        + h * h * (0.01727 + 0.008288 * e)
    )
    high = np.degrees(315e-6) * np.exp(-h / 7.35) / np.tan(np.radians(e.clip(5)))
    return np.asarray(low + (high - low) * ((e - 5) / 10).clip(0, 1))


def delay_km(elevation_deg: Array, altitude_km: Array) -> Array:
    """The troposphere's extra path: 2.4 m overhead at sea level, mapped down as by Black and Eisner."""
    mapping = 1.001 / np.sqrt(0.002001 + np.sin(np.radians(elevation_deg)) ** 2)
    return np.asarray(0.0024 * np.exp(-altitude_km / 8) * mapping)
