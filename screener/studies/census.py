"""`screener.census`: how crowded the sky is, where, by what and by whom."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.basics.display import Shown
from screener.basics.errors import InputError, check_range, check_whole
from screener.basics.table import Table, concatenate
from screener.basics.time import HOUR_US, TimeLike, as_times, iso, to_us
from screener.basics.words import counted
from screener.formats.elements.satcat import read_radii
from screener.formats.text.documents import PathLike
from screener.objects.catalog import Catalog
from screener.objects.selection import sets_at
from screener.screening.driver import Listeners
from screener.screening.history import history_of
from screener.screening.propagate import Method
from screener.screening.request import Request
from screener.screening.screen import screen_catalog
from screener.screening.window import Window, choose_window
from screener.sources.load import as_catalog
from screener.studies import skies
from screener.studies.recipe import MOST_SEED, Recipe, recipe_of
from screener.studies.tallies import LOW_ORBIT_KM, Tally, presence, shell_edges_km

_MOST_DAYS_APART = 36525

log = logging.getLogger("screener")


@dataclass(frozen=True, repr=False)
class Census(Shown):
    """Four tables, each with the rows of every date in turn.

    They share the columns `time`, `objects`, `approaches`, `approaches_per_day`,
    `collisions_per_year` and `sigma_per_year`, which is that rate's sampling error.
    """

    altitudes: Table  # by low_km and high_km; also objects_per_km3
    types: Table
    owners: Table
    totals: Table  # also disc_km, within which approaches gave the rate
    recipe: Recipe

    def newest(self, table: Table) -> Table:
        """One of the tables, on the last date alone."""
        return table.take(table.time == self.totals.time[-1])

    def summary_lines(self) -> Iterator[str]:
        options = self.recipe.options
        sky = ", randomised" if options["randomise"] else ""
        yield f"census of {options['hours']:g} h within {options['threshold_km']:g} km{sky}"
        for row in self.totals:
            yield f"{iso(row['time'], 'm')}: {_in_words(row)}"
        worst = self.newest(self.altitudes).sort("collisions_per_year", descending=True)[0]
        if worst["collisions_per_year"]:
            yield f"most at {worst['low_km']:,g} to {worst['high_km']:,g} km: {_in_words(worst)}"

    def _preview(self) -> tuple[Iterator[str], Table]:
        return self.summary_lines(), self.newest(self.types)


def _in_words(row: dict[str, Any]) -> str:
    objects = counted(round(row["objects"]), "object")
    approaches = counted(row["approaches"], "approach", plural="approaches")
    if not row["collisions_per_year"]:
        return f"{objects}, {approaches}; too few for a rate, so widen the window or the threshold"
    rate = f"{row['collisions_per_year']:.3g} +/- {row['sigma_per_year']:.2g}"
    return f"{objects}, {approaches}, {rate} collisions a year if nobody dodges"


def _warn_of_uncounted(archive: Catalog, counted_skies: list[Catalog]) -> None:
    """Such as a made-up shell whose epoch is after the archive."""
    left_out = np.setdiff1d(archive.norad, np.concatenate([sky.norad for sky in counted_skies]))
    if len(left_out):
        log.warning(
            f"no date counts {counted(len(left_out), 'object')}, such as {left_out[-1]}, whose "
            "sets come later or are too old; to count one, add a set of such a date"
        )


def _skies(
    catalog: Catalog, start: TimeLike | None, hours: float, every_days: int | None
) -> list[tuple[Window, Catalog]]:
    """Each window, and the set of each object that is counted in it."""
    history = history_of(catalog)
    if not skies.is_followed(history.archive):
        if every_days is not None:
            raise InputError("--every-days needs an archive; give the catalogs of several dates")
        window = choose_window(catalog, start, hours, None)
        return [(window, sets_at(history.archive, window.middle_us))]
    if start is not None and every_days is None:
        starts_us = [to_us(start)]
    else:
        start_us = None if start is None else to_us(start)
        starts_us = skies.dates_us(history.archive, start_us, every_days)
    windows = [choose_window(catalog, time, hours, None) for time in as_times(starts_us)]
    dated_skies = [(window, skies.sky_of_archive(history, window)) for window in windows]
    _warn_of_uncounted(history.archive, [sky for _, sky in dated_skies])
    return dated_skies


def _listeners(progress: Callable[[float], object] | None, place: int, count: int) -> Listeners:
    if progress is None:
        return Listeners()
    return Listeners(lambda done: progress((place + done) / count))


def census(
    catalog: Any,
    start: TimeLike | None = None,
    *,
    hours: float = 24,
    threshold_km: float = 1,
    shell_km: float = 25,
    every_days: int | None = None,
    randomise: bool = False,
    seed: int = 0,
    radius_m: float | None = None,
    radii: Mapping[int, float] | PathLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Census:
    """Count objects and approaches, and estimate the collision rate, by altitude, type and owner.

    `catalog` is a Catalog or anything that `load` takes. An archive is counted on dates that are
    `every_days` apart, or on up to 12; with only a `start`, on that one. `randomise` draws every
    orbit's node and anomaly from `seed`, as if no craft kept its slot. The rate scales
    the closest approaches by the share of their disc that the two bodies cover.
    """
    check_range("shell_km", shell_km, 0.1, LOW_ORBIT_KM)
    check_whole("seed", seed, 0, MOST_SEED)
    if every_days is not None:
        check_whole("every_days", every_days, 1, _MOST_DAYS_APART)
    radii_m = radii if radii is None or isinstance(radii, Mapping) else read_radii(radii)
    request = Request(
        threshold_km=threshold_km,
        radius_m=radius_m,
        radii=radii_m,
        backend=backend,
        threads=threads,
    )
    catalog = as_catalog(catalog)
    if not len(catalog):
        raise InputError("the catalog is empty; give at least one element set")
    dated_skies = _skies(catalog, start, hours, every_days)
    edges_km = shell_edges_km(shell_km)
    method = Method("teme", backend, threads, on_host=True)
    random = np.random.default_rng(seed)

    counts = []
    for place, (window, sky) in enumerate(dated_skies):
        sets = skies.randomised(sky, random) if randomise else sky
        listeners = _listeners(progress, place, len(dated_skies))
        result = screen_catalog(sets, (), window, request, listeners).result
        tally = Tally(sets, result, window, presence(sets, window, edges_km, method))
        counts.append(
            (tally.by_altitude(edges_km), tally.by_type(), tally.by_owner(), tally.total())
        )
    altitudes, types, owners, totals = map(concatenate, zip(*counts, strict=True))

    options = {
        "start": totals.time[0] if len(totals) == 1 else start and iso(to_us(start), "us"),
        "hours": dated_skies[0][0].length_us / HOUR_US,
        "threshold_km": threshold_km,
        "shell_km": shell_km,
        "every_days": every_days,
        "randomise": randomise,
        "radius_m": radius_m,
        "radii": radii,
    }
    inputs: dict[str, Any] = {"catalog": catalog}
    if radii_m is not None:
        inputs["radii"] = radii_m
    recipe = recipe_of("census", inputs, options, seed if randomise else None)
    return Census(altitudes, types, owners, totals, recipe)
