"""`screener backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import screener
from screener.cli import options

if TYPE_CHECKING:
    from screener.basics.table import Table


def _summarise(scores: "Table") -> None:
    import numpy as np

    from screener.basics.words import counted
    from screener.cli.terminal import say

    for lead_days in np.unique(scores.lead_days):
        own = scores.take(scores.lead_days == lead_days)
        say(f"{lead_days:g} d ahead, plain -> forecast")
        for row in own.take(own.measure == "in_track_median_km"):
            change = f"{row['plain']:.3g} -> {row['forecast']:.3g} km"
            say(f"  {row['group']:12} median in-track error {change}, of {row['count']:,}")
        for row in own.take(own.measure == "found"):
            passes = counted(row["count"], "pass", plural="passes")
            say(
                f"  {row['group']:12} found {row['plain']:.0%} -> {row['forecast']:.0%} of {passes}"
            )
        expected = own["count"] * own.forecast
        promised = expected[own.measure == "promised"].sum()
        seen = expected[own.measure == "seen"].sum()
        say(f"  passes that chance promised: {promised:,.1f}; seen: {seen:,.0f}")


def command(
    sources: options.Sources,
    lead_days: Annotated[
        list[float] | None, Option(help="How far ahead. May be repeated. Default: 1 and 3.")
    ] = None,
    windows: Annotated[int, Option(help="How many windows to spread over the archive.")] = 3,
    hours: Annotated[float, Option(help="Length of each window.")] = 1,
    threshold_km: Annotated[float, Option(help="A pass is a miss of at most this.")] = 5,
    primary: options.Primary = None,
    output: Annotated[
        list[Path] | None, options.output(".csv, .json, .parquet, .svg or .html")
    ] = None,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Score past forecasts against the sets that came later.

    \b
    Example:
      screener backtest archive/ -o backtest.html
    """
    from screener.cli.output import Outputs
    from screener.cli.terminal import progress_bar
    from screener.formats.text.files import write_text
    from screener.report.backtest import backtest_page, backtest_plots
    from screener.report.svg import svg_file
    from screener.studies.backtest import LEAD_DAYS

    outputs = Outputs(output, ["svg", "html"], sources)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    with progress_bar() as progress:
        scores = screener.backtest(
            catalog,
            lead_days=lead_days or LEAD_DAYS,
            windows=windows,
            hours=hours,
            threshold_km=threshold_km,
            primary=primary or None,
            backend=backend,
            threads=threads,
            progress=progress,
        )
    outputs.write(scores)
    for path in outputs.of_kind("svg"):
        write_text(path, [svg_file(backtest_plots(scores))])
    for path in outputs.of_kind("html"):
        write_text(path, [backtest_page(scores)])
    outputs.record(scores.recipe)
    _summarise(scores)
