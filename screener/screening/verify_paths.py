"""Judges the paths of ephemerides from their samples, with nothing of the search's interpolation.

One judge integrates from one end of a step, and must arrive at the other. The second lays SciPy's
splines through the positions, and must recover samples that are left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

from screener.basics.table import Array
from screener.basics.time import SECOND_US, iso
from screener.objects.ephemeris import Ephemeris
from screener.objects.segment import Segment
from screener.screening.window import Window

MOST_STEPS = 100_000
TOLERANCE_KM = 0.02  # the search and the judge may each be 10 m off

_MU_KM3_S2 = 398600.4418
_J2_KM2 = 1.08263e-3 * 6378.137**2
_GRAVITIES = ((_MU_KM3_S2, _J2_KM2), (_MU_KM3_S2, 0.0), (0.0, 0.0))  # made-up paths have less
_MOST_ARRIVAL_MISS_KM = 0.1
_SPLINE_SAMPLES = 10
_MOST_SPLINE_DEGREE = 7
_PROBED_SHARE = 0.4  # of a step; errors from the velocities can cancel in its middle

_Gravity = tuple[float, float]  # mu, and J2 times the radius squared


@dataclass(frozen=True)
class _Probes:
    """Moments at which a segment is checked, and the step that holds each."""

    norad: int
    segment: Segment
    times_us: Array

    @property
    def steps(self) -> Array:
        return np.asarray(np.searchsorted(self.segment.times_us[1:-1], self.times_us, "right"))


def _flown(states: Array, duration_s: Array, mu_km3_s2: float, j2_km2: float) -> Array:
    """Each state (n, 6) after its own duration."""

    def rates(_: float, packed: Array) -> Array:
        x, y, z, *velocity = packed.reshape(6, -1)
        radius2 = x * x + y * y + z * z
        central = -mu_km3_s2 / radius2**1.5
        oblate = 1.5 * j2_km2 / radius2
        sideways = central * (1 + oblate * (1 - 5 * z * z / radius2))
        upwards = central * (1 + oblate * (3 - 5 * z * z / radius2))
        return np.ravel(np.array([*velocity, sideways * x, sideways * y, upwards * z]) * duration_s)

    flight = solve_ivp(rates, (0, 1), states.T.ravel(), "DOP853", [1], rtol=1e-11, atol=1e-8)
    return np.reshape(flight.y, (6, -1)).T if flight.success else np.full_like(states, np.nan)


def _off_the_flight_km(probes: _Probes, rows: Array, gravity: _Gravity, backward: bool) -> Array:
    """How far some probes are from the integrated path. Infinite where that does not arrive."""
    segment = probes.segment
    steps = probes.steps[rows]
    start = steps + 1 if backward else steps
    end = steps if backward else steps + 1
    times_us = probes.times_us[rows]
    step_s = (segment.times_us[end] - segment.times_us[start]) / SECOND_US
    elapsed_s = (times_us - segment.times_us[start]) / SECOND_US
    miss = segment.states[end] - _flown(segment.states[start], step_s, *gravity)

    # The miss is spread over the step as a steady force would spread it. The velocity at the far
    # end may be that after a burn, so only a small miss of it is believed.
    share = (elapsed_s / step_s)[:, None]
    by_force_km = share**2 * miss[:, :3]
    unexplained_km = step_s[:, None] * miss[:, 3:] - 2 * miss[:, :3]
    is_small = np.linalg.norm(unexplained_km, axis=1, keepdims=True) < _MOST_ARRIVAL_MISS_KM
    by_change_km = np.where(is_small, share**2 * (share - 1) * unexplained_km, 0)
    flown_km = _flown(segment.states[start], elapsed_s, *gravity)[:, :3]
    judged_km = flown_km + by_force_km + by_change_km
    off_km = np.linalg.norm(segment.states_at(times_us)[:, :3] - judged_km, axis=1)
    arrives = np.linalg.norm(miss[:, :3], axis=1) < _MOST_ARRIVAL_MISS_KM
    return np.where(arrives, off_km, np.inf)


def _spline_km(times_us: Array, position_km: Array, time_us: int) -> Array:
    degree = min(len(times_us) - 1, _MOST_SPLINE_DEGREE)
    return np.asarray(make_interp_spline((times_us - time_us) / SECOND_US, position_km, degree)(0))


def _recovers(times_us: Array, position_km: Array, left_out: int) -> bool:
    others = np.arange(len(times_us)) != left_out
    guess_km = _spline_km(times_us[others], position_km[others], times_us[left_out])
    return bool(np.linalg.norm(guess_km - position_km[left_out]) < _MOST_ARRIVAL_MISS_KM)


def _off_the_splines_km(segment: Segment, step: int, time_us: int, gravity: _Gravity) -> float:
    """The least distance from a spline that can be believed. A burn may lie to either side.

    The splines go through what the positions add to a flight from the step's first sample.
    """
    near = slice(max(step + 2 - _SPLINE_SAMPLES, 0), step + _SPLINE_SAMPLES)
    near_us = segment.times_us[near]
    elapsed_s = (np.append(near_us, time_us) - segment.times_us[step]) / SECOND_US
    flown_km = _flown(np.tile(segment.states[step], (len(elapsed_s), 1)), elapsed_s, *gravity)
    if np.isnan(flown_km).any():
        return np.inf
    added_km = segment.states[near, :3] - flown_km[:-1, :3]
    claimed_km = segment.states_at(np.array([time_us]))[0, :3] - flown_km[-1, :3]

    least_km = np.inf
    own = step - near.start
    for first in np.argsort(np.abs(np.arange(own + 1) - (own + 1 - _SPLINE_SAMPLES // 2))).tolist():
        rows = slice(first, first + _SPLINE_SAMPLES)
        inner_ends = {own - first, own - first + 1} - {0, len(near_us[rows]) - 1}
        if inner_ends and all(_recovers(near_us[rows], added_km[rows], end) for end in inner_ends):
            judged_km = _spline_km(near_us[rows], added_km[rows], time_us)
            least_km = min(least_km, float(np.linalg.norm(claimed_km - judged_km)))
        if least_km <= TOLERANCE_KM:
            break
    return least_km


def _fault(probes: _Probes) -> str | None:
    """What the first moment that no judge confirms is like."""
    off_km = np.full(len(probes.times_us), np.inf)
    for gravity, backward in product(_GRAVITIES, (False, True)):
        doubted = np.flatnonzero(off_km > TOLERANCE_KM)
        if len(doubted):
            off_flight_km = _off_the_flight_km(probes, doubted, gravity, backward)
            off_km[doubted] = np.fmin(off_km[doubted], off_flight_km)
    steps = probes.steps
    for row in np.flatnonzero(off_km > TOLERANCE_KM):
        time_us = int(probes.times_us[row])
        least_km = off_km[row]
        for gravity in _GRAVITIES:
            if least_km > TOLERANCE_KM:
                off_splines_km = _off_the_splines_km(probes.segment, steps[row], time_us, gravity)
                least_km = min(least_km, off_splines_km)
        if np.isinf(least_km):
            return f"the samples do not settle the path: {probes.norad} at {iso(time_us)}"
        if least_km > TOLERANCE_KM:
            return f"wrong path: {probes.norad} at {iso(time_us)}, by {least_km:.3f} km"
    return None


def _moments_us(segment: Segment, window: Window, most: int) -> Array:
    """One in each step. If those are too many: the longest steps, and an even spread."""
    edges_us = segment.times_us.clip(segment.begin_us, segment.end_us)
    edges_us = edges_us.clip(window.start_us, window.end_us)
    steps = np.flatnonzero(np.diff(edges_us))
    if len(steps) > most:
        longest_first = np.argsort(-np.diff(segment.times_us)[steps], kind="stable")
        spread = np.linspace(0, len(steps) - 1, most // 2).astype(int)
        steps = steps[np.union1d(longest_first[: most // 2], spread)]
    return np.asarray(edges_us[steps] + _PROBED_SHARE * np.diff(edges_us)[steps], np.int64)


def verify_paths(ephemerides: Mapping[int, Ephemeris], window: Window) -> tuple[int, list[str]]:
    """How many steps were checked, and a line for each segment with a fault.

    `ephemerides` go by catalog number.
    """
    most_each = max(MOST_STEPS // max(len(ephemerides), 1), 2)
    checked = 0
    faults = []
    for norad, ephemeris in ephemerides.items():
        for segment in ephemeris.segments:
            probes = _Probes(norad, segment, _moments_us(segment, window, most_each))
            checked += len(probes.times_us)
            faults.append(_fault(probes))
    return checked, [fault for fault in faults if fault]
