"""The kernels on NVIDIA GPUs, through CuPy. Tracks go up once; counts and events come back."""

import hashlib
import queue
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

from screener.backends import grid
from screener.backends.gpu import MOST_STEPS, Gpu, Source
from screener.backends.protocol import Job
from screener.basics.errors import InputError
from screener.basics.installed import installed_folder
from screener.basics.table import Array

_BYTES_PER_SWEEP = 250  # knots, the sweep and about four entries
_BYTES_PER_BIN = 12  # its size and its end
_LONGEST_CAUSE = 80  # characters; CuPy's import errors run to many lines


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


def find_cupy() -> Any:
    """CuPy with at least one device, or an InputError with cause and remedy."""
    try:
        import cupy
    except ImportError as error:
        cause = str(error).strip()[:_LONGEST_CAUSE]
        raise InputError(
            f"CuPy is not installed or does not load ({cause}); "
            "run pip install '.[cuda12]' or '.[cuda13]' in screener's folder, to match the driver"
        ) from None
    try:
        if cupy.cuda.runtime.getDeviceCount():
            return cupy
        cause = "cudaErrorNoDevice"
    except RuntimeError as error:
        cause = str(error).partition(":")[0]
    if "NoDevice" in cause:
        raise InputError(
            f"no CUDA device is visible ({cause}); check nvidia-smi and CUDA_VISIBLE_DEVICES"
        )
    raise InputError(
        f"no NVIDIA driver that suits this CuPy ({cause}); install or update the driver"
    )


def device_names(cupy: Any) -> list[str]:
    runtime = cupy.cuda.runtime
    return [
        runtime.getDeviceProperties(index)["name"].decode()
        for index in range(runtime.getDeviceCount())
    ]


class Cuda:
    """The given devices, or all that are visible. Each call takes one that is idle."""

    name = "cuda"

    def __init__(self, job: Job, devices: list[int] | None = None) -> None:
        cupy = find_cupy()
        names = device_names(cupy)
        indices = devices or range(len(names))
        self.job = job
        self.gpus = [Gpu(cupy, source(), job, index) for index in indices]
        self.workers = len(self.gpus)
        self.detail = ", ".join(names[index] for index in indices)
        self._idle: queue.SimpleQueue[Gpu] = queue.SimpleQueue()
        for gpu in self.gpus:
            self._idle.put(gpu)

    @contextmanager
    def _idle_gpu(self) -> Iterator[Gpu]:
        """Waits for a GPU that no other thread is using, and makes it current."""
        gpu = self._idle.get()
        try:
            with gpu.device:
                yield gpu
        finally:
            self._idle.put(gpu)

    @cached_property
    def lives(self) -> Array:
        gpu = self.gpus[0]
        with gpu.device:
            return gpu.lives()

    @cached_property
    def plan(self) -> grid.Plan:
        return grid.make_plan(self.job, self.lives)

    @cached_property
    def slab_us(self) -> int:
        """As long as fits in half the free memory of the fullest device."""
        free_bytes = min(gpu.device.mem_info[0] for gpu in self.gpus)
        step_bytes = _BYTES_PER_SWEEP * self.plan.slots + _BYTES_PER_BIN * self.plan.bins
        most_steps = min(free_bytes // 2 // step_bytes, MOST_STEPS)
        return grid.slab_length_us(self.job, self.plan, most_steps, self.workers)

    def screen(self, begin_us: int, end_us: int) -> Array:
        slab = grid.slab_covering(self.plan, begin_us, end_us)
        with self._idle_gpu() as gpu:
            return gpu.screen(self.plan, slab)

    def propagate(self, times_us: Array) -> tuple[Any, Any, Any]:
        gpu = self.gpus[0]  # the arrays stay on the device, so it is always the same one
        with gpu.device:
            return gpu.propagate(times_us)

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        with self._idle_gpu() as gpu:
            return gpu.states_at(tracks, times_us)

    def close(self) -> None:
        """A slab is short, so there is nothing to interrupt."""
