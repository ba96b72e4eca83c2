"""Where the events of `screener screen` go: into files, and the first few to the terminal."""

from collections.abc import Callable

from screener.basics.table import Table, concatenate
from screener.cli.terminal import table_text
from screener.screening.folding import by_pair, companion_events
from screener.screening.kinds import COMPANION
from screener.screening.result import leading_columns

_ROWS_SHOWN = 15
_PROBABILITIES = ("pc", "pc_max", "chance")


def sorted_by(events: Table, column: str) -> Table:
    """The likeliest first for a probability; otherwise the smallest first."""
    keys = -events[column] if column in _PROBABILITIES else events[column]
    return events.take(keys.argsort(kind="stable"))


class EventSink:
    """Takes events batch by batch: writes them, and keeps the few that lead.

    Those come first by the column `lead_by`. If that is None, none are kept. Companions never
    lead: they are folded.
    """

    def __init__(self, write: Callable[[Table], None], lead_by: str | None) -> None:
        self._write = write
        self._lead_by = lead_by
        self._leading: Table | None = None
        self._companions: list[Table] = []

    def take(self, events: Table) -> None:
        self._write(events)
        self._companions.append(companion_events(events))
        if self._lead_by is None:
            return
        events = events.take(events.kind != COMPANION)
        if self._leading is not None:
            events = concatenate([self._leading, events])
        self._leading = sorted_by(events, self._lead_by).take(slice(_ROWS_SHOWN))

    def companion_pairs(self) -> Table:
        return by_pair(concatenate(self._companions))

    def print_leading(self) -> None:
        if self._leading is None or not len(self._leading):
            return
        print(table_text(leading_columns(self._leading)), end="\n\n", flush=True)
