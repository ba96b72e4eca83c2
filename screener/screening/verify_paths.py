"""Judges the paths of ephemerides from their samples, with nothing of the search's interpolation.

One judge integrates from the sample before, and must arrive at the sample after. The other lays
SciPy's splines through the positions alone, and must recover samples that are left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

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


def _off_the_flight_km(probes: _Probes, rows: Array, gravity: tuple[float, float]) -> Array:
    """How far some probes are from the integrated path. Infinite where that does not arrive."""
    segment = probes.segment
    steps = probes.steps[rows]
    times_us = probes.times_us[rows]
    step_s = np.diff(segment.times_us)[steps] / SECOND_US
    elapsed_s = (times_us - segment.times_us[steps]) / SECOND_US
    miss = segment.states[steps + 1] - _flown(segment.states[steps], step_s, *gravity)

    # A cubic spreads the miss over the step.
    share = (elapsed_s / step_s)[:, None]
    for_position_km = share**2 * (3 - 2 * share) * miss[:, :3]
    for_velocity_km = share**2 * (share - 1) * step_s[:, None] * miss[:, 3:]
    flown_km = _flown(segment.states[steps], elapsed_s, *gravity)[:, :3]
    judged_km = flown_km + for_position_km + for_velocity_km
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


def _off_the_splines_km(segment: Segment, step: int, time_us: int) -> float:
    """The least distance from a spline that can be believed. A burn may lie to either side."""
    claimed_km = segment.states_at(np.array([time_us]))[0, :3]
    least_km = np.inf
    central = _SPLINE_SAMPLES // 2 - 1
    for samples_before in (central, *range(_SPLINE_SAMPLES - 1)):
        first = max(step - samples_before, 0)
        times_us = segment.times_us[first : first + _SPLINE_SAMPLES]
        position_km = segment.states[first : first + _SPLINE_SAMPLES, :3]
        inner_ends = {step - first, step - first + 1} - {0, len(times_us) - 1}
        if inner_ends and all(_recovers(times_us, position_km, end) for end in inner_ends):
            judged_km = _spline_km(times_us, position_km, time_us)
            least_km = min(least_km, float(np.linalg.norm(claimed_km - judged_km)))
        if least_km <= TOLERANCE_KM:
            break
    return least_km


def _fault(probes: _Probes) -> str | None:
    """What the first moment that no judge confirms is like."""
    off_km = np.full(len(probes.times_us), np.inf)
    for gravity in _GRAVITIES:
        doubted = np.flatnonzero(off_km > TOLERANCE_KM)
        if len(doubted):
            off_km[doubted] = np.fmin(off_km[doubted], _off_the_flight_km(probes, doubted, gravity))
    steps = probes.steps
    for row in np.flatnonzero(off_km > TOLERANCE_KM):
        time_us = int(probes.times_us[row])
        least_km = min(off_km[row], _off_the_splines_km(probes.segment, steps[row], time_us))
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
