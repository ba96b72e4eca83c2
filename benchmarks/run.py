"""Every speed figure in the docs: `make bench`, or `make bench ONLY="peer scaling"`."""

import logging
import platform
import sys

from beside_astroz import dense, peer, propagation
from growth import loading, size
from harness import DATE, JUDGED_HOURS, catalog
from history import nightly
from host import host
from inbox import inbox
from liftoff import launch
from own_paths import ephemerides
from precise_orbits import covariances, orbits
from reach import reach
from search import gpu, scaling, stages
from starlink_folder import starlink
from verified import verified

from screener.backends import cpu

# Each yields its lines of results; its docstring is their heading.
BENCHMARKS = {
    one.__name__: one
    for one in (
        peer,
        dense,
        propagation,
        scaling,
        stages,
        host,
        reach,
        verified,
        size,
        loading,
        ephemerides,
        launch,
        starlink,
        nightly,
        inbox,
        orbits,
        covariances,
        gpu,
    )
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
