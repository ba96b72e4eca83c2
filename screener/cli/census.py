"""`screener census`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import screener
from screener.cli import options


def command(
    sources: options.Sources,
    start: options.Start = None,
    hours: Annotated[float, Option(help="How long to screen on each date.")] = 24,
    threshold_km: Annotated[float, Option(help="An approach is a miss of at most this.")] = 1,
    shell_km: Annotated[float, Option(help="Thickness of the shells below 2,000 km.")] = 25,
    every_days: Annotated[
        int | None, Option(help="Days between the dates of an archive. Default: up to 12 dates.")
    ] = None,
    randomise: Annotated[
        bool, Option("--randomise", help="Draw nodes and anomalies, as if no craft kept its slot.")
    ] = False,
    seed: Annotated[int, Option(help="Of --randomise.")] = 0,
    radius_m: options.RadiusM = None,
    radii: options.Radii = None,
    output: Annotated[
        list[Path] | None,
        options.output(
            "altitudes (.csv, .json, .parquet), .types.csv, .owners.csv, .totals.csv, .svg or .html"
        ),
    ] = None,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Count objects, approaches and collisions by altitude.

    Also by type and owner, and date by date over an archive.

    \b
    Example:
      screener census demo -o census.html -o census.csv
    """
    from screener.cli.output import Outputs
    from screener.cli.terminal import progress_bar, say
    from screener.formats.tables.writers import KINDS
    from screener.report.census import LISTS

    lists = [f"{word}.{kind}" for word in LISTS for kind in KINDS]
    outputs = Outputs(output, ["svg", "html", *lists], [*sources, radii])
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    with progress_bar() as progress:
        census = screener.census(
            catalog,
            start,
            hours=hours,
            threshold_km=threshold_km,
            shell_km=shell_km,
            every_days=every_days,
            randomise=randomise,
            seed=seed,
            radius_m=radius_m,
            radii=radii,
            backend=backend,
            threads=threads,
            progress=progress,
        )
    if output:
        screener.write(census, *output)
    else:
        outputs.write(census.newest(census.altitudes) if outputs.to_terminal else census.altitudes)
        outputs.record(census.recipe)
    for line in census.summary_lines():
        say(line)
