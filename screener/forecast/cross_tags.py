"""Sets that carry one object's number, but were fitted to another.

A burn is a step: the path stays unbroken, and the later sets keep to the new orbit. A cross-tagged
set is a jump that no burn explains, and that the sets on its other side do not share.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array
from screener.basics.time import DAY_US, as_us
from screener.forecast.secular import Drifts, drifts
from screener.objects.catalog import Catalog

_FARTHEST_DAYS = 7  # sets further apart tell nothing of each other
_ROUND_ECCENTRICITY = 0.1  # on a longer orbit, a cheap burn changes any element
_LOWEST_PERIGEE_KM = 200  # below it, so does drag
_CLEARLY = 10  # times further from its neighbours than they are from each other


@dataclass(frozen=True)
class _Allowance:
    """How far two sets of one object may differ, beyond what their own rates explain."""

    along_km: tuple[float, float, float]  # a constant, and terms in days and in days squared
    plane_deg: float
    axis_km: float


_BETWEEN_OTHERS = _Allowance(along_km=(50, 50, 50), plane_deg=0.2, axis_km=20)
# No later set vouches for the newest, so any burn that a craft could make must be allowed.
_AT_AN_END = _Allowance(along_km=(300, 150, 100), plane_deg=3, axis_km=1000)


def _wrapped_rad(angle_rad: Array) -> Array:
    return np.asarray((angle_rad + np.pi) % (2 * np.pi) - np.pi)


def _mismatch(
    sets: Catalog, drift: Drifts, earlier: Array, later: Array, allowance: _Allowance
) -> Array:
    """How far pairs of rows disagree, as a share of the allowance; not-a-number if unknown."""

    def change(values: Array) -> Array:
        return np.asarray(values[later] - values[earlier])

    def mean(values: Array) -> Array:
        return np.asarray((values[later] + values[earlier]) / 2)

    days = change(as_us(sets.epoch)) / DAY_US
    tilt_rad = np.radians(mean(sets.inclination_deg))
    node_rad = _wrapped_rad(np.radians(change(sets.node_deg)) - mean(drift.node_rad_day) * days)
    plane_rad = np.hypot(node_rad * np.sin(tilt_rad), np.radians(change(sets.inclination_deg)))
    plane_room_rad = np.radians(allowance.plane_deg) + np.abs(change(drift.node_rad_day)) * days

    turned_rad = np.radians(change(sets.perigee_deg) + change(sets.anomaly_deg))
    expected_rad = mean(drift.phase_rad_day) * days
    along_rad = _wrapped_rad(turned_rad - expected_rad + node_rad * np.cos(tilt_rad))
    # The rate may have changed at any time between the two epochs.
    along_room_rad = np.abs(change(drift.phase_rad_day)) * days
    along_room_rad += np.polyval(allowance.along_km[::-1], days) / mean(drift.axis_km)

    shares = [
        plane_rad / plane_room_rad,
        np.abs(along_rad) / along_room_rad,
        np.abs(change(drift.axis_km)) / allowance.axis_km,
    ]
    is_comparable = (change(sets.norad) == 0) & (days <= _FARTHEST_DAYS)
    return np.where(is_comparable, np.max(shares, axis=0), np.nan)


def _spikes(sets: Catalog, drift: Drifts) -> Array:
    """The rows that disagree with both neighbours, which agree with each other."""
    rows = np.arange(len(sets))
    with_next = _mismatch(sets, drift, rows[:-1], rows[1:], _BETWEEN_OTHERS)
    with_nearer = np.minimum(with_next[:-1], with_next[1:])
    is_apart = with_nearer > 1
    suspects = rows[1:-1][is_apart]
    across = _mismatch(sets, drift, suspects - 1, suspects + 1, _BETWEEN_OTHERS)
    return np.asarray(suspects[(across < 1) & (_CLEARLY * across < with_nearer[is_apart])])


def _stray_ends(sets: Catalog, drift: Drifts, rows: Array) -> Array:
    """Of some rows, each object's first or last if it disagrees with a neighbour that is sound."""
    with_next = _mismatch(sets, drift, rows[:-1], rows[1:], _AT_AN_END)
    is_steady = (sets.eccentricity < _ROUND_ECCENTRICITY) & (sets.perigee_km > _LOWEST_PERIGEE_KM)
    is_witness = is_steady[rows[1:-1]]
    is_first = np.diff(sets.norad[rows], prepend=-1) != 0
    is_last = np.diff(sets.norad[rows], append=-1) != 0
    before = with_next[:-1]
    after = with_next[1:]
    first_strays = is_witness & is_first[:-2] & (before > 1) & (_CLEARLY * after < 1)
    last_strays = is_witness & is_last[2:] & (after > 1) & (_CLEARLY * before < 1)
    return np.concatenate([rows[:-2][first_strays], rows[2:][last_strays]])


def cross_tagged(sets: Catalog) -> Array:
    """A mask of `sets`, which are each given once, in order of object and epoch."""
    is_stray = np.zeros(len(sets), bool)
    if not (sets.norad[2:] == sets.norad[:-2]).any():
        return is_stray  # it takes two sets to outvote a third
    with np.errstate(all="ignore"):  # absurd elements are comparable with nothing
        drift = drifts(sets.mean_motion_rev_day, sets.eccentricity, sets.inclination_deg)
        is_stray[_spikes(sets, drift)] = True
        is_stray[_stray_ends(sets, drift, np.flatnonzero(~is_stray))] = True
    return is_stray
