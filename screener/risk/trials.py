"""Monte Carlo probability: the share of drawn orbits that bring two objects within their radius.

It assumes neither a short pass nor a single one. Errors are Gaussian in equinoctial elements, and
motion is two-body. A hit may be one draw in a billion, so the draws are aimed at the hits and
weighted back: importance sampling, aimed by the cross-entropy method (Rubinstein, 1999).
A draw is twelve standard deviates, six for each object.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import MU_KM3_S2, length
from screener.basics.native import native
from screener.basics.table import Array
from screener.risk.encounter import Encounter, encounter_of

_DEVIATES = 12
_SEED = 2009  # the same message always gets the same answer
# The times searched.
_REACH_SIGMAS = 8
_QUICK_SHARE = 0.05  # of half an orbit: a pass that is over by then cannot come back
_SLOW_STEPS = 32
# Aiming.
_AIMING_DRAWS = 3000
_NEAREST_SHARE = 0.15
_MOST_AIMS = 30
_WIDENING = 1.2  # an aim that is too narrow gives a few draws great weights
# Counting.
_BATCH_DRAWS = 20_000
_MOST_BATCHES = 10
_LAST_AIM_SHARE = 0.7  # the earlier aims keep the rest, so that no region goes without draws
_WANTED_RATIO = 1.01  # of the interval's top to the value
_LEAST_HITS = 100  # fewer tell too little of their own spread
_SIGMAS_95 = 1.96
_HITS_95 = 3  # the bound on a count's mean when none is seen


@dataclass(frozen=True)
class Estimate:
    """A probability, and its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class _Aim:
    """A Gaussian to draw from."""

    mean: Array  # (12,)
    root: Array  # (12, 12): the lower Cholesky factor of its covariance

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return np.asarray(self.mean + random.standard_normal((count, _DEVIATES)) @ self.root.T)

    def log_density(self, draws: Array) -> Array:
        """Without the constant that all share."""
        standard = (draws - self.mean) @ np.linalg.inv(self.root).T
        return np.asarray(-0.5 * (standard**2).sum(axis=1) - np.log(self.root.diagonal()).sum())


_UNAIMED = _Aim(np.zeros(_DEVIATES), np.eye(_DEVIATES))


def _square_roots(covariances: Array) -> Array:
    """R with R Rᵀ = C, for covariances (2, 6, 6) that may be singular and are badly scaled."""
    sigmas = np.sqrt(covariances.diagonal(axis1=1, axis2=2).clip(0))
    scales = np.where(sigmas > 0, sigmas, 1)
    values, vectors = np.linalg.eigh(covariances / scales[:, :, None] / scales[:, None, :])
    return np.asarray(scales[:, :, None] * vectors * np.sqrt(values.clip(0))[:, None, :])


class _Trials:
    """Turns draws into misses."""

    def __init__(self, encounter: Encounter, lasts_s: float) -> None:
        self._mean = encounter.mean
        self._roots = _square_roots(encounter.covariance)
        is_quick = lasts_s < _QUICK_SHARE * encounter.half_orbit_s
        self._reach_s = encounter.half_orbit_s * (2 * _QUICK_SHARE if is_quick else 1)
        self._steps = 1 if is_quick else _SLOW_STEPS

    def misses_km(self, draws: Array) -> Array:
        """Infinite for a draw whose orbit is not closed."""
        errors = np.einsum("oij,noj->noi", self._roots, draws.reshape(-1, 2, 6), optimize=True)
        elements = self._mean + errors
        misses_km = native().least_distances_km(elements, MU_KM3_S2, self._reach_s, self._steps)
        return np.where(np.isnan(misses_km), np.inf, misses_km)


def _lasts_s(states: Array, covariances: Array, radius_km: float) -> float:
    """How far from the states' time a straight pass could still be a hit."""
    relative = states[1] - states[0]
    sigma_km = np.sqrt(np.trace(covariances[:, :3, :3].sum(axis=0)))
    reach_km = float(length(relative[:3]) + radius_km + _REACH_SIGMAS * sigma_km)
    speed_km_s = float(length(relative[3:]))
    return reach_km / speed_km_s if speed_km_s else np.inf


def _aim_at(nearest: Array, drawn_from: _Aim, *, has_arrived: bool) -> _Aim:
    """The Gaussian that covers the nearest draws, as the true errors would spread them."""
    log_weights = _UNAIMED.log_density(nearest) - drawn_from.log_density(nearest)
    # A few heavy draws would collapse the aim, so the heaviest are cut to the same weight.
    ceiling = np.sort(log_weights)[-2 * _DEVIATES]
    weights = np.exp(np.minimum(log_weights - ceiling, 0))
    covariance = np.cov(nearest.T, aweights=weights) * _WIDENING
    mean = np.average(nearest, axis=0, weights=weights)
    if (
        not has_arrived
    ):  # kept as long as its last stride, or it shrinks to a halt short of the hits
        stride = mean - drawn_from.mean
        covariance += np.outer(stride, stride)
    return _Aim(mean, np.linalg.cholesky(covariance))


def _aims(trials: _Trials, radius_km: float, random: np.random.Generator) -> list[_Aim]:
    """Gaussians that close in on the hits, starting from the true errors."""
    aims = [_UNAIMED]
    while len(aims) <= _MOST_AIMS:
        draws = aims[-1].draw(random, _AIMING_DRAWS)
        misses_km = trials.misses_km(draws)
        near_km = np.quantile(misses_km, _NEAREST_SHARE, method="lower")
        has_arrived = bool(near_km <= radius_km)
        nearest = draws[misses_km <= max(near_km, radius_km)]
        aims.append(_aim_at(nearest, aims[-1], has_arrived=has_arrived))
        if has_arrived:
            break
    return aims


def _weights_of_hits(
    trials: _Trials, aims: list[_Aim], radius_km: float, random: np.random.Generator
) -> Array:
    """Draws one batch from all the aims. Each hit weighs its true density over theirs."""
    shares = np.full(len(aims), (1 - _LAST_AIM_SHARE) / (len(aims) - 1))
    shares[-1] = _LAST_AIM_SHARE
    counts = random.multinomial(_BATCH_DRAWS, shares)
    draws = np.concatenate([aim.draw(random, n) for aim, n in zip(aims, counts, strict=True)])
    hits = draws[trials.misses_km(draws) <= radius_km]
    log_densities = np.array([aim.log_density(hits) for aim in aims])
    log_mixture = np.logaddexp.reduce(log_densities + np.log(shares)[:, None], axis=0)
    return np.asarray(np.exp(_UNAIMED.log_density(hits) - log_mixture))


def _estimate(weights: Array, draw_count: int) -> Estimate:
    value = float(weights.sum() / draw_count)
    if len(weights) < _LEAST_HITS:  # the aims failed, so only the unaimed draws bound it
        return Estimate(value, 0.0, min(1.0, 2 * value + _HITS_95 / _AIMING_DRAWS))
    variance = max(float((weights**2).sum()) / draw_count - value**2, 0) / draw_count
    error = _SIGMAS_95 * variance**0.5
    return Estimate(min(value, 1.0), max(value - error, 0.0), min(value + error, 1.0))


def probability_by_trials(
    states: Array, covariances: Array, radius_km: float, *, roughly: bool = False
) -> Estimate:
    """For two objects' inertial states (2, 6) and covariances (2, 6, 6) near TCA.

    A slow pair is followed for half an orbit either side. `roughly` stops after one batch.
    """
    trials = _Trials(encounter_of(states, covariances), _lasts_s(states, covariances, radius_km))
    random = np.random.default_rng(_SEED)
    aims = _aims(trials, radius_km, random)
    weights = np.empty(0)
    for batch in range(1, _MOST_BATCHES + 1):
        weights = np.append(weights, _weights_of_hits(trials, aims, radius_km, random))
        estimate = _estimate(weights, batch * _BATCH_DRAWS)
        is_precise = estimate.high <= _WANTED_RATIO * estimate.value
        if is_precise or roughly or not weights.any():
            break
    return estimate
