"""The usual errors of an object's class, for which one element set is enough.

A class is a family, a band of height and a band of drag. fitting/fit_errors.py fits the table.
"""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np

from screener.basics.sorting import band_of
from screener.basics.table import Array
from screener.forecast.secular import drag_km_day2
from screener.objects.catalog import (
    ORBIT_CLASSES,
    Catalog,
    apogee_of_km,
    orbit_class_numbers,
    perigee_of_km,
)
from screener.objects.families import Family

TABLE_FILE = Path(__file__).with_name("classes.json")
ANY = "any"

_GROUPS = {
    Family.UNKNOWN: ANY,
    Family.PAYLOAD: "payload",
    Family.STARLINK: "starlink",
    Family.FLEET: "fleet",
    Family.ROCKET: "debris",
    Family.DEBRIS: "debris",
}
_PERIGEE_EDGES_KM = (400, 500, 600, 800, 1100)
_HIGH_ORBITS = ("MEO", "GEO", "HEO")
_HEIGHTS = ("0 km", *(f"{km} km" for km in _PERIGEE_EDGES_KM), *_HIGH_ORBITS)
# By the lead that B* gives in the first day.
_DRAG_EDGES_KM = (0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
_DRAGS = tuple(f"drag {km:g}" for km in (0, *_DRAG_EDGES_KM))
_SHAPE = (len(Family), len(_HEIGHTS), len(_DRAGS))


def classes_of(sets: Catalog, family: Array) -> Array:
    """A number for each set's class."""
    axis_km = sets.axis_km
    height = band_of(perigee_of_km(axis_km, sets.eccentricity), _PERIGEE_EDGES_KM)
    orbit_class = orbit_class_numbers(sets, apogee_of_km(axis_km, sets.eccentricity))
    for name in _HIGH_ORBITS:
        height[orbit_class == ORBIT_CLASSES.index(name)] = _HEIGHTS.index(name)
    with np.errstate(invalid="ignore", divide="ignore"):  # an ephemeris may have no elements
        per_bstar_km = drag_km_day2(
            sets.mean_motion_rev_day, sets.eccentricity, sets.inclination_deg
        )
        drag_km = np.abs(per_bstar_km * sets.bstar)
    drag = band_of(drag_km, _DRAG_EDGES_KM)
    return np.asarray((family.astype(int) * len(_HEIGHTS) + height) * len(_DRAGS) + drag)


def names_of(number: int) -> list[str]:
    """A class's name in the table, then those of ever wider ones, for where data was scarce."""
    family_and_height, drag_band = divmod(number, len(_DRAGS))
    family, height_band = divmod(family_and_height, len(_HEIGHTS))
    group = _GROUPS[Family(family)]
    height = _HEIGHTS[height_band]
    drag = _DRAGS[drag_band]
    if height in _HIGH_ORBITS:
        return [f"{ANY}, {height}, {drag}", f"{ANY}, {height}"]
    names = [f"{group}, {height}, {drag}"]
    if family in (Family.STARLINK, Family.FLEET):
        return [*names, f"{group}, LEO, {drag}", f"{group}, LEO"]
    return [*names, f"{ANY}, {height}, {drag}", f"{ANY}, LEO, {drag}", f"{ANY}, LEO"]


@cache
def _table() -> dict[str, list[list[float]]]:
    return dict(json.loads(TABLE_FILE.read_text())["terms_km"])


@cache
def _terms_of_class_km(number: int) -> Array:
    table = _table()
    return np.array(next(table[name] for name in names_of(number) if name in table))


def class_terms_km(sets: Catalog, family: Array) -> Array:
    """The terms (sets, 3, 3) of `Errors`."""
    numbers = classes_of(sets, family)
    terms_km = np.empty((math.prod(_SHAPE), 3, 3))
    for number in np.flatnonzero(np.bincount(numbers)).tolist():
        terms_km[number] = _terms_of_class_km(number)
    return terms_km.take(numbers, axis=0)
