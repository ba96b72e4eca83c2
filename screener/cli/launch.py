"""`screener launch`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import screener
from screener.cli import options


def command(
    sources: options.Sources,
    trajectory: Annotated[
        str, Option(metavar="FILE", help="An ephemeris whose first epoch is the nominal lift-off.")
    ],
    start: Annotated[
        str | None, Option(metavar="TIME", help="The earliest lift-off. Default: the nominal one.")
    ] = None,
    hours: Annotated[float, Option(help="Length of the window of lift-offs.")] = 2,
    margin_s: Annotated[float, Option(help="Widen each closure by this, at both ends.")] = 0,
    margin_km: Annotated[float, Option(help="Widen each separation by this.")] = 0,
    crewed: Annotated[
        list[str] | None, Option(metavar="WHO", help="More objects to keep 200 km from.")
    ] = None,
    debris: Annotated[
        list[str] | None, Option(metavar="WHO", help="More objects that need only 2.5 km.")
    ] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="WHO", help="Leave out, as for an agreed rendezvous.")
    ] = None,
    ellipsoid: Annotated[
        bool, Option("--ellipsoid", help="Crewed craft need only 50 km radially and cross-track.")
    ] = False,
    forecast: options.Forecast = False,
    output: Annotated[
        list[Path] | None, options.output("closures (.csv, .json, .parquet), .open.csv or .svg")
    ] = None,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Find the lift-off times to avoid.

    \b
    Example:
      screener launch demo --trajectory ascent.oem --hours 2 -o closures.csv -o window.svg
    """
    from screener.cli.output import Outputs
    from screener.cli.terminal import progress_bar, say
    from screener.formats.tables.writers import KINDS

    lists = [f"open.{kind}" for kind in KINDS]
    outputs = Outputs(output, [*lists, "svg"], [*sources, trajectory])
    path = screener.load_ephemeris(trajectory)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    with progress_bar() as progress:
        closures = screener.launch(
            catalog,
            path,
            start,
            hours=hours,
            margin_s=margin_s,
            margin_km=margin_km,
            crewed=crewed or None,
            debris=debris or None,
            ignore=ignore or None,
            ellipsoid=ellipsoid,
            forecast=forecast,
            backend=backend,
            threads=threads,
            progress=progress,
        )
    if output:
        screener.write(closures, *output)
    else:
        outputs.write(closures)
        outputs.record(closures.recipe)
    for line in closures.summary_lines():
        say(line)
