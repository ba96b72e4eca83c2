"""The sky on the dates of an archive: one element set for each object that was there."""

import math

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import DAY_US, as_us, iso
from screener.objects.catalog import Catalog, age_days
from screener.objects.companions import colocation_groups
from screener.objects.launches import is_archive
from screener.screening.history import History
from screener.screening.window import Window

MOST_DATES = 12  # unless the user sets their spacing
_LEAST_SHARE_OF_A_DAY = 0.1  # of the busiest day's objects; a catalog's stale sets are far fewer
_OLDEST_DAYS = 30  # Space-Track's own limit on a current set


def is_followed(archive: Catalog) -> bool:
    """Whether these sets follow their objects over time, rather than show one date."""
    _, set_counts = np.unique(archive.norad, return_counts=True)
    return is_archive(set_counts)


def _days_kept(archive: Catalog) -> Array:
    """The days from 1970 on which many objects have an epoch. Sets go by object and epoch."""
    day = as_us(archive.epoch) // DAY_US
    is_first_of_day = (np.diff(day, prepend=-1) != 0) | (np.diff(archive.norad, prepend=-1) != 0)
    days, counts = np.unique(day[is_first_of_day], return_counts=True)
    is_kept = counts >= _LEAST_SHARE_OF_A_DAY * counts.max()
    days = days[is_kept]
    counts = counts[is_kept]
    # The first catalog's older sets make a busy day too, but most of its sets lie after that.
    is_lead_in = len(days) > 1 and days[1] == days[0] + 1 and counts[1] > counts[0]
    return np.asarray(days[1:] if is_lead_in else days)


def dates_us(archive: Catalog, start_us: int | None, every_days: int | None) -> list[int]:
    """Times at least `every_days` apart, on days when the archive was kept.

    They begin at `start_us` and keep its time of day, or else are midnights.
    """
    days = _days_kept(archive)
    first_day, time_of_day_us = (int(days[0]), 0) if start_us is None else divmod(start_us, DAY_US)
    if every_days is None:
        every_days = max(1, math.ceil((days[-1] - first_day) / (MOST_DATES - 1)))
    chosen = [first_day]
    for day in days.tolist():
        if day >= chosen[-1] + every_days:
            chosen.append(day)
    return [day * DAY_US + time_of_day_us for day in chosen]


def sky_of_archive(history: History, window: Window) -> Catalog:
    """Without the objects that were launched later, or that the archive had lost."""
    legs = history.legs
    serves = (legs.begin_us <= window.middle_us) & (window.middle_us < legs.end_us)
    is_current = np.abs(age_days(legs.sets, window.start_us)) <= _OLDEST_DAYS
    if not (serves & is_current).any():
        raise InputError(
            f"the archive has no set within {_OLDEST_DAYS} days of {iso(window.start_us)}; "
            "give a --start that it covers"
        )
    return legs.sets.take(serves & is_current)


def randomised(sets: Catalog, random: np.random.Generator) -> Catalog:
    """With nodes and anomalies drawn at random. Docked craft stay docked.

    Perigees stay, since a frozen orbit keeps its perigee even if nobody steers.
    """
    leaders = colocation_groups(sets)
    angles = ("node_deg", "anomaly_deg")
    return sets.assign(**{name: random.uniform(0, 360, len(sets))[leaders] for name in angles})
