"""Questions to the history. Sightings are filed run by run, so each costs one look per run."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from sqlite3 import Connection
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from screener.basics.errors import InputError
from screener.basics.table import Table, texts
from screener.basics.time import DAY_US
from screener.formats.tables.who import Who, select
from screener.objects.catalog import Catalog

_TIME = "M8[us]"
_TEXT = object
_SIGHTING_COLUMNS: dict[str, DTypeLike] = {
    "tca": _TIME,
    "miss_km": float,
    "rel_speed_km_s": float,
    "pc": float,
    "pc_max": float,
}
_RUN_COLUMNS: dict[str, DTypeLike] = {
    "run": int,
    "start": _TIME,
    "end": _TIME,
    "objects": int,
    "events": int,
    "backend": _TEXT,
    "problems": _TEXT,
}
_ENCOUNTER_COLUMNS: dict[str, DTypeLike] = {
    "encounter": int,
    "norad_1": int,
    "name_1": _TEXT,
    "norad_2": int,
    "name_2": _TEXT,
    **_SIGHTING_COLUMNS,
    "last_run": int,
    "runs": int,
}
_TREND_COLUMNS: dict[str, DTypeLike] = {
    "run": int,
    "start": _TIME,
    "norad_1": int,
    "norad_2": int,
    **_SIGHTING_COLUMNS,
}

# An object is the lower number of some pairs and the higher of others. Beside max(run), SQLite
# takes the plain columns from the row that has that maximum. Listing the runs lets it use the keys.
_LAST_SIGHTINGS = (
    """SELECT encounter, high, tca_us, miss_km, rel_speed_km_s, pc, pc_max, max(run), count(*)
       FROM sightings
       WHERE run IN (SELECT id FROM runs) AND low = ? GROUP BY encounter""",
    """SELECT encounter, low, tca_us, miss_km, rel_speed_km_s, pc, pc_max, max(run), count(*)
       FROM sightings INDEXED BY sightings_by_high
       WHERE run IN (SELECT id FROM runs) AND high = ? GROUP BY encounter""",
)

# CROSS JOIN makes SQLite walk the runs and look up one sighting in each.
_TREND = """
    SELECT run, start_us, low, high, tca_us, miss_km, rel_speed_km_s, pc, pc_max
    FROM runs CROSS JOIN sightings
    WHERE run = id AND low = ? AND high = ? AND encounter = ? ORDER BY id
"""


def _table(rows: Iterable[Sequence[Any]], types: Mapping[str, DTypeLike]) -> Table:
    """Rows as a table. `types` names the rows' values, in their order."""
    all_rows = list(rows)
    columns = {}
    for position, (name, dtype) in enumerate(types.items()):
        columns[name] = np.array([row[position] for row in all_rows], dtype)
    return Table(columns)


def runs(database: Connection) -> Table:
    """Every stored run, oldest first."""
    query = "SELECT id, start_us, end_us, objects, events, backend, problems FROM runs ORDER BY id"
    table = _table(database.execute(query), _RUN_COLUMNS)
    problems = ["; ".join(json.loads(stored)) for stored in table.problems]
    return table.assign(problems=texts(problems))


def _last_sightings(
    database: Connection, norad: int, name_of: Mapping[int, str]
) -> Iterator[tuple[Any, ...]]:
    """A row of _ENCOUNTER_COLUMNS for each encounter of one object, which is named first."""
    for query in _LAST_SIGHTINGS:
        for encounter, other, *measures in database.execute(query, (norad,)):
            yield (encounter, norad, name_of[norad], other, name_of[other], *measures)


def encounters_of(database: Connection, who: Who) -> Table:
    """Each encounter of some objects as it was last seen, by TCA."""
    name_of = dict(database.execute("SELECT norad, name FROM names"))
    known = Catalog({"norad": list(name_of), "name": texts(list(name_of.values()))})
    row_of: dict[int, tuple[Any, ...]] = {}
    for norad in known.norad[select(known, who)].tolist():
        for row in _last_sightings(database, norad, name_of):
            encounter = row[0]
            if encounter not in row_of:  # it comes twice if both its objects were asked for
                row_of[encounter] = row
    table = _table(row_of.values(), _ENCOUNTER_COLUMNS)
    return table.take(np.argsort(table.tca, kind="stable"))


def trend(database: Connection, encounter: int) -> Table:
    """One encounter, in each run that saw it."""
    query = "SELECT low, high FROM encounters WHERE id = ?"
    pair = database.execute(query, (encounter,)).fetchone()
    if pair is None:
        raise InputError(
            f"there is no encounter {encounter}; screener history --id lists an object's"
        )
    low, high = pair
    return _table(database.execute(_TREND, (low, high, encounter)), _TREND_COLUMNS)


def most_objects(database: Connection, scope: str) -> int:
    """The most objects in any stored run of a scope."""
    query = "SELECT coalesce(max(objects), 0) FROM runs WHERE scope = ?"
    return int(database.execute(query, (scope,)).fetchone()[0])


def run_before(database: Connection, scope: str, start_us: int) -> int | None:
    """The run of a scope that a night follows."""
    query = "SELECT id FROM runs WHERE scope = ? AND start_us <= ? ORDER BY start_us DESC, id DESC"
    row = database.execute(query, (scope, start_us)).fetchone()
    return None if row is None else int(row[0])


def daily_runs(database: Connection, scope: str, first_us: int, last_us: int) -> list[int]:
    """The last run of a scope on each day between two times, oldest first."""
    query = """SELECT max(id) FROM runs WHERE scope = ? AND start_us BETWEEN ? AND ?
               GROUP BY start_us / ? ORDER BY min(start_us)"""
    return [run for (run,) in database.execute(query, (scope, first_us, last_us, DAY_US))]


def last_start_us(database: Connection) -> int | None:
    """The start of the run that was made last, if there is one."""
    row = database.execute("SELECT start_us FROM runs ORDER BY id DESC LIMIT 1").fetchone()
    return int(row[0]) if row else None


def is_superseded(database: Connection, start_us: int) -> bool:
    """Whether the history holds a run with this very start, and also one with a later start."""
    same = database.execute("SELECT 1 FROM runs WHERE start_us = ?", (start_us,)).fetchone()
    later = database.execute("SELECT 1 FROM runs WHERE start_us > ?", (start_us,)).fetchone()
    return same is not None and later is not None
