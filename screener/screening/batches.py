"""The times of a propagation, and its objects in parts whose states fit in memory."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from screener.basics.errors import check_range
from screener.basics.frames import frame_named
from screener.basics.table import Array, concatenate
from screener.basics.time import SECOND_US, as_times
from screener.screening.history import History
from screener.screening.oddities import warn_of_oddities
from screener.screening.propagate import Method, States, checked_times_us, propagate, propagate_legs
from screener.screening.window import Window

_STATES_AT_ONCE = 1_000_000
_MOST_TIMES = 10_000_000
_SHORTEST_STEP_S = 1e-6
_LONGEST_STEP_S = 1e9


@dataclass(frozen=True)
class Batches:
    """States at all the `times`, for some objects at once. Each is made when it is asked for."""

    states: Generator[States, None, None]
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


def batch_history(history: History, window: Window, step_s: float, method: Method) -> Batches:
    """Each object once, in order of number."""
    times = time_grid(window.start_us, window.end_us, step_s)
    times_us = checked_times_us(times)
    method = replace(method, frame=frame_named(method.frame))
    part_size = max(1, _STATES_AT_ONCE // len(times))
    legs = history.legs.around(window.start_us, window.end_us)
    names = history.newest.name

    def parts() -> Generator[States, None, None]:
        """What is odd is said once: after the last part, or when the reader has had enough."""
        failures = []
        with suppress(GeneratorExit):
            for first in range(0, len(names), part_size):
                part = legs.of_rows(np.arange(first, first + part_size))
                states, failed = propagate_legs(part, history.forecast, times_us, method)
                failures.append(failed)
                yield states
        history.warn_if_beyond_forecast(window.end_us)
        warn_of_oddities(history.given, history.legs, concatenate(failures), window)

    return Batches(parts(), times, object_count=len(names), first_name=names[0])


def batch_orbit(orbit: object, window: Window, step_s: float, method: Method) -> Batches:
    """One Orbit, whose class lives in a layer above this one, is a single part."""
    times = time_grid(window.start_us, window.end_us, step_s)

    def parts() -> Generator[States, None, None]:
        yield propagate(orbit, times, frame=method.frame)

    return Batches(parts(), times)
