"""Problems from night to night: when each is told again, and which the user has accepted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from sqlite3 import Connection

from screener.nightly import inputs, roster
from screener.nightly.problems import Kind, Problem

_LONGEST_SILENCE_DAYS = 7

# While one of these stands, no object is safely screened, so it is told every day.
_TOLD_DAILY: set[Kind] = {
    "bad_input",
    "run_failed",
    "verification_failed",
    "stale_catalog",
    "no_primaries",
}
# Accepting one of these makes the latest roster the expected one. A further loss is a new problem.
_LOSSES: set[Kind] = {"shrunken_catalog", "rejected_records", "missing_ephemeris"}
# Accepting one of these silences it for its subject, until a night is free of it.
_STATES: set[Kind] = {
    "missing_primary",
    "retired_primary",
    "stale_primary",
    "suspect_primary",
    "bad_ephemeris",
    "stray_ephemeris",
    "missing_secondary",
    "close_neighbour",
    "bad_cdm",
}


@dataclass(frozen=True)
class Acceptance:
    accepted: list[Problem]
    refused: list[Problem]  # faults, which have to be mended


def unaccepted(database: Connection, problems: Sequence[Problem]) -> list[Problem]:
    accepted = set(database.execute("SELECT kind, subject FROM standing WHERE accepted"))
    return [problem for problem in problems if problem.key not in accepted]


def current(database: Connection) -> list[Problem]:
    """The problems that stand, and that nobody has accepted."""
    query = "SELECT kind, message, subject FROM standing WHERE NOT accepted"
    return [Problem(*row) for row in database.execute(query)]


def close_all_but(database: Connection, problems: Sequence[Problem]) -> None:
    """Forget the problems that a whole night did not find. If one comes back, it is news."""
    standing = set(database.execute("SELECT kind, subject FROM standing"))
    ended = standing - {problem.key for problem in problems}
    database.executemany("DELETE FROM standing WHERE kind = ? AND subject = ?", ended)


def _is_due(kind: Kind, first_day: int, told_day: int, day: int) -> bool:
    """Reminders come after 1, 3 and 7 days, and then weekly."""
    if kind in _TOLD_DAILY or day < told_day:
        return True
    silence_days = min(told_day - first_day + 1, _LONGEST_SILENCE_DAYS)
    return day - told_day >= silence_days


def _claim(database: Connection, problem: Problem, day: int) -> bool:
    query = "SELECT first_day, told_day FROM standing WHERE kind = ? AND subject = ?"
    known = database.execute(query, problem.key).fetchone()
    first_day, told_day = known or (day, day)
    is_due = known is None or _is_due(problem.kind, first_day, told_day, day)
    row = (*problem.key, problem.message, first_day, day if is_due else told_day)
    database.execute("INSERT OR REPLACE INTO standing VALUES (?, ?, ?, ?, ?, 0)", row)
    if not is_due:
        return False
    # Even a problem that comes and goes by the hour is told only once a day.
    today = (day, " ".join(problem.key))
    inserted = database.execute("INSERT OR IGNORE INTO told_problems VALUES (?, ?)", today)
    return bool(inserted.rowcount)


def claim_due(database: Connection, problems: Sequence[Problem], day: int) -> list[Problem]:
    """The problems to tell on a day (counted from 1970). From now on they count as told."""
    return [problem for problem in problems if _claim(database, problem, day)]


def _accept_losses(database: Connection, kinds: set[Kind]) -> None:
    """Expect the latest roster from now on. A decline too small to have been told still counts."""
    latest = roster.read(database, "latest")
    expected = roster.read(database, "expected")
    if latest is None or expected is None:
        return
    if "shrunken_catalog" in kinds:
        inputs.forget_lost_sets(database)
    else:
        latest = replace(latest, objects=expected.objects)
    if "rejected_records" not in kinds:
        latest = replace(latest, rejected_records=expected.rejected_records)
    roster.write(database, "expected", latest)


def accept(database: Connection) -> Acceptance:
    """Take the changes that the last run complained of as the new normal."""
    with database:
        standing = current(database)
        states = [problem.key for problem in standing if problem.kind in _STATES]
        statement = "UPDATE standing SET accepted = 1 WHERE kind = ? AND subject = ?"
        database.executemany(statement, states)
        losses = [problem.key for problem in standing if problem.kind in _LOSSES]
        database.executemany("DELETE FROM standing WHERE kind = ? AND subject = ?", losses)
        _accept_losses(database, {problem.kind for problem in standing})
    changes = _STATES | _LOSSES
    return Acceptance(
        accepted=[problem for problem in standing if problem.kind in changes],
        refused=[problem for problem in standing if problem.kind not in changes],
    )
