"""`screener nightly`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from screener.cli import options

_USUAL_CONFIG = Path("nightly.toml")


def _accept(config: Path) -> None:
    from screener.cli.terminal import say
    from screener.nightly.problems import in_brief
    from screener.nightly.run import accept_changes

    acceptance = accept_changes(config)
    for line in in_brief(acceptance.accepted):
        say(f"accepted: {line}")
    for line in in_brief(acceptance.refused):
        say(f"still to be mended: {line}")
    if not acceptance.accepted:
        say("there is no change to accept")


def command(
    config: Annotated[Path, Argument(metavar="CONFIG.toml", help="The settings.")] = _USUAL_CONFIG,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Start of the window. Default: now.")
    ] = None,
    init: Annotated[
        bool, Option("--init", help="Write a commented config that works on the demo.")
    ] = False,
    offline: options.Offline = False,
    accept: Annotated[
        bool,
        Option(
            "--accept",
            help="Accept the changes that the last run complained of, such as a retired satellite.",
        ),
    ] = False,
) -> None:
    """Fetch, screen, store, alert and report, unattended.

    \b
    Example:
      screener nightly --init && screener nightly nightly.toml
    """
    from screener.basics.time import to_us
    from screener.cli.summary import summarise
    from screener.cli.terminal import progress_bar, say
    from screener.nightly.alert import KINDS, UPDATE_KINDS
    from screener.nightly.config import write_example
    from screener.nightly.run import run_night

    if init:
        write_example(config)
        say(f"wrote {config}; run it with: screener nightly {config}")
        return
    if accept:
        _accept(config)
        return
    began_s = time.perf_counter()
    start_us = None if start is None else to_us(start)
    with progress_bar() as progress:
        outcome = run_night(config, start_us, offline=offline, progress=progress)

    if outcome.result and outcome.run:
        summarise(outcome.result, time.perf_counter() - began_s)
        if outcome.cdm_passes is not None:
            say(f"passes still ahead in CDMs: {outcome.cdm_passes:,}")
        kinds = [item["kind"] for item in outcome.news]
        listed = [*KINDS, *(kind for kind in UPDATE_KINDS if kind in kinds)]
        counts = ", ".join(f"{kinds.count(kind):,} {kind}" for kind in listed)
        if reds := sum(item["tier"] == "red" for item in outcome.news):
            counts += f"; {reds:,} red, which screener status lists"
        say(f"run {outcome.run}: {counts}")
    if outcome.report:
        say(f"report: {outcome.report}")
    for message in outcome.problem_messages:
        say(f"error: {message}")
    raise Exit(outcome.exit_status)
