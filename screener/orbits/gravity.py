"""The Earth's gravity as spherical harmonics, by Cunningham's recursion in complex form."""

from functools import cache
from math import factorial, sqrt

import numpy as np

from screener.basics.table import Array

# EGM2008, normalised, in units of 1e-9: C of the zonals from degree 2, and (C, S) by degree and order.
_ZONALS = (-484165.14379, 957.16121, 539.96587, 68.67029, -149.95393, 90.51208, 49.47560, 28.01808)
_TESSERALS = {
    (2, 1): (-0.20662, 1.38441),
    (2, 2): (2439.38357, -1400.27370),
    (3, 1): (2030.46201, 248.20042),
    (3, 2): (904.78789, -619.00548),
    (3, 3): (721.32176, 1414.34926),
    (4, 1): (-536.15739, -473.56735),
    (4, 2): (350.50162, 662.48003),
    (4, 3): (990.85677, -200.95672),
    (4, 4): (-188.51963, 308.80388),
}


class Gravity:
    """`normalised` is C - iS by degree and order."""

    def __init__(self, mu_km3_s2: float, radius_km: float, normalised: Array) -> None:
        self.mu_km3_s2, self.radius_km, (degrees, orders) = mu_km3_s2, radius_km, normalised.shape
        # Each acceleration is a fixed sum of the harmonics one degree up.
        weights = np.zeros((3, degrees + 1, orders + 1), complex)
        for n, m in np.argwhere(normalised).tolist():
            term = normalised[n, m] * sqrt(
                (2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m)
            )
            weights[0, n + 1, m + 1] = -term / (2 if m else 1)
            weights[2, n + 1, m] = -(n - m + 1) * term
            if m:
                weights[1, n + 1, m - 1] = (n - m + 2) * (n - m + 1) * term / 2
        self._weights = weights.reshape(3, -1) * mu_km3_s2 / radius_km**2
        degree, order = np.ogrid[: degrees + 1, : orders + 1]
        self._from_last, self._from_second_last = (
            (factor * (order < degree) / np.maximum(degree - order, 1))[..., None]
            for factor in (2 * degree - 1, degree + order - 1)
        )
        self._diagonal = ((degree == order) * np.cumprod(np.abs(2.0 * order - 1)))[..., None]
        self._degrees, self._orders = degree[..., None] + 1, order.T

    def acceleration_km_s2(self, position_km: Array) -> Array:
        """Earth-fixed, for points (k, 3)."""
        x, y, z = position_km.T
        radius_km = np.sqrt(x * x + y * y + z * z)
        legendre, rising = self._diagonal.repeat(len(x), axis=2), self._from_last * (z / radius_km)
        for n in range(1, len(legendre)):
            legendre[n] += (
                rising[n] * legendre[n - 1] - self._from_second_last[n] * legendre[max(n - 2, 0)]
            )
        harmonics = (
            legendre
            * (self.radius_km / radius_km) ** self._degrees
            * ((x + 1j * y) / radius_km) ** self._orders
        )
        up, down, polar = np.einsum("ij,jk->ik", self._weights, harmonics.reshape(-1, len(x)))
        return np.array([(up + down).real, (up - down).imag, polar.real]).T


@cache
def built_in_gravity() -> Gravity:
    """Zonals to J9 and tesserals to 4 x 4."""
    normalised = np.zeros((10, 5), complex)
    normalised[0, 0], normalised[2:, 0] = 1e9, _ZONALS
    for place, (c, s) in _TESSERALS.items():
        normalised[place] = c - 1j * s
    return Gravity(398600.4415, 6378.1363, normalised / 1e9)
