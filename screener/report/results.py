"""The files that need a finished screening: its page, its lists, and SOCRATES' layout."""

from collections.abc import Sequence

from screener.formats.tables.socrates import socrates_table
from screener.formats.tables.writers import KINDS, write_table
from screener.formats.text.documents import PathLike
from screener.formats.text.files import output_kind, write_text
from screener.screening.driver import Screening

# The tables of a result that NAME.retired.csv and the like hold, by the word in the name.
_LISTS = {
    "retired": "retired",
    "colocated": "colocated",
    "stale": "stale",
    "rejected": "rejected",
    "coverage": "uncovered",
    "inside": "inside",
}
LIST_OF_KIND = {f"{word}.{kind}": name for word, name in _LISTS.items() for kind in KINDS}
KINDS_OF_ALL_EVENTS = ("html", "socrates.csv")  # these cannot be written batch by batch
MORE_KINDS = (*KINDS_OF_ALL_EVENTS, *LIST_OF_KIND)


def write_screening(path: PathLike, screening: Screening, remarks: Sequence[str] = ()) -> None:
    """One of the MORE_KINDS. On a page, `remarks` follow the sources."""
    kind = output_kind(path, MORE_KINDS)
    if kind == "html":
        from screener.report.page import render

        given = screening.objects.history.given
        write_text(path, [render(screening, [*given.sources, *given.notes, *remarks])])
    elif kind == "socrates.csv":
        write_table(path, socrates_table(screening.result.events, screening.objects.catalog))
    else:
        write_table(path, getattr(screening.result, LIST_OF_KIND[kind]))
