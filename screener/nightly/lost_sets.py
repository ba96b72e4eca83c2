"""Objects that tonight's catalog has lost, screened with the last good sets that the history has.

Every real catalog loses a few objects a night. A loss is a problem only if it may hide something.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from screener.basics.table import Array, Table, concatenate
from screener.basics.time import MINUTE_US, as_us, to_us
from screener.nightly.config import Alerts
from screener.nightly.news import alerting
from screener.objects.catalog import Catalog, age_days
from screener.objects.ephemeris import Ephemeris
from screener.objects.selection import choose_sets
from screener.screening.driver import Screening
from screener.screening.request import Request
from screener.screening.screen import screen_catalog
from screener.screening.window import Window

OLDEST_DAYS = 30  # an older set says too little about where its object is
_SAME_EPOCH_US = MINUTE_US  # formats round an epoch differently
_SAME_PASS_US = 20 * MINUTE_US  # under a quarter of any orbit


def find(known: Catalog, screening: Screening) -> Catalog:
    """The known sets of objects that tonight are absent, retired, or back at an older set."""
    tonight = screening.objects.catalog
    start_us = to_us(screening.result.start)
    epoch_us_of = dict(zip(tonight.norad.tolist(), as_us(tonight.epoch).tolist(), strict=True))
    tonight_us = np.array([epoch_us_of.get(norad, 0) for norad in known.norad.tolist()], np.int64)

    is_absent = ~np.isin(known.norad, tonight.norad)
    is_newer = as_us(known.epoch) > tonight_us + _SAME_EPOCH_US
    is_retired = np.isin(known.norad, screening.result.retired.norad)
    has_ephemeris = np.isin(known.norad, tonight.norad[list(screening.objects.ephemerides)])
    is_usable = np.abs(age_days(known, start_us)) <= OLDEST_DAYS
    return known.take((is_absent | is_newer | is_retired) & is_usable & ~has_ephemeris)


def last_known(screened: Catalog, lost: Catalog, start_us: int) -> Catalog:
    """One set for each object, from what an earlier run screened and what it had lost."""
    chosen_rows, _ = choose_sets(screened, start_us)
    chosen = screened.take(chosen_rows)
    return _replaced(chosen, lost)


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
        is_wanted |= _involves(result.events, not_retired)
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
