"""Minimum-variance estimation: batch least squares, and Minka's sequential filter.

Both use the same models. The parameters are those of `Forces`, then the stations' biases.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from screener.basics.errors import ScreenerError
from screener.basics.frames import carry
from screener.basics.table import Array
from screener.orbits.flight import Belief, ForceModel, Noise, ReentryError, carry_forward, integrate
from screener.orbits.forces import SIZE
from screener.orbits.observations import Observations, linearised

_EDIT_SIGMAS = 3.0
# For normal errors, these turn the median and the 90th percentile of their sizes into a sigma.
_SIGMAS_PER_MEDIAN = 1.4826
_NINETIETH_PERCENTILE_SIGMAS = 1.645

_MOST_ITERATIONS = 30
_MOST_OUTLIER_ROUNDS = 4
_MOST_STEP_TRIALS = 8
# Changes of the cost, in units of the residuals' variance.
_CONVERGED_SAVING = 1e-3
_TOLERATED_LOSS = 0.1

_FEWEST_LAST_ROWS = 10  # by which the filter's health is judged
_MOST_REJECTED_SHARE = 0.5


class DivergenceError(ScreenerError):
    """No orbit fits."""


@dataclass(frozen=True)
class Problem:
    """n observations, and what is known beforehand of the k parameters."""

    forces: ForceModel
    seen: Observations
    bias_applies: Array  # (n, k - SIZE): 1 where a bias is part of an observation, else 0
    prior: Array  # (k,)
    prior_sigma: Array  # (k,); 0 holds a parameter fixed

    @property
    def free(self) -> Array:
        """Which parameters are solved for."""
        return self.prior_sigma > 0

    def take(self, rows: Array) -> Self:
        """The same problem with only some of the observations."""
        return replace(self, seen=self.seen.take(rows), bias_applies=self.bias_applies[rows])


@dataclass(frozen=True)
class Estimate(Belief):
    """A solution, and how each observation agrees with it."""

    residuals: Array
    normalised: Array  # each residual over its expected size
    used: Array  # False for an outlier


@dataclass(frozen=True)
class _Trial:
    """A problem linearised at some parameters. Rows and free parameters are in their sigmas."""

    parameters: Array  # (k,), in their own units
    normalised: Array  # (n,) residuals
    design: Array  # (n, free): how the predictions change with the parameters
    to_prior: Array  # (free,)

    def cost(self, used: Array) -> float:
        """The sum of squares that the fit minimises."""
        return float(self.normalised[used] @ self.normalised[used] + self.to_prior @ self.to_prior)


@dataclass(frozen=True)
class _Step:
    """The solution of a linearised problem."""

    change: Array  # (k,)
    saving: float  # how far it should lower the cost
    covariance: Array  # (k, k)


def _residuals_and_design(
    problem: Problem, parameters: Array, states: Array, partials: Array
) -> tuple[Array, Array]:
    """Observed less predicted (n,), and the predictions' partials (n, k) by the parameters.

    `states` (n, 6) and `partials` (n, 6, SIZE) are the orbit's at the observations' times.
    """
    residuals, by_state = linearised(problem.seen, states)
    by_force_parameters = np.einsum("ni,nij->nj", by_state, partials)
    design = np.hstack([by_force_parameters, problem.bias_applies])
    return residuals - problem.bias_applies @ parameters[SIZE:], design


def _trial(problem: Problem, parameters: Array) -> _Trial:
    seen = problem.seen
    states, partials = integrate(problem.forces, parameters, 0, seen.time_s)
    residuals, design = _residuals_and_design(problem, parameters, states, partials)
    scale = problem.prior_sigma[problem.free]
    return _Trial(
        parameters,
        normalised=residuals / seen.sigma,
        design=design[:, problem.free] * scale / seen.sigma[:, None],
        to_prior=(problem.prior - parameters)[problem.free] / scale,
    )


def _gauss_newton_step(problem: Problem, trial: _Trial, used: Array) -> _Step:
    """Least squares by singular values. The prior is one more observation of each parameter."""
    scale = problem.prior_sigma[problem.free]
    design = np.vstack([trial.design[used], np.eye(len(scale))])
    misfits = np.concatenate([trial.normalised[used], trial.to_prior])
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    removable = left.T @ misfits

    count = len(trial.parameters)
    change = np.zeros(count)
    change[problem.free] = scale * (right.T @ (removable / singular))
    root = scale[:, None] * right.T / singular
    covariance = np.zeros((count, count))
    covariance[np.ix_(problem.free, problem.free)] = root @ root.T
    return _Step(change, removable @ removable, covariance)


def _take_step(
    problem: Problem, start: Array, change: Array, used: Array, most_cost: float
) -> _Trial | None:
    """The first of the change, its half, its quarter and so on that costs less than `most_cost`.

    `used` masks the observations that count. The limit may lie a little above the present cost.
    """
    for halvings in range(_MOST_STEP_TRIALS):
        try:
            trial = _trial(problem, start + 0.5**halvings * change)
        except ReentryError:
            continue
        if trial.cost(used) < most_cost:
            return trial
    return None


def _inliers(seen: Observations, normalised: Array) -> Array:
    """Which residuals are within three sigmas, or three times their kind's scatter if larger."""
    kept = np.ones(len(seen), bool)
    for kind in np.unique(seen.kind):
        rows = seen.kind == kind
        sizes = np.abs(normalised[rows])
        scatter = max(
            _SIGMAS_PER_MEDIAN * np.median(sizes),
            np.percentile(sizes, 90) / _NINETIETH_PERCENTILE_SIGMAS,
        )
        kept[rows] = sizes <= _EDIT_SIGMAS * max(1.0, scatter)
    return kept


def batch(problem: Problem, start: Array) -> Estimate:
    """The estimate at time zero, by Gauss-Newton steps from the parameters `start` (Vallado 10.4).

    Each time that the steps converge, outliers are chosen anew, until the choice stays the same.
    """
    seen = problem.seen
    used = np.ones(len(seen), bool)
    outlier_rounds = 0
    trial = _trial(problem, start)
    for _ in range(_MOST_ITERATIONS):
        step = _gauss_newton_step(problem, trial, used)
        cost = trial.cost(used)
        # Large residuals magnify the integrator's noise in the cost, so both tests scale with it.
        variance = max(1, cost / len(seen))
        if step.saving < _CONVERGED_SAVING * variance:
            kept = _inliers(seen, trial.normalised)
            if (kept == used).all() or outlier_rounds == _MOST_OUTLIER_ROUNDS:
                residuals = trial.normalised * seen.sigma
                return Estimate(
                    time_s=0,
                    parameters=trial.parameters,
                    covariance=step.covariance,
                    residuals=residuals,
                    normalised=trial.normalised,
                    used=used,
                )
            used = kept
            outlier_rounds += 1
        else:
            most_cost = cost + _TOLERATED_LOSS * variance
            accepted = _take_step(problem, trial.parameters, step.change, used, most_cost)
            if accepted is None:
                break
            trial = accepted
    raise DivergenceError(
        "the fit diverged; check the data and stations, start from a better orbit, or use --until"
    )


def _advance(forces: ForceModel, belief: Belief, time_s: float, noise_km2_s3: float) -> Belief:
    """The filter's prediction for another time."""
    states, covariances = carry_forward(
        forces, belief, np.array([time_s]), Noise.white(noise_km2_s3)
    )
    parameters = np.concatenate([states[0], belief.parameters[6:]])
    return Belief(time_s, parameters, covariances[0])


def _update(problem: Problem, before: Belief) -> Estimate:
    """The filter's correction by observations that are all of the belief's time, one by one.

    An outlier changes nothing. The residual of any other is what is left after its own update.
    """
    count = len(problem.seen)
    states = np.tile(before.parameters[:6], (count, 1))
    partials = np.tile(np.eye(6, SIZE), (count, 1, 1))
    misfits, design = _residuals_and_design(problem, before.parameters, states, partials)

    parameters = before.parameters.copy()
    covariance = before.covariance
    identity = np.eye(len(parameters))
    residuals = np.zeros(count)
    normalised = np.zeros(count)
    for row, sigma in enumerate(problem.seen.sigma):
        slope = design[row]
        residuals[row] = misfits[row] - slope @ (parameters - before.parameters)
        variance = slope @ covariance @ slope + sigma**2
        normalised[row] = residuals[row] / np.sqrt(variance)
        if abs(normalised[row]) <= _EDIT_SIGMAS:
            gain = covariance @ slope / variance
            parameters += gain * residuals[row]
            # Joseph's form, which rounding cannot make negative.
            shrunk = carry(identity - np.outer(gain, slope), covariance)
            covariance = shrunk + sigma**2 * np.outer(gain, gain)
            residuals[row] *= sigma**2 / variance
    used = np.abs(normalised) <= _EDIT_SIGMAS
    return Estimate(before.time_s, parameters, covariance, residuals, normalised, used)


def sequential(problem: Problem, start: Belief, noise_km2_s3: float) -> Estimate:
    """The estimate at the last observation, by an extended Kalman filter."""
    times_s = problem.seen.time_s
    new_times_at = np.flatnonzero(np.diff(times_s)) + 1
    belief = start
    updates = []
    for rows in np.split(np.arange(len(times_s)), new_times_at):
        prediction = _advance(problem.forces, belief, times_s[rows[0]], noise_km2_s3)
        updates.append(_update(problem.take(rows), prediction))
        belief = updates[-1]

    used = np.concatenate([update.used for update in updates])
    last_quarter = used[-max(len(used) // 4, _FEWEST_LAST_ROWS) :]
    if (~last_quarter).mean() > _MOST_REJECTED_SHARE:
        raise DivergenceError(
            "the filter diverged: it rejects most of the last data; "
            "add process noise, or solve for more"
        )
    return replace(
        updates[-1],
        residuals=np.concatenate([update.residuals for update in updates]),
        normalised=np.concatenate([update.normalised for update in updates]),
        used=used,
    )
