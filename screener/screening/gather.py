"""Who replaces whom: from a catalog and ephemerides to one path for each object."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from screener.backends.jobs import SetLegs
from screener.backends.protocol import FOREVER_US
from screener.basics.errors import InputError
from screener.basics.kepler import elements_of
from screener.basics.table import Array, concatenate, texts
from screener.basics.time import as_times
from screener.objects.catalog import SATCAT_COLUMNS, Catalog
from screener.objects.companions import colocation_groups
from screener.objects.ephemeris import Ephemeris
from screener.screening.history import first_sharers, history_of
from screener.screening.objects import Objects
from screener.screening.strays import warn_if_apart, warn_of_strays

Loader: TypeAlias = Callable[[tuple[int, int] | None], list[Ephemeris]]  # given the span to keep

_LABELS = ("name", "designator", *SATCAT_COLUMNS)

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Attached:
    """What `attach_ephemerides` did."""

    catalog: Catalog  # with a row added for each object that only an ephemeris knows
    ephemerides: dict[int, Ephemeris]  # by the row whose element set each replaces


def as_ephemerides(given: Any, span_us: tuple[int, int] | None = None) -> list[Ephemeris]:
    """Ephemeris objects stay; anything else is a `Loader`, a file, a folder or `FILE=NORAD`.

    Of those that are read, only a span is kept, if one is given.
    """
    found: list[Ephemeris] = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, Ephemeris):
            found.append(one)
        elif callable(one):
            found += one(span_us)
        else:
            from screener.formats.ephemerides.files import load_ephemerides

            found += load_ephemerides(one, span_us)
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


def _begin_us(ephemeris: Ephemeris) -> int:
    return ephemeris.span_us[0]


def _without_candidates(norad: int, files: list[Ephemeris]) -> list[Ephemeris]:
    """A plan that is being tried never replaces the one that is flown."""
    flown = [file for file in files if not file.is_candidate]
    if flown and len(flown) < len(files):
        left_out = ", ".join(file.source for file in files if file.is_candidate)
        log.warning(
            f"{left_out}: left out, as candidates beside the path that {norad} flies; "
            "screen each in a run of its own"
        )
    return flown or files


def _joined(norad: int, files: list[Ephemeris]) -> Ephemeris:
    """Where files overlap, the one that begins later is used; of equals, the one given later."""
    files = _without_candidates(norad, files)
    if len(files) == 1:
        return files[0]
    files = sorted(files, key=_begin_us)
    for unused, used in pairwise(files):
        if _begin_us(unused) != _begin_us(used):
            warn_if_apart(norad, unused, used)
        elif not _same_path(unused, used):
            log.warning(
                f"{unused.source} and {used.source} give different paths for {norad} from one "
                "time; the second is used where it has a path. Remove the one that is out of date"
            )
    joined = Ephemeris.from_segments(
        [segment for file in files for segment in file.segments],
        ", ".join(file.source for file in files),
        gaps=[gap for file in files for gap in file.gaps],
        name=files[0].name,
        designator=files[0].designator,
    )
    joined.radius_m = next((file.radius_m for file in reversed(files) if file.radius_m), None)
    joined.span_us = (_begin_us(files[0]), max(file.span_us[1] for file in files))
    return joined


def _same_path(first: Ephemeris, second: Ephemeris) -> bool:
    return len(first.segments) == len(second.segments) and all(
        np.array_equal(one.times_us, other.times_us) and np.array_equal(one.states, other.states)
        for one, other in zip(first.segments, second.segments, strict=True)
    )


def _stand_ins(ephemeris_of: dict[int, Ephemeris]) -> Catalog:
    """Osculating elements at each first sample: they give an object its orbit class."""
    first_segments = [ephemeris.segments[0] for ephemeris in ephemeris_of.values()]
    labels = {
        "norad": list(ephemeris_of),
        "name": texts([ephemeris.name for ephemeris in ephemeris_of.values()]),
        "designator": texts([ephemeris.designator for ephemeris in ephemeris_of.values()]),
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
    ephemeris_of = {norad: _joined(norad, parts_of[norad]) for norad in sorted(parts_of)}

    warn_of_strays(catalog, ephemeris_of)

    stand_ins = _stand_ins(ephemeris_of)
    newcomers = stand_ins.take(~np.isin(stand_ins.norad, catalog.norad))
    merged = Catalog(concatenate([catalog, newcomers]).to_dict())
    merged = merged.take(np.argsort(merged.norad))
    rows = np.searchsorted(merged.norad, stand_ins.norad)
    return Attached(merged, dict(zip(rows.tolist(), ephemeris_of.values(), strict=True)))


def find_companions(attached: Attached) -> Array:
    """Each row's group: its first row. Objects on one and the same path are docked, and share one.

    An ephemeris may leave at any time, so the element set that it replaces no longer counts.
    """
    groups = np.arange(len(attached.catalog))
    with_sets = np.setdiff1d(groups, list(attached.ephemerides), assume_unique=True)
    sets = attached.catalog.take(with_sets) if attached.ephemerides else attached.catalog
    groups[with_sets] = with_sets[colocation_groups(sets)]

    rows_from: dict[bytes, list[int]] = defaultdict(list)  # by first state
    for row, ephemeris in attached.ephemerides.items():
        alike = rows_from[ephemeris.segments[0].states[0].tobytes()]
        twins = [other for other in alike if _same_path(attached.ephemerides[other], ephemeris)]
        if twins:
            groups[row] = twins[0]
        else:
            alike.append(row)
    return groups


def _some(legs: SetLegs, wanted: Array) -> SetLegs | None:
    return legs.take(wanted) if wanted.any() else None


def _sets_at(legs: SetLegs, time_us: int) -> Catalog:
    """Each object's set at a time, under its newest name, which does not depend on the time."""
    is_last = legs.end_us == FOREVER_US
    if is_last.all():  # one set each
        return legs.sets
    sets = legs.sets.take(legs.at(legs.rows[is_last], time_us))
    return sets.assign(**{label: legs.sets[label][is_last] for label in _LABELS})


def gather(
    catalog: Catalog, time_us: int, ephemerides: Sequence[Ephemeris] = (), *, forecast: bool = False
) -> Objects:
    """The objects of a run around a time."""
    history = history_of(catalog, forecast=forecast)
    sets = _sets_at(history.legs, time_us)
    has_one_set_each = len(history.legs.rows) == len(sets)
    if has_one_set_each and not ephemerides:
        return Objects(sets, history, ephemerides={}, groups=first_sharers(history.legs.groups))

    attached = attach_ephemerides(sets, ephemerides)
    groups = find_companions(attached)
    for row, ephemeris in attached.ephemerides.items():
        # An ephemeris's age counts from its first sample.
        attached.catalog.epoch[row] = as_times(_begin_us(ephemeris))

    rows = np.searchsorted(attached.catalog.norad, sets.norad)[history.legs.rows]
    is_shared = history.legs.groups < 0
    legs = replace(history.legs, rows=rows, groups=np.where(is_shared, history.legs.groups, rows))
    is_replaced = np.isin(rows, list(attached.ephemerides))
    return Objects(
        catalog=attached.catalog,
        history=history,
        ephemerides=attached.ephemerides,
        groups=groups,
        set_legs=None if has_one_set_each else _some(legs, ~is_replaced),
        replaced_legs=_some(legs, is_replaced),
    )
