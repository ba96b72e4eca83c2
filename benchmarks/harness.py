"""What the benchmarks share: the catalog, alternating runs, whole processes, and a count of wrong events."""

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

import numpy as np

import screener
from screener.formats.elements.catalogs import write_catalog

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
REAL = SHARED / "catalogs" / "spacetrack-2024-09-17.tle.gz"
DATE = "2024-09-17" if REAL.exists() else "2026-01-01"
JUDGED_HOURS = 24 if REAL.exists() else 1  # the reference takes a minute for each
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
def catalog():
    return screener.load(tle_file())


def screen(source=None, **options):
    return screener.screen(
        catalog() if source is None else source, DATE, **{"backend": "cpu"} | options
    )


def race(*tasks, rounds=3):
    """Each task's median seconds and last result. The tasks take turns, so that drift hits all alike."""
    seconds, results = [[] for _ in tasks], [None] * len(tasks)
    for _ in range(rounds):
        for k, task in enumerate(tasks):
            results[k], began = None, time.perf_counter()
            results[k] = task()
            seconds[k].append(time.perf_counter() - began)
    return [statistics.median(times) for times in seconds], results


# A child inherits its parent's peak, so a small process in between does the measuring.
_PEAK = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid, 0)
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


def as_rows(events):
    offsets_s = (events.tca - np.datetime64(DATE)) / np.timedelta64(1, "s")
    return list(
        zip(
            events.norad_1,
            events.norad_2,
            offsets_s,
            events.miss_km,
            events.rel_speed_km_s,
            strict=True,
        )
    )


def csv_rows(lines):
    return [
        (
            int(row["norad_1"]),
            int(row["norad_2"]),
            (np.datetime64(row["tca"].rstrip("Z")) - np.datetime64(DATE)) / np.timedelta64(1, "s"),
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


def faults(found, wanted=None):
    """Among events over 10 m/s and 1 m inside the threshold: slower pairs have no sharp TCA to match by."""

    def alone(these, those):
        twins = defaultdict(list)
        for first, second, *twin in those:
            twins[frozenset((first, second))].append(twin)
        return sum(
            not any(
                abs(time_s - t) < 1.5 and abs(miss_km - km) < 1e-3
                for t, km, _ in twins[frozenset((first, second))]
            )
            for first, second, time_s, miss_km, speed in these
            if speed > 0.01 and miss_km < 4.999
        )

    if wanted is None:
        wanted, found = truth(), [row for row in found if row[2] < 3600 * JUDGED_HOURS]
    return f"{alone(wanted, found)} missed, {alone(found, wanted)} extra"
