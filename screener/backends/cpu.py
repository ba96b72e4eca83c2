"""The compiled core, on the widest vector instructions that the processor has."""

import importlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from screener.backends import grid
from screener.backends.protocol import EVENT, LIFE, RECORD_BYTES, Job, as_bytes
from screener.basics.errors import InputError, ScreenerError
from screener.basics.installed import installed_folder
from screener.basics.table import Array

LEVELS = ("portable", "avx2", "avx512")
TALLY = (
    "knots_s",
    "sweeps_s",
    "bins_s",
    "pairs_s",
    "refine_s",
    "knots",
    "entries",
    "tests",
    "candidates",
    "cells",
)
_KNOT_BYTES_PER_THREAD = 128 << 20
_STATES_PER_CALL = 500_000  # few enough that Ctrl-C is prompt


def core(level: str) -> Any:
    installed_folder("kernels")
    module = importlib.import_module(f"screener._cpu_{level}")
    if module.RECORD_BYTES != RECORD_BYTES:
        raise ScreenerError("screener's compiled core is out of date; install the package again")
    return module


def runnable_levels() -> tuple[str, ...]:
    return LEVELS[: LEVELS.index(core("portable").best_level()) + 1]


def chosen_level() -> str:
    levels = runnable_levels()
    if (level := os.environ.get("SCREENER_CPU_LEVEL") or levels[-1]) not in levels:
        raise InputError(f"SCREENER_CPU_LEVEL is {level}; this processor runs {', '.join(levels)}")
    return level


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Cpu:
    name = "cpu"

    def __init__(self, job: Job, threads: int | None = None) -> None:
        self.job, self.workers, level = job, threads or core_count(), chosen_level()
        self.detail = f"{level}, {self.workers} thread{'s' * (self.workers > 1)}"
        self.tally = np.zeros(len(TALLY))
        self._stop, self._lock, module = np.zeros(1, np.uint8), threading.Lock(), core(level)
        self.lives = np.empty(len(job.tracks), LIFE)
        models = np.empty(len(job.tracks) * module.MODEL_BYTES, np.uint8)
        self._core = module.Objects(
            *map(as_bytes, (job.tracks, job.pieces, job.samples)), models, as_bytes(self.lives)
        )
        self._over_tracks(
            1024, lambda first, last: self._core.prepare(first, last, job.begin_us, job.end_us)
        )

    def _over_tracks(self, size: int, work: Callable[[int, int], None]) -> None:
        count = len(self.job.tracks)
        if count <= size:
            return work(0, count)
        pool = ThreadPoolExecutor(self.workers)
        try:
            list(
                pool.map(lambda first: work(first, min(first + size, count)), range(0, count, size))
            )
        finally:
            pool.shutdown(cancel_futures=True)
        return None

    @cached_property
    def plan(self) -> grid.Plan:
        return grid.make_plan(self.job, self.lives)

    @cached_property
    def slab_us(self) -> int:
        knots = np.clip(
            _KNOT_BYTES_PER_THREAD // (12 * len(self.plan.track_of_slot) + 1) // 16 * 16, 16, 64
        )
        return grid.slab_length_us(self.job, self.plan, int(knots) - grid.EXTRA_KNOTS, self.workers)

    def screen(self, begin_us: int, end_us: int) -> Array:
        plan, tally = self.plan, np.zeros(len(TALLY))
        found = self._core.search(
            *(
                plan.track_of_slot,
                plan.primaries,
                plan.band_of_level,
                plan.rows,
                plan.columns,
                plan.bins,
            ),
            *(
                self.job.threshold_km,
                begin_us,
                plan.step_s,
                grid.steps_between(plan, begin_us, end_us),
            ),
            *(self.job.margins_off, self._stop, tally),
        )
        if self._stop[0]:
            raise ScreenerError("the search was stopped")
        with self._lock:
            self.tally += tally
        return np.frombuffer(found, EVENT)

    def propagate(self, times_us: Array) -> tuple[Array, Array, Array]:
        shape, times = (len(self.job.tracks), len(times_us)), times_us.astype(float)
        out = np.empty((*shape, 3)), np.empty((*shape, 3)), np.empty(shape, np.uint8)
        size = max(1, _STATES_PER_CALL // (len(times) + 16))
        self._over_tracks(size, lambda first, last: self._core.propagate(first, last, times, *out))
        return out

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        states = np.empty((len(tracks), 6))
        self._core.states_at(tracks.astype(np.int32), times_us.astype(float), states)
        return states

    def close(self) -> None:
        self._stop[0] = 1
