"""The last digits with which TLEs best keep the positions at their epochs.

A TLE rounds four angles to a ten-thousandth of a degree, which is 74 m in a geostationary orbit.
Rounded one by one their errors may add up; chosen together they mostly cancel.
"""

import logging
from itertools import product

import numpy as np

from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.words import counted
from screener.formats.elements.tle_writing import LONG_ELLIPSE
from screener.objects.catalog import Catalog
from screener.orbits.mean_elements import states_at_epochs

_ANGLES = ("inclination_deg", "node_deg", "perigee_deg", "anomaly_deg")
_DECIMALS = dict.fromkeys(_ANGLES, 4) | {"eccentricity": 7, "mean_motion_rev_day": 8}
_DIGIT_DEG = 1e-4
# Changes of the angles, in digits. Near the equator SDP4 magnifies the inclination's rounding,
# and only a long slide of the node against the perigee makes up for it.
_NUDGES = sorted(product(range(-2, 3), repeat=len(_ANGLES)), key=np.linalg.norm)
_SLIDES = [
    (0, sign * digits, -sign * digits, 0)
    for digits in np.geomspace(3, 3000, 60).round()
    for sign in (1, -1)
]
_GOOD_KM = 0.05
_PROMISED_KM = 0.1

log = logging.getLogger("screener")


def _as_written(sets: Catalog) -> Catalog:
    """A long ellipse keeps its anomaly, since the writer makes up for that in the epoch."""
    rounded = {name: sets[name].round(decimals) for name, decimals in _DECIMALS.items()}
    is_long = sets.eccentricity > LONG_ELLIPSE
    rounded["anomaly_deg"][is_long] = sets.anomaly_deg[is_long]
    return sets.assign(**rounded)


def _with_angles(sets: Catalog, angles_deg: Array) -> Catalog:
    return sets.assign(**dict(zip(_ANGLES, angles_deg.T, strict=True)))


def with_best_digits(sets: Catalog) -> Catalog:
    """The sets to write as TLEs. Warns of those that no digits keep within 100 m."""
    wanted_km = states_at_epochs(sets)[:, :3]
    written = _as_written(sets)
    nearest_deg = np.column_stack([written[name] for name in _ANGLES])
    best_deg = nearest_deg.copy()
    least_miss_km = np.full(len(sets), np.inf)
    for change in [*_NUDGES, *_SLIDES]:
        trial_deg = nearest_deg + _DIGIT_DEG * np.array(change)
        has_inclination = (trial_deg[:, 0] >= 0) & (trial_deg[:, 0] <= 180)
        rows = np.flatnonzero((least_miss_km > _GOOD_KM) & has_inclination)
        if not len(rows):
            continue
        states = states_at_epochs(_with_angles(written.take(rows), trial_deg[rows]))
        miss_km = length(states[:, :3] - wanted_km[rows])
        is_better = miss_km < least_miss_km[rows]
        better = rows[is_better]
        best_deg[better] = trial_deg[better]
        least_miss_km[better] = miss_km[is_better]

    if coarse_count := int((least_miss_km > _PROMISED_KM).sum()):
        log.warning(
            f"a TLE has too few digits for these orbits: it moves {counted(coarse_count, 'set')} "
            f"by up to {1000 * least_miss_km.max():,.0f} m; write an OMM to keep them exact"
        )
    return _with_angles(written, best_deg)
