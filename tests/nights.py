"""Three nights of one small catalog, and the news that each should bring."""

import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
from populations import at, circling, meeting, merged, through
from support import NASTY_NAMES

from screener.basics.table import texts
from screener.nightly.database import MIGRATIONS

# Object k meets object k + 100 on day 3.5, by this many km on each night.
# None: it is not in the catalog.
MISSES = {
    1: (0.8, 0.3, 0.28),  # new, escalated, no news
    2: (0.5, 0.45, 3.0),  # new, no news, cleared
    3: (3.0, 0.6, 30.0),  # -, new, cleared
    4: (0.7, None, 0.7),  # new, unknown, returned
    5: (0.9, 0.9, 0.9),  # new, and never again
} | dict.fromkeys(range(6, 9), (50.0,) * 3)
EXPECTED = [
    {("new", 1), ("new", 2), ("new", 4), ("new", 5)},
    {("escalated", 1), ("new", 3), ("unknown", 4)},
    {("cleared", 2), ("cleared", 3), ("returned", 4)},
]


@cache
def catalog_of(night):
    random, count = np.random.default_rng(0), len(MISSES)
    first, when = (
        circling(random, 7000 + 100.0 * np.arange(count)),
        at(np.full(count, 3.5 * 86400 + 20 * night)),
    )
    second = meeting(
        first,
        np.full(count, 2.0),
        [misses[night] or 1 for misses in MISSES.values()],
        random,
        1.004,
    )
    catalog = merged(through(first, when), through(second, when, first=101))
    catalog = catalog.assign(
        name=texts([*NASTY_NAMES, *(f"SAT {norad}" for norad in catalog.norad[5:])])
    )
    return catalog.take(
        [MISSES[norad % 100][night] is not None or norad < 100 for norad in catalog.norad]
    )


def table_names(database):
    query = "SELECT name FROM sqlite_master WHERE type = 'table'"
    return {name for (name,) in database.execute(query)}


def take_back_to_version_1(database):
    with closing(sqlite3.connect(":memory:")) as released:
        released.executescript(MIGRATIONS[0])
        later_tables = table_names(database) - table_names(released)
    drops = "".join(f"DROP TABLE {name};" for name in later_tables)
    database.executescript(f"{drops} PRAGMA user_version = 1")
