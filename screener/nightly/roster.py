"""What a night is expected to have. It only grows, until the user accepts a loss.

Comparing with the night before would miss a slow decline, and tell of a sudden one only once.
"""

import json
import re
from dataclasses import asdict, dataclass, replace
from sqlite3 import Connection
from typing import Literal, Self

from screener.basics.table import Table

_OBJECT_IN_CAUSE = re.compile(r"object (\d+): ")


@dataclass(frozen=True)
class Roster:
    """The fields are the keys in the history.

    Objects are listed under the entry of the config that brought them. To take an entry out is
    a choice, so its objects are then no longer expected.
    """

    scope: str  # the sources; catalogs of other sources are not compared
    objects: int
    rejected_records: int
    rejected: list[int]  # the objects of those records, as far as they can be told
    primaries: dict[str, list[int]]
    ephemerides: dict[str, list[int]]

    def grown_by(self, tonight: Self) -> Self:
        """What to expect from tonight on."""
        grown = replace(
            tonight,
            primaries=_united(self.primaries, tonight.primaries),
            ephemerides=_united(self.ephemerides, tonight.ephemerides),
        )
        if self.scope != tonight.scope:
            return grown
        return replace(
            grown,
            objects=max(self.objects, tonight.objects),
            rejected_records=self.rejected_records,
            rejected=self.rejected,
        )


def _united(before: dict[str, list[int]], now: dict[str, list[int]]) -> dict[str, list[int]]:
    return {entry: sorted({*numbers, *before.get(entry, [])}) for entry, numbers in now.items()}


def lost(expected: dict[str, list[int]], tonight: dict[str, list[int]]) -> dict[int, str]:
    """Each object that no entry brings tonight, with the entry that used to."""
    present = {norad for numbers in tonight.values() for norad in numbers}
    return {
        norad: entry
        for entry, numbers in expected.items()
        for norad in numbers
        if norad not in present
    }


def rejected_objects(rejected: Table) -> list[int]:
    """The catalog numbers that the causes of rejection name."""
    matches = [_OBJECT_IN_CAUSE.match(cause) for cause in rejected.cause]
    return sorted({int(match[1]) for match in matches if match})


def read(database: Connection, name: Literal["expected", "latest"]) -> Roster | None:
    row = database.execute("SELECT roster FROM rosters WHERE name = ?", (name,)).fetchone()
    return None if row is None else Roster(**json.loads(row[0]))


def write(database: Connection, name: Literal["expected", "latest"], roster: Roster) -> None:
    row = (name, json.dumps(asdict(roster)))
    database.execute("INSERT OR REPLACE INTO rosters VALUES (?, ?)", row)
