"""Finding a burn that nobody announced, in a run of positions.

The fit is led through the data stretch by stretch, in its linear form. A burn shows as a stretch
that the past did not predict, and that one impulse explains. A slipped clock shows as one that
no impulse explains. A burn too faint to surprise is sought in the residuals of the whole arc.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import length, rtn_axes
from screener.basics.table import Array
from screener.orbits.breaks import FEWEST_ON_A_SIDE, best_break, left_over
from screener.orbits.editing import fix_rows, robust_residuals, triangle_of
from screener.orbits.flight import Push
from screener.orbits.problem import Problem, Trial

_STRETCH_RAD = 0.5
_FEWEST_IN_STRETCH = 3  # fixes
_MOST_IN_STRETCH = 12  # more are thinned
_STRETCHES_BACK = 8  # a small burn takes so long to show
_SURPRISE_SIGMAS = 5
_MOST_CANDIDATES = 40
_DELAYS = np.array([0.25, 0.75])  # shares of the gap after a fix
_LONGEST_DELAY_S = 600
_JUDGED_QUANTILE = 0.8
_EXPLAINED_SIGMAS = 3
_LINEAR_SHARE = 0.02  # of a surprise, which a linear model may leave
_LEAST_GAIN = 3
_WIDE_KM_S = 0.1
_MOST_FAILED_SEARCHES = 6
_FAINT_SIGMAS = 8
_FAINT_SHARE = 0.5  # of the sum of squares, which a faint burn must remove


@dataclass(frozen=True)
class Detection:
    burn: Push
    until_s: float  # the data up to here show it


def _stretches(problem: Problem, trial: Trial) -> list[Array]:
    """The rows (m, 3) of each stretch of sound fixes, in order of time."""
    rows = fix_rows(problem.seen)
    rows = rows[problem.sound[rows[:, 0]]]
    times_s = problem.seen.time_s[rows[:, 0]]
    span_s = _STRETCH_RAD * length(trial.parameters[:3]) / length(trial.parameters[3:6])
    stretches = []
    first = 0
    while first < len(rows):
        end = max(np.searchsorted(times_s, times_s[first] + span_s), first + _FEWEST_IN_STRETCH)
        stride = -((first - end) // _MOST_IN_STRETCH)
        stretches.append(rows[first:end:stride])
        first = int(end)
    return stretches


def _reduced(trial: Trial, trusted: Array) -> tuple[Array, float]:
    """Some rows and the prior as a triangle (k, k + 1), and the rows' scatter, at least 1."""
    count = len(trial.to_prior)
    rows = np.column_stack([trial.design[trusted], trial.normalised[trusted]])
    prior = np.column_stack([np.eye(count), trial.to_prior])
    triangle = triangle_of(np.vstack([rows, prior]))
    freedom = max(len(rows) - count, 1)
    return triangle[:count], max(1.0, length(triangle[count:, -1]) / freedom**0.5)


def _surprises(trial: Trial, trusted: Array, stretch: Array) -> Array:
    """How many sigmas each fix of a stretch is from where the trusted rows predict it."""
    triangle, scatter = _reduced(trial, trusted)
    spread = trial.design[stretch] @ np.linalg.inv(triangle[:, :-1])
    misses = trial.normalised[stretch] - spread @ triangle[:, -1]
    sigmas = scatter * np.sqrt(1 + (spread**2).sum(axis=-1))
    return np.asarray(np.abs(misses / sigmas).max(axis=1))


def _impulse_design(
    problem: Problem, trial: Trial, rows: Array, start_row: int, delay_s: float
) -> Array:
    """How some rows (n,) change with a wide impulse in RTN, a little after one row's time."""
    seen = problem.seen
    axes = rtn_axes(trial.states[start_row]).T
    jump = np.vstack([-delay_s * axes, axes])  # what acts so at the row's own time
    at_start = np.linalg.solve(trial.partials[start_row, :, :6], jump)
    by_start = trial.partials[rows, np.arange(len(rows)) % 3, :6]
    is_after = seen.time_s[rows] > seen.time_s[start_row] + delay_s
    return np.asarray(_WIDE_KM_S * by_start @ at_start * (is_after / seen.sigma[rows])[:, None])


def _search(
    problem: Problem, trial: Trial, trusted: Array, window: Array, late: Array
) -> Push | None:
    """The impulse among the fixes of `window` (m, 3) that explains those of `late`, if any does."""
    times_s = problem.seen.time_s
    rows = window.ravel()
    is_late = np.isin(rows, late)
    _, scatter = _reduced(trial, trusted)
    earlier = trusted.copy()
    earlier[rows[0] :] = False
    firm, _ = _reduced(trial, earlier)
    misfits = trial.normalised[rows] / scatter
    design = trial.design[rows] / scatter
    firm = firm / scatter
    _, without = robust_residuals(design, misfits, firm)

    count = len(firm)
    wider = np.zeros((count + 3, count + 4))
    wider[:count, :count] = firm[:, :-1]
    wider[:count, -1] = firm[:, -1]
    wider[count:, count:-1] = np.eye(3)
    starts = window[: 1 - _FEWEST_IN_STRETCH, 0]
    gaps_s = np.diff(times_s[starts])
    candidates = []
    chosen = np.unique(np.linspace(0, len(gaps_s) - 1, _MOST_CANDIDATES).round().astype(int))
    for start_row, gap_s in zip(starts[chosen], gaps_s[chosen], strict=True):
        for delay_s in np.minimum(gap_s, _LONGEST_DELAY_S) * _DELAYS:
            by_impulse = _impulse_design(problem, trial, rows, start_row, delay_s) / scatter
            solution, left = robust_residuals(np.hstack([design, by_impulse]), misfits, wider)
            start_s = float(times_s[start_row] + delay_s)
            burn = Push(start_s, 0, _WIDE_KM_S * solution[count:], is_detected=True)
            candidates.append((np.abs(left).sum(), burn, left))
    _, burn, left = min(candidates, key=lambda candidate: candidate[0])

    before = np.quantile(np.abs(without[is_late]), _JUDGED_QUANTILE)
    after = np.quantile(np.abs(left[is_late]), _JUDGED_QUANTILE)
    is_explained = after < max(_EXPLAINED_SIGMAS, _LINEAR_SHARE * before)
    return burn if is_explained and before > _LEAST_GAIN * max(after, 1) else None


def first_burn(problem: Problem, trial: Trial, trusted: Array) -> Detection | None:
    """The first burn after the rows `trusted`, which the trial's parameters were fitted to."""
    trusted = trusted.copy()
    times_s = problem.seen.time_s
    trusted_until_s = times_s[trusted].max()
    stretches = _stretches(problem, trial)
    failures = 0
    for index, stretch in enumerate(stretches):
        if times_s[stretch[-1, 0]] <= trusted_until_s:
            continue
        is_expected = _surprises(trial, trusted, stretch) < _SURPRISE_SIGMAS
        if is_expected.mean() < 0.5:
            window = np.vstack(stretches[max(index - _STRETCHES_BACK, 0) : index + 2])
            late = np.vstack(stretches[index : index + 2])
            burn = _search(problem, trial, trusted, window, late)
            if burn is not None:
                return Detection(burn, float(times_s[late[-1, 0]]))
            failures += 1
            if failures == _MOST_FAILED_SEARCHES:
                break
        trusted[stretch[is_expected]] = True
    return None


def faint_burn(problem: Problem, trial: Trial, used: Array) -> Push | None:
    """The impulse that best explains the residuals of the rows `used`, if it explains much."""
    seen = problem.seen
    rows = fix_rows(seen)
    rows = rows[used[rows[:, 0]]]
    if len(rows) < 4 * FEWEST_ON_A_SIDE:
        return None
    design = trial.design[rows]
    misfits = trial.normalised[rows]
    transitions = trial.partials[rows[:, 0], :, :6]
    shapes = transitions[:, :3] / seen.sigma[rows][..., None]
    kicks = (
        _WIDE_KM_S * np.linalg.inv(transitions)[:, :, 3:] @ rtn_axes(trial.states[rows[:, 0]]).mT
    )
    found = best_break(design, misfits, shapes, kicks)

    before, _ = left_over(design, misfits)
    after, _ = left_over(np.concatenate([design, found.design], axis=2), misfits)
    saving = (before**2).sum() - (after**2).sum()
    if saving < max(_FAINT_SHARE * (before**2).sum(), _FAINT_SIGMAS**2):
        return None
    start_s = seen.time_s[rows[found.first - 1 : found.first + 1, 0]].mean()
    return Push(float(start_s), 0, _WIDE_KM_S * found.size, is_detected=True)
