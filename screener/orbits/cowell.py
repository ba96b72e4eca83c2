"""Cowell's method with the variational equations, and covariance carried along."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import DOP853
from scipy.optimize import brentq

from screener.basics.errors import ScreenerError
from screener.basics.frames import EARTH_RADIUS_KM, carry
from screener.basics.table import Array
from screener.orbits.forces import SIZE, Forces

# Steps for the central differences of the acceleration, which is linear in all but the state.
_STEPS = np.array([0.05] * 3 + [1e-3] * 3 + [1.0] * 2 + [1e-6] * 3 + [1e-10] * 3)
_PROBES = np.concatenate([np.zeros((1, SIZE)), np.diag(_STEPS), -np.diag(_STEPS)])
_TOLERANCE: Any = np.array(
    [1e-9] * 3 + [1e-12] * 3 + [1e30] * (6 * SIZE)
)  # the state alone sets the step
_NOISE_STEP_S = 60


class ReentryError(ScreenerError):
    """The trajectory reaches the ground."""


def _steps(
    forces: Forces, rates: Callable[..., Array], from_s: float, start: Array, end_s: float
) -> Iterator[Any]:
    """The solver after each step. A step ends at the shadow's edge, which its error estimate would overlook."""

    def solver(first_s: float, packed: Array, last_s: float, size_s: float) -> Any:
        return DOP853(
            rates,
            first_s,
            packed,
            last_s,
            rtol=1e-12,
            atol=_TOLERANCE,
            first_step=min(abs(last_s - first_s), size_s),
        )

    now, lit = solver(from_s, start, end_s, 60), forces.clearance(from_s, start[:3]) > 0
    while now.status == "running":
        before_s, before = now.t, now.y
        if now.step() or np.linalg.norm(now.y[:3]) < EARTH_RADIUS_KM - 22:
            raise ReentryError(
                f"the trajectory reaches the ground {now.t / 3600:.2f} h from its epoch"
            )
        was_lit, lit = lit, forces.clearance(now.t, now.y[:3]) > 0
        if lit != was_lit and lit != (forces.clearance(before_s, before[:3]) > 0):
            path, size_s = now.dense_output(), abs(now.t - before_s)
            edge_s = brentq(
                lambda time_s, path: forces.clearance(time_s, path(time_s)[:3]),
                before_s,
                now.t,
                (path,),
            )
            if min(abs(edge_s - before_s), abs(now.t - edge_s)) > 0.01:
                now = solver(before_s, before, edge_s, size_s)
                while now.status == "running" and not now.step():
                    yield now
                now = solver(edge_s, now.y, end_s, size_s)
                continue
        yield now


def integrate(
    forces: Forces, parameters: Array, from_s: float, times_s: Array
) -> tuple[Array, Array]:
    """States (n, 6) at times on either side, and their partials (n, 6, SIZE) by the parameters at `from_s`."""
    points = np.empty_like(_PROBES)

    def rates(time_s: float, packed: Array) -> Array:
        points[:, :6], points[:, 6:] = packed[:6], parameters[6:SIZE]
        acceleration, partials = (
            forces.acceleration_km_s2(time_s, points + _PROBES),
            packed[6:].reshape(6, SIZE),
        )
        slopes = (acceleration[1 : SIZE + 1] - acceleration[SIZE + 1 :]).T / (2 * _STEPS)
        change = slopes[:, :6] @ partials
        change[:, 6:] += slopes[:, 6:]
        return np.concatenate([packed[3:6], acceleration[0], partials[3:].ravel(), change.ravel()])

    start = np.concatenate([parameters[:6], np.eye(6, SIZE).ravel()])
    packed = np.tile(start, (len(times_s), 1))
    for end_s in {min(times_s.min(), from_s), max(times_s.max(), from_s)} - {from_s}:
        for step in _steps(forces, rates, from_s, start, end_s):
            if (inside := (times_s - step.t_old) * (step.t - times_s) > 0).any():
                packed[inside] = step.dense_output()(times_s[inside]).T
            packed[times_s == step.t] = step.y
    return packed[:, :6], packed[:, 6:].reshape(-1, 6, SIZE)


def carry_forward(
    forces: Forces,
    parameters: Array,
    covariance: Array,
    from_s: float,
    times_s: Array,
    noise_km2_s3: float,
) -> tuple[Array, Array]:
    """States, and the covariance of all the parameters, under a white acceleration on each axis."""
    first_s, last_s = min(from_s, times_s.min()), max(from_s, times_s.max())
    count = int((last_s - first_s) / _NOISE_STEP_S) + 8 if noise_km2_s3 else 0
    grid_s = np.unique(np.concatenate([times_s, [from_s], np.linspace(first_s, last_s, count)]))
    states, partials = integrate(forces, parameters, from_s, grid_s)
    wanted = np.searchsorted(grid_s, times_s)
    transition = np.tile(np.eye(len(covariance)), (len(times_s), 1, 1))
    transition[:, :6, :SIZE] = partials[wanted]
    carried = carry(transition, covariance)
    if noise_km2_s3:
        kicks = np.linalg.inv(partials[:, :, :6])[:, :, 3:]
        spread = noise_km2_s3 * kicks @ kicks.mT
        total = np.cumsum(
            (spread + np.roll(spread, 1, 0))
            / 2
            * np.diff(grid_s, prepend=grid_s[0])[:, None, None],
            0,
        )
        since = (total[wanted] - total[np.searchsorted(grid_s, from_s)]) * np.sign(
            times_s - from_s
        )[:, None, None]
        carried[:, :6, :6] += carry(partials[wanted, :, :6], since)
    return states[wanted], carried
