"""`screener assess`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from screener.cli import exit_status, options

# What fits a terminal. The notes come as warnings, and files and pipes get every column.
_SHOWN = ["name_1", "name_2", "tca", "created", "miss_km", "pc", "stated_pc", "diluted", "file"]


def command(
    files: Annotated[
        list[str],
        Argument(metavar="FILE...", help="CDMs as KVN, XML, JSON or CSV, or folders of them."),
    ],
    radius_m: options.RadiusM = None,
    latest: Annotated[
        bool, Option("--latest", help="Keep only the newest update of each event.")
    ] = False,
    monte_carlo: Annotated[
        bool, Option("--monte-carlo", help="Check every probability by trials. It is slow.")
    ] = False,
    output: Annotated[list[Path] | None, options.output(".csv, .json, .parquet or .html")] = None,
) -> None:
    """Give the probability of collision of conjunction data messages.

    \b
    Example:
      screener assess cdms --latest -o risk.csv -o risk.html
    """
    import numpy as np

    from screener.basics.words import counted
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.formats.text.files import write_text
    from screener.risk.inbox import read_inbox, summarise

    outputs = Outputs(output, ["html"], files)
    events = read_inbox(files, radius_m, monte_carlo=monte_carlo)
    table = summarise(events, latest=latest)
    outputs.write(table[_SHOWN] if outputs.to_terminal else table)
    for path in outputs.of_kind("html"):
        from screener.report.inbox import inbox_page

        write_text(path, [inbox_page(events)])
    message_count = sum(map(len, events))
    say(f"{counted(message_count, 'message')} of {counted(len(events), 'event')}")
    if np.isnan(table.pc).any():  # a message could not be assessed; its row says why
        raise Exit(exit_status.BAD_INPUT)
