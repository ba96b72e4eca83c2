"""What the benchmarks share: the catalog, races, whole processes, and a count of wrong events."""

import csv
import gzip
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import screener
from screener.formats.elements.catalogs import write_catalog

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
REAL = SHARED / "catalogs" / "spacetrack-2024-09-17.tle.gz"
DATE = "2024-09-17" if REAL.exists() else "2026-01-01"
JUDGED_HOURS = 24 if REAL.exists() else 1  # the reference takes a minute for each
DENSE_DATE = "2026-08-22"  # a sky of crowded shells
DENSE = SHARED / "history" / "2026-08" / f"{DENSE_DATE}.tle.gz"
COMMAND = str(Path(sys.executable).with_name("screener"))
_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)


@cache
def tle_file():
    """Plain text, which the peer needs: the real catalog, or else the demo."""
    path = SCRATCH / "catalog.tle"
    if REAL.exists():
        path.write_bytes(gzip.decompress(REAL.read_bytes()))
    else:
        write_catalog(path, screener.load("demo"))
    return path


@cache
def dense_tle_file():
    path = SCRATCH / "dense.tle"
    path.write_bytes(gzip.decompress(DENSE.read_bytes()))
    return path


def skies():
    """The plain text file of each day that there is, by its date."""
    files = {DATE: tle_file()}
    if DENSE.exists():
        files[DENSE_DATE] = dense_tle_file()
    return files


@cache
def catalog():
    return screener.load(tle_file())


def screen(source=None, start=DATE, **options):
    return screener.screen(
        catalog() if source is None else source, start, **{"backend": "cpu"} | options
    )


def race(*tasks, rounds=3):
    """Each task's median seconds and last result. They take turns, so drift hits all alike."""
    seconds = [[] for _ in tasks]
    results = [None for _ in tasks]
    for _ in range(rounds):
        for place, task in enumerate(tasks):
            results[place] = None  # frees the last round's memory before the clock starts
            began_s = time.perf_counter()
            results[place] = task()
            seconds[place].append(time.perf_counter() - began_s)
    return [statistics.median(times) for times in seconds], results


# A child inherits its parent's peak, so a small process in between does the measuring.
_PEAK = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
sys.exit(status != 0)
"""


def process(*command):
    """Runs to success, and gives the peak memory in MB."""
    return float(
        subprocess.check_output([sys.executable, "-IS", "-c", _PEAK, *map(os.fspath, command)])
    )


def command(source, *flags):
    return process(
        COMMAND,
        "screen",
        source,
        "--start",
        DATE,
        "--backend",
        "cpu",
        "-o",
        SCRATCH / "out.csv",
        *flags,
    )


class Event(NamedTuple):
    norad_1: int
    norad_2: int
    offset_s: float  # from DATE
    miss_km: float
    speed_km_s: float

    @property
    def pair(self):
        return frozenset((self.norad_1, self.norad_2))

    def matches(self, other):
        same_time = abs(self.offset_s - other.offset_s) < 1.5
        return same_time and abs(self.miss_km - other.miss_km) < 1e-3


def offset_s(times):
    return (times - np.datetime64(DATE)) / np.timedelta64(1, "s")


def as_rows(events):
    offsets_s = offset_s(events.tca)
    columns = (events.norad_1, events.norad_2, offsets_s, events.miss_km, events.rel_speed_km_s)
    return list(map(Event, *columns))


def csv_rows(lines):
    return [
        Event(
            int(row["norad_1"]),
            int(row["norad_2"]),
            offset_s(np.datetime64(row["tca"].rstrip("Z"))),
            float(row["miss_km"]),
            float(row["rel_speed_km_s"]),
        )
        for row in csv.DictReader(lines)
    ]


@cache
def truth():
    """The independent table, or else the reference's answer."""
    if not REAL.exists():
        return as_rows(screen(backend="reference", hours=JUDGED_HOURS).events)
    with gzip.open(SHARED / "truth" / "spacetrack-2024-09-17_24h_5km.events.csv.gz", "rt") as file:
        return csv_rows(file)


SLOWEST_JUDGED_KM_S = 0.01  # slower pairs have no sharp TCA to match by
WIDEST_JUDGED_KM = 4.999  # a metre inside the threshold


def _count_unmatched(events, others):
    others_of_pair = defaultdict(list)
    for other in others:
        others_of_pair[other.pair].append(other)
    count = 0
    for event in events:
        is_judged = event.speed_km_s > SLOWEST_JUDGED_KM_S and event.miss_km < WIDEST_JUDGED_KM
        if is_judged and not any(map(event.matches, others_of_pair[event.pair])):
            count += 1
    return count


def faults(found, wanted=None):
    """Such as "0 missed, 0 extra": against `wanted`, or else against the truth in its hours."""
    found = [Event(*row) for row in found]
    if wanted is None:
        wanted = truth()
        found = [event for event in found if event.offset_s < 3600 * JUDGED_HOURS]
    return f"{_count_unmatched(wanted, found)} missed, {_count_unmatched(found, wanted)} extra"
