"""`screener breakup`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import screener
from screener.cli import options


def command(
    sources: options.Sources,
    who: Annotated[str, Option("--id", metavar="N", help="The object that breaks up.")],
    at: Annotated[str, Option(metavar="TIME", help="When it does.")],
    other: Annotated[
        str | None, Option("--with", metavar="M", help="What it hits. Without one, it explodes.")
    ] = None,
    mass_kg: Annotated[
        str | None, Option(metavar="A[,B]", help="Their masses. Default: a guess.")
    ] = None,
    smallest_m: Annotated[float, Option(help="Size of the smallest fragments to make.")] = 0.1,
    seed: Annotated[int, Option(help="Of the random draws.")] = 0,
    first_number: options.FirstNumber = None,
    output: Annotated[
        list[Path] | None,
        options.output(".tle, OMM as .csv, .json, .xml, .kvn or .parquet, .fragments.csv or .svg"),
    ] = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Make the cloud of an explosion or a collision.

    \b
    Example:
      screener breakup demo --id 1 --at 2026-01-01 --mass-kg 800 -o cloud.tle -o gabbard.svg
    """
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.formats.elements.catalogs import KINDS, catalog_table
    from screener.formats.tables import writers

    lists = [f"fragments.{kind}" for kind in writers.KINDS]
    outputs = Outputs(output, [*KINDS, *lists, "svg"], sources)
    masses_kg = None
    if mass_kg is not None:
        masses_kg = options.numbers(mass_kg, "--mass-kg", mass_kg.count(",") + 1)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    cloud = screener.breakup(
        catalog,
        who,
        at,
        with_=other,
        mass_kg=masses_kg,
        smallest_m=smallest_m,
        seed=seed,
        first_number=first_number,
    )
    if output:
        screener.write(cloud, *output)
    else:
        outputs.write(cloud.fragments if outputs.to_terminal else catalog_table(cloud))
        outputs.record(cloud.recipe)
    for line in cloud.summary_lines():
        say(line)
