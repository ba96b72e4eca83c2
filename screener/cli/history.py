"""`screener history`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import screener
from screener.cli import options


def command(
    source: Annotated[
        Path | None,
        Argument(
            metavar="FILE",
            help="The nightly config, or its database. Default: nightly.toml, else history.sqlite.",
        ),
    ] = None,
    ids: options.Ids = None,
    encounter: Annotated[
        int | None, Option(min=1, max=2**62, metavar="N", help="This encounter, run by run.")
    ] = None,
    repeat: Annotated[
        int | None,
        Option(min=1, max=2**62, metavar="RUN", help="Screen this run's stored inputs again."),
    ] = None,
    output: options.TableOutput = None,
) -> None:
    """List nightly runs, an object's encounters, or a trend.

    \b
    Example:
      screener history nightly.toml --id 'IMAGER-10 *'
    """
    from screener.cli.output import Outputs
    from screener.nightly import history
    from screener.nightly.config import read_config
    from screener.nightly.database import open_history

    if sum(map(bool, (ids, encounter, repeat))) > 1:
        raise screener.InputError("give only one of --id, --encounter and --repeat")
    path = source or Path("nightly.toml" if Path("nightly.toml").exists() else "history.sqlite")
    if path.suffix.lower() == ".toml":
        config = read_config(path)
        path = config.path(config.database)
    outputs = Outputs(output)
    with open_history(path) as database:
        if repeat:
            from screener.nightly import inputs

            outputs.write(inputs.repeat(database, repeat).events)
        elif encounter:
            outputs.write(history.trend(database, encounter))
        else:
            outputs.write(history.encounters_of(database, ids) if ids else history.runs(database))
