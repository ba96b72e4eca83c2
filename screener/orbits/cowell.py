"""Cowell's method with the variational equations: the rough force model.

The integrator's vector is "packed": the state (6), then its partials (6, SIZE) row by row.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.integrate import DOP853
from scipy.optimize import brentq

from screener.basics.table import Array
from screener.orbits.flight import GROUND_KM, Push, ReentryError
from screener.orbits.forces import SIZE, Forces

Rates: TypeAlias = Callable[[float, Array], Array]
Solver: TypeAlias = Any  # SciPy's DOP853, whose stubs leave its attributes optional

# Nudges for central differences of the acceleration: position, velocity, drag and radiation,
# acceleration, its rate, and in-track. All but the state act linearly, so size matters little.
_NUDGES = np.repeat([0.05, 1e-3, 1.0, 1e-6, 1e-10, 1e-6], [3, 3, 2, 3, 3, 1])
_PROBES = np.concatenate([np.zeros((1, SIZE)), np.diag(_NUDGES), -np.diag(_NUDGES)])

# For position, velocity and partials. The last is so loose that the state alone sets the step.
_ABSOLUTE_TOLERANCE: Any = np.repeat([1e-9, 1e-12, 1e30], [3, 3, 6 * SIZE])
_RELATIVE_TOLERANCE = 1e-12
_FIRST_STEP_S = 60
_AT_THE_EDGE_S = 0.01  # a step that ends this near the shadow's edge is not cut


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
        if failure or np.linalg.norm(solver.y[:3]) < GROUND_KM:
            raise ReentryError(solver.t)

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


def _variational_rates(forces: Forces, parameters: Array, firing: Sequence[Push]) -> Rates:
    """The function that gives the time derivative of a packed vector."""
    current = parameters[:SIZE].copy()

    def rates(time_s: float, packed: Array) -> Array:
        current[:6] = packed[:6]
        accelerations = forces.acceleration_km_s2(time_s, current + _PROBES)
        for push in firing:
            accelerations += push.dv_gcrf_km_s(packed[:6]) / push.duration_s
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


class RoughModel(Forces):
    """The forces that need no extra, with an integrator."""

    def coast(
        self, parameters: Array, from_s: float, times_s: Array, firing: Sequence[Push]
    ) -> tuple[Array, Array]:
        """See `ForceModel`."""
        rates = _variational_rates(self, parameters, firing)
        start = np.concatenate([parameters[:6], np.eye(6, SIZE).ravel()])
        packed = np.tile(start, (len(times_s), 1))
        for step in _steps(self, rates, from_s, start, times_s[-1]):
            inside = (times_s - step.t_old) * (step.t - times_s) > 0
            if inside.any():
                packed[inside] = step.dense_output()(times_s[inside]).T
            packed[times_s == step.t] = step.y
        return packed[:, :6], packed[:, 6:].reshape(-1, 6, SIZE)
