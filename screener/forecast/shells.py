"""Craft that hold slots in one shell share one period, which together they tell very exactly."""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array

NO_SHELL = -1

_FEWEST_CRAFT = 10
_MOST_INCLINATION_GAP_DEG = 0.1
# A rate is known as the drift that it gives along the track: 1 km a day is 7 m of height.
_SAME_RATE_KM_DAY = 1.5
_NEAR_BY_PAST_KM_DAY = 10
_NEAR_BY_NEWEST_KM_DAY = 60


@dataclass(frozen=True)
class Shells:
    """By object."""

    number: Array  # of its shell, or NO_SHELL
    rate_rad_day: Array  # the shell's, or not-a-number


def _common_rates(rates_rad_day: Array, tolerance_rad_day: float) -> Array:
    """The rates that many craft share, the commonest first."""
    left = np.sort(rates_rad_day)
    common = []
    while len(left) >= _FEWEST_CRAFT:
        first = np.searchsorted(left, left - tolerance_rad_day)
        stop = np.searchsorted(left, left + tolerance_rad_day)
        busiest = (stop - first).argmax()
        if stop[busiest] - first[busiest] < _FEWEST_CRAFT:
            break
        rate_rad_day = np.median(left[first[busiest] : stop[busiest]])
        common.append(rate_rad_day)
        # Its stragglers must not pass for a shell of their own.
        straggle = _NEAR_BY_PAST_KM_DAY / _SAME_RATE_KM_DAY * tolerance_rad_day
        left = left[np.abs(left - rate_rad_day) > straggle]
    return np.array(common)


def find_shells(
    inclination_deg: Array, axis_km: Array, past_rad_day: Array, newest_rad_day: Array
) -> Shells:
    """An object belongs to the shell whose rate it has kept, or has just come to."""
    number = np.full(len(axis_km), NO_SHELL)
    rate_rad_day = np.full(len(axis_km), np.nan)
    order = np.argsort(inclination_deg)
    order = order[np.isfinite(past_rad_day[order])]
    cuts = np.flatnonzero(np.diff(inclination_deg[order]) > _MOST_INCLINATION_GAP_DEG) + 1
    shell_count = 0
    for rows in np.split(order, cuts):
        if len(rows) < _FEWEST_CRAFT:
            continue
        km_per_rad = float(np.median(axis_km[rows]))
        common = _common_rates(past_rad_day[rows], _SAME_RATE_KM_DAY / km_per_rad)
        if not len(common):
            continue
        for own_rad_day, near_km_day in (
            (newest_rad_day, _NEAR_BY_NEWEST_KM_DAY),
            (past_rad_day, _NEAR_BY_PAST_KM_DAY),  # last, so that it prevails
        ):
            apart_km_day = np.abs(own_rad_day[rows, None] - common) * km_per_rad
            is_near = apart_km_day.min(axis=1) < near_km_day
            nearest = apart_km_day.argmin(axis=1)[is_near]
            number[rows[is_near]] = shell_count + nearest
            rate_rad_day[rows[is_near]] = common[nearest]
        shell_count += len(common)
    return Shells(number, rate_rad_day)
