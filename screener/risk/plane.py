"""The encounter plane, and the two-dimensional probability of collision in it.

The plane is normal to the relative velocity. In it the other object's place is a Gaussian, and a
collision is a disc about the origin. Arrays hold one value for each of n events.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from screener.basics.frames import length, unit
from screener.basics.table import Array

STRIPS = 48
_DIRECT_HIT_KM = 1e-12
_LEAST_VARIANCE_KM2 = 1e-18
# The density is smooth over a disc that is this small, if its logarithm changes this little.
_SMOOTH_RADIUS_SIGMAS = 0.5
_SMOOTH_LOG_CHANGE = 2
# Within these, two terms of a series are right to a part in a million.
_FLAT_RADIUS_SIGMAS = 0.1
_FLAT_LOG_CHANGE = 0.4
_RINGS = 3
_SPOKES = 16
_UNDERFLOW_SIGMAS = 38
_NEGLIGIBLE_SIGMAS2 = 60  # the density falls by exp(-30)
# Dilution is tried by shrinking the sigmas. A disc that is further away can only lose by it.
_DILUTION_REACH_SIGMAS = 2
_SHRINK = 0.99
_LEAST_GAIN = 1e-6

_erfc = np.frompyfunc(math.erfc, 1, 1)  # SciPy's is faster, but takes longer to import than to save
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def erfc(x: Array) -> Array:
    return np.asarray(_erfc(x), float)


@dataclass(frozen=True)
class Ellipse:
    """A Gaussian in the plane: its sigmas, and the other object's place along its axes."""

    minor_km: Array
    major_km: Array
    along_minor_km: Array
    along_major_km: Array

    @property
    def aspect(self) -> Array:
        return np.asarray(self.major_km / self.minor_km)

    @property
    def miss_sigmas(self) -> Array:
        """The Mahalanobis distance between the objects."""
        minor_sigmas = self.along_minor_km / self.minor_km
        major_sigmas = self.along_major_km / self.major_km
        return np.asarray(np.hypot(minor_sigmas, major_sigmas))

    def take(self, chosen: Array) -> "Ellipse":
        return Ellipse(
            self.minor_km[chosen],
            self.major_km[chosen],
            self.along_minor_km[chosen],
            self.along_major_km[chosen],
        )


def plane_axes(relative: Array) -> Array:
    """Unit vectors (n, 2, 3) that span the planes of relative states (n, 6).

    The first points along the miss. With no speed or no miss, any direction serves.
    """
    velocity = relative[:, 3:]
    is_moving = length(velocity) > 0
    ahead = unit(np.where(is_moving[:, None], velocity, [1.0, 0, 0]))
    aside = np.cross(ahead, relative[:, :3])
    is_hit = length(aside) < _DIRECT_HIT_KM
    if is_hit.any():
        least_parallel_axis = np.eye(3)[np.abs(ahead[is_hit]).argmin(axis=1)]
        aside[is_hit] = np.cross(ahead[is_hit], least_parallel_axis)
    aside = unit(aside)
    along_miss = np.cross(aside, ahead)
    return np.stack([along_miss, aside], axis=1)


def ellipse_of(covariance_km2: Array, miss_km: Array) -> Ellipse:
    """The principal axes of covariances (n, 2, 2) that are given in `plane_axes`."""
    along_km2 = covariance_km2[:, 0, 0]
    aside_km2 = covariance_km2[:, 1, 1]
    mixed_km2 = covariance_km2[:, 0, 1]
    # The eigenvalues lie either side of their mean, and their product is the determinant.
    mean_km2 = (along_km2 + aside_km2) / 2
    half_gap_km2 = np.hypot((along_km2 - aside_km2) / 2, mixed_km2)
    determinant_km4 = along_km2 * aside_km2 - mixed_km2 * mixed_km2
    major_km2 = np.maximum(mean_km2 + half_gap_km2, _LEAST_VARIANCE_KM2)
    minor_km2 = np.maximum(determinant_km4 / major_km2, _LEAST_VARIANCE_KM2)
    tilt_rad = np.arctan2(2 * mixed_km2, along_km2 - aside_km2) / 2  # from miss to major axis
    return Ellipse(
        minor_km=np.sqrt(minor_km2),
        major_km=np.sqrt(major_km2),
        along_minor_km=-miss_km * np.sin(tilt_rad),
        along_major_km=miss_km * np.cos(tilt_rad),
    )


@cache
def _disc_rule() -> tuple[Array, Array]:
    """A rule for the mean over the unit disc, with points (x, y) on rings and spokes.

    Gives the terms x, y, -x²/2 and -y²/2 at each point (4, points), and weights that sum to one.
    """
    nodes, ring_weights = _gauss_legendre(_RINGS)
    radius = np.sqrt((nodes + 1) / 2)[:, None]  # area is uniform in the square of the radius
    angle_rad = (np.arange(_SPOKES) + 0.5) * 2 * np.pi / _SPOKES
    x = (radius * np.cos(angle_rad)).ravel()
    y = (radius * np.sin(angle_rad)).ravel()
    weights = (ring_weights / (2 * _SPOKES)).repeat(_SPOKES)
    return np.stack([x, y, -x * x / 2, -y * y / 2]), weights


def _by_points(ellipse: Ellipse, radius_km: Array) -> Array:
    """The probability where the density is smooth: its mean over the disc, times the area.

    In sigmas along the minor and major axes, the miss is (u, v) and the disc's half-axes (a, b).
    At the point (x, y) of the unit disc, the density is that at the centre times
    exp(u a x + v b y - a² x²/2 - b² y²/2).
    """
    u = np.abs(ellipse.along_minor_km) / ellipse.minor_km
    v = np.abs(ellipse.along_major_km) / ellipse.major_km
    a = radius_km / ellipse.minor_km
    b = radius_km / ellipse.major_km
    terms, weights = _disc_rule()
    coefficients = np.stack([u * a, v * b, a * a, b * b], axis=1)
    relative_density = np.exp(np.einsum("ij,jk->ik", coefficients, terms))
    area_times_central_density = a * b / 2 * np.exp(-0.5 * (u * u + v * v))
    return np.asarray(area_times_central_density * (relative_density * weights).sum(axis=1))


def _by_series(ellipse: Ellipse, radius_km: Array) -> Array:
    """The probability where the density is nearly flat, in the terms of `_by_points`.

    A function's mean over the unit disc is f + Δf/8 + ΔΔf/192 + ... at its centre.
    """
    u2 = (ellipse.along_minor_km / ellipse.minor_km) ** 2
    v2 = (ellipse.along_major_km / ellipse.major_km) ** 2
    a2 = (radius_km / ellipse.minor_km) ** 2
    b2 = (radius_km / ellipse.major_km) ** 2
    once = a2 * (u2 - 1) + b2 * (v2 - 1)
    twice = once**2 + a2**2 * (2 - 4 * u2) + b2**2 * (2 - 4 * v2)
    area_times_central_density = np.sqrt(a2 * b2) / 2 * np.exp(-0.5 * (u2 + v2))
    return np.asarray(area_times_central_density * (1 + once / 8 + twice / 192))


def _by_strips(ellipse: Ellipse, radius_km: Array, strips: int) -> Array:
    """The probability where the density is steep: a sum over strips parallel to the major axis.

    Each strip's integral is exact. A strip at `angle` lies at radius * sin(angle) on the minor
    axis, and the angles are Gauss-Legendre nodes over the part of the disc that counts.
    """
    along_minor_km = np.abs(ellipse.along_minor_km)
    along_major_km = np.abs(ellipse.along_major_km)
    gap_km = np.maximum(along_minor_km - radius_km, 0)
    reach_km = np.sqrt(gap_km**2 + _NEGLIGIBLE_SIGMAS2 * ellipse.minor_km**2)
    first_rad = np.arcsin(np.clip((along_minor_km - reach_km) / radius_km, -1, 1))
    last_rad = np.arcsin(np.clip((along_minor_km + reach_km) / radius_km, -1, 1))
    half_span_rad = (last_rad - first_rad) / 2
    nodes, weights = _gauss_legendre(strips)
    angle_rad = (first_rad + last_rad) / 2 + half_span_rad * nodes[:, None]  # (strips, n)

    half_length_km = radius_km * np.cos(angle_rad)
    erfc_unit_km = ellipse.major_km * math.sqrt(2)
    beyond_near_end = erfc((along_major_km - half_length_km) / erfc_unit_km)
    beyond_far_end = erfc((along_major_km + half_length_km) / erfc_unit_km)
    share_between_ends = (beyond_near_end - beyond_far_end) / 2

    offset_sigmas = (radius_km * np.sin(angle_rad) - along_minor_km) / ellipse.minor_km
    density_per_km = np.exp(-0.5 * offset_sigmas**2) / (ellipse.minor_km * math.sqrt(2 * math.pi))
    width_km_per_rad = half_length_km  # the derivative of radius * sin(angle)
    per_rad = density_per_km * share_between_ends * width_km_per_rad
    return np.asarray(weights @ per_rad * (last_rad - first_rad) / 2)


def disc_probability(ellipse: Ellipse, radius_km: Array, strips: int = STRIPS) -> Array:
    """The Gaussian's integral over the hard-body disc (Vallado, Eq. 11-54)."""
    radius_sigmas = radius_km / ellipse.minor_km
    # How much the logarithm of the density changes from the disc's centre to its rim.
    minor_change = ellipse.along_minor_km / ellipse.minor_km * radius_sigmas
    major_change = ellipse.along_major_km / ellipse.major_km * (radius_km / ellipse.major_km)
    log_change = np.sqrt(minor_change**2 + major_change**2)
    is_flat = (radius_sigmas <= _FLAT_RADIUS_SIGMAS) & (log_change <= _FLAT_LOG_CHANGE)
    is_smooth = (radius_sigmas <= _SMOOTH_RADIUS_SIGMAS) & (log_change <= _SMOOTH_LOG_CHANGE)
    is_steep = ~is_smooth & (ellipse.miss_sigmas - radius_sigmas < _UNDERFLOW_SIGMAS)
    is_curved = is_smooth & ~is_flat

    probability = np.where(is_flat, _by_series(ellipse, radius_km), 0)
    probability[is_curved] = _by_points(ellipse.take(is_curved), radius_km[is_curved])
    if is_steep.any():
        probability[is_steep] = _by_strips(ellipse.take(is_steep), radius_km[is_steep], strips)
    return np.minimum(probability, 1)


def is_diluted(ellipse: Ellipse, radius_km: Array, strips: int = STRIPS) -> Array:
    """Whether a smaller covariance of the same shape would give a higher probability."""
    is_near = ellipse.miss_sigmas < _DILUTION_REACH_SIGMAS + radius_km / ellipse.minor_km
    near = ellipse.take(is_near)
    smaller = replace(near, minor_km=near.minor_km * _SHRINK, major_km=near.major_km * _SHRINK)
    as_it_is = disc_probability(near, radius_km[is_near], strips)
    if_smaller = disc_probability(smaller, radius_km[is_near], strips)
    diluted = np.zeros(len(radius_km), bool)
    diluted[is_near] = if_smaller > as_it_is * (1 + _LEAST_GAIN)
    return diluted
