"""Least squares for an SGP4 set along a path, from many starts at once.

SGP4's drag, Sun and Moon are series about the epoch, so which paths it can follow depends on the
epoch. So does what a TLE's few digits lose. Hence the search tries several epochs.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.errors import ScreenerError
from screener.basics.frames import length
from screener.basics.table import Array, concatenate
from screener.basics.time import DAY_US, as_times, as_us
from screener.formats.elements.tle_layout import MANTISSA_DIGITS, TICK_US
from screener.objects.catalog import Catalog
from screener.orbits.mean_elements import (
    TILT,
    from_equinoctial,
    mean_elements,
    sense_of,
    to_equinoctial,
)

SGP4_MADE_KM = 0.02  # no real orbit stays this near to an element set for a revolution

_BSTAR = 6  # its place among the parameters, after the equinoctial elements
_NUDGES = np.array([1e-8] * 6 + [1e-6])
_MOST_STEPS = 40
_FIRST_DAMPING = 1e-9
_MOST_DAMPING = 1e3
_DAMPING_FACTOR = 30
_SETTLED_SHARE = 1e-3  # of the miss; a step that gains less is the last
_SETTLED_KM = 1e-6

_CLOSE_ENOUGH_KM = 0.005
_WORTHWHILE_SHARE = 0.8  # drag, or a later epoch, must cut the miss to this share
_MOST_BSTAR = 10
_EPOCHS = 96
_MOST_STATES_PER_TRY = 30_000  # fewer epochs are tried on a long path
_DAYS_BEFORE = 7
_DAYS_AFTER = 1
_WIDE_SEARCH_FACTOR = 5
_NEAR_US = DAY_US // 4
_ZOOMS = 3
_ZOOM_STEPS = np.linspace(-1, 1, 12)

_DEEP_SPACE_REV_DAY = 6.4
_EQUATORIAL_DEG = 0.1
_OTHER_TILTS = np.tan(np.radians([0.01, 0.04]) / 2)
_OTHER_NODES_RAD = np.radians(np.arange(0, 360, 30))


def states_of(sets: Catalog, times_us: Array) -> Array:
    """TEME states (sets, times, 6); not-a-number where a set fails."""
    job = element_job(sets, times_us.min(), times_us.max())
    position_km, velocity_km_s, _ = Cpu(job, threads=1).propagate(times_us)
    return np.concatenate([position_km, velocity_km_s], axis=-1)


@dataclass(frozen=True)
class Target:
    """What a set is to follow: TEME states (n, 6) at rising times."""

    times_us: Array
    states: Array

    def misses_km(self, sets: Catalog) -> Array:
        """(sets, n, 3): the path, less each set's."""
        return np.asarray(self.states[:, :3] - states_of(sets, self.times_us)[..., :3])


def _rms_km(misses_km: Array) -> Array:
    rms_km = np.sqrt((misses_km**2).sum(axis=-1).mean(axis=-1))
    return np.where(np.isnan(rms_km), np.inf, rms_km)


@dataclass(frozen=True)
class _Tries:
    """m sets, as the search changes them."""

    epoch_us: Array
    sense: Array
    parameters: Array  # (m, 7)

    @classmethod
    def of(cls, sets: Catalog) -> Self:
        sense = sense_of(sets.inclination_deg)
        parameters = np.column_stack([to_equinoctial(sets, sense), sets.bstar])
        return cls(as_us(sets.epoch), sense, parameters)

    def take(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def moved(self, change: Array) -> Self:
        return replace(self, parameters=self.parameters + change)

    def sets(self) -> Catalog:
        others = {
            "norad": np.zeros(len(self.sense), int),
            "epoch": as_times(self.epoch_us),
            "bstar": self.parameters[:, _BSTAR].clip(-_MOST_BSTAR, _MOST_BSTAR),
        }
        return Catalog(others | from_equinoctial(self.parameters[:, :_BSTAR], self.sense))


def _damped_step(path: Target, tries: _Tries, misses_km: Array, damping: Array, free: int) -> Array:
    """Levenberg and Marquardt's change (m, 7) of the first `free` parameters."""
    count = len(damping)
    nudged = [path.misses_km(tries.moved(nudge).sets()) for nudge in np.diag(_NUDGES)[:free]]
    gains_km = np.nan_to_num(misses_km - np.array(nudged)).reshape(free, count, -1).swapaxes(0, 1)
    scale = length(gains_km).clip(min=np.finfo(float).tiny ** 0.5)
    design = gains_km / scale[..., None]
    normal = design @ design.mT + damping[:, None, None] * np.eye(free)
    nudge_counts = np.linalg.solve(normal, design @ misses_km.reshape(count, -1, 1))[..., 0] / scale
    change = np.zeros_like(tries.parameters)
    change[:, :free] = nudge_counts * _NUDGES[:free]
    return change


def _refined(path: Target, starts: Catalog, *, with_drag: bool) -> Catalog:
    """For each start, the set of the same epoch that misses least."""
    tries = _Tries.of(starts)
    free = _BSTAR + 1 if with_drag else _BSTAR
    misses_km = path.misses_km(tries.sets())
    damping = np.full(len(starts), _FIRST_DAMPING)
    rows = np.flatnonzero(np.isfinite(_rms_km(misses_km)))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        before = tries.take(rows)
        after = before.moved(_damped_step(path, before, misses_km[rows], damping[rows], free))
        new_misses_km = path.misses_km(after.sets())
        rms_km = _rms_km(misses_km[rows])
        gain_km = rms_km - _rms_km(new_misses_km)

        is_better = gain_km > 0
        tries.parameters[rows[is_better]] = after.parameters[is_better]
        misses_km[rows[is_better]] = new_misses_km[is_better]
        is_settled = np.abs(gain_km) < _SETTLED_SHARE * rms_km + _SETTLED_KM
        eased = np.maximum(damping[rows] / _DAMPING_FACTOR, _FIRST_DAMPING)
        damping[rows] = np.where(is_better, eased, damping[rows] * _DAMPING_FACTOR)
        rows = rows[~is_settled & (damping[rows] < _MOST_DAMPING)]
    return tries.sets()


def _joined(*parts: Catalog) -> Catalog:
    return Catalog(concatenate(parts).to_dict())


def _worst_km(path: Target, sets: Catalog) -> Array:
    worst_km = length(path.misses_km(sets)).max(axis=1)
    return np.where(np.isnan(worst_km), np.inf, worst_km)


def _first_good(path: Target, sets: Catalog) -> Catalog:
    """The first set that is close enough, or that no other betters by much."""
    worst_km = _worst_km(path, sets)
    is_good = worst_km <= max(worst_km.min() / _WORTHWHILE_SHARE, _CLOSE_ENOUGH_KM)
    return sets.take(np.flatnonzero(is_good)[:1])


def _has_close_tle(path: Target, sets: Catalog) -> bool:
    return bool(_worst_km(path, _in_tle_digits(path, sets)).min() <= _CLOSE_ENOUGH_KM)


def _starts(times_us: Array, states: Array, bstar: float) -> Catalog:
    """Sets that give some states, at the nearest epochs that a TLE can hold."""
    mean = mean_elements(states, times_us, bstar)
    epoch_us = (times_us + TICK_US // 2) // TICK_US * TICK_US
    return mean.sets.assign(epoch=as_times(epoch_us)).take(mean.found)


def _with_other_planes(one_set: Catalog) -> Catalog:
    """Near the equator in deep space, several mean planes give one true plane: try all round."""
    is_deep = one_set.mean_motion_rev_day[0] < _DEEP_SPACE_REV_DAY
    if not is_deep or one_set.inclination_deg[0] > _EQUATORIAL_DEG:
        return one_set
    to_nodes = np.column_stack([np.cos(_OTHER_NODES_RAD), np.sin(_OTHER_NODES_RAD)])
    tilts = np.concatenate([tilt * to_nodes for tilt in _OTHER_TILTS])
    others = _Tries.of(one_set).take(np.zeros(len(tilts), int))
    others.parameters[:, TILT] = tilts
    return _joined(one_set, others.sets())


def _in_tle_digits(path: Target, sets: Catalog) -> Catalog:
    """Each angle makes up for the rounding of those before it, and the epoch for that of all."""
    node_deg = sets.node_deg.round(4)
    lost_deg = (sets.node_deg - node_deg) * np.cos(np.radians(sets.inclination_deg))
    perigee_deg = (sets.perigee_deg + lost_deg).round(4)
    lost_deg += sets.perigee_deg - perigee_deg
    rounded = sets.assign(
        mean_motion_rev_day=sets.mean_motion_rev_day.round(8),
        eccentricity=sets.eccentricity.round(7),
        inclination_deg=sets.inclination_deg.round(4),
        node_deg=node_deg % 360,
        perigee_deg=perigee_deg % 360,
        anomaly_deg=(sets.anomaly_deg + lost_deg).round(4) % 360,
        bstar=np.array([float(f"{bstar:.{MANTISSA_DIGITS - 1}e}") for bstar in sets.bstar]),
    )
    velocity_km_s = path.states[:, 3:]
    lost_km = path.misses_km(rounded) - path.misses_km(sets)
    late_s = (lost_km * velocity_km_s).sum(axis=(1, 2)) / (velocity_km_s**2).sum()
    late_us = np.nan_to_num(late_s * 1e6 / TICK_US).round().astype(np.int64) * TICK_US
    return rounded.assign(epoch=as_times(as_us(sets.epoch) - late_us))


def _least(path: Target, sets: Catalog) -> Catalog:
    return sets.take(_rms_km(path.misses_km(sets)).argmin(axis=0, keepdims=True))


def _refitted_at(path: Target, one_set: Catalog, epochs_us: Array) -> Catalog:
    """A set, and its like at other epochs, each with its own drag."""
    (states,) = states_of(one_set, epochs_us)
    starts = _starts(epochs_us, states, one_set.bstar[0])
    return _joined(one_set, _refined(path, starts, with_drag=True))


def _of_any_epoch(path: Target, one_set: Catalog, epoch_count: int) -> Catalog:
    """Sets with epochs ever closer to the best one, which may lie days outside the path.

    A path that SGP4 made is returned exactly only from the epoch that it was made from.
    """
    first_us = path.times_us[0] - _DAYS_BEFORE * DAY_US
    last_us = path.times_us[-1] + _DAYS_AFTER * DAY_US
    wide_count = _WIDE_SEARCH_FACTOR * epoch_count
    epochs_us = np.linspace(first_us, last_us, wide_count).astype(np.int64)
    sets = _refitted_at(path, one_set, epochs_us)
    for _ in range(_ZOOMS):
        best = _least(path, sets)
        step_us = epochs_us[1] - epochs_us[0]
        epochs_us = as_us(best.epoch) + (step_us * _ZOOM_STEPS).astype(np.int64)
        sets = _joined(sets, _refitted_at(path, best, epochs_us))

    # Among many epochs close to the best, some have angles that lose little by rounding.
    best = _least(path, sets)
    if _worst_km(path, best)[0] < SGP4_MADE_KM and not _has_close_tle(path, sets):
        near_us = np.linspace(-_NEAR_US, _NEAR_US, wide_count).astype(np.int64)
        sets = _joined(sets, _refitted_at(path, best, as_us(best.epoch) + near_us))
    return sets


def _candidates(path: Target) -> Catalog:
    """Fitted sets in order of preference. The search widens until a TLE is close enough."""
    epoch_count = int(np.clip(_MOST_STATES_PER_TRY // len(path.times_us), 2, _EPOCHS))
    rows = np.unique(np.linspace(0, len(path.times_us) - 1, epoch_count).astype(int))
    starts = _starts(path.times_us[rows], path.states[rows], bstar=0)
    if not len(starts):
        return starts
    dragless = _refined(path, _with_other_planes(starts[:1]), with_drag=False)
    dragged = _refined(path, dragless, with_drag=True)
    first = _first_good(path, _joined(_least(path, dragless), _least(path, dragged)))
    if _has_close_tle(path, first):
        return first

    starts = _starts(path.times_us[rows], path.states[rows], first.bstar[0])
    sets = _joined(first, _refined(path, starts, with_drag=first.bstar[0] != 0))
    if _has_close_tle(path, sets):
        return sets

    # An old epoch makes a set look stale, so it is taken only for a near-exact answer.
    others = _of_any_epoch(path, _least(path, sets), epoch_count)
    return _joined(sets, others.take(_worst_km(path, others) < SGP4_MADE_KM))


def best_sets(path: Target) -> tuple[Catalog, Catalog]:
    """The set that follows a path best, and the best that has only the digits of a TLE."""
    with np.errstate(all="ignore"):  # a wild step gives not-a-number, and is then not taken
        sets = _candidates(path)
        if not np.isfinite(_worst_km(path, sets)).any():
            raise ScreenerError(
                "no element set lasts through this path: it re-enters, escapes or goes past the "
                "Moon; check its frame and units, or fit a shorter span"
            )
        return _first_good(path, sets), _first_good(path, _in_tle_digits(path, sets))
