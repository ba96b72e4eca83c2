"""The part of a trajectory that counts, fixed to the Earth and timed from lift-off."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import erfa
import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import DAY_US, HOUR_US, SECOND_US, as_times
from screener.basics.words import counted
from screener.objects.ephemeris import Ephemeris
from screener.objects.interpolation import NODES
from screener.objects.joining import join_smooth
from screener.objects.segment import Gap, Segment, make_segment
from screener.studies.launch.steps import Steps, earth_fixed, steps_along

FLOOR_KM = 150  # the rules ask for nothing below
_RULED_HOURS = 3
_MOST_DAYS = 10
_MOST_ACCELERATION_KM_S2 = 0.07  # of thrust and gravity together
_FASTEST_KM_S = 20  # the quickest probes left at 16
_DEEPEST_KM = 25  # a pad on a spherical Earth may lie 21 km under the real ground
_LONGEST_BRIDGE_S = 120
_HEIGHT_STEP_US = SECOND_US

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Leg:
    path: Segment
    doubt_km: float = 0.0  # how far the vehicle may be from it


def _bridge(times_us: Array, position_km: Array) -> _Leg:
    """A straight line between two samples, which no rocket can leave by more than the doubt."""
    step_s = (times_us[1] - times_us[0]) / SECOND_US
    node_us = np.linspace(0, times_us[1] - times_us[0], NODES).round().astype(np.int64)
    velocity_km_s = (position_km[1] - position_km[0]) / step_s
    states = np.empty((NODES, 6))
    states[:, :3] = position_km[0] + node_us[:, None] / SECOND_US * velocity_km_s
    states[:, 3:] = velocity_km_s
    node_us += times_us[0]
    path = make_segment(node_us, states, join_smooth(node_us, states))
    return _Leg(path, _MOST_ACCELERATION_KM_S2 * step_s**2 / 8)


def _samples_across(trajectory: Ephemeris, hole: Gap) -> tuple[Array, Array]:
    """The times and TEME positions that are known of a span without a path, its ends included."""
    ends_us = np.array([hole.begin_us, hole.end_us])
    times_us = [ends_us]
    position_km = [trajectory.states_at(as_times(ends_us))[:, :3]]
    for gap in trajectory.gaps:
        if gap.offsets_us is not None and gap.position_km is not None:
            times_us.append(np.minimum(gap.begin_us + gap.offsets_us, gap.end_us))
            position_km.append(gap.position_km)
    all_us = np.concatenate(times_us)
    all_km = np.concatenate(position_km)
    is_known = (all_us >= hole.begin_us) & (all_us <= hole.end_us) & np.isfinite(all_km[:, 0])
    known_us, rows = np.unique(all_us[is_known], return_index=True)
    return known_us, all_km[is_known][rows]


def _bridges(trajectory: Ephemeris, liftoff_us: int, end_us: int) -> Iterator[_Leg]:
    """Staging and burns often leave samples that cannot be joined to a few metres."""
    for hole in trajectory.gaps_within(liftoff_us, end_us):
        times_us, position_km = _samples_across(trajectory, hole)
        for row, (from_us, to_us) in enumerate(pairwise(times_us)):
            if to_us - from_us > _LONGEST_BRIDGE_S * SECOND_US:
                from_s, to_s = (np.array([from_us, to_us]) - liftoff_us) / SECOND_US
                raise InputError(
                    f"{trajectory.source}: the trajectory is unknown from {from_s:g} to {to_s:g} s "
                    f"after lift-off ({hole.reason}); give samples at most {_LONGEST_BRIDGE_S} s "
                    "apart there"
                )
            if to_us - from_us >= NODES:  # else there is no room for the nodes
                yield _bridge(times_us[row : row + 2], position_km[row : row + 2])


def _altitude_km(position_km: Array) -> Array:
    _, _, altitude_m = erfa.gc2gd(erfa.WGS84, 1000 * position_km)
    return np.asarray(altitude_m / 1000)


def _check_possible(legs: list[_Leg], liftoff_us: int, source: str) -> None:
    """A path may end under the ground, as a fall that was not cut off does, but not come back."""
    flight_s = (np.concatenate([leg.path.times_us for leg in legs]) - liftoff_us) / SECOND_US
    states = np.concatenate([leg.path.states for leg in legs])
    speed_km_s = frames.length(states[:, 3:])
    if (is_too_fast := speed_km_s > _FASTEST_KM_S).any():
        raise InputError(
            f"{source}: the trajectory moves at up to {speed_km_s.max():,.0f} km/s, from "
            f"{flight_s[is_too_fast].min():g} s after lift-off, and no rocket does; check its "
            "times, and that its parts join"
        )
    altitude_km = _altitude_km(states[:, :3])
    last_aloft_s = flight_s[altitude_km > FLOOR_KM].max(initial=0)
    if (is_buried := (altitude_km < -_DEEPEST_KM) & (flight_s < last_aloft_s)).any():
        raise InputError(
            f"{source}: the trajectory goes {-altitude_km[is_buried].min():,.0f} km under the "
            f"ground, from {flight_s[is_buried].min():g} s after lift-off, and then flies on; "
            "check its units, or end it at the impact"
        )


def _spans_above_floor(leg: _Leg) -> list[tuple[int, int]]:
    path = leg.path
    if path.low_km > frames.EARTH_RADIUS_KM + FLOOR_KM:
        return [(path.begin_us, path.end_us)]
    times_us = np.append(np.arange(path.begin_us, path.end_us, _HEIGHT_STEP_US), path.end_us)
    above_km = _altitude_km(path.states_at(times_us)[:, :3]) + leg.doubt_km - FLOOR_KM
    is_above = above_km >= 0
    before = np.flatnonzero(np.diff(is_above))
    share = above_km[before] / (above_km[before] - above_km[before + 1])
    crossings_us = times_us[before] + (share * np.diff(times_us)[before]).astype(np.int64)
    edges_us = crossings_us.tolist()
    if is_above[0]:
        edges_us.insert(0, path.begin_us)
    if is_above[-1]:
        edges_us.append(path.end_us)
    spans = zip(edges_us[::2], edges_us[1::2], strict=True)
    return [(begin_us, end_us) for begin_us, end_us in spans if begin_us < end_us]


def nominal_span_us(trajectory: Ephemeris) -> tuple[int, int]:
    """From the first sample to the last, though the steps at either end may be gaps."""
    parts: list[Segment | Gap] = [*trajectory.segments, *trajectory.gaps]
    return min(part.begin_us for part in parts), max(part.end_us for part in parts)


class Flight:
    """Its tracks are its legs above the floor, and its times count from lift-off.

    Its axes turn with the Earth, and are those of TEME at `axes_us`.
    """

    def __init__(self, trajectory: Ephemeris, axes_us: int) -> None:
        self._liftoff_us, last_us = nominal_span_us(trajectory)
        self._source = trajectory.source
        if last_us - self._liftoff_us > _MOST_DAYS * DAY_US:
            raise InputError(
                f"{self._source}: the trajectory lasts {(last_us - self._liftoff_us) / DAY_US:.1f} "
                f"days; give at most {_MOST_DAYS}, from lift-off"
            )
        legs = [*map(_Leg, trajectory.segments), *_bridges(trajectory, self._liftoff_us, last_us)]
        _check_possible(legs, self._liftoff_us, self._source)
        self._legs = [
            _Leg(part, leg.doubt_km)
            for leg in legs
            for span in _spans_above_floor(leg)
            for part in leg.path.within(*span)
        ]
        if not self._legs:
            raise InputError(
                f"{self._source}: the trajectory never rises above {FLOOR_KM} km, so there is "
                "nothing to screen; check its units, or give the rest of the flight"
            )
        self.doubt_km = np.array([leg.doubt_km for leg in self._legs])
        self._begin_us = np.array([leg.path.begin_us for leg in self._legs]) - self._liftoff_us
        self._end_us = np.array([leg.path.end_us for leg in self._legs]) - self._liftoff_us
        self._ends_aloft = self._liftoff_us + self._end_us.max() == last_us
        to_crust = frames.transform(self._liftoff_us, "teme", "itrf")[:3, :3]
        from_crust = frames.transform(axes_us, "itrf", "teme")[:3, :3]
        self._to_axes = frames.both_halves(from_crust @ to_crust)

    @property
    def span_us(self) -> tuple[int, int]:
        return int(self._begin_us.min()), int(self._end_us.max())

    def states_at(self, tracks: Array, flight_us: Array) -> Array:
        states = np.empty((len(tracks), 6))
        for track in np.unique(tracks):
            own = tracks == track
            states[own] = self._legs[track].path.states_at(self._liftoff_us + flight_us[own])
        return frames.apply(self._to_axes, earth_fixed(states, flight_us))

    def steps(self, most_us: int) -> Steps:
        """In order of time."""
        tracks = np.argsort(self._begin_us)
        begin_us = self._begin_us[tracks]
        return steps_along(self.states_at, tracks, begin_us, self._end_us[tracks], most_us)

    def warn_of_shortcomings(self) -> None:
        hours = self.span_us[1] / HOUR_US
        if self._ends_aloft and hours < _RULED_HOURS:
            log.warning(
                f"{self._source}: the trajectory ends in flight, {hours:.3g} h after lift-off, and "
                f"nothing later is screened; the rules ask for {_RULED_HOURS} h"
            )
        if self.doubt_km.any():
            steps = counted(int(np.count_nonzero(self.doubt_km)), "step")
            log.warning(
                f"{self._source}: the path is uncertain in {steps}, where separations are widened "
                f"by up to {self.doubt_km.max():.3g} km; give closer samples through burns"
            )
