"""One GPU's copy of a job, and the launches of kernels/cuda.cu on it.

Kernels take only pointers and numbers of exact widths. Those that travel together are named
tuples here, in the order of the kernels' parameters, and are spread into a launch with `*`.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from screener.backends.compiled import core
from screener.backends.grid import Plan, Slab
from screener.backends.protocol import CELL_US, EVENT, LIFE, Job, as_bytes
from screener.basics.errors import ScreenerError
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


class Gpu:
    """Call its methods with its device current."""

    def __init__(self, cupy: Any, source: Source, job: Job, index: int) -> None:
        self.device = cupy.cuda.Device(index)
        self.traffic: Counter[str] = Counter()
        self._cupy = cupy
        self._job = job
        self._capacities = FIRST_CAPACITIES
        self._most_steps = MOST_STEPS
        self._device_plan: _DevicePlan | None = None
        tracks = len(job.tracks)
        with self.device:
            self._module = cupy.RawModule(code=source.code, options=source.options)
            self._paths = _Paths(
                models=cupy.empty(tracks * core().MODEL_BYTES, np.uint8),
                pieces=self._upload(as_bytes(job.pieces)),
                samples=self._upload(as_bytes(job.samples)),
            )
            self._lives = cupy.empty(tracks * LIFE.itemsize, np.uint8)
            inputs = (self._upload(as_bytes(job.tracks)), np.int64(tracks))
            span_us = (np.float64(job.begin_us), np.float64(job.end_us))
            self._launch("prepare_tracks", tracks, *self._paths, self._lives, *inputs, *span_us)

    def lives(self) -> Array:
        return self._download(self._lives).view(LIFE)

    def propagate(self, times_us: Array) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """Position and velocity (tracks, times, 3) and status (tracks, times), on the device."""
        shape = (len(self._job.tracks), len(times_us))
        states = math.prod(shape)
        position_km = self._cupy.empty((*shape, 3), np.float64)
        velocity_km_s = self._cupy.empty((*shape, 3), np.float64)
        status = self._cupy.empty(shape, np.uint8)
        wanted = (self._upload(times_us.astype(float)), np.int64(len(times_us)), np.int64(states))
        outputs = (position_km, velocity_km_s, status)
        self._launch("propagate_states", states, *self._paths, self._lives, *wanted, *outputs)
        return outputs

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        count = len(tracks)
        states = self._cupy.empty((count, 6), np.float64)
        wanted = (
            self._upload(tracks.astype(np.int32)),
            self._upload(times_us.astype(float)),
            np.int64(count),
        )
        self._launch("pick_states", count, *self._paths, self._lives, *wanted, states)
        return self._download(states)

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
                    raise ScreenerError(
                        "the GPU has too little free memory; free some, or use --backend cpu"
                    ) from None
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
        self._move_checkpoints(plan, slab)
        binned = self._bin(plan, slab)
        while True:
            events = self._find_events(binned)
            if events is not None:
                return events

    def _move_checkpoints(self, plan: Plan, slab: Slab) -> None:
        """Brings resonant orbits to the times that the slab's knots and refinement will ask for."""
        stencil_reach_us = core().STENCIL // 2 * CELL_US
        knots_each = slab.steps + core().EXTRA_KNOTS
        first_us = np.float64(slab.begin_us - max(plan.step_us, stencil_reach_us))
        last_us = np.float64(slab.begin_us + knots_each * plan.step_us + stencil_reach_us)
        tracks = len(self._job.tracks)
        models = self._paths.models
        self._launch("move_checkpoints", tracks, models, np.int64(tracks), first_us, last_us)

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

    def _bin(self, plan: Plan, slab: Slab) -> _BinnedSlab:
        """Knots, sweeps and bins. Entries are counted first, and then written to their places."""
        device_plan = self._on_device(plan)
        device_slab = _Slab(
            track_of_slot=device_plan.track_of_slot,
            slots=np.int32(plan.slots),
            steps=np.int32(slab.steps),
            begin_us=np.float64(slab.begin_us),
            step_us=np.float64(plan.step_us),
        )
        knots = self._propagate_knots(device_slab)

        sweep_count = plan.slots * slab.steps
        sweeps = self._cupy.empty(sweep_count * core().SWEEP_FIELDS, np.float32)
        bin_size = self._cupy.zeros(slab.steps * plan.bins, np.int32)
        inputs = (knots, self._lives, *device_slab, *device_plan.search, *device_plan.grid)
        self._launch("sweep_and_count", sweep_count, *inputs, sweeps, bin_size)

        bin_end = self._cupy.cumsum(bin_size, dtype=np.int64)
        entries = self._empty_entries(int(self._download(bin_end[-1:])[0]))
        shape = (device_slab.slots, np.int32(plan.primaries), device_slab.steps)
        bins = (*device_plan.grid, bin_end, bin_size)
        self._launch("fill_bins", sweep_count, sweeps, *shape, *bins, *entries)
        return _BinnedSlab(device_slab, device_plan.search, knots, sweeps, entries)

    def _propagate_knots(self, slab: _Slab) -> DeviceArray:
        slots = int(slab.slots)
        knots_each = int(slab.steps) + core().EXTRA_KNOTS
        padded_slots = math.ceil(slots / core().SLOTS_PER_BLOCK) * core().SLOTS_PER_BLOCK
        knots = self._cupy.empty(padded_slots * knots_each * 3, np.float32)
        self._launch("propagate_knots", slots * knots_each, *self._paths, *slab, knots)
        return knots

    def _empty_entries(self, length: int) -> _Entries:
        return _Entries(
            length=np.int64(length),
            chords=self._cupy.empty(length * core().CHORD_FIELDS, np.float32),
            tags=self._cupy.empty(length, np.int32),
            step_of=self._cupy.empty(length, np.int32),
            meets_until=self._cupy.empty(length, np.int64),
        )

    def _find_events(self, binned: _BinnedSlab) -> Array | None:
        """Pairs and refinement. If a buffer overflows, it grows the capacities and gives None."""
        room = self._capacities
        counters = self._cupy.zeros(len(room), np.uint64)
        candidates = self._buffer(room.candidates, core().CANDIDATE_BYTES, counters[0:1])
        suspects = self._buffer(room.suspects, core().SUSPECT_BYTES, counters[1:2])
        events = self._buffer(room.events, EVENT.itemsize, counters[2:3])

        self._launch("test_pairs", int(binned.entries.length), *binned.entries, *candidates)
        narrowing = (self._paths.models, binned.knots, binned.sweeps, *binned.slab, *binned.search)
        self._launch("narrow_pairs", room.candidates, *narrowing, *candidates, *suspects)
        threshold = (self._job.threshold_km, self._job.radial_km, self._job.least_chance)
        wanted = map(np.float64, (*threshold, *self._job.window_us))
        refining = (*self._paths, self._lives, *wanted)
        self._launch("refine_cells", room.suspects, *refining, *suspects, *events)

        offered = Counts(*self._download(counters).tolist())
        if any(count > size for count, size in zip(offered, room, strict=True)):
            self.traffic["buffers_grown"] += 1
            self._capacities = _grown(room, offered)
            return None
        return self._download(events.items[: offered.events * EVENT.itemsize]).view(EVENT)

    def _buffer(self, capacity: int, item_bytes: int, counter: DeviceArray) -> _Buffer:
        items = self._cupy.empty(capacity * item_bytes, np.uint8)
        return _Buffer(items, counter, np.int64(capacity))

    def _upload(self, array: Array) -> DeviceArray:
        self.traffic["bytes_up"] += array.nbytes
        return self._cupy.asarray(array)

    def _download(self, array: DeviceArray) -> Array:
        self.traffic["bytes_down"] += array.nbytes
        self.traffic["synchronisations"] += 1
        return np.asarray(self._cupy.asnumpy(array))

    def _launch(self, kernel: str, items: int, *arguments: Any) -> None:
        """One thread for each item, as far as MOST_BLOCKS allows; the kernels loop beyond that."""
        self.traffic["launches"] += 1
        blocks = min(max(1, math.ceil(items / THREADS_PER_BLOCK)), MOST_BLOCKS)
        self._module.get_function(kernel)((blocks,), (THREADS_PER_BLOCK,), arguments)


def _grown(room: Counts, offered: Counts) -> Counts:
    """Room for half as much again as was offered. No buffer shrinks."""
    wanted = [count + count // 2 for count in offered]
    return Counts(*map(max, room, wanted))
