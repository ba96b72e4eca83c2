"""The times of a propagation, and its objects in parts whose states fit in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from screener.basics.errors import check_range
from screener.basics.table import Array
from screener.basics.time import SECOND_US, as_times
from screener.objects.catalog import Catalog
from screener.objects.selection import choose_sets
from screener.screening.window import Window

_STATES_AT_ONCE = 1_000_000
_MOST_TIMES = 10_000_000
_SHORTEST_STEP_S = 1e-6
_LONGEST_STEP_S = 1e9


@dataclass(frozen=True)
class Batches:
    """Each of the `parts` goes to `propagate` in turn, with all the `times`."""

    parts: Sequence[object]
    times: Array
    object_count: int = 1
    first_name: str = ""


def time_grid(start_us: int, end_us: int, step_s: float) -> Array:
    """Times from start to end, both included. The last step may be shorter."""
    span_s = (end_us - start_us) / SECOND_US
    shortest_step_s = max(span_s / _MOST_TIMES, _SHORTEST_STEP_S)
    check_range("step_s", step_s, shortest_step_s, _LONGEST_STEP_S)
    before_end_us = np.arange(start_us, end_us, round(step_s * SECOND_US))
    return as_times(np.append(before_end_us, end_us))


def batch_catalog(catalog: Catalog, window: Window, step_s: float) -> Batches:
    """Each object once, by its set nearest the middle of the window."""
    chosen_rows, _ = choose_sets(catalog, window.middle_us)
    catalog = catalog.take(chosen_rows)
    times = time_grid(window.start_us, window.end_us, step_s)
    part_size = max(1, _STATES_AT_ONCE // len(times))
    first_rows = range(0, len(catalog), part_size)
    parts = [catalog.take(slice(first, first + part_size)) for first in first_rows]
    return Batches(parts, times, object_count=len(catalog), first_name=catalog.name[0])


def batch_orbit(orbit: object, window: Window, step_s: float) -> Batches:
    """One Orbit, whose class lives in a layer above this one, is a single part."""
    return Batches([orbit], time_grid(window.start_us, window.end_us, step_s))
