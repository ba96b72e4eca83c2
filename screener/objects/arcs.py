"""The arc that gravity gives between each two positions of a path, found by collocation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, length
from screener.basics.table import Array
from screener.objects.interpolation import NODES

# Where an arc's nodes lie in its step: Chebyshev's points, which include both ends.
SHARES = (1 - np.cos(np.pi * np.arange(NODES) / (NODES - 1))) / 2

_J2 = 1.08263e-3
_MOST_ROUNDS = 40
_SETTLED_KM = 1e-6
_ALIASING_ALLOWANCE = 3  # a term that is left out errs by twice its size, and more follow

Gravity = Callable[[Array], Array]  # from TEME positions (..., 3) to accelerations


def flattened_earth(position_km: Array) -> Array:
    radius_km = length(position_km)
    pull_per_s2 = -MU_KM3_S2 / (radius_km * radius_km * radius_km)
    flattening = 1.5 * _J2 * (EARTH_RADIUS_KM / radius_km) ** 2
    sin_latitude = position_km[..., 2] / radius_km
    central_per_s2 = pull_per_s2 * (1 + flattening * (1 - 5 * sin_latitude**2))
    acceleration_km_s2 = position_km * central_per_s2[..., None]
    acceleration_km_s2[..., 2] += 2 * flattening * pull_per_s2 * position_km[..., 2]
    return np.asarray(acceleration_km_s2)


def point_mass(position_km: Array) -> Array:
    return np.asarray(position_km * (-MU_KM3_S2 / length(position_km) ** 3)[..., None])


def no_gravity(position_km: Array) -> Array:
    return np.zeros_like(position_km)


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
    to_offset, to_rate = _integrals()
    travel_km = np.diff(position_km, axis=0)
    chord_km = position_km[:-1] + SHARES[:, None, None] * travel_km
    arc_km = chord_km.copy()
    acceleration_km_s2 = np.empty_like(arc_km)

    unsettled = np.arange(len(step_s))
    for _ in range(_MOST_ROUNDS):
        these = slice(None) if len(unsettled) == len(step_s) else unsettled  # a slice is quicker
        acceleration_km_s2[:, these] = gravity(arc_km[:, these])
        offset_km = np.tensordot(to_offset, acceleration_km_s2[:, these], 1)
        better_km = chord_km[:, these] + step_s[these, None] ** 2 * offset_km
        moved_km = length(better_km[NODES // 2] - arc_km[NODES // 2, these])
        arc_km[:, these] = better_km
        unsettled = unsettled[~(moved_km < _SETTLED_KM)]
        if not len(unsettled):
            break
    acceleration_km_s2[:, unsettled] = np.nan

    rate_km_s = step_s[:, None] * np.tensordot(to_rate, acceleration_km_s2, 1)
    velocity_km_s = travel_km / step_s[:, None] + rate_km_s
    return Arcs(step_s, arc_km, velocity_km_s, _unresolved_km(step_s, acceleration_km_s2))
