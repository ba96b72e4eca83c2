"""`screener status`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import screener
from screener.cli import options

if TYPE_CHECKING:
    from screener.nightly.status import Status

_VERDICTS = ("OK", "WARNING", "CRITICAL")  # by exit status


def _ago(hours: float | None) -> str:
    from screener.nightly.wording import duration

    return "none" if hours is None else f"{duration(hours)} ago"


def _summary(status: "Status", config: Path | None) -> list[str]:
    from screener.basics.time import iso
    from screener.basics.words import counted
    from screener.nightly.links import config_argument
    from screener.nightly.tiers import TIERS

    tiers = status.open.tier.tolist()
    counts = ", ".join(f"{tiers.count(tier):,} {tier}" for tier in TIERS)
    lines = [
        f"{_VERDICTS[status.exit_status]}: {counts} open at {iso(status.time)}",
        f"last run: {_ago(status.hours_since_run)}; "
        f"last good run: {_ago(status.hours_since_good_run)}",
    ]
    if status.is_late:
        lines.append("the runs are late; check their schedule and their log")
    lines += [f"problem: {problem}" for problem in status.problems]
    if status.waiting:
        lines.append(f"not yet delivered: {counted(status.waiting, 'digest')}")
    if red := status.unacknowledged_red:
        site = config_argument(config)
        lines.append(
            f"not acknowledged: {len(red):,} red; for the worst, "
            f"screener avoid{site} --encounter {red[0]} or screener ack {red[0]}{site}"
        )
    return lines


def command(
    config: options.Site = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="Judge as of this time. Default: now.")
    ] = None,
    late_hours: Annotated[
        float, Option(metavar="H", help="The runs are late if none has finished for this long.")
    ] = 36,
    output: options.TableOutput = None,
) -> None:
    """List the open encounters, worst first, and how the runs went.

    The exit status is 2 for a red encounter that nobody has acknowledged or for late runs,
    1 for a problem or a digest that waits, and else 0.

    \b
    Example:
      screener status nightly.toml
    """
    from screener.cli.output import Outputs
    from screener.cli.terminal import say

    outputs = Outputs(output)
    status = screener.status(config, at=at, late_hours=late_hours)
    outputs.write(status.open)
    for line in _summary(status, config):
        say(line)
    raise Exit(status.exit_status)
