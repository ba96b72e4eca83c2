"""Cowell's method with the variational equations, and covariance carried along.

The integrator's vector is "packed": the state (6), then its partials (6, SIZE) row by row.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.integrate import DOP853
from scipy.optimize import brentq

from screener.basics.errors import ScreenerError
from screener.basics.frames import EARTH_RADIUS_KM, carry
from screener.basics.table import Array
from screener.orbits.forces import SIZE, Forces

Rates: TypeAlias = Callable[[float, Array], Array]
Solver: TypeAlias = Any  # SciPy's DOP853, whose stubs leave its attributes optional

# Nudges for central differences of the acceleration: position, velocity, drag and radiation,
# acceleration, and its rate. All but the state act linearly, so their size matters little.
_NUDGES = np.repeat([0.05, 1e-3, 1.0, 1e-6, 1e-10], [3, 3, 2, 3, 3])
_PROBES = np.concatenate([np.zeros((1, SIZE)), np.diag(_NUDGES), -np.diag(_NUDGES)])

# For position, velocity and partials. The last is so loose that the state alone sets the step.
_ABSOLUTE_TOLERANCE: Any = np.repeat([1e-9, 1e-12, 1e30], [3, 3, 6 * SIZE])
_RELATIVE_TOLERANCE = 1e-12
_FIRST_STEP_S = 60
_GROUND_KM = EARTH_RADIUS_KM - 22  # just under the poles
_AT_THE_EDGE_S = 0.01  # a step that ends this near the shadow's edge is not cut
_NOISE_STEP_S = 60
_FEWEST_NOISE_SAMPLES = 8


class ReentryError(ScreenerError):
    """The trajectory reaches the ground."""


@dataclass(frozen=True)
class Belief:
    """Parameters (k,) and their covariance (k, k) at a time, in seconds from the forces' epoch.

    The first SIZE parameters are those of `Forces`; any others, such as biases, are constant.
    """

    time_s: float
    parameters: Array
    covariance: Array


def _solver(rates: Rates, from_s: float, packed: Array, end_s: float, step_s: float) -> Solver:
    return DOP853(
        rates,
        from_s,
        packed,
        end_s,
        rtol=_RELATIVE_TOLERANCE,
        atol=_ABSOLUTE_TOLERANCE,
        first_step=min(abs(end_s - from_s), step_s),
    )


def _is_lit(forces: Forces, time_s: float, packed: Array) -> bool:
    return forces.sun_height_radii(time_s, packed[:3]) > 0


def _shadow_edge_s(forces: Forces, solver: Solver) -> float | None:
    """When the solver's last step crossed the shadow's edge; None if that was at one of its ends.

    One end of the step must be lit, and the other dark.
    """
    path = solver.dense_output()

    def sun_height_radii(time_s: float) -> float:
        return forces.sun_height_radii(time_s, path(time_s)[:3])

    edge_s = float(brentq(sun_height_radii, solver.t_old, solver.t))
    from_nearer_end_s = min(abs(edge_s - solver.t_old), abs(solver.t - edge_s))
    return edge_s if from_nearer_end_s > _AT_THE_EDGE_S else None


def _steps(
    forces: Forces, rates: Rates, from_s: float, start: Array, end_s: float
) -> Iterator[Solver]:
    """The solver after each step from `from_s` to `end_s`, forward or back.

    The solver's error estimate would overlook the shadow's edge, where half the Sun has set.
    So a step that crosses it is thrown away, and taken again as far as the edge.
    """
    solver = _solver(rates, from_s, start, end_s, _FIRST_STEP_S)
    lit = _is_lit(forces, from_s, start)
    while solver.status == "running":
        before_s = solver.t
        before = solver.y
        failure = solver.step()
        # The solver fails where its steps vanish, which only thick air brings about.
        if failure or np.linalg.norm(solver.y[:3]) < _GROUND_KM:
            raise ReentryError(
                f"the trajectory reaches the ground {solver.t / 3600:.2f} h from its epoch"
            )

        was_lit = lit
        lit = _is_lit(forces, solver.t, solver.y)
        # A step that starts on an edge may round to either side, so its start is checked too.
        edge_s = None
        if lit != was_lit and lit != _is_lit(forces, before_s, before):
            edge_s = _shadow_edge_s(forces, solver)
        if edge_s is None:
            yield solver
            continue

        step_s = abs(solver.t - before_s)
        to_edge = _solver(rates, before_s, before, edge_s, step_s)
        while to_edge.status == "running":
            failure = to_edge.step()
            if not failure:  # a part of a step that succeeded: it can fail only by rounding
                yield to_edge
        solver = _solver(rates, edge_s, to_edge.y, end_s, step_s)


def _variational_rates(forces: Forces, parameters: Array) -> Rates:
    """The function that gives the time derivative of a packed vector."""
    current = parameters[:SIZE].copy()

    def rates(time_s: float, packed: Array) -> Array:
        current[:6] = packed[:6]
        accelerations = forces.acceleration_km_s2(time_s, current + _PROBES)
        nudged_up = accelerations[1 : SIZE + 1]
        nudged_down = accelerations[SIZE + 1 :]
        slopes = (nudged_up - nudged_down).T / (2 * _NUDGES)  # (3, SIZE)

        # A parameter changes the acceleration through the state, and perhaps directly too.
        partials = packed[6:].reshape(6, SIZE)
        acceleration_partials = slopes[:, :6] @ partials
        acceleration_partials[:, 6:] += slopes[:, 6:]
        velocity = packed[3:6]
        velocity_partials = partials[3:]
        return np.concatenate(
            [velocity, accelerations[0], velocity_partials.ravel(), acceleration_partials.ravel()]
        )

    return rates


def integrate(
    forces: Forces, parameters: Array, from_s: float, times_s: Array
) -> tuple[Array, Array]:
    """GCRF states (n, 6), and their partials (n, 6, SIZE) by the parameters at `from_s`.

    The times (n,) may be in any order, and on either side of `from_s`.
    """
    rates = _variational_rates(forces, parameters)
    start = np.concatenate([parameters[:6], np.eye(6, SIZE).ravel()])
    packed = np.tile(start, (len(times_s), 1))
    earliest_s = min(times_s.min(), from_s)
    latest_s = max(times_s.max(), from_s)
    for end_s in {earliest_s, latest_s} - {from_s}:
        for step in _steps(forces, rates, from_s, start, end_s):
            inside = (times_s - step.t_old) * (step.t - times_s) > 0
            if inside.any():
                packed[inside] = step.dense_output()(times_s[inside]).T
            packed[times_s == step.t] = step.y
    return packed[:, :6], packed[:, 6:].reshape(-1, 6, SIZE)


def _gathered_noise(grid_s: Array, transitions: Array, from_s: float, noise_km2_s3: float) -> Array:
    """The covariance (m, 6, 6) that noise adds between `from_s` and each time of a grid (m,).

    `transitions` (m, 6, 6) lead from `from_s` to the grid. Each moment's kick to the velocity is
    mapped back to `from_s`, where the kicks are summed by trapezoids; the sum holds there too.
    """
    kicks = np.linalg.inv(transitions)[:, :, 3:]
    per_second = noise_km2_s3 * kicks @ kicks.mT
    mean_per_second = (per_second + np.roll(per_second, 1, axis=0)) / 2
    widths_s = np.diff(grid_s, prepend=grid_s[0])
    running_sum = np.cumsum(mean_per_second * widths_s[:, None, None], axis=0)
    since_start = running_sum - running_sum[np.searchsorted(grid_s, from_s)]
    direction = np.sign(grid_s - from_s)  # doubt grows into the past as into the future
    return np.asarray(since_start * direction[:, None, None])


def carry_forward(
    forces: Forces, start: Belief, times_s: Array, noise_km2_s3: float
) -> tuple[Array, Array]:
    """GCRF states (n, 6), and the covariances (n, k, k) of all the parameters, at some times.

    `noise_km2_s3` is the density of a white acceleration on each axis.
    """
    grid_s = np.union1d(times_s, [start.time_s])
    if noise_km2_s3:
        count = int((grid_s[-1] - grid_s[0]) / _NOISE_STEP_S) + _FEWEST_NOISE_SAMPLES
        grid_s = np.union1d(grid_s, np.linspace(grid_s[0], grid_s[-1], count))
    states, partials = integrate(forces, start.parameters, start.time_s, grid_s)

    wanted = np.searchsorted(grid_s, times_s)
    transitions = np.tile(np.eye(len(start.covariance)), (len(times_s), 1, 1))
    transitions[:, :6, :SIZE] = partials[wanted]
    covariances = carry(transitions, start.covariance)
    if noise_km2_s3:
        noise = _gathered_noise(grid_s, partials[:, :, :6], start.time_s, noise_km2_s3)
        covariances[:, :6, :6] += carry(partials[wanted, :, :6], noise[wanted])
    return states[wanted], covariances
