"""The judge, slow and plain: sample near pairs every 10 s, and minimise their distance."""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from sgp4.api import SatrecArray

from screener.backends.limits import most_miss_km, room_km
from screener.backends.protocol import CELL_US, EVENT, Job
from screener.backends.reference_apart import LivesApart
from screener.backends.reference_chords import BEND_KM, Chords, least_length_km
from screener.backends.reference_lives import lives_of
from screener.backends.reference_paths import ElementPath, Path, julian_dates, paths_of, states_of
from screener.basics.errors import ScreenerError
from screener.basics.table import Array
from screener.basics.time import SECOND_US

STEP_US = 10 * SECOND_US
_STATES_AT_ONCE = 250_000
_CELLS_IN_A_SLAB = (8, 240)
_ROUNDING_KM = 1e-9
_FEW_TRACKS = 1000  # so few seldom meet, and long chords save more states than they add pairs
_LONG_CHORD_US = 4 * CELL_US


class Reference:
    name = "reference"
    detail = "sgp4 package"
    workers = 1

    def __init__(self, job: Job, apart: LivesApart | None = None) -> None:
        self.job = job
        self._apart = apart
        cells = np.clip(_STATES_AT_ONCE // (len(job.tracks) + 1), *_CELLS_IN_A_SLAB)
        self.slab_us = CELL_US * int(cells)
        self._chord_us = _LONG_CHORD_US if len(job.tracks) <= _FEW_TRACKS else CELL_US
        self._wide_km = job.tracks["wide_km"]
        self._stopped = False

    def _stop_if_closed(self) -> None:
        if self._stopped:
            raise ScreenerError("the search was stopped")

    @cached_property
    def _paths(self) -> list[Path]:
        return paths_of(self.job)

    @cached_property
    def lives(self) -> Array:
        paths = self._paths
        found = self._apart.result() if self._apart else None
        return lives_of(self.job, paths) if found is None else found

    @cached_property
    def _element_sets(self) -> SatrecArray:
        return SatrecArray([path.satrec for path in self._paths if isinstance(path, ElementPath)])

    def propagate(self, times_us: Array) -> tuple[Array, Array, Array]:
        self._stop_if_closed()
        shape = (len(self.job.tracks), len(times_us))
        position = np.empty((*shape, 3))
        velocity = np.empty((*shape, 3))
        status = np.empty(shape, np.uint8)
        sets = self.job.tracks["pieces"] == 0
        status[sets], position[sets], velocity[sets] = self._element_sets.sgp4(
            *julian_dates(times_us)
        )
        for track in np.flatnonzero(~sets):
            self._stop_if_closed()
            status[track], position[track], velocity[track] = self._paths[track].states(times_us)
        lives = self.lives[:, None]
        status = np.where(times_us >= lives["end_us"], lives["end_status"], status)
        status = np.where(times_us < lives["begin_us"], lives["begin_status"], status)
        position[status != 0] = np.nan
        velocity[status != 0] = np.nan
        return position, velocity, status.astype(np.uint8)

    def any_states_at(self, tracks: Array, times_us: Array) -> Array:
        """States with no regard to lives."""
        return states_of(self._paths, tracks, times_us)[1]

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        lives = self.lives[tracks]
        alive = (times_us >= lives["begin_us"]) & (times_us < lives["end_us"])
        return np.where(alive[:, None], self.any_states_at(tracks, times_us), np.nan)

    def _chords(self, knots_us: Array) -> Chords:
        """Outside its life a track waits where that begins or ends."""
        position_km, velocity_km_s, _ = self.propagate(knots_us)
        first_us = self.lives["begin_us"][:, None]
        last_us = self.lives["end_us"][:, None] - 1
        is_alive = (first_us <= knots_us[1:]) & (last_us >= knots_us[:-1]) & (first_us <= last_us)
        held_us = knots_us.clip(first_us, last_us)
        waits = (held_us != knots_us) & is_alive.any(axis=1, keepdims=True)
        states = self.any_states_at(np.nonzero(waits)[0], held_us[waits])
        position_km[waits] = states[:, :3]
        velocity_km_s[waits] = states[:, 3:]
        return Chords(knots_us / SECOND_US, position_km, velocity_km_s, is_alive)

    def _is_searched(self, pairs: Array) -> Array:
        groups = self.job.tracks["group"][pairs]
        has_a_primary = self.job.primary[pairs].any(axis=1)
        return np.asarray(has_a_primary & (groups[:, 0] != groups[:, 1]))

    def _positions_km(self, tracks: Array, times_us: Array) -> Array:
        """At whole steps, each computed once. The arguments broadcast."""
        count = len(self.job.tracks)
        samples = times_us // STEP_US * count + tracks
        distinct, places = np.unique(samples, return_inverse=True)
        steps, tracks = np.divmod(distinct, count)
        return self.states_at(tracks, steps * STEP_US)[places, :3]

    def _sampled_minima(self, pairs: Array, from_us: Array) -> Array:
        """Rows of two tracks and a time: a sample on their chords, nearer than those beside it."""
        times_us = from_us[:, None] + np.arange(-STEP_US, self._chord_us + 2 * STEP_US, STEP_US)
        position_km = self._positions_km(pairs[:, :, None], times_us[:, None])
        apart_km = position_km[:, 1] - position_km[:, 0]
        distance_km = np.linalg.norm(apart_km, axis=2)
        here_km = distance_km[:, 1:-1]
        least_km = least_length_km(apart_km[:, :-1], apart_km[:, 1:])
        least_km = np.minimum(least_km[:, :-1], least_km[:, 1:])
        # Written so that a missing neighbour keeps the pair.
        closer_elsewhere = (distance_km[:, :-2] < here_km) | (distance_km[:, 2:] <= here_km)
        too_far = least_km > most_miss_km(self.job, pairs)[:, None] + BEND_KM
        rows, samples = np.nonzero(~(closer_elsewhere | too_far | np.isnan(here_km)))
        return np.column_stack([pairs[rows], times_us[rows, samples + 1]])

    def _minimise(self, pair: tuple[int, int], near_us: int) -> object | None:
        """The EVENT within a step of a time, if the pair has one."""
        first, second = (self._paths[track] for track in pair)

        def distance_km(offset_us: float) -> float:
            time_us = near_us + offset_us
            return math.dist(first.state(time_us)[:3], second.state(time_us)[:3])

        lives = self.lives[list(pair)]
        born_us = lives["begin_us"].max() - near_us
        last_us = lives["end_us"].min() - 1 - near_us
        bounds_us = (max(born_us, -STEP_US), min(last_us, STEP_US))
        found = minimize_scalar(
            lambda offset_us: distance_km(offset_us) ** 2,
            bounds=bounds_us,
            method="bounded",
            options={"xatol": 0.5},
        )
        offset_us = round(found.x)
        miss_km = distance_km(offset_us)
        ends_of_life_us = {born_us, last_us} & set(bounds_us)
        if any(distance_km(end_us) <= miss_km + _ROUNDING_KM for end_us in ends_of_life_us):
            return None  # it was cut off, and is no minimum
        tca_us = near_us + offset_us
        return tca_us, (first.state(tca_us), second.state(tca_us)), pair, False

    def _edges(self, begin_us: int, end_us: int) -> list[object]:
        """The EVENT of each pair that may be within its limits at one of its edges in a span."""
        first_us = np.maximum(self.job.tracks["leg_begin_us"], self.lives["begin_us"])
        last_us = np.minimum(self.job.tracks["leg_end_us"], self.lives["end_us"] - 1)
        times_us = np.unique(np.concatenate([first_us, last_us, self.job.window_us]))
        times_us = times_us[(times_us >= begin_us) & (times_us < end_us)].astype(np.int64)
        if not len(times_us):
            return []
        states = np.concatenate(self.propagate(times_us)[:2], axis=2)

        edges: list[object] = []
        for time_us, now in zip(times_us.tolist(), states.swapaxes(0, 1), strict=True):
            in_use = (first_us <= time_us) & (time_us <= last_us) & ~np.isnan(now[:, 0])
            tracks = np.flatnonzero(in_use)
            widest_km = self.job.threshold_km + 2 * self._wide_km.max(initial=0)
            near = KDTree(now[tracks, :3]).query_pairs(widest_km, output_type="ndarray")
            pairs = tracks[near]
            for pair in pairs[self._is_searched(pairs)]:
                from_us = first_us[pair].max()
                to_us = last_us[pair].min()
                if from_us < to_us and time_us in (from_us, to_us, *self.job.window_us):
                    edges.append((time_us, now[pair], pair, True))
        return edges

    def screen(self, begin_us: int, end_us: int) -> Array:
        knots_us = np.append(np.arange(begin_us, end_us, self._chord_us), end_us)
        minima: set[tuple[int, ...]] = set()
        for pairs, spans in self._chords(knots_us).near_pairs(self.job.threshold_km, self._wide_km):
            self._stop_if_closed()
            searched = self._is_searched(pairs)
            rows = self._sampled_minima(pairs[searched], knots_us[spans[searched]])
            minima.update(map(tuple, rows[rows[:, 2] <= end_us].tolist()))

        events = self._edges(begin_us, end_us)
        for first, second, near_us in minima:
            self._stop_if_closed()
            event = self._minimise((first, second), near_us)
            if event is not None:
                events.append(event)
        found = np.array(events, EVENT)
        return np.asarray(found[room_km(self.job, found) >= 0])

    def close(self) -> None:
        self._stopped = True
