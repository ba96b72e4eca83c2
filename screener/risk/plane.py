"""The encounter plane, and the two-dimensional probability of collision in it. All vectorised over events."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from screener.basics.frames import length, unit
from screener.basics.table import Array

_erfc = np.frompyfunc(math.erfc, 1, 1)  # SciPy's is faster, but takes longer to import than to save
_legendre = cache(np.polynomial.legendre.leggauss)


def erfc(x: Array) -> Array:
    return np.asarray(_erfc(x), float)


def _disc_rule() -> tuple[Array, Array]:
    """Quadratic and linear monomials at 48 points of the unit disc, and weights that sum to one."""
    squares, weights = np.polynomial.legendre.leggauss(3)
    radius, angle = np.sqrt((squares + 1) / 2)[:, None], (np.arange(16) + 0.5) * np.pi / 8
    x, y = (radius * np.cos(angle)).ravel(), (radius * np.sin(angle)).ravel()
    return np.stack([x, y, -x * x / 2, -y * y / 2]), (weights / 32).repeat(16)


_MONOMIALS, _DISC_WEIGHTS = _disc_rule()


@dataclass(frozen=True)
class Ellipse:
    """A Gaussian in the plane: its sigmas, and the other object's place along its axes."""

    minor_km: Array
    major_km: Array
    along_minor_km: Array
    along_major_km: Array


def plane_axes(relative: Array) -> Array:
    """For relative states (n, 6): the direction of the miss, and the third axis, both normal to the velocity."""
    velocity = relative[:, 3:]
    ahead = unit(np.where(length(velocity)[:, None] > 0, velocity, [1.0, 0, 0]))
    side = np.cross(ahead, relative[:, :3])
    if (hit := length(side) < 1e-12).any():
        side[hit] = np.cross(ahead[hit], np.eye(3)[np.abs(ahead[hit]).argmin(axis=1)])
    side = unit(side)
    return np.stack([np.cross(side, ahead), side], axis=1)


def ellipse_of(covariance_km2: Array, miss_km: Array) -> Ellipse:
    """From (n, 2, 2) covariances in `plane_axes`."""
    a, b, c = covariance_km2[:, 0, 0], covariance_km2[:, 0, 1], covariance_km2[:, 1, 1]
    major2 = np.maximum((a + c) / 2 + np.hypot((a - c) / 2, b), 1e-18)
    minor2, tilt = np.maximum((a * c - b * b) / major2, 1e-18), np.arctan2(2 * b, a - c) / 2
    return Ellipse(
        np.sqrt(minor2), np.sqrt(major2), -miss_km * np.sin(tilt), miss_km * np.cos(tilt)
    )


def _by_strips(sx: Array, sy: Array, x: Array, y: Array, r: Array, nodes: int) -> Array:
    """Exact along the major axis; Gauss-Legendre along the minor, over the part of the disc that counts."""
    half_width = np.sqrt(np.maximum(x - r, 0) ** 2 + 60 * sx**2)
    first, last = (np.arcsin(np.clip((x + k * half_width) / r, -1, 1)) for k in (-1, 1))
    places, weights = _legendre(nodes)
    angle = (first + last) / 2 + (last - first) / 2 * places[:, None]
    height = r * np.cos(angle)
    strip = (
        erfc((y - height) / (sy * math.sqrt(2))) - erfc((y + height) / (sy * math.sqrt(2)))
    ) / 2
    density = np.exp(-0.5 * ((r * np.sin(angle) - x) / sx) ** 2) / (sx * math.sqrt(2 * math.pi))
    return np.asarray(weights @ (density * strip * height) * (last - first) / 2)


def disc_probability(e: Ellipse, radius_km: Array, nodes: int = 48) -> Array:
    """The Gaussian's integral over the hard-body disc (Vallado, Eq. 11-54)."""
    sx, sy, x, y, r = (
        e.minor_km,
        e.major_km,
        np.abs(e.along_minor_km),
        np.abs(e.along_major_km),
        radius_km,
    )
    u, v, ru, rv = x / sx, y / sy, r / sx, r / sy
    smooth = (ru <= 0.5) & (np.hypot(u * ru, v * rv) <= 2)
    probability = np.zeros(len(r))
    terms = np.stack([u * ru, v * rv, ru * ru, rv * rv], axis=1)[smooth]
    centre = (ru * rv / 2 * np.exp(-0.5 * (u * u + v * v)))[smooth]
    probability[smooth] = centre * (
        np.exp(np.einsum("ij,jk->ik", terms, _MONOMIALS)) * _DISC_WEIGHTS
    ).sum(axis=1)
    steep = ~smooth & (np.hypot(u, v) - ru < 38)  # beyond that it underflows
    if steep.any():
        probability[steep] = _by_strips(sx[steep], sy[steep], x[steep], y[steep], r[steep], nodes)
    return np.minimum(probability, 1)


def is_diluted(e: Ellipse, radius_km: Array, probability: Array, nodes: int = 48) -> Array:
    """Whether a smaller covariance of the same shape would give a higher probability."""
    near = (
        np.hypot(e.along_minor_km / e.minor_km, e.along_major_km / e.major_km)
        < 2 + radius_km / e.minor_km
    )
    smaller = Ellipse(
        e.minor_km[near] * 0.99,
        e.major_km[near] * 0.99,
        e.along_minor_km[near],
        e.along_major_km[near],
    )
    near[near] = disc_probability(smaller, radius_km[near], nodes) > probability[near] * (1 + 1e-6)
    return np.asarray(near)
