"""How screening and loading grow with the size of the catalog."""

import subprocess
from functools import partial

from harness import COMMAND, ROOT, SCRATCH, command, race

import screener
from screener.backends import cpu
from screener.formats.elements.catalogs import write_catalog

DEMO_DATE = "2026-01-01"
SIZES = (3_000, 10_000, 30_000, 100_000, 300_000)
USUAL_SIZE = 30_000
HOURS_OF_COMMAND_BY_SIZE = {30_000: "24", 300_000: "24", 1_000_000: "1"}


def _count_streamed_events(demo):
    counts = []
    screener.screen(demo, DEMO_DATE, backend="cpu", stream=lambda batch: counts.append(len(batch)))
    return sum(counts)


def _plot_time_by_size(seconds):
    from matplotlib.figure import Figure

    axes = Figure((6, 3.4), layout="tight").subplots()
    axes.loglog(SIZES, seconds, "o-")
    axes.set_xlabel("objects (demo)")
    axes.set_ylabel("seconds")
    axes.set_title(f"24 h at 5 km on {cpu.core_count()} CPU cores")
    axes.grid(which="both", alpha=0.25)
    (ROOT / "build").mkdir(exist_ok=True)
    axes.figure.savefig(ROOT / "build" / "time-by-size.png", dpi=110)


def size():
    """The demo at growing sizes, streamed. It draws the plot for the docs."""
    demos = [screener.load(f"demo:{count}") for count in SIZES]
    seconds, event_counts = race(*(partial(_count_streamed_events, demo) for demo in demos))
    usual_s = seconds[SIZES.index(USUAL_SIZE)]
    for count, time_s, events in zip(SIZES, seconds, event_counts, strict=True):
        yield f"{count:,} objects: {time_s:.2f} s ({time_s / usual_s:.1f} times), {events:,} events"
    for count, hours in HOURS_OF_COMMAND_BY_SIZE.items():
        whole = partial(command, f"demo:{count}", "--start", DEMO_DATE, "--hours", hours)
        (time_s,), (peak_mb,) = race(whole, rounds=1)
        yield f"command to CSV, {count:,} objects, {hours} h: {time_s:.1f} s, {peak_mb:.0f} MB"
    _plot_time_by_size(seconds)


def _write_tenfold(path):
    """A file beside `path` with its records ten times over."""
    lines = path.read_text().splitlines(keepends=True)
    header_lines = 1 if path.suffix == ".csv" else 0
    tenfold = path.with_stem("tenfold")
    tenfold.write_text("".join(lines[:header_lines] + lines[header_lines:] * 10))
    return tenfold


def loading():
    """Reading catalogs, and starting up."""
    # The CSV is made from the TLE file, so that it has the providers' digits.
    source_of_kind = {"tle": "demo", "csv": SCRATCH / "demo.tle"}
    for kind, source in source_of_kind.items():
        path = SCRATCH / f"demo.{kind}"
        write_catalog(path, screener.load(source))
        load_few = partial(screener.load, path)
        load_many = partial(screener.load, _write_tenfold(path))
        (few_s, many_s), _ = race(load_few, load_many, rounds=5)
        yield (
            f"{kind}: 30,000 sets {few_s:.2f} s, "
            f"ten times as many {many_s / few_s:.1f} times as long"
        )
    (help_s,), _ = race(partial(subprocess.check_output, [COMMAND, "--help"]), rounds=9)
    yield f"screener --help {help_s:.2f} s"
