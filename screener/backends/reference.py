"""The judge: sample every object every 10 s, find near pairs with a k-d tree, and minimise. Slow and plain."""

import math
from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from screener.backends.protocol import CELL_US, EVENT, LIFE, Job
from screener.backends.reference_paths import ElementPath, TabulatedPath
from screener.basics.errors import ScreenerError
from screener.basics.table import Array
from screener.basics.time import SECOND_US

STEP_US = 10 * SECOND_US
_ORDINARY_REACH_KM = 65  # half a step at escape speed, and a little more
_BEND_KM = 5  # far more than gravity, or a burn, can bend a relative path in a step
_STATES_AT_ONCE = 1_500_000


class Reference:
    name, detail, workers = "reference", "sgp4 package", 1

    def __init__(self, job: Job) -> None:
        self.job, self._stopped = job, False
        self.path = cache(self._make_path)
        self.slab_us = CELL_US * int(np.clip(_STATES_AT_ONCE // (3 * len(job.tracks) + 1), 4, 240))

    def _make_path(self, index: int) -> TabulatedPath | ElementPath:
        track = self.job.tracks[index]
        return TabulatedPath(track, self.job) if track["pieces"] else ElementPath(track)

    def _go_on(self) -> None:
        if self._stopped:
            raise ScreenerError("the search was stopped")

    @cached_property
    def lives(self) -> Array:
        spans = (
            path.life(self.job.begin_us, self.job.end_us)
            for path in map(self.path, range(len(self.job.tracks)))
        )
        return np.array(
            [(begin, end, 0, np.inf, *statuses) for begin, end, *statuses in spans], LIFE
        )

    def propagate(self, times_us: Array) -> tuple[Array, Array, Array]:
        shape = (len(self.job.tracks), len(times_us))
        position, velocity, status = (
            np.empty((*shape, 3)),
            np.empty((*shape, 3)),
            np.empty(shape, np.uint8),
        )
        for track in range(shape[0]):
            self._go_on()
            status[track], position[track], velocity[track] = self.path(track).states(times_us)
        lives = self.lives[:, None]
        status = np.where(times_us >= lives["end_us"], lives["end_status"], status)
        status = np.where(times_us < lives["begin_us"], lives["begin_status"], status).astype(
            np.uint8
        )
        position[status != 0] = velocity[status != 0] = np.nan
        return position, velocity, status

    def any_states_at(self, tracks: Array, times_us: Array) -> Array:
        """States with no regard to lives."""
        pairs = zip(tracks.tolist(), times_us.tolist(), strict=True)
        return np.array([self.path(track).state(time_us) for track, time_us in pairs]).reshape(
            -1, 6
        )

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        lives = self.lives[tracks]
        alive = (times_us >= lives["begin_us"]) & (times_us < lives["end_us"])
        return np.where(alive[:, None], self.any_states_at(tracks, times_us), np.nan)

    def _near_pairs(self, three: Array) -> Array:
        """Pairs that may come within the threshold near the middle one of three samples (objects, 3, 3)."""
        alive = np.flatnonzero(~np.isnan(three[:, 1, 0]))
        here, chords_km = three[alive, 1], np.linalg.norm(np.diff(three[alive], axis=1), axis=2)
        # At the end of a life the nearest sample may be a whole step away.
        reach_km = np.where(np.isnan(chords_km), 2 * _ORDINARY_REACH_KM, 0.55 * chords_km).max(
            axis=1
        )
        ordinary_km = reach_km[reach_km <= _ORDINARY_REACH_KM].max(initial=0)
        tree = KDTree(here, balanced_tree=False)
        pairs = tree.query_pairs(self.job.threshold_km + 2 * ordinary_km, output_type="ndarray")
        for fast in np.flatnonzero(reach_km > ordinary_km):
            others = np.array(
                tree.query_ball_point(here[fast], self.job.threshold_km + 2 * reach_km[fast])
            )
            pairs = np.concatenate(
                [pairs, np.stack([np.minimum(others, fast), np.maximum(others, fast)], axis=1)]
            )
        pairs, groups = alive[pairs], self.job.tracks["group"]
        return np.asarray(
            pairs[
                self.job.primary[pairs].any(axis=1) & (groups[pairs[:, 0]] != groups[pairs[:, 1]])
            ]
        )

    def _sampled_minima(self, three: Array) -> set[tuple[int, int]]:
        if not len(pairs := self._near_pairs(three)):
            return set()
        apart = three[pairs[:, 1]] - three[pairs[:, 0]]
        before, here, after = np.linalg.norm(apart, axis=2).T
        travel = apart[:, ::2] - apart[:, 1:2]
        along = -(apart[:, 1:2] * travel).sum(axis=2) / ((travel**2).sum(axis=2) + 1e-30)
        straight_km = np.linalg.norm(
            apart[:, 1:2] + along.clip(0, 1)[..., None] * travel, axis=2
        ).min(axis=1)
        # Written so that a missing neighbour keeps the pair.
        rejected = (
            (before < here) | (after <= here) | (straight_km > self.job.threshold_km + _BEND_KM)
        )
        return set(map(tuple, pairs[~rejected].tolist()))

    def _minimise(self, pair: tuple[int, int], near_us: int) -> Iterator[object]:
        one, two, lives = self.path(pair[0]), self.path(pair[1]), self.lives[list(pair)]

        def distance_km(offset_us: float) -> float:
            return math.dist(one.state(near_us + offset_us)[:3], two.state(near_us + offset_us)[:3])

        first_us, last_us = lives["begin_us"].max() - near_us, lives["end_us"].min() - 1 - near_us
        bounds = max(first_us, -STEP_US), min(last_us, STEP_US)
        found = minimize_scalar(
            lambda t: distance_km(t) ** 2, bounds=bounds, method="bounded", options={"xatol": 0.5}
        )
        offset_us = round(found.x)
        miss_km = distance_km(offset_us)
        at_an_end = any(
            end in bounds and distance_km(end) <= miss_km + 1e-9 for end in (first_us, last_us)
        )
        if miss_km <= self.job.threshold_km and not at_an_end:
            yield (
                near_us + offset_us,
                (one.state(near_us + offset_us), two.state(near_us + offset_us)),
                pair,
            )

    def screen(self, begin_us: int, end_us: int) -> Array:
        times_us = np.arange(begin_us - STEP_US, end_us + 2 * STEP_US, STEP_US)
        position, events = self.propagate(times_us)[0], []
        for k in range(1, len(times_us) - 1):
            for pair in self._sampled_minima(position[:, k - 1 : k + 2]):
                self._go_on()
                events += list(self._minimise(pair, int(times_us[k])))
            self._go_on()
        return np.array(events, EVENT)

    def close(self) -> None:
        self._stopped = True
