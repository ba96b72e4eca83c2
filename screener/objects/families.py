"""What sort of thing each object is, by its name or, if it has none, by its orbit."""

from enum import IntEnum

import numpy as np

from screener.basics.native import native
from screener.basics.table import Array
from screener.objects.catalog import Catalog, axis_of_km, perigee_of_km

FRAGMENT_MARK = "DEB (SYNTHETIC)"
FIRST_UNOFFICIAL = 70_000
FIRST_STARLINK = 44235  # its catalog number


class Family(IntEnum):
    UNKNOWN = 0
    PAYLOAD = 1
    STARLINK = 2
    FLEET = 3  # of another constellation that keeps station
    ROCKET = 4
    DEBRIS = 5


_PLACEHOLDER_NAMES = ("OBJECT", "TBA", "UNKNOWN")
_FLEET_NAMES = ("ONEWEB", "KUIPER", "QIANFAN", "HULIANWANG", "GUOWANG", "IRIDIUM")
# Shells that Starlink has nearly to itself. It shares those at 70 and 97.6 degrees.
_STARLINK_INCLINATIONS_DEG = ((42.97, 43.03), (53.02, 53.24))
_STARLINK_HIGHEST_KM = 600
_STARLINK_MOST_ECCENTRICITY = 0.003


def _by_name(catalog: Catalog) -> Array:
    """The first that fits."""
    names = native().names(catalog.name.tolist())
    fits = {
        Family.DEBRIS: names.contain(" DEB"),
        Family.STARLINK: names.begin_with(["STARLINK"]),
        Family.ROCKET: names.contain("R/B"),
        Family.FLEET: names.begin_with(_FLEET_NAMES),
        Family.UNKNOWN: names.are_numbers() | names.begin_with(_PLACEHOLDER_NAMES),
    }
    return np.select(list(fits.values()), list(fits), Family.PAYLOAD)


def _fly_like_starlink(catalog: Catalog, is_asked: Array) -> Array:
    """Those of the rows in a mask that do."""
    in_shell = np.zeros(len(catalog), bool)
    for low_deg, high_deg in _STARLINK_INCLINATIONS_DEG:
        in_shell |= (low_deg < catalog.inclination_deg) & (catalog.inclination_deg < high_deg)
    is_round = catalog.eccentricity < _STARLINK_MOST_ECCENTRICITY
    rows = np.flatnonzero(is_asked & in_shell & is_round & (catalog.norad >= FIRST_STARLINK))
    axis_km = axis_of_km(catalog.mean_motion_rev_day[rows])
    return np.asarray(
        rows[perigee_of_km(axis_km, catalog.eccentricity[rows]) < _STARLINK_HIGHEST_KM]
    )


def families(catalog: Catalog) -> Array:
    """A Family for each row."""
    family = _by_name(catalog)
    family[_fly_like_starlink(catalog, family == Family.UNKNOWN)] = Family.STARLINK
    if any(catalog.object_type.tolist()):
        family[catalog.object_type == "DEB"] = Family.DEBRIS
        family[catalog.object_type == "R/B"] = Family.ROCKET
    return family


def model_fragments(catalog: Catalog) -> Array:
    """The rows that a modelled break-up made. Only their names tell, in a TLE."""
    rows = np.flatnonzero(catalog.norad >= FIRST_UNOFFICIAL)
    is_marked = np.array([name.endswith(FRAGMENT_MARK) for name in catalog.name[rows]], bool)
    return np.asarray(rows[is_marked])
