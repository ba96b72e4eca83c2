"""Which observations to leave out of a fit, and why."""

import numpy as np

from screener.basics import frames
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import as_us
from screener.formats.tracking.kinds import X
from screener.orbits.clock import on_main_clock, slip_s
from screener.orbits.flight import GROUND_KM
from screener.orbits.observations import Observations
from screener.orbits.problem import Problem, Trial

NO_FIX = "no fix"
FROZEN = "frozen fix"
REPEATED = "repeated fix"
FLAWS = (NO_FIX, FROZEN, REPEATED)  # these show without an orbit
SLIP = "time slip"
OUTLIER = "outlier"

_EDIT_SIGMAS = 3.0
_FIX_EDIT_SIGMAS = 4.0  # any of three numbers condemns a fix
_WILD_SIGMAS = 12.0
# For normal errors, these turn the median and the 90th percentile of their sizes into a sigma.
_SIGMAS_PER_MEDIAN = 1.4826
_NINETIETH_PERCENTILE_SIGMAS = 1.645
_REWEIGHTINGS = 25

_UNMOVED_KM = 1e-4
_UNMOVED_KM_S = 1e-6  # as fast as TEME turns against GCRF, and more
_SYNCHRONOUS_KM = (40_000, 44_500)  # here a craft may really stand still over the ground


def fix_rows(seen: Observations) -> Array:
    """The rows (m, 3) of each position's x, y and z."""
    return np.flatnonzero(seen.kind >= X).reshape(-1, 3)


def whole_fixes(seen: Observations, kept: Array) -> Array:
    """The mask `kept`, less the rest of any position that has lost a part."""
    rows = fix_rows(seen)
    kept = kept.copy()
    kept[rows] = kept[rows].all(axis=1, keepdims=True)
    return kept


def flaws_of(seen: Observations) -> Array:
    """For each row, what a receiver did wrong that shows without an orbit; else no text."""
    flaws = np.full(len(seen), "", object)
    rows = fix_rows(seen)
    if not len(rows):
        return flaws
    gcrf_km = seen.value[rows]
    to_itrf = frames.transform(as_us(seen.time[rows[:, 0]]), "gcrf", "itrf")[:, :3, :3]
    itrf_km = frames.apply(to_itrf, gcrf_km)
    radius_km = length(gcrf_km)
    gaps_s = np.diff(seen.time_s[rows[:, 0]])

    is_still = length(np.diff(gcrf_km, axis=0)) < _UNMOVED_KM + _UNMOVED_KM_S * gaps_s
    is_over_one_place = length(np.diff(itrf_km, axis=0)) < _UNMOVED_KM
    may_hover = (radius_km[1:] > _SYNCHRONOUS_KM[0]) & (radius_km[1:] < _SYNCHRONOUS_KM[1])
    flaws[rows[1:][is_still | (is_over_one_place & ~may_hover)]] = FROZEN
    flaws[rows[1:][is_still & (gaps_s == 0)]] = REPEATED
    flaws[rows[radius_km < GROUND_KM]] = NO_FIX
    return flaws


def triangle_of(rows: Array) -> Array:
    """The fewest rows that pose the same problem of least squares."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def robust_residuals(design: Array, misfits: Array, firm: Array) -> tuple[Array, Array]:
    """The solution (k,) with the least sum of absolute residuals, and those residuals (n,).

    Unlike least squares, it ignores how far off a few rows are. `firm` (m, k + 1) holds further
    rows of design and misfit, which are beyond doubt.
    """
    rows = np.column_stack([design, misfits])
    weights = np.ones(len(misfits))
    for _ in range(_REWEIGHTINGS):
        system = np.vstack([rows * weights[:, None], firm])
        reduced = triangle_of(system)
        solution = np.linalg.solve(reduced[:-1, :-1], reduced[:-1, -1])
        residuals = misfits - design @ solution
        weights = np.maximum(np.abs(residuals), 1) ** -0.5
    return solution, residuals


def _groups(seen: Observations, among: Array) -> list[Array]:
    """Masks of the rows that are judged together: each kind, with all of a position as one."""
    kinds = np.minimum(seen.kind, X)
    return [among & (kinds == kind) for kind in np.unique(kinds[among])]


def _near_orbit_of(basis: Array, problem: Problem, trial: Trial) -> Array:
    """Which sound rows lie anywhere near the orbit that most of the rows `basis` agree on."""
    count = trial.design.shape[1]
    prior = np.eye(count, count + 1)
    solution, _ = robust_residuals(trial.design[basis], trial.normalised[basis], prior)
    sizes = np.abs(trial.normalised - trial.design @ solution)
    # That solution passes through as many rows as it has parameters, so those tell nothing.
    middle = min(0.5 + 0.5 * count / basis.sum(), 1)
    kept = problem.sound.copy()
    for rows in _groups(problem.seen, problem.sound):
        scatter = _SIGMAS_PER_MEDIAN * np.quantile(sizes[rows & basis], middle)
        kept[rows] = sizes[rows] <= _WILD_SIGMAS * max(1.0, scatter)
    return whole_fixes(problem.seen, kept)


def not_wild(problem: Problem, trial: Trial) -> Array:
    """Which of the sound rows lie anywhere near the orbit that most of them agree on.

    A long run of slipped fixes bends even a robust fit, so it is looked for by itself.
    """
    seen = problem.seen
    kept = _near_orbit_of(problem.sound, problem, trial)
    rows = fix_rows(seen)
    rows = rows[kept[rows[:, 0]]]
    states = trial.states[rows[:, 0]]
    is_on_time = on_main_clock(trial.design[rows], trial.normalised[rows], states, seen.sigma[rows])
    if is_on_time.all():
        return kept
    kept[rows[~is_on_time]] = False
    return _near_orbit_of(kept, problem, trial)


def inliers(seen: Observations, normalised: Array, among: Array) -> Array:
    """Which of some residuals are within a few sigmas, or a few times their scatter if larger."""
    kept = among.copy()
    for rows in _groups(seen, among):
        sizes = np.abs(normalised[rows])
        scatter = max(
            _SIGMAS_PER_MEDIAN * np.median(sizes),
            np.percentile(sizes, 90) / _NINETIETH_PERCENTILE_SIGMAS,
        )
        limit = _FIX_EDIT_SIGMAS if seen.kind[rows][0] >= X else _EDIT_SIGMAS
        kept[rows] = sizes <= limit * max(1.0, scatter)
    return whole_fixes(seen, kept)


def reasons_for(seen: Observations, residuals: Array, used: Array, states: Array) -> Array:
    """Why each row was rejected; no text for one that was used. `states` (n, 6) are the fit's."""
    reasons = np.where(used, "", OUTLIER).astype(object)
    rows = fix_rows(seen)
    for fix in rows[~used[rows[:, 0]]]:
        ahead_s = slip_s(residuals[fix], states[fix[0]])
        if ahead_s is not None:
            reasons[fix] = f"{SLIP} of {ahead_s:+.2g} s"
    flaws = flaws_of(seen)
    return np.where(flaws == "", reasons, flaws)
