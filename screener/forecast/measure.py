"""Each object's errors: those of its class, corrected by its own history and by the forecast."""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from screener.basics.table import Array, texts
from screener.basics.time import DAY_US, as_us
from screener.forecast.classes import class_terms_km
from screener.forecast.errors import Errors, scale_km
from screener.forecast.shells import NO_SHELL
from screener.objects.catalog import Catalog
from screener.objects.families import Family, families

if TYPE_CHECKING:
    from screener.forecast.paths import Forecast

_SOURCES = texts(["class", "history", "forecast"])
_CLASS, _HISTORY, _FORECAST = range(len(_SOURCES))

_STEPS = (1, 3)  # each day's set is compared with those so many sets later
_FEWEST_MISSES = 2
_CLASS_WORTH_MISSES = 6  # an object's own outweigh its class when it has more
_MEAN_LOG_SIZE = -np.log(2) / 2  # of Student's t with two degrees of freedom
_LEAST_SIZE = 0.02  # in scales; so that one lucky hit, or one wrong set, counts for little
_MOST_SIZE = 100
_SLOT_RADIAL_SHARE = 0.7  # of the newest set's error

# The air is gauged by low objects that are not of a fleet, since burns would hide it.
_STORM_EXCESS = 3
_HIGHEST_GAUGE_KM = 800
_FEWEST_GAUGES = 30
_MEDIAN_LOG_RATIO = np.log(2 / 3) / 2 - _MEAN_LOG_SIZE

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Record:
    """An archive's misses, as logarithms of their ratio to what is usual in the class."""

    norad: Array
    log_ratio: Array  # (n, 3)
    is_recent_gauge: Array


def _is_newest(sets: Catalog) -> Array:
    return np.append(np.diff(sets.norad) != 0, True)


def _daily_sets(archive: Catalog) -> Catalog:
    """One set for each of an object's last days."""
    from screener.forecast.past import DAYS

    epoch_us = as_us(archive.epoch)
    is_newest = _is_newest(archive)
    owner = np.cumsum(is_newest) - is_newest
    days_back = np.rint((epoch_us[is_newest][owner] - epoch_us) / DAY_US)
    is_last_of_day = is_newest | np.append(np.diff(days_back) != 0, True)
    return archive.take(is_last_of_day & (days_back < DAYS))


def _record_of(archive: Catalog) -> _Record:
    from screener.forecast.misses import misses_of

    sets = _daily_sets(archive)
    earlier = np.concatenate([np.arange(len(sets) - step) for step in _STEPS])
    later = np.concatenate([np.arange(step, len(sets)) for step in _STEPS])
    same_object = sets.norad[earlier] == sets.norad[later]
    misses = misses_of(sets, earlier[same_object], later[same_object])
    family = families(sets)
    usual_km = scale_km(class_terms_km(sets, family)[misses.earlier], misses.age_days)
    size = np.abs(misses.rtn_km / usual_km).clip(_LEAST_SIZE, _MOST_SIZE)
    is_gauge = ~np.isin(family, [Family.STARLINK, Family.FLEET])
    is_gauge &= sets.perigee_km < _HIGHEST_GAUGE_KM
    epoch_us = as_us(sets.epoch)
    is_recent = epoch_us > np.median(epoch_us[_is_newest(sets)]) - DAY_US
    return _Record(
        norad=sets.norad[misses.later],
        log_ratio=np.log(size) - _MEAN_LOG_SIZE,
        is_recent_gauge=(is_gauge & is_recent)[misses.later],
    )


def _recent_excess(record: _Record) -> float:
    """The median in-track miss of the last day, over the usual one."""
    if len(set(record.norad[record.is_recent_gauge].tolist())) < _FEWEST_GAUGES:
        return np.nan
    log_ratio = np.median(record.log_ratio[record.is_recent_gauge, 1])
    return float(np.exp(log_ratio - _MEDIAN_LOG_RATIO))


def _places(norad: Array, among: Array) -> tuple[Array, Array]:
    """Which of the numbers are among others, which rise; and their rows there."""
    is_there = np.isin(norad, among)
    return is_there, np.searchsorted(among, norad[is_there])


def _own_factors(record: _Record, norad: Array) -> tuple[Array, Array]:
    """Which objects have a record, and RTN factors on their class's scales, shrunk towards one."""
    numbers, number_of_row = np.unique(norad, return_inverse=True)
    is_there, owner = _places(record.norad, numbers)
    count = np.bincount(owner, minlength=len(numbers))
    totals = [np.bincount(owner, axis, len(numbers)) for axis in record.log_ratio[is_there].T]
    log_factor = np.stack(totals, axis=1) / (count[:, None] + _CLASS_WORTH_MISSES)
    has_record = count[number_of_row] >= _FEWEST_MISSES
    return has_record, np.exp(log_factor[number_of_row[has_record]])


def measure_errors(
    catalog: Catalog,
    archive: Catalog | None = None,
    forecast: "Forecast | None" = None,
    family: Array | None = None,
) -> Errors:
    """For a catalog's rows, whose `family` is worked out unless it is given.

    `archive` has each set once, in order of object and epoch, and `forecast` was made from it.
    """
    if archive is not None and forecast is not None:
        # A class goes by the drag that was published, which the forecast has replaced.
        is_forecast, forecast_rows = _places(catalog.norad, forecast.sets.norad)
        bstar = catalog.bstar.copy()
        bstar[is_forecast] = archive.bstar[forecast.newest_rows[forecast_rows]]
        catalog = catalog.assign(bstar=bstar)
    terms_km = class_terms_km(catalog, families(catalog) if family is None else family)
    source = np.full(len(catalog), _CLASS)
    shell = np.full(len(catalog), NO_SHELL)
    recent_excess = np.nan

    if archive is not None and (np.diff(archive.norad) == 0).any():
        record = _record_of(archive)
        recent_excess = _recent_excess(record)
        has_record, factors = _own_factors(record, catalog.norad)
        terms_km[has_record] *= factors[..., None]
        source[has_record] = _HISTORY

    if forecast is not None:
        from screener.forecast.rules import SLOT

        is_forecast, forecast_rows = _places(catalog.norad, forecast.sets.norad)
        rows = np.flatnonzero(is_forecast)
        in_track_km = forecast.in_track_km[forecast_rows]
        is_learned = np.isfinite(in_track_km).all(axis=1)
        terms_km[rows[is_learned], 1] = in_track_km[is_learned]
        terms_km[rows[forecast.rule[forecast_rows] == SLOT], 0] *= _SLOT_RADIAL_SHARE
        source[rows[is_learned]] = _FORECAST
        shell[rows] = forecast.shell[forecast_rows]
    return Errors(terms_km, _SOURCES[source], shell, recent_excess)


def warn_of_storm(errors: Errors) -> None:
    if errors.recent_excess > _STORM_EXCESS:
        log.warning(
            f"recent errors of low objects are {errors.recent_excess:.1f} times the usual, as in a "
            "geomagnetic storm: trust miss distances, pc and chance less, and screen again "
            "with newer sets"
        )
