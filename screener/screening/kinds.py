"""The `kind` of an event, from the two states at TCA. Where in doubt, it is not `companion`."""

import re
from functools import lru_cache
from itertools import starmap

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, length
from screener.basics.native import native
from screener.basics.table import Array
from screener.objects.catalog import Catalog, axis_of_km

CROSSING = "crossing"
SLOW = "slow"
COMPANION = "companion"

# Below this share of the orbital speed, the path bends by 8 degrees or more in a low orbit while
# the pair crosses 10 km, the size of an element set's error. The pass is then not straight.
_SLOW_SHARE = 0.01
_ALWAYS_SLOW_KM_S = 0.01

_MOST_AXIS_GAP_KM = 0.15  # a drift of 1.4 km in each orbit
_MOST_SWING_KM = 1.2
_FARTHEST_COMPANION_KM = 50.0
_MOST_SINK_GAP_KM_DAY = 0.5

_J2 = 1.0826e-3
_TYPES_ADRIFT = ("DEB", "R/B", "DEBRIS", "ROCKET BODY")
_NAME_ADRIFT = re.compile(r"\bDEB(RIS)?\b|\bR/B\b", re.IGNORECASE)
_NAMES_REMEMBERED = 4096  # companions meet in every orbit


def _stay_together(states: Array) -> Array:
    """By how their orbits differ, which kernels/host_orbits.h works out."""
    orbits = native().relative_orbits(states, MU_KM3_S2, EARTH_RADIUS_KM, _J2)
    axis_gap_km, radial_swing_km, cross_track_swing_km = orbits.T
    return np.asarray(
        (length(states[:, 1, :3] - states[:, 0, :3]) <= _FARTHEST_COMPANION_KM)
        & (axis_gap_km <= _MOST_AXIS_GAP_KM)
        & (radial_swing_km <= _MOST_SWING_KM)
        & (cross_track_swing_km <= _MOST_SWING_KM)
    )


@lru_cache(_NAMES_REMEMBERED)
def _is_adrift(object_type: str, name: str) -> bool:
    """Nobody steers debris or a spent stage, so it keeps station only by chance."""
    return object_type in _TYPES_ADRIFT or bool(_NAME_ADRIFT.search(name))


def _are_craft(catalog: Catalog, pairs: Array) -> Array:
    rows = pairs.ravel()
    labels = zip(catalog.object_type[rows].tolist(), catalog.name[rows].tolist(), strict=True)
    is_adrift = np.fromiter(starmap(_is_adrift, labels), bool)
    return np.asarray(~is_adrift.reshape(-1, 2).any(axis=1))


def _sink_alike(catalog: Catalog, pairs: Array) -> Array:
    """A craft that climbs or sinks through another's orbit shares it for some hours only."""
    motion_rev_day = catalog.mean_motion_rev_day[pairs]
    # The column holds half the mean motion's rate, and 0 where that is not known.
    growth_per_day = 2 * catalog.mean_motion_dot[pairs] / motion_rev_day
    sink_km_day = 2 / 3 * axis_of_km(motion_rev_day) * growth_per_day
    is_unknown = (sink_km_day == 0).any(axis=1)
    gap_km_day = np.abs(sink_km_day[:, 1] - sink_km_day[:, 0])
    return np.asarray(is_unknown | (gap_km_day <= _MOST_SINK_GAP_KM_DAY))


def kinds(states: Array, relative_speed_km_s: Array, catalog: Catalog, rows: Array) -> Array:
    """Each pair's kind, from its TEME states (n, 2, 6) and its rows (n, 2) in the catalog."""
    slow_below_km_s = np.maximum(_SLOW_SHARE * length(states[:, 0, 3:]), _ALWAYS_SLOW_KM_S)
    slow = np.flatnonzero(relative_speed_km_s < slow_below_km_s)
    together = slow[_stay_together(states[slow])]

    kind = np.empty(len(states), object)
    kind.fill(CROSSING)  # np.full would make a string for each row
    kind[slow] = SLOW
    if len(together):
        pairs = rows[together]
        kind[together[_sink_alike(catalog, pairs) & _are_craft(catalog, pairs)]] = COMPANION
    return kind
