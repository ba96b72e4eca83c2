"""Where a command's table goes: to files, else to the terminal as a table, else down the pipe as CSV."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from screener.basics.errors import InputError, require
from screener.basics.table import Table
from screener.cli.terminal import table_text
from screener.formats.tables.writers import KINDS, stream_writer, table_writer
from screener.formats.text.files import output_kind


class Outputs:
    """Made before the work, so that a bad name costs no time and no input is overwritten."""

    def __init__(
        self,
        paths: Sequence[Path] | None,
        more_kinds: Collection[str] = (),
        inputs: Iterable[object] = (),
    ) -> None:
        self.kinds = {path: output_kind(path, (*KINDS, *more_kinds)) for path in paths or ()}
        self.to_terminal = not self.kinds and sys.stdout.isatty()
        if "parquet" in self.kinds.values():
            require("pyarrow", "parquet")
        read = {Path(str(source)).resolve() for source in inputs if source}
        for path in self.kinds:
            if path.resolve() in read:
                raise InputError(f"{path} is also an input; write to another file")

    def of_kind(self, *kinds: str) -> list[Path]:
        return [path for path, kind in self.kinds.items() if kind in kinds]

    @contextmanager
    def batches(self) -> Iterator[Callable[[Table], None]]:
        """Feeds the table files, or the pipe."""
        with ExitStack() as stack:
            writers = [stack.enter_context(table_writer(path)) for path in self.of_kind(*KINDS)]
            if not self.kinds and not self.to_terminal:
                writers.append(stack.enter_context(stream_writer(sys.stdout.buffer, "csv")))

            def write(table: Table) -> None:
                for writer in writers:
                    writer(table)

            yield write

    def write(self, table: Table) -> None:
        with self.batches() as write:
            write(table)
        if self.to_terminal:
            print(table_text(table))
