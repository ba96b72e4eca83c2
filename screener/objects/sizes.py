"""Each object's hard-body radius: that of a sphere around it.

fitting/fit_sizes.py works the table out from Jonathan C. McDowell's GCAT (CC BY 4.0) and from the
radii that NASA's CARA publishes.
"""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from screener.basics.table import Array, texts
from screener.basics.words import counted
from screener.objects.catalog import Catalog
from screener.objects.families import FIRST_STARLINK, Family, families, model_fragments

TABLE_FILE = Path(__file__).with_name("sizes.json")
USER = "user"
DEFAULT_RADIUS_M = 1.0

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Sizes:
    """By row."""

    radius_m: Array
    source: Array  # user, ephemeris, catalog, cara, gcat, radar, class or default
    is_given: Array  # by the user


@cache
def _table() -> Any:
    return json.loads(TABLE_FILE.read_text())


@cache
def _listed() -> tuple[Array, Sizes]:
    """The group of each catalog number, and the groups' sizes. Past the table's end stands -1."""
    groups = _table()["objects"]
    group_of_number = np.full(_table()["last_number"] + 2, -1)
    steps_of_groups = [steps for _, _, steps in groups]
    numbers = np.fromiter(chain.from_iterable(steps_of_groups), int).cumsum()
    group_of_number[numbers] = np.arange(len(groups)).repeat(list(map(len, steps_of_groups)))
    radius_m = np.array([radius_m for _, radius_m, _ in groups])
    source = texts([source for source, _, _ in groups])
    return group_of_number, Sizes(radius_m, source, np.zeros(len(groups), bool))


def sizes_of(
    catalog: Catalog,
    combined_m: float | None = None,
    by_norad_m: Mapping[int, float] | None = None,
    family: Array | None = None,
    stated_m: Mapping[int, float] | None = None,
) -> Sizes:
    """The first there is: the user's own, half the combined radius, that which an ephemeris states,
    half the set's `size_m`, the table's, the family's. Both mappings go by catalog number."""
    if combined_m is None:
        sizes = _known_sizes(catalog, families(catalog) if family is None else family)
        is_sized = catalog.size_m > 0
        sizes.radius_m[is_sized] = catalog.size_m[is_sized] / 2
        sizes.source[is_sized] = "catalog"
        _replace(sizes, catalog, stated_m or {}, "ephemeris")
    else:
        count = len(catalog)
        sizes = Sizes(np.full(count, combined_m / 2), texts([USER] * count), np.ones(count, bool))
    _replace(sizes, catalog, by_norad_m or {}, USER)
    _warn_of_lost_sizes(catalog, sizes)
    return sizes


def _warn_of_lost_sizes(catalog: Catalog, sizes: Sizes) -> None:
    if count := int(np.count_nonzero(sizes.source[model_fragments(catalog)] == "class")):
        log.warning(
            f"the usual size of debris stands in for that of {counted(count, 'modelled fragment')}"
            "; give the cloud as .csv or .json, or its .fragments.csv as --radii"
        )


def _replace(sizes: Sizes, catalog: Catalog, by_norad_m: Mapping[int, float], source: str) -> None:
    if by_norad_m:
        is_listed = np.isin(catalog.norad, list(by_norad_m))
        numbers = catalog.norad[is_listed].tolist()
        sizes.radius_m[is_listed] = [by_norad_m[norad] for norad in numbers]
        sizes.source[is_listed] = source
        sizes.is_given[is_listed] = source == USER


def _known_sizes(catalog: Catalog, family: Array) -> Sizes:
    of_family_m = [_table()["families"].get(one.name, DEFAULT_RADIUS_M) for one in Family]
    source_of_family = texts(["default" if one == Family.UNKNOWN else "class" for one in Family])

    group_of_number, groups = _listed()
    group = group_of_number.take(catalog.norad, mode="clip")
    is_listed = group >= 0
    # A Starlink under a made-up or provisional number must not get a fragment's size.
    is_listed &= (family != Family.STARLINK) | (catalog.norad >= FIRST_STARLINK)
    entry = np.where(is_listed, len(Family) + group, family)
    return Sizes(
        radius_m=np.concatenate([of_family_m, groups.radius_m])[entry],
        source=np.concatenate([source_of_family, groups.source])[entry],
        is_given=np.zeros(len(catalog), bool),
    )
