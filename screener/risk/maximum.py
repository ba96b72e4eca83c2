"""The highest probability that a miss distance allows (Alfano 2005; Vallado 11.7)."""

import numpy as np

from screener.basics.table import Array
from screener.risk.plane import Ellipse, disc_probability, erfc


def _searched(ratio: Array, aspect: Array) -> tuple[Array, Array]:
    """With a miss of one. Parabolas through three points close in on the best log of the major sigma."""
    best = np.log(0.5 * (1 - ratio**2) ** (0.25 / aspect)) / 2
    for width in (0.5, 0.25, 0.05):
        sigma = np.exp(best + np.array([-width, 0, width])[:, None]).ravel()
        ellipse = Ellipse(
            sigma / np.tile(aspect, 3), sigma, np.zeros(len(sigma)), np.ones(len(sigma))
        )
        low, middle, high = np.log(
            disc_probability(ellipse, np.tile(ratio, 3), 32) + 1e-300
        ).reshape(3, -1)
        shift = np.clip((high - low) / np.maximum(2 * (2 * middle - low - high), 1e-12), -2, 2)
        best += width * shift
    return np.exp(
        middle + shift * (high - low) / 2 - shift**2 * (2 * middle - low - high) / 2
    ), np.exp(best)


def maximum_probability(miss_km: Array, radius_km: Array, aspect: Array) -> tuple[Array, Array]:
    """The maximum over size and direction for an ellipse of a given shape, and the minor sigma that gives it."""
    ratio = radius_km / np.maximum(miss_km, radius_km)
    # Second order in radius / miss: good to 1e-4 where it is kept.
    probability = aspect * ratio**2 / np.e * (1 + ratio**2 * (1 - aspect**2) / 4)
    sigma = np.sqrt(0.5) * (1 - ratio**2 * (3 - aspect**2) / 8)
    if (close := (ratio * aspect > 0.15) & (ratio < 1)).any():
        probability[close], sigma[close] = _searched(ratio[close], aspect[close])
    return np.where(ratio < 1, probability, 1), np.where(ratio < 1, sigma * miss_km / aspect, 0)


def worst_probability(miss_km: Array, radius_km: Array) -> Array:
    """The maximum over every covariance: Vallado's Eq. 11-56."""
    ratio = radius_km / np.maximum(miss_km, radius_km)
    probability = np.where(
        ratio < 1, ratio * np.sqrt(2 / (np.pi * np.e)), 1
    )  # its limit, good to 1e-6 below 0.05
    r = ratio[close := (ratio > 0.05) & (ratio < 1)]
    scale = np.sqrt(np.log((1 + r) / (1 - r)) / (4 * r))
    probability[close] = (erfc((1 - r) * scale) - erfc((1 + r) * scale)) / 2
    return probability
