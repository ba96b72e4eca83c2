"""`screener.passes`: when objects are above a station's horizon."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from screener.backends.cpu import Cpu
from screener.backends.jobs import SetLegs
from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table, concatenate
from screener.basics.time import SECOND_US, TimeLike, as_times
from screener.objects.catalog import Catalog
from screener.objects.selection import known_at
from screener.orbits.stations import horizon_axes, look_angles, site_itrf_km
from screener.screening.history import History, history_of
from screener.screening.oddities import failures_of, warn_of_oddities
from screener.screening.propagate import along_legs
from screener.screening.window import Window, choose_window
from screener.sources.load import as_catalog

# Elevation has one peak an orbit or so, and peaks between samples are found by refining.
_STEP_S = 60
_TO_A_MILLISECOND: Any = {"xatol": 1e-3, "xrtol": 0}
_STATES_AT_ONCE = 1_000_000
_DEPTH_WITHOUT_STATE_DEG = 180  # an object that has decayed is never up
_MOST_ALTITUDE_M = 1e5


@dataclass(frozen=True)
class _Station:
    itrf_km: Array
    horizon_axes: Array
    mask_deg: float  # the elevation of rise and set


@dataclass(frozen=True)
class _Samples:
    """Moments of objects, ordered by object and then by time."""

    row: Array  # in the catalog
    time_s: Array
    depth_deg: Array


class _Sky:
    """A catalog as a station sees it. Times are seconds from the window's start.

    An object's "depth" is how far it is below the mask, so it is negative during a pass.
    `grid_s` spans the window, with one more time outside each end to bracket peaks there.
    """

    def __init__(self, legs: SetLegs, station: _Station, window: Window) -> None:
        self.grid_s = _grid_s(window)
        self._station = station
        self._start_us = window.start_us
        first_us, last_us = self._times_us(self.grid_s[[0, -1]]).tolist()
        self._legs = legs.around(first_us, last_us)
        self._backend = Cpu(self._legs.job(first_us, last_us))
        self.failures = failures_of(self._legs, self._backend.lives, window)

    def _times_us(self, times_s: Array) -> Array:
        return np.asarray(self._start_us + np.rint(times_s * SECOND_US).astype(np.int64))

    def _look(self, position_teme_km: Array, times_us: Array) -> tuple[Array, Array, Array]:
        to_itrf = frames.transform(times_us, "teme", "itrf")[..., :3, :3]
        line_km = frames.apply(to_itrf, position_teme_km) - self._station.itrf_km
        return look_angles(self._station.horizon_axes, line_km)

    def _below_mask_deg(self, elevation_deg: Array) -> Array:
        return np.nan_to_num(self._station.mask_deg - elevation_deg, nan=_DEPTH_WITHOUT_STATE_DEG)

    def utc(self, times_s: Array) -> Array:
        return as_times(self._start_us + times_s * SECOND_US)

    def look(self, times_s: Array, rows: Array) -> tuple[Array, Array, Array]:
        """Azimuth and elevation in degrees, and range in km, of each row at its own time."""
        times_us = self._times_us(times_s)
        states = self._backend.states_at(self._legs.at(rows, times_us), times_us)
        return self._look(states[:, :3], times_us)

    def depth_deg(self, times_s: Array, rows: Array) -> Array:
        """Of each row at its own time."""
        _, elevation_deg, _ = self.look(times_s, rows)
        return self._below_mask_deg(elevation_deg)

    def grid_depth_deg(self) -> Array:
        """Of every object at every time of the grid: (objects, times)."""
        times_us = self._times_us(self.grid_s)
        position_teme_km, _, _ = along_legs(self._legs, times_us, "cpu", None).arrays
        _, elevation_deg, _ = self._look(position_teme_km, times_us)
        return self._below_mask_deg(elevation_deg)


def _grid_s(window: Window) -> Array:
    span_s = window.length_us / SECOND_US
    inside_s = np.linspace(0, span_s, int(span_s / _STEP_S) + 2)
    return np.concatenate([[-_STEP_S], inside_s, [span_s + _STEP_S]])


def _sample(sky: _Sky) -> _Samples:
    """The grid within the window, and every peak of elevation, so that no pass falls between."""
    grid_deg = sky.grid_depth_deg()
    inside_deg = grid_deg[:, 1:-1]
    inside_s = sky.grid_s[1:-1]
    is_peak = (inside_deg < grid_deg[:, :-2]) & (inside_deg <= grid_deg[:, 2:])
    peak_rows, before = np.nonzero(is_peak)
    bracket_s = (sky.grid_s[before], sky.grid_s[before + 1], sky.grid_s[before + 2])
    peaks = find_minimum(sky.depth_deg, bracket_s, args=(peak_rows,), tolerances=_TO_A_MILLISECOND)
    peak_s = peaks.x.clip(0, inside_s[-1])

    objects = len(grid_deg)
    rows = np.concatenate([np.arange(objects).repeat(len(inside_s)), peak_rows])
    times_s = np.concatenate([np.tile(inside_s, objects), peak_s])
    depth_deg = np.concatenate([inside_deg.ravel(), sky.depth_deg(peak_s, peak_rows)])
    order = np.lexsort((times_s, rows))
    return _Samples(rows[order], times_s[order], depth_deg[order])


def _crossings(sky: _Sky, samples: _Samples, before: Array, happens: Array) -> tuple[Array, Array]:
    """The time and azimuth of crossing the mask, between each sample in `before` and the next.

    They are NaT and NaN where `happens` is False.
    """
    before = before[happens]
    rows = samples.row[before]
    bracket_s = (samples.time_s[before], samples.time_s[before + 1])
    times_s = find_root(sky.depth_deg, bracket_s, args=(rows,), tolerances=_TO_A_MILLISECOND).x
    times = np.full(len(happens), "NaT", "M8[us]")
    times[happens] = sky.utc(times_s)
    azimuth_deg = np.full(len(happens), np.nan)
    azimuth_deg[happens], _, _ = sky.look(times_s, rows)
    return times, azimuth_deg


def _passes(catalog: Catalog, sky: _Sky) -> Table:
    """A pass is a run of one object's samples above the mask."""
    samples = _sample(sky)
    above = samples.depth_deg < 0
    at_window_start = np.diff(samples.row, prepend=-1) != 0
    at_window_end = np.diff(samples.row, append=-1) != 0
    firsts = np.flatnonzero(above & (at_window_start | ~np.roll(above, 1)))
    lasts = np.flatnonzero(above & (at_window_end | ~np.roll(above, -1)))
    highest = [
        first + samples.depth_deg[first : last + 1].argmin()
        for first, last in zip(firsts, lasts, strict=True)
    ]

    rows = samples.row[highest]
    culmination_s = samples.time_s[highest]
    azimuth_deg, elevation_deg, range_km = sky.look(culmination_s, rows)
    rise_time, rise_azimuth_deg = _crossings(sky, samples, firsts - 1, ~at_window_start[firsts])
    set_time, set_azimuth_deg = _crossings(sky, samples, lasts, ~at_window_end[lasts])
    return Table(
        {
            "norad": catalog.norad[rows],
            "name": catalog.name[rows],
            "rise": rise_time,
            "rise_azimuth_deg": rise_azimuth_deg,
            "culmination": sky.utc(culmination_s),
            "culmination_azimuth_deg": azimuth_deg,
            "culmination_elevation_deg": elevation_deg,
            "culmination_range_km": range_km,
            "set": set_time,
            "set_azimuth_deg": set_azimuth_deg,
        }
    )


def _checked_station(place: Sequence[float], min_elevation_deg: float) -> _Station:
    if np.shape(place) != (3,):
        raise InputError(
            "give the station as latitude and east longitude in degrees, and altitude in metres"
        )
    latitude, longitude, altitude = place
    check_range("the station's latitude", latitude, -90, 90)
    check_range("the station's longitude", longitude, -360, 360)
    check_range("the station's altitude", altitude, -_MOST_ALTITUDE_M, _MOST_ALTITUDE_M)
    check_range("min_elevation_deg", min_elevation_deg, -10, 90)
    latitude_deg, longitude_deg, altitude_m = np.array(place, float)
    return _Station(
        itrf_km=site_itrf_km(latitude_deg, longitude_deg, altitude_m),
        horizon_axes=horizon_axes(latitude_deg, longitude_deg),
        mask_deg=min_elevation_deg,
    )


def passes(
    catalog: Any,
    station: Sequence[float],
    start: TimeLike | None = None,
    *,
    hours: float | None = None,
    days: float | None = None,
    min_elevation_deg: float = 10.0,
    forecast: bool = False,
    as_of: TimeLike | None = None,
) -> Table:
    """Passes over (latitude_deg, longitude_deg, altitude_m), in order of culmination.

    Refraction is left out. A pass that is under way at an end of the window has no rise, or no set.
    `forecast` and `as_of` are as for `screen`.
    """
    catalog = known_at(as_catalog(catalog), as_of)
    window = choose_window(catalog, start, hours, days, as_of)
    return passes_of(history_of(catalog, forecast=forecast), station, window, min_elevation_deg)


def passes_of(
    history: History, station: Sequence[float], window: Window, min_elevation_deg: float
) -> Table:
    site = _checked_station(station, min_elevation_deg)
    sets = history.newest
    objects_at_once = _STATES_AT_ONCE // len(_grid_s(window)) + 1
    # An empty catalog makes one empty part, which gives the columns.
    firsts = range(0, max(len(sets), 1), objects_at_once)
    tables = []
    failures = []
    for first in firsts:
        rows = np.arange(first, min(first + objects_at_once, len(sets)))
        sky = _Sky(history.legs.of_rows(rows), site, window)
        tables.append(_passes(sets.take(rows), sky))
        failures.append(sky.failures)
    history.warn_if_beyond_forecast(window.end_us)
    warn_of_oddities(history.given, history.legs, concatenate(failures), window)
    found = concatenate(tables)
    return found.take(np.argsort(found.culmination, kind="stable"))
