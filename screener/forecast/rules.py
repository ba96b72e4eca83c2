"""The rules by which an object's path might go on, and the evidence for choosing among them.

A path is three terms: its lead in km on the newest set without drag is a + b age + c age^2.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array
from screener.forecast.past import Past
from screener.forecast.robust import row_median, row_slope
from screener.forecast.secular import EARTH_KM
from screener.forecast.shells import NO_SHELL, Shells, find_shells

NEWEST = "newest"
TREND = "trend"
LEVEL = "level"
SLOT = "slot"
# Each rule, and the name by which the output knows it.
RULES = {
    "the newest set": NEWEST,
    "its usual drag term": TREND,
    "its whole past's change of height": TREND,
    "its last days' change of height": TREND,
    "a parabola through its past": TREND,
    "no drag": LEVEL,
    "its usual height": LEVEL,
    "a line through its past": SLOT,
    "its shell's rate, from its usual place": SLOT,
    "its shell's rate, from its recent place": SLOT,
    "its shell's rate, from its newest place": SLOT,
}

_RECENT_DAYS = 4
_SHOWN_DAYS = 8
_SETS_HELD_BACK = (1, 3)
_TRIAL_AGE_DAYS = 3
_PARABOLA_MEMORY_DAYS = 4
_PARABOLA_DAYS_PER_DRIFT = 0.3  # a drift of 1 km a day weighs as much as this many km of lead


@dataclass(frozen=True)
class Options:
    paths: Array  # (objects, rules, 3)
    evidence: Array  # (objects, features), each of the order of one
    shell: Array  # by object


def lead_km(paths: Array, age_days: Array) -> Array:
    """Paths (..., 3) at ages (...)."""
    return np.asarray(paths[..., 0] + age_days * (paths[..., 1] + age_days * paths[..., 2]))


def _parabola(past: Past) -> Array:
    """By least squares on both leads and drifts, with the newer sets weighing more."""
    age_days = np.nan_to_num(past.age_days)
    weight = np.where(past.rows >= 0, np.exp(age_days / _PARABOLA_MEMORY_DAYS), 0)
    ones = np.ones_like(age_days)
    of_leads = np.stack([ones, age_days, age_days**2], axis=2)
    of_drifts = np.stack([0 * ones, ones, 2 * age_days], axis=2) * _PARABOLA_DAYS_PER_DRIFT
    weights = np.hstack([weight, weight])[..., None]
    design = np.hstack([of_leads, of_drifts]) * weights
    seen = np.hstack([past.ahead_km, past.drift_km_day * _PARABOLA_DAYS_PER_DRIFT])
    seen_km = np.nan_to_num(seen)[..., None] * weights
    normal = design.mT @ design + 1e-9 * np.eye(3)
    return np.asarray(np.linalg.solve(normal, design.mT @ seen_km)[..., 0])


def _paths(past: Past, own_km_day: Array, shell_rad_day: Array) -> Array:
    """In the order of RULES. A rule that lacks data gives the newest set's path."""
    age_days = past.age_days
    recent = slice(_RECENT_DAYS)
    zero = np.zeros(len(age_days))
    shell_km_day = (shell_rad_day - past.rate_rad_day) * past.axis_km
    shell_km_day = np.where(np.isnan(shell_km_day), own_km_day, shell_km_day)
    place_km = past.ahead_km - shell_km_day[:, None] * age_days
    terms = [
        (zero, zero, past.drag_km_day2[:, 0]),
        (zero, zero, row_median(past.drag_km_day2)),
        (zero, zero, row_slope(age_days, past.drift_km_day) / 2),
        (zero, zero, row_slope(age_days[:, recent], past.drift_km_day[:, recent]) / 2),
        _parabola(past).T,
        (zero, zero, zero),
        (zero, row_median(past.drift_km_day), zero),
        (row_median(past.ahead_km - own_km_day[:, None] * age_days), own_km_day, zero),
        (row_median(place_km), shell_km_day, zero),
        (row_median(place_km[:, recent]), shell_km_day, zero),
        (zero, shell_km_day, zero),
    ]
    paths = np.array(terms).transpose(2, 0, 1)
    return np.where(np.isnan(paths).any(axis=2, keepdims=True), paths[:, :1], paths)


def _size(km: Array) -> Array:
    """A logarithm, about zero for a kilometre and for what is not known."""
    return np.asarray(np.nan_to_num(np.log(np.abs(km) + 0.05)) / 3)


def _signed(km: Array) -> Array:
    return np.asarray(np.nan_to_num(np.arcsinh(km)) / 3)


def _among_its_like(values: Array, shells: Shells) -> Array:
    """The medians of columns (objects, k) over each object's shell; zero outside one."""
    medians = np.zeros_like(values)
    for number in np.unique(shells.number[shells.number != NO_SHELL]):
        members = shells.number == number
        medians[members] = np.median(values[members], axis=0)
    return medians


def _past_misses_km(past: Past, shells: Shells, held_back: int) -> Array:
    """How far each rule (objects, rules) missed the newest set, had the last few not been known."""
    earlier, age_days, true_km = past.as_known_before(held_back)
    own_km_day = row_slope(earlier.age_days, earlier.ahead_km)
    paths = _paths(earlier, own_km_day, shells.rate_rad_day)
    return np.asarray(lead_km(paths, age_days[:, None]) - true_km[:, None])


def options_for(past: Past, eccentricity: Array) -> Options:
    own_km_day = row_slope(past.age_days, past.ahead_km)
    own_rad_day = past.rate_rad_day + own_km_day / past.axis_km
    shells = find_shells(past.inclination_deg, past.axis_km, own_rad_day, past.rate_rad_day)
    paths = _paths(past, own_km_day, shells.rate_rad_day)

    off_km = past.ahead_km[:, None] - lead_km(paths[:, :, None], past.age_days[:, None])
    scatter_km = row_median(np.abs(off_km).reshape(-1, off_km.shape[2])).reshape(paths.shape[:2])
    misses_km = [_past_misses_km(past, shells, count) for count in _SETS_HELD_BACK]
    record = np.hstack([_size(scatter_km), *map(_size, misses_km)])

    slot = list(RULES).index("its shell's rate, from its usual place")
    rules_of_note = [0, slot]
    off_slot_km = off_km[:, slot]
    step_days = -np.diff(past.age_days, axis=1)
    rise_km_day2 = -np.diff(past.drift_km_day, axis=1) / step_days / 2
    soon_km = lead_km(paths, np.array(_TRIAL_AGE_DAYS))
    shown = slice(_SHOWN_DAYS)
    recent = slice(_RECENT_DAYS)
    facts = [
        np.log((past.axis_km - EARTH_KM).clip(150, 2000) / 500),
        _size(eccentricity * past.axis_km),
        np.log(past.set_count / _SHOWN_DAYS),
        np.where(shells.number == NO_SHELL, 0, 1),
        _size(paths[:, slot, 1] - own_km_day),
        _size(np.nanmax(np.abs(off_slot_km), axis=1)),
        _size(row_median(np.abs(rise_km_day2 - past.drag_km_day2[:, :-1]))),
    ]
    evidence = np.hstack(
        [
            np.stack(facts, axis=1),
            record,
            _among_its_like(record[:, rules_of_note], shells),
            _among_its_like(_size(misses_km[-1][:, rules_of_note]), shells),
            _signed(soon_km - soon_km[:, slot, None]),
            _size(soon_km - soon_km[:, :1]),
            _signed(off_slot_km[:, shown]),
            _signed(past.drift_km_day[:, recent] - paths[:, slot, 1:2]),
            _signed(rise_km_day2[:, recent]),
            _signed(past.drag_km_day2[:, recent]),
            past.rows[:, 1:_RECENT_DAYS] >= 0,
        ]
    )
    return Options(paths, evidence.astype(np.float32), shells.number)
