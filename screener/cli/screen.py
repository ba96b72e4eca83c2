"""`screener screen`."""

import shlex
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import screener
from screener.cli import exit_status, options

_COLUMN_OF_SORT = {
    "tca": "tca",
    "miss": "miss_km",
    "miss_km": "miss_km",
    "pc": "pc",
    "pc_max": "pc_max",
    "chance": "chance",
}


def _parse_sort(sort: str | None) -> str | None:
    """The column that --sort names, if it was given."""
    if sort is None:
        return None
    if sort not in _COLUMN_OF_SORT:
        raise screener.InputError(
            f"cannot sort by {sort!r}; choose tca, miss_km, pc, pc_max or chance"
        )
    return _COLUMN_OF_SORT[sort]


def command(
    sources: options.OptionalSources = None,
    start: options.Start = None,
    hours: options.Hours = None,
    days: options.Days = None,
    threshold_km: Annotated[
        float | None, Option(help="Report misses up to this. Default: 5.")
    ] = None,
    volume: Annotated[
        str | None,
        Option(
            help="In place of the sphere: ellipsoid:R,T,N or box:R,T,N (half-sizes, km), "
            "or a preset like leo2."
        ),
    ] = None,
    primary: options.Primary = None,
    secondary: Annotated[
        list[str] | None, Option(metavar="WHO", help="Only a primary's events with these objects.")
    ] = None,
    ignore: Annotated[
        list[str] | None,
        Option(metavar="WHO", help="Leave out, and count, a primary's pairs with these objects."),
    ] = None,
    exclude_same_fleet: Annotated[
        bool, Option("--exclude-same-fleet", help="Leave out a fleet's own pairs.")
    ] = False,
    altitude_km: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Only events at these altitudes.")
    ] = None,
    latitude_deg: Annotated[
        str | None, Option(metavar="SOUTH,NORTH", help="Only events at these latitudes.")
    ] = None,
    longitude_deg: Annotated[
        str | None, Option(metavar="WEST,EAST", help="Only events at these longitudes.")
    ] = None,
    ephemeris: options.Ephemerides = None,
    fill_gaps: Annotated[
        bool, Option("--fill-gaps", help="Use the element set where an ephemeris has a gap.")
    ] = False,
    forecast: options.Forecast = False,
    as_of: options.AsOf = None,
    radius_m: options.RadiusM = None,
    radii: options.Radii = None,
    min_pc: Annotated[float | None, Option(help="Leave out events with a lower pc.")] = None,
    min_chance: Annotated[
        float | None,
        Option(
            metavar="P",
            help="List the passes with at least this chance to fall within the threshold.",
        ),
    ] = None,
    sort: Annotated[
        str | None,
        Option(metavar="tca|miss_km|pc|pc_max|chance", help="Order of the events. Default: tca."),
    ] = None,
    output: Annotated[
        list[Path] | None,
        options.output(".csv, .json, .parquet, .html, .socrates.csv, or a list like .retired.csv"),
    ] = None,
    cdm_dir: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write one CDM for each event.")
    ] = None,
    cdm_xml: Annotated[bool, Option("--cdm-xml", help="Write the CDMs as XML, not KVN.")] = False,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    verify: Annotated[
        bool, Option("--verify", help="Recompute every event, and search a sample for missed ones.")
    ] = False,
    verify_with: Annotated[
        str | None, Option(metavar="cpu|reference", help="Repeat the whole run and compare.")
    ] = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Find every close approach in a window.

    \b
    Example:
      screener screen demo --primary 'IMAGER-1? *' --days 3 -o events.csv -o report.html
    """
    began_s = time.perf_counter()
    from screener.cli import events
    from screener.cli.histories import forecast_line
    from screener.cli.output import Outputs
    from screener.cli.summary import summarise
    from screener.cli.terminal import progress_bar, say
    from screener.objects.selection import known_at
    from screener.orbits.flown_files import with_loaders
    from screener.report import results
    from screener.screening.driver import Listeners, Screening
    from screener.screening.region import Region
    from screener.screening.request import Request
    from screener.screening.screen import no_catalog, plan_window, screen_catalog

    sort_column = _parse_sort(sort)
    has_chance = forecast or min_chance is not None
    if sort_column == "chance" and not has_chance:
        raise screener.InputError("there is no chance to sort by; add --forecast or --min-chance")
    if cdm_dir and cdm_dir.exists() and not cdm_dir.is_dir():
        raise screener.InputError(f"{cdm_dir} is a file; give --cdm-dir a folder")
    outputs = Outputs(output, results.MORE_KINDS, inputs=[*(sources or ()), radii])
    if sources:
        catalog = screener.load(
            *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
        )
        catalog = known_at(catalog, as_of)
    else:
        catalog = no_catalog(ephemeris or ())
    request = Request(
        threshold_km=threshold_km,
        volume=volume,
        primary=primary,
        secondary=secondary,
        region=Region(
            options.span(altitude_km, "--altitude-km"),
            options.span(latitude_deg, "--latitude-deg"),
            options.span(longitude_deg, "--longitude-deg"),
        ),
        ignore=ignore,
        exclude_same_fleet=exclude_same_fleet,
        radius_m=radius_m,
        radii=radii,
        min_pc=min_pc,
        min_chance=min_chance,
        backend=backend,
        threads=threads,
        scheduler=scheduler,
        verify=verify_with or verify,
        fill_gaps=fill_gaps,
        forecast=forecast,
    )
    loaders = with_loaders(ephemeris or ())
    window, ephemerides = plan_window(catalog, loaders, start, hours, days, as_of)

    # Events come in order of TCA. If nothing needs them all at once, none is kept in memory.
    file_order = sort_column or "tca"
    needs_all = file_order != "tca" or cdm_dir or outputs.of_kind(*results.KINDS_OF_ALL_EVENTS)
    terminal_order = sort_column or ("chance" if has_chance else "miss_km")
    with outputs.batches() as write, progress_bar() as progress:
        sink = events.EventSink(write, lead_by=terminal_order if outputs.to_terminal else None)
        listeners = Listeners(progress, stream=None if needs_all else sink.take)
        screening = screen_catalog(catalog, ephemerides, window, request, listeners)
        result = screening.result
        kept_events = events.sorted_by(result.events, file_order)  # empty if they were streamed
        sink.take(kept_events)

    in_file_order = Screening.of(replace(result, events=kept_events))
    for path in outputs.of_kind(*results.MORE_KINDS):
        results.write_screening(path, in_file_order, [shlex.join(["screener", *sys.argv[1:]])])
    if cdm_dir:
        result.write_cdms(cdm_dir, xml=cdm_xml)
    sink.print_leading()
    summarise(result, time.perf_counter() - began_s, sink.companion_pairs())
    if learned := screening.objects.forecast:
        say(forecast_line(learned, screening.objects.sets_only.norad))
    if result.verification and not result.verification.passed:
        raise Exit(exit_status.VERIFICATION_FAILED)
