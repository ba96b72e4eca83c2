"""How close a pair must come to be wanted: within a sphere, and within a layer of radius.

docs/search.md derives the layer. kernels/limits.h states it for the fast back ends.
"""

import numpy as np

from screener.backends.protocol import Job
from screener.basics.frames import length, unit
from screener.basics.table import Array

_PASSAGE_SHARE = 1.5  # of the threshold, travelled until the pair leaves it
_BURN_KM_S = 0.1  # a change of climb during that passage
_TURN_RAD_S = 0.0035  # twice the fastest turn of any orbit's vertical
_LEAST_DIAMETER_KM = 12000
_LEAST_SPEED_KM_S = 1e-9


def most_miss_km(job: Job, pairs: Array) -> Array:
    """For pairs of tracks (n, 2)."""
    return np.asarray(job.threshold_km + job.tracks["wide_km"][pairs].sum(axis=1))


def room_km(job: Job, events: Array) -> Array:
    """How far each EVENT lies within the nearer of its limits. It is wanted from zero up."""
    pairs = events["track"]
    position_km = events["state"][..., :3]
    relative = events["state"][:, 1] - events["state"][:, 0]
    widest_km = most_miss_km(job, pairs)
    lever_km = job.tracks["lever_km"][pairs].sum(axis=1)

    speed_km_s = length(relative[:, 3:]).clip(_LEAST_SPEED_KM_S)
    climb_km_s = np.abs((relative[:, 3:] * unit(position_km.sum(axis=1))).sum(axis=1))
    passage_s = _PASSAGE_SHARE * job.threshold_km / speed_km_s
    most_height_km = job.radial_km + job.tracks["radial_km"][pairs].sum(axis=1)
    most_height_km += passage_s * (climb_km_s + _BURN_KM_S + _TURN_RAD_S * job.threshold_km)
    most_height_km += lever_km * climb_km_s / speed_km_s
    most_height_km += (job.threshold_km + lever_km) * widest_km / _LEAST_DIAMETER_KM

    height_km = np.abs(length(position_km[:, 1]) - length(position_km[:, 0]))
    return np.asarray(np.minimum(widest_km - length(relative[:, :3]), most_height_km - height_km))
