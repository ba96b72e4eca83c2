"""The GPUs for as long as they work, and then the CPU."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from screener.backends import grid
from screener.backends.cpu import Cpu
from screener.backends.faults import GpuError, Warn
from screener.backends.protocol import Propagator
from screener.basics.table import Array

_Answer = TypeVar("_Answer")


class Fallback:
    """A call gives all of its answer or none, so the CPU redoes only those that failed."""

    def __init__(self, gpus: Propagator, threads: int | None, warn: Warn) -> None:
        self.job = gpus.job
        self.name = gpus.name
        self.detail = gpus.detail
        self.workers = gpus.workers
        self.lives = gpus.lives
        self._gpus = gpus
        self._cpu: Cpu | None = None
        self._threads = threads
        self._warn = warn
        self._switching = threading.Lock()

    def _switch_to_cpu(self, failure: GpuError) -> Cpu:
        with self._switching:
            if self._cpu is None:
                self._warn(f"{failure}. Using the CPU")
                self._cpu = Cpu(self.job, self._threads)
                self.name = self._cpu.name
                self.detail = f"{self._cpu.detail}; {failure}"
            return self._cpu

    def _note_gpus_left_out(self) -> None:
        with self._switching:
            if self._cpu is None:
                self.detail = self._gpus.detail

    def _answer(self, of_gpus: Callable[[], _Answer], of_cpu: Callable[[Cpu], _Answer]) -> _Answer:
        cpu = self._cpu
        if cpu is None:
            try:
                answer = of_gpus()
                self._note_gpus_left_out()
                return answer
            except GpuError as failure:
                cpu = self._switch_to_cpu(failure)
        return of_cpu(cpu)

    @property
    def slab_us(self) -> int:
        return self._answer(lambda: self._gpus.slab_us, lambda cpu: cpu.slab_us)

    def screen(self, begin_us: int, end_us: int) -> Array:
        return self._answer(
            lambda: self._gpus.screen(begin_us, end_us),
            lambda cpu: _screen_on_all_threads(cpu, begin_us, end_us),
        )

    def propagate(self, times_us: Array) -> tuple[Any, Any, Any]:
        return self._answer(
            lambda: self._gpus.propagate(times_us), lambda cpu: cpu.propagate(times_us)
        )

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        return self._answer(
            lambda: self._gpus.states_at(tracks, times_us),
            lambda cpu: cpu.states_at(tracks, times_us),
        )

    def close(self) -> None:
        self._gpus.close()
        if self._cpu is not None:
            self._cpu.close()


def _screen_on_all_threads(cpu: Cpu, begin_us: int, end_us: int) -> Array:
    """Slabs that were cut for a GPU come one at a time, and are too long for one thread."""
    steps = grid.slab_covering(cpu.plan, begin_us, end_us).steps
    part_us = min(math.ceil(steps / cpu.workers) * cpu.plan.step_us, cpu.slab_us)

    def screen_part(first_us: int) -> Array:
        return cpu.screen(first_us, min(first_us + part_us, end_us))

    with ThreadPoolExecutor(cpu.workers) as pool:
        return np.concatenate(list(pool.map(screen_part, range(begin_us, end_us, part_us))))
