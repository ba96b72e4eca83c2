"""`screener nightly`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from screener.cli import options

_USUAL_CONFIG = Path("nightly.toml")


def command(
    config: Annotated[Path, Argument(metavar="CONFIG.toml", help="The settings.")] = _USUAL_CONFIG,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Start of the window. Default: now.")
    ] = None,
    init: Annotated[
        bool, Option("--init", help="Write a commented config that works on the demo.")
    ] = False,
    offline: options.Offline = False,
) -> None:
    """Fetch, screen, store, alert and report, unattended.

    \b
    Example:
      screener nightly --init && screener nightly nightly.toml
    """
    from screener.basics.time import to_us
    from screener.cli.summary import summarise
    from screener.cli.terminal import progress_bar, say
    from screener.nightly.config import read_config, write_example
    from screener.nightly.news import KINDS
    from screener.nightly.run import run_night

    if init:
        write_example(config)
        say(f"wrote {config}; run it with: screener nightly {config}")
        return
    began_s = time.perf_counter()
    settings = read_config(config)
    start_us = None if start is None else to_us(start)
    with progress_bar() as progress:
        outcome = run_night(settings, start_us, offline=offline, progress=progress)

    if outcome.result and outcome.run:
        summarise(outcome.result, len(outcome.result.events), time.perf_counter() - began_s)
        kinds = [item["kind"] for item in outcome.news]
        counts = ", ".join(f"{kinds.count(kind):,} {kind}" for kind in KINDS)
        say(f"run {outcome.run}: {counts}")
    if outcome.report:
        say(f"report: {outcome.report}")
    for problem in outcome.problems:
        say(f"error: {problem.message}")
    raise Exit(outcome.exit_status)
