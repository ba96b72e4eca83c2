"""Accelerations in GCRF: gravity, Sun and Moon, drag, sunlight, and an unexplained rest."""

import math
import warnings

import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from screener.basics import frames
from screener.basics.frames import EARTH_RADIUS_KM, EARTH_SPIN_RAD_S, length
from screener.basics.table import Array
from screener.basics.time import SECOND_US, from_utc, julian
from screener.orbits.atmosphere import density_kg_m3
from screener.orbits.gravity import Gravity

# Places in a parameter vector, which begins with the GCRF state.
DRAG = 6  # m^2/kg
RADIATION = 7  # m^2/kg
ACCELERATION = 8  # three axes, km/s^2
ACCELERATION_RATE = 11  # three axes, km/s^3
IN_TRACK = 14  # km/s^2
SIZE = 15

SUNLIGHT_KM_S2 = 4.56e-9  # on one square metre per kilogram, at 1 au

_AU_KM = 149597870.7
_SUN_RADIUS_KM = 695700.0
_SUN_AND_MOON_MU_KM3_S2 = np.array([1.32712440018e11, 4902.800066])[:, None, None]
_FLATTENING = 1 / 298.257223563
_TOP_OF_AIR_KM = EARTH_RADIUS_KM + 3000
_M_PER_KM = 1000

_KNOT_STEP_S = 600
_SPARE_KNOTS = 2  # beyond each end, where a spline is at its worst


def _sun_and_moon_km(times_us: Array) -> Array:
    """Geocentric, (n, 2, 3)."""
    date = julian(from_utc(times_us, "TT"))
    # The series warn after 2100, where they only lose a little accuracy.
    with warnings.catch_warnings(action="ignore"):
        earth_from_sun, _ = erfa.epv00(*date)
        moon = erfa.moon98(*date)
    return np.stack([-earth_from_sun["p"] * _AU_KM, moon["p"] * _AU_KM], axis=1)


def _within_one(value: float) -> float:
    return max(-1.0, min(1.0, value))


def _sun_height_radii(position_km: Array, to_sun_km: Array) -> float:
    """How far the Sun's centre is above the Earth's limb, in radii of the Sun's disc."""
    radius_km = math.hypot(*position_km)
    sun_km = math.hypot(*to_sun_km)
    cos_apart = -(position_km @ to_sun_km) / (radius_km * sun_km)
    centres_apart_rad = math.acos(_within_one(cos_apart))
    earth_disc_rad = math.asin(_within_one(EARTH_RADIUS_KM / radius_km))
    return (centres_apart_rad - earth_disc_rad) * sun_km / _SUN_RADIUS_KM


def _sunlit_share(position_km: Array, to_sun_km: Array) -> float:
    """How much of the Sun's disc shows past the limb, which is taken as straight."""
    clear = _within_one(_sun_height_radii(position_km, to_sun_km))
    return 0.5 + (math.asin(clear) + clear * math.sqrt(1 - clear * clear)) / math.pi


def sunlight_km_s2(position_km: Array, sun_km: Array) -> Array:
    """The push (n, 3) on one square metre per kilogram, at places (n, 3) with the Sun at others."""
    to_sun_km = sun_km - position_km
    shares = np.array([_sunlit_share(*pair) for pair in zip(position_km, to_sun_km, strict=True)])
    strength = SUNLIGHT_KM_S2 * _AU_KM**2 * shares / length(to_sun_km) ** 3
    return np.asarray(-strength[:, None] * to_sun_km)


def _in_track(point: Array) -> Array:
    """The direction of the velocity, less its radial part."""
    position = point[:3]
    velocity = point[3:6]
    level = velocity - position * (position @ velocity) / (position @ position)
    return np.asarray(level / (math.hypot(*level) or 1))


def _drag_km_s2(points: Array, itrf_km: Array, to_itrf: Array) -> Array:
    """Drag (k, 3) on parameter vectors (k, SIZE), in air that turns with the Earth."""
    radius_km = length(itrf_km)
    sin_latitude = itrf_km[:, 2] / radius_km
    height_km = radius_km - EARTH_RADIUS_KM * (1 - _FLATTENING * sin_latitude**2)
    # The rows of `to_itrf` are the Earth's axes in GCRF; this is z cross the position.
    eastward_km = itrf_km[:, :1] * to_itrf[1] - itrf_km[:, 1:2] * to_itrf[0]
    airspeed_km_s = points[:, 3:6] - EARTH_SPIN_RAD_S * eastward_km
    loss_per_km = 0.5 * _M_PER_KM * density_kg_m3(height_km) * points[:, DRAG]
    loss_per_s = loss_per_km * length(airspeed_km_s)
    return np.asarray(-loss_per_s[:, None] * airspeed_km_s)


class Forces:
    """The force model from `first_s` to `last_s`. Its times are seconds from the epoch."""

    def __init__(self, gravity: Gravity, epoch_us: int, first_s: float, last_s: float) -> None:
        self.gravity = gravity
        self.epoch_us = epoch_us
        first_knot = first_s // _KNOT_STEP_S - _SPARE_KNOTS
        last_knot = last_s // _KNOT_STEP_S + 1 + _SPARE_KNOTS
        times_s = np.arange(first_knot, last_knot + 1) * _KNOT_STEP_S
        times_us = epoch_us + (times_s * SECOND_US).astype(np.int64)
        to_itrf = frames.transform(times_us, "gcrf", "itrf")[:, :3, :3]
        # One spline for both, because calling it costs more than its arithmetic.
        samples = np.concatenate([to_itrf, _sun_and_moon_km(times_us)], axis=1)
        self._spline = CubicSpline(times_s, samples)

    def _surroundings(self, time_s: float) -> tuple[Array, Array]:
        """The rotation (3, 3) from GCRF to ITRF, and the places (2, 3) of Sun and Moon in km."""
        rows = self._spline(time_s)
        return rows[:3], rows[3:]

    def sun_height_radii(self, time_s: float, position_km: Array) -> float:
        """The height of the Sun's centre above the Earth's limb, in the Sun's apparent radii."""
        _, bodies_km = self._surroundings(time_s)
        return _sun_height_radii(position_km, bodies_km[0] - position_km)

    def acceleration_km_s2(self, time_s: float, points: Array) -> Array:
        """Accelerations (k, 3) for parameter vectors (k, SIZE) that lie close together.

        The first point decides for all whether there is air, and how much sunlight.
        """
        to_itrf, bodies_km = self._surroundings(time_s)
        position_km = points[:, :3]
        itrf_km = position_km @ to_itrf.T
        total = self.gravity.acceleration_km_s2(itrf_km) @ to_itrf

        # Sun and Moon pull the Earth too, and only the difference counts.
        bodies_km = bodies_km[:, None]
        to_bodies_km = bodies_km - position_km  # (2, k, 3)
        distances_cubed = length(to_bodies_km)[..., None] ** 3
        on_craft = to_bodies_km / distances_cubed
        on_earth = bodies_km / length(bodies_km)[..., None] ** 3
        total += (_SUN_AND_MOON_MU_KM3_S2 * (on_craft - on_earth)).sum(axis=0)

        if math.hypot(*position_km[0].tolist()) < _TOP_OF_AIR_KM:
            total += _drag_km_s2(points, itrf_km, to_itrf)

        to_sun_km = to_bodies_km[0]
        sunlight = SUNLIGHT_KM_S2 * _AU_KM**2 * _sunlit_share(position_km[0], to_sun_km[0])
        total -= sunlight * points[:, RADIATION, None] * to_sun_km / distances_cubed[0]

        total += points[:, ACCELERATION:ACCELERATION_RATE]
        total += time_s * points[:, ACCELERATION_RATE:IN_TRACK]
        total += points[:, IN_TRACK, None] * _in_track(points[0])
        return np.asarray(total)
