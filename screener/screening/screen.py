"""`screener.screen`: every close approach in a window."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.time import DAY_US, MINUTE_US, TimeLike, iso
from screener.formats.tables.who import Who, select
from screener.formats.text.documents import PathLike
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.objects.selection import known_at
from screener.screening.driver import NOBODY, Listeners, Screening, screen_objects
from screener.screening.filling import with_gaps_filled
from screener.screening.gather import Loader, as_ephemerides, gather
from screener.screening.oddities import warn_of_oddities
from screener.screening.region import Region
from screener.screening.request import Request
from screener.screening.result import Result
from screener.screening.window import Window, choose_window, default_start_of_paths
from screener.sources.load import as_catalog

Ephemerides: TypeAlias = Ephemeris | PathLike | Sequence[Ephemeris | PathLike | Loader]

_WARNINGS_SHOWN = 5
_EPHEMERIS_MARGIN_US = 15 * MINUTE_US  # for the knots and seams next to the window

log = logging.getLogger("screener")


def _warn_of_gaps(uncovered: Table) -> None:
    for gap in uncovered.take(slice(_WARNINGS_SHOWN)):
        span = f"from {iso(gap['start'])} to {iso(gap['end'])}"
        log.warning(f"{gap['norad']} is not screened {span}: {gap['reason']}")
    more = len(uncovered) - _WARNINGS_SHOWN
    if more > 0:
        log.warning(f"ephemerides leave {more:,} more parts of the window uncovered")


def _warn_of_odd_sets(
    given: Catalog, screening: Screening, window: Window, request: Request
) -> None:
    objects = screening.objects
    objects.history.warn_if_beyond_forecast(window.end_us)
    legs = objects.history.legs
    primaries = None
    if request.primary is not None:
        primaries = objects.catalog.norad[select(objects.catalog, request.primary)]
    if objects.ephemerides:
        with_ephemerides = objects.catalog.norad[list(objects.ephemerides)]
        legs = legs.take(~np.isin(legs.sets.norad, with_ephemerides))
    warn_of_oddities(given, legs, screening.result.retired, window, primaries)


def screen_catalog(
    catalog: Catalog,
    ephemerides: Ephemerides,
    window: Window,
    request: Request,
    listeners: Listeners = NOBODY,
) -> Screening:
    """Give each object its path, screen them, and warn of what that left out."""
    # A slow passage through a volume is followed far beyond the window.
    margin_us = DAY_US if request.volume else _EPHEMERIS_MARGIN_US
    paths = as_ephemerides(ephemerides, (window.start_us - margin_us, window.end_us + margin_us))
    objects = gather(catalog, window.middle_us, paths, forecast=request.forecast)
    if request.fill_gaps:
        objects = with_gaps_filled(objects)
    screening = screen_objects(objects, window, request, listeners)
    uncovered = screening.result.uncovered
    with_ephemerides = objects.catalog.norad[list(objects.ephemerides)]
    _warn_of_gaps(uncovered.take(np.isin(uncovered.norad, with_ephemerides)))
    _warn_of_odd_sets(catalog, screening, window, request)
    return screening


def plan_window(
    catalog: Catalog,
    ephemerides: Ephemerides,
    start: TimeLike | None,
    hours: float | None,
    days: float | None,
    as_of: TimeLike | None,
) -> tuple[Window, Ephemerides]:
    """The window, and the ephemerides, which are read here if only they can tell when to start."""
    if ephemerides and not len(catalog) and start is None:
        paths = as_ephemerides(ephemerides)
        start = default_start_of_paths([path.span_us for path in paths], as_of)
        ephemerides = paths
    return choose_window(catalog, start, hours, days, as_of), ephemerides


def no_catalog(ephemerides: Ephemerides) -> Catalog:
    """What stands for the catalog in a run on ephemerides alone."""
    if not ephemerides:
        raise InputError("nothing to screen; give a catalog, or ephemerides with --ephemeris")
    return Catalog({})


def screen(
    catalog: Any = None,
    start: TimeLike | None = None,
    *,
    hours: float | None = None,
    days: float | None = None,
    threshold_km: float | None = None,
    volume: str | None = None,
    primary: Who | None = None,
    secondary: Who | None = None,
    ignore: Who | None = None,
    exclude_same_fleet: bool = False,
    altitude_km: Sequence[float] | None = None,
    latitude_deg: Sequence[float] | None = None,
    longitude_deg: Sequence[float] | None = None,
    ephemerides: Ephemerides = (),
    fill_gaps: bool = False,
    forecast: bool = False,
    as_of: TimeLike | None = None,
    radius_m: float | None = None,
    radii: Mapping[int, float] | PathLike | None = None,
    min_pc: float | None = None,
    min_chance: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
    scheduler: Any = None,
    verify: bool | str = False,
    progress: Callable[[float], object] | None = None,
    stream: Callable[[Table], object] | None = None,
) -> Result:
    """Find every local minimum of distance at or below `threshold_km` (5).

    The window runs from `start` for `hours` (24) or `days`. `catalog` is a Catalog or anything that
    `load` takes. `volume` replaces the sphere. `radius_m` is a pair's combined hard-body radius;
    `radii` gives single objects' own, in metres. `scheduler` is a Dask address or client. `verify`
    is True for a sample, or "cpu" or "reference" to repeat the run. `progress` gets the share done.
    `stream` gets the events batch by batch in order of time, and `result.events` then stays empty.
    Without a catalog, the `ephemerides` are screened against each other.
    `fill_gaps` screens the gaps of an ephemeris with its object's element set.
    `secondary` keeps only the pairs in which a primary meets one of those objects.
    `altitude_km`, `latitude_deg` and `longitude_deg` are ranges (low, high) for events to lie in.
    `ignore` leaves out the pairs in which a primary meets one of those objects, and counts them in
    `result.filtered`. Without `primary`, every object is a primary.
    `as_of` hides every set with a later epoch. `forecast` gives each object, from its newest epoch
    on, the path that its history makes likeliest.
    With that or with `min_chance`, events have a `chance` of really falling within the threshold.
    `min_chance` lists exactly the passes with at least that chance, whatever their predicted miss.
    """
    request = Request(
        threshold_km=threshold_km,
        volume=volume,
        primary=primary,
        secondary=secondary,
        region=Region(altitude_km, latitude_deg, longitude_deg),
        ignore=ignore,
        exclude_same_fleet=exclude_same_fleet,
        radius_m=radius_m,
        radii=radii,
        min_pc=min_pc,
        min_chance=min_chance,
        backend=backend,
        threads=threads,
        scheduler=scheduler,
        verify=verify,
        fill_gaps=fill_gaps,
        forecast=forecast,
    )
    catalog = no_catalog(ephemerides) if catalog is None else known_at(as_catalog(catalog), as_of)
    window, ephemerides = plan_window(catalog, ephemerides, start, hours, days, as_of)
    return screen_catalog(catalog, ephemerides, window, request, Listeners(progress, stream)).result
