"""The `screener` command. Each command imports what it needs when it runs, so that help is instant."""

import io
import os
import signal
import sys
from typing import Annotated

import typer

from screener.basics.errors import InputError, ScreenerError
from screener.cli import (
    assess,
    avoid,
    catalog,
    doctor,
    fit,
    history,
    nightly,
    passes,
    propagate,
    screen,
)

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (screen, propagate, catalog, assess, nightly, history, avoid, fit, passes, doctor):
    app.command(module.__name__.rpartition(".")[2])(module.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        import screener

        print(f"screener {screener.__version__}")
        raise typer.Exit


@app.callback()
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


def _fail(status: int, message: str) -> None:
    from screener.cli.terminal import say

    say(f"error: {message}")
    sys.exit(status)


def run() -> None:
    # Matrices here are small; a pool of BLAS threads only slows the start and fights ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that unfinished files are removed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # a name may not fit the terminal's code page
    try:
        app(prog_name="screener")
    except ScreenerError as error:
        _fail(2 if isinstance(error, InputError) else 1, str(error))
    except OSError as error:
        _fail(
            1,
            f"{error.filename or 'reading or writing'}: {error.strerror or error}; check the disk and the path",
        )
    except MemoryError:
        _fail(
            1,
            "out of memory; shorten the window, narrow the threshold, or write CSV or Parquet unsorted",
        )
