"""The kernels on NVIDIA GPUs, through CuPy. Tracks go up once; counts and events come back."""

import hashlib
import logging
import threading
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, TypeVar

from screener.backends import grid
from screener.backends.cards import find_cupy
from screener.backends.devices import working_on
from screener.backends.faults import GpuError, Warn, blamed_on, leave_out
from screener.backends.gpu import MOST_STEPS, Gpu, Source
from screener.backends.protocol import Job
from screener.basics.installed import installed_folder
from screener.basics.table import Array

_BYTES_PER_SWEEP = 250  # knots, the sweep and about four entries
_BYTES_PER_BIN = 12  # its size and its end
_Answer = TypeVar("_Answer")

log = logging.getLogger("screener")


@cache
def source() -> Source:
    """What NVRTC compiles. CuPy's cache does not see headers, so their hash is an option."""
    folder = installed_folder("kernels")
    headers = b"".join(path.read_bytes() for path in sorted(folder.glob("*.h")))
    digest = hashlib.sha256(headers).hexdigest()[:16]
    return Source(
        code=(folder / "cuda.cu").read_text(),
        options=("--std=c++17", f"-I{folder}", f"-DSCREENER_HEADERS={digest}"),
    )


class Cuda:
    """The given devices, or all that are visible. Each call takes one that is idle.

    A device that fails is left out, and another redoes its call. The last one raises GpuError.
    """

    name = "cuda"

    def __init__(self, job: Job, devices: Sequence[int] = (), warn: Warn = log.warning) -> None:
        cupy = find_cupy()
        self.job = job
        self.gpus: list[Gpu] = []  # those that have not failed
        with blamed_on():
            indices = devices or range(cupy.cuda.runtime.getDeviceCount())
        failures = []
        for index in indices:
            try:
                self.gpus.append(Gpu(cupy, source(), job, index))
            except GpuError as failure:
                failures.append(str(failure))
        leave_out(failures, len(self.gpus), warn)
        self.lives = self.gpus[0].lives
        self.workers = len(self.gpus)
        self.detail = ", ".join(gpu.name for gpu in self.gpus)
        self._cupy = cupy
        self._warn = warn
        self._idle = list(self.gpus)
        self._changed = threading.Condition()
        self._last_failure = ""

    def _take(self) -> Gpu:
        """Waits for a GPU that no other thread is using."""
        with self._changed:
            self._changed.wait_for(lambda: self._idle or not self.gpus)
            if not self.gpus:
                raise GpuError(self._last_failure)
            return self._idle.pop(0)

    def _give_back(self, gpu: Gpu) -> None:
        with self._changed:
            if gpu in self.gpus:
                self._idle.append(gpu)
            self._changed.notify_all()

    def _drop(self, gpu: Gpu, failure: GpuError) -> None:
        with self._changed:
            self.gpus.remove(gpu)
            self._last_failure = str(failure)
            self.detail += f"; GPU {gpu.index} failed"
            leave_out([self._last_failure], len(self.gpus), self._warn)

    def _on_any_gpu(self, work: Callable[[Gpu], _Answer]) -> _Answer:
        while True:
            gpu = self._take()
            try:
                with working_on(self._cupy, gpu.index):
                    return work(gpu)
            except GpuError as failure:
                self._drop(gpu, failure)
            finally:
                self._give_back(gpu)

    @cached_property
    def plan(self) -> grid.Plan:
        return grid.make_plan(self.job, self.lives)

    @cached_property
    def slab_us(self) -> int:
        """As long as fits in half the free memory of the fullest device."""
        # Idle GPUs take turns, so this asks each of them.
        free_bytes = min(self._on_any_gpu(Gpu.free_bytes) for _ in range(self.workers))
        step_bytes = _BYTES_PER_SWEEP * self.plan.slots + _BYTES_PER_BIN * self.plan.bins
        most_steps = min(free_bytes // 2 // step_bytes, MOST_STEPS)
        return grid.slab_length_us(self.job, self.plan, most_steps, self.workers)

    def screen(self, begin_us: int, end_us: int) -> Array:
        slab = grid.slab_covering(self.plan, begin_us, end_us)
        return self._on_any_gpu(lambda gpu: gpu.screen(self.plan, slab))

    def propagate(self, times_us: Array) -> tuple[Any, Any, Any]:
        return self._on_any_gpu(lambda gpu: gpu.propagate(times_us))

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        return self._on_any_gpu(lambda gpu: gpu.states_at(tracks, times_us))

    def close(self) -> None:
        """A slab is short, so there is nothing to interrupt."""
