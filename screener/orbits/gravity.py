"""The Earth's gravity as spherical harmonics, by Cunningham's recursion in complex form."""

from functools import cache

import numpy as np

from screener.basics.table import Array
from screener.formats.tracking.gravity import normalising_factor

# EGM2008. Its normalised coefficients are in billionths: C of the zonals from degree 2, and (C, S)
# of the tesserals by degree and order.
_MU_KM3_S2 = 398600.4415
_RADIUS_KM = 6378.1363
_BILLION = 1e9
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


def _acceleration_weights(normalised: Array) -> Array:
    """The weights (3, degrees + 1, orders + 1) of the harmonics in three sums.

    The term of degree n and order m pulls by the harmonics of degree n + 1: across the axis by
    those of orders m + 1 (the first sum) and m - 1 (the second), and along it by that of order m.
    """
    degrees, orders = normalised.shape
    weights = np.zeros((3, degrees + 1, orders + 1), complex)
    order_up, order_down, polar = weights
    for n, m in np.argwhere(normalised).tolist():
        term = normalised[n, m] * normalising_factor(n, m)
        polar[n + 1, m] = -(n - m + 1) * term
        if m == 0:
            order_up[n + 1, 1] = -term
        else:
            order_up[n + 1, m + 1] = -term / 2
            order_down[n + 1, m - 1] = (n - m + 2) * (n - m + 1) * term / 2
    return weights


class Gravity:
    """A gravity field. `normalised` (degrees, orders) holds its coefficients as C - iS."""

    def __init__(self, mu_km3_s2: float, radius_km: float, normalised: Array) -> None:
        self.mu_km3_s2 = mu_km3_s2
        self.radius_km = radius_km
        self._weights = _acceleration_weights(normalised).reshape(3, -1) * mu_km3_s2 / radius_km**2

        # The factors of `_legendre`, by degree n and order m, with a last axis for the points.
        degrees, orders = normalised.shape
        n = np.arange(degrees + 1)[:, None, None]
        m = np.arange(orders + 1)[:, None]
        divisor = np.maximum(n - m, 1)
        self._from_last = np.where(m < n, (2 * n - 1) / divisor, 0)
        self._from_second_last = np.where(m < n, (n + m - 1) / divisor, 0)
        odd_factorials = np.cumprod(np.abs(2.0 * m - 1), axis=0)
        self._diagonal = np.where(n == m, odd_factorials, 0)
        self._radial_powers = n + 1
        self._orders = m

    def _legendre(self, sin_latitude: Array) -> Array:
        """P[n, m] / cos(latitude)^m for k points, as (degrees + 1, orders + 1, k).

        P[m, m] = (2m - 1)!!, and (n - m) P[n] = (2n - 1) sin P[n - 1] - (n + m - 1) P[n - 2].
        """
        legendre = self._diagonal.repeat(len(sin_latitude), axis=2)
        from_last = self._from_last * sin_latitude
        for n in range(1, len(legendre)):
            second_last = legendre[max(n - 2, 0)]
            legendre[n] += from_last[n] * legendre[n - 1] - self._from_second_last[n] * second_last
        return legendre

    def acceleration_km_s2(self, position_km: Array) -> Array:
        """Accelerations (k, 3) at points (k, 3), both Earth-fixed."""
        x, y, z = position_km.T
        distance_km = np.sqrt(x * x + y * y + z * z)
        by_latitude = self._legendre(z / distance_km)
        by_distance = (self.radius_km / distance_km) ** self._radial_powers
        by_longitude = ((x + 1j * y) / distance_km) ** self._orders
        harmonics = (by_latitude * by_distance * by_longitude).reshape(-1, len(x))
        order_up, order_down, polar = np.einsum("ij,jk->ik", self._weights, harmonics)
        return np.array([(order_up + order_down).real, (order_up - order_down).imag, polar.real]).T


@cache
def built_in_gravity() -> Gravity:
    """Zonals to J9 and tesserals to 4 x 4."""
    billionths = np.zeros((10, 5), complex)
    billionths[0, 0] = _BILLION
    billionths[2:, 0] = _ZONALS
    for (degree, order), (cosine, sine) in _TESSERALS.items():
        billionths[degree, order] = cosine - 1j * sine
    return Gravity(_MU_KM3_S2, _RADIUS_KM, billionths / _BILLION)
