"""Impulsive burns, and how they move an object from the path that it would have taken."""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, both_halves, length, rtn_axes
from screener.basics.table import Array

_J2_KM2 = 1.08262617e-3 * EARTH_RADIUS_KM**2


@dataclass(frozen=True)
class Burns:
    """Alternatives, not a sequence: each is the only burn of its own path."""

    nodes: Array  # (n,): when, as an index among the unburned path's times
    rtn_km_s: Array  # (n, 3): the radial, in-track and cross-track change of velocity

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def size_km_s(self) -> Array:
        return length(self.rtn_km_s)

    def take(self, rows: Array) -> "Burns":
        return Burns(self.nodes[rows], self.rtn_km_s[rows])

    def scaled(self, factors: Array) -> "Burns":
        """Each burn multiplied by its own factor (n,)."""
        return Burns(self.nodes, self.rtn_km_s * factors[:, None])

    def joined(self, others: "Burns") -> "Burns":
        nodes = np.concatenate([self.nodes, others.nodes])
        return Burns(nodes, np.concatenate([self.rtn_km_s, others.rtn_km_s]))


def hill_matrix(rate_rad_s: float, elapsed_s: Array) -> Array:
    """Matrices (..., 3, 3) from an RTN burn to the RTN displacement some time after it.

    These are the Clohessy-Wiltshire equations for a circular orbit (Vallado, section 6.8).
    """
    angle = rate_rad_s * elapsed_s
    sin = np.sin(angle)
    coupling = 2 * (1 - np.cos(angle))
    zero = np.zeros_like(angle)
    matrix = np.array(
        [
            [sin, coupling, zero],
            [-coupling, 4 * sin - 3 * angle, zero],
            [zero, zero, sin],
        ]
    )
    return np.asarray(np.moveaxis(matrix, (0, 1), (-2, -1)) / rate_rad_s)


def _gravity_km_s2(position_km: Array) -> Array:
    """The pull (3, n) of the Earth's mass and its oblateness, J2, at points (3, n)."""
    x2, y2, z2 = position_km * position_km
    inverse_r2 = 1 / (x2 + y2 + z2)
    central = -MU_KM3_S2 * inverse_r2 * np.sqrt(inverse_r2)
    oblate = 1.5 * _J2_KM2 * inverse_r2
    acceleration = position_km * (central * (1 + oblate * (1 - 5 * z2 * inverse_r2)))
    acceleration[2] += 2 * central * oblate * position_km[2]
    return np.asarray(acceleration)


def _coast(states: Array, step_s: float) -> Array:
    """States (6, n) one step later, by the fourth-order Runge-Kutta-Nystrom method."""
    position = states[:3]
    velocity = states[3:]
    step_s2 = step_s * step_s
    straight_on = position + step_s * velocity
    first_pull = _gravity_km_s2(position)
    middle_pull = _gravity_km_s2(position + step_s / 2 * velocity + step_s2 / 8 * first_pull)
    last_pull = _gravity_km_s2(straight_on + step_s2 / 2 * middle_pull)
    new_position = straight_on + step_s2 / 6 * (first_pull + 2 * middle_pull)
    new_velocity = velocity + step_s / 6 * (first_pull + 4 * middle_pull + last_pull)
    return np.concatenate([new_position, new_velocity])


def _fly_copies(unburned: Array, step_s: float, burns: Burns) -> Array:
    """Integrate 1 + n copies of an object: the first never burns, and each other burns once.

    Until the earliest burn they all follow `unburned` (nodes, 6). The result is (nodes, 6, 1 + n).
    """
    burn_nodes = set(burns.nodes.tolist())
    first_node = min(burn_nodes)
    copies = np.repeat(unburned[:, :, None], 1 + len(burns), axis=2)
    for node in range(first_node, len(unburned)):
        if node > first_node:
            copies[node] = _coast(copies[node - 1], step_s)
        if node in burn_nodes:
            burns_teme_km_s = burns.rtn_km_s @ rtn_axes(copies[node, :, 0])
            is_due = burns.nodes == node
            burning_velocities = copies[node, 3:, 1:]
            burning_velocities[:, is_due] += burns_teme_km_s[is_due].T
    return copies


def deviations(unburned: Array, step_s: float, burns: Burns) -> Array:
    """What each burn adds (burns, nodes, 6) to TEME states (nodes, 6) that are a step apart.

    Burned and unburned copies are integrated alike and subtracted, so the forces that are left out
    cancel, and a burn of zero changes nothing.
    """
    copies = _fly_copies(unburned, step_s, burns)
    differences = copies[:, :, 1:] - copies[:, :, :1]
    # The copy that never burns drifts from the given path. So a difference is read in that copy's
    # RTN axes, and laid along the given path's.
    copy_to_given = both_halves(rtn_axes(unburned).mT @ rtn_axes(copies[:, :, 0]))
    return np.asarray(np.moveaxis(copy_to_given @ differences, -1, 0))
