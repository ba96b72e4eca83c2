"""Two uncertain orbits near their TCA, as the methods for curved motion take them."""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import both_halves, carry, cross, unit
from screener.basics.table import Array
from screener.risk import equinoctial

_NEARLY_SOUTH = -0.9  # the z component of an orbit's pole


class NotApplicableError(Exception):
    """The method's assumptions fail for this encounter."""


@dataclass(frozen=True)
class Encounter:
    """Two objects, each a Gaussian in equinoctial elements."""

    mean: Array  # (2, 6)
    covariance: Array  # (2, 6, 6)

    @property
    def half_orbit_s(self) -> float:
        return float(np.pi / equinoctial.mean_motion_rad_s(self.mean).max())


def _turn_from_south(states: Array) -> Array:
    """A turn (6, 6) of the axes after which neither orbit's pole points south, where elements fail.

    If a turn is needed, the axis that the poles oppose least becomes z.
    """
    poles = unit(cross(states[:, :3], states[:, 3:]))
    if poles[:, 2].min() > _NEARLY_SOUTH:
        return np.eye(6)
    best_axis = int(poles.min(axis=0).argmax())
    return both_halves(np.roll(np.eye(3), 2 - best_axis, axis=0))


def encounter_of(states: Array, covariances: Array) -> Encounter:
    """Inertial states (2, 6) and their covariances (2, 6, 6), as equinoctial elements."""
    if not all(equinoctial.inverse_axis_per_km(state) > 0 for state in states):
        raise NotApplicableError("an orbit is not closed")
    turn = _turn_from_south(states)
    mean = np.array([equinoctial.elements_of(turn @ state) for state in states])
    _, state_per_elements = equinoctial.states_and_jacobians(mean, np.zeros(2))
    elements_per_state = np.linalg.inv(state_per_elements) @ turn
    return Encounter(mean, carry(elements_per_state, covariances))
