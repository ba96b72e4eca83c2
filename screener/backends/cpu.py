"""The compiled core, on the widest vector instructions that the processor has."""

import os
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from screener.backends import grid
from screener.backends.compiled import core
from screener.backends.protocol import EVENT, LIFE, Job, as_bytes
from screener.basics.errors import InputError, ScreenerError
from screener.basics.table import Array
from screener.basics.words import counted

LEVELS = ("portable", "avx2", "avx512")

_KNOT_BYTES = 3 * np.dtype(np.float32).itemsize
_KNOT_BYTES_PER_THREAD = 128 << 20
_TIMES_PER_PACK = 16  # an object is propagated to about this many times at once
_MOST_KNOTS_PER_SLOT = 64
# Calls into the core are short enough that Ctrl-C is prompt.
_TRACKS_PER_CALL = 1024
_STATES_PER_CALL = 500_000


def runnable_levels() -> tuple[str, ...]:
    best = LEVELS.index(core().best_level())
    return LEVELS[: best + 1]


def chosen_level() -> str:
    levels = runnable_levels()
    level = os.environ.get("SCREENER_CPU_LEVEL") or levels[-1]
    if level not in levels:
        raise InputError(f"SCREENER_CPU_LEVEL is {level}; this processor runs {', '.join(levels)}")
    return level


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Cpu:
    name = "cpu"

    def __init__(self, job: Job, threads: int | None = None) -> None:
        level = chosen_level()
        self.job = job
        self.workers = threads or core_count()
        self.detail = f"{level}, {counted(self.workers, 'thread')}"
        self.tally: Counter[str] = Counter()  # the Tally of kernels/cpu_slab.h, over all slabs
        self._tally_lock = threading.Lock()

        self.lives = np.empty(len(job.tracks), LIFE)
        self.models = np.empty(len(job.tracks) * core(level).MODEL_BYTES, np.uint8)
        self._objects = core(level).Objects(
            as_bytes(job.tracks),
            as_bytes(job.pieces),
            as_bytes(job.samples),
            self.models,
            as_bytes(self.lives),
        )

        def prepare(first: int, last: int) -> None:
            self._objects.prepare(first, last, job.begin_us, job.end_us)

        self._share_tracks(prepare, _TRACKS_PER_CALL)

    def _share_tracks(self, work: Callable[[int, int], None], tracks_per_call: int) -> None:
        """Calls work(first, last) on the threads, for ranges that together hold every track."""
        count = len(self.job.tracks)
        if count <= tracks_per_call:
            work(0, count)
            return
        pool = ThreadPoolExecutor(self.workers)
        try:
            calls = [
                pool.submit(work, first, min(first + tracks_per_call, count))
                for first in range(0, count, tracks_per_call)
            ]
            for call in calls:
                call.result()
        finally:
            pool.shutdown(cancel_futures=True)

    @cached_property
    def plan(self) -> grid.Plan:
        return grid.make_plan(self.job, self.lives)

    @cached_property
    def slab_us(self) -> int:
        """As long as a thread's memory allows, in whole packs of knots."""
        affordable_knots = _KNOT_BYTES_PER_THREAD // (_KNOT_BYTES * max(1, self.plan.slots))
        packs = max(1, min(affordable_knots, _MOST_KNOTS_PER_SLOT) // _TIMES_PER_PACK)
        most_steps = packs * _TIMES_PER_PACK - core().EXTRA_KNOTS
        return grid.slab_length_us(self.job, self.plan, most_steps, self.workers)

    def screen(self, begin_us: int, end_us: int) -> Array:
        slab = grid.slab_covering(self.plan, begin_us, end_us)
        event_bytes, tally = self._objects.search(self.plan, slab)
        if self._objects.stopped():
            raise ScreenerError("the search was stopped")
        with self._tally_lock:
            self.tally.update(tally)
        return np.frombuffer(event_bytes, EVENT)

    def propagate(self, times_us: Array) -> tuple[Array, Array, Array]:
        shape = (len(self.job.tracks), len(times_us))
        float_times_us = times_us.astype(float)
        position_km = np.empty((*shape, 3))
        velocity_km_s = np.empty((*shape, 3))
        status = np.empty(shape, np.uint8)

        def fill(first: int, last: int) -> None:
            self._objects.propagate(first, last, float_times_us, position_km, velocity_km_s, status)

        states_per_track = len(times_us) + _TIMES_PER_PACK  # a partial pack costs a whole one
        self._share_tracks(fill, max(1, _STATES_PER_CALL // states_per_track))
        return position_km, velocity_km_s, status

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        states = np.empty((len(tracks), 6))
        self._objects.states_at(tracks.astype(np.int32), times_us.astype(float), states)
        return states

    def close(self) -> None:
        self._objects.stop()
