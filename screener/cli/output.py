"""Where a command's table goes: to files, else to the terminal, else down the pipe as CSV."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from screener.basics.errors import InputError, require
from screener.basics.table import Table
from screener.cli.terminal import say, table_text
from screener.formats.tables.writers import KINDS, stream_writer, table_writer
from screener.formats.text.files import output_kind

if TYPE_CHECKING:
    from screener.studies.recipe import Recipe


def _refuse_to_overwrite(paths: Iterable[Path], inputs: Iterable[object]) -> None:
    input_paths = {Path(str(source)).resolve() for source in inputs if source}
    for path in paths:
        if path.resolve() in input_paths:
            raise InputError(f"{path} is also an input; write to another file")


class Outputs:
    """The files of -o. Made before the work, so that a bad name costs no time.

    A file's kind is its ending, such as "csv" or "retired.csv". Every command writes the table
    kinds; `more_kinds` are those that it writes itself. No output may be one of the `inputs`.
    """

    def __init__(
        self,
        paths: Sequence[Path] | None,
        more_kinds: Collection[str] = (),
        inputs: Iterable[object] = (),
    ) -> None:
        known_kinds = (*KINDS, *more_kinds)
        self._kind_of_path = {path: output_kind(path, known_kinds) for path in paths or ()}
        self.to_terminal = not paths and sys.stdout.isatty()
        self._to_pipe = not paths and not self.to_terminal
        if any(kind.endswith("parquet") for kind in self._kind_of_path.values()):
            require("pyarrow", "parquet")
        _refuse_to_overwrite(self._kind_of_path, inputs)

    def of_kind(self, *kinds: str) -> list[Path]:
        return [path for path, kind in self._kind_of_path.items() if kind in kinds]

    def are_all(self, *kinds: str) -> bool:
        return all(kind in kinds for kind in self._kind_of_path.values())

    @contextmanager
    def batches(self) -> Iterator[Callable[[Table], None]]:
        """A function that adds rows to every table file, or to the pipe; never to the terminal."""
        with ExitStack() as stack:
            writers = [stack.enter_context(table_writer(path)) for path in self.of_kind(*KINDS)]
            if self._to_pipe:
                writers.append(stack.enter_context(stream_writer(sys.stdout.buffer, "csv")))

            def write(table: Table) -> None:
                for writer in writers:
                    writer(table)

            yield write

    def write(self, table: Table) -> None:
        """Send a whole table wherever it goes."""
        with self.batches() as write:
            write(table)
        if self.to_terminal:
            print(table_text(table))

    def record(self, recipe: "Recipe") -> None:
        """Put a study's recipe beside each file once it is written. For a pipe, say it."""
        recipe.write_beside(*self._kind_of_path)
        if self._to_pipe:
            say(f"recipe: {recipe.to_line()}")
