"""Minka's sequential minimum-variance filter, on the same models as the batch."""

from dataclasses import replace

import numpy as np

from screener.basics.frames import carry
from screener.orbits.flight import Belief, Noise, carry_forward
from screener.orbits.problem import DivergenceError, Estimate, Problem, residuals_and_design
from screener.orbits.unknowns import within_bounds

_EDIT_SIGMAS = 3.0
_FEWEST_LAST_ROWS = 10  # by which the filter's health is judged
_MOST_REJECTED_SHARE = 0.5


def _advance(problem: Problem, belief: Belief, time_s: float, noise: Noise) -> Belief:
    """The filter's prediction for another time. A burn's doubt enters as it is passed."""
    burns = problem.burns_at(belief.parameters)
    states, covariances = carry_forward(problem.forces, belief, np.array([time_s]), noise, burns)
    parameters = np.concatenate([states[0], belief.parameters[6:]])
    return Belief(time_s, parameters, covariances[0])


def _update(problem: Problem, before: Belief) -> Estimate:
    """The filter's correction by observations that are all of the belief's time, one by one.

    An outlier changes nothing. The residual of any other is what is left after its own update.
    """
    count = len(problem.seen)
    states = np.tile(before.parameters[:6], (count, 1))
    partials = np.tile(np.eye(6, len(before.parameters)), (count, 1, 1))
    misfits, design = residuals_and_design(problem, before.parameters, states, partials)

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
        if problem.sound[row] and abs(normalised[row]) <= _EDIT_SIGMAS:
            gain = covariance @ slope / variance
            parameters += gain * residuals[row]
            # Joseph's form, which rounding cannot make negative.
            shrunk = carry(identity - np.outer(gain, slope), covariance)
            covariance = shrunk + sigma**2 * np.outer(gain, gain)
            residuals[row] *= sigma**2 / variance
    used = problem.sound & (np.abs(normalised) <= _EDIT_SIGMAS)
    return Estimate(before.time_s, parameters, covariance, residuals, normalised, used)


def sequential(problem: Problem, start: Belief, noise: Noise) -> Estimate:
    """The estimate at the last observation, by an extended Kalman filter."""
    times_s = problem.seen.time_s
    new_times_at = np.flatnonzero(np.diff(times_s)) + 1
    belief = start
    updates = []
    for rows in np.split(np.arange(len(times_s)), new_times_at):
        prediction = _advance(problem, belief, times_s[rows[0]], noise)
        updates.append(_update(problem.take(rows), prediction))
        belief = replace(updates[-1], parameters=within_bounds(updates[-1]))

    used = np.concatenate([update.used for update in updates])
    last_quarter = used[problem.sound][-max(len(used) // 4, _FEWEST_LAST_ROWS) :]
    if (~last_quarter).mean() > _MOST_REJECTED_SHARE:
        raise DivergenceError(
            "the filter diverged: it rejects most of the last data; "
            "add process noise, or solve for more"
        )
    return replace(
        updates[-1],
        parameters=belief.parameters,
        residuals=np.concatenate([update.residuals for update in updates]),
        normalised=np.concatenate([update.normalised for update in updates]),
        used=used,
    )
