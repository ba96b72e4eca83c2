"""What became of the objects of a run: the lists that stand beside its events."""

from dataclasses import dataclass

import numpy as np

from screener.backends.protocol import FOREVER_US
from screener.basics.sorting import is_among
from screener.basics.status import STATUS_NAMES
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import as_times
from screener.objects.catalog import STALE_DAYS, Catalog, age_days
from screener.screening.objects import Objects
from screener.screening.window import Window

_NOT_LAUNCHED = "the archive has no set of it yet, so it is taken as not yet launched"


@dataclass(frozen=True)
class Records:
    """What became of each record that was read."""

    superseded: Catalog
    rejected: Table
    counts: dict[str, int]


def records(objects: Objects, retired_count: int, window: Window) -> Records:
    """A set is screened if it serves in the window. An ephemeris takes the place of one."""
    history = objects.history
    legs = history.legs
    serves = legs.serve(window.start_us, window.end_us)
    with_ephemerides = objects.catalog.norad[list(objects.ephemerides)]
    is_replaced = is_among(legs.sets.norad, with_ephemerides)
    serves[is_replaced] = False
    is_used = np.zeros(len(history.given), bool)
    is_used[history.record_of_leg[serves]] = True

    is_superseded = ~is_used
    is_superseded[history.stray_records] = False
    if is_replaced.any():
        replaced_legs = legs.at(np.unique(legs.rows[is_replaced]), window.middle_us)
        is_superseded[history.record_of_leg[replaced_legs]] = False
    rejected = history.rejected()
    counts = {
        "screened": int(is_used.sum()) + len(with_ephemerides) - retired_count,
        "retired": retired_count,
        "superseded": int(is_superseded.sum()),
        "rejected": len(rejected),
    }
    return Records(history.given.take(is_superseded), rejected, counts)


def _groups_in(objects: Objects, window: Window) -> Array:
    """For each row, the first of those with which it shares a path at some time, or through one."""
    groups = objects.groups.copy()
    if objects.set_legs is None:
        return groups
    legs = objects.set_legs
    shared = legs.take((legs.groups < 0) & legs.serve(window.start_us, window.end_us))
    on_sets = np.setdiff1d(legs.rows, list(objects.ephemerides))
    groups[on_sets] = on_sets
    for group in np.unique(shared.groups):
        joined = groups[shared.rows[shared.groups == group]]
        groups[np.isin(groups, joined)] = joined.min()
    return groups


def colocated(objects: Objects, window: Window) -> Table:
    """Objects that share a group, each with the number of the group's first."""
    groups = _groups_in(objects, window)
    group_sizes = np.bincount(groups, minlength=1)
    rows = np.flatnonzero(group_sizes[groups] > 1)
    rows = rows[np.argsort(groups[rows], kind="stable")]
    return objects.named(rows, group=objects.catalog.norad[groups[rows]])


@dataclass(frozen=True)
class _Failures:
    """By track: the part of the window in which it is needed, and whether its set fails there."""

    from_us: Array
    to_us: Array
    begins_late: Array
    ends_early: Array


def _with_short_lives(tracks: Array, lives: Array, window: Window) -> tuple[Array, Array]:
    """The few tracks whose lives do not span the window, and those lives."""
    is_short = (lives["begin_us"] > window.start_us) | (lives["end_us"] < window.end_us)
    return tracks.compress(is_short), lives.compress(is_short)


def _failures(tracks: Array, lives: Array, window: Window) -> _Failures:
    from_us = np.maximum(tracks["leg_begin_us"], window.start_us)
    to_us = np.minimum(tracks["leg_end_us"], window.end_us)
    is_needed = from_us < to_us
    begins_late = is_needed & (lives["begin_us"] > from_us)
    ends_early = is_needed & (lives["end_us"] < to_us)
    return _Failures(from_us, to_us, begins_late, ends_early)


def retired(objects: Objects, tracks: Array, lives: Array, window: Window) -> Table:
    """Sets that fail before the window's end or, going back from the epoch, after its start.

    A failure that another set of the object follows is only a gap.
    """
    tracks, lives = _with_short_lives(tracks, lives, window)
    failures = _failures(tracks, lives, window)
    ends_for_good = failures.ends_early & (tracks["leg_end_us"] == FOREVER_US)
    never_began = failures.begins_late & (tracks["leg_begin_us"] == -FOREVER_US)
    has_no_ephemeris = ~is_among(tracks["row"], list(objects.ephemerides))
    failed = np.flatnonzero((ends_for_good | never_began) & has_no_ephemeris)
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
    """Objects with a set whose epoch is far from when it begins to serve in the window."""
    ages = age_days(objects.catalog, window.start_us)
    ages[list(objects.ephemerides)] = 0
    if legs := objects.set_legs:
        ages[legs.rows] = 0
        legs = legs.take(legs.serve(window.start_us, window.end_us))
        leg_ages = age_days(legs.sets, np.maximum(legs.begin_us, window.start_us))
        fills_a_gap = is_among(legs.rows, list(objects.ephemerides))
        leg_ages[fills_a_gap] = age_days(legs.sets, window.start_us)[fills_a_gap]
        oldest_last = np.argsort(np.abs(leg_ages))
        ages[legs.rows[oldest_last]] = leg_ages[oldest_last]
    rows = np.flatnonzero(np.abs(ages) > STALE_DAYS)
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
    tracks, lives = _with_short_lives(tracks, lives, window)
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


def _before_launch(objects: Objects, window: Window) -> Table:
    legs = objects.set_legs or objects.history.legs.take(slice(0))
    has_no_ephemeris = ~is_among(legs.rows, list(objects.ephemerides))
    firsts = legs.take(legs.is_first & has_no_ephemeris & (legs.begin_us > window.start_us))
    return objects.named(
        firsts.rows,
        start=as_times(np.full(len(firsts.rows), window.start_us)),
        end=as_times(np.minimum(firsts.begin_us, window.end_us)),
        reason=texts([_NOT_LAUNCHED] * len(firsts.rows)),
    )


def uncovered(objects: Objects, tracks: Array, lives: Array, window: Window) -> Table:
    """Every span of the window in which an object was not screened, by number and then by time."""
    parts = [
        unfilled_gaps(objects, window),
        _outside_lives(objects, tracks, lives, window),
        _before_launch(objects, window),
    ]
    spans = concatenate(parts)
    return spans.take(np.lexsort((spans.start, spans.norad)))
