"""The history's SQLite file: its schema, and opening it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from screener.basics.errors import InputError, ScreenerError

APPLICATION_ID = 0x5343524E  # "SCRN", which marks a SQLite file as ours
_BUSY_WAIT_S = 120
_CACHE_KIB = 65536

# Entry n takes version n to n + 1. What a released entry makes never changes.
# Times are microseconds of Unix time. `low` and `high` are a pair's catalog numbers, in order.
MIGRATIONS = [
    """
    -- `first_encounter` is the lowest that the run saw. The last three columns hold JSON.
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, made_us INTEGER NOT NULL, start_us INTEGER NOT NULL,
        end_us INTEGER NOT NULL, objects INTEGER NOT NULL, events INTEGER NOT NULL,
        first_encounter INTEGER NOT NULL, version TEXT NOT NULL, backend TEXT NOT NULL,
        scope TEXT NOT NULL, settings TEXT NOT NULL, problems TEXT NOT NULL);

    -- Each run's input files. Here a `digest` is the SHA-256 of a file.
    CREATE TABLE blobs (digest TEXT PRIMARY KEY, zlib BLOB NOT NULL);
    CREATE TABLE inputs (
        run INTEGER, name TEXT, digest TEXT NOT NULL, PRIMARY KEY (run, name)) WITHOUT ROWID;

    -- An encounter is one pass of one pair. A sighting is how one run saw it.
    CREATE TABLE names (norad INTEGER PRIMARY KEY, name TEXT NOT NULL);
    CREATE TABLE encounters (
        id INTEGER PRIMARY KEY AUTOINCREMENT, low INTEGER NOT NULL, high INTEGER NOT NULL,
        tca_us INTEGER NOT NULL);
    CREATE TABLE sightings (
        run INTEGER, low INTEGER, high INTEGER, encounter INTEGER, tca_us INTEGER NOT NULL,
        miss_km REAL NOT NULL, rel_speed_km_s REAL NOT NULL, pc REAL, pc_max REAL,
        PRIMARY KEY (run, low, high, encounter)) WITHOUT ROWID;
    CREATE INDEX sightings_by_high ON sightings (run, high);

    -- What people have heard: each encounter's last news, and each day's problems.
    CREATE TABLE told (encounter INTEGER PRIMARY KEY, tca_us INTEGER NOT NULL, news TEXT NOT NULL);
    CREATE TABLE told_problems (
        day INTEGER, problem TEXT, PRIMARY KEY (day, problem)) WITHOUT ROWID;

    -- Here a `digest` is one run's message, and the outbox says which channels have taken it.
    CREATE TABLE digests (
        id INTEGER PRIMARY KEY AUTOINCREMENT, start_us INTEGER NOT NULL, body TEXT NOT NULL);
    CREATE TABLE outbox (
        digest INTEGER, channel TEXT, sent INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (digest, channel)) WITHOUT ROWID;
    """,
    """
    -- The `expected` roster and the `latest`, as JSON.
    CREATE TABLE rosters (name TEXT PRIMARY KEY, roster TEXT NOT NULL);

    -- The problems that have not gone away. Days are counted from 1970.
    CREATE TABLE standing (
        kind TEXT, subject TEXT, message TEXT NOT NULL, first_day INTEGER NOT NULL,
        told_day INTEGER NOT NULL, accepted INTEGER NOT NULL, PRIMARY KEY (kind, subject));

    -- Each told encounter as the last run saw it (JSON), and the hours left when it was last told.
    CREATE TABLE followed (
        encounter INTEGER PRIMARY KEY, latest TEXT NOT NULL, told_hours REAL,
        acknowledged_tier TEXT, acknowledged_miss_km REAL, acknowledged_pc REAL);

    -- The limits of each tier that the last run's config set, as JSON.
    CREATE TABLE grading (tier TEXT PRIMARY KEY, limits TEXT NOT NULL);

    -- Who has taken a digest, where a channel has several recipients.
    CREATE TABLE received (
        digest INTEGER, recipient TEXT, PRIMARY KEY (digest, recipient)) WITHOUT ROWID;
    """,
]


def _not_a_history(path: Path) -> InputError:
    return InputError(f"{path}: not a screener history; name another file")


def _migrate(database: sqlite3.Connection, path: Path) -> None:
    """Bring an empty file or an older history up to date, one version to a transaction."""
    (owner,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    is_empty = database.execute("SELECT 1 FROM sqlite_master").fetchone() is None
    if owner != APPLICATION_ID and not is_empty:
        raise _not_a_history(path)
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: its schema, version {version}, is newer than this screener; upgrade screener"
        )
    for new_version, script in enumerate(MIGRATIONS[version:], start=version + 1):
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {new_version};"
        database.executescript(f"BEGIN IMMEDIATE; {script}; {marks} COMMIT;")


@contextmanager
def open_history(path: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """A connection on which `with database:` is one transaction. SQLite's errors become ours."""
    if not create and not path.is_file():
        raise InputError(f"{path}: no history here; give the nightly config or its database")
    try:
        database = sqlite3.connect(path, timeout=_BUSY_WAIT_S, isolation_level="IMMEDIATE")
        with closing(database):
            database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")  # the minus means KiB, not pages
            _migrate(database, path)
            yield database
    except sqlite3.Error as error:
        if error.sqlite_errorname == "SQLITE_NOTADB":
            raise _not_a_history(path) from None
        raise ScreenerError(
            f"{path}: {error}; the history is as it was, so check the disk and run again"
        ) from None
