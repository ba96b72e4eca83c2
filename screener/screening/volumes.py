"""Screening volumes: an ellipsoid or a box that rides in the primary's RTN frame."""

from dataclasses import dataclass

import numpy as np

from screener.backends.protocol import Backend
from screener.basics.errors import InputError
from screener.basics.frames import MU_KM3_S2, apply, length, rtn_axes
from screener.basics.table import Array
from screener.basics.time import DAY_US, SECOND_US

# Half-sizes in km from the 18th and 19th Space Defense Squadrons' handbook, version 1.7.
PRESETS = {
    "leo1": (0.4, 44, 51),
    "leo2": (0.4, 25, 25),
    "leo3": (0.4, 12, 12),
    "leo4": (0.4, 2, 2),
    "deep-space": (10, 10, 10),
    "ephemeris-near-earth": (2, 25, 25),
    "ephemeris-deep-space": (20, 20, 20),
}
_SAG_KM = 0.0005  # how far the path may leave the straight pieces that stand for it
_LONGEST_STEP_S = 10


@dataclass(frozen=True)
class Volume:
    is_box: bool
    half_km: tuple[float, ...]

    @property
    def reach_km(self) -> float:
        """The radius of the sphere that holds it."""
        return float(np.linalg.norm(self.half_km)) if self.is_box else max(self.half_km)

    def crossing(self, begin_km: Array, end_km: Array) -> tuple[Array, Array]:
        """Where straight pieces enter and leave, from 0 to 1; the first exceeds the second if they miss."""
        start, travel = begin_km / self.half_km, (end_km - begin_km) / self.half_km
        travel = np.where(travel == 0, 1e-30, travel)
        if self.is_box:
            middle, half = -start / travel, 1 / np.abs(travel)
            return (middle - half).max(axis=1).clip(0), (middle + half).min(axis=1).clip(None, 1)
        middle = -(start * travel).sum(axis=1) / length(travel) ** 2
        room = 1 - length(start + middle[:, None] * travel) ** 2
        half = np.sign(room) * np.sqrt(np.abs(room)) / length(travel)
        return (middle - half).clip(0), (middle + half).clip(None, 1)


def parse_volume(text: str) -> Volume:
    """`[box:|ellipsoid:]` and then a preset or radial, in-track and cross-track half-sizes in km."""
    shape, _, size = text.strip().lower().rpartition(":")
    try:
        half_km = PRESETS.get(size) or tuple(map(float, size.replace("x", ",").split(",")))
    except ValueError:
        half_km = ()
    if (
        shape not in ("", "box", "ellipsoid")
        or len(half_km) != 3
        or not all(0 < km <= 1000 for km in half_km)
    ):
        remedy = f"give ellipsoid:R,T,N or box:R,T,N with half-sizes up to 1000 km, or one of {', '.join(PRESETS)}"
        raise InputError(f"{text!r} is not a volume; {remedy}")
    return Volume(shape == "box", half_km)


def _motion(states: Array, reach_km: float) -> tuple[Array, Array, Array]:
    """For pairs of states (n, 2, 6): place in RTN, and bounds on its speed and acceleration in that turning frame."""
    relative, radius_km = states[:, 1] - states[:, 0], length(states[:, 0, :3])
    turn = np.sqrt(2 * MU_KM3_S2 / radius_km**3)  # no closed orbit turns faster
    speed = length(relative[:, 3:]) + 1e-4
    bend = 2 * turn * speed + 4 * turn**2 * reach_km
    return apply(rtn_axes(states[:, 0]), relative[:, :3]), speed, bend


def passage_us(
    volume: Volume, backend: Backend, tracks: Array, tca_us: Array, states: Array
) -> tuple[Array, Array]:
    """First entry and last exit of the second track around each minimum; infinite if it stays outside.

    It walks out from TCA both ways until the pair leaves the enclosing sphere or starts to close again,
    where the next minimum takes over.
    """
    entry_us, exit_us, reach_km = (
        np.full(len(tca_us), np.inf),
        np.full(len(tca_us), -np.inf),
        volume.reach_km,
    )
    at_tca_km, speed, bend = _motion(states, reach_km)
    # Most fast passes stay too high or too low: the two radii change little in the seconds that one lasts.
    radius_km, last_s = length(states[..., :3]), 1.5 * reach_km / speed
    climb = np.diff((states[..., :3] * states[..., 3:]).sum(axis=2) / radius_km)[:, 0]
    change_km = (
        (np.abs(climb) + 0.1) * last_s
        + MU_KM3_S2 / radius_km[:, 0] ** 2 * last_s**2
        + reach_km**2 / 12000
    )
    possible = (last_s > 60) | (np.abs(np.diff(radius_km)[:, 0]) - change_km <= volume.half_km[0])
    for sign in (-1, 1):
        live = np.flatnonzero(possible)
        now_us, here_km, bend_now = tca_us[live], at_tca_km[live], bend[live]
        while len(live):
            step_us = (
                sign * np.minimum(np.sqrt(8 * _SAG_KM / bend_now), _LONGEST_STEP_S) * SECOND_US
            )
            pairs = backend.states_at(tracks[live].ravel(), (now_us + step_us).repeat(2)).reshape(
                -1, 2, 6
            )
            there_km, _, bend_now = _motion(pairs, reach_km)
            first, last = volume.crossing(here_km, there_km)
            hit = first <= last
            times_us = now_us[hit] + np.array([first[hit], last[hit]]) * step_us[hit]
            entry_us[live[hit]] = np.minimum(entry_us[live[hit]], times_us.min(axis=0))
            exit_us[live[hit]] = np.maximum(exit_us[live[hit]], times_us.max(axis=0))
            now_us, distance_km = now_us + step_us, length(there_km)
            on = (distance_km <= reach_km) & (distance_km > length(here_km) - 1e-7)
            on &= np.abs(now_us - tca_us[live]) < DAY_US
            live, now_us, here_km, bend_now = live[on], now_us[on], there_km[on], bend_now[on]
    return entry_us, exit_us
