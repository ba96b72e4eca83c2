"""Companions' events, folded into one row for each pair and one line for all."""

import numpy as np

from screener.basics.table import Table
from screener.basics.words import counted
from screener.screening.kinds import COMPANION

_COLUMNS = ("norad_1", "name_1", "norad_2", "name_2", "tca", "miss_km")


def companion_events(events: Table) -> Table:
    """The companions among events, with only the columns that folding needs."""
    rows = np.flatnonzero(events.kind == COMPANION)
    return Table({name: events[name][rows] for name in _COLUMNS})


def by_pair(companions: Table) -> Table:
    """Each pair's closest event, and its count of `events`. The closest pair comes first."""
    companions = companions.take(np.argsort(companions.miss_km, kind="stable"))
    pairs = np.column_stack([companions.norad_1, companions.norad_2])
    _, closest, counts = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    return companions.take(closest).assign(events=counts).take(np.argsort(closest))


def in_one_line(pairs: Table) -> str:
    """`pairs` is from `by_pair`, and not empty."""
    closest = pairs[0]
    first = closest["name_1"] or closest["norad_1"]
    second = closest["name_2"] or closest["norad_2"]
    return (
        f"{counted(int(pairs.events.sum()), 'event')} of {counted(len(pairs), 'pair')} docked or "
        f"flying together, the closest {first} and {second} at {closest['miss_km']:.3f} km"
    )
