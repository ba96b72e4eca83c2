"""Writing a run into the history, and forgetting old ones. Call these inside one transaction."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from sqlite3 import Connection
from typing import Any

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import DAY_US, now_us, to_us
from screener.nightly.identity import HIGH, LOW, NO_MATCH, TCA, match, passes_of
from screener.nightly.inputs import cdm_files
from screener.nightly.sighted import Sighted
from screener.objects.catalog import Catalog
from screener.screening.driver import Screening
from screener.screening.result import Result

_FASTEST_COMPRESSION = 1

# Encounter numbers only grow. Starting from the lowest one that a recent run or an open alert
# uses, the search walks the end of the table and needs no index on time.
_ENCOUNTERS_BETWEEN = """
    SELECT id, low, high, tca_us FROM encounters
    WHERE tca_us BETWEEN :first_us AND :last_us AND id >= (
        SELECT min(first) FROM (
            SELECT first_encounter AS first FROM runs WHERE end_us >= :first_us
            UNION ALL SELECT encounter FROM told WHERE tca_us >= :first_us))
"""

_INSERT_RUN = """
    INSERT INTO runs VALUES (
        NULL, :made_us, :start_us, :end_us, :objects, :events, :first_encounter,
        :version, :backend, :scope, :settings, :problems)
"""

# In this order: each step drops what those before it left without an owner.
_FORGETTING = (
    "DELETE FROM sightings WHERE run IN (SELECT id FROM runs WHERE start_us < :cutoff)",
    "DELETE FROM inputs WHERE run IN (SELECT id FROM runs WHERE start_us < :cutoff)",
    "DELETE FROM runs WHERE start_us < :cutoff",
    "DELETE FROM blobs WHERE digest NOT IN (SELECT digest FROM inputs)",
    """DELETE FROM encounters WHERE id < (SELECT min(first_encounter) FROM runs)
       AND id NOT IN (SELECT encounter FROM told)""",
    "DELETE FROM told WHERE tca_us < :cutoff",
    "DELETE FROM followed WHERE encounter NOT IN (SELECT encounter FROM told)",
    f"DELETE FROM told_problems WHERE day < :cutoff / {DAY_US}",
    """DELETE FROM digests WHERE start_us < :cutoff
       AND id NOT IN (SELECT digest FROM outbox WHERE NOT sent AND channel != '')""",
    "DELETE FROM outbox WHERE digest NOT IN (SELECT id FROM digests)",
    "DELETE FROM received WHERE digest NOT IN (SELECT id FROM digests)",
)


@dataclass(frozen=True)
class StoredRun:
    number: int
    encounters: Array  # the encounter number of each event that was sighted


def _next_encounter(database: Connection) -> int:
    """The lowest number that no encounter has ever had."""
    query = "SELECT 1 + coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'encounters'"
    return int(database.execute(query).fetchone()[0])


def _known_encounters(database: Connection, result: Result, passes: Array) -> tuple[Array, Array]:
    """The numbers (m,) and passes (m, 3) of the encounters that may drift onto tonight's."""
    last_us = int(passes[:, TCA].max(initial=to_us(result.end)))  # a CDM's may be past the window
    span = {"first_us": to_us(result.start) - DAY_US, "last_us": last_us + DAY_US}
    four_integers = np.dtype((np.int64, 4))
    rows = np.fromiter(database.execute(_ENCOUNTERS_BETWEEN, span), four_integers)
    return rows[:, 0], rows[:, 1:]


def _identify(database: Connection, result: Result, passes: Array, limit_us: Array) -> Array:
    """Each event's encounter number: that of the known encounter it matches, else a fresh one."""
    known_numbers, known_passes = _known_encounters(database, result, passes)
    known_rows = match(passes, known_passes, limit_us)
    is_fresh = known_rows == NO_MATCH

    encounters = np.empty(len(passes), np.int64)
    encounters[~is_fresh] = known_numbers[known_rows[~is_fresh]]
    encounters[is_fresh] = _next_encounter(database) + np.arange(is_fresh.sum())
    return encounters


def _store_encounters(database: Connection, encounters: Array, passes: Array) -> None:
    """Enter the fresh encounters, and give the known ones tonight's TCA."""
    rows = np.column_stack([encounters, passes])
    in_key_order = rows[np.argsort(encounters)]  # which SQLite inserts fastest
    statement = "INSERT OR REPLACE INTO encounters VALUES (?, ?, ?, ?)"
    database.executemany(statement, in_key_order.tolist())


def _store_sightings(database: Connection, run: StoredRun, events: Table, passes: Array) -> None:
    """One row for each event: how this run saw its encounter."""
    columns = (
        np.full(len(events), run.number),
        passes[:, LOW],
        passes[:, HIGH],
        run.encounters,
        passes[:, TCA],
        events.miss_km,
        events.rel_speed_km_s,
        events.pc,
        events.pc_max,
    )
    key_order = np.lexsort((run.encounters, passes[:, HIGH], passes[:, LOW]))  # last key first
    sorted_columns = [column[key_order].tolist() for column in columns]
    rows = zip(*sorted_columns, strict=True)
    database.executemany("INSERT INTO sightings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)


def _store_names(database: Connection, catalog: Catalog) -> None:
    """The latest name of each object. An empty name replaces none."""
    database.executemany(
        "INSERT INTO names VALUES (?, ?) "
        "ON CONFLICT DO UPDATE SET name = excluded.name WHERE excluded.name != ''",
        zip(catalog.norad.tolist(), catalog.name, strict=True),
    )


def _store_names_from_cdms(database: Connection, sighted: Sighted) -> None:
    """A CDM may tell of objects that no catalog has."""
    events = sighted.events.take(list(sighted.cdms))
    for numbers, names in ((events.norad_1, events.name_1), (events.norad_2, events.name_2)):
        rows = zip(numbers.tolist(), names, strict=True)
        database.executemany("INSERT OR IGNORE INTO names VALUES (?, ?)", rows)


def _store_files(database: Connection, run: int, files: Mapping[str, bytes]) -> None:
    """Contents are filed by their hash, so a file that many runs share is kept once."""
    for name, data in files.items():
        sha256 = hashlib.sha256(data).hexdigest()
        database.execute("INSERT INTO inputs VALUES (?, ?, ?)", (run, name, sha256))
        is_kept = database.execute("SELECT 1 FROM blobs WHERE digest = ?", (sha256,)).fetchone()
        if not is_kept:
            packed = zlib.compress(data, _FASTEST_COMPRESSION)
            database.execute("INSERT INTO blobs VALUES (?, ?)", (sha256, packed))


def store_run(
    database: Connection,
    screening: Screening,
    sighted: Sighted,
    scope: str,
    settings: Mapping[str, Any],
    files: Mapping[str, bytes],
    problems: Sequence[str],
) -> StoredRun:
    """Enter a run, its events and its inputs. Runs of one `scope` have comparable catalogs.

    `settings` and `problems` are kept as JSON, and `files` under their relative names.
    """
    result = screening.result
    passes = passes_of(sighted.events)
    encounters = _identify(database, result, passes, sighted.drift_limit_us)
    _store_encounters(database, encounters, passes)
    row = {
        "made_us": now_us(),
        "start_us": to_us(result.start),
        "end_us": to_us(result.end),
        "objects": len(screening.objects.catalog),
        "events": len(result.events),
        "first_encounter": int(encounters.min(initial=_next_encounter(database))),
        "version": version("conjunction-screener"),
        "backend": result.backend,
        "scope": scope,
        "settings": json.dumps(settings),
        "problems": json.dumps(problems),
    }
    number = database.execute(_INSERT_RUN, row).lastrowid
    assert number is not None  # an INSERT always sets it
    run = StoredRun(number, encounters)
    _store_sightings(database, run, sighted.events, passes)
    _store_names(database, screening.objects.catalog)
    _store_names_from_cdms(database, sighted)
    cdms = {int(encounters[row]): cdm for row, cdm in sighted.cdms.items()}
    _store_files(database, run.number, {**files, **cdm_files(cdms)})
    return run


def forget_before(database: Connection, cutoff_us: int) -> None:
    """Drop runs that began earlier. Encounters still ahead, and digests not yet delivered, stay."""
    for statement in _FORGETTING:
        database.execute(statement, {"cutoff": cutoff_us})
