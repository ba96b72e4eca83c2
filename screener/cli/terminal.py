"""What people see. Data goes to standard output, and all else to standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from screener.basics.words import printable

if TYPE_CHECKING:
    from screener.basics.table import Table

MOST_ROWS = 200


def say(message: str) -> None:
    """One line on standard error, with any control character made harmless."""
    print(printable(message), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    """Shows each warning once: a command may open a back end many times."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._shown:
            self._shown.add(message)
            say(f"warning: {message}")


def show_warnings() -> None:
    log = logging.getLogger("screener")
    log.handlers = [_Warnings()]
    log.propagate = False


@contextmanager
def progress_bar() -> Iterator[Callable[[float], object] | None]:
    """A function that shows the share done, from 0 to 1; or None if nobody is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)  # a warning stays one line
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Screening", total=1)
        yield lambda done: bar.update(task, completed=done)


def table_text(table: "Table") -> str:
    """The first rows in aligned columns, without the columns that are blank in all of them."""
    from screener.basics.display import aligned_lines

    lines = aligned_lines(table.take(slice(MOST_ROWS)))
    if len(table) > MOST_ROWS:
        lines.append(f"... and {len(table) - MOST_ROWS:,} more rows; write them all with -o")
    return "\n".join(lines)
