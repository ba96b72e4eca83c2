"""Whether two searches found the same events, to the precision that the problem has.

Events are arrays (n,) of EVENT records.
"""

from collections import defaultdict

import numpy as np

from screener.backends.limits import room_km
from screener.backends.protocol import Job
from screener.basics.frames import MU_KM3_S2, length, unit
from screener.basics.table import Array
from screener.basics.time import SECOND_US

MISS_TOLERANCE_KM = 0.001
_THRESHOLD_EDGE_KM = 1e-5
_TRAVEL_KM = 0.01
_FLAT_KM = 1e-6
_LEAST_TCA_TOLERANCE_S = 0.002
_MOST_TCA_TOLERANCE_S = 600
_TIDE_MARGIN = 1.01  # J2 leaves the tide uncertain by under 1%
# These two only keep a division finite.
_LEAST_SPEED_KM_S = 1e-12
_LEAST_BEND_KM2_S2 = 1e-30


def miss_km(events: Array) -> Array:
    return length(events["state"][:, 1, :3] - events["state"][:, 0, :3])


def _flat_s(events: Array) -> Array:
    """How long after TCA the distance takes to grow by `_FLAT_KM`.

    Near TCA, distance² = miss² + bend * t². The bend is the speed squared plus the work of the
    tide, and between neighbours on one orbit these cancel.
    """
    position_km = events["state"][:, 0, :3]
    relative = events["state"][:, 1] - events["state"][:, 0]
    distance_km = length(relative[:, :3])
    radial_km = (relative[:, :3] * unit(position_km)).sum(axis=1)
    tide_per_s2 = MU_KM3_S2 / length(position_km) ** 3
    tidal_km2_s2 = tide_per_s2 * (3 * radial_km**2 - _TIDE_MARGIN * distance_km**2)
    bend_km2_s2 = (length(relative[:, 3:]) ** 2 + tidal_km2_s2).clip(_LEAST_BEND_KM2_S2)
    return np.asarray(np.sqrt(2 * _FLAT_KM * distance_km / bend_km2_s2))


def tca_tolerance_us(events: Array) -> Array:
    """How far two right answers for each TCA may differ, since a minimum may be flat.

    It is the longest of 2 ms, 10 m of relative travel, and 1 mm of change in the distance.
    """
    speed_km_s = length(events["state"][:, 1, 3:] - events["state"][:, 0, 3:])
    travel_s = _TRAVEL_KM / (speed_km_s + _LEAST_SPEED_KM_S)
    tolerance_s = np.maximum(travel_s, _flat_s(events))
    return np.asarray(tolerance_s.clip(_LEAST_TCA_TOLERANCE_S, _MOST_TCA_TOLERANCE_S) * SECOND_US)


def _pairs(events: Array) -> list[tuple[int, int]]:
    """Each event's two tracks, the lower first."""
    return [(low, high) for low, high in np.sort(events["track"]).tolist()]


def _has_twin(events: Array, others: Array, tolerance_us: Array) -> Array:
    """For each event: whether one of the others has its pair, its TCA and its miss."""
    others_of_pair = defaultdict(list)
    for other, pair in enumerate(_pairs(others)):
        others_of_pair[pair].append(other)
    our_tca_us = events["tca_us"]
    our_miss_km = miss_km(events)
    their_tca_us = others["tca_us"]
    their_miss_km = miss_km(others)

    has_twin = np.zeros(len(events), bool)
    for event, pair in enumerate(_pairs(events)):
        for other in others_of_pair[pair]:
            same_time = abs(our_tca_us[event] - their_tca_us[other]) <= tolerance_us[event]
            same_miss = abs(our_miss_km[event] - their_miss_km[other]) <= MISS_TOLERANCE_KM
            if same_time and same_miss:
                has_twin[event] = True
                break
    return has_twin


def unmatched(events: Array, others: Array, job: Job, begin_us: int, end_us: int) -> Array:
    """The events with no twin among the others.

    Those on the edge of the threshold or the window are left out: a search may rightly lack them.
    """
    tolerance_us = tca_tolerance_us(events)
    after_begin = events["tca_us"] - tolerance_us > begin_us
    before_end = events["tca_us"] + tolerance_us < end_us
    below_threshold = room_km(job, events) > _THRESHOLD_EDGE_KM
    must_be_found = after_begin & before_end & below_threshold
    return np.asarray(events[must_be_found & ~_has_twin(events, others, tolerance_us)])
