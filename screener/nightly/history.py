"""Questions to the history. Sightings are filed run by run, so each costs one look per run."""

import json
from collections.abc import Iterable, Sequence
from sqlite3 import Connection
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table, texts
from screener.formats.tables.who import Who, select
from screener.objects.catalog import Catalog

_TIME = "M8[us]"
_SIGHTING = {"tca": _TIME, "miss_km": float, "rel_speed_km_s": float, "pc": float, "pc_max": float}


def _table(rows: Iterable[Sequence[Any]], kinds: dict[str, Any]) -> Table:
    columns = tuple(zip(*rows, strict=True)) or ((),) * len(kinds)
    return Table(
        {
            name: np.array(column, kind)
            for (name, kind), column in zip(kinds.items(), columns, strict=True)
        }
    )


def runs(database: Connection) -> Table:
    rows = database.execute(
        "SELECT id, start_us, end_us, objects, events, backend, problems FROM runs ORDER BY id"
    )
    kinds = {
        "run": int,
        "start": _TIME,
        "end": _TIME,
        "objects": int,
        "events": int,
        "backend": object,
    }
    return _table(
        ((*row[:-1], "; ".join(json.loads(row[-1]))) for row in rows), kinds | {"problems": object}
    )


def encounters_of(database: Connection, who: Who) -> Table:
    """Each encounter as it was last seen, by TCA."""
    names = dict(database.execute("SELECT norad, name FROM names"))
    known = Catalog({"norad": list(names), "name": texts(list(names.values()))})
    latest: dict[int, tuple[Any, ...]] = {}
    for norad in known.norad[select(known, who)].tolist():
        for side, other, index in (
            ("low", "high", ""),
            ("high", "low", "INDEXED BY sightings_by_high"),
        ):
            for encounter, number, *rest in database.execute(
                f"SELECT encounter, {other}, tca_us, miss_km, rel_speed_km_s, pc, pc_max, max(run), count(*) "
                f"FROM sightings {index} WHERE run IN (SELECT id FROM runs) AND {side} = ? GROUP BY encounter",
                (norad,),
            ):
                latest.setdefault(
                    encounter, (encounter, norad, names[norad], number, names[number], *rest)
                )
    kinds = {
        "encounter": int,
        "norad_1": int,
        "name_1": object,
        "norad_2": int,
        "name_2": object,
    } | _SIGHTING
    return _table(
        sorted(latest.values(), key=lambda row: row[5]), kinds | {"last_run": int, "runs": int}
    )


def trend(database: Connection, encounter: int) -> Table:
    """One encounter, in each run that saw it."""
    pair = database.execute(
        "SELECT low, high FROM encounters WHERE id = ?", (encounter,)
    ).fetchone()
    if pair is None:
        raise InputError(
            f"there is no encounter {encounter}; screener history --id lists an object's"
        )
    rows = database.execute(
        "SELECT run, start_us, low, high, tca_us, miss_km, rel_speed_km_s, pc, pc_max FROM runs CROSS JOIN sightings "
        "WHERE run = id AND low = ? AND high = ? AND encounter = ? ORDER BY id",
        (*pair, encounter),
    )
    return _table(rows, {"run": int, "start": _TIME, "norad_1": int, "norad_2": int} | _SIGHTING)
