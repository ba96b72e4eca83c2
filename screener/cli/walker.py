"""`screener walker`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import screener
from screener.cli import options


def command(
    patterns: Annotated[
        list[str],
        Argument(
            metavar="I:T/P/F...",
            help="Inclination in degrees, satellites, planes and phasing. One for each shell.",
            show_default=False,
        ),
    ],
    altitude_km: Annotated[
        list[str], Option(metavar="H[,H...]", help="Mean altitude of each shell.")
    ],
    epoch: Annotated[str, Option(metavar="TIME", help="When the pattern holds.")] = "now",
    star: Annotated[
        bool, Option("--star", help="Spread the nodes over 180 degrees, not 360.")
    ] = False,
    name: Annotated[str, Option(help="Satellites are called NAME-PLANE-SLOT.")] = "WALKER",
    first_number: options.FirstNumber = None,
    output: Annotated[
        list[Path] | None, options.output(".tle, or OMM as .csv, .json, .xml, .kvn or .parquet")
    ] = None,
) -> None:
    """Make a Walker constellation, as element sets.

    \b
    Example:
      screener walker 53:1584/72/17 --altitude-km 550 --epoch 2026-01-01 -o shell.tle
    """
    from screener.basics.words import counted
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.formats.elements.catalogs import KINDS
    from screener.formats.elements.omm import omm_table

    outputs = Outputs(output, KINDS)
    sets = screener.walker(
        *patterns,
        altitude_km=options.numbers(",".join(altitude_km), "--altitude-km", len(patterns)),
        epoch=epoch,
        star=star,
        name=name,
        first_number=first_number,
    )
    if output:
        screener.write(sets, *output)
    else:
        outputs.write(omm_table(sets))
        outputs.record(sets.recipe)
    say(f"{counted(len(sets), 'satellite')}, numbered {sets.norad[0]} to {sets.norad[-1]}")
