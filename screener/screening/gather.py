"""Who replaces whom: from a catalog and ephemerides to one path for each object."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.kepler import elements_of
from screener.basics.table import Array, concatenate, texts
from screener.basics.time import as_times
from screener.objects.catalog import Catalog
from screener.objects.companions import colocation_groups
from screener.objects.ephemeris import Ephemeris
from screener.objects.selection import choose_sets
from screener.screening.objects import Objects


@dataclass(frozen=True)
class Attached:
    """What `attach_ephemerides` did."""

    catalog: Catalog  # with a row added for each object that only an ephemeris knows
    ephemerides: dict[int, Ephemeris]  # by the row whose element set each replaces


def as_ephemerides(given: Any) -> list[Ephemeris]:
    """Ephemeris objects stay; anything else is a file, a folder or `FILE=NORAD`."""
    found: list[Ephemeris] = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, Ephemeris):
            found.append(one)
        else:
            from screener.formats.ephemerides.files import load_ephemerides

            found += load_ephemerides(one)
    return found


def _number_of(ephemeris: Ephemeris, catalog: Catalog) -> int:
    """Its own number, else that of the one object with its designator, else with its name."""
    if ephemeris.norad is not None:
        return ephemeris.norad
    for column in ("designator", "name"):
        wanted = getattr(ephemeris, column)
        rows = np.flatnonzero(catalog[column] == wanted)
        if wanted and len(rows) == 1:
            return int(catalog.norad[rows[0]])
    raise InputError(
        f"{ephemeris.source}: cannot tell which object this is; "
        "give its catalog number as FILE=NORAD"
    )


def _joined(parts: list[Ephemeris]) -> Ephemeris:
    if len(parts) == 1:
        return parts[0]
    segments = [segment for part in parts for segment in part.segments]
    source = ", ".join(part.source for part in parts)
    return Ephemeris.from_segments(segments, source, name=parts[0].name)


def _stand_ins(ephemeris_of: dict[int, Ephemeris]) -> Catalog:
    """Osculating elements at each first sample: they give an object its orbit class."""
    first_segments = [ephemeris.segments[0] for ephemeris in ephemeris_of.values()]
    labels = {
        "norad": list(ephemeris_of),
        "name": texts([ephemeris.name for ephemeris in ephemeris_of.values()]),
        "epoch": as_times([segment.times_us[0] for segment in first_segments]),
    }
    first_states = np.array([segment.states[0] for segment in first_segments])
    return Catalog(labels | elements_of(first_states))


def attach_ephemerides(catalog: Catalog, ephemerides: Sequence[Ephemeris]) -> Attached:
    """An ephemeris replaces its object's set. An object's files are joined into one."""
    if not ephemerides:
        return Attached(catalog, {})
    parts_of: dict[int, list[Ephemeris]] = defaultdict(list)
    for ephemeris in ephemerides:
        parts_of[_number_of(ephemeris, catalog)].append(ephemeris)
    ephemeris_of = {norad: _joined(parts_of[norad]) for norad in sorted(parts_of)}

    stand_ins = _stand_ins(ephemeris_of)
    newcomers = stand_ins.take(~np.isin(stand_ins.norad, catalog.norad))
    merged = Catalog(concatenate([catalog, newcomers]).to_dict())
    merged = merged.take(np.argsort(merged.norad))
    rows = np.searchsorted(merged.norad, stand_ins.norad)
    return Attached(merged, dict(zip(rows.tolist(), ephemeris_of.values(), strict=True)))


def find_companions(attached: Attached) -> Array:
    """Each row's group. Objects with identical element sets are docked, and share one.

    A station's ephemeris stays docked to its visitors' sets, but two different ephemerides meet.
    """
    groups = colocation_groups(attached.catalog)
    first_path_in: dict[int, Array] = {}
    for row, ephemeris in attached.ephemerides.items():
        path = ephemeris.segments[0].states
        if groups[row] not in first_path_in:
            first_path_in[groups[row]] = path
        elif not np.array_equal(first_path_in[groups[row]], path):
            groups[row] = row
    return groups


def gather(catalog: Catalog, time_us: int, ephemerides: Sequence[Ephemeris] = ()) -> Objects:
    """The objects of a run around a time."""
    chosen_rows, superseded_rows = choose_sets(catalog, time_us)
    attached = attach_ephemerides(catalog.take(chosen_rows), ephemerides)
    groups = find_companions(attached)
    for row, ephemeris in attached.ephemerides.items():
        # An ephemeris's age counts from its first sample.
        attached.catalog.epoch[row] = as_times(ephemeris.segments[0].times_us[0])
    return Objects(attached.catalog, catalog.take(superseded_rows), attached.ephemerides, groups)
