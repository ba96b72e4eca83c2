"""The step and the bins, chosen from the population. They set the speed; any choice gives the same events."""

import math
from dataclasses import dataclass

import numpy as np

from screener.backends.protocol import CELL_S, CELL_US, Job
from screener.basics.table import Array
from screener.basics.time import SECOND_US

LEVELS, LEVEL_ZERO_KM = 4096, 6300.0  # mirror kernels/grid.h
EXTRA_KNOTS = 3

# Tuned on real and synthetic catalogs of 10,000 to 300,000 objects.
_TYPICAL_OBJECTS, _TYPICAL_STEP_S, _LONGEST_STEP_S = 27_000, 210, 300
_OBJECTS_PER_BAND, _THINNEST_BAND_KM = 400, 64
_TYPICAL_ROWS, _TYPICAL_COLUMNS = 7, 80
_TYPICAL_EVENTS_PER_S, _MOST_EVENTS_PER_SLAB = 0.3, 100_000


@dataclass(frozen=True)
class Plan:
    track_of_slot: Array  # primaries first
    primaries: int
    step_s: int
    band_of_level: Array
    rows: int
    columns: int
    bins: int
    events_per_step: float  # a guess, to size slabs and buffers


def _slots(job: Job, lives: Array) -> tuple[Array, int]:
    """The living tracks whose radius can come near a primary's, sorted so that neighbours share cache lines."""
    alive = (lives["begin_us"] < np.minimum(lives["end_us"], job.end_us)) & (
        lives["end_us"] >= job.begin_us
    )
    low_km, high_km = lives["low_km"], lives["high_km"]
    order = np.argsort(low_km + high_km)
    primaries, others = (order[(alive & wanted)[order]] for wanted in (job.primary, ~job.primary))
    by_low = primaries[np.argsort(low_km[primaries])]
    top_km = np.maximum.accumulate(np.concatenate([[-np.inf], high_km[by_low]]))
    below = np.searchsorted(low_km[by_low], high_km[others] + job.threshold_km, "right")
    others = others[top_km[below] >= low_km[others] - job.threshold_km]
    return np.concatenate([primaries, others]).astype(np.int32), len(primaries)


def _bands(lives: Array, step_s: int, threshold_km: float) -> Array:
    """Each level's band. Bands have a least population and a least thickness."""
    low_km = lives["low_km"].clip(LEVEL_ZERO_KM, 1e6)
    height_km = np.where(lives["high_km"] < 1e6, lives["high_km"], 0).clip(low_km) - low_km
    # A place in each orbit, by the golden ratio; Kepler's equation to first order favours the apogee.
    anomaly = np.arange(len(lives)) * 0.618034 % 1 * np.pi
    anomaly += height_km / (2 * low_km + height_km) * np.sin(anomaly)
    radius_km = low_km + height_km * (1 - np.cos(anomaly)) / 2
    levels = (LEVELS - LEVELS * LEVEL_ZERO_KM / radius_km).astype(int).clip(0, LEVELS - 1)
    below = np.concatenate([[0], np.cumsum(np.bincount(levels, minlength=LEVELS))])
    level_km = LEVELS * LEVEL_ZERO_KM / (LEVELS - np.arange(LEVELS))
    thinnest_km = _THINNEST_BAND_KM * step_s / _TYPICAL_STEP_S + max(threshold_km - 5, 0) + 2

    band_of_level, first = np.zeros(LEVELS, np.int32), 0
    while first < LEVELS:
        full = np.searchsorted(below, below[first] + _OBJECTS_PER_BAND)
        first = int(max(full, np.searchsorted(level_km, level_km[first] + thinnest_km)))
        band_of_level[first:] += 1
    return band_of_level


def make_plan(job: Job, lives: Array) -> Plan:
    track_of_slot, primaries = _slots(job, lives)
    crowding = (
        max(len(track_of_slot) * min(len(track_of_slot), 8 * primaries), 1) / _TYPICAL_OBJECTS**2
    )
    # Propagation costs N / step, and pair tests grow with N^2 and the step. The power was measured.
    step_s = job.step_s or CELL_S * round(
        np.clip(_TYPICAL_STEP_S / crowding**0.14, CELL_S, _LONGEST_STEP_S) / CELL_S
    )
    band_of_level = _bands(lives[track_of_slot], step_s, job.threshold_km)
    # Cells follow the length of a chord, as far as there are objects to fill them.
    fineness = min(
        _TYPICAL_STEP_S / (step_s + job.threshold_km / 7),
        (len(track_of_slot) / _TYPICAL_OBJECTS) ** 0.33,
    )
    rows, columns = (max(1, round(cells * fineness)) for cells in (_TYPICAL_ROWS, _TYPICAL_COLUMNS))
    bins = 2 * rows * columns * (int(band_of_level[-1]) + 1)
    events = _TYPICAL_EVENTS_PER_S * step_s * crowding * (job.threshold_km / 5) ** 2
    return Plan(track_of_slot, primaries, step_s, band_of_level, rows, columns, bins, events)


def slab_length_us(job: Job, plan: Plan, most_steps: int, workers: int) -> int:
    """Slabs of equal length, the same number for each worker. Neighbours overlap by one cell."""
    step_us = plan.step_s * SECOND_US
    most_steps = max(2, min(most_steps, int(_MOST_EVENTS_PER_SLAB / (plan.events_per_step + 1e-9))))
    span_us = job.end_us - job.begin_us - CELL_US
    count = workers * math.ceil(span_us / (most_steps * step_us - CELL_US) / workers) or 1
    return max(2, math.ceil((span_us / count + CELL_US) / step_us)) * step_us


def steps_between(plan: Plan, begin_us: int, end_us: int) -> int:
    return -((begin_us - end_us) // (plan.step_s * SECOND_US))
