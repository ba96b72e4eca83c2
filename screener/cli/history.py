"""`screener history`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import screener
from screener.cli import options

_LARGEST_NUMBER = 2**62  # SQLite's integers have 64 bits


def _database_path(source: Path | None) -> Path:
    """The history that a user means by a config, a database, or neither."""
    from screener.nightly.config import read_config

    if source is None:
        usual_config = Path("nightly.toml")
        source = usual_config if usual_config.exists() else Path("history.sqlite")
    if source.suffix.lower() != ".toml":
        return source
    config = read_config(source)
    return config.path(config.database)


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
        int | None,
        Option(min=1, max=_LARGEST_NUMBER, metavar="N", help="This encounter, run by run."),
    ] = None,
    repeat: Annotated[
        int | None,
        Option(
            min=1, max=_LARGEST_NUMBER, metavar="RUN", help="Screen this run's stored inputs again."
        ),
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
    from screener.nightly.database import open_history

    if options.count_given(ids, encounter, repeat) > 1:
        raise screener.InputError("give only one of --id, --encounter and --repeat")
    path = _database_path(source)
    outputs = Outputs(output)
    with open_history(path) as database:
        if repeat:
            from screener.nightly import inputs

            outputs.write(inputs.repeat(database, repeat).events)
        elif encounter:
            outputs.write(history.trend(database, encounter))
        elif ids:
            outputs.write(history.encounters_of(database, ids))
        else:
            outputs.write(history.runs(database))
