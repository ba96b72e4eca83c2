"""Objects that tonight's catalog has lost, screened with the last good sets that the history has.

Every real catalog loses a few objects a night. A loss is a problem only if it may hide something.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from screener.basics.table import Array, Table, concatenate
from screener.basics.time import MINUTE_US, as_us, to_us
from screener.nightly.config import Alerts
from screener.nightly.inputs import Earlier
from screener.nightly.news import alerting
from screener.objects.catalog import Catalog, age_days
from screener.objects.ephemeris import Ephemeris
from screener.objects.selection import sets_at
from screener.screening.driver import Screening
from screener.screening.oddities import MOST_BSTAR
from screener.screening.request import Request
from screener.screening.screen import screen_catalog
from screener.screening.strays import have_jumped
from screener.screening.window import Window

OLDEST_DAYS = 30  # an older set says too little about where its object is
_SAME_EPOCH_US = MINUTE_US  # formats round an epoch differently
_SAME_PASS_US = 20 * MINUTE_US  # under a quarter of any orbit


@dataclass(frozen=True)
class Lost:
    sets: Catalog  # the last good one of each object that has none tonight
    doubts: dict[int, str]  # by number: what is wrong with tonight's set, where one was screened


def _rows_of(sets: Catalog, others: Catalog) -> Catalog:
    """Of sets in order of number, that of each object in `others`."""
    return sets.take(np.searchsorted(sets.norad, others.norad))


def _is_later(sets: Catalog, others: Catalog) -> Array:
    return np.asarray(as_us(sets.epoch) > as_us(others.epoch) + _SAME_EPOCH_US)


def _confirmed(tonight: Catalog, last_night: Catalog, start_us: int) -> Array:
    """The objects whose set is a later one than last night's, and follows from it."""
    both = tonight.take(np.isin(tonight.norad, last_night.norad))
    before = _rows_of(last_night, both)
    is_confirmed = _is_later(both, before) & ~have_jumped(before, both, start_us)
    is_current = np.abs(age_days(before, start_us)) <= OLDEST_DAYS
    return np.asarray(both.norad[is_confirmed & is_current])


def _doubts(tonight: Catalog, known: Catalog, last_night: Catalog, start_us: int) -> dict[int, str]:
    """Why tonight's set of an object cannot be believed, given its last good one."""
    good = known.take(np.isin(known.norad, tonight.norad))
    new = _rows_of(tonight, good)
    is_unconfirmed = ~np.isin(new.norad, _confirmed(new, last_night, start_us))
    has_new_drag = (np.abs(new.bstar) > MOST_BSTAR) & (np.abs(good.bstar) <= MOST_BSTAR)
    faults = {  # of several, the last is told
        "has an absurd drag term": has_new_drag & is_unconfirmed,
        "has jumped away from the last": have_jumped(good, new, start_us) & is_unconfirmed,
        "is older than the last": _is_later(good, new),
        "has an epoch far in the future": age_days(new, start_us) < -OLDEST_DAYS,
    }
    return {
        norad: fault for fault, has_it in faults.items() for norad in new.norad[has_it].tolist()
    }


def find(earlier: Earlier, tonight: Catalog, screening: Screening) -> Lost:
    """The objects that are absent, retired or in doubt. `tonight` is as from `sets_at`."""
    objects = screening.objects
    start_us = to_us(screening.result.start)
    last_night = sets_at(earlier.catalog, start_us)
    known = _replaced(last_night, earlier.lost)
    has_ephemeris = np.isin(known.norad, objects.catalog.norad[list(objects.ephemerides)])
    is_usable = np.abs(age_days(known, start_us)) <= OLDEST_DAYS
    known = known.take(is_usable & ~has_ephemeris)

    doubts = _doubts(tonight, known, last_night, start_us)
    is_absent = ~np.isin(known.norad, tonight.norad)
    is_retired = np.isin(known.norad, screening.result.retired.norad)
    return Lost(known.take(is_absent | is_retired | np.isin(known.norad, list(doubts))), doubts)


def _replaced(catalog: Catalog, sets: Catalog) -> Catalog:
    others = catalog.take(~np.isin(catalog.norad, sets.norad))
    return Catalog(concatenate([others, sets]).to_dict())


def _involves(events: Table, numbers: Array) -> Array:
    return np.asarray(np.isin(events.norad_1, numbers) | np.isin(events.norad_2, numbers))


def screen(
    lost: Catalog,
    catalog: Catalog,
    ephemerides: Sequence[Ephemeris],
    screening: Screening,
    request: Request,
    rule: Alerts,
) -> Table:
    """The events of the lost sets that the night would have cared about.

    An old set is a rough guide, so for a primary any event within the threshold counts. But all
    against all some lost object always has one, and every night many craft that are lowering their
    orbits get sets that decay. In those two cases only events that meet the alert rule count.
    """
    if not len(lost):
        return screening.result.events.take([])
    restored = _replaced(catalog, lost)
    primaries = None if request.primary is None else np.asarray(request.primary)
    if primaries is not None and not np.isin(lost.norad, primaries).any():
        objects = screening.objects
        with_ephemeris = objects.catalog.norad[list(objects.ephemerides)]
        needed = np.concatenate([lost.norad, primaries, with_ephemeris])
        restored = restored.take(np.isin(restored.norad, needed))
    window = Window(to_us(screening.result.start), to_us(screening.result.end))
    of_lost = replace(
        request, primary=lost.norad, ignore=None, verify=False, exclude_same_fleet=False
    )
    result = screen_catalog(restored, ephemerides, window, of_lost).result
    is_wanted = np.zeros(len(result.events), bool)
    is_wanted[alerting(result, rule)] = True
    if primaries is not None:
        not_retired = np.setdiff1d(lost.norad, screening.result.retired.norad)
        is_within = result.events.miss_km <= request.reach_km
        is_wanted |= is_within & _involves(result.events, not_retired)
        is_wanted &= _involves(result.events, primaries)
    events = result.events.take(is_wanted)
    if request.ignore is not None:
        pairs = np.column_stack([events.norad_1, events.norad_2])
        is_primary = np.ones(pairs.shape, bool) if primaries is None else np.isin(pairs, primaries)
        is_ignored = np.isin(pairs, np.asarray(request.ignore))
        events = events.take(~(is_primary & is_ignored[:, ::-1]).any(axis=1))
    # What a retired object's set of tonight gave before it failed is not hidden.
    tonight = screening.result
    of_retired = tonight.events.take(_involves(tonight.events, tonight.retired.norad))
    return events.take(~is_among(events, passes_of(of_retired)))


def passes_of(events: Table) -> list[tuple[int, int, int]]:
    """Each event's two catalog numbers and its TCA."""
    columns = (events.norad_1.tolist(), events.norad_2.tolist(), as_us(events.tca).tolist())
    return list(zip(*columns, strict=True))


def is_among(events: Table, passes: Sequence[tuple[int, int, int]]) -> Array:
    """A mask of the events that are one of some passes."""
    times_of: dict[frozenset[int], list[int]] = {}
    for first, second, tca_us in passes:
        times_of.setdefault(frozenset((first, second)), []).append(tca_us)
    found = []
    for first, second, tca_us in passes_of(events):
        times_us = times_of.get(frozenset((first, second)), [])
        found.append(any(abs(time_us - tca_us) <= _SAME_PASS_US for time_us in times_us))
    return np.array(found, bool)
