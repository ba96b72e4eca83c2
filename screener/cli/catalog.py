"""`screener catalog`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import screener
from screener.cli import options

if TYPE_CHECKING:
    from screener.basics.table import Array


def _parse_classes(values: list[str] | None) -> list[str]:
    """The orbit classes that --class names, or all of them. A value may list several."""
    from screener.objects.catalog import ORBIT_CLASSES

    if not values:
        return list(ORBIT_CLASSES)
    given = ",".join(values).upper()
    classes = given.split(",")
    if not set(classes) <= set(ORBIT_CLASSES):
        raise screener.InputError(f"--class is {given}; choose among {', '.join(ORBIT_CLASSES)}")
    return classes


def _reaches_into(text: str, flag: str, lowest: "Array", highest: "Array") -> "Array":
    """A mask of the rows whose span, from lowest to highest, overlaps a flag's "LOW,HIGH"."""
    low, high = sorted(options.numbers(text, flag, 2))
    return (highest >= low) & (lowest <= high)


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
    import numpy as np

    from screener.basics.time import to_us
    from screener.basics.words import printable
    from screener.cli.catalog_summary import summary_lines
    from screener.cli.histories import forecast_line
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.formats.elements.catalogs import KINDS, write_catalog
    from screener.formats.tables.who import select
    from screener.formats.tables.writers import write_table
    from screener.objects.catalog import Catalog
    from screener.objects.selection import known_at
    from screener.screening.history import history_of
    from screener.screening.oddities import warn_of_odd_sets
    from screener.screening.window import default_start_us

    outputs = Outputs(output, [*KINDS, "rejected.csv"], sources)
    classes = _parse_classes(orbit_class)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    catalog = known_at(catalog, as_of)
    learned = history_of(catalog, forecast=True) if forecast else None
    if learned and learned.forecast:
        catalog = Catalog(learned.newest.to_dict(), learned.rejected())
        catalog = catalog.assign(forecast=learned.forecast.rule)

    kept = np.isin(catalog.orbit_class, classes)
    if ids:
        kept &= select(catalog, ids)
    if altitude_km is not None:
        kept &= _reaches_into(altitude_km, "--altitude-km", catalog.perigee_km, catalog.apogee_km)
    if inclination_deg is not None:
        tilt_deg = catalog.inclination_deg
        kept &= _reaches_into(inclination_deg, "--inclination-deg", tilt_deg, tilt_deg)
    catalog = catalog.take(kept)
    if not len(catalog):
        raise screener.InputError("no element set passes these filters; widen them")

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
    if learned and learned.forecast:
        show(forecast_line(learned.forecast, catalog.norad))
