"""One GPU's copy of a job, and the launches of kernels/cuda.cu on it.

Kernels take only pointers and numbers of exact widths. Those that travel together are named
tuples here, in the order of the kernels' parameters, and are spread into a launch with `*`.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from screener.backends import watchdog
from screener.backends.compiled import core
from screener.backends.cpu import Cpu
from screener.backends.devices import upload, working_on
from screener.backends.grid import Plan, Slab
from screener.backends.protocol import CELL_US, EVENT, LIFE, Job, as_bytes
from screener.basics.table import Array

DeviceArray = Any  # CuPy's, which is imported late


class Counts(NamedTuple):
    """A number of items for each of the three buffers that a search fills."""

    candidates: int
    suspects: int
    events: int


THREADS_PER_BLOCK = 128
MOST_BLOCKS = 1 << 16
MOST_STEPS = 253  # with the extra knots, a whole number of warps for each object
FIRST_CAPACITIES = Counts(candidates=1 << 21, suspects=1 << 18, events=1 << 17)
_DRIVER_BYTES = 256 << 20  # it needs some memory outside CuPy's pool, for code and threads' stacks


class Source(NamedTuple):
    code: str
    options: tuple[str, ...]  # NVRTC's


class _Paths(NamedTuple):
    models: DeviceArray
    pieces: DeviceArray
    samples: DeviceArray


class _Slab(NamedTuple):
    track_of_slot: DeviceArray
    slots: np.int32
    steps: np.int32
    begin_us: np.float64
    step_us: np.float64


class _Search(NamedTuple):
    threshold_km: np.float32
    radial_km: np.float32
    least_chance: np.float32
    margins_off: np.int32
    allowances: DeviceArray


class _Grid(NamedTuple):
    band_of_level: DeviceArray
    rows: np.int32
    columns: np.int32
    bins: np.int32


class _Entries(NamedTuple):
    """The entries of all steps, sorted by bin."""

    length: np.int64
    chords: DeviceArray
    tags: DeviceArray
    step_of: DeviceArray
    meets_until: DeviceArray


class _Buffer(NamedTuple):
    items: DeviceArray
    offered: DeviceArray  # one counter, which keeps counting past the capacity
    capacity: np.int64


@dataclass(frozen=True)
class _DevicePlan:
    """A plan as the kernels take it."""

    track_of_slot: DeviceArray
    search: _Search
    grid: _Grid


@dataclass(frozen=True)
class _BinnedSlab:
    """What the first three stages leave on the device."""

    slab: _Slab
    search: _Search
    knots: DeviceArray
    sweeps: DeviceArray
    entries: _Entries
    most_partners: int  # that any entry must be tested against


class Gpu:
    """Call its methods with its device current."""

    def __init__(self, cupy: Any, source: Source, job: Job, index: int) -> None:
        self.index = index
        self.traffic: Counter[str] = Counter()
        self._cupy = cupy
        self._job = job
        self._capacities = FIRST_CAPACITIES
        self._most_steps = MOST_STEPS
        self._device_plan: _DevicePlan | None = None
        with working_on(cupy, index):
            self.device = cupy.cuda.Device(index)
            properties = cupy.cuda.runtime.getDeviceProperties(index)
            self.name: str = properties["name"].decode(errors="replace")
            self._multiprocessors = max(1, properties["multiProcessorCount"])
            if self.device.mem_info[0] < _DRIVER_BYTES:
                cupy.get_default_memory_pool().free_all_blocks()
            self._module = cupy.RawModule(code=source.code, options=source.options)
            self._paths = _Paths(
                models=cupy.empty(len(job.tracks) * core().MODEL_BYTES, np.uint8),
                pieces=self._upload(as_bytes(job.pieces)),
                samples=self._upload(as_bytes(job.samples)),
            )
            self._lives = cupy.empty(len(job.tracks) * LIFE.itemsize, np.uint8)
            self.lives = self._prepare_tracks()

    def _prepare_tracks(self) -> Array:
        """Fills models and lives. The search for a failure has no bound, so the host does that."""
        job = self._job
        outputs = (self._paths.models, self._lives)
        tracks = self._upload(as_bytes(job.tracks))
        span_us = (np.float64(job.begin_us), np.float64(job.end_us))
        self._launch("prepare_tracks", len(job.tracks), watchdog.TRACK, *outputs, tracks, *span_us)
        lives = self._download(self._lives).view(LIFE)
        left = np.flatnonzero(lives["begin_status"] < 0)
        if len(left):
            host = Cpu(replace(job, tracks=job.tracks[left], primary=job.primary[left]))
            lives[left] = host.lives
            made = map(self._upload, (left.astype(np.int64), host.models, as_bytes(host.lives)))
            self._launch("place_tracks", len(left), watchdog.TRACK, *outputs, *made)
        return lives

    def free_bytes(self) -> int:
        """What can be had. The driver counts as used the blocks that CuPy's pool keeps idle."""
        pool = self._cupy.get_default_memory_pool()
        return int(self.device.mem_info[0] + pool.free_bytes())

    def propagate(self, times_us: Array) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """Position and velocity (tracks, times, 3) and status (tracks, times), on the device."""
        tracks = len(self._job.tracks)
        shape = (tracks, len(times_us))
        position_km = self._cupy.empty((*shape, 3), np.float64)
        velocity_km_s = self._cupy.empty((*shape, 3), np.float64)
        status = self._cupy.empty(shape, np.uint8)
        outputs = (position_km, velocity_km_s, status)
        times = (self._upload(times_us.astype(float)), np.int64(len(times_us)))
        for chosen in watchdog.seasons(times_us):
            cost = self._move_checkpoints(times_us[chosen].min(), times_us[chosen].max())
            columns = (self._upload(chosen.astype(np.int64)), np.int64(len(chosen)))
            inputs = (*self._paths, self._lives, *times, *columns)
            self._launch("propagate_states", tracks * len(chosen), cost, *inputs, *outputs)
        self.device.synchronize()  # a failure must show here, and not in the caller's hands
        return outputs

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        states = np.empty((len(tracks), 6))
        for chosen in watchdog.seasons(times_us):
            chosen_us = times_us[chosen].astype(float)
            cost = self._move_checkpoints(chosen_us.min(), chosen_us.max())
            wanted = (self._upload(tracks[chosen].astype(np.int32)), self._upload(chosen_us))
            found = self._cupy.empty((len(chosen), 6), np.float64)
            inputs = (*self._paths, self._lives, *wanted)
            self._launch("pick_states", len(chosen), cost, *inputs, found)
            states[chosen] = self._download(found)
        return states

    def screen(self, plan: Plan, slab: Slab) -> Array:
        """The slab's events. If memory runs out, it goes on in smaller parts."""
        found = [np.empty(0, EVENT)]
        steps_done = 0
        at_smallest = False
        while steps_done < slab.steps:
            part = Slab(
                begin_us=slab.begin_us + steps_done * plan.step_us,
                steps=min(slab.steps - steps_done, self._most_steps),
            )
            try:
                found.append(self._search(plan, part))
                steps_done += part.steps
            except MemoryError:
                if at_smallest:
                    raise
                at_smallest = part.steps == 1
                self._use_less_memory(part.steps)
        return np.concatenate(found)

    def _use_less_memory(self, failed_steps: int) -> None:
        """Halves the parts and the buffers. At one step, buffers are left to grow from nothing."""
        self._most_steps = max(1, failed_steps // 2)
        if failed_steps == 1:
            self._capacities = Counts(1, 1, 1)
        else:
            self._capacities = Counts(*(max(1, size // 2) for size in self._capacities))

    def _search(self, plan: Plan, slab: Slab) -> Array:
        # The times that the slab's knots and refinement will ask for.
        stencil_reach_us = core().STENCIL // 2 * CELL_US
        knots_each = slab.steps + core().EXTRA_KNOTS
        first_us = slab.begin_us - max(plan.step_us, stencil_reach_us)
        last_us = slab.begin_us + knots_each * plan.step_us + stencil_reach_us
        state_cost = self._move_checkpoints(first_us, last_us)
        binned = self._bin(plan, slab, state_cost)
        while True:
            events = self._find_events(binned, state_cost)
            if events is not None:
                return events

    def _move_checkpoints(self, first_us: float, last_us: float) -> int:
        """Brings resonant orbits to a span of time. Gives the cost of a state in that span."""
        tracks = len(self._job.tracks)
        goal = (np.float64(first_us), np.float64(last_us), np.int32(watchdog.MOST_RESONANCE_STEPS))
        while True:
            unfinished = self._cupy.zeros(1, np.uint64)
            arguments = (self._paths.models, *goal, unfinished)
            self._launch("move_checkpoints", tracks, watchdog.CHECKPOINT, *arguments)
            if not self._download(unfinished)[0]:
                return watchdog.state_cost(last_us - first_us)

    def _on_device(self, plan: Plan) -> _DevicePlan:
        """A job has one plan, which goes up once."""
        if self._device_plan is None:
            self._device_plan = _DevicePlan(
                track_of_slot=self._upload(plan.track_of_slot),
                search=_Search(
                    threshold_km=np.float32(plan.threshold_km),
                    radial_km=np.float32(plan.radial_km),
                    least_chance=np.float32(plan.least_chance),
                    margins_off=np.int32(plan.margins_off),
                    allowances=self._upload(plan.allowances),
                ),
                grid=_Grid(
                    band_of_level=self._upload(plan.band_of_level),
                    rows=np.int32(plan.rows),
                    columns=np.int32(plan.columns),
                    bins=np.int32(plan.bins),
                ),
            )
        return self._device_plan

    def _bin(self, plan: Plan, slab: Slab, state_cost: int) -> _BinnedSlab:
        """Knots, sweeps and bins. Entries are counted first, and then written to their places."""
        device_plan = self._on_device(plan)
        device_slab = _Slab(
            track_of_slot=device_plan.track_of_slot,
            slots=np.int32(plan.slots),
            steps=np.int32(slab.steps),
            begin_us=np.float64(slab.begin_us),
            step_us=np.float64(plan.step_us),
        )
        knots = self._propagate_knots(device_slab, state_cost)

        sweep_count = plan.slots * slab.steps
        sweeps = self._cupy.empty(sweep_count * core().SWEEP_FIELDS, np.float32)
        bin_size = self._cupy.zeros(slab.steps * plan.bins, np.int32)
        inputs = (knots, self._lives, *device_slab, *device_plan.search, *device_plan.grid)
        cost = watchdog.sweep_cost(lines=plan.bins // plan.columns)
        self._launch("sweep_and_count", sweep_count, cost, *inputs, sweeps, bin_size)

        bin_end = self._cupy.cumsum(bin_size, dtype=np.int64)
        entries = self._empty_entries(int(self._download(bin_end[-1:])[0]))
        shape = (device_slab.slots, np.int32(plan.primaries), device_slab.steps)
        bins = (*device_plan.grid, bin_end, bin_size)
        partners = self._cupy.zeros(1, np.int32)
        self._launch("fill_bins", sweep_count, cost, sweeps, *shape, *bins, *entries, partners)
        most_partners = int(self._download(partners)[0])
        return _BinnedSlab(device_slab, device_plan.search, knots, sweeps, entries, most_partners)

    def _propagate_knots(self, slab: _Slab, state_cost: int) -> DeviceArray:
        slots = int(slab.slots)
        knots_each = int(slab.steps) + core().EXTRA_KNOTS
        padded_slots = math.ceil(slots / core().SLOTS_PER_BLOCK) * core().SLOTS_PER_BLOCK
        knots = self._cupy.empty(padded_slots * knots_each * 3, np.float32)
        self._launch("propagate_knots", slots * knots_each, state_cost, *self._paths, *slab, knots)
        return knots

    def _empty_entries(self, length: int) -> _Entries:
        return _Entries(
            length=np.int64(length),
            chords=self._cupy.empty(length * core().CHORD_FIELDS, np.float32),
            tags=self._cupy.empty(length, np.int32),
            step_of=self._cupy.empty(length, np.int32),
            meets_until=self._cupy.empty(length, np.int64),
        )

    def _find_events(self, binned: _BinnedSlab, state_cost: int) -> Array | None:
        """Pairs and refinement. If a buffer overflows, it grows and the answer is None."""
        candidates = self._buffer("candidates", core().CANDIDATE_BYTES)
        self._test_pairs(binned, candidates)
        count = self._count("candidates", candidates)
        if count is None:
            return None

        suspects = self._buffer("suspects", core().SUSPECT_BYTES)
        narrowing = (self._paths.models, binned.knots, binned.sweeps, *binned.slab, *binned.search)
        buffers = (candidates.items, *suspects)
        self._launch("narrow_pairs", count, watchdog.CANDIDATE, *narrowing, *buffers)
        count = self._count("suspects", suspects)
        if count is None:
            return None

        events = self._buffer("events", EVENT.itemsize)
        threshold = (self._job.threshold_km, self._job.radial_km, self._job.least_chance)
        wanted = map(np.float64, (*threshold, *self._job.window_us))
        refining = (*self._paths, self._lives, *wanted, suspects.items, *events)
        self._launch("refine_cells", count, watchdog.STATES_PER_SUSPECT * state_cost, *refining)
        count = self._count("events", events)
        if count is None:
            return None
        return self._download(events.items[: count * EVENT.itemsize]).view(EVENT)

    def _test_pairs(self, binned: _BinnedSlab, candidates: _Buffer) -> None:
        """The partners of an entry in a crowded bin are taken in several rounds."""
        entries = binned.entries
        for done in range(0, binned.most_partners, watchdog.MOST_PARTNERS):
            partners = min(binned.most_partners - done, watchdog.MOST_PARTNERS)
            arguments = (*entries, np.int64(done), np.int64(partners), *candidates)
            self._launch("test_pairs", int(entries.length), partners * watchdog.PAIR, *arguments)

    def _buffer(self, name: str, item_bytes: int) -> _Buffer:
        capacity = getattr(self._capacities, name)
        items = self._cupy.empty(capacity * item_bytes, np.uint8)
        return _Buffer(items, self._cupy.zeros(1, np.uint64), np.int64(capacity))

    def _count(self, name: str, buffer: _Buffer) -> int | None:
        """The items in a buffer. If some did not fit, None, and the next is half as large again."""
        offered = int(self._download(buffer.offered)[0])
        if offered <= buffer.capacity:
            return offered
        self.traffic["buffers_grown"] += 1
        self._capacities = self._capacities._replace(**{name: offered + offered // 2})
        return None

    def _upload(self, array: Array) -> DeviceArray:
        self.traffic["bytes_up"] += array.nbytes
        return upload(self._cupy, array)

    def _download(self, array: DeviceArray) -> Array:
        self.traffic["bytes_down"] += array.nbytes
        self.traffic["synchronisations"] += 1
        return np.asarray(self._cupy.asnumpy(array))

    def _launch(self, kernel: str, items: int, cost: int, *arguments: Any) -> None:
        """Runs a kernel on items that cost up to `cost` each, in launches that the watchdog allows.

        There is one thread for each item, as far as MOST_BLOCKS allows; kernels loop beyond that.
        """
        function = self._module.get_function(kernel)
        most_items = watchdog.items_per_launch(cost, self._multiprocessors)
        for first in range(0, items, most_items):
            last = min(first + most_items, items)
            blocks = min(math.ceil((last - first) / THREADS_PER_BLOCK), MOST_BLOCKS)
            self.traffic["launches"] += 1
            function((blocks,), (THREADS_PER_BLOCK,), (np.int64(first), np.int64(last), *arguments))
