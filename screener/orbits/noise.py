"""How far the forces are to be doubted, before any data have spoken."""

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, length
from screener.basics.table import Array
from screener.orbits.flight import Noise
from screener.orbits.forces import DRAG, IN_TRACK, RADIATION, SUNLIGHT_KM_S2

_DAY_S = 86400
# Each is the sigma that a random walk reaches in a day.
_DRAG_SHARE = 0.2  # models of the air's density err by about so much
_RADIATION_SHARE = 0.1  # a craft is no sphere
# Of the push of sunlight, along the track. The Earth's own light and heat fade with the square of
# the distance. Far out, a larger share would take a misfit of the craft's shape for a lasting push.
_EARTHLIGHT_SHARE = 0.013
_LEAST_IN_TRACK_SHARE = 0.001
_ENGINE_SHARE = 1.0  # it may be switched off
# White accelerations just above the ground: radial, in-track and cross-track.
_PRECISE_KM2_S3 = np.array([1e-18, 1e-22, 2e-18])
_ROUGH_KM2_S3 = np.array([1e-12, 1e-16, 1e-12])
_ROUGH_WOBBLE_KM = 0.2  # how far the harmonics beyond 4x4 move a craft about its mean path
_FADING_POWER = 8  # the faults of a field fade at least as its harmonics of degree 2, squared
_LEAST_FITTED_M2_KG = 0.003
# Ocean tides turn the plane one way for a day or more. So its error grows faster than that of the
# white noise which explains it from one orbit to the next. The factor is from real low orbits.
_PLANE_PERSISTENCE = 1.9
_CROSS_TRACK = 2


def _fading(state: Array) -> float:
    return float((EARTH_RADIUS_KM / length(state[:3])) ** _FADING_POWER)


def rough_wobble_km(state: Array) -> float:
    """What the built-in field cannot follow. A fit that tried would take it for drag and burns."""
    return _ROUGH_WOBBLE_KM * _fading(state)


def usual_noise(parameters: Array, *, is_precise: bool) -> Noise:
    """The noise for an orbit with these parameters, under the precise or the rough model."""
    white_km2_s3 = _fading(parameters) * (_PRECISE_KM2_S3 if is_precise else _ROUGH_KM2_S3)
    nearness = EARTH_RADIUS_KM / length(parameters[:3])
    in_track_share = max(_EARTHLIGHT_SHARE * nearness**2, _LEAST_IN_TRACK_SHARE)
    daily_sigmas = np.array(
        [
            _DRAG_SHARE * parameters[DRAG],
            _RADIATION_SHARE * parameters[RADIATION],
            in_track_share * parameters[RADIATION] * SUNLIGHT_KM_S2,
        ]
    )
    return Noise(np.concatenate([white_km2_s3, daily_sigmas**2 / _DAY_S]))


def noise_of_fit(parameters: Array, *, is_precise: bool) -> Noise:
    """The usual noise. A coefficient that a fit left near zero is no reason to trust its force."""
    parameters = parameters.copy()
    parameters[[DRAG, RADIATION]] = parameters[[DRAG, RADIATION]].clip(min=_LEAST_FITTED_M2_KG)
    rates = usual_noise(parameters, is_precise=is_precise).rates
    rates[-1] += (_ENGINE_SHARE * parameters[IN_TRACK]) ** 2 / _DAY_S
    return Noise(rates)


def for_prediction(noise: Noise) -> Noise:
    """The noise to predict with, from the one that best explains an arc."""
    rates = noise.rates.copy()
    rates[_CROSS_TRACK] *= _PLANE_PERSISTENCE**2
    return Noise(rates)
