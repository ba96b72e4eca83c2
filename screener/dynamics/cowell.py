"""Cowell's method with the variational equations, and covariance carried along."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from screener.dynamics.forces import RADIATION, SIZE, Forces
from screener.errors import ScreenerError
from screener.frames import EARTH_RADIUS_KM, carry
from screener.table import Array

# Steps for the central differences of the acceleration, which is linear in all but the state.
_STEPS = np.array([0.05] * 3 + [1e-3] * 3 + [1.0] * 2 + [1e-6] * 3 + [1e-10] * 3)
_PROBES = np.concatenate([np.zeros((1, SIZE)), np.diag(_STEPS), -np.diag(_STEPS)])
# The state sets the step, and so does its partial by radiation pressure, which feels the shadow's edge first.
_OF_PARTIALS = np.where(np.arange(SIZE) == RADIATION, np.repeat([[1e-8], [1e-11]], 3, axis=0), 1e30)
_TOLERANCE = np.concatenate([[1e-9] * 3 + [1e-12] * 3, _OF_PARTIALS.ravel()])
_NOISE_STEP_S = 60


class ReentryError(ScreenerError):
    """The trajectory reaches the ground."""


def _height_km(_: float, packed: Array) -> float:
    return float(np.linalg.norm(packed[:3]) - (EARTH_RADIUS_KM - 22))


_height_km.terminal = True  # type: ignore[attr-defined]


def integrate(forces: Forces, parameters: Array, from_s: float, times_s: Array) -> tuple[Array, Array]:
    """States (n, 6) at times on either side, and their partials (n, 6, SIZE) by the parameters at `from_s`."""
    points = np.empty_like(_PROBES)

    def rates(time_s: float, packed: Array) -> Array:
        points[:, :6], points[:, 6:] = packed[:6], parameters[6:SIZE]
        acceleration, partials = forces.acceleration_km_s2(time_s, points + _PROBES), packed[6:].reshape(6, SIZE)
        slopes = (acceleration[1 : SIZE + 1] - acceleration[SIZE + 1 :]).T / (2 * _STEPS)
        change = slopes[:, :6] @ partials
        change[:, 6:] += slopes[:, 6:]
        return np.concatenate([packed[3:6], acceleration[0], partials[3:].ravel(), change.ravel()])

    start = np.concatenate([parameters[:6], np.eye(6, SIZE).ravel()])
    packed = np.tile(start, (len(times_s), 1))
    for side in (times_s < from_s, times_s > from_s):
        if side.any():
            end_s = times_s[side][np.abs(times_s[side] - from_s).argmax()]
            options: Any = {"rtol": 1e-12, "atol": _TOLERANCE, "first_step": min(abs(end_s - from_s), 60)}
            path = solve_ivp(rates, (from_s, end_s), start, "DOP853", dense_output=True, events=_height_km, **options)
            if path.status or path.sol is None or _height_km(0, start) < 0:
                raise ReentryError(f"the trajectory reaches the ground {path.t[-1] / 3600:.2f} h from its epoch")
            packed[side] = path.sol(times_s[side]).T
    return packed[:, :6], packed[:, 6:].reshape(-1, 6, SIZE)


def carry_forward(
    forces: Forces, parameters: Array, covariance: Array, from_s: float, times_s: Array, noise_km2_s3: float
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
        total = np.cumsum((spread + np.roll(spread, 1, 0)) / 2 * np.diff(grid_s, prepend=grid_s[0])[:, None, None], 0)
        since = (total[wanted] - total[np.searchsorted(grid_s, from_s)]) * np.sign(times_s - from_s)[:, None, None]
        carried[:, :6, :6] += carry(partials[wanted, :, :6], since)
    return states[wanted], carried
