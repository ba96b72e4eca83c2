"""The judge, slow and plain: sample every 10 s, find near pairs with a k-d tree, and minimise."""

import math
from functools import cache, cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from screener.backends.limits import most_miss_km, room_km
from screener.backends.protocol import CELL_US, EVENT, LIFE, Job
from screener.backends.reference_paths import ElementPath, TabulatedPath
from screener.basics.errors import ScreenerError
from screener.basics.table import Array
from screener.basics.time import SECOND_US

STEP_US = 10 * SECOND_US
_ORDINARY_REACH_KM = 65  # half a step at escape speed, and a little more
_REACH_PER_CHORD = 0.55  # half a step, and a little more
_BEND_KM = 5  # far more than gravity, or a burn, can bend a relative path in a step
_STATES_AT_ONCE = 1_500_000
_CELLS_IN_A_SLAB = (4, 240)
_ROUNDING_KM = 1e-9


def _least_along_chords_km(apart_km: Array) -> Array:
    """The least length of offsets (pairs, 3, 3) on the lines between their three samples."""
    middle_km = apart_km[:, 1:2]
    travel_km = apart_km[:, ::2] - middle_km
    along = -(middle_km * travel_km).sum(axis=2) / ((travel_km**2).sum(axis=2) + 1e-30)
    nearest_km = middle_km + along.clip(0, 1)[..., None] * travel_km
    return np.asarray(np.linalg.norm(nearest_km, axis=2).min(axis=1))


class Reference:
    name = "reference"
    detail = "sgp4 package"
    workers = 1

    def __init__(self, job: Job) -> None:
        self.job = job
        self.path = cache(self._make_path)
        states_in_a_cell = len(job.tracks) * CELL_US // STEP_US
        cells = np.clip(_STATES_AT_ONCE // (states_in_a_cell + 1), *_CELLS_IN_A_SLAB)
        self.slab_us = CELL_US * int(cells)
        self._wide_km = job.tracks["wide_km"]
        self._stopped = False

    def _make_path(self, index: int) -> TabulatedPath | ElementPath:
        track = self.job.tracks[index]
        return TabulatedPath(track, self.job) if track["pieces"] else ElementPath(track)

    def _stop_if_closed(self) -> None:
        if self._stopped:
            raise ScreenerError("the search was stopped")

    @cached_property
    def lives(self) -> Array:
        lives = np.zeros(len(self.job.tracks), LIFE)
        lives["high_km"] = np.inf
        for track, life in enumerate(lives):
            begin, end = self.path(track).life(self.job.begin_us, self.job.end_us)
            life["begin_us"], life["begin_status"] = begin
            life["end_us"], life["end_status"] = end
        return lives

    def propagate(self, times_us: Array) -> tuple[Array, Array, Array]:
        shape = (len(self.job.tracks), len(times_us))
        position = np.empty((*shape, 3))
        velocity = np.empty((*shape, 3))
        status = np.empty(shape, np.uint8)
        for track in range(len(self.job.tracks)):
            self._stop_if_closed()
            status[track], position[track], velocity[track] = self.path(track).states(times_us)
        lives = self.lives[:, None]
        status = np.where(times_us >= lives["end_us"], lives["end_status"], status)
        status = np.where(times_us < lives["begin_us"], lives["begin_status"], status)
        position[status != 0] = np.nan
        velocity[status != 0] = np.nan
        return position, velocity, status.astype(np.uint8)

    def any_states_at(self, tracks: Array, times_us: Array) -> Array:
        """States with no regard to lives."""
        pairs = zip(tracks.tolist(), times_us.tolist(), strict=True)
        states = [self.path(track).state(time_us) for track, time_us in pairs]
        return np.array(states).reshape(-1, 6)

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        lives = self.lives[tracks]
        alive = (times_us >= lives["begin_us"]) & (times_us < lives["end_us"])
        return np.where(alive[:, None], self.any_states_at(tracks, times_us), np.nan)

    def _near_pairs(self, three_km: Array) -> Array:
        """Pairs (n, 2) that may come within the threshold near the middle of three samples.

        `three_km` is (tracks, 3 times, 3 axes), and not-a-number outside a life.
        """
        alive = np.flatnonzero(~np.isnan(three_km[:, 1, 0]))
        here_km = three_km[alive, 1]
        chords_km = np.linalg.norm(np.diff(three_km[alive], axis=1), axis=2)
        # At the end of a life the nearest sample may be a whole step away.
        either_way_km = np.nan_to_num(_REACH_PER_CHORD * chords_km, nan=2 * _ORDINARY_REACH_KM)
        reach_km = either_way_km.max(axis=1)
        is_ordinary = reach_km <= _ORDINARY_REACH_KM
        wide_km = self._wide_km[alive]
        is_ordinary &= wide_km <= _ORDINARY_REACH_KM
        reach_km += wide_km

        ordinary_km = reach_km[is_ordinary].max(initial=0)
        tree = KDTree(here_km, balanced_tree=False)
        found = [tree.query_pairs(self.job.threshold_km + 2 * ordinary_km, output_type="ndarray")]
        for fast in np.flatnonzero(reach_km > ordinary_km):
            others = tree.query_ball_point(
                here_km[fast], self.job.threshold_km + 2 * reach_km[fast]
            )
            found.append(np.stack([np.minimum(others, fast), np.maximum(others, fast)], axis=1))

        return self._searched(alive[np.concatenate(found)])

    def _searched(self, pairs: Array) -> Array:
        groups = self.job.tracks["group"][pairs]
        has_a_primary = self.job.primary[pairs].any(axis=1)
        return np.asarray(pairs[has_a_primary & (groups[:, 0] != groups[:, 1])])

    def _sampled_minima(self, three_km: Array) -> set[tuple[int, int]]:
        """The near pairs that are closest at the middle sample."""
        pairs = self._near_pairs(three_km)
        apart_km = three_km[pairs[:, 1]] - three_km[pairs[:, 0]]
        before_km, here_km, after_km = np.linalg.norm(apart_km, axis=2).T
        # Written so that a missing neighbour keeps the pair.
        closer_elsewhere = (before_km < here_km) | (after_km <= here_km)
        too_far = _least_along_chords_km(apart_km) > most_miss_km(self.job, pairs) + _BEND_KM
        return set(map(tuple, pairs[~(closer_elsewhere | too_far)].tolist()))

    def _minimise(self, pair: tuple[int, int], near_us: int) -> object | None:
        """The EVENT within a step of a time, if the pair has one."""
        first, second = map(self.path, pair)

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
            for pair in self._searched(tracks[near]):
                from_us = first_us[pair].max()
                to_us = last_us[pair].min()
                if from_us < to_us and time_us in (from_us, to_us, *self.job.window_us):
                    edges.append((time_us, now[pair], pair, True))
        return edges

    def screen(self, begin_us: int, end_us: int) -> Array:
        times_us = np.arange(begin_us - STEP_US, end_us + 2 * STEP_US, STEP_US)
        position_km, _, _ = self.propagate(times_us)
        events = self._edges(begin_us, end_us)
        for middle in range(1, len(times_us) - 1):
            self._stop_if_closed()
            for pair in self._sampled_minima(position_km[:, middle - 1 : middle + 2]):
                self._stop_if_closed()
                event = self._minimise(pair, int(times_us[middle]))
                if event is not None:
                    events.append(event)
        found = np.array(events, EVENT)
        return np.asarray(found[room_km(self.job, found) >= 0])

    def close(self) -> None:
        self._stopped = True
