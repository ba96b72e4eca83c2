"""The history's SQLite file: its schema, and opening it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from screener.basics.errors import InputError, ScreenerError

APPLICATION_ID = 0x5343524E

# Entry n takes version n to n + 1. A released entry never changes. Times are microseconds of Unix time.
MIGRATIONS = [
    """
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, made_us INTEGER NOT NULL, start_us INTEGER NOT NULL,
        end_us INTEGER NOT NULL, objects INTEGER NOT NULL, events INTEGER NOT NULL, first_encounter INTEGER NOT NULL,
        version TEXT NOT NULL, backend TEXT NOT NULL, scope TEXT NOT NULL, settings TEXT NOT NULL,
        problems TEXT NOT NULL);
    CREATE TABLE blobs (digest TEXT PRIMARY KEY, zlib BLOB NOT NULL);
    CREATE TABLE inputs (run INTEGER, name TEXT, digest TEXT NOT NULL, PRIMARY KEY (run, name)) WITHOUT ROWID;
    CREATE TABLE names (norad INTEGER PRIMARY KEY, name TEXT NOT NULL);
    CREATE TABLE encounters (
        id INTEGER PRIMARY KEY AUTOINCREMENT, low INTEGER NOT NULL, high INTEGER NOT NULL, tca_us INTEGER NOT NULL);
    CREATE TABLE sightings (
        run INTEGER, low INTEGER, high INTEGER, encounter INTEGER, tca_us INTEGER NOT NULL, miss_km REAL NOT NULL,
        rel_speed_km_s REAL NOT NULL, pc REAL, pc_max REAL, PRIMARY KEY (run, low, high, encounter)) WITHOUT ROWID;
    CREATE INDEX sightings_by_high ON sightings (run, high);
    CREATE TABLE told (encounter INTEGER PRIMARY KEY, tca_us INTEGER NOT NULL, news TEXT NOT NULL);
    CREATE TABLE told_problems (day INTEGER, problem TEXT, PRIMARY KEY (day, problem)) WITHOUT ROWID;
    CREATE TABLE digests (id INTEGER PRIMARY KEY AUTOINCREMENT, start_us INTEGER NOT NULL, body TEXT NOT NULL);
    CREATE TABLE outbox (
        digest INTEGER, channel TEXT, sent INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (digest, channel)) WITHOUT ROWID;
    """
]


def _migrate(database: sqlite3.Connection, path: Path) -> None:
    owner, version = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if owner != APPLICATION_ID and database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{path}: not a screener history; name another file")
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: its schema, version {version}, is newer than this screener; upgrade screener"
        )
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number};"
        database.executescript(f"BEGIN IMMEDIATE; {script}; {marks} COMMIT;")


@contextmanager
def open_history(path: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """A connection on which `with database:` is one transaction."""
    if not create and not path.is_file():
        raise InputError(f"{path}: no history here; give the nightly config or its database")
    try:
        with closing(sqlite3.connect(path, timeout=120, isolation_level="IMMEDIATE")) as database:
            database.execute("PRAGMA cache_size = -65536")
            _migrate(database, path)
            yield database
    except sqlite3.Error as error:
        if error.sqlite_errorname == "SQLITE_NOTADB":
            raise InputError(f"{path}: not a screener history; name another file") from None
        raise ScreenerError(
            f"{path}: {error}; the history is as it was, so check the disk and run again"
        ) from None
