"""The step and the bins, chosen from the population. They set the speed, never the events."""

import math
from dataclasses import dataclass

import numpy as np

from screener.backends.compiled import core
from screener.backends.protocol import ALLOWANCES, CELL_S, CELL_US, Job
from screener.basics.table import Array
from screener.basics.time import SECOND_US

# Tuned on real and synthetic catalogs of 10,000 to 300,000 objects. Other jobs are scaled from a
# typical one.
_TYPICAL_OBJECTS = 27_000
_TYPICAL_THRESHOLD_KM = 5
_TYPICAL_SPEED_KM_S = 7
_TYPICAL_STEP_S = 210
_TYPICAL_ROWS = 7
_TYPICAL_COLUMNS = 80
_TYPICAL_EVENTS_PER_S = 0.3
_TYPICAL_STACKING = 0.014
_LAYER_KM = 10
_USUAL_SLOPE = 0.06  # what steep and slow passes add to a layer, for each km of its width
_LONGEST_STEP_S = 300
_OBJECTS_PER_BAND = 400
_THINNEST_BAND_KM = 64  # at the typical step
_SPARE_BAND_KM = 2
_STEP_POWER = 0.09  # of the crowding
_WIDTH_POWER = 0.14  # of the threshold
_FINENESS_POWER = 0.33  # of the population
_OBJECTS_KEPT_PER_PRIMARY = 8

_MOST_EVENTS_PER_SLAB = 100_000
_FEWEST_STEPS_PER_SLAB = 2
_UNBOUNDED_KM = 1e6  # a bound on the radius beyond this tells nothing
_GOLDEN_RATIO = 0.618034


@dataclass(frozen=True)
class Plan:
    """What is searched and how: the same for every slab of a job. kernels/cpu.cpp reads it."""

    track_of_slot: Array  # the tracks that are searched, primaries first
    primaries: int
    threshold_km: float
    radial_km: float
    least_chance: float
    allowances: Array  # of the slots, laid out as kernels/sweep.h reads them
    window_begin_us: float
    window_end_us: float
    margins_off: int
    step_s: int
    band_of_level: Array  # with rows and columns, the grid of kernels/grid.h
    rows: int
    columns: int
    bins: int
    events_per_step: float  # a guess, to size slabs

    @property
    def slots(self) -> int:
        return len(self.track_of_slot)

    @property
    def step_us(self) -> int:
        return self.step_s * SECOND_US


@dataclass(frozen=True)
class Slab:
    """A stretch of time, from a cell boundary. kernels/cpu.cpp reads it."""

    begin_us: int
    steps: int


def make_plan(job: Job, lives: Array) -> Plan:
    primaries, others = _tracks_to_search(job, lives)
    track_of_slot = np.concatenate([primaries, others]).astype(np.int32)
    # Only one leg of an object lives at a time, so it is the objects that crowd the sky.
    objects = _one_leg_each(job, track_of_slot)
    crowding = _crowding(len(objects), int(job.primary[objects].sum()))
    allowances = _allowances(job, track_of_slot)
    usual_km = dict(
        zip(ALLOWANCES, allowances.sum(axis=1) / max(len(track_of_slot), 1), strict=True)
    )
    usual_miss_km = job.threshold_km + 2 * usual_km["wide_km"]
    step_s = job.step_s or _best_step_s(crowding, usual_miss_km)
    radii_km = np.sort(_sample_radii_km(lives.take(objects)))
    band_of_level = _bands(radii_km, step_s, usual_miss_km)
    bands = int(band_of_level[-1]) + 1
    fineness = _fineness(len(objects), step_s, usual_miss_km)
    rows = max(1, round(_TYPICAL_ROWS * fineness))
    columns = max(1, round(_TYPICAL_COLUMNS * fineness))
    usual_height_km = job.radial_km + 2 * usual_km["radial_km"] + _USUAL_SLOPE * usual_miss_km
    relative_area = usual_miss_km * min(usual_miss_km, usual_height_km) / _TYPICAL_THRESHOLD_KM**2
    relative_rate = crowding * relative_area * _stacking(radii_km) / _TYPICAL_STACKING
    return Plan(
        track_of_slot=track_of_slot,
        primaries=len(primaries),
        threshold_km=float(job.threshold_km),
        radial_km=float(job.radial_km),
        least_chance=float(job.least_chance),
        allowances=_in_blocks(allowances),
        window_begin_us=float(job.window_us[0]),
        window_end_us=float(job.window_us[1]),
        margins_off=job.margins_off,
        step_s=step_s,
        band_of_level=band_of_level,
        rows=rows,
        columns=columns,
        bins=bands * rows * core().HALVES * columns,
        events_per_step=_TYPICAL_EVENTS_PER_S * step_s * relative_rate,
    )


def _allowances(job: Job, track_of_slot: Array) -> Array:
    """As an array [field][slot]."""
    return np.stack([job.tracks[name] for name in ALLOWANCES]).take(track_of_slot, axis=1)


def _in_blocks(allowances: Array) -> Array:
    """From [field][slot] to [block][field][slot in block]."""
    block = core().SLOTS_PER_BLOCK
    fields, slots = allowances.shape
    padded = np.zeros((fields, math.ceil(slots / block) * block), np.float32)
    padded[:, :slots] = allowances
    return padded.reshape(fields, -1, block).swapaxes(0, 1).ravel()


def slab_covering(plan: Plan, begin_us: int, end_us: int) -> Slab:
    """The fewest whole steps from `begin_us` that reach `end_us`."""
    whole_steps, rest_us = divmod(int(end_us - begin_us), plan.step_us)
    return Slab(int(begin_us), whole_steps + 1 if rest_us else whole_steps)


def slab_length_us(job: Job, plan: Plan, most_steps: int, workers: int) -> int:
    """A length that cuts the job into equal slabs, the same number for each worker."""
    if plan.events_per_step * most_steps > _MOST_EVENTS_PER_SLAB:
        most_steps = int(_MOST_EVENTS_PER_SLAB / plan.events_per_step)
    most_steps = max(_FEWEST_STEPS_PER_SLAB, most_steps)

    # Neighbours overlap by one cell, so a slab advances by a cell less than its length.
    span_us = job.end_us - job.begin_us - CELL_US
    longest_advance_us = most_steps * plan.step_us - CELL_US
    slabs_per_worker = math.ceil(span_us / longest_advance_us / workers)
    slabs = max(1, workers * slabs_per_worker)
    steps = math.ceil((span_us / slabs + CELL_US) / plan.step_us)
    return max(_FEWEST_STEPS_PER_SLAB, steps) * plan.step_us


def _tracks_to_search(job: Job, lives: Array) -> tuple[Array, Array]:
    """The living primaries, and the other living tracks whose radius can come near one's.

    Each is sorted by radius, so that neighbours in space share cache lines.
    """
    begins_in_time = lives["begin_us"] < np.minimum(lives["end_us"], job.end_us)
    alive = begins_in_time & (lives["end_us"] >= job.begin_us)
    by_radius = np.argsort(lives["low_km"] + lives["high_km"])
    living = by_radius[alive[by_radius]]
    primaries = living[job.primary[living]]
    others = living[~job.primary[living]]
    if not len(others):
        return primaries, others
    widened = lives.copy()
    widened["low_km"] -= job.tracks["wide_km"]
    widened["high_km"] += job.tracks["wide_km"]
    near = _shells_come_near(widened.take(others), widened.take(primaries), job.threshold_km)
    return primaries, others[near]


def _one_leg_each(job: Job, tracks: Array) -> Array:
    """The first of each object's among some tracks, in their order."""
    rows = job.tracks["row"][tracks]
    places = np.arange(len(tracks))
    first_place = np.full(rows.max(initial=0) + 1, len(tracks))
    np.minimum.at(first_place, rows, places)
    return np.asarray(tracks[first_place[rows] == places])


def _shells_come_near(lives: Array, primary_lives: Array, threshold_km: float) -> Array:
    """For each life, whether its range of radius comes within the threshold of any primary's."""
    rising = primary_lives[np.argsort(primary_lives["low_km"])]
    # top_km[n] is the greatest radius of the n primaries that begin lowest.
    top_km = np.maximum.accumulate(np.concatenate([[-np.inf], rising["high_km"]]))
    low_enough = np.searchsorted(rising["low_km"], lives["high_km"] + threshold_km, "right")
    near: Array = top_km[low_enough] >= lives["low_km"] - threshold_km
    return near


def _crowding(slots: int, primaries: int) -> float:
    """The number of pairs to consider, relative to the typical job's."""
    partners = min(slots, _OBJECTS_KEPT_PER_PRIMARY * primaries)
    return max(slots * partners, 1) / _TYPICAL_OBJECTS**2


def _stacking(radii_km: Array) -> float:
    """The share of all pairs that lie in one thin layer, from sorted radii. Shells raise it."""
    count = len(radii_km)
    partners_above = radii_km.searchsorted(radii_km + _LAYER_KM / 2) - np.arange(count)
    return float(2 * partners_above.sum() / max(count, 1) ** 2)


def _best_step_s(crowding: float, threshold_km: float) -> int:
    """A whole number of cells. A longer step needs fewer knots, but more pair tests.

    It also has more slack, and the wider the threshold, the more pairs each km of that lets by.
    """
    width = max(threshold_km / _TYPICAL_THRESHOLD_KM, 1)
    ideal_s: float = _TYPICAL_STEP_S / crowding**_STEP_POWER / width**_WIDTH_POWER
    allowed_s = min(max(ideal_s, CELL_S), _LONGEST_STEP_S)
    return CELL_S * round(allowed_s / CELL_S)


def _fineness(slots: int, step_s: int, threshold_km: float) -> float:
    """The number of rows and of columns, relative to the typical job's.

    Bins follow the length of a sweep, as far as there are objects to fill them.
    """
    sweep_s = step_s + threshold_km / _TYPICAL_SPEED_KM_S
    by_population: float = (slots / _TYPICAL_OBJECTS) ** _FINENESS_POWER
    return min(_TYPICAL_STEP_S / sweep_s, by_population)


def _sample_radii_km(lives: Array) -> Array:
    """One radius from each orbit, so that together they look like the sky at one moment."""
    low_km = lives["low_km"].clip(core().LEVEL_ZERO_KM, _UNBOUNDED_KM)
    high_km = np.where(lives["high_km"] < _UNBOUNDED_KM, lives["high_km"], 0).clip(low_km)
    height_km = high_km - low_km
    eccentricity = height_km / (2 * low_km + height_km)
    # Multiples of the golden ratio spread evenly; Kepler's equation is solved to first order.
    turns = np.arange(len(lives)) * _GOLDEN_RATIO
    mean_anomaly = ((turns - np.floor(turns)) * np.pi).astype(np.float32)  # quicker sines
    eccentric_anomaly = mean_anomaly + eccentricity.astype(np.float32) * np.sin(mean_anomaly)
    radii_km: Array = low_km + height_km * (1 - np.cos(eccentric_anomaly)) / 2
    return radii_km


def _bands(radii_km: Array, step_s: int, threshold_km: float) -> Array:
    """The band of each level, from sorted radii. Bands have a least population and thickness."""
    levels = core().LEVELS
    level_km = levels * core().LEVEL_ZERO_KM / (levels - np.arange(levels))  # where each begins
    objects_below = radii_km.searchsorted(level_km)
    wider_km = max(threshold_km - _TYPICAL_THRESHOLD_KM, 0)
    thinnest_km = _THINNEST_BAND_KM * step_s / _TYPICAL_STEP_S + wider_km + _SPARE_BAND_KM

    band_of_level = np.zeros(levels, np.int32)
    first_level = 0
    while first_level < levels:
        full_at = objects_below.searchsorted(objects_below[first_level] + _OBJECTS_PER_BAND)
        thick_at = level_km.searchsorted(level_km[first_level] + thinnest_km)
        first_level = int(max(full_at, thick_at))
        band_of_level[first_level:] += 1
    return band_of_level
