"""What became of the objects of a run: the lists that stand beside its events."""

from dataclasses import dataclass

import numpy as np

from screener.basics.status import STATUS_NAMES
from screener.basics.table import Array, Table, concatenate, texts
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


@dataclass(frozen=True)
class _Failures:
    """By track: the part of the window in which it is needed, and whether its set fails there."""

    from_us: Array
    to_us: Array
    begins_late: Array
    ends_early: Array


def _failures(tracks: Array, lives: Array, window: Window) -> _Failures:
    from_us = np.maximum(tracks["leg_begin_us"], window.start_us)
    to_us = np.minimum(tracks["leg_end_us"], window.end_us)
    is_needed = from_us < to_us
    begins_late = is_needed & (lives["begin_us"] > from_us)
    ends_early = is_needed & (lives["end_us"] < to_us)
    return _Failures(from_us, to_us, begins_late, ends_early)


def retired(objects: Objects, tracks: Array, lives: Array, window: Window) -> Table:
    """Sets that fail before the window's end or, going back from the epoch, after its start."""
    failures = _failures(tracks, lives, window)
    has_no_ephemeris = ~np.isin(tracks["row"], list(objects.ephemerides))
    failed = np.flatnonzero((failures.ends_early | failures.begins_late) & has_no_ephemeris)
    rows, first_of_row = np.unique(tracks["row"][failed], return_index=True)

    lives = lives[failed[first_of_row]]
    ends_early = failures.ends_early[failed[first_of_row]]
    names = texts(STATUS_NAMES)
    end_reason = names[lives["end_status"]]
    begin_reason = names[lives["begin_status"]] + " before this time"
    return objects.named(
        rows,
        time=as_times(np.where(ends_early, lives["end_us"], lives["begin_us"])),
        reason=np.where(ends_early, end_reason, begin_reason),
    )


def stale(objects: Objects, window: Window) -> Table:
    """Sets whose epoch is far from the window's start."""
    ages = age_days(objects.catalog, window.start_us)
    is_stale = np.abs(ages) > STALE_DAYS
    is_stale[list(objects.ephemerides)] = False
    if legs := objects.set_legs:
        leg_ages = age_days(legs.sets, window.start_us)
        is_used = (legs.begin_us < window.end_us) & (legs.end_us > window.start_us)
        stale_legs = is_used & (np.abs(leg_ages) > STALE_DAYS)
        ages[legs.rows[stale_legs]] = leg_ages[stale_legs]
        is_stale[legs.rows[stale_legs]] = True
    rows = np.flatnonzero(is_stale)
    return objects.named(rows, age_days=ages[rows])


def unfilled_gaps(objects: Objects, window: Window) -> Table:
    filled_rows = set(objects.set_legs.rows.tolist()) if objects.set_legs else set()
    rows = []
    gaps = []
    for row, ephemeris in objects.ephemerides.items():
        if row in filled_rows:
            continue
        own_gaps = ephemeris.gaps_within(window.start_us, window.end_us)
        rows += [row] * len(own_gaps)
        gaps += own_gaps
    return objects.named(
        np.array(rows, int),
        start=as_times([gap.begin_us for gap in gaps]),
        end=as_times([gap.end_us for gap in gaps]),
        reason=texts([gap.reason for gap in gaps]),
    )


def _outside_lives(objects: Objects, tracks: Array, lives: Array, window: Window) -> Table:
    """The spans before and after the lives of element sets."""
    failures = _failures(tracks, lives, window)
    never_alive = lives["begin_us"] >= lives["end_us"]
    before = failures.begins_late & ~(failures.ends_early & never_alive)
    after = failures.ends_early
    born_us = np.minimum(lives["begin_us"], failures.to_us)
    gone_us = np.where(never_alive, failures.from_us, np.maximum(lives["end_us"], failures.from_us))
    statuses = np.concatenate([lives["begin_status"][before], lives["end_status"][after]])
    return objects.named(
        np.concatenate([tracks["row"][before], tracks["row"][after]]),
        start=as_times(np.concatenate([failures.from_us[before], gone_us[after]])),
        end=as_times(np.concatenate([born_us[before], failures.to_us[after]])),
        reason="the element set is retired: " + texts(STATUS_NAMES)[statuses],
    )


def uncovered(objects: Objects, tracks: Array, lives: Array, window: Window) -> Table:
    """Every span of the window in which an object was not screened, by number and then by time."""
    parts = [unfilled_gaps(objects, window), _outside_lives(objects, tracks, lives, window)]
    spans = concatenate(parts)
    return spans.take(np.lexsort((spans.start, spans.norad)))
