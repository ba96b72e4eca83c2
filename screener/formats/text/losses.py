"""What becomes of the flawed records of a file whose others can be used."""

from collections import defaultdict
from collections.abc import Iterable

from screener.formats.text.delimited import Fault
from screener.formats.text.documents import Document

_MOST_CAUSES_TOLD = 10


def note_losses(source: Document, faults: Iterable[Fault], *, any_kept: bool) -> None:
    """A warning for each cause, at its first line. If nothing was kept, the first is an error."""
    lines_by_cause = defaultdict(list)
    for line, cause in sorted(faults):
        if not any_kept:
            raise source.error(line, cause)
        lines_by_cause[cause].append(line)
    causes = list(lines_by_cause.items())
    for cause, (first, *others) in causes[:_MOST_CAUSES_TOLD]:
        more = f", with {len(others):,} more like it" if others else ""
        source.note(first, f"left out{more}: {cause}")
    untold = [line for _, lines in causes[_MOST_CAUSES_TOLD:] for line in lines]
    if untold:
        source.note(untold[0], f"left out for other flaws, from here on: {len(untold):,} more")
