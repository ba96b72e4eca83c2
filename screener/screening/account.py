"""What became of the objects of a run: the lists that stand beside its events."""

import numpy as np

from screener.basics.status import STATUS_NAMES
from screener.basics.table import Array, Table, texts
from screener.basics.time import as_times
from screener.objects.catalog import STALE_DAYS, age_days
from screener.screening.objects import Objects
from screener.screening.window import Window


def colocated(objects: Objects) -> Table:
    """Objects that share a group, each with the number of the group's first."""
    group_sizes = np.bincount(objects.groups, minlength=1)
    rows = np.flatnonzero(group_sizes[objects.groups] > 1)
    rows = rows[np.argsort(objects.groups[rows], kind="stable")]
    return objects.named(rows, group=objects.catalog.norad[objects.groups[rows]])


def retired(objects: Objects, row_of_track: Array, lives: Array, window: Window) -> Table:
    """Sets that fail before the window's end or, going back from the epoch, after its start."""
    ends_early = lives["end_us"] < window.end_us
    begins_late = lives["begin_us"] > window.start_us
    is_element_set = ~np.isin(row_of_track, list(objects.ephemerides))
    tracks = np.flatnonzero((ends_early | begins_late) & is_element_set)

    lives = lives[tracks]
    ends_early = ends_early[tracks]
    names = texts(STATUS_NAMES)
    end_reason = names[lives["end_status"]]
    begin_reason = names[lives["begin_status"]] + " before this time"
    return objects.named(
        row_of_track[tracks],
        time=as_times(np.where(ends_early, lives["end_us"], lives["begin_us"])),
        reason=np.where(ends_early, end_reason, begin_reason),
    )


def stale(objects: Objects, window: Window) -> Table:
    """Sets whose epoch is far from the window's start."""
    ages = age_days(objects.catalog, window.start_us)
    is_stale = np.abs(ages) > STALE_DAYS
    is_stale[list(objects.ephemerides)] = False
    rows = np.flatnonzero(is_stale)
    return objects.named(rows, age_days=ages[rows])


def uncovered(objects: Objects, window: Window) -> Table:
    """The parts of the window that an ephemeris leaves out."""
    rows = []
    gaps = []
    for row, ephemeris in objects.ephemerides.items():
        own_gaps = ephemeris.gaps_within(window.start_us, window.end_us)
        rows += [row] * len(own_gaps)
        gaps += own_gaps
    return objects.named(
        np.array(rows, int),
        start=as_times([gap.begin_us for gap in gaps]),
        end=as_times([gap.end_us for gap in gaps]),
        reason=texts([gap.reason for gap in gaps]),
    )
