"""How close a pair must come to be wanted: within a sphere, and within a layer of radius.

docs/search.md derives the layer. kernels/limits.h states it for the fast back ends.
"""

import numpy as np

from screener.backends.protocol import NO_LAYER_KM, Job
from screener.basics.frames import length, unit
from screener.basics.table import Array

_PASSAGE_SHARE = 1.5  # of the threshold, travelled until the pair leaves it
_BURN_KM_S = 0.1  # a change of climb during that passage
_TURN_RAD_S = 0.0035  # twice the fastest turn of any orbit's vertical
_LEAST_DIAMETER_KM = 12000
_LEAST_SPEED_KM_S = 1e-9
_PEAK_DENSITY = 0.3536  # of Student's t


def most_miss_km(job: Job, pairs: Array) -> Array:
    """For pairs of tracks (n, 2)."""
    return np.asarray(job.threshold_km + job.tracks["wide_km"][pairs].sum(axis=1))


def _tail_scales2(chance: Array | float) -> Array:
    """The square of the number of scales beyond which Student's t lies with a chance to a half."""
    return np.asarray((1 - 2 * chance) ** 2 / (2 * chance * (1 - chance)))


def _thinned_km(job: Job, events: Array, ahead: Array, by_errors_km: Array) -> Array:
    """A blur spreads the chance thin along one axis, so the other must hold more of its own."""
    normals = unit(np.cross(events["state"][..., :3], events["state"][..., 3:]))
    sideways = np.abs((normals * ahead[:, None]).sum(axis=2))
    blur_km = (job.tracks["blur_km"][events["track"]] * sideways).max(axis=1)
    needed = job.least_chance * blur_km / (2 * _PEAK_DENSITY * job.threshold_km)
    share = np.ones(len(events))
    if 0 < job.least_chance < 0.5:
        thin = needed > job.least_chance
        scales2 = (most_miss_km(job, events["track"][thin]) / blur_km[thin]) ** 2
        scales2 += _tail_scales2(needed[thin].clip(None, 0.5))
        share[thin] = np.sqrt(scales2 / _tail_scales2(job.least_chance)).clip(None, 1)
    return np.where(needed > 1, 0, share * by_errors_km)


def room_km(job: Job, events: Array) -> Array:
    """How far each EVENT lies within the nearer of its limits. It is wanted from zero up."""
    pairs = events["track"]
    position_km = events["state"][..., :3]
    relative = events["state"][:, 1] - events["state"][:, 0]
    in_sphere_km = most_miss_km(job, pairs) - length(relative[:, :3])
    if job.radial_km >= NO_LAYER_KM:
        return np.asarray(in_sphere_km)

    speed_km_s = length(relative[:, 3:]).clip(_LEAST_SPEED_KM_S)
    climb_km_s = np.abs((relative[:, 3:] * unit(position_km.sum(axis=1))).sum(axis=1))
    curvature = most_miss_km(job, pairs) / _LEAST_DIAMETER_KM
    passage_s = _PASSAGE_SHARE * job.threshold_km / speed_km_s
    drift_km_s = climb_km_s + _BURN_KM_S + _TURN_RAD_S * job.threshold_km
    by_passage_km = passage_s * drift_km_s + job.threshold_km * curvature

    slope = climb_km_s / speed_km_s + curvature
    by_errors_km = job.tracks["radial_km"][pairs].sum(axis=1)
    by_errors_km += job.tracks["lever_km"][pairs].sum(axis=1) * slope
    by_errors_km = _thinned_km(job, events, relative[:, 3:] / speed_km_s[:, None], by_errors_km)

    height_km = np.abs(length(position_km[:, 1]) - length(position_km[:, 0]))
    in_layer_km = job.radial_km + by_passage_km + by_errors_km - height_km
    return np.asarray(np.minimum(in_sphere_km, in_layer_km))
