"""Whether two searches found the same events, to the precision that the problem has."""

from collections import defaultdict

import numpy as np

from screener.frames import length
from screener.table import Array
from screener.time import SECOND_US

MISS_TOLERANCE_KM = 0.001


def miss_km(events: Array) -> Array:
    return length(events["state"][:, 1, :3] - events["state"][:, 0, :3])


def tca_tolerance_us(events: Array) -> Array:
    """2 ms or 10 m of relative travel, whichever is longer: a slow pair's minimum is flat."""
    speed_km_s = length(events["state"][:, 1, 3:] - events["state"][:, 0, 3:])
    return np.asarray(np.clip(0.01 / (speed_km_s + 1e-12), 0.002, 600) * SECOND_US)


def unmatched(events: Array, others: Array, threshold_km: float, begin_us: int, end_us: int) -> Array:
    """The events with no twin among the others. Those on the edge of threshold or window count neither way."""
    twins = defaultdict(list)
    for pair, *twin in zip(np.sort(others["track"]).tolist(), others["tca_us"].tolist(), miss_km(others), strict=True):
        twins[tuple(pair)].append(twin)
    tca_us, miss, slack_us = events["tca_us"], miss_km(events), tca_tolerance_us(events)
    alone = [
        not any(abs(time - t) <= slack and abs(km - d) <= MISS_TOLERANCE_KM for t, d in twins[tuple(pair)])
        for pair, time, km, slack in zip(np.sort(events["track"]).tolist(), tca_us, miss, slack_us, strict=True)
    ]
    inside = (tca_us - slack_us > begin_us) & (tca_us + slack_us < end_us) & (miss < threshold_km - 1e-5)
    return np.asarray(events[np.array(alone, bool) & inside])
