"""Each object's errors: those of its class, corrected by its own history and by the forecast."""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array, texts
from screener.basics.time import DAY_US, as_us
from screener.forecast.classes import class_terms_km
from screener.forecast.errors import Errors, scale_km
from screener.forecast.misses import misses_of
from screener.forecast.past import DAYS
from screener.forecast.paths import Forecast
from screener.forecast.rules import SLOT
from screener.forecast.shells import NO_SHELL
from screener.objects.catalog import Catalog
from screener.objects.families import families

_SOURCES = texts(["class", "history", "forecast"])
_CLASS, _HISTORY, _FORECAST = range(len(_SOURCES))

_STEPS = (1, 3)  # each day's set is compared with those so many sets later
_FEWEST_MISSES = 2
_CLASS_WORTH_MISSES = np.array([4.0, 4.0, 4.0])  # by axis
_MEAN_LOG_SIZE = -np.log(2) / 2  # of Student's t with two degrees of freedom
_LEAST_SIZE = 0.02  # in scales; so that one lucky hit, or one wrong set, counts for little
_MOST_SIZE = 100
_SLOT_RADIAL_SHARE = 0.7


@dataclass(frozen=True)
class _Record:
    """An archive's misses, as logarithms of their ratio to what is usual in the class."""

    norad: Array
    log_ratio: Array  # (n, 3)


def _daily_sets(archive: Catalog) -> Catalog:
    """One set for each of an object's last days."""
    epoch_us = as_us(archive.epoch)
    is_newest = np.append(np.diff(archive.norad) != 0, True)
    owner = np.cumsum(is_newest) - is_newest
    days_back = np.rint((epoch_us[is_newest][owner] - epoch_us) / DAY_US)
    is_last_of_day = is_newest | np.append(np.diff(days_back) != 0, True)
    return archive.take(is_last_of_day & (days_back < DAYS))


def _record_of(archive: Catalog) -> _Record:
    sets = _daily_sets(archive)
    earlier = np.concatenate([np.arange(len(sets) - step) for step in _STEPS])
    later = np.concatenate([np.arange(step, len(sets)) for step in _STEPS])
    same_object = sets.norad[earlier] == sets.norad[later]
    misses = misses_of(sets, earlier[same_object], later[same_object])
    usual_km = scale_km(class_terms_km(sets, families(sets))[misses.earlier], misses.age_days)
    size = np.abs(misses.rtn_km / usual_km).clip(_LEAST_SIZE, _MOST_SIZE)
    return _Record(sets.norad[misses.later], np.log(size) - _MEAN_LOG_SIZE)


def _places(norad: Array, among: Array) -> tuple[Array, Array]:
    """Which of the numbers are among others, which rise; and their rows there."""
    is_there = np.isin(norad, among)
    return is_there, np.searchsorted(among, norad[is_there])


def _own_factors(record: _Record, norad: Array) -> tuple[Array, Array]:
    """Which objects have a record, and RTN factors on their class's scales, shrunk towards one."""
    is_there, owner = _places(record.norad, norad)
    count = np.bincount(owner, minlength=len(norad))
    totals = [np.bincount(owner, axis, len(norad)) for axis in record.log_ratio[is_there].T]
    log_factor = np.stack(totals, axis=1) / (count[:, None] + _CLASS_WORTH_MISSES)
    has_record = count >= _FEWEST_MISSES
    return has_record, np.exp(log_factor[has_record])


def measure_errors(
    catalog: Catalog, archive: Catalog | None = None, forecast: Forecast | None = None
) -> Errors:
    """For a catalog's rows, which are in order of number if there is an archive.

    `archive` has each set once, in order of object and epoch, and `forecast` was made from it.
    """
    if archive is not None and forecast is not None:
        # A class goes by the drag that was published, which the forecast has replaced.
        is_forecast, forecast_rows = _places(catalog.norad, forecast.sets.norad)
        bstar = catalog.bstar.copy()
        bstar[is_forecast] = archive.bstar[forecast.newest_rows[forecast_rows]]
        catalog = catalog.assign(bstar=bstar)
    terms_km = class_terms_km(catalog, families(catalog))
    source = np.full(len(catalog), _CLASS)
    shell = np.full(len(catalog), NO_SHELL)

    if archive is not None and (np.diff(archive.norad) == 0).any():
        has_record, factors = _own_factors(_record_of(archive), catalog.norad)
        terms_km[has_record] *= factors[..., None]
        source[has_record] = _HISTORY

    if forecast is not None:
        is_forecast, forecast_rows = _places(catalog.norad, forecast.sets.norad)
        rows = np.flatnonzero(is_forecast)
        in_track_km = forecast.in_track_km[forecast_rows]
        is_learned = np.isfinite(in_track_km).all(axis=1)
        terms_km[rows[is_learned], 1] = in_track_km[is_learned]
        terms_km[rows[forecast.rule[forecast_rows] == SLOT], 0] *= _SLOT_RADIAL_SHARE
        source[rows[is_learned]] = _FORECAST
        shell[rows] = forecast.shell[forecast_rows]
    return Errors(terms_km, _SOURCES[source], shell)
