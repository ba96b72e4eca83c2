"""Minimum-variance estimation on one set of models: batch least squares, and Minka's sequential filter."""

from dataclasses import dataclass

import numpy as np

from screener.basics.errors import ScreenerError
from screener.basics.frames import carry
from screener.basics.table import Array, Table
from screener.orbits.cowell import ReentryError, carry_forward, integrate
from screener.orbits.forces import SIZE, Forces
from screener.orbits.observations import linearised

EDIT_SIGMAS = 3.0
_MOST_ITERATIONS = 30


class DivergenceError(ScreenerError):
    """No orbit fits."""


@dataclass(frozen=True)
class Problem:
    """Parameters are those of `Forces`, then the biases; `seen.biases` (n, biases) says which apply to a row."""

    forces: Forces
    seen: Table
    prior: Array
    prior_sigma: Array  # 0 holds a parameter fixed


@dataclass(frozen=True)
class Estimate:
    time_s: float
    parameters: Array
    covariance: Array
    residuals: Array
    normalised: Array  # each residual over its expected size
    used: Array


def _rows(seen: Table, parameters: Array, states: Array, partials: Array) -> tuple[Array, Array]:
    residuals, by_state = linearised(seen, states)
    design = np.hstack([np.einsum("ni,nij->nj", by_state, partials), seen.biases])
    return residuals - seen.biases @ parameters[SIZE:], design


def _edited(seen: Table, normalised: Array) -> Array:
    """Keeps residuals within three sigmas, or three times their kind's own scatter if that is larger."""
    used = np.ones(len(seen), bool)
    for kind in np.unique(seen.kind):
        sizes = np.abs(normalised[rows := seen.kind == kind])
        used[rows] = sizes <= EDIT_SIGMAS * max(
            1.0, 1.4826 * np.median(sizes), np.percentile(sizes, 90) / 1.645
        )
    return used


def batch(problem: Problem, start: Array) -> Estimate:
    """Gauss-Newton steps, halved until they help (Vallado 10.4). The estimate is at time zero."""
    seen, free = problem.seen, problem.prior_sigma > 0
    scale, used = problem.prior_sigma[free], np.ones(len(seen), bool)

    def evaluate(parameters: Array) -> tuple[Array, Array, Array]:
        residuals, design = _rows(
            seen, parameters, *integrate(problem.forces, parameters, 0, seen.time_s)
        )
        return (
            residuals / seen.sigma,
            design[:, free] * scale / seen.sigma[:, None],
            (problem.prior - parameters)[free] / scale,
        )

    def cost(normalised: Array, _: Array, from_prior: Array) -> float:
        return float(normalised[used] @ normalised[used] + from_prior @ from_prior)

    parameters, now, edits = start, evaluate(start), 0
    for _ in range(_MOST_ITERATIONS):
        normalised, design, from_prior = now
        left, singular, right = np.linalg.svd(
            np.vstack([design[used], np.eye(len(scale))]), full_matrices=False
        )
        gain = left.T @ np.concatenate([normalised[used], from_prior])
        step, covariance = np.zeros(len(start)), np.zeros((len(start),) * 2)
        step[free] = scale * (right.T @ (gain / singular))
        # Large residuals magnify the integrator's noise in the cost, so both tests go by their variance.
        variance = max(1, cost(*now) / len(seen))
        if gain @ gain < 1e-3 * variance:
            kept, edits = _edited(seen, normalised), edits + 1
            if (kept == used).all() or edits > 4:
                root = scale[:, None] * right.T / singular
                covariance[np.ix_(free, free)] = root @ root.T
                return Estimate(
                    0, parameters, covariance, normalised * seen.sigma, normalised, used
                )
            used = kept
            continue
        for share in 0.5 ** np.arange(8):
            try:
                if (
                    cost(*(trial := evaluate(parameters + share * step)))
                    < cost(*now) + 0.1 * variance
                ):
                    break
            except ReentryError:
                continue
        else:
            break
        parameters, now = parameters + share * step, trial
    raise DivergenceError(
        "the fit diverged; check the data and stations, start from a better orbit, or use --until"
    )


def sequential(problem: Problem, start: Estimate, noise_km2_s3: float) -> Estimate:
    """The extended Kalman filter, linearised anew at each time, with Joseph's update. The estimate is at the last."""
    seen, parameters, covariance, time_s = (
        problem.seen,
        start.parameters.copy(),
        start.covariance,
        start.time_s,
    )
    residuals, normalised, identity = (
        np.zeros(len(seen)),
        np.zeros(len(seen)),
        np.eye(len(parameters)),
    )
    for rows in np.split(np.arange(len(seen)), np.flatnonzero(np.diff(seen.time_s)) + 1):
        now = seen.take(rows)
        states, covariances = carry_forward(
            problem.forces, parameters, covariance, time_s, now.time_s[:1], noise_km2_s3
        )
        parameters[:6], covariance, time_s = states[0], covariances[0], now.time_s[0]
        before = parameters.copy()
        misfits, design = _rows(
            now, before, states.repeat(len(now), 0), np.tile(np.eye(6, SIZE), (len(now), 1, 1))
        )
        for row, misfit, slope, sigma in zip(rows, misfits, design, now.sigma, strict=True):
            residuals[row] = misfit - slope @ (parameters - before)
            variance = slope @ covariance @ slope + sigma**2
            normalised[row] = residuals[row] / np.sqrt(variance)
            if abs(normalised[row]) <= EDIT_SIGMAS:
                gain = covariance @ slope / variance
                parameters += gain * residuals[row]
                covariance = carry(
                    identity - np.outer(gain, slope), covariance
                ) + sigma**2 * np.outer(gain, gain)
                residuals[row] *= sigma**2 / variance
    used = np.abs(normalised) <= EDIT_SIGMAS
    if (~used[-max(len(used) // 4, 10) :]).mean() > 0.5:
        raise DivergenceError(
            "the filter diverged: it rejects most of the last data; add process noise, or solve for more"
        )
    return Estimate(time_s, parameters, covariance, residuals, normalised, used)
