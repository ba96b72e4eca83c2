"""Whether two searches found the same events, to the precision that the problem has."""

from collections import defaultdict

import numpy as np

from screener.basics.frames import MU_KM3_S2, length, unit
from screener.basics.table import Array
from screener.basics.time import SECOND_US

MISS_TOLERANCE_KM = 0.001


def miss_km(events: Array) -> Array:
    return length(events["state"][:, 1, :3] - events["state"][:, 0, :3])


def tca_tolerance_us(events: Array) -> Array:
    """A minimum may be flat: the longest of 2 ms, 10 m of relative travel, and 1 mm of change in the distance."""
    position, relative = events["state"][:, 0, :3], events["state"][:, 1] - events["state"][:, 0]
    distance_km, speed_km_s = length(relative[:, :3]), length(relative[:, 3:])
    # Between neighbours on one orbit, the tide cancels the speed. J2 leaves that uncertain by under 1%.
    tide, radial_km = (
        MU_KM3_S2 / length(position) ** 3,
        (relative[:, :3] * unit(position)).sum(axis=1),
    )
    bend_km2_s2 = speed_km_s**2 + tide * (3 * radial_km**2 - 1.01 * distance_km**2)
    flat_s = np.sqrt(2e-6 * distance_km / bend_km2_s2.clip(1e-30))
    return np.asarray(np.maximum(0.01 / (speed_km_s + 1e-12), flat_s).clip(0.002, 600) * SECOND_US)


def unmatched(
    events: Array, others: Array, threshold_km: float, begin_us: int, end_us: int
) -> Array:
    """The events with no twin among the others. Those on the edge of threshold or window count neither way."""
    twins = defaultdict(list)
    for pair, *twin in zip(
        np.sort(others["track"]).tolist(), others["tca_us"].tolist(), miss_km(others), strict=True
    ):
        twins[tuple(pair)].append(twin)
    tca_us, miss, slack_us = events["tca_us"], miss_km(events), tca_tolerance_us(events)
    alone = [
        not any(
            abs(time - t) <= slack and abs(km - d) <= MISS_TOLERANCE_KM
            for t, d in twins[tuple(pair)]
        )
        for pair, time, km, slack in zip(
            np.sort(events["track"]).tolist(), tca_us, miss, slack_us, strict=True
        )
    ]
    inside = (
        (tca_us - slack_us > begin_us) & (tca_us + slack_us < end_us) & (miss < threshold_km - 1e-5)
    )
    return np.asarray(events[np.array(alone, bool) & inside])
