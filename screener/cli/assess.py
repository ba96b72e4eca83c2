"""`screener assess`."""

from typing import Annotated

from typer import Argument, Exit

import screener
from screener.cli import exit_status, options


def command(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="CDMs as KVN or XML, or folders of them.")
    ],
    radius_m: options.RadiusM = None,
    output: options.TableOutput = None,
) -> None:
    """Give the probability of collision of conjunction data messages.

    \b
    Example:
      screener assess cdms --radius-m 20 -o risk.csv
    """
    import numpy as np

    from screener.cli.output import Outputs

    outputs = Outputs(output, inputs=files)
    table = screener.assess(*files, radius_m=radius_m)
    outputs.write(table)
    if np.isnan(table.pc).any():  # a message could not be assessed; its row says why
        raise Exit(exit_status.BAD_INPUT)
