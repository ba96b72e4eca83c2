"""A craft and a station a few moments from a known time, as light times and Doppler counts need."""

import math

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, EARTH_SPIN_RAD_S, MU_KM3_S2, length
from screener.basics.table import Array

_J2 = 1.08263e-3
_LONGEST_STEP_S = 30
_POLE = np.array([0.0, 0.0, 1.0])  # GCRF's, which is within half a degree of the true one


def _rates(states: Array) -> Array:
    position_km = states[..., :3]
    radius_km = length(position_km)[..., None]
    up = position_km / radius_km
    sine = up[..., 2:]
    bulge = 1.5 * _J2 * (EARTH_RADIUS_KM / radius_km) ** 2
    pull = up + bulge * ((1 - 5 * sine**2) * up + 2 * sine * _POLE)
    return np.concatenate([states[..., 3:], -MU_KM3_S2 / radius_km**2 * pull], axis=-1)


def craft_after(states: Array, seconds: Array) -> Array:
    """GCRF states (..., n, 6), each after its seconds (n,), by Runge and Kutta with J2."""
    steps = max(math.ceil(np.abs(seconds).max() / _LONGEST_STEP_S), 1)
    step_s = seconds[:, None] / steps
    for _ in range(steps):
        first = _rates(states)
        second = _rates(states + step_s / 2 * first)
        third = _rates(states + step_s / 2 * second)
        fourth = _rates(states + step_s * third)
        states = states + step_s / 6 * (first + 2 * second + 2 * third + fourth)
    return states


def site_after(site_gcrf: Array, axes: Array, seconds: Array) -> tuple[Array, Array]:
    """Stations' states (n, 6) and their east, north and up (n, 3, 3), each after its seconds."""
    angle_rad = EARTH_SPIN_RAD_S * seconds[:, None]
    position_km = site_gcrf[:, :3]
    velocity_km_s = site_gcrf[:, 3:]
    # The velocity is the true one, so the assumed pole enters only the path's slight bend.
    inward_km_s = np.cross(_POLE, velocity_km_s)
    moved = np.sin(angle_rad) * velocity_km_s + (1 - np.cos(angle_rad)) * inward_km_s
    turned_km_s = np.cos(angle_rad) * velocity_km_s + np.sin(angle_rad) * inward_km_s
    site = np.hstack([position_km + moved / EARTH_SPIN_RAD_S, turned_km_s])
    return site, axes + angle_rad[..., None] * np.cross(_POLE, axes)
