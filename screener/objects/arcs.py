"""The arc that gravity gives between each two positions of a path, found by collocation."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, length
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


@dataclass(frozen=True)
class Arcs:
    """One arc for each step. States are (nodes, steps, 3)."""

    step_s: Array
    position_km: Array
    velocity_km_s: Array
    error_km: Array  # by step: what its nodes are too few to show, as in a quick flyby

    def pushed(self, at_start_km_s2: Array, at_end_km_s2: Array) -> Self:
        """Between the same ends, under a further acceleration (steps, 3) that changes steadily."""
        shares = SHARES[:, None, None]
        push_km_s2 = (1 - shares) * at_start_km_s2 + shares * at_end_km_s2
        to_offset, to_rate = _integrals()
        step_s = self.step_s[:, None]
        position_km = self.position_km + step_s**2 * np.tensordot(to_offset, push_km_s2, 1)
        velocity_km_s = self.velocity_km_s + step_s * np.tensordot(to_rate, push_km_s2, 1)
        return replace(self, position_km=position_km, velocity_km_s=velocity_km_s)

    def take(self, steps: Array) -> Self:
        return type(self)(
            self.step_s[steps],
            self.position_km[:, steps],
            self.velocity_km_s[:, steps],
            self.error_km[steps],
        )


def _unresolved_km(step_s: Array, acceleration_km_s2: Array) -> Array:
    """The acceleration's last two Chebyshev terms, integrated twice, are beyond the polynomial."""
    degrees = np.arange(NODES - 2, NODES)[:, None]
    weights = 2 * np.cos(np.pi * degrees * np.arange(NODES) / (NODES - 1)) / (NODES - 1)
    weights[:, [0, -1]] /= 2
    terms_km_s2 = length(np.tensordot(weights, acceleration_km_s2, 1))
    terms_km = terms_km_s2 * (step_s / 2) ** 2 / (4 * (degrees + 1) * (degrees + 2))
    return np.asarray(_ALIASING_ALLOWANCE * terms_km.sum(axis=0))


def falling_arcs(step_s: Array, position_km: Array, gravity: Gravity) -> Arcs:
    """Free fall from each position (n, 3) to the next. Where none is found, not-a-number."""
    filled = np.empty((3, NODES, len(step_s), 3))
    ends_km = np.ascontiguousarray(position_km)
    native_tabulated().fill_arcs(SHARES, *_integrals(), *gravity, step_s, ends_km, filled)
    arc_km, velocity_km_s, acceleration_km_s2 = filled
    return Arcs(step_s, arc_km, velocity_km_s, _unresolved_km(step_s, acceleration_km_s2))
