"""The probability of collision when part of the error has heavy tails.

Student's t is a Gaussian whose size is itself uncertain. Three sizes stand for all of them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.basics import frames
from screener.basics.native import native
from screener.basics.table import Array
from screener.risk.plane import STRIPS, Ellipse, disc_probability, ellipse_of, is_diluted

# The likeliest mixture for two degrees of freedom, out to 60 scales: sigmas, in scales.
STRETCHES = np.array([0.95, 2.7, 13.0])
WEIGHTS = np.array([0.69, 0.285, 0.025])
_BISECTIONS = 40


@dataclass(frozen=True)
class Spread:
    """Pairs' combined errors (n, 2, 2) in their encounter planes, along `plane_axes`."""

    gaussian_km2: Array
    tailed_km2: Array  # the squared scale of the rest

    def covariance_km2(self, stretch: Array) -> Array:
        return np.asarray(self.gaussian_km2 + stretch[..., None, None] ** 2 * self.tailed_km2)

    def turned(self, axes: Array) -> Self:
        """Along other axes (n, 2, 2) of the same plane."""
        return type(self)(
            frames.carry(axes, self.gaussian_km2), frames.carry(axes, self.tailed_km2)
        )

    def _ellipse(self, stretch: Array, miss_km: Array) -> Ellipse:
        return ellipse_of(self.covariance_km2(stretch), miss_km)

    def _by_stretch(self, miss_km: Array, radius_km: Array) -> Array:
        """The probabilities (n, stretches)."""
        parts_km2 = (self.gaussian_km2, self.tailed_km2)
        return np.asarray(
            native().stretched_discs(*parts_km2, STRETCHES, miss_km, radius_km, STRIPS)
        )

    def probability(self, miss_km: Array, radius_km: Array) -> Array:
        weighted = np.einsum("ns,s->n", self._by_stretch(miss_km, radius_km), WEIGHTS)
        return np.asarray(np.minimum(weighted, 1))

    def is_diluted(self, miss_km: Array, radius_km: Array) -> Array:
        """Student's t peaks at the size at which its Gaussian core does, so the core decides."""
        return is_diluted(ellipse_of(self.gaussian_km2 + self.tailed_km2, miss_km), radius_km)

    def equivalent_stretch(self, miss_km: Array, radius_km: Array) -> Array:
        """The stretch at which one Gaussian has the mixture's probability, for what takes no other.

        A weighted mean lies between its terms, so two neighbouring stretches bracket it.
        """
        by_stretch = self._by_stretch(miss_km, radius_km)
        wanted = (by_stretch * WEIGHTS).sum(axis=1)
        is_above = by_stretch > wanted[:, None]
        bracket = (is_above[:, 1:] != is_above[:, :1]).argmax(axis=1)
        low = STRETCHES[bracket]
        high = STRETCHES[bracket + 1]
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            found = disc_probability(self._ellipse(middle, miss_km), radius_km)
            is_short = (found > wanted) == is_above[:, 0]
            low = np.where(is_short, middle, low)
            high = np.where(is_short, high, middle)
        return np.asarray(low)
