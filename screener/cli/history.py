"""`screener history`."""

from typing import Annotated

from typer import Option

import screener
from screener.cli import options

_LARGEST_NUMBER = 2**62  # SQLite's integers have 64 bits


def command(
    source: options.Site = None,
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
    from screener.nightly.config import config_of
    from screener.nightly.database import open_history

    if options.count_given(ids, encounter, repeat) > 1:
        raise screener.InputError("give only one of --id, --encounter and --repeat")
    config = config_of(source)
    outputs = Outputs(output)
    with open_history(config.path(config.database)) as database:
        if repeat:
            from screener.nightly import inputs

            outputs.write(inputs.repeat(database, repeat).events)
        elif encounter:
            outputs.write(history.trend(database, encounter))
        elif ids:
            outputs.write(history.encounters_of(database, ids))
        else:
            outputs.write(history.runs(database))
