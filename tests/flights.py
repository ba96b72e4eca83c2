"""Exact paths with burns, by SciPy's integrator, and OEMs of them."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

MU = 398600.4418
ZERO = np.datetime64("2026-01-01T00:00:00", "us")
FAR_S = 4000


def _rates(_, state, j2):
    position = state[:3]
    radius = np.linalg.norm(position)
    oblate = 1.5 * j2 * (6378.137 / radius) ** 2
    by_axis = 1 + oblate * (np.array([1, 1, 3]) - 5 * (position[2] / radius) ** 2)
    return np.concatenate([state[3:], -MU / radius**3 * by_axis * position])


def moment(seconds, zero=ZERO):
    return zero + np.rint(np.asarray(seconds) * 1e6).astype("m8[us]")


class Flight:
    """Through `state` at time zero. `burn` is a time and a change of velocity."""

    def __init__(self, state, burn=None, j2=1.08263e-3):
        self._legs = []
        for end_s in (-FAR_S, FAR_S):
            start_s = 0
            start = np.array(state, float)
            if burn and burn[0] * end_s > 0:
                start = self._fly(0, burn[0], start, j2)
                start[3:] += np.sign(end_s) * burn[1]
                start_s = burn[0]
            self._fly(start_s, end_s, start, j2)

    def _fly(self, start_s, end_s, start, j2):
        options = {"args": (j2,), "dense_output": True, "rtol": 1e-12, "atol": 1e-10}
        leg = solve_ivp(_rates, (start_s, end_s), start, "DOP853", **options)
        self._legs.append((*sorted([start_s, end_s]), leg.sol))
        return leg.y[:, -1].copy()

    def __call__(self, seconds):
        seconds = np.atleast_1d(seconds)
        states = np.empty((len(seconds), 6))
        for begin_s, end_s, path in self._legs:
            inside = (seconds >= begin_s) & (seconds <= end_s)
            if inside.any():
                states[inside] = path(seconds[inside]).T
        return states


def _across(random, *others):
    """A random direction at right angles to one or two vectors."""
    direction = np.cross(others[0], others[1] if len(others) > 1 else random.normal(size=3))
    return direction / np.linalg.norm(direction)


@dataclass
class Pass:
    """Two states that are closest at time zero."""

    first: np.ndarray
    second: np.ndarray
    miss_km: float


def planted_pass(random, radius_km=7000, speed_km_s=None, miss_km=0.02):
    """The second object circles. So does the first, or it flies by at the speed given."""
    up = _across(random, random.normal(size=3))
    circling_km_s = np.sqrt(MU / radius_km)
    velocity = _across(random, up) * (speed_km_s or circling_km_s)
    if speed_km_s:
        climb = random.uniform(-0.15, 0.15)
        velocity = np.cos(climb) * velocity + np.sin(climb) * speed_km_s * up
    other_velocity = _across(random, up) * circling_km_s
    offset_km = miss_km * _across(random, other_velocity - velocity)
    first = np.concatenate([radius_km * up, velocity])
    return Pass(first, np.concatenate([first[:3] + offset_km, other_velocity]), miss_km)


def write_oem(path, norad, epochs, states, system="UTC"):
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        "CREATION_DATE = 2026-01-01T00:00:00",
        "ORIGINATOR = TEST",
        "META_START",
        f"OBJECT_NAME = CRAFT {norad}",
        f"OBJECT_ID = {norad}",
        "CENTER_NAME = EARTH",
        "REF_FRAME = TEME",
        f"TIME_SYSTEM = {system}",
        f"START_TIME = {epochs[0]}",
        f"STOP_TIME = {epochs[-1]}",
        "META_STOP",
    ]
    for epoch, state in zip(epochs, states, strict=True):
        lines.append("{} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f}".format(epoch, *state))
    path.write_text("\n".join(lines) + "\n")
    return path
