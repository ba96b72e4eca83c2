"""From a rough guess to an estimate: a growing arc, honest sigmas, and the filter's start."""

import logging
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from screener.basics.frames import length
from screener.formats.tracking.kinds import X
from screener.orbits.estimate import DivergenceError, Estimate, Problem, batch, sequential
from screener.orbits.first_guess import seconds_per_radian
from screener.orbits.flight import Belief, ReentryError

_FIRST_ARC_RAD = 0.5
_ARC_GROWTH = 4
_FEWEST_IN_ARC = 12
_FILTER_READY_KM2 = 1  # the variance of position from which the filter can take over
_FILTER_DISTRUST = 30

_BEYOND_CHANCE = 1e-3
_MOST_MISFIT = 10
_MOST_POSITION_MISFIT_KM = 10

log = logging.getLogger("screener")


def _fit_growing_arc(problem: Problem, *, only_to_start_filter: bool) -> Estimate:
    """Batch fits to ever more of the data around time zero, so that each starts near its answer.

    With `only_to_start_filter`, it stops as soon as the position is roughly known.
    """
    total = len(problem.seen)
    parameters = problem.prior
    span_s = _FIRST_ARC_RAD * seconds_per_radian(length(parameters[:3]))
    fitted = 0
    while fitted < total:
        in_arc = np.abs(problem.seen.time_s) <= span_s
        span_s *= _ARC_GROWTH
        needed = min(max(_FEWEST_IN_ARC, fitted + 1), total)
        if in_arc.sum() < needed:
            continue
        estimate = batch(problem.take(in_arc), parameters)
        parameters = estimate.parameters
        fitted = int(in_arc.sum())
        if only_to_start_filter and np.trace(estimate.covariance[:3, :3]) < _FILTER_READY_KM2:
            break
    return estimate


def _misfit(problem: Problem, estimate: Estimate) -> float:
    """How many times their sigmas the residuals are, if that is beyond chance; else 1."""
    chi_square = (estimate.normalised[estimate.used] ** 2).sum()
    freedom = max(estimate.used.sum() - problem.free.sum(), 1)
    if chdtrc(freedom, chi_square) < _BEYOND_CHANCE:
        return float(np.sqrt(chi_square / freedom))
    return 1.0


def _check_misfit(problem: Problem, misfit: float) -> None:
    """Positions are judged in kilometres: they may be far more precise than the force model."""
    seen = problem.seen
    only_positions = (seen.kind >= X).all()
    limit = _MOST_POSITION_MISFIT_KM / seen.sigma.max() if only_positions else _MOST_MISFIT
    if misfit > limit:
        raise DivergenceError(
            f"the fit diverged: residuals are {misfit:.0f} times their sigmas; check the stations, "
            "solve for more, or end before a manoeuvre with --until"
        )


def _fit_whole_arc(problem: Problem) -> tuple[Problem, Estimate]:
    """A batch fit of all the data, and the problem with sigmas as wide as the residuals demand."""
    estimate = _fit_growing_arc(problem, only_to_start_filter=False)
    misfit = _misfit(problem, estimate)
    _check_misfit(problem, misfit)
    if misfit <= 1:
        return problem, estimate
    log.warning(
        f"the residuals are {misfit:.1f} times their sigmas, so the sigmas were widened as much"
    )
    widened = replace(problem, seen=replace(problem.seen, sigma=problem.seen.sigma * misfit))
    return widened, batch(widened, estimate.parameters)


def _filter_start(problem: Problem, estimate: Estimate) -> Belief:
    """A batch estimate with far wider sigmas, though within the prior's.

    The filter will see the same data again, and this way next to nothing is counted twice.
    """
    free = np.ix_(problem.free, problem.free)
    scale = np.outer(problem.prior_sigma, problem.prior_sigma)[free]
    batch_information = np.linalg.inv(estimate.covariance[free] / scale)
    prior_information = np.eye(len(scale))
    information = batch_information / _FILTER_DISTRUST**2 + prior_information
    covariance = np.zeros_like(estimate.covariance)
    covariance[free] = np.linalg.inv(information) * scale
    return Belief(estimate.time_s, estimate.parameters, (covariance + covariance.T) / 2)


def solve_problem(problem: Problem, method: str, noise_km2_s3: float) -> tuple[Problem, Estimate]:
    """The problem as it was solved, its sigmas perhaps widened, and the estimate.

    `method` is "batch" or "filter"; only the filter takes process noise.
    """
    try:
        if noise_km2_s3:
            # A batch knows no process noise, and may not fit the whole arc.
            estimate = _fit_growing_arc(problem, only_to_start_filter=True)
        else:
            problem, estimate = _fit_whole_arc(problem)
        if method == "filter":
            estimate = sequential(problem, _filter_start(problem, estimate), noise_km2_s3)
    except (ReentryError, np.linalg.LinAlgError) as error:
        raise DivergenceError(
            f"the fit diverged ({error}); check the data, or give a better --initial"
        ) from None
    return problem, estimate
