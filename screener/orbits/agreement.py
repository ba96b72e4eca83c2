"""Whether the data agree with a fitted orbit well enough for it to be believed."""

import numpy as np
from scipy.special import chdtrc

from screener.basics.errors import ScreenerError
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import SECOND_US, as_us, iso
from screener.formats.tracking.kinds import X
from screener.orbits.problem import DivergenceError, Estimate, Problem

_BEYOND_CHANCE = 1e-3
_MOST_MISFIT = 10
_MOST_POSITION_MISFIT_KM = 10
_MOST_SHORT_ARC_MISFIT_KM = 0.2
_MOST_MISFIT_SHARE_PER_RAD = 3e-4  # of the radius: more than any force left out, or SGP4, explains
_FEWEST_TO_TELL_NOISE = 6  # fixes
_MOST_REJECTED_SHARE = 0.4
_LEAST_SIDE_SHARE = 0.2
_FEWEST_BEFORE_LEAP = 6  # numbers


def misfit_of(problem: Problem, normalised: Array) -> float:
    """How many times their sigmas some residuals are, if that is beyond chance; else 1."""
    chi_square = (normalised**2).sum()
    freedom = max(len(normalised) - problem.free.sum(), 1)
    if chdtrc(freedom, chi_square) < _BEYOND_CHANCE:
        return float(np.sqrt(chi_square / freedom))
    return 1.0


def _most_misfit_km(problem: Problem, estimate: Estimate, misfit: float) -> float:
    """A short arc hides most of a wrong frame, so there a smooth misfit is allowed less."""
    misses_km = estimate.residuals[estimate.used].reshape(-1, 3)
    is_jagged = (np.diff(misses_km, axis=0) ** 2).sum() > (misses_km**2).sum()
    if misfit < _MOST_MISFIT or (is_jagged and len(misses_km) >= _FEWEST_TO_TELL_NOISE):
        return _MOST_POSITION_MISFIT_KM
    travel_km = length(estimate.parameters[3:6]) * np.ptp(problem.seen.time_s)
    explained_km = _MOST_MISFIT_SHARE_PER_RAD * travel_km
    return float(np.clip(explained_km, _MOST_SHORT_ARC_MISFIT_KM, _MOST_POSITION_MISFIT_KM))


def _check_leap_second(problem: Problem, estimate: Estimate) -> None:
    """After a missed leap second the earlier fixes are right, however many the later ones are."""
    seen = problem.seen
    utc_s = (as_us(seen.time) - as_us(seen.time[0])) / SECOND_US
    is_after = seen.time_s - seen.time_s[0] - utc_s > 0.5
    earlier_used = estimate.used[problem.sound & ~is_after]
    later_used = estimate.used[problem.sound & is_after]
    if not len(earlier_used) or not len(later_used):
        return
    is_rejected_side = [used.mean() < _LEAST_SIDE_SHARE for used in (earlier_used, later_used)]
    is_much = len(later_used) / problem.sound.sum() > _MOST_REJECTED_SHARE
    if is_much and any(is_rejected_side) and len(earlier_used) >= _FEWEST_BEFORE_LEAP:
        raise ScreenerError(
            f"the data contradict each other across the leap second before "
            f"{iso(seen.time[is_after][0])}; if the clock missed it, take 1 s off the later times"
        )


def check_agreement(problem: Problem, estimate: Estimate) -> None:
    """Positions are judged in kilometres: they may be far more precise than the force model."""
    seen = problem.seen
    misfit = misfit_of(problem, estimate.normalised[estimate.used])
    if (seen.kind >= X).all():
        misfit_km = np.sqrt(np.mean(estimate.residuals[estimate.used] ** 2))
        if misfit > 1 and misfit_km > _most_misfit_km(problem, estimate, misfit):
            raise DivergenceError(
                f"the fit diverged: the positions contradict each other by {misfit_km:,.1f} km; "
                "check their --frame and unit and that they are of one object, or name any --burn"
            )
    elif misfit > _MOST_MISFIT:
        raise DivergenceError(
            f"the fit diverged: residuals are {misfit:.0f} times their sigmas, so the data "
            "contradict each other; check the stations, solve for more, or name any --burn"
        )
    _check_leap_second(problem, estimate)
    is_rejected = problem.sound & ~estimate.used
    share = is_rejected.sum() / problem.sound.sum()
    if share > _MOST_REJECTED_SHARE:
        times = seen.time[is_rejected]
        raise DivergenceError(
            f"the data contradict each other: {share:.0%} of them, from {iso(times[0])} to "
            f"{iso(times[-1])}, are off the orbit of the rest; check their clock and their object"
        )
