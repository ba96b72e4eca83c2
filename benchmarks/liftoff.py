"""A launch window, in plain days of screening."""

import sys
import time
from functools import partial

import numpy as np
from harness import DATE, ROOT, catalog, screen

import screener
from screener.studies.launch.separations import SEPARATION_KM

sys.path.insert(0, str(ROOT / "tests"))
from ascents import ascent, disagreements, scan

ORBITS = {
    "into the Starlink shell": {"altitude_km": 550, "inclination_deg": 53},
    "into the debris at 800 km": {"altitude_km": 800, "inclination_deg": 98},
}
MOST_PLAIN_DAYS = 10
SCANNED_S = 1200  # of the window: the scan is slow
SCAN_EVERY_S = 0.25


def _processor_s(task):
    """The least of three calls, and the result."""
    seconds = []
    for _ in range(3):
        began_s = time.process_time()
        result = task()
        seconds.append(time.process_time() - began_s)
    return min(seconds), result


def _against_a_scan(closures, orbit):
    sets = catalog().take(np.argsort(catalog().norad))
    reach_km = np.array([SEPARATION_KM[name] for name in closures.classes.object_class])
    least_km = scan(sets, reach_km, DATE, SCANNED_S, 3 * 3600, SCAN_EVERY_S, **orbit)
    last = closures.start + np.timedelta64(SCANNED_S, "s")
    scanned = closures.assign(closed_to=np.minimum(closures.closed_to, last))
    missed, extra = disagreements(scanned, sets, reach_km, least_km, SCAN_EVERY_S)
    return f"{len(missed)} missed, {len(extra)} extra in the first {SCANNED_S // 60} min"


def launch():
    """A two-hour window with three hours of flight: processor time, and a scan of lift-offs."""
    plain_s, _ = _processor_s(partial(screen, threads=1))
    for name, orbit in ORBITS.items():
        trajectory = ascent(DATE, hours=3, **orbit)
        task = partial(screener.launch, catalog(), trajectory, hours=2, backend="cpu", threads=1)
        seconds, closures = _processor_s(task)
        yield (
            f"{name}: {seconds:.1f} s, {seconds / plain_s:.1f} plain days (at most "
            f"{MOST_PLAIN_DAYS}); {len(closures):,} closures; {_against_a_scan(closures, orbit)}"
        )
