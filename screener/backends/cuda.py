"""The same kernels on NVIDIA GPUs, through CuPy. Tracks go up once; only counts and events come back."""

import hashlib
import queue
from collections import Counter
from functools import cache, cached_property
from typing import Any

import numpy as np

from screener.backends import grid
from screener.backends.cpu import core
from screener.backends.protocol import CELL_US, EVENT, LIFE, Job, as_bytes
from screener.basics.errors import InputError, ScreenerError
from screener.basics.installed import installed_folder
from screener.basics.table import Array
from screener.basics.time import SECOND_US

THREADS_PER_BLOCK, MOST_BLOCKS = 128, 1 << 16
MOST_STEPS = 253
FIRST_CAPACITIES = (1 << 21, 1 << 18, 1 << 17)  # candidates, cells, events
_RECORD_BYTES = (12, 12, EVENT.itemsize)
_BYTES_PER_SWEEP = 250  # knots, the sweep and about four entries

_i32, _i64, _f32, _f64 = np.int32, np.int64, np.float32, np.float64


@cache
def source() -> tuple[str, tuple[str, ...]]:
    """The code and NVRTC's options. CuPy's cache does not see headers, so their hash is an option."""
    folder = installed_folder("kernels")
    digest = hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(folder.glob("*.h")))
    ).hexdigest()
    return (folder / "cuda.cu").read_text(), (
        "--std=c++17",
        f"-I{folder}",
        f"-DSCREENER_HEADERS={digest[:16]}",
    )


def find_cupy() -> Any:
    """CuPy with at least one device, or an InputError with cause and remedy."""
    try:
        import cupy
    except ImportError as error:
        remedy = (
            "run pip install '.[cuda12]' or '.[cuda13]' in screener's folder, to match the driver"
        )
        raise InputError(
            f"CuPy is not installed or does not load ({str(error).strip()[:80]}); {remedy}"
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


class _Gpu:
    """One device's copy of a job. Call its methods with that device current."""

    def __init__(self, cupy: Any, job: Job, index: int) -> None:
        self.cupy, self.job, self.device = cupy, job, cupy.cuda.Device(index)
        self.traffic: Counter[str] = Counter()
        self.capacities, self.most_steps = list(FIRST_CAPACITIES), MOST_STEPS
        self._grid: list[Any] = []
        with self.device:
            code, options = source()
            self._module, count = cupy.RawModule(code=code, options=options), len(job.tracks)
            self.models = cupy.empty(count * core("portable").MODEL_BYTES, np.uint8)
            self.paths = (
                self.models,
                self.upload(as_bytes(job.pieces)),
                self.upload(as_bytes(job.samples)),
            )
            self.lives = cupy.empty(count * LIFE.itemsize, np.uint8)
            tracks, span = self.upload(as_bytes(job.tracks)), (_f64(job.begin_us), _f64(job.end_us))
            self.launch(
                "prepare_tracks", count, *self.paths, self.lives, tracks, _i64(count), *span
            )

    def upload(self, array: Array) -> Any:
        self.traffic["bytes_up"] += array.nbytes
        return self.cupy.asarray(array)

    def download(self, array: Any) -> Array:
        self.traffic.update(bytes_down=array.nbytes, synchronisations=1)
        return np.asarray(self.cupy.asnumpy(array))

    def launch(self, kernel: str, threads: int, *arguments: Any) -> None:
        self.traffic["launches"] += 1
        blocks = min(max(1, -(-threads // THREADS_PER_BLOCK)), MOST_BLOCKS)
        self._module.get_function(kernel)((blocks,), (THREADS_PER_BLOCK,), arguments)

    def screen(self, plan: grid.Plan, begin_us: int, steps: int) -> Array:
        """Out of memory, it halves its stride and goes on."""
        parts, cramped = [np.empty(0, EVENT)], False
        while steps:
            now = min(steps, self.most_steps)
            try:
                parts.append(self._search(plan, begin_us, now))
                begin_us, steps = begin_us + now * plan.step_s * SECOND_US, steps - now
            except MemoryError:
                if cramped:
                    raise ScreenerError(
                        "the GPU has too little free memory; free some, or use --backend cpu"
                    ) from None
                cramped, self.most_steps = now == 1, max(1, now // 2)
                self.capacities = [1 if cramped else max(1, size // 2) for size in self.capacities]
        return np.concatenate(parts)

    def _search(self, plan: grid.Plan, begin_us: int, steps: int) -> Array:
        cupy, job, slots = self.cupy, self.job, len(plan.track_of_slot)
        self._grid = self._grid or [*map(self.upload, (plan.track_of_slot, plan.band_of_level))]
        tracks, bins = (
            self._grid[0],
            (self._grid[1], _i32(plan.rows), _i32(plan.columns), _i32(plan.bins)),
        )
        each, step_us, count = steps + grid.EXTRA_KNOTS, plan.step_s * SECOND_US, len(job.tracks)
        shape, times = (tracks, _i32(slots), _i32(steps)), (_f64(begin_us), _f64(step_us))
        search = _f32(job.threshold_km), _i32(job.margins_off)

        span = (
            _f64(begin_us - max(step_us, 4 * CELL_US)),
            _f64(begin_us + each * step_us + 4 * CELL_US),
        )
        self.launch("move_checkpoints", count, self.models, _i64(count), *span)
        knots = cupy.empty(-(-slots // 16) * 16 * each * 3, _f32)
        self.launch("propagate_knots", slots * each, *self.paths, *shape, *times, knots)
        sweeps, bin_size = cupy.empty(slots * steps * 10, _f32), cupy.zeros(steps * plan.bins, _i32)
        self.launch(
            "sweep_and_count",
            slots * steps,
            knots,
            self.lives,
            *shape,
            *times,
            *search,
            *bins,
            sweeps,
            bin_size,
        )
        bin_end = cupy.cumsum(bin_size, dtype=_i64)
        entries = int(self.download(bin_end[-1:])[0])
        binned = (
            cupy.empty(entries * 7, _f32),
            *(cupy.empty(entries, kind) for kind in (_i32, _i32, _i64)),
        )
        counts = _i32(slots), _i32(plan.primaries), _i32(steps)
        self.launch(
            "fill_bins",
            slots * steps,
            sweeps,
            *counts,
            *bins,
            bin_end,
            bin_size,
            _i64(entries),
            *binned,
        )

        while True:
            room, counters = [_i64(size) for size in self.capacities], cupy.zeros(3, np.uint64)
            pairs, cells, events = (
                cupy.empty(int(n) * k, np.uint8) for n, k in zip(room, _RECORD_BYTES, strict=True)
            )
            self.launch("test_pairs", entries, *binned, _i64(entries), pairs, counters, room[0])
            narrowing = self.models, knots, sweeps, *shape, _i32(plan.step_s), *search
            self.launch(
                "narrow_pairs",
                self.capacities[0],
                *narrowing,
                pairs,
                room[0],
                cells,
                counters,
                room[1],
            )
            refining = *self.paths, self.lives, _f64(begin_us), _f64(job.threshold_km)
            self.launch(
                "refine_cells",
                self.capacities[1],
                *refining,
                cells,
                room[1],
                events,
                counters,
                room[2],
            )
            needed = self.download(counters).tolist()
            if all(need <= size for need, size in zip(needed, self.capacities, strict=True)):
                return self.download(events[: needed[2] * EVENT.itemsize]).view(EVENT)
            self.traffic["buffers_grown"] += 1
            self.capacities = [
                max(size, need + need // 2)
                for need, size in zip(needed, self.capacities, strict=True)
            ]
            del pairs, cells, events


class Cuda:
    name = "cuda"

    def __init__(self, job: Job, devices: list[int] | None = None) -> None:
        self.job, self.cupy = job, find_cupy()
        names = device_names(self.cupy)
        self.gpus = [_Gpu(self.cupy, job, index) for index in devices or range(len(names))]
        self.workers, self.detail = (
            len(self.gpus),
            ", ".join(names[gpu.device.id] for gpu in self.gpus),
        )
        self._idle: queue.SimpleQueue[_Gpu] = queue.SimpleQueue()
        for gpu in self.gpus:
            self._idle.put(gpu)

    @cached_property
    def lives(self) -> Array:
        with (gpu := self.gpus[0]).device:
            return gpu.download(gpu.lives).view(LIFE)

    @cached_property
    def plan(self) -> grid.Plan:
        return grid.make_plan(self.job, self.lives)

    @cached_property
    def slab_us(self) -> int:
        step_bytes = _BYTES_PER_SWEEP * len(self.plan.track_of_slot) + 12 * self.plan.bins
        steps = min(gpu.device.mem_info[0] for gpu in self.gpus) // 2 // step_bytes
        return grid.slab_length_us(self.job, self.plan, min(steps, MOST_STEPS), self.workers)

    def screen(self, begin_us: int, end_us: int) -> Array:
        plan, gpu = self.plan, self._idle.get()
        try:
            with gpu.device:
                return gpu.screen(plan, begin_us, grid.steps_between(plan, begin_us, end_us))
        finally:
            self._idle.put(gpu)

    def propagate(self, times_us: Array) -> tuple[Any, Any, Any]:
        shape, cupy = (len(self.job.tracks), len(times_us)), self.cupy
        with (gpu := self.gpus[0]).device:
            out = (
                cupy.empty((*shape, 3), _f64),
                cupy.empty((*shape, 3), _f64),
                cupy.empty(shape, np.uint8),
            )
            times, count = gpu.upload(times_us.astype(float)), shape[0] * shape[1]
            gpu.launch(
                "propagate_states",
                count,
                *gpu.paths,
                gpu.lives,
                times,
                _i64(shape[1]),
                _i64(count),
                *out,
            )
        return out

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        gpu = self._idle.get()
        try:
            with gpu.device:
                out = self.cupy.empty((len(tracks), 6), _f64)
                wanted = (
                    gpu.upload(tracks.astype(_i32)),
                    gpu.upload(times_us.astype(float)),
                    _i64(len(tracks)),
                )
                gpu.launch("pick_states", len(tracks), *gpu.paths, gpu.lives, *wanted, out)
                return gpu.download(out)
        finally:
            self._idle.put(gpu)

    def close(self) -> None:
        """A slab is short, so there is nothing to interrupt."""
