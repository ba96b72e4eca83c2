"""The arc that gravity gives between each two positions of a path, found by collocation."""

from functools import cache
from typing import NamedTuple

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2
from screener.basics.native import native_tabulated
from screener.basics.table import Array
from screener.objects.interpolation import NODES

# Where an arc's nodes lie in its step: Chebyshev's points, which include both ends.
SHARES = (1 - np.cos(np.pi * np.arange(NODES) / (NODES - 1))) / 2

_ALIASING_ALLOWANCE = 3  # a term that is left out errs by twice its size, and more follow


class Gravity(NamedTuple):
    mu_km3_s2: float
    j2_km2: float  # J2 times the square of the Earth's radius


FLATTENED_EARTH = Gravity(MU_KM3_S2, 1.08263e-3 * EARTH_RADIUS_KM**2)
POINT_MASS = Gravity(MU_KM3_S2, 0)
NO_GRAVITY = Gravity(0, 0)


@cache
def _integrals() -> tuple[Array, Array]:
    """From the acceleration at the nodes of a unit step to the offset from its chord there, and to
    that offset's rate. Both are matrices (nodes, nodes)."""
    powers = np.arange(NODES)
    shares = SHARES[:, None]
    to_coefficients = np.linalg.inv(shares**powers)
    divisors = (powers + 1) * (powers + 2)
    offsets = (shares ** (powers + 2) - shares) / divisors
    rates = ((powers + 2) * shares ** (powers + 1) - 1) / divisors
    return offsets @ to_coefficients, rates @ to_coefficients


@cache
def _last_terms() -> Array:
    """From the acceleration at the nodes of a unit step to how far its last two Chebyshev terms,
    integrated twice, may take the path beyond the polynomial. A matrix (2, nodes)."""
    degrees = np.arange(NODES - 2, NODES)[:, None]
    weights = 2 * np.cos(np.pi * degrees * np.arange(NODES) / (NODES - 1)) / (NODES - 1)
    weights[:, [0, -1]] /= 2
    return np.asarray(_ALIASING_ALLOWANCE * weights / (16 * (degrees + 1) * (degrees + 2)))


class Arcs:
    """Free fall from each position (n, 3) to the next. Where none is found, not-a-number.

    Most steps need only the velocities (steps, 3) at their ends, so the rest is not kept.
    """

    def __init__(self, step_s: Array, position_km: Array, gravity: Gravity) -> None:
        self.step_s = step_s
        self._falls = native_tabulated().Falls(SHARES, *_integrals(), _last_terms(), *gravity)
        ends_km = np.ascontiguousarray(position_km)
        self._from_km = ends_km[:-1]
        self._to_km = ends_km[1:]

        velocity_km_s = np.empty((2, 3, len(step_s)))
        self.error_km = np.empty(len(step_s))  # what the nodes cannot show, as in a quick flyby
        self._falls.fill_ends(step_s, self._from_km, self._to_km, velocity_km_s, self.error_km)
        self.leaving_km_s: Array = velocity_km_s[0].T
        self.arriving_km_s: Array = velocity_km_s[1].T

    def states(self, steps: Array) -> Array:
        """Those at the nodes of some steps: (steps, nodes, 6)."""
        states = np.empty((len(steps), NODES, 6))
        self._falls.fill_nodes(self.step_s[steps], self._from_km[steps], self._to_km[steps], states)
        return states

    def pushed_states(self, steps: Array, at_start_km_s2: Array, at_end_km_s2: Array) -> Array:
        """Between the same ends, under a further acceleration (steps, 3) that changes steadily."""
        step_s = self.step_s[steps]
        states = self.states(steps)
        shares = SHARES[:, None]
        push_km_s2 = (1 - shares) * at_start_km_s2[:, None] + shares * at_end_km_s2[:, None]
        to_offset, to_rate = _integrals()
        states[..., :3] += step_s[:, None, None] ** 2 * (to_offset @ push_km_s2)
        states[..., 3:] += step_s[:, None, None] * (to_rate @ push_km_s2)
        return states
