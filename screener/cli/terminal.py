"""What people see. Data goes to standard output; progress, warnings and summaries go to standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from screener.formats.text.documents import printable

if TYPE_CHECKING:
    from screener.basics.table import Table

MOST_ROWS = 200


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"warning: {record.getMessage()}")


def show_warnings() -> None:
    log = logging.getLogger("screener")
    log.handlers, log.propagate = [_Warnings()], False


@contextmanager
def progress_bar() -> Iterator[Callable[[float], object] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Screening", total=1)
        yield lambda done: bar.update(task, completed=done)


def _cell(name: str, value: Any) -> str:
    kind = getattr(value, "dtype", None)
    if value != value:
        return ""
    if kind is not None and kind.kind == "M":
        return str(value)[:19].replace("T", " ")
    if isinstance(value, float):
        fixed = name.endswith(("_km", "_km_s", "_deg", "_days", "_hours", "_m"))
        return format(value, ".1e" if name.startswith("pc") else ".3f" if fixed else ".4g")
    return printable(str(value))


def table_text(table: "Table") -> str:
    """Aligned columns. Nothing is cut to fit the screen: a clipped number would mislead."""
    from rich.cells import cell_len

    shown, columns = table.take(slice(MOST_ROWS)), []
    for name in shown.columns:
        cells = [name, *(_cell(name, value) for value in shown[name])]
        if any(cells[1:]) or not len(shown):
            gaps = [" " * (max(map(cell_len, cells)) - cell_len(cell)) for cell in cells]
            numeric = shown[name].dtype.kind in "iuf"
            columns.append(
                [
                    gap + cell if numeric else cell + gap
                    for gap, cell in zip(gaps, cells, strict=True)
                ]
            )
    more = [f"... and {len(table) - len(shown):,} more rows; write them all with -o"] * (
        len(table) > len(shown)
    )
    return "\n".join([*("  ".join(row).rstrip() for row in zip(*columns, strict=True)), *more])
