"""The nightly history and the report, at full size."""

import shutil
import statistics
from dataclasses import replace
from functools import partial

import numpy as np
from harness import COMMAND, DATE, SCRATCH, catalog, process, race

from screener.basics.time import DAY_US
from screener.nightly import inputs, store
from screener.nightly.database import open_history
from screener.nightly.sighted import sighted_in
from screener.report.page import render
from screener.screening.request import Request
from screener.screening.screen import screen_catalog
from screener.screening.window import choose_window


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
        sighted = sighted_in(screening, [], [])
        store.store_run(database, screening, sighted, "", {}, inputs.catalog_files(catalog()), [])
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
    some_norad = str(events.norad_1[len(events) // 2])
    queries = [[], ["--id", some_norad], ["--encounter", "100000"]]
    seconds, _ = race(*(partial(process, COMMAND, "history", path, *flags) for flags in queries))
    answers = ", ".join(f"{time_s:.2f} s" for time_s in seconds)
    yield f"history of {path.stat().st_size / 1e6:.0f} MB: runs, object and trend in {answers}"

    chromium = shutil.which("chromium")
    if chromium:
        file = SCRATCH / "week.html"
        size_mb = file.write_text(render(week, [])) / 1e6
        open_s = _seconds_to_open(file, chromium)
        yield f"the report of {len(events):,} events, {size_mb:.1f} MB, opens in {open_s:.2f} s"
