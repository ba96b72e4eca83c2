"""A receiver's clock that slips: its fixes are on the orbit, but ahead of their time or behind."""

import numpy as np

from screener.basics.frames import EARTH_SPIN_RAD_S, length
from screener.basics.table import Array
from screener.orbits.breaks import best_break, left_over

_LEAST_SLIP_S = 0.01
_MOST_SIDEWAYS_SHARE = 0.03
_FEWEST_FIXES = 10
_MOST_JUMPS = 3
_SUSPECT_SIGMAS = 3
_LEAST_GAIN = 5  # by which the jumps must shrink the residuals
_SAME_CLOCK_SHARE = 0.2  # of the largest jump
_WIDE_S = 1000


def _drifts_km_s(states: Array) -> tuple[Array, Array]:
    """How a second's slip moves fixes (..., 3) that were logged in space, and on the Earth."""
    turning_km_s = np.cross([0, 0, EARTH_SPIN_RAD_S], states[..., :3])
    return states[..., 3:], states[..., 3:] - turning_km_s


def slip_s(miss_km: Array, state: Array) -> float | None:
    """How far ahead the clock must be to explain a fix's miss (3,); None if that cannot."""
    drifts_km_s = np.array(_drifts_km_s(state))
    ahead_s = -drifts_km_s @ miss_km / length(drifts_km_s) ** 2
    sideways_km = length(miss_km + ahead_s[:, None] * drifts_km_s)
    best = np.argmin(sideways_km)
    is_along = sideways_km[best] < _MOST_SIDEWAYS_SHARE * length(miss_km)
    return float(ahead_s[best]) if is_along and abs(ahead_s[best]) > _LEAST_SLIP_S else None


def _scatter(design: Array, misfits: Array) -> float:
    residuals, _ = left_over(design, misfits)
    return float(np.median(length(residuals)))


def _offsets_s(design: Array, misfits: Array, drifts: Array, most_scatter: float) -> Array | None:
    """Each fix's clock against the first's, by the fewest jumps that bring the scatter so low."""
    count = len(misfits)
    shapes = _WIDE_S * drifts[..., None]
    firsts = []
    for _ in range(_MOST_JUMPS):
        jump = best_break(design, misfits, shapes, np.ones((count, 1, 1)))
        firsts.append(jump.first)
        design = np.concatenate([design, jump.design], axis=2)
        if _scatter(design, misfits) < most_scatter:
            size = design.shape[-1]
            rows = np.vstack([design.reshape(-1, size), np.eye(size)])
            solution = np.linalg.lstsq(rows, np.append(misfits, np.zeros(size)))[0]
            is_after = np.arange(count)[:, None] >= firsts
            return np.asarray(_WIDE_S * is_after @ solution[-len(firsts) :])
    return None


def on_main_clock(design: Array, misfits: Array, states: Array, sigmas_km: Array) -> Array:
    """Which of m fixes keep the clock that most do. All, unless jumps of it explain the misfit.

    `design` (m, 3, k) and `misfits` (m, 3) are in `sigmas_km` (m, 3), at the `states` (m, 6).
    """
    everything = np.ones(len(misfits), bool)
    if len(misfits) < _FEWEST_FIXES or (scatter := _scatter(design, misfits)) < _SUSPECT_SIGMAS:
        return everything
    for drifts_km_s in _drifts_km_s(states):
        offsets_s = _offsets_s(design, misfits, drifts_km_s / sigmas_km, scatter / _LEAST_GAIN)
        if offsets_s is not None:
            tolerance_s = _SAME_CLOCK_SHARE * np.ptp(offsets_s)
            clocks = [np.abs(offsets_s - one_s) <= tolerance_s for one_s in np.unique(offsets_s)]
            return np.asarray(max(clocks, key=np.count_nonzero))
    return everything
