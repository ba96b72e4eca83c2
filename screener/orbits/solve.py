"""From a rough guess to a solution: a growing arc, burns, honest noise, and the filter's start."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from screener.basics.frames import length
from screener.formats.tracking.kinds import X
from screener.orbits.agreement import check_agreement, misfit_of
from screener.orbits.conics import seconds_per_radian
from screener.orbits.detection import faint_burn, first_burn
from screener.orbits.estimate import batch
from screener.orbits.flight import Belief, Noise, Push, ReentryError
from screener.orbits.kalman import sequential
from screener.orbits.noise import noise_of_fit
from screener.orbits.problem import DivergenceError, Estimate, Problem, fly, trial_at
from screener.orbits.smoother import Smoothed, smooth
from screener.orbits.unknowns import has_least_drag

_FIRST_ARC_RAD = 0.5
_ARC_GROWTH = 4
_FEWEST_IN_ARC = 12
_FILTER_READY_KM2 = 1  # the variance of position from which the filter can take over
_FILTER_DISTRUST = 30

_WATCH_FROM_RAD = 1.5  # a shorter arc predicts too little to show a burn
_MOST_DETECTED = 12
_MOST_FAINT = 3
_LEAST_BURN_SIGMAS = 8  # beside the noise of the forces

_ONE_BURN_RAD = 1.0
_LENGTH_SHARES = np.array([0.85, 0.9, 0.95, 1.0])  # tried in turn: a fit cannot vary a length

_BURN_PRICE = 30
_ENGINE_PRICE = 16
_REJECTION_PRICE = 5
_FINEST_MEAN_SQUARE = 1.0  # within their sigmas, data ask for no further force


@dataclass(frozen=True)
class Settings:
    method: str  # "batch" or "filter"
    noise_km2_s3: float  # white, for the filter
    is_precise: bool  # the force model
    has_sigmas: bool  # else the observations' sigmas are only defaults


@dataclass(frozen=True)
class Solution:
    problem: Problem  # with the burns that were detected, and the sigmas that the data bear out
    path: Smoothed
    widened_by: float  # the factor on those sigmas, if they were too small beyond chance; else 1

    @property
    def burns(self) -> list[Push]:
        """As they were found, each with the largest of its three sigmas."""
        last = self.path.anchors[-1]
        sigmas = np.sqrt(last.covariance.diagonal())
        return [
            replace(burn, sigma_km_s=sigmas[self.problem.places_of_burn(index)[:3]].max())
            for index, burn in enumerate(self.problem.burns_at(last.parameters))
        ]


def _fit_growing_arc(
    problem: Problem, *, may_detect: bool = False, only_to_start_filter: bool = False
) -> tuple[Problem, Estimate]:
    """Batch fits to ever more of the data around time zero, so that each starts near its answer.

    The problem comes back with any burns that were detected on the way. With
    `only_to_start_filter`, it stops as soon as the position is roughly known.
    """
    from_zero_s = np.abs(problem.seen.time_s)
    total = problem.sound.sum()
    parameters = problem.prior
    radian_s = float(seconds_per_radian(length(parameters[:3])))
    span_s = max(_FIRST_ARC_RAD * radian_s, problem.shortest_arc_s) / _ARC_GROWTH
    fitted = np.zeros(len(from_zero_s), bool)
    trusted = fitted.copy()
    while not fitted.all():
        span_s *= _ARC_GROWTH
        in_arc = from_zero_s <= span_s
        needed = min(max(_FEWEST_IN_ARC, problem.sound[fitted].sum() + 1), total)
        if problem.sound[in_arc].sum() < needed:
            continue
        part = problem.take(in_arc)
        trial = trial_at(part, parameters)
        is_watching = (
            may_detect and from_zero_s[trusted].max(initial=0) > _WATCH_FROM_RAD * radian_s
        )
        if is_watching and (found := first_burn(part, trial, trusted[in_arc])):
            problem = problem.with_burn(found.burn)
            parameters = np.concatenate([parameters, problem.prior[len(parameters) :]])
            may_detect = sum(burn.is_detected for burn in problem.burns) < _MOST_DETECTED
            span_s = found.until_s
            in_arc = from_zero_s <= span_s
            part = problem.take(in_arc)
            trial = trial_at(part, parameters)
        estimate = batch(part, trial)
        parameters = estimate.parameters
        fitted = in_arc
        trusted[in_arc] = estimate.used
        if only_to_start_filter and np.trace(estimate.covariance[:3, :3]) < _FILTER_READY_KM2:
            break
    return problem, estimate


def _is_real(problem: Problem, index: int, last: Belief) -> bool:
    """Whether a detected burn stands out from the noise of the forces."""
    places = problem.places_of_burn(index)[:3]
    dv_km_s = last.parameters[places]
    square = dv_km_s @ np.linalg.solve(last.covariance[np.ix_(places, places)], dv_km_s)
    return bool(square > _LEAST_BURN_SIGMAS**2)


def _with_faint_burns(problem: Problem, estimate: Estimate) -> tuple[Problem, Estimate]:
    """While the residuals are beyond chance, add any burn that explains most of them."""
    for _ in range(_MOST_FAINT):
        if misfit_of(problem, estimate.normalised[estimate.used]) == 1:
            break
        burn = faint_burn(problem, trial_at(problem, estimate.parameters), estimate.used)
        if burn is None:
            break
        wider = problem.with_burn(burn)
        start = np.concatenate([estimate.parameters, wider.prior[len(problem.prior) :]])
        try:
            estimate = batch(wider, trial_at(wider, start))
        except DivergenceError:
            break
        problem = wider
    return problem, estimate


def _fit_batch(given: Problem) -> tuple[Problem, Estimate]:
    """The batch fit of all the data, with any burns that positions show."""
    if (given.seen.kind >= X).all():
        return _with_faint_burns(*_fit_growing_arc(given, may_detect=True))
    return _fit_growing_arc(given)


def _score(problem: Problem, estimate: Estimate) -> float:
    """Less is better: -2 log likelihood, with a price on each burn and each rejection."""
    mean_square = max(np.mean(estimate.normalised[estimate.used] ** 2), _FINEST_MEAN_SQUARE)
    rejected = (problem.sound & ~estimate.used).sum()
    prices = _BURN_PRICE * len(problem.burns) + _REJECTION_PRICE * rejected
    return float(problem.sound.sum() * np.log(mean_square) + prices)


def _burns_again(problem: Problem, estimate: Estimate) -> bool:
    """Whether the detected burns are more than the parts of one long burn."""
    starts_s = [burn.start_s for burn in problem.burns if burn.is_detected]
    radian_s = seconds_per_radian(length(estimate.parameters[:3]))
    return bool(starts_s and np.ptp(starts_s) > _ONE_BURN_RAD * radian_s)


def _with_parts_joined(
    given: Problem, problem: Problem, estimate: Estimate
) -> tuple[Problem, Estimate]:
    """Detected impulses that are close together become one long burn, if that fits better."""
    parts = problem.burns_at(estimate.parameters)[len(given.burns) :]
    if len(parts) < 2 or _burns_again(problem, estimate):
        return problem, estimate
    starts_s = np.array([part.start_s for part in parts])
    dv_km_s = np.array([part.dv_km_s for part in parts])
    middle_s = np.average(starts_s, weights=length(dv_km_s))
    # Each part stands in the middle of its share of the burn.
    likely_s = np.ptp(starts_s) * len(parts) / (len(parts) - 1)
    fits = [(problem, estimate)]
    for duration_s in likely_s * _LENGTH_SHARES:
        burn = Push(middle_s - duration_s / 2, duration_s, dv_km_s.sum(axis=0), is_detected=True)
        joined = given.with_burn(burn)
        start = joined.prior.copy()
        start[: len(given.prior)] = estimate.parameters[: len(given.prior)]
        with suppress(DivergenceError):
            fits.append((joined, batch(joined, trial_at(joined, start))))
    return min(fits, key=lambda found: _score(*found))


def _fit_with_any_engine(given: Problem) -> tuple[Problem, Estimate]:
    """An engine that runs throughout shows as the least drag, or as one burn after another."""
    problem, estimate = _with_parts_joined(given, *_fit_batch(given))
    is_suspect = has_least_drag(estimate) or _burns_again(problem, estimate)
    could_be_better = _score(problem, estimate) >= _ENGINE_PRICE
    if not (is_suspect and could_be_better):
        return problem, estimate
    try:
        driven = _fit_batch(given.with_engine())
    except (DivergenceError, ReentryError):
        return problem, estimate
    if _score(*driven) + _ENGINE_PRICE < _score(problem, estimate):
        return driven
    return problem, estimate


def _fit_whole_arc(given: Problem, settings: Settings) -> tuple[Solution, Estimate]:
    """The smoothed solution, and the batch estimate behind it."""
    problem, estimate = _fit_with_any_engine(given)
    if problem.has_engine:
        given = given.with_engine()
    # The filter, which takes its noise from here, knows only white errors.
    may_drift = settings.method == "batch" and bool((given.seen.kind >= X).all())
    while True:
        check_agreement(problem, estimate)
        noise = noise_of_fit(estimate.parameters, is_precise=settings.is_precise)
        path = smooth(problem, estimate, noise, has_sigmas=settings.has_sigmas, may_drift=may_drift)
        last = path.anchors[-1]
        burns = problem.burns_at(last.parameters)
        detected = range(len(given.burns), len(burns))
        real = [burns[index] for index in detected if _is_real(problem, index, last)]
        if len(real) == len(detected):
            break
        problem = given
        for burn in real:
            problem = problem.with_burn(burn)
        start = problem.prior.copy()
        start[: len(given.prior)] = estimate.parameters[: len(given.prior)]
        estimate = batch(problem, trial_at(problem, start))

    seen = problem.seen
    is_wider = misfit_of(problem, (path.residuals / seen.sigma)[path.used]) > 1
    problem = replace(problem, seen=replace(seen, sigma=seen.sigma * path.sigma_factor))
    return Solution(problem, path, path.sigma_factor if is_wider else 1), estimate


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


def _filter(problem: Problem, settings: Settings) -> Solution:
    widened_by = 1.0
    if settings.noise_km2_s3:
        # The user's noise may stand for forces with which no batch fits the whole arc.
        problem, estimate = _fit_growing_arc(problem, only_to_start_filter=True)
        noise = noise_of_fit(estimate.parameters, is_precise=settings.is_precise)
        noise = Noise(noise.rates + Noise.white(settings.noise_km2_s3).rates)
    else:
        smoothed, estimate = _fit_whole_arc(problem, settings)
        problem = smoothed.problem
        noise = smoothed.path.noise
        widened_by = smoothed.widened_by
    last = sequential(problem, _filter_start(problem, estimate), noise.of_free(problem.free))
    states, _ = fly(problem, estimate.parameters, problem.seen.time_s)
    path = Smoothed([last], noise, 1.0, last.residuals, last.used, states)
    return Solution(problem, path, widened_by)


def solve_problem(problem: Problem, settings: Settings) -> Solution:
    """Raises DivergenceError if no orbit fits."""
    try:
        if settings.method == "filter":
            return _filter(problem, settings)
        solution, _ = _fit_whole_arc(problem, settings)
    except (ReentryError, np.linalg.LinAlgError) as error:
        raise DivergenceError(
            f"the fit diverged ({error}); check the data, their --frame and their unit, "
            "or give a better --initial"
        ) from None
    return solution
