"""The account of a screening that follows it on standard error."""

from screener.basics.table import Table
from screener.cli.terminal import say
from screener.screening.folding import by_pair, companion_events
from screener.screening.result import Result
from screener.screening.summary import summary_lines


def summarise(result: Result, elapsed_s: float, companions: Table | None = None) -> None:
    """The pairs of companions are given apart if the events were streamed."""
    if companions is None:
        companions = by_pair(companion_events(result.events))
    headline, *others = summary_lines(result, companions)
    for line in (f"{headline}, in {elapsed_s:.1f} s", *others):
        say(line)
