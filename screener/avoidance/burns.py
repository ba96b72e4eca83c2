"""Impulsive burns as differences from a given trajectory, and the smallest that move an encounter far enough."""

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, apply, both_halves, length, rtn_axes
from screener.basics.table import Array

_J2_KM2 = 1.08262617e-3 * EARTH_RADIUS_KM**2


def hill_matrix(rate_rad_s: float, elapsed_s: Array) -> Array:
    """Clohessy-Wiltshire: RTN displacement per unit of RTN velocity, some time after a burn (Vallado 6.8)."""
    angle = rate_rad_s * elapsed_s
    sin, versine, zero = np.sin(angle), 2 * (1 - np.cos(angle)), np.zeros_like(angle)
    rows = [[sin, versine, zero], [-versine, 4 * sin - 3 * angle, zero], [zero, zero, sin]]
    return np.asarray(np.moveaxis(np.array(rows), (0, 1), (-2, -1)) / rate_rad_s)


def _gravity_km_s2(position_km: Array) -> Array:
    """Central and J2, for points (3, k)."""
    squares = position_km * position_km
    inverse = 1 / (squares[0] + squares[1] + squares[2])
    central, oblate = -MU_KM3_S2 * inverse * np.sqrt(inverse), 1.5 * _J2_KM2 * inverse
    acceleration = position_km * (central * (1 + oblate * (1 - 5 * squares[2] * inverse)))
    acceleration[2] += 2 * central * oblate * position_km[2]
    return np.asarray(acceleration)


def deviations(nominal: Array, step_s: float, nodes: Array, burns_rtn_km_s: Array) -> Array:
    """What burns at given nodes add to a trajectory of states a step apart: (burns, nodes, 6).

    Burned and unburned copies are integrated alike (Runge-Kutta-Nystrom), so no burn gives no change. Their
    difference is carried over in RTN, because the unburned copy slowly drifts along the given trajectory.
    """
    h, due = step_s, set(nodes.tolist())
    copies = np.empty((len(nominal), 6, 1 + len(nodes)))
    copies[: nodes.min() + 1] = nominal[: nodes.min() + 1, :, None]
    for node in range(nodes.min(), len(nominal)):
        position, velocity = copies[node, :3], copies[node, 3:]
        if node in due:
            velocity[:, 1:] += (burns_rtn_km_s @ rtn_axes(copies[node, :, 0])).T * (nodes == node)
        if node + 1 < len(nominal):
            first = _gravity_km_s2(position)
            middle = _gravity_km_s2(position + h / 2 * velocity + h * h / 8 * first)
            coasted = position + h * velocity
            last = _gravity_km_s2(coasted + h * h / 2 * middle)
            copies[node + 1, :3] = coasted + h * h / 6 * (first + 2 * middle)
            copies[node + 1, 3:] = velocity + h / 6 * (first + 4 * middle + last)
    carried = both_halves(rtn_axes(nominal).mT @ rtn_axes(copies[:, :, 0]))
    return np.asarray(carried @ (copies[:, :, 1:] - copies[:, :, :1])).transpose(2, 0, 1)


def smallest_burns(shift_per_burn: Array, miss_km: Array, goals_km: Array) -> tuple[Array, Array]:
    """The least burn for each time, and the least that goes the other way: (times, 2, 3), with the goals' indices.

    In the encounter plane a burn moves the miss by `shift_per_burn` (times, 2, 3); `goals_km` rim what is unsafe.
    """
    burns = apply(np.linalg.pinv(shift_per_burn, 1e-7)[:, None], goals_km - miss_km)
    reached = length(apply(shift_per_burn[:, None], burns) + miss_km - goals_km) < 1e-3 * length(
        goals_km
    )
    sizes, times = np.where(reached, length(burns), np.inf), np.arange(len(burns))
    best = sizes.argmin(axis=1)
    opposite = (goals_km[best, None] * goals_km).sum(axis=2) < 0
    chosen = np.stack([best, np.where(opposite, sizes, np.inf).argmin(axis=1)], axis=1)
    return burns[times[:, None], chosen], chosen
