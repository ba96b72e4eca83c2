"""Searches that reach beyond a plain sphere, in plain runs."""

import os

from harness import COMMAND, SCRATCH, SHARED, process, skies

HISTORY = SHARED / "history" / "2026-08"
LAST_KNOWN = "2026-08-16"
FORECAST_START = "2026-08-19"
DAYS_KNOWN = 8


def _cost(*words):
    """The processor seconds, peak MB and rows of one `screen` to CSV."""
    output = SCRATCH / "reach.csv"
    before = os.times()
    peak_mb = process(COMMAND, "screen", *words, "--backend", "cpu", "-o", output)
    after = os.times()
    user_s = after.children_user - before.children_user
    system_s = after.children_system - before.children_system
    with output.open() as lines:
        rows = sum(1 for _ in lines) - 1
    return user_s + system_s, peak_mb, rows


def _line(name, words, plain_words):
    plain_s, _, _ = _cost(*plain_words)
    seconds, peak_mb, rows = _cost(*words)
    return (
        f"{name} {seconds:.1f} s, plain {plain_s:.1f} s: {seconds / plain_s:.1f} plain runs; "
        f"{peak_mb:.0f} MB, {rows:,} rows"
    )


def reach():
    """A thin volume, and likely passes: processor time of the whole command."""
    for date, path in skies().items():
        plain = [path, "--start", date]
        for flags in (["--volume", "leo2"], ["--min-chance", "0.01"]):
            yield _line(f"{date} {' '.join(flags)}", [*plain, *flags], plain)
    files = [file for file in sorted(HISTORY.glob("*.tle.gz")) if file.name[:10] <= LAST_KNOWN]
    if not files:
        yield "forecast not run: it needs daily catalogs"
        return
    start = ["--start", FORECAST_START]
    likely = [*files[-DAYS_KNOWN:], *start, "--forecast", "--min-chance", "0.01"]
    yield _line("--forecast --min-chance 0.01", likely, [files[-1], *start])
