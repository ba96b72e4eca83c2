"""What people see. Data goes to standard output, and all else to standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from screener.basics.words import printable

if TYPE_CHECKING:
    from screener.basics.table import Array, Table

MOST_ROWS = 200
_UNITS_WITH_THREE_DECIMALS = ("_km", "_km_s", "_deg", "_days", "_hours", "_m")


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


def _number_format(column_name: str) -> str:
    if column_name.startswith(("pc", "stated_pc")):
        return ".1e"
    if column_name.endswith(_UNITS_WITH_THREE_DECIMALS):
        return ".3f"
    return ".4g"


def _cell(column_name: str, value: Any) -> str:
    import numpy as np

    if isinstance(value, np.datetime64):
        if np.isnat(value):
            return ""
        return str(np.datetime_as_string(value, "s")).replace("T", " ")
    if isinstance(value, float):
        return "" if np.isnan(value) else format(value, _number_format(column_name))
    return printable(str(value))


def _padded(cells: list[str], values: "Array") -> list[str]:
    """A column's cells at one width on screen: numbers to the right, all else to the left."""
    from rich.cells import cell_len

    width = max(map(cell_len, cells))
    is_numeric = values.dtype.kind in "iuf"  # signed, unsigned or floating
    padded = []
    for cell in cells:
        gap = " " * (width - cell_len(cell))
        padded.append(gap + cell if is_numeric else cell + gap)
    return padded


def table_text(table: "Table") -> str:
    """The first rows in aligned columns, without the columns that are blank in all of them.

    Nothing is cut to fit the screen: a clipped number would mislead.
    """
    shown = table.take(slice(MOST_ROWS))
    columns = []
    for name in shown.columns:
        cells = [_cell(name, value) for value in shown[name]]
        is_blank = len(cells) > 0 and not any(cells)
        if not is_blank:
            columns.append(_padded([name, *cells], shown[name]))

    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(table) > len(shown):
        lines.append(f"... and {len(table) - len(shown):,} more rows; write them all with -o")
    return "\n".join(lines)
