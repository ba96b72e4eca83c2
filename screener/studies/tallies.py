"""One date's objects, approaches and collision rate, summed by altitude, type and owner."""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, length
from screener.basics.table import Array, Table, texts
from screener.basics.time import DAY_US
from screener.objects.catalog import Catalog
from screener.objects.families import Family, families
from screener.screening.history import history_of
from screener.screening.kinds import COMPANION, CROSSING
from screener.screening.propagate import Method, propagate_legs
from screener.screening.result import Result
from screener.screening.window import Window

LOW_ORBIT_KM = 2000
YEAR_DAYS = 365.25
UNKNOWN_OWNER = "unknown"
_HIGH_EDGES_KM = (LOW_ORBIT_KM, 35586, 35986, np.inf)  # the geostationary height, 200 km each way
_NARROW_DISC_KM = 1.0  # about the error of an element set
_ENOUGH_APPROACHES = 500
_MOMENTS = 48
_STATES_AT_ONCE = 2_000_000
_GOLDEN_SHARE = (5**0.5 - 1) / 2
_TYPE_OF_FAMILY = {Family.UNKNOWN: "UNK", Family.ROCKET: "R/B", Family.DEBRIS: "DEB"}


def shell_edges_km(shell_km: float) -> Array:
    return np.concatenate([np.arange(0, LOW_ORBIT_KM, shell_km), _HIGH_EDGES_KM])


def _shells_of(position_km: Array, edges_km: Array) -> Array:
    """Shells are spheres, counted from the equator's radius. The lowest reaches to the ground."""
    return np.searchsorted(edges_km[1:], length(position_km) - EARTH_RADIUS_KM, "right")


@dataclass(frozen=True)
class Presence:
    mean_by_shell: Array
    is_in_orbit: Array  # by row, at some moment


def presence(sets: Catalog, window: Window, edges_km: Array, method: Method) -> Presence:
    """Where the objects are, at moments that fall in step with no orbit."""
    shares = np.sort(np.arange(_MOMENTS) * _GOLDEN_SHARE % 1)
    moments_us = window.start_us + (shares * window.length_us).astype(np.int64)
    part_count = min(_MOMENTS, 1 + len(sets) * _MOMENTS // _STATES_AT_ONCE)
    legs = history_of(sets).legs
    counts = np.zeros(len(edges_km) - 1)
    is_in_orbit = np.zeros(len(sets), bool)
    for times_us in np.array_split(moments_us, part_count):
        states, _ = propagate_legs(legs, None, times_us, method)
        is_sound = states.status == 0
        shells = _shells_of(states.position_km[is_sound], edges_km)
        counts += np.bincount(shells, minlength=len(counts))
        is_in_orbit |= is_sound.any(axis=1)
    return Presence(counts / _MOMENTS, is_in_orbit)


def types_of(sets: Catalog) -> Array:
    """As a source states them, or else as the names suggest."""
    guessed = texts([_TYPE_OF_FAMILY.get(family, "PAY") for family in Family])[families(sets)]
    return np.where(sets.object_type == "", guessed, sets.object_type)


def _disc_km(miss_km: Array, threshold_km: float) -> float:
    """The radius within which approaches stand for collisions.

    It is kept narrow: a disc that is wider than a constellation is thick would thin it out.
    """
    if len(miss_km) <= _ENOUGH_APPROACHES:
        return threshold_km
    holds_enough_km = np.partition(miss_km, _ENOUGH_APPROACHES)[_ENOUGH_APPROACHES]
    return float(min(max(holds_enough_km, _NARROW_DISC_KM), threshold_km))


class Tally:
    """A screening of `sets`, which go by number, one for each object."""

    def __init__(self, sets: Catalog, result: Result, window: Window, present: Presence) -> None:
        self._sets = sets
        self._present = present
        self._window = window
        self._events = result.events.take(result.events.kind != COMPANION)
        is_crossing = self._events.kind == CROSSING
        self._disc_km = _disc_km(self._events.miss_km[is_crossing], result.threshold_km)
        # If misses fall evenly on the disc, this share of them falls on the bodies.
        share_of_disc = (self._events.radius_m / 1e3 / self._disc_km) ** 2
        is_counted = is_crossing & (self._events.miss_km <= self._disc_km)
        self._collisions = np.where(is_counted, share_of_disc, 0)

    def _table(self, keys: dict[str, Array], objects: Array, events: Array, groups: Array) -> Table:
        """A row for each key. The event `events[k]` counts for the row `groups[k]`."""
        count = len(objects)
        days = self._window.length_us / DAY_US
        approaches = np.bincount(groups, minlength=count)
        per_year = self._collisions[events] * YEAR_DAYS / days
        return Table(
            {
                "time": np.full(count, np.datetime64(self._window.start_us, "us")),
                **keys,
                "objects": objects,
                "approaches": approaches,
                "approaches_per_day": approaches / days,
                "collisions_per_year": np.bincount(groups, per_year, count).astype(float),
                "sigma_per_year": np.sqrt(np.bincount(groups, per_year**2, count)),
            }
        )

    def total(self) -> Table:
        events = np.arange(len(self._events))
        objects = np.array([self._present.is_in_orbit.sum()])
        table = self._table({}, objects, events, np.zeros_like(events))
        return table.assign(disc_km=np.array([self._disc_km]))

    def by_altitude(self, edges_km: Array) -> Table:
        shells = _shells_of(self._events.position_teme_km[:, 0], edges_km)
        objects = self._present.mean_by_shell
        keys = {"low_km": edges_km[:-1], "high_km": edges_km[1:]}
        volume_km3 = np.diff(4 / 3 * np.pi * (EARTH_RADIUS_KM + edges_km) ** 3)
        table = self._table(keys, objects.round(3), np.arange(len(shells)), shells)
        return table.assign(objects_per_km3=objects / volume_km3)

    def by_type(self) -> Table:
        return self._by_label("type", types_of(self._sets))

    def by_owner(self) -> Table:
        owners = self._sets.owner
        return self._by_label("owner", np.where(owners == "", UNKNOWN_OWNER, owners))

    def _by_label(self, name: str, labels: Array) -> Table:
        """An approach counts once for each group that takes part. The largest group is first."""
        keys, group_of_row = np.unique(labels, return_inverse=True)
        pairs = [self._events.norad_1, self._events.norad_2]
        first, second = group_of_row[np.searchsorted(self._sets.norad, pairs)]
        mixed = np.flatnonzero(first != second)
        table = self._table(
            {name: keys},
            objects=np.bincount(group_of_row[self._present.is_in_orbit], minlength=len(keys)),
            events=np.concatenate([np.arange(len(first)), mixed]),
            groups=np.concatenate([first, second[mixed]]),
        )
        return table.sort("objects", descending=True)
