"""The span of time that a run covers."""

import logging
from dataclasses import dataclass

import numpy as np

from screener.basics.errors import InputError, check_range
from screener.basics.table import Array
from screener.basics.time import DAY_US, HOUR_US, TimeLike, iso, now_us, to_us
from screener.objects.catalog import STALE_DAYS, Catalog, median_epoch_us
from screener.objects.selection import distinct_sets

DEFAULT_HOURS = 24
MOST_DAYS = 366
EARLIEST_US = to_us("1957-01-01")
LATEST_US = to_us("2200-01-01")

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Window:
    """It holds its start but not its end, so that adjacent windows tile."""

    start_us: int
    end_us: int

    @property
    def length_us(self) -> int:
        return self.end_us - self.start_us

    @property
    def middle_us(self) -> int:
        return (self.start_us + self.end_us) // 2

    def holds(self, times_us: Array) -> Array:
        return (times_us >= self.start_us) & (times_us < self.end_us)


def duration_us(hours: float | None, days: float | None) -> int:
    if hours is not None and days is not None:
        raise InputError("both hours and days were given; give one")
    if days is not None:
        check_range("days", days, 1e-6, MOST_DAYS)
        return round(days * DAY_US)
    if hours is None:
        hours = DEFAULT_HOURS
    check_range("hours", hours, 1e-5, 24 * MOST_DAYS)
    return round(hours * HOUR_US)


def _present_us(as_of: TimeLike | None) -> int:
    return now_us() if as_of is None else to_us(as_of)


def default_start_us(catalog: Catalog, as_of: TimeLike | None = None) -> int:
    """Now, which `as_of` replaces, or the date of the objects' newest sets if that is far off."""
    present_us = _present_us(as_of)
    if not len(catalog):
        return present_us
    rows = distinct_sets(catalog)
    newest_rows = rows[np.diff(catalog.norad[rows], append=-1) != 0]
    epoch_us = median_epoch_us(catalog.take(newest_rows))
    return epoch_us if abs(epoch_us - present_us) > STALE_DAYS * DAY_US else present_us


def _announced_default_start_us(catalog: Catalog, as_of: TimeLike | None) -> int:
    start_us = default_start_us(catalog, as_of)
    days_off = abs(start_us - _present_us(as_of)) / DAY_US
    if days_off > 1:
        present = "now" if as_of is None else "--as-of"
        log.warning(
            f"starting at the catalog's median epoch, {iso(start_us)}, "
            f"which is {days_off:,.0f} days from {present}; choose another time with --start"
        )
    return start_us


def default_start_of_paths(spans_us: list[tuple[int, int]], as_of: TimeLike | None) -> TimeLike:
    """Now, if most of some ephemerides cover it. Else the time at which half have begun."""
    present_us = _present_us(as_of)
    begins_us, ends_us = np.array(spans_us).T
    if ((begins_us <= present_us) & (present_us < ends_us)).mean() > 0.5:
        return iso(present_us, "us")
    begin_us = np.sort(begins_us)[(len(begins_us) - 1) // 2]
    log.warning(f"starting where the ephemerides do, {iso(begin_us)}; choose another with --start")
    return iso(begin_us, "us")


def choose_window(
    catalog: Catalog,
    start: TimeLike | None,
    hours: float | None,
    days: float | None,
    as_of: TimeLike | None = None,
) -> Window:
    """The window that a user's options mean."""
    length_us = duration_us(hours, days)
    start_us = _announced_default_start_us(catalog, as_of) if start is None else to_us(start)
    if not EARLIEST_US <= start_us <= LATEST_US:
        raise InputError(
            f"the start, {iso(start_us)}, is not between 1957 and 2200; check its year"
        )
    return Window(start_us, start_us + length_us)
