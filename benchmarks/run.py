"""Every speed figure in the docs: `make bench`, or `make bench ONLY="peer scaling"`."""

import io
import logging
import platform
import shutil
import statistics
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from unittest import mock

import numpy as np
from harness import (
    COMMAND,
    DATE,
    JUDGED_HOURS,
    ROOT,
    SCRATCH,
    as_rows,
    catalog,
    command,
    csv_rows,
    faults,
    process,
    race,
    screen,
    tle_file,
)

import screener
from screener.backends import choose, cpu
from screener.basics.time import DAY_US
from screener.formats.elements.catalogs import write_catalog
from screener.nightly import inputs, store
from screener.nightly.database import open_history
from screener.report.page import render
from screener.screening.request import Request
from screener.screening.screen import screen_catalog
from screener.screening.window import choose_window

PEER_STEPS_MIN = (0.25, 0.5, 1.0)


def peer():
    """24 h, 5 km, all against all, beside astroz at its best step."""
    inside_s = {step: [] for step in PEER_STEPS_MIN}

    def theirs(step):
        peak_mb = process(
            sys.executable,
            ROOT / "benchmarks" / "peer.py",
            tle_file(),
            DATE,
            str(step),
            SCRATCH / "peer.npz",
        )
        inside_s[step].append(float(np.load(SCRATCH / "peer.npz")["seconds"]))
        return peak_mb

    trials = [partial(theirs, step) for step in PEER_STEPS_MIN]
    trial_s = dict(zip(PEER_STEPS_MIN, race(*trials, rounds=1)[0], strict=True))
    best = min(trial_s, key=trial_s.get)
    yield "astroz by step: " + ", ".join(
        f"{step} min {seconds:.1f} s" for step, seconds in trial_s.items()
    )
    (their_s, whole_s, call_s), (their_mb, our_mb, result) = race(
        lambda: theirs(best), lambda: command(tle_file()), screen
    )
    their_call_s = statistics.median(inside_s[best][1:])
    found = np.load(SCRATCH / "peer.npz")["rows"].tolist()
    yield (
        f"astroz.screen {their_call_s:.1f} s, whole process {their_s:.1f} s, {their_mb:.0f} MB; "
        f"{faults(found)}"
    )
    yield (
        f"screener.screen {call_s:.2f} s, {their_call_s / call_s:.1f} times as fast; "
        f"{faults(as_rows(result.events))}"
    )
    written = csv_rows(io.StringIO((SCRATCH / "out.csv").read_text()))
    yield (
        f"whole command {whole_s:.2f} s, {their_s / whole_s:.1f} times as fast, {our_mb:.0f} MB; "
        f"{faults(written)}"
    )


def propagation():
    """Positions and velocities of every object at 480 times."""
    import astroz

    minutes = np.arange(480) * 3.0
    constellation = astroz.Constellation(str(tle_file()))
    start = datetime.fromisoformat(DATE).replace(tzinfo=UTC)
    times = np.datetime64(DATE) + (minutes * 60).astype("m8[s]")
    (their_s, our_s), _ = race(
        lambda: astroz.propagate(
            constellation, minutes, start_time=start, output="teme", velocities=True
        ),
        lambda: screener.propagate(catalog(), times, backend="cpu"),
        rounds=5,
    )
    theirs, ours = (len(catalog()) * len(times) / 1e6 / seconds for seconds in (their_s, our_s))
    yield (
        f"astroz {theirs:.1f}, screener {ours:.1f} million states a second: "
        f"{ours / theirs:.2f} times"
    )


def scaling():
    """Threads, days, primaries and risk columns."""

    def without_risk():
        with mock.patch("screener.screening.driver.RiskModel", return_value=None):
            return screen()

    (one_s, two_s, bare_s, all_s), results = race(
        lambda: screen(threads=1), lambda: screen(threads=2), without_risk, screen, rounds=21
    )
    wrong = faults(as_rows(results[0].events))
    yield f"one thread {one_s:.2f} s, two {two_s:.2f} s: {one_s / two_s:.2f} times; {wrong}"
    yield f"risk columns add {all_s / bare_s - 1:.0%}"
    busiest = int(
        np.bincount(results[0].events.norad_1[results[0].events.rel_speed_km_s > 1]).argmax()
    )
    shell = int(catalog().norad[np.abs(catalog().perigee_km - 548).argmin()])
    alone = [partial(screen, days=7, primary=norad) for norad in (busiest, shell)]
    (day_s, week_s, *single_s), (_, week, *singles) = race(
        screen, partial(screen, days=7), *alone, rounds=5
    )
    yield (
        f"seven days {week_s:.2f} s, {len(week.events):,} events: "
        f"{week_s / day_s:.2f} times one day"
    )
    yield f"seven days as a command: {command(tle_file(), '--days', '7'):.0f} MB"
    for norad, seconds, single in zip((busiest, shell), single_s, singles, strict=True):
        wanted = week.events.take((week.events.norad_1 == norad) | (week.events.norad_2 == norad))
        wrong = faults(as_rows(single.events), as_rows(wanted))
        yield (
            f"primary {norad} for seven days {seconds:.2f} s: {seconds / week_s:.2f} of all; "
            f"{wrong}"
        )


def stages():
    """Where one thread's time goes."""
    with mock.patch.object(cpu.Cpu, "close", autospec=True) as close:
        (total_s,), _ = race(lambda: screen(threads=1), rounds=5)
    tallies = [call.args[0].tally for call in close.call_args_list]
    tally = {name: np.median([one[name] for one in tallies]) for name in tallies[0]}
    units = {
        "knots": "knots",
        "sweeps": "knots",
        "bins": "entries",
        "pairs": "tests",
        "refine": "cells",
    }
    for stage, unit in units.items():
        seconds = tally[f"{stage}_s"]
        count = tally[unit]
        yield (
            f"{stage} {seconds:.2f} s: {count / 1e6:.2f} million {unit}, "
            f"{seconds / count * 1e9:.1f} ns each"
        )
    yield (
        f"the rest {total_s - sum(list(tally.values())[:5]):.2f} s; "
        f"{tally['candidates']:,.0f} candidates"
    )
    for level in cpu.runnable_levels():
        with mock.patch.dict("os.environ", SCREENER_CPU_LEVEL=level):
            (seconds,), (result,) = race(screen)
        yield f"{level}, all cores: {seconds:.2f} s; {faults(as_rows(result.events))}"


def size():
    """The demo at growing sizes, streamed. It draws the plot for the docs."""
    from matplotlib.figure import Figure

    sizes = (3_000, 10_000, 30_000, 100_000, 300_000)
    events = {}
    catalogs = {count: screener.load(f"demo:{count}") for count in sizes}

    def day(count):
        events[count] = []
        screener.screen(
            catalogs[count],
            "2026-01-01",
            backend="cpu",
            stream=lambda batch: events[count].append(len(batch)),
        )

    seconds, _ = race(*(partial(day, count) for count in sizes))
    for count, time_s in zip(sizes, seconds, strict=True):
        yield (
            f"{count:,} objects: {time_s:.2f} s ({time_s / seconds[2]:.1f} times), "
            f"{sum(events[count]):,} events"
        )
    for count, hours in ((30_000, "24"), (300_000, "24"), (1_000_000, "1")):
        whole = partial(command, f"demo:{count}", "--start", "2026-01-01", "--hours", hours)
        (time_s,), (peak_mb,) = race(whole, rounds=1)
        yield f"command to CSV, {count:,} objects, {hours} h: {time_s:.1f} s, {peak_mb:.0f} MB"
    axes = Figure((6, 3.4), layout="tight").subplots()
    axes.loglog(sizes, seconds, "o-")
    axes.set(
        xlabel="objects (demo)",
        ylabel="seconds",
        title=f"24 h at 5 km on {cpu.core_count()} CPU cores",
    )
    axes.grid(which="both", alpha=0.25)
    (ROOT / "build").mkdir(exist_ok=True)
    axes.figure.savefig(ROOT / "build" / "time-by-size.png", dpi=110)


def loading():
    """Reading catalogs, and starting up."""
    for kind, source in (
        ("tle", "demo"),
        ("csv", SCRATCH / "30000.tle"),
    ):  # so the CSV has the providers' digits
        paths = [SCRATCH / f"{count}.{kind}" for count in (30_000, 300_000)]
        write_catalog(paths[0], screener.load(source))
        header, *records = paths[0].read_text().splitlines(keepends=True)
        paths[1].write_text(
            paths[0].read_text() * 10 if kind == "tle" else header + "".join(records) * 10
        )
        (few_s, many_s), _ = race(*(partial(screener.load, path) for path in paths), rounds=5)
        yield (
            f"{kind}: 30,000 sets {few_s:.2f} s, "
            f"ten times as many {many_s / few_s:.1f} times as long"
        )
    (help_s,), _ = race(partial(subprocess.check_output, [COMMAND, "--help"]), rounds=9)
    yield f"screener --help {help_s:.2f} s"


def ephemerides():
    """1,000 ephemerides among the catalog, and 200 candidate burns."""
    plain = screen()
    times = np.datetime64(DATE) + np.arange(-5, 1446).astype("m8[m]")
    able = catalog().take(~np.isin(catalog().norad, [*plain.retired.norad, *plain.colocated.norad]))
    states = screener.propagate(
        able.take(np.random.default_rng(0).choice(len(able), 1000, replace=False)),
        times,
        backend="cpu",
    )
    rows = zip(
        states.norad.tolist(),
        np.concatenate([states.position_km, states.velocity_km_s], axis=2),
        strict=True,
    )
    paths = [screener.Ephemeris(norad, times, samples) for norad, samples in rows]
    (plain_s, swapped_s), (_, swapped) = race(screen, lambda: screen(ephemerides=paths), rounds=5)
    yield (
        f"1,000 ephemerides: {swapped_s / plain_s:.2f} times the plain run; "
        f"{faults(as_rows(swapped.events))}"
    )
    late = plain.events.take((plain.events.rel_speed_km_s > 5) & (plain.events.tca > times[-100]))
    event = late[late.miss_km.argmin()]
    (all_s, avoid_s), (_, plan) = race(
        lambda: screen(days=3),
        lambda: screener.avoid(catalog(), event["norad_1"], event["tca"], backend="cpu"),
    )
    yield (
        f"avoid, {len(plan.candidates)} candidates, 3 days: "
        f"{avoid_s:.2f} s, "
        f"{avoid_s / all_s:.2f} of all against all"
    )


def _as_on_night(week, night, random):
    """The week, some nights on: past events move to its end, and a third become new pairs."""
    result = week.result
    events = result.events
    length = result.end - result.start
    start = result.start + np.timedelta64(night * DAY_US, "us")
    tca = start + (events.tca - start) % length
    is_new = random.random(len(events)) < 1 / 3
    others = np.where(is_new, random.choice(catalog().norad, len(events)), events.norad_2)
    moved = events.assign(tca=tca, norad_2=others)
    return replace(week, result=replace(result, start=start, end=start + length, events=moved))


def _store(database, screening):
    with database:
        store.store_run(database, screening, "", {}, inputs.catalog_files(catalog()), [])
        store.forget_before(database, 0)


def _seconds_to_open(file, chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()

        def load():
            page.goto(file.as_uri())
            page.wait_for_selector("#events td")

        (open_s,), _ = race(load)
    return open_s


def nightly():
    """Thirty nights of a full-catalog week in the history, and the page of one."""
    window = choose_window(catalog(), DATE, hours=None, days=7)
    screen_week = partial(screen_catalog, catalog(), (), window, Request(backend="cpu"))
    (screen_s,), (week,) = race(screen_week)
    yield f"screening a week {screen_s:.1f} s"

    path = SCRATCH / "history.sqlite"
    random = np.random.default_rng(0)
    stored_s = []
    with open_history(path, create=True) as database:
        for night in range(30):
            tonight = _as_on_night(week, night, random)
            (seconds,), _ = race(partial(_store, database, tonight), rounds=1)
            stored_s.append(seconds)
    yield f"storing it {statistics.median(stored_s):.1f} s, at worst {max(stored_s):.1f} s"

    events = week.result.events
    queries = [], ["--id", str(events.norad_1[len(events) // 2])], ["--encounter", "100000"]
    seconds, _ = race(*(partial(process, COMMAND, "history", path, *flags) for flags in queries))
    answers = ", ".join(f"{time_s:.2f} s" for time_s in seconds)
    yield f"history of {path.stat().st_size / 1e6:.0f} MB: runs, object and trend in {answers}"

    chromium = shutil.which("chromium")
    if chromium:
        file = SCRATCH / "week.html"
        size_mb = file.write_text(render(week, [])) / 1e6
        open_s = _seconds_to_open(file, chromium)
        yield f"the report of {len(events):,} events, {size_mb:.1f} MB, opens in {open_s:.2f} s"


def gpu():
    """Only a physical device gives these figures."""
    name, reason = choose.resolve("auto")
    if name != "cuda":
        yield f"not run: {reason}"
        return
    screen(backend="cuda")  # compiles
    (gpu_s, cpu_s), (result, _) = race(lambda: screen(backend="cuda"), screen, rounds=5)
    yield (
        f"{result.backend_detail}: {gpu_s:.3f} s, {cpu_s / gpu_s:.1f} times the CPU; "
        f"{faults(as_rows(result.events))}"
    )


BENCHMARKS = {
    one.__name__: one
    for one in (peer, propagation, scaling, stages, size, loading, ephemerides, nightly, gpu)
}

if __name__ == "__main__":
    logging.disable()
    print(
        f"{len(catalog()):,} objects of {DATE}; {platform.machine()}, "
        f"{cpu.core_count()} cores, {cpu.chosen_level()}"
    )
    print(f"Missed and extra events are counted over the first {JUDGED_HOURS} h.")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}")
        for line in BENCHMARKS[name]():
            print(f"  {line}", flush=True)
