"""Batch least squares, with the coefficients of drag and sunlight kept within their bounds."""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import length
from screener.basics.table import Array
from screener.orbits.editing import inliers, not_wild
from screener.orbits.flight import Belief, ReentryError
from screener.orbits.problem import DivergenceError, Estimate, Problem, Trial, trial_at
from screener.orbits.unknowns import within_bounds

_MOST_ITERATIONS = 30
_MOST_OUTLIER_ROUNDS = 4
_MOST_STEP_TRIALS = 8
# Changes of the cost, in units of the residuals' variance.
_CONVERGED_SAVING = 1e-2
_TOLERATED_LOSS = 0.1
# A shorter step is not flown: the integrator's noise at the shadow's edge could outweigh its gain.
_LINEAR_KM = 0.05
# The cost is far from linear in a burn's start, and has a kink at each fix. So that must settle.
_FIRST_REACH_S = 240.0
_REACH_DECAY = 0.6


@dataclass(frozen=True)
class _Step:
    """The solution of a linearised problem."""

    change: Array  # (k,)
    saving: float  # how far it should lower the cost
    covariance: Array  # (k, k)


def _gauss_newton_step(problem: Problem, trial: Trial, used: Array, reach_s: float) -> _Step:
    """Least squares by singular values. The prior is one more observation of each parameter.

    No burn's start moves by more than `reach_s`.
    """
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
    windows_s = {
        problem.places_of_burn(index)[-1]: (burn.start_s - reach_s, burn.start_s + reach_s)
        for index, burn in enumerate(problem.burns_at(trial.parameters))
    }
    bounded = within_bounds(Belief(0, trial.parameters + change, covariance), windows_s)
    change = bounded - trial.parameters
    left_over = removable - singular * (right @ (change[problem.free] / scale))
    return _Step(change, removable @ removable - left_over @ left_over, covariance)


def _take_step(
    problem: Problem, start: Array, change: Array, used: Array, most_cost: float
) -> Trial | None:
    """The first of the change, its half, its quarter and so on that costs less than `most_cost`.

    `used` masks the observations that count. The limit may lie a little above the present cost.
    """
    for halvings in range(_MOST_STEP_TRIALS):
        try:
            trial = trial_at(problem, start + 0.5**halvings * change)
        except ReentryError:
            continue
        if trial.cost(used) < most_cost:
            return trial
    return None


def batch(problem: Problem, trial: Trial) -> Estimate:
    """The estimate at time zero, by Gauss-Newton steps from a trial (Vallado 10.4).

    Wild observations are left out from the first step on. Each time that the steps converge,
    outliers are chosen anew, until the choice stays the same.
    """
    seen = problem.seen
    used = not_wild(problem, trial)
    was_plausible = used
    outlier_rounds = 0
    reach_s = _FIRST_REACH_S
    for _ in range(_MOST_ITERATIONS):
        step = _gauss_newton_step(problem, trial, used, reach_s)
        reach_s *= _REACH_DECAY
        cost = trial.cost(used)
        # Large residuals magnify the integrator's noise in the cost, so both tests scale with it.
        variance = max(1, cost / len(seen))
        if step.saving < _CONVERGED_SAVING * variance:
            plausible = not_wild(problem, trial)
            # A row that comes back is judged only once it has had its say.
            kept = inliers(seen, trial.normalised, plausible) | (plausible & ~was_plausible)
            was_plausible = was_plausible | plausible
            if (kept == used).all() or outlier_rounds == _MOST_OUTLIER_ROUNDS:
                return Estimate(
                    time_s=0,
                    parameters=trial.parameters,
                    covariance=step.covariance,
                    residuals=trial.normalised * seen.sigma,
                    normalised=trial.normalised,
                    used=used,
                )
            used = kept
            outlier_rounds += 1
        elif length(trial.partials[:, :3] @ step.change).max() < _LINEAR_KM:
            trial = trial.moved(problem, step.change)
        else:
            most_cost = cost + _TOLERATED_LOSS * variance
            accepted = _take_step(problem, trial.parameters, step.change, used, most_cost)
            if accepted is None:
                break
            trial = accepted
    raise DivergenceError(
        "the fit diverged; check the data and stations, start from a better orbit, or use --until"
    )
