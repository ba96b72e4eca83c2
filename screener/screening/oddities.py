"""What is odd about element sets, said alike by `screen`, `propagate` and `passes`."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from screener.backends.jobs import SetLegs
from screener.backends.protocol import FOREVER_US
from screener.basics.sorting import is_among, rows_that_repeat
from screener.basics.status import STATUS_NAMES, Status
from screener.basics.table import Array, Table, texts
from screener.basics.time import DAY_US, SECOND_US, as_times, as_us, iso
from screener.basics.words import counted
from screener.objects.catalog import Catalog, age_days
from screener.objects.families import model_fragments
from screener.screening.window import Window

_YEAR_DAYS = 365.25
MOST_BSTAR = 0.5  # per Earth radius; one real set in 2,500 has more
_MOST_PLANE_GAP_DEG = 5.0
_FASTEST_NODE_DEG_DAY = 10.0
_QUICKEST_TURN_DAYS = 1.0  # under one name, a slower change of plane may be a transfer
_HIGHEST_DRAG_KM = 1000.0
# SGP4 fails in these ways too, shortly before the ground, when drag has used up an orbit.
_SIGNS_OF_DECAY = (
    STATUS_NAMES[Status.ECCENTRICITY_OUT_OF_RANGE],
    STATUS_NAMES[Status.MEAN_MOTION_NEGATIVE],
    STATUS_NAMES[Status.SEMI_LATUS_RECTUM_NEGATIVE],
)

_HAND_PICKED = 1000  # in a catalog no larger, every object counts as named
_MOST_TOLD_SINGLY = 10  # of each oddity
_NUMBERS_SHOWN = 3

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Oddity:
    """Some objects that are odd in one way."""

    norad: Array
    sentence: Callable[[int], str]  # about the object at a place in `norad`
    in_short: str  # follows a count of objects


def _label(catalog: Catalog, row: int) -> str:
    name = catalog.name[row]
    return f"{catalog.norad[row]} ({name})" if name else str(catalog.norad[row])


def _first_of_each(sets: Catalog, is_odd: Array) -> Array:
    """The row of each object's first odd set, in the order of the rows."""
    rows = np.flatnonzero(is_odd)
    _, firsts = np.unique(sets.norad[rows], return_index=True)
    return rows[np.sort(firsts)]


def _far_from_epoch(legs: SetLegs, window: Window) -> _Oddity:
    sets = legs.sets
    at_start_days = np.abs(age_days(sets, np.maximum(legs.begin_us, window.start_us)))
    at_end_days = np.abs(age_days(sets, np.minimum(legs.end_us, window.end_us)))
    years = np.maximum(at_start_days, at_end_days) / _YEAR_DAYS
    rows = _first_of_each(sets, years > 1)

    def sentence(place: int) -> str:
        row = rows[place]
        return (
            f"{_label(sets, row)} is used {years[row]:.1f} years from its epoch, "
            f"{iso(sets.epoch[row])}, so it may be anywhere along its orbit; "
            "check the time, or get a set of that date"
        )

    return _Oddity(sets.norad[rows], sentence, "used over a year from the epoch")


def _absurd_drag(sets: Catalog) -> _Oddity:
    rows = _first_of_each(sets, np.abs(sets.bstar) > MOST_BSTAR)

    def sentence(place: int) -> str:
        row = rows[place]
        return (
            f"{_label(sets, row)} has an absurd drag term, B* = {sets.bstar[row]:.3g}, "
            "so its path may soon be far off; get another set"
        )

    return _Oddity(sets.norad[rows], sentence, f"with an absurd drag term, |B*| > {MOST_BSTAR}")


def _plane_gap_deg(given: Catalog, earlier: Array, later: Array, apart_days: Array) -> Array:
    """The angle between the planes of pairs of sets, less what precession could explain."""
    node_gap_deg = np.abs((given.node_deg[later] - given.node_deg[earlier] + 180) % 360 - 180)
    unexplained_rad = np.radians((node_gap_deg - _FASTEST_NODE_DEG_DAY * apart_days).clip(0))
    first_rad = np.radians(given.inclination_deg[earlier])
    second_rad = np.radians(given.inclination_deg[later])
    from_nodes = np.sin(first_rad) * np.sin(second_rad) * np.cos(unexplained_rad)
    cosine = np.cos(first_rad) * np.cos(second_rad) + from_nodes
    return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))))


def _shared_numbers(given: Catalog) -> _Oddity:
    """Successive sets of one number that cannot be of one object. A new name alone is usual."""
    epoch_us = as_us(given.epoch)
    repeated = rows_that_repeat(given.norad)
    order = repeated[np.lexsort((epoch_us[repeated], given.norad[repeated]))]
    repeats = np.flatnonzero(np.diff(given.norad[order]) == 0)
    earlier = order[repeats]
    later = order[repeats + 1]
    apart_days = (epoch_us[later] - epoch_us[earlier]) / DAY_US
    gap_deg = _plane_gap_deg(given, earlier, later, apart_days)
    renamed = given.name[earlier] != given.name[later]
    is_sudden = apart_days < _QUICKEST_TURN_DAYS
    clashes = np.flatnonzero((gap_deg > _MOST_PLANE_GAP_DEG) & (renamed | is_sudden))
    numbers, first_clash = np.unique(given.norad[later[clashes]], return_index=True)

    def sentence(place: int) -> str:
        clash = clashes[first_clash[place]]
        what_differs = "the planes of its sets differ"
        if renamed[clash]:
            names = f"{given.name[earlier[clash]]!r} and {given.name[later[clash]]!r}"
            what_differs = f"the names differ, {names}, and the planes"
        return (
            f"{numbers[place]} may be two objects: {what_differs} by {gap_deg[clash]:.0f} degrees. "
            "Only one set is used at a time; give each object its own number"
        )

    return _Oddity(numbers, sentence, "whose sets lie in different planes under one number")


def _ends_of_paths(sets: Catalog, failures: Table) -> Iterator[_Oddity]:
    """Re-entries, and then the other failures."""
    failed = sets.take(np.flatnonzero(is_among(sets.norad, failures.norad)))
    by_number = np.argsort(failures.norad, kind="stable")
    failures = failures.take(by_number[np.searchsorted(failures.norad[by_number], failed.norad)])
    is_after_epoch = failures.time >= failed.epoch
    hit_ground = (failures.reason == STATUS_NAMES[Status.DECAYED]) & (failed.bstar >= 0)
    feels_drag = (failed.bstar > 0) & (failed.perigee_km < _HIGHEST_DRAG_KM)
    worn_out = np.isin(failures.reason, _SIGNS_OF_DECAY) & feels_drag
    came_down = is_after_epoch & (hit_ground | worn_out)
    reentries = np.flatnonzero(came_down)
    others = np.flatnonzero(~came_down)

    def reentry(place: int) -> str:
        row = reentries[place]
        return (
            f"{_label(failed, row)} came down by its element set: re-entry at about "
            f"{iso(failures.time[row], 'm')}. It has no position after that"
        )

    def failure(place: int) -> str:
        row = others[place]
        side = "after" if is_after_epoch[row] else "before"
        return (
            f"{_label(failed, row)} has no position {side} {iso(failures.time[row])}, "
            f"where SGP4 fails: {failures.reason[row]}; get a set nearer that date"
        )

    yield _Oddity(failed.norad[reentries], reentry, "with a re-entry before the window ends")
    yield _Oddity(failed.norad[others], failure, "for which SGP4 fails in the window")


def _lines(oddity: _Oddity, named: Array) -> Iterator[str]:
    """A sentence for each of the first named objects, and one line that counts the rest."""
    told = np.flatnonzero(is_among(oddity.norad, named))[:_MOST_TOLD_SINGLY]
    yield from map(oddity.sentence, told.tolist())
    rest = np.delete(oddity.norad, told)
    if len(rest):
        count = counted(len(rest), "more object" if len(told) else "object")
        numbers = ", ".join(map(str, rest[:_NUMBERS_SHOWN]))
        ellipsis = ", ..." if len(rest) > _NUMBERS_SHOWN else ""
        yield f"{count} {oddity.in_short}: {numbers}{ellipsis}"


def failures_of(legs: SetLegs, lives: Array, window: Window) -> Table:
    """The norad, time and reason of each object whose first or last LIFE is too short."""
    ends_early = (lives["end_us"] < window.end_us) & (legs.end_us == FOREVER_US)
    begins_late = (lives["begin_us"] > window.start_us) & (legs.begin_us == -FOREVER_US)
    rows = np.flatnonzero(ends_early | begins_late)
    time_us = np.where(ends_early, lives["end_us"], lives["begin_us"])[rows]
    status = np.where(ends_early, lives["end_status"], lives["begin_status"])[rows]
    reason = texts(STATUS_NAMES)[status]
    return Table({"norad": legs.sets.norad[rows], "time": as_times(time_us), "reason": reason})


def _not_yet_launched(legs: SetLegs, window: Window) -> _Oddity:
    late = legs.sets.take(np.flatnonzero(legs.is_first & (legs.begin_us > window.start_us)))

    def sentence(row: int) -> str:
        return (
            f"{_label(late, row)} has no position before {iso(late.epoch[row])}: the archive has "
            "no earlier set of it, so it is taken as not yet launched"
        )

    return _Oddity(late.norad, sentence, "not yet launched, by the archive, when the window begins")


def _warn_of_unborn_fragments(sets: Catalog, window: Window) -> None:
    """SGP4 flies a fragment before its break-up too, and through the point where all begin."""
    born_us = as_us(sets.epoch[model_fragments(sets)])
    unborn_us = born_us[born_us > window.start_us - SECOND_US]  # a TLE's epoch is rounded
    if len(unborn_us) and window.length_us:
        log.warning(
            f"the break-up at {iso(unborn_us.max())} is not over when the window begins, so "
            f"approaches of its {counted(len(unborn_us), 'fragment')} up to then are not real; "
            "start some minutes after it"
        )


def _warn(oddities: list[_Oddity], named: Array) -> None:
    for oddity in oddities:
        if len(oddity.norad):
            for line in _lines(oddity, named):
                log.warning(line)


def warn_of_odd_sets(sets: Catalog) -> None:
    """What needs no window to be seen."""
    named = sets.norad if len(sets) <= _HAND_PICKED else np.empty(0, int)
    _warn([_shared_numbers(sets), _absurd_drag(sets)], named)


def warn_of_oddities(
    given: Catalog, legs: SetLegs, failures: Table, window: Window, primaries: Array | None = None
) -> None:
    """`given` is every set that was read, and `legs` give the objects' paths.

    `failures` is as from `failures_of`. `primaries` are the numbers of the objects to tell singly.
    """
    if primaries is None:
        primaries = given.norad if legs.is_first.sum() <= _HAND_PICKED else np.empty(0, int)
    used = legs.only(legs.serve(window.start_us, max(window.end_us, window.start_us + 1)))
    oddities = [
        _shared_numbers(given),
        _not_yet_launched(legs, window),
        _far_from_epoch(used, window),
        _absurd_drag(used.sets),
        *_ends_of_paths(legs.only(legs.end_us == FOREVER_US).sets, failures),
    ]
    _warn(oddities, primaries)
    _warn_of_unborn_fragments(used.sets, window)
