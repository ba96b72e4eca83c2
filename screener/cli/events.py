"""Where the events of `screener screen` go: into files, and the first few to the terminal."""

import shlex
import sys
from collections.abc import Callable

from screener.basics.table import Table, concatenate
from screener.cli.output import Outputs
from screener.cli.terminal import table_text
from screener.formats.tables.socrates import socrates_table
from screener.formats.tables.writers import KINDS, write_table
from screener.formats.text.files import write_text
from screener.objects.catalog import Catalog
from screener.screening.driver import Screening
from screener.screening.folding import by_pair, companion_events
from screener.screening.kinds import COMPANION

# The tables of a result that -o NAME.retired.csv and the like write, by the word in the name.
_LISTS = {
    "retired": "retired",
    "colocated": "colocated",
    "stale": "stale",
    "rejected": "rejected",
    "coverage": "uncovered",
    "inside": "inside",
}
_TABLE_OF_KIND = {f"{word}.{kind}": name for word, name in _LISTS.items() for kind in KINDS}
KINDS_OF_ALL_EVENTS = ("html", "socrates.csv")  # these cannot be written batch by batch
MORE_KINDS = (*KINDS_OF_ALL_EVENTS, *_TABLE_OF_KIND)

_COLUMNS_SHOWN = (
    "norad_1",
    "name_1",
    "norad_2",
    "name_2",
    "tca",
    "miss_km",
    "rel_speed_km_s",
    "pc",
    "chance",
    "kind",
)
_ROWS_SHOWN = 15
_PROBABILITIES = ("pc", "pc_max", "chance")


def sorted_by(events: Table, column: str) -> Table:
    """The likeliest first for a probability; otherwise the smallest first."""
    keys = -events[column] if column in _PROBABILITIES else events[column]
    return events.take(keys.argsort(kind="stable"))


class EventSink:
    """Takes events batch by batch: writes them, counts them, and keeps the few that lead.

    Those come first by the column `lead_by`. If that is None, none are kept. Companions never
    lead: they are folded.
    """

    def __init__(self, write: Callable[[Table], None], lead_by: str | None) -> None:
        self.count = 0
        self._write = write
        self._lead_by = lead_by
        self._leading: Table | None = None
        self._companions: list[Table] = []

    def take(self, events: Table) -> None:
        self.count += len(events)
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
        shown = Table(
            {name: self._leading[name] for name in _COLUMNS_SHOWN if name in self._leading}
        )
        print(table_text(shown), end="\n\n", flush=True)


def write_more_kinds(
    outputs: Outputs, screening: Screening, sorted_events: Table, catalog: Catalog
) -> None:
    """The files that need the finished screening. `catalog` is as it was loaded."""
    for kind, name in _TABLE_OF_KIND.items():
        for path in outputs.of_kind(kind):
            write_table(path, getattr(screening.result, name))
    for path in outputs.of_kind("socrates.csv"):
        write_table(path, socrates_table(sorted_events, screening.objects.catalog))
    for path in outputs.of_kind("html"):
        from screener.report.page import render

        command_line = shlex.join(["screener", *sys.argv[1:]])
        provenance = [*catalog.sources, *catalog.notes, command_line]
        write_text(path, [render(screening, provenance)])
