"""Flying any force model through burns, with partials and covariance carried along.

Times are seconds that really pass from the model's epoch, so a leap second counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from screener.basics.errors import ScreenerError
from screener.basics.frames import EARTH_RADIUS_KM, carry, rtn_axes
from screener.basics.table import Array
from screener.basics.time import SECOND_US, from_utc, to_utc
from screener.orbits.forces import DRAG, IN_TRACK, RADIATION, SIZE

GROUND_KM = EARTH_RADIUS_KM - 22  # just under the poles
WANDERING = [DRAG, RADIATION, IN_TRACK]  # the parameters that noise moves

_NOISE_STEP_S = 60
_FEWEST_NOISE_SAMPLES = 8
_MOST_NOISE_SAMPLES = 20_000


class ReentryError(ScreenerError):
    """The trajectory reaches the ground."""

    def __init__(self, time_s: float) -> None:
        super().__init__(f"the trajectory reaches the ground {time_s / 3600:.2f} h from its epoch")


@dataclass(frozen=True)
class Belief:
    """Parameters (k,) and their covariance (k, k) at a time.

    The first SIZE parameters are those of the forces; any others, such as biases, are constant.
    """

    time_s: float
    parameters: Array
    covariance: Array


@dataclass(frozen=True)
class Push:
    """A burn on a model's clock. One without a duration acts just after `start_s`."""

    start_s: float
    duration_s: float
    dv_km_s: Array  # (3,)
    in_rtn: bool = True  # along axes that turn with the orbit; else in GCRF
    sigma_km_s: float = 0.0  # on each axis
    is_detected: bool = False  # from the data, so that its time is uncertain too

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def middle_s(self) -> float:
        return self.start_s + self.duration_s / 2

    def dv_gcrf_km_s(self, states: Array) -> Array:
        return np.asarray(self.dv_km_s @ rtn_axes(states)) if self.in_rtn else self.dv_km_s


@dataclass(frozen=True)
class Noise:
    """What the forces leave out, as the variance that each second adds.

    `rates` (6,) are for the radial, in-track and cross-track velocity, then for WANDERING.
    """

    rates: Array

    @classmethod
    def white(cls, density_km2_s3: float) -> "Noise":
        """The same white acceleration on each axis."""
        return cls(np.repeat([density_km2_s3, 0.0], 3))

    def of_free(self, free: Array) -> "Noise":
        """Without the wandering of drag or sunlight, where a mask of parameters holds it fixed."""
        rates = self.rates.copy()
        rates[3:5] *= free[[DRAG, RADIATION]]
        return Noise(rates)


class ForceModel(Protocol):
    epoch_us: int

    def coast(
        self, parameters: Array, from_s: float, times_s: Array, firing: Sequence[Push]
    ) -> tuple[Array, Array]:
        """GCRF states (n, 6), and their partials (n, 6, SIZE) by the parameters at `from_s`.

        The times (n,) lead away from `from_s`. The finite burns in `firing` last throughout.
        """
        ...


def elapsed_s(times_us: Array, epoch_us: int) -> Array:
    """The seconds from one time in UTC to others."""
    epoch_tai_us = from_utc(np.array([epoch_us]), "TAI")[0]
    return np.asarray((from_utc(times_us, "TAI") - epoch_tai_us) / SECOND_US)


def utc_us_after(epoch_us: int, times_s: Array) -> Array:
    """The inverse of `elapsed_s`."""
    epoch_tai_us = from_utc(np.array([epoch_us]), "TAI")[0]
    return to_utc(epoch_tai_us + np.round(times_s * SECOND_US).astype(np.int64), "TAI")


def _impulse_km_s(pushes: Sequence[Push], time_s: float, state: Array) -> Array:
    total = np.zeros(3)
    for push in pushes:
        if push.start_s == time_s and not push.duration_s:
            total += push.dv_gcrf_km_s(state)
    return total


def _kick(pushes: Sequence[Push], time_s: float, state: Array, direction: float) -> Array:
    """The state (6,) after any impulses of this moment, or before them if `direction` is -1."""
    kicked = state.copy()
    kicked[3:] += direction * _impulse_km_s(pushes, time_s, state)
    if direction < 0:  # an impulse's axes are those of the state before it
        for _ in range(4):
            kicked[3:] = state[3:] - _impulse_km_s(pushes, time_s, kicked)
    return kicked


def _fly_one_way(
    model: ForceModel, parameters: Array, from_s: float, times_s: Array, pushes: Sequence[Push]
) -> tuple[Array, Array]:
    """`integrate` for times that lead away from `from_s`: a leg between each two edges of burns."""
    direction = np.sign(times_s[-1] - from_s)
    edges_s = {edge_s for push in pushes for edge_s in (push.start_s, push.end_s)}
    inner_s = [edge_s for edge_s in edges_s if (edge_s - from_s) * (times_s[-1] - edge_s) > 0]
    stops_s = sorted([from_s, *inner_s, times_s[-1]], reverse=bool(direction < 0))

    states = np.empty((len(times_s), 6))
    partials = np.empty((len(times_s), 6, SIZE))
    current = parameters[:SIZE].copy()
    so_far = np.eye(SIZE)
    for begin_s, end_s in pairwise(stops_s):
        if direction > 0:
            current[:6] = _kick(pushes, begin_s, current[:6], direction)
        firing = [push for push in pushes if push.start_s < (begin_s + end_s) / 2 < push.end_s]
        inside = (times_s - begin_s) * (end_s - times_s) > 0
        leg_s = np.append(times_s[inside], end_s)
        leg_states, leg_partials = model.coast(current, begin_s, leg_s, firing)
        leg_partials = leg_partials @ so_far
        states[inside] = leg_states[:-1]
        partials[inside] = leg_partials[:-1]
        current[:6] = leg_states[-1]
        so_far[:6] = leg_partials[-1]
        if direction < 0:
            current[:6] = _kick(pushes, end_s, current[:6], direction)
        states[times_s == end_s] = current[:6]
        partials[times_s == end_s] = so_far[:6]
    return states, partials


def integrate(
    model: ForceModel, parameters: Array, from_s: float, times_s: Array, pushes: Sequence[Push] = ()
) -> tuple[Array, Array]:
    """GCRF states (n, 6), and their partials (n, 6, SIZE) by the parameters at `from_s`.

    The times (n,) may be in any order, and on either side of `from_s`.
    """
    distinct_s, rows = np.unique(times_s, return_inverse=True)
    states = np.tile(parameters[:6], (len(distinct_s), 1))
    partials = np.tile(np.eye(6, SIZE), (len(distinct_s), 1, 1))
    later = np.flatnonzero(distinct_s > from_s)
    earlier = np.flatnonzero(distinct_s < from_s)[::-1]
    for side in (later, earlier):
        if len(side):
            flown = _fly_one_way(model, parameters, from_s, distinct_s[side], pushes)
            states[side], partials[side] = flown
    return states[rows], partials[rows]


def transitions_of(partials: Array, size: int = SIZE) -> Array:
    """The matrices (n, size, size) that lead all parameters on, from the state's (n, 6, SIZE)."""
    transitions = np.tile(np.eye(size), (len(partials), 1, 1))
    transitions[:, :6, :SIZE] = partials
    return transitions


def kicks_at_start(states: Array, partials: Array) -> Array:
    """The changes (n, SIZE, 6) at the start that act as each of the noise's six does at n times."""
    inputs = np.zeros((len(states), SIZE, 6))
    inputs[:, 3:6, :3] = rtn_axes(states).mT
    inputs[:, WANDERING, [3, 4, 5]] = 1
    return np.asarray(np.linalg.solve(transitions_of(partials), inputs))


def running_integral(grid_s: Array, values: Array, from_s: float) -> Array:
    """By trapezoids, from `from_s` to each time of a rising grid that holds it."""
    areas = (values + np.roll(values, 1, axis=0)) / 2
    areas *= np.diff(grid_s, prepend=grid_s[0])[:, None, None]
    running_sum = np.cumsum(areas, axis=0)
    return np.asarray(running_sum - running_sum[np.searchsorted(grid_s, from_s)])


def carry_forward(
    model: ForceModel, start: Belief, times_s: Array, noise: Noise, pushes: Sequence[Push] = ()
) -> tuple[Array, Array]:
    """GCRF states (n, 6), and the covariances (n, k, k) of all the parameters, at some times."""
    grid_s = np.union1d(times_s, [start.time_s])
    doubted = [
        push for push in pushes if push.sigma_km_s and grid_s[0] <= push.middle_s < grid_s[-1]
    ]
    grid_s = np.union1d(grid_s, [push.middle_s for push in doubted])
    if noise.rates.any():
        count = int((grid_s[-1] - grid_s[0]) / _NOISE_STEP_S) + _FEWEST_NOISE_SAMPLES
        count = min(count, _MOST_NOISE_SAMPLES)
        grid_s = np.union1d(grid_s, np.linspace(grid_s[0], grid_s[-1], count))
    states, partials = integrate(model, start.parameters, start.time_s, grid_s, pushes)

    wanted = np.searchsorted(grid_s, times_s)
    at_start = np.tile(start.covariance, (len(times_s), 1, 1))
    if noise.rates.any():
        kicks = kicks_at_start(states, partials)
        gathered = running_integral(grid_s, kicks * noise.rates @ kicks.mT, start.time_s)
        direction = np.sign(times_s - start.time_s)  # doubt grows into the past as into the future
        at_start[:, :SIZE, :SIZE] += gathered[wanted] * direction[:, None, None]
    for push in doubted:
        kick = np.linalg.inv(partials[np.searchsorted(grid_s, push.middle_s), :, :6])[:, 3:]
        is_passed = (times_s > push.middle_s) != (start.time_s > push.middle_s)
        at_start[is_passed, :6, :6] += push.sigma_km_s**2 * kick @ kick.T
    transitions = transitions_of(partials[wanted], len(start.covariance))
    return states[wanted], carry(transitions, at_start)
