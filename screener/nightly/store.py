"""Writing a run into the history. Call these inside one transaction."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from sqlite3 import Connection
from typing import Any

import numpy as np

from screener.basics.table import Array
from screener.basics.time import DAY_US, as_us, now_us
from screener.nightly.identity import drift_limit_us, match
from screener.screening.driver import Screening


def _next_encounter(database: Connection) -> int:
    query = "SELECT 1 + coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'encounters'"
    return int(database.execute(query).fetchone()[0])


def _identify(database: Connection, screening: Screening, new: Array) -> tuple[Array, int]:
    """Each event's encounter, entered or brought up to date, and the lowest number in use."""
    result = screening.result
    rows = screening.objects.pair_rows(result.events)
    first_us, last_us = int(as_us(result.start)) - DAY_US, int(as_us(result.end)) + DAY_US
    known = database.execute(
        "SELECT low, high, tca_us, id FROM encounters "
        "WHERE id >= (SELECT min(first) FROM (SELECT first_encounter AS first FROM runs WHERE end_us >= ?1 "
        "UNION ALL SELECT encounter FROM told WHERE tca_us >= ?1)) AND tca_us BETWEEN ?1 AND ?2",
        (first_us, last_us),
    )
    old = np.fromiter(known, np.dtype((np.int64, 4)))
    twin = match(
        new,
        old[:, :3],
        drift_limit_us(screening.objects.catalog.mean_motion_rev_day[rows]),
    )
    seen, fresh = twin >= 0, _next_encounter(database)
    ids = np.cumsum(~seen) - 1 + fresh
    ids[seen] = old[twin[seen], 3]
    rows = np.column_stack([ids, new])
    database.executemany(
        "INSERT OR REPLACE INTO encounters VALUES (?, ?, ?, ?)", rows[np.argsort(ids)].tolist()
    )
    return ids, int(ids.min(initial=fresh))


def store_run(
    database: Connection,
    screening: Screening,
    scope: str,
    settings: Mapping[str, Any],
    inputs: Mapping[str, bytes],
    problems: Sequence[str],
) -> tuple[int, Array]:
    """The run's number, and each event's encounter."""
    result = screening.result
    events = result.events
    catalog = screening.objects.catalog
    new = np.column_stack(
        [np.sort(np.column_stack([events.norad_1, events.norad_2])), as_us(events.tca)]
    )
    ids, first_encounter = _identify(database, screening, new)
    times = now_us(), int(as_us(result.start)), int(as_us(result.end))
    texts = (
        version("conjunction-screener"),
        result.backend,
        scope,
        json.dumps(settings),
        json.dumps(problems),
    )
    row = (*times, len(catalog), len(events), first_encounter, *texts)
    run = int(
        database.execute(
            "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row
        ).lastrowid
        or 0
    )

    order = np.lexsort((ids, new[:, 1], new[:, 0]))
    columns = (
        new[:, 0],
        new[:, 1],
        ids,
        new[:, 2],
        events.miss_km,
        events.rel_speed_km_s,
        events.pc,
        events.pc_max,
    )
    sightings = zip(*(column[order].tolist() for column in columns), strict=True)
    database.executemany(f"INSERT INTO sightings VALUES ({run}, ?, ?, ?, ?, ?, ?, ?, ?)", sightings)
    database.executemany(
        "INSERT INTO names VALUES (?, ?) ON CONFLICT DO UPDATE SET name = excluded.name WHERE excluded.name != ''",
        zip(catalog.norad.tolist(), catalog.name, strict=True),
    )
    for name, data in inputs.items():
        digest = hashlib.sha256(data).hexdigest()
        database.execute("INSERT INTO inputs VALUES (?, ?, ?)", (run, name, digest))
        if not database.execute("SELECT 1 FROM blobs WHERE digest = ?", (digest,)).fetchone():
            database.execute("INSERT INTO blobs VALUES (?, ?)", (digest, zlib.compress(data, 1)))
    return run, ids


def forget_before(database: Connection, cutoff_us: int) -> None:
    """Drops runs that began earlier. Encounters still ahead, and digests not yet delivered, stay."""
    for statement in (
        "DELETE FROM sightings WHERE run IN (SELECT id FROM runs WHERE start_us < :cutoff)",
        "DELETE FROM inputs WHERE run IN (SELECT id FROM runs WHERE start_us < :cutoff)",
        "DELETE FROM runs WHERE start_us < :cutoff",
        "DELETE FROM blobs WHERE digest NOT IN (SELECT digest FROM inputs)",
        "DELETE FROM encounters WHERE id < (SELECT min(first_encounter) FROM runs) "
        "AND id NOT IN (SELECT encounter FROM told)",
        "DELETE FROM told WHERE tca_us < :cutoff",
        f"DELETE FROM told_problems WHERE day < :cutoff / {DAY_US}",
        "DELETE FROM digests WHERE start_us < :cutoff "
        "AND id NOT IN (SELECT digest FROM outbox WHERE NOT sent AND channel != '')",
        "DELETE FROM outbox WHERE digest NOT IN (SELECT id FROM digests)",
    ):
        database.execute(statement, {"cutoff": cutoff_us})
