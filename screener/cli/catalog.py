"""`screener catalog`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import screener
from screener.cli import options


def command(
    sources: options.Sources,
    ids: options.Ids = None,
    orbit_class: Annotated[
        list[str] | None, Option("--class", metavar="LEO|MEO|GEO|HEO", help="Only this class.")
    ] = None,
    altitude_km: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Only orbits that reach into this range.")
    ] = None,
    inclination_deg: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Only inclinations in this range.")
    ] = None,
    start: options.Start = None,
    forecast: options.Forecast = False,
    as_of: options.AsOf = None,
    output: Annotated[
        list[Path] | None,
        options.output(".tle, OMM as .csv, .json, .xml, .kvn or .parquet, or .rejected.csv"),
    ] = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Summarise, filter and convert element sets.

    \b
    Example:
      screener catalog demo --class LEO --altitude-km 500,600 -o shell.tle
    """

    from screener.basics.time import to_us
    from screener.basics.words import printable
    from screener.cli.histories import forecast_line
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.formats.elements.catalogs import KINDS, write_catalog
    from screener.formats.tables.writers import write_table
    from screener.objects.selection import known_at
    from screener.objects.summary import summary_lines
    from screener.screening.listing import classes_named, filtered, forecast_sets
    from screener.screening.oddities import warn_of_odd_sets
    from screener.screening.window import default_start_us

    outputs = Outputs(output, [*KINDS, "rejected.csv"], sources)
    classes = classes_named(orbit_class)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    catalog = known_at(catalog, as_of)
    learned = None
    if forecast:
        catalog, learned = forecast_sets(catalog)
    catalog = filtered(
        catalog,
        ids or None,
        classes,
        altitude_km=options.span(altitude_km, "--altitude-km"),
        inclination_deg=options.span(inclination_deg, "--inclination-deg"),
    )

    for path in outputs.of_kind(*KINDS):
        write_catalog(path, catalog)
    for path in outputs.of_kind("rejected.csv"):
        write_table(path, catalog.rejected)
    warn_of_odd_sets(catalog)
    start_us = to_us(start) if start else default_start_us(catalog, as_of)
    # With no file to write, the summary is the data, and so goes to standard output.
    show = say if output else print
    for line in summary_lines(catalog, start_us):
        show(printable(line))
    if learned:
        show(forecast_line(learned, catalog.norad))
