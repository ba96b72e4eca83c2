"""The highest probability that a miss distance allows (Alfano 2005; Vallado 11.7).

Arrays hold one value for each of n events. `ratio` is the radius over the miss, at most one, and
`aspect` is an ellipse's major sigma over its minor.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array
from screener.risk.plane import Ellipse, disc_probability, erfc

_SERIES_LIMIT = 0.15  # of ratio times aspect; up to here the series is good to 1e-4
_SMALL_RATIO = 0.05  # up to here the worst probability is its limit, to 1e-6
_SEARCH_STEPS = (0.5, 0.25, 0.05)  # in the logarithm of the major sigma
_SEARCH_STRIPS = 32
_MOST_STEPS_A_ROUND = 2
_LEAST_BEND = 1e-12
_LEAST_PROBABILITY = 1e-300  # keeps the logarithm finite


@dataclass(frozen=True)
class Maximum:
    """The highest probability, and the size of the ellipse that gives it."""

    probability: Array
    minor_sigma_km: Array


def _log_probabilities(log_sigmas: Array, ratio: Array, aspect: Array) -> Array:
    """For trial major sigmas (trials, n), with a miss of one along the major axis."""
    trials = len(log_sigmas)
    major = np.exp(log_sigmas).ravel()
    minor = major / np.tile(aspect, trials)
    ellipse = Ellipse(minor, major, np.zeros_like(major), np.ones_like(major))
    probability = disc_probability(ellipse, np.tile(ratio, trials), _SEARCH_STRIPS)
    return np.asarray(np.log(probability + _LEAST_PROBABILITY).reshape(trials, -1))


def _search_maximum(ratio: Array, aspect: Array) -> tuple[Array, Array]:
    """The highest probability, and its major sigma in units of the miss.

    Each round lays a parabola through three trials, in logarithms, and moves to its top.
    """
    guessed_variance = 0.5 * (1 - ratio**2) ** (0.25 / aspect)  # exact for a small disc
    log_sigma = np.log(guessed_variance) / 2
    for step in _SEARCH_STEPS:
        trials = log_sigma + np.array([-step, 0, step])[:, None]
        below, middle, above = _log_probabilities(trials, ratio, aspect)
        slope = (above - below) / 2
        bend = 2 * middle - below - above
        steps_to_top = (above - below) / np.maximum(2 * bend, _LEAST_BEND)
        steps_to_top = np.clip(steps_to_top, -_MOST_STEPS_A_ROUND, _MOST_STEPS_A_ROUND)
        log_sigma += step * steps_to_top
    log_probability = middle + steps_to_top * slope - steps_to_top**2 * bend / 2
    return np.exp(log_probability), np.exp(log_sigma)


def maximum_probability(miss_km: Array, radius_km: Array, aspect: Array) -> Maximum:
    """The maximum over the size and direction of an ellipse of a given shape.

    A miss within the radius gives a probability of one, at a sigma of zero.
    """
    ratio = radius_km / np.maximum(miss_km, radius_km)
    misses = ratio < 1
    # Series of second order in the ratio. The sigma is in units of the miss.
    probability = aspect * ratio**2 / np.e * (1 + ratio**2 * (1 - aspect**2) / 4)
    major_sigma = np.sqrt(0.5) * (1 - ratio**2 * (3 - aspect**2) / 8)
    is_close = misses & (ratio * aspect > _SERIES_LIMIT)
    if is_close.any():
        found_probability, found_sigma = _search_maximum(ratio[is_close], aspect[is_close])
        probability[is_close] = found_probability
        major_sigma[is_close] = found_sigma
    return Maximum(
        probability=np.where(misses, probability, 1),
        minor_sigma_km=np.where(misses, major_sigma * miss_km / aspect, 0),
    )


def worst_probability(miss_km: Array, radius_km: Array) -> Array:
    """The maximum over every covariance. The worst is a line along the miss."""
    ratio = radius_km / np.maximum(miss_km, radius_km)
    misses = ratio < 1
    limit_for_small_ratio = ratio * np.sqrt(2 / (np.pi * np.e))
    probability = np.where(misses, limit_for_small_ratio, 1)

    # Vallado, Eq. 11-56: the share of the best Gaussian that lies between 1 - r and 1 + r.
    is_close = misses & (ratio > _SMALL_RATIO)
    if not is_close.any():
        return probability
    r = ratio[is_close]
    scale = np.sqrt(np.log((1 + r) / (1 - r)) / (4 * r))
    probability[is_close] = (erfc((1 - r) * scale) - erfc((1 + r) * scale)) / 2
    return probability
