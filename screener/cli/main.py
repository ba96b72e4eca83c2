"""The `screener` command.

Each command imports what it needs when it runs, so that help is instant.
"""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Iterable
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from screener.basics.errors import InputError, ScreenerError
from screener.cli import (
    ack,
    assess,
    avoid,
    backtest,
    breakup,
    catalog,
    census,
    doctor,
    exit_status,
    fit,
    history,
    launch,
    manoeuvres,
    nightly,
    passes,
    propagate,
    screen,
    status,
    walker,
)

TASKS: dict[str, dict[str, Any]] = {
    "Find close approaches, and answer them": {
        "screen": screen.command,
        "assess": assess.command,
        "avoid": avoid.command,
    },
    "Watch a fleet every night": {
        "nightly": nightly.command,
        "status": status.command,
        "ack": ack.command,
        "history": history.command,
    },
    "Work with orbits": {
        "catalog": catalog.command,
        "propagate": propagate.command,
        "passes": passes.command,
        "fit": fit.command,
    },
    "Study the sky": {
        "walker": walker.command,
        "breakup": breakup.command,
        "launch": launch.command,
        "census": census.command,
        "manoeuvres": manoeuvres.command,
        "backtest": backtest.command,
    },
    "Check this machine": {"doctor": doctor.command},
}
COMMANDS: dict[str, Callable[..., None]] = {
    name: command for task in TASKS.values() for name, command in task.items()
}

_HELP_MARGINS = 4  # columns, before a command's name and after it
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # more than the imports make


class _ByTask(TyperGroup):
    """Typer groups commands only through Rich, which is slow to start."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        name_width = max(map(len, COMMANDS))
        room = formatter.width - name_width - _HELP_MARGINS
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(name_width), self.commands[name].get_short_help_str(room))
                        for name in names
                        if name in self.commands
                    ]
                )


def _show_version(wanted: bool) -> None:
    if wanted:
        import screener

        print(f"screener {screener.__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find every close approach in a satellite catalog.

    \b
    Example:
      screener screen demo
    """
    from screener.cli.terminal import show_warnings

    show_warnings()


def _app_of(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        cls=_ByTask,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_overview)
    for name in names:
        app.command(name)(COMMANDS[name])
    return app


app = _app_of(COMMANDS)


def _app_for(arguments: list[str]) -> typer.Typer:
    """With only the command that is called: Typer studies the options of all that it is given."""
    if arguments and arguments[0] in COMMANDS:
        return _app_of(arguments[:1])
    return app


def _fail(code: int, message: str) -> NoReturn:
    from screener.cli.terminal import say

    say(f"error: {message}")
    sys.exit(code)


def _prepare_process() -> None:
    # Matrices here are small; a pool of BLAS threads only slows the start and fights ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Modules are never garbage, so looking for it among them only slows the start and the exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Leaving by an exception lets unfinished files be removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(exit_status.TERMINATED))
    # A name may not fit the terminal's code page.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def run() -> None:
    """The program: a failure that users can mend ends in one line, not a traceback."""
    _prepare_process()
    try:
        _app_for(sys.argv[1:])(prog_name="screener")
    except InputError as error:
        _fail(exit_status.BAD_INPUT, str(error))
    except ScreenerError as error:
        _fail(exit_status.FAILED, str(error))
    except OSError as error:
        place = error.filename or "reading or writing"
        cause = error.strerror or error
        _fail(exit_status.FAILED, f"{place}: {cause}; check the disk and the path")
    except MemoryError:
        remedy = "shorten the window, narrow the threshold, or write CSV or Parquet unsorted"
        _fail(exit_status.FAILED, f"out of memory; {remedy}")
