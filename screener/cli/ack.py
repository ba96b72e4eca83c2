"""`screener ack`."""

from typing import Annotated

from typer import Argument

import screener
from screener.cli import options


def command(
    encounter: Annotated[int, Argument(metavar="ENCOUNTER", help="Its number in the alert.")],
    config: options.Site = None,
) -> None:
    """Say "I have seen it": no more reminders until it gets worse.

    \b
    Example:
      screener ack 7 nightly.toml
    """
    from screener.cli.terminal import say

    screener.ack(encounter, config)
    say(f"acknowledged encounter {encounter}; you will hear if it gets worse")
