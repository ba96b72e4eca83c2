"""The window of a run, and the driver that tiles it with slabs."""

import logging
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

from screener.backends.compare import miss_km
from screener.backends.protocol import CELL_US, Backend
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array
from screener.basics.time import DAY_US, HOUR_US, SECOND_US, TimeLike, iso, now_us, to_us
from screener.objects.catalog import STALE_DAYS, Catalog, median_epoch_us

MOST_DAYS = 366
SAME_EVENT_US = 2 * SECOND_US
_MARGIN_US = 10 * SECOND_US  # a cell may report a minimum that lies a few seconds outside it
_T = TypeVar("_T")

log = logging.getLogger("screener")


def duration_us(hours: float | None, days: float | None) -> int:
    if hours is not None and days is not None:
        raise InputError("both hours and days were given; give one")
    if days is not None:
        check_range("days", days, 1e-6, MOST_DAYS)
        return round(days * DAY_US)
    check_range("hours", hours := 24 if hours is None else hours, 1e-5, 24 * MOST_DAYS)
    return round(hours * HOUR_US)


def default_start_us(catalog: Catalog) -> int:
    """Now, or the catalog's own date if that is far from now."""
    epoch_us, start_us = median_epoch_us(catalog) if len(catalog) else now_us(), now_us()
    return epoch_us if abs(epoch_us - start_us) > STALE_DAYS * DAY_US else start_us


def window_us(
    catalog: Catalog, start: TimeLike | None, hours: float | None, days: float | None
) -> tuple[int, int]:
    length_us, start_us = (
        duration_us(hours, days),
        default_start_us(catalog) if start is None else to_us(start),
    )
    if start is None and (days_off := abs(start_us - now_us()) / DAY_US) > 1:
        log.warning(
            f"starting at the catalog's median epoch, {iso(start_us)}, which is {days_off:,.0f} days from now; "
            "choose another time with --start"
        )
    if not to_us("1957-01-01") <= start_us <= to_us("2200-01-01"):
        raise InputError(
            f"the start, {iso(start_us)}, is not between 1957 and 2200; check its year"
        )
    return start_us, start_us + length_us


def cells_around(start_us: int, end_us: int) -> tuple[int, int]:
    return (start_us - _MARGIN_US) // CELL_US * CELL_US, -(
        -(end_us + _MARGIN_US) // CELL_US
    ) * CELL_US


def _distinct(events: Array) -> Array:
    """Of minima of one pair within moments of each other, the closest."""
    low, high = np.sort(events["track"]).T
    order = np.lexsort((events["tca_us"], high, low))
    same = (
        (np.diff(low[order]) == 0)
        & (np.diff(high[order]) == 0)
        & (np.diff(events["tca_us"][order]) < SAME_EVENT_US)
    )
    if not same.any():
        return events
    events, run = events[order], np.concatenate([[0], np.cumsum(~same)])
    order = np.lexsort((miss_km(events), run))
    return np.asarray(events[order[np.diff(run[order], prepend=-1) != 0]])


def search(
    backend: Backend, start_us: int, end_us: int, finish: Callable[[Array], _T]
) -> Generator[tuple[_T, float], None, None]:
    """`finish(events)` for each slab in order of time, with the share of the window done.

    Slabs overlap by a cell and part in its middle, so each can be finished alone, on its own thread.
    """

    def work(first_us: int, last_us: int) -> tuple[_T, float]:
        events = _distinct(backend.screen(*cells_around(first_us, last_us)))
        inside = (events["tca_us"] >= first_us) & (events["tca_us"] < last_us)
        return finish(events[inside]), (last_us - start_us) / (end_us - start_us)

    backend.lives  # noqa: B018 (found here, once, and not by every thread)
    stride_us = backend.slab_us - CELL_US
    first_us, last_us = cells_around(start_us, end_us)
    seams_us = [
        start_us,
        *range(first_us + stride_us + CELL_US // 2, last_us - CELL_US, stride_us),
        end_us,
    ]
    pool, running = ThreadPoolExecutor(backend.workers), deque[Future[tuple[_T, float]]]()
    try:
        for span_us in pairwise(seams_us):
            running.append(pool.submit(work, *span_us))
            if len(running) > 2 * backend.workers:  # a slow reader must not let results pile up
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BaseException:
        backend.close()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
