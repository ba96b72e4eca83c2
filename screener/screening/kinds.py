"""The `kind` of an event, from the two states at TCA. Where in doubt, it is not `companion`."""

import re
from dataclasses import dataclass

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, length
from screener.basics.table import Array
from screener.objects.catalog import Catalog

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


@dataclass(frozen=True)
class _RelativeOrbits:
    """How the two orbits of each pair differ. None of it depends on the gap along the track."""

    axis_gap_km: Array  # in semi-major axis, which makes a pair drift apart
    radial_swing_km: Array  # the amplitudes of the motion that repeats in every orbit
    cross_track_swing_km: Array


def _energy_km2_s2(position_km: Array, velocity_km_s: Array) -> Array:
    """With the Earth's bulge, so that it is the same all along one orbit."""
    radius_km = length(position_km)
    sin_latitude = position_km[..., 2] / radius_km
    bulge = _J2 * (EARTH_RADIUS_KM / radius_km) ** 2 * (1 - 3 * sin_latitude**2) / 2
    return np.asarray(length(velocity_km_s) ** 2 / 2 - MU_KM3_S2 / radius_km * (1 + bulge))


def _relative_orbits(states: Array) -> _RelativeOrbits:
    position_km = states[..., :3]
    velocity_km_s = states[..., 3:]
    radius_km = length(position_km)
    energy = _energy_km2_s2(position_km, velocity_km_s)
    momentum = np.cross(position_km, velocity_km_s)
    normal = momentum / length(momentum)[..., None]
    upward = position_km / radius_km[..., None]
    eccentricity = np.cross(velocity_km_s, momentum) / MU_KM3_S2 - upward

    axis_km = -MU_KM3_S2 / (2 * energy)
    size_km = np.abs(axis_km[:, 0])
    return _RelativeOrbits(
        axis_gap_km=np.abs(axis_km[:, 1] - axis_km[:, 0]),
        radial_swing_km=size_km * length(eccentricity[:, 1] - eccentricity[:, 0]),
        cross_track_swing_km=size_km * length(normal[:, 1] - normal[:, 0]),
    )


def _stay_together(states: Array) -> Array:
    orbits = _relative_orbits(states)
    return np.asarray(
        (length(states[:, 1, :3] - states[:, 0, :3]) <= _FARTHEST_COMPANION_KM)
        & (orbits.axis_gap_km <= _MOST_AXIS_GAP_KM)
        & (orbits.radial_swing_km <= _MOST_SWING_KM)
        & (orbits.cross_track_swing_km <= _MOST_SWING_KM)
    )


def _is_adrift(catalog: Catalog, row: int) -> bool:
    """Nobody steers debris or a spent stage, so it keeps station only by chance."""
    return catalog.object_type[row] in _TYPES_ADRIFT or bool(_NAME_ADRIFT.search(catalog.name[row]))


def _sink_alike(catalog: Catalog, rows: Array) -> Array:
    """A craft that climbs or sinks through another's orbit shares it for some hours only."""
    pairs = catalog.take(rows)
    # The column holds half the mean motion's rate, and 0 where that is not known.
    growth_per_day = 2 * pairs.mean_motion_dot / pairs.mean_motion_rev_day
    sink_km_day = 2 / 3 * pairs.axis_km * growth_per_day
    is_unknown = (sink_km_day == 0).any(axis=1)
    gap_km_day = np.abs(sink_km_day[:, 1] - sink_km_day[:, 0])
    return np.asarray(is_unknown | (gap_km_day <= _MOST_SINK_GAP_KM_DAY))


def kinds(states: Array, catalog: Catalog, rows: Array) -> Array:
    """Each pair's kind, from its TEME states (n, 2, 6) and its rows (n, 2) in the catalog."""
    relative_speed_km_s = length(states[:, 1, 3:] - states[:, 0, 3:])
    slow_below_km_s = np.maximum(_SLOW_SHARE * length(states[:, 0, 3:]), _ALWAYS_SLOW_KM_S)
    slow = np.flatnonzero(relative_speed_km_s < slow_below_km_s)
    together = slow[_stay_together(states[slow])]
    together = together[_sink_alike(catalog, rows[together])]
    adrift = [row for row in set(rows[together].ravel().tolist()) if _is_adrift(catalog, row)]
    both_are_craft = ~np.isin(rows[together], adrift).any(axis=1)

    kind = np.empty(len(states), object)
    kind.fill(CROSSING)  # np.full would make a string for each row
    kind[slow] = SLOW
    kind[together[both_are_craft]] = COMPANION
    return kind
