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

    outputs = Outputs(output)
    outputs.write(screener.history(source, ids=ids or None, encounter=encounter, repeat=repeat))
