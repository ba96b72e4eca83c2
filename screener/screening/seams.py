"""From what a back end finds between tracks to the events between objects.

Each leg of a path is a track of its own, so a jump at a seam makes no minimum. It hides one if the
pair is still closing before the seam and already opening after it. That is judged from the states
at the seam alone, so every slab and window that holds a record of the pass judges alike.
A jump backward does the opposite: both sets hold the one pass, and only the closer is kept.
"""

from dataclasses import dataclass

import numpy as np

from screener.backends.overruns import NO_LEG, neighbours
from screener.backends.protocol import Backend
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import SECOND_US

_RATE_STEP_S = 0.25
# A straight line tells where in an overrun the minimum lies if gravity barely bends the pass.
_LEAST_STRAIGHT_KM_S = 0.05
_LEAST_STRAIGHT_SPEED_PER_KM = 0.01
_BEND_ALLOWANCE = 1.15  # on the time until the minimum
# A minimum this near a seam may be found on either side of it: 10 m of travel, within limits.
_DOUBT_KM = 0.01
_DOUBT_S = (0.002, 1.0)
_SAME_PASS_US = 300 * SECOND_US  # two minima this near a seam are far less than an orbit apart
_NEWTON_ROUNDS = 4
_SETTLED_US = 0.05 * SECOND_US


@dataclass(frozen=True)
class Found:
    """Both are arrays of EVENT. An edge at a seam may be an event as well."""

    events: Array
    edges: Array


@dataclass(frozen=True)
class _Side:
    """How each pair moves on one side of its seam."""

    nears_the_seam: Array  # closing before it, or opening after it
    overruns: Array  # whether its minimum is taken from the overrun; else from the seam
    is_on_the_seam: Array  # its minimum is so near that it counts as the leg's own
    miss_km: Array


def _side(backend: Backend, pairs: Array, seam_us: Array, onward: int) -> _Side:
    """`onward` is the way in time from the tracks' own legs into their overruns: 1 or -1."""
    # The rate comes from positions, as minima do: SGP4's velocity is not quite their derivative.
    times_us = seam_us - onward * np.arange(3)[:, None] * _RATE_STEP_S * SECOND_US
    states = backend.states_at(np.tile(pairs.ravel(), 3), times_us.ravel().repeat(2))
    position_km = states.reshape(3, -1, 2, 6)[..., :3]
    apart_km, one_back_km, two_back_km = position_km[:, :, 1] - position_km[:, :, 0]
    rate_km_s = (3 * apart_km - 4 * one_back_km + two_back_km) / (2 * _RATE_STEP_S)
    speed_km_s = length(rate_km_s)
    speed_km_s[speed_km_s == 0] = np.nan  # a pair at rest is neither closing nor opening
    until_closest_s = -(apart_km * rate_km_s).sum(axis=1) / speed_km_s**2

    distance_km = length(apart_km)
    least_km_s = np.maximum(_LEAST_STRAIGHT_KM_S, _LEAST_STRAIGHT_SPEED_PER_KM * distance_km)
    farthest_us = seam_us + onward * _BEND_ALLOWANCE * until_closest_s * SECOND_US
    lives = backend.lives[pairs]
    is_alive = (farthest_us > lives["begin_us"].max(axis=1)) & (
        farthest_us < lives["end_us"].min(axis=1)
    )
    overruns = (speed_km_s > least_km_s) & is_alive
    straight_miss_km = length(apart_km + rate_km_s * until_closest_s[:, None])
    doubt_s = (_DOUBT_KM / speed_km_s).clip(*_DOUBT_S)
    return _Side(
        nears_the_seam=until_closest_s > -doubt_s,
        overruns=overruns,
        is_on_the_seam=overruns & (np.abs(until_closest_s) < doubt_s),
        miss_km=np.where(overruns, straight_miss_km, distance_km),
    )


def _next_minimum(backend: Backend, pairs: Array, from_us: Array) -> tuple[Array, Array]:
    """The time and distance of the minimum that fast pairs are near; else not-a-number."""
    time_us = from_us.copy()
    for _ in range(_NEWTON_ROUNDS):
        states = backend.states_at(pairs.ravel(), time_us.repeat(2)).reshape(-1, 2, 6)
        apart_km, rate_km_s = np.split(states[:, 1] - states[:, 0], 2, axis=1)
        speed_km_s = length(rate_km_s)
        speed_km_s[speed_km_s < _LEAST_STRAIGHT_KM_S] = np.nan
        step_us = -(apart_km * rate_km_s).sum(axis=1) / speed_km_s**2 * SECOND_US
        time_us += np.nan_to_num(step_us).clip(-_SAME_PASS_US, _SAME_PASS_US).round()
    has_settled = np.abs(step_us) < _SETTLED_US
    return np.where(has_settled, time_us, np.nan), length(apart_km)


class Seams:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._tracks = backend.job.tracks
        self._beside = neighbours(self._tracks)
        self._has_legs = np.bincount(self._tracks["row"]).max(initial=0) > 1

    def sort_out(self, records: Array) -> Found:
        """The events and the edges among the EVENT records of a back end."""
        is_edge = records["edge"] != 0
        if not self._has_legs:
            return Found(records.compress(~is_edge), records.compress(is_edge))
        rows = self._tracks["row"][records["track"]]
        begin_us = self._tracks["leg_begin_us"][records["track"]].max(axis=1)
        end_us = self._tracks["leg_end_us"][records["track"]].min(axis=1)
        can_meet = (rows[:, 0] != rows[:, 1]) & (begin_us < end_us)

        time_us = records["tca_us"]
        is_event = can_meet & ~is_edge & (begin_us <= time_us) & (time_us <= end_us)
        undecided = can_meet & ~is_event
        for onward, seam_us in ((1, end_us), (-1, begin_us)):
            past = np.flatnonzero(undecided & (onward * (time_us - seam_us) >= 0))
            if len(past):
                is_event[past] = self._is_hidden_pass(records[past], seam_us[past], onward)
            before_seam_us = onward * (seam_us - time_us)
            near = np.flatnonzero(
                is_event & (before_seam_us > 0) & (before_seam_us < _SAME_PASS_US)
            )
            if len(near):
                is_event[near] = ~self._is_closer_across(records[near], seam_us[near], onward)
        return Found(records[is_event], records[can_meet & is_edge])

    def _across(self, pairs: Array, seam_us: Array, onward: int) -> Array:
        """The tracks (n, 2) that stand for the same objects beyond a seam; NO_LEG at a gap."""
        ends_us = self._tracks["leg_end_us" if onward > 0 else "leg_begin_us"]
        successors = self._beside.later if onward > 0 else self._beside.earlier
        return np.where(ends_us[pairs] == seam_us[:, None], successors[pairs], pairs)

    def _is_closer_across(self, events: Array, seam_us: Array, onward: int) -> Array:
        """Whether the same pass comes again beyond a switch of sets, as a closer event."""
        own = events["track"]
        across = self._across(own, seam_us, onward)
        is_a_set = self._tracks["pieces"] == 0
        switches_sets = (across != NO_LEG) & is_a_set[own] & is_a_set[across]
        at_a_switch = (switches_sets | (across == own)).all(axis=1)
        across[~at_a_switch] = own[~at_a_switch]

        tca_us, miss_km = _next_minimum(self._backend, across, seam_us)
        legs = self._tracks[across]
        is_on_its_legs = (tca_us > legs["leg_begin_us"].max(axis=1) + _SETTLED_US) & (
            tca_us < legs["leg_end_us"].min(axis=1) - _SETTLED_US
        )
        is_an_event = at_a_switch & is_on_its_legs & (legs["group"][:, 0] != legs["group"][:, 1])
        is_same_pass = np.abs(tca_us - seam_us) < _SAME_PASS_US
        own_miss_km = length(events["state"][:, 1, :3] - events["state"][:, 0, :3])
        return np.asarray(is_an_event & is_same_pass & (miss_km < own_miss_km))

    def _is_hidden_pass(self, records: Array, seam_us: Array, onward: int) -> Array:
        """Of a hidden pass's records, at the seam or in the two overruns, exactly one counts."""
        across = self._across(records["track"], seam_us, onward)
        at_a_seam = (across != NO_LEG).all(axis=1)
        across[~at_a_seam] = records["track"][~at_a_seam]
        here = _side(self._backend, records["track"], seam_us, onward)
        there = _side(self._backend, across, seam_us, -onward)

        is_hidden = at_a_seam & here.nears_the_seam & there.nears_the_seam
        wins_ties = onward < 0  # the seam's own moment belongs to the later leg
        is_closer = here.miss_km <= there.miss_km if wins_ties else here.miss_km < there.miss_km
        wins = np.where(here.is_on_the_seam == there.is_on_the_seam, is_closer, here.is_on_the_seam)
        is_the_minimum = np.where(records["edge"], ~here.overruns, here.overruns)
        return np.asarray(is_hidden & wins & is_the_minimum)
