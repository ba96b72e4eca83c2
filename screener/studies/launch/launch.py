"""`screener.launch`: the lift-off times to avoid."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np

from screener.backends.choose import open_backend
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table
from screener.basics.time import SECOND_US, TimeLike, as_times, as_us, iso
from screener.basics.words import counted
from screener.formats.tables.who import Who, select, terms
from screener.formats.text.documents import PathLike
from screener.objects.ephemeris import Ephemeris
from screener.orbits.flown_files import load_ephemeris
from screener.screening import account
from screener.screening.gather import gather
from screener.screening.objects import Objects
from screener.screening.oddities import warn_of_oddities
from screener.screening.window import Window, choose_window
from screener.sources.load import as_catalog
from screener.studies.launch.flight import Flight, nominal_span_us
from screener.studies.launch.search import Search
from screener.studies.launch.separations import CREWED, DEBRIS, Separations, separations_of
from screener.studies.launch.spans import Closed, Spans, Timeline, merged
from screener.studies.recipe import Recipe, recipe_of

_MOST_HOURS = 240
_MOST_MARGIN_S = 3600
_MOST_MARGIN_KM = 1000

log = logging.getLogger("screener")


class Closures(Table):
    """One row for each object and each span of lift-off times that it closes, in order of time.

    `open` has the spans that no object closes, between `start` and `end`. `classes` lists every
    object that was screened, and `uncovered` the times at which one had no path. Choosing
    some of the rows changes none of these: it opens no lift-off time.
    """

    start: np.datetime64
    end: np.datetime64
    open: Table  # open_from, open_to, open_s
    classes: Table  # norad, name, object_class
    uncovered: Table  # norad, name, start, end, reason
    recipe: Recipe

    def _preview(self) -> tuple[Iterable[str], Table]:
        return self.summary_lines(), self

    def summary_lines(self) -> list[str]:
        window_s = (self.end - self.start) / np.timedelta64(1, "s")
        spans = self.open
        objects = counted(len(np.unique(self.norad)), "object")
        lines = [
            f"{counted(len(self), 'closure')} by {objects}, {iso(self.start)} to {iso(self.end)}"
        ]
        if len(spans):
            longest = spans[spans.open_s.argmax()]
            lines.append(
                f"{spans.open_s.sum() / window_s:.1%} is open, in {counted(len(spans), 'span')}; "
                f"the longest is {longest['open_s']:,.1f} s from {iso(longest['open_from'], 'ms')}"
            )
        else:
            lines.append("no lift-off time is open")
        names, counts = np.unique(self.classes.object_class, return_counts=True)
        by_class = [f"{count:,} {name}" for name, count in zip(names, counts, strict=True)]
        return [*lines, f"objects: {', '.join(by_class)}"]


def _closed_in_batches(
    search: Search, is_wanted: Array, workers: int, progress: Callable[[float], object] | None
) -> Iterator[Closed]:
    batches = search.batches(is_wanted)
    pool = ThreadPoolExecutor(workers)
    try:
        for done, closed in enumerate(pool.map(search.closed_by, batches), 1):
            yield closed
            if progress:
                progress(done / len(batches))
    finally:
        pool.shutdown(cancel_futures=True)


def _widened(closed: Closed, searched: Timeline, window: Timeline, margin_us: int) -> Closed:
    rows, first_us, last_us = searched.times(closed.spans)
    spans, exists = window.spans(rows, first_us - margin_us, last_us + margin_us)
    return merged([Closed(spans, closed.flight_us[exists])])


def _closures(
    closed: Closed, window: Timeline, objects: Objects, separations: Separations
) -> Closures:
    rows, first_us, last_us = window.times(closed.spans)
    columns = {
        "closed_from": as_times(first_us),
        "closed_to": as_times(last_us),
        "norad": objects.catalog.norad[rows],
        "name": objects.catalog.name[rows],
        "object_class": separations.object_class[rows],
        "separation_km": separations.reach_km[rows],
        "closed_s": (last_us - first_us) / SECOND_US,
        "flight_s": np.round(closed.flight_us / SECOND_US),
    }
    return Closures(columns).take(np.argsort(first_us, kind="stable"))


def _open_spans(closures: Closures, window: Timeline) -> Table:
    closed, _ = Spans(as_us(closures.closed_from), as_us(closures.closed_to)).union()
    from_us = np.append(window.start_us, closed.last + 1)
    to_us = np.append(closed.first - 1, window.end_us)
    spans = {
        "open_from": as_times(from_us),
        "open_to": as_times(to_us),
        "open_s": (to_us - from_us) / SECOND_US,
    }
    return Table(spans).take(from_us <= to_us)


def _warn_of_classes(classes: Table, is_named: bool) -> None:
    if not is_named and not (classes.object_class == DEBRIS).any():
        log.warning(
            "no source gives names or types, so debris has the separation of a satellite, and "
            "a crewed craft away from the stations too; add a SATCAT as a source"
        )
    if not (classes.object_class == CREWED).any():
        log.warning("no object is known to be crewed; if one is, name it with --crewed")


def _as_ephemeris(trajectory: object) -> Ephemeris:
    if isinstance(trajectory, Ephemeris):
        return trajectory
    if isinstance(trajectory, str | os.PathLike):
        return load_ephemeris(trajectory)
    raise InputError(
        f"the trajectory is a {type(trajectory).__name__}; "
        "give a file, or screener.Ephemeris(None, times, states)"
    )


def launch(
    catalog: Any,
    trajectory: Ephemeris | PathLike,
    start: TimeLike | None = None,
    *,
    hours: float = 2,
    margin_s: float = 0,
    margin_km: float = 0,
    crewed: Who | None = None,
    debris: Who | None = None,
    ignore: Who | None = None,
    ellipsoid: bool = False,
    forecast: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Closures:
    """The lift-off times, from `start` for `hours`, that 14 CFR 450.169's separations close.

    The first epoch of the `trajectory` is the nominal lift-off, and the default `start`. It stays
    fixed to the Earth and shifts in time. Above 150 km it must stay 200 km from crewed craft,
    2.5 km from debris and 25 km from all else. `crewed` and `debris` add objects to those classes,
    and `ignore` leaves some out. With `ellipsoid`, crewed craft need only 50 km radially and across
    their track. `margin_km` widens each separation, and `margin_s` each closure at both ends.
    """
    check_range("hours", hours, 1e-5, _MOST_HOURS)
    check_range("margin_s", margin_s, 0, _MOST_MARGIN_S)
    check_range("margin_km", margin_km, 0, _MOST_MARGIN_KM)
    catalog = as_catalog(catalog)
    if not len(catalog):
        raise InputError("the catalog is empty; give at least one element set")
    trajectory = _as_ephemeris(trajectory)
    if start is None:
        start = iso(nominal_span_us(trajectory)[0], "us")
    asked = choose_window(catalog, start, hours, days=None)
    window = Timeline(asked.start_us, asked.end_us)
    margin_us = round(margin_s * SECOND_US)
    searched = Timeline(window.start_us - margin_us, window.end_us + margin_us)
    flight = Flight(trajectory, searched.start_us)
    flight.warn_of_shortcomings()

    aloft = Window(searched.start_us + flight.span_us[0], searched.end_us + flight.span_us[1])
    objects = gather(catalog, aloft.middle_us, forecast=forecast)
    separations = separations_of(objects, crewed, debris, ellipsoid=ellipsoid, margin_km=margin_km)
    is_wanted = np.ones(len(objects.catalog), bool)
    if ignore is not None:
        is_wanted = ~select(objects.catalog, ignore)
    if not is_wanted.any():
        raise InputError("--ignore leaves out every object; name only those of this launch")
    job, _ = objects.job(aloft.start_us, aloft.end_us + 1)
    with closing(open_backend(backend, job, threads)) as opened:
        search = Search(opened, flight, searched, separations.half_km)
        closed = merged(list(_closed_in_batches(search, is_wanted, opened.workers, progress)))
        lives = opened.lives

    found = _closures(_widened(closed, searched, window, margin_us), window, objects, separations)
    found.start = np.datetime64(window.start_us, "us")
    found.end = np.datetime64(window.end_us, "us")
    found.open = _open_spans(found, window)
    wanted = np.flatnonzero(is_wanted)
    found.classes = objects.named(wanted, object_class=separations.object_class[wanted])
    found.uncovered = account.uncovered(objects, job.tracks, lives, aloft)
    options = {
        "start": found.start,
        "hours": hours,
        "margin_s": margin_s,
        "margin_km": margin_km,
        "crewed": None if crewed is None else terms(crewed),
        "debris": None if debris is None else terms(debris),
        "ignore": None if ignore is None else terms(ignore),
        "ellipsoid": ellipsoid,
        "forecast": forecast,
    }
    found.recipe = recipe_of("launch", {"catalog": catalog, "trajectory": trajectory}, options)

    objects.history.warn_if_beyond_forecast(aloft.end_us)
    retired = account.retired(objects, job.tracks, lives, aloft)
    warn_of_oddities(catalog, objects.history.legs, retired, aloft)
    _warn_of_classes(found.classes, is_named=any(objects.catalog.name.tolist()))
    return found
