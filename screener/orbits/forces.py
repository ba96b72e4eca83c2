"""Accelerations in GCRF: gravity field, Sun and Moon, drag, radiation pressure, and an unexplained rest."""

import bisect
import math
import warnings

import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from screener.basics import frames
from screener.basics.frames import EARTH_RADIUS_KM, EARTH_SPIN_RAD_S, length
from screener.basics.table import Array
from screener.basics.time import SECOND_US, from_utc, julian
from screener.orbits.gravity import Gravity

# A parameter vector is the state, then these.
DRAG, RADIATION, ACCELERATION, ACCELERATION_RATE, SIZE = 6, 7, 8, 11, 14

AU_KM, SUN_RADIUS_KM = 149597870.7, 695700.0
_THIRD_BODY_MU = np.array([1.32712440018e11, 4902.800066])[:, None, None]
_SUNLIGHT_KM_S2 = 4.56e-9  # on one square metre per kilogram, at 1 au
_FLATTENING = 1 / 298.257223563

# The exponential atmosphere (Vallado, table 8-4): base height in km, density in kg/m^3, scale height in km.
# fmt: off
_AIR = (
    (0, 1.225, 7.249), (25, 3.899e-2, 6.349), (30, 1.774e-2, 6.682), (40, 3.972e-3, 7.554), (50, 1.057e-3, 8.382),
    (60, 3.206e-4, 7.714), (70, 8.770e-5, 6.549), (80, 1.905e-5, 5.799), (90, 3.396e-6, 5.382),
    (100, 5.297e-7, 5.877), (110, 9.661e-8, 7.263), (120, 2.438e-8, 9.473), (130, 8.484e-9, 12.636),
    (140, 3.845e-9, 16.149), (150, 2.070e-9, 22.523), (180, 5.464e-10, 29.740), (200, 2.789e-10, 37.105),
    (250, 7.248e-11, 45.546), (300, 2.418e-11, 53.628), (350, 9.518e-12, 53.298), (400, 3.725e-12, 58.515),
    (450, 1.585e-12, 60.828), (500, 6.967e-13, 63.822), (600, 1.454e-13, 71.835), (700, 3.614e-14, 88.667),
    (800, 1.170e-14, 124.64), (900, 5.245e-15, 181.05), (1000, 3.019e-15, 268.00),
)
# fmt: on


def density_kg_m3(height_km: Array) -> Array:
    """For heights close together: all take the first one's band, so that differences stay smooth."""
    base_km, density, scale_km = _AIR[max(bisect.bisect(_AIR, (height_km[0], math.inf)) - 1, 0)]
    return np.asarray(density * np.exp((base_km - np.maximum(height_km, 0)) / scale_km))


def sun_and_moon_km(times_us: Array) -> Array:
    """Geocentric, (n, 2, 3)."""
    date = julian(from_utc(times_us, "TT"))
    with warnings.catch_warnings(
        action="ignore"
    ):  # after 2100 the series only lose a little accuracy
        return np.stack(
            [-erfa.epv00(*date)[0]["p"] * AU_KM, erfa.moon98(*date)["p"] * AU_KM], axis=1
        )


def _clearance(position_km: Array, to_sun_km: Array) -> float:
    """How far the Sun's centre is above the Earth's limb, in radii of its disc."""
    radius_km, sun_km = math.hypot(*position_km), math.hypot(*to_sun_km)
    apart = math.acos(max(-1.0, min(1.0, -(position_km @ to_sun_km) / (radius_km * sun_km))))
    return (apart - math.asin(min(1.0, EARTH_RADIUS_KM / radius_km))) * sun_km / SUN_RADIUS_KM


def sunlit_share(position_km: Array, to_sun_km: Array) -> float:
    """How much of the Sun's disc shows past the limb, which is taken as straight."""
    clear = max(-1.0, min(1.0, _clearance(position_km, to_sun_km)))
    return 0.5 + (math.asin(clear) + clear * math.sqrt(1 - clear * clear)) / math.pi


class Forces:
    """Valid over a span of seconds from an epoch."""

    def __init__(self, gravity: Gravity, epoch_us: int, first_s: float, last_s: float) -> None:
        self.gravity, times_s = gravity, np.arange(first_s // 600 - 2, last_s // 600 + 4) * 600
        times_us = epoch_us + (times_s * SECOND_US).astype(np.int64)
        rotation = frames.transform(times_us, "gcrf", "itrf")[:, :3, :3]
        self._sky = CubicSpline(
            times_s, np.concatenate([rotation, sun_and_moon_km(times_us)], axis=1)
        )

    def clearance(self, time_s: float, position_km: Array) -> float:
        """Negative in the shadow."""
        return _clearance(position_km, self._sky(time_s)[3] - position_km)

    def acceleration_km_s2(self, time_s: float, points: Array) -> Array:
        """For parameter vectors (k, SIZE) that lie close together."""
        sky, position = self._sky(time_s), points[:, :3]
        rotation, bodies = sky[:3], sky[3:, None]
        fixed, toward = position @ rotation.T, bodies - position
        total = self.gravity.acceleration_km_s2(fixed) @ rotation
        distance_km = length(toward)[..., None]
        total += (
            _THIRD_BODY_MU * (toward / distance_km**3 - bodies / length(bodies)[..., None] ** 3)
        ).sum(axis=0)

        radius_km = length(fixed)
        if radius_km[0] < EARTH_RADIUS_KM + 3000:
            height_km = radius_km - EARTH_RADIUS_KM * (
                1 - _FLATTENING * (fixed[:, 2] / radius_km) ** 2
            )
            wind = points[:, 3:6] - EARTH_SPIN_RAD_S * (
                fixed[:, :1] * rotation[1] - fixed[:, 1:2] * rotation[0]
            )
            total -= (500 * density_kg_m3(height_km) * points[:, DRAG] * length(wind))[
                :, None
            ] * wind
        push = _SUNLIGHT_KM_S2 * AU_KM**2 * sunlit_share(position[0], toward[0, 0])
        total -= push * points[:, RADIATION, None] * toward[0] / distance_km[0] ** 3
        return np.asarray(
            total
            + points[:, ACCELERATION:ACCELERATION_RATE]
            + time_s * points[:, ACCELERATION_RATE:SIZE]
        )
