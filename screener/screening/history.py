"""From every set that was read to the one that serves each object at each moment."""

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from screener.backends.jobs import SetLegs
from screener.backends.protocol import FOREVER_US
from screener.basics.sorting import rises
from screener.basics.table import Array, Table, concatenate
from screener.basics.time import DAY_US, as_us, iso
from screener.basics.words import counted
from screener.forecast.cross_tags import cross_tagged
from screener.objects.catalog import ELEMENTS, Catalog, median_epoch_us, rejections
from screener.objects.companions import colocation_groups
from screener.objects.launches import newcomers
from screener.objects.selection import distinct_sets, with_labels_carried_on

if TYPE_CHECKING:
    from screener.forecast.paths import Forecast

ARCHIVE = "archive"  # in place of a rule: a set as it was published, before the forecast begins
_PATH_COLUMNS = (*ELEMENTS, "mean_motion_dot", "mean_motion_ddot")
_NUMBERS_SHOWN = 3

log = logging.getLogger("screener")


@dataclass(frozen=True)
class History:
    given: Catalog  # every record
    stray_records: Array  # the rows of `given` that are cross-tagged
    archive: Catalog  # each sound set once, by object and epoch
    forecast: "Forecast | None"
    legs: SetLegs  # by object and time; objects are numbered from 0 in order of catalog number
    record_of_leg: Array  # the row of `given` that it is, or that it was made from

    @property
    def newest(self) -> Catalog:
        """Each object's last set: its forecast, if there is one."""
        return self.legs.sets.take(self.legs.end_us == FOREVER_US)

    def only(self, wanted: Array) -> Self:
        """Only the objects in a mask of `newest`. What was learned from the others stays."""
        is_kept = np.isin(self.given.norad, self.newest.norad[wanted])
        new_record = np.cumsum(is_kept) - 1
        return replace(
            self,
            given=self.given.take(is_kept),
            stray_records=new_record[self.stray_records[is_kept[self.stray_records]]],
            legs=self.legs.of_rows(np.flatnonzero(wanted)),
            record_of_leg=new_record[self.record_of_leg[wanted[self.legs.rows]]],
        )

    def warn_if_beyond_forecast(self, end_us: int) -> None:
        if self.forecast is None or self.forecast.is_short.all():
            return
        from screener.forecast.paths import MOST_LEAD_DAYS

        lead_days = (end_us - median_epoch_us(self.forecast.sets)) / DAY_US
        if lead_days > MOST_LEAD_DAYS:
            log.warning(
                f"the window ends {lead_days:.0f} days after the newest sets, and forecasts are "
                f"learned for {MOST_LEAD_DAYS}; craft that are climbing or coming down will have "
                "stopped, and a re-entry may be false"
            )

    def rejected(self) -> Table:
        """The records that could not be read, and then those that are cross-tagged."""
        cause = "disagrees with the sets beside it, so it may be another object's"
        strays = rejections(
            (ARCHIVE, 0, f"the set of {record['norad']} at {iso(record['epoch'])} {cause}")
            for record in self.given.take(self.stray_records)
        )
        return concatenate([self.given.rejected, strays])


def rules_of(forecast: "Forecast", norad: Array, epoch_us: Array, begin_us: Array) -> Array:
    """What gave each leg its path. Legs are given by object, epoch and beginning."""
    from screener.forecast.rules import NEWEST

    places = np.searchsorted(forecast.sets.norad, norad)
    rules = forecast.rule[places]
    is_newest = epoch_us == as_us(forecast.sets.epoch)[places]
    is_forecast = is_newest & ((rules == NEWEST) | (begin_us >= epoch_us))
    rules[~is_forecast] = ARCHIVE
    return np.asarray(rules)


def _warn_of_strays(strays: Catalog) -> None:
    shown = strays.take(slice(_NUMBERS_SHOWN))
    examples = ", ".join(f"{record['norad']} at {iso(record['epoch'])}" for record in shown)
    ellipsis = ", ..." if len(strays) > len(shown) else ""
    log.warning(
        f"left out {counted(len(strays), 'set')} that the sets nearest in time contradict, "
        f"perhaps cross-tagged: {examples}{ellipsis}"
    )


def _with_twins_together(forecast: "Forecast", archive: Catalog) -> "Forecast":
    """Docked craft share their newest set but not their pasts. All take the first one's path."""
    leaders = colocation_groups(archive.take(forecast.newest_rows))
    sets = forecast.sets.assign(**{name: forecast.sets[name][leaders] for name in _PATH_COLUMNS})
    return replace(
        forecast, sets=sets, rule=forecast.rule[leaders], in_track_km=forecast.in_track_km[leaders]
    )


def _forecast_of(archive: Catalog) -> "Forecast | None":
    from screener.forecast.paths import FEWEST_SETS, forecast_paths

    if not len(archive):
        return None
    forecast = _with_twins_together(forecast_paths(archive), archive)
    if forecast.is_short.all():
        log.warning(
            f"the forecast has nothing to learn from: no object has sets from {FEWEST_SETS} days, "
            "so each follows its newest; add the catalogs of a week of earlier days"
        )
    return forecast


def _leg_groups(sets: Catalog, rows: Array) -> Array:
    """An object's own row, but each set that several objects share has a negative number."""
    leaders = colocation_groups(sets)
    is_shared = np.zeros(len(sets), bool)
    is_shared[leaders[rows[leaders] != rows]] = True
    return np.where(is_shared[leaders], -1 - leaders, rows)


def first_sharers(leg_groups: Array) -> Array:
    """Where each object has one leg: for each, the first row that has the same set."""
    return np.where(leg_groups < 0, -1 - leg_groups, leg_groups)


def _legs(archive: Catalog, forecast: "Forecast | None") -> tuple[SetLegs, Array]:
    """The legs, and the row of the archive behind each."""
    if forecast is None and rises(archive.norad):  # one set each, for all time
        rows = np.arange(len(archive))
        forever_us = np.full(len(archive), FOREVER_US)
        return SetLegs(archive, rows, _leg_groups(archive, rows), -forever_us, forever_us), rows

    epoch_us = as_us(archive.epoch)
    is_first = np.diff(archive.norad, prepend=-1) != 0
    halfway_us = (np.roll(epoch_us, 1) + epoch_us + 1) // 2
    begin_us = np.where(is_first, -FOREVER_US, halfway_us)
    launched, appearances_us = newcomers(archive)
    begin_us[launched] = appearances_us

    sets = archive
    sources = np.arange(len(archive))
    if forecast is not None:
        from screener.forecast.rules import NEWEST

        is_changed = forecast.rule != NEWEST
        newest_rows = forecast.newest_rows[is_changed]
        sources = np.concatenate([sources, newest_rows])
        order = np.argsort(sources, kind="stable")
        sources = sources[order]
        sets = Catalog(concatenate([archive, forecast.sets.take(is_changed)]).to_dict()).take(order)
        begin_us = np.concatenate([begin_us, epoch_us[newest_rows]])[order]

    rows = (np.cumsum(is_first) - 1)[sources]
    is_last = np.diff(rows, append=-1) != 0
    end_us = np.where(is_last, FOREVER_US, np.roll(begin_us, -1))
    return SetLegs(sets, rows, _leg_groups(sets, rows), begin_us, end_us), sources


def history_of(given: Catalog, *, forecast: bool = False) -> History:
    """Each moment takes the set with the nearest epoch. A forecast serves from the newest on."""
    records = distinct_sets(given)
    is_in_order = len(records) == len(given) and rises(records)
    archive = with_labels_carried_on(given if is_in_order else given.take(records))
    is_stray = cross_tagged(archive)
    if is_stray.any():
        _warn_of_strays(archive.take(is_stray))
        archive = archive.take(~is_stray)
    paths = _forecast_of(archive) if forecast else None
    legs, sources = _legs(archive, paths)
    return History(given, records[is_stray], archive, paths, legs, records[~is_stray][sources])
