"""`screener screen`."""

import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import screener
from screener.cli import options

if TYPE_CHECKING:
    from screener.cli.output import Outputs
    from screener.screening.driver import Screening

SORTS = {"tca": "tca", "miss": "miss_km", "miss_km": "miss_km", "pc": "pc", "pc_max": "pc_max"}
_LISTS = ("retired", "colocated", "stale", "rejected")
_SHOWN = ("norad_1", "name_1", "norad_2", "name_2", "tca", "miss_km", "rel_speed_km_s", "pc")
_ROWS_SHOWN = 15


def _sorted(events: "screener.Table", column: str) -> "screener.Table":
    return events.take(
        (-events[column] if column.startswith("pc") else events[column]).argsort(kind="stable")
    )


def _write_whole(
    outputs: "Outputs", screening: "Screening", events: "screener.Table", provenance: list[str]
) -> None:
    """The outputs that need the whole result."""
    from screener.formats.tables.socrates import socrates_table
    from screener.formats.tables.writers import write_table
    from screener.formats.text.files import write_text

    for name in _LISTS:
        for path in outputs.of_kind(f"{name}.csv"):
            write_table(path, getattr(screening.result, name))
    for path in outputs.of_kind("socrates.csv"):
        write_table(path, socrates_table(events, screening.objects.catalog))
    for path in outputs.of_kind("html"):
        from screener.report.page import render

        write_text(path, [render(screening, provenance)])


def command(
    sources: options.Sources,
    start: options.Start = None,
    hours: options.Hours = None,
    days: options.Days = None,
    threshold_km: Annotated[
        float | None, Option(help="Report misses up to this. Default: 5.")
    ] = None,
    volume: Annotated[
        str | None,
        Option(
            help="In place of the sphere: ellipsoid:R,T,N or box:R,T,N (half-sizes, km), or a preset like leo2."
        ),
    ] = None,
    primary: options.Primary = None,
    exclude_same_fleet: Annotated[
        bool, Option("--exclude-same-fleet", help="Leave out a fleet's own pairs.")
    ] = False,
    ephemeris: options.Ephemerides = None,
    radius_m: options.RadiusM = None,
    radii: Annotated[
        Path | None, Option(metavar="FILE", help="CSV of norad and radius_m, or CARA's table.")
    ] = None,
    min_pc: Annotated[float | None, Option(help="Leave out events with a lower pc.")] = None,
    sort: Annotated[
        str | None,
        Option(metavar="tca|miss_km|pc|pc_max", help="Order of the events. Default: tca."),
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
    began = time.perf_counter()
    from screener.basics.table import concatenate
    from screener.cli.output import Outputs
    from screener.cli.summary import summarise
    from screener.cli.terminal import progress_bar, table_text
    from screener.screening.driver import Listeners
    from screener.screening.request import Request
    from screener.screening.screen import screen_catalog
    from screener.screening.window import choose_window

    if sort is not None and sort not in SORTS:
        raise screener.InputError(f"cannot sort by {sort!r}; choose tca, miss_km, pc or pc_max")
    if cdm_dir and cdm_dir.exists() and not cdm_dir.is_dir():
        raise screener.InputError(f"{cdm_dir} is a file; give --cdm-dir a folder")
    outputs = Outputs(
        output, ("html", "socrates.csv", *(f"{name}.csv" for name in _LISTS)), [*sources, radii]
    )
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    streaming = (
        sort in (None, "tca") and not cdm_dir and not outputs.of_kind("html", "socrates.csv")
    )
    count, leading = 0, list[screener.Table]()

    with outputs.batches() as write, progress_bar() as progress:

        def take(events: screener.Table) -> None:
            nonlocal count
            count += len(events)
            write(events)
            if outputs.to_terminal:
                leading[:] = [
                    _sorted(concatenate([*leading, events]), SORTS[sort or "miss"]).take(
                        slice(_ROWS_SHOWN)
                    )
                ]

        request = Request(
            threshold_km=threshold_km,
            volume=volume,
            primary=primary,
            exclude_same_fleet=exclude_same_fleet,
            radius_m=radius_m,
            radii=radii,
            min_pc=min_pc,
            backend=backend,
            threads=threads,
            scheduler=scheduler,
            verify=verify_with or verify,
        )
        window = choose_window(catalog, start, hours, days)
        listeners = Listeners(progress, take if streaming else None)
        screening = screen_catalog(catalog, ephemeris or (), window, request, listeners)
        result = screening.result
        take(events := _sorted(result.events, SORTS[sort or "tca"]))
    _write_whole(
        outputs,
        screening,
        events,
        [*catalog.sources, *catalog.notes, shlex.join(["screener", *sys.argv[1:]])],
    )
    if cdm_dir:
        result.write_cdms(cdm_dir, xml=cdm_xml)
    if leading and count:
        print(
            table_text(screener.Table({name: leading[0][name] for name in _SHOWN})),
            end="\n\n",
            flush=True,
        )
    summarise(result, count, time.perf_counter() - began)
    if result.verification and not result.verification.passed:
        raise Exit(3)
