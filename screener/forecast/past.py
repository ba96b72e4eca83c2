"""Each object's recent sets, as distances along its track from where the newest one leads."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.basics.table import Array
from screener.basics.time import DAY_US, as_us
from screener.forecast.secular import drifts
from screener.objects.catalog import Catalog

DAYS = 14  # of history, with one set for each


@dataclass(frozen=True)
class Track:
    """Columns by set, for sets in order of object and epoch.

    The phase is the distance along the orbit, as an angle that never wraps. It holds the node's
    share too, so that it stays defined on the equator.
    """

    epoch_us: Array
    axis_km: Array
    phase_rad: Array
    rate_rad_day: Array
    drag_rad_day2: Array  # the phase gains this times the age squared


@dataclass(frozen=True)
class Past:
    """Arrays (objects, days): the newest set first, then one for each day before, or not-a-number.

    Ahead and drift are measured from the newest set's path without its drag.
    """

    rows: Array  # in the catalog; -1 for none
    age_days: Array  # zero or negative
    ahead_km: Array
    drift_km_day: Array
    drag_km_day2: Array
    axis_km: Array  # (objects,), like the rest from here on
    rate_rad_day: Array
    inclination_deg: Array

    @property
    def set_count(self) -> Array:
        return np.asarray((self.rows >= 0).sum(axis=1))

    def as_known_before(self, sets: int) -> tuple[Self, Array, Array]:
        """The past without its newest sets; and the age and lead, by that, of the very newest."""
        missing_last = np.argsort(self.rows < 0, axis=1, kind="stable")[:, sets:]

        def rest(values: Array) -> Array:
            return np.take_along_axis(values, missing_last, axis=1)

        then_days = rest(self.age_days)[:, :1]
        then_km = rest(self.ahead_km)[:, :1]
        then_km_day = rest(self.drift_km_day)[:, :1]
        age_days = rest(self.age_days) - then_days
        earlier = type(self)(
            rows=rest(self.rows),
            age_days=age_days,
            ahead_km=rest(self.ahead_km) - then_km - then_km_day * age_days,
            drift_km_day=rest(self.drift_km_day) - then_km_day,
            drag_km_day2=rest(self.drag_km_day2),
            axis_km=self.axis_km,
            rate_rad_day=self.rate_rad_day + then_km_day[:, 0] / self.axis_km,
            inclination_deg=self.inclination_deg,
        )
        return earlier, -then_days[:, 0], (then_km_day * then_days - then_km)[:, 0]


def _wrapped_rad(angle_rad: Array) -> Array:
    return np.asarray((angle_rad + np.pi) % (2 * np.pi) - np.pi)


def _between(values: Array) -> Array:
    return np.asarray((values[1:] + values[:-1]) / 2)


def track_of(sets: Catalog) -> Track:
    """`sets` are in order of object and epoch. Whole turns are counted from the rates."""
    drift = drifts(sets.mean_motion_rev_day, sets.eccentricity, sets.inclination_deg)
    epoch_us = as_us(sets.epoch)
    node_share = np.cos(np.radians(sets.inclination_deg))
    rate_rad_day = drift.phase_rad_day + node_share * drift.node_rad_day

    same_object = np.diff(sets.norad) == 0
    step_days = np.diff(epoch_us) / DAY_US
    expected_rad = _between(drift.phase_rad_day) * step_days
    expected_node_rad = _between(drift.node_rad_day) * step_days
    extra_node_rad = _wrapped_rad(np.radians(np.diff(sets.node_deg)) - expected_node_rad)
    turned_rad = np.radians(np.diff(sets.perigee_deg + sets.anomaly_deg))
    extra_rad = _wrapped_rad(turned_rad - expected_rad + _between(node_share) * extra_node_rad)
    step_rad = np.where(same_object, _between(rate_rad_day) * step_days + extra_rad, 0)
    phase_rad = np.concatenate([[0], np.cumsum(step_rad)])
    return Track(epoch_us, drift.axis_km, phase_rad, rate_rad_day, drift.drag_rad_day2 * sets.bstar)


def ahead_km(track: Track, rows: Array, from_rows: Array) -> tuple[Array, Array]:
    """The age of some sets by others of their objects, and their lead on those without drag."""
    age_days = (track.epoch_us[rows] - track.epoch_us[from_rows]) / DAY_US
    gained_rad = track.phase_rad[rows] - track.phase_rad[from_rows]
    lead_rad = gained_rad - track.rate_rad_day[from_rows] * age_days
    return age_days, lead_rad * track.axis_km[from_rows]


def past_of(sets: Catalog, track: Track, known: Array) -> Past:
    """For each object among the `known` rows, which rise."""
    is_newest = np.append(np.diff(sets.norad[known]) != 0, True)
    newest = known[is_newest]
    owner = np.cumsum(is_newest) - is_newest
    days_back = np.rint((track.epoch_us[newest][owner] - track.epoch_us[known]) / DAY_US)
    is_recent = days_back < DAYS
    rows = np.full((len(newest), DAYS), -1)
    np.maximum.at(rows, (owner[is_recent], days_back[is_recent].astype(int)), known[is_recent])

    def if_present(values: Array) -> Array:
        return np.where(rows >= 0, values, np.nan)

    age_days, lead_km = ahead_km(track, rows, newest[:, None])
    axis_km = track.axis_km[newest]
    faster_rad_day = track.rate_rad_day[rows] - track.rate_rad_day[newest, None]
    return Past(
        rows=rows,
        age_days=if_present(age_days),
        ahead_km=if_present(lead_km),
        drift_km_day=if_present(faster_rad_day * axis_km[:, None]),
        drag_km_day2=if_present(track.drag_rad_day2[rows] * axis_km[:, None]),
        axis_km=axis_km,
        rate_rad_day=track.rate_rad_day[newest],
        inclination_deg=sets.inclination_deg[newest],
    )
