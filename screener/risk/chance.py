"""The chance that the element sets of a pass's own day will put it within the threshold.

Errors follow Student's t with two degrees of freedom, along the two principal axes that they have
in the encounter plane. Its distribution and the inverse are closed forms.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array
from screener.risk.plane import plane_axes

_SLICES = 6
_TAIL_SCALES = 1.5
_SMALL_SCALE_KM = 50
_LEAST_SCALE_KM = 1e-3


@dataclass(frozen=True)
class Calibration:
    """Factors on the objects' own scales, from fitting/fit_chance.py."""

    radial: float = 1.0
    in_track: float = 1.0
    in_track_in_one_shell: float = 1.0  # its craft err partly together
    # Two heavy-tailed errors of one size add up to more than their root sum square, by this share.
    # Below 0.41 they still add up to less than their sum, which the search relies on.
    of_equals: float = 0.0
    # A small error has a thinner tail than Student's, by up to this share.
    thinning: float = 0.0

    def factors(self, in_one_shell: Array) -> Array:
        """RTN factors (n, 1, 3) for pairs."""
        factors = np.tile([self.radial, self.in_track, 1.0], (len(in_one_shell), 1, 1))
        factors[in_one_shell, 0, 1] = self.in_track_in_one_shell
        return factors


CALIBRATION = Calibration(
    radial=0.53, in_track=0.94, in_track_in_one_shell=0.72, of_equals=0.21, thinning=0.54
)


@dataclass(frozen=True)
class Target:
    """What a pass must enter: an ellipsoid or a box, in the first object's RTN frame."""

    half_km: tuple[float, float, float]
    is_box: bool = False

    def half_width_km(self, direction_rtn: Array) -> Array:
        """Of its shadow, along unit vectors (n, 3)."""
        extents_km = direction_rtn * self.half_km
        return np.asarray(np.linalg.norm(extents_km, ord=1 if self.is_box else 2, axis=1))


def _below(x: Array) -> Array:
    return np.asarray(0.5 + x / (2 * np.sqrt(2 + x * x)))


def _quantile(share: Array) -> Array:
    return np.asarray((2 * share - 1) / np.sqrt(2 * share * (1 - share)))


def _within(half_km: Array, miss_km: Array, scale_km: Array) -> Array:
    return _below((half_km - miss_km) / scale_km) - _below((-half_km - miss_km) / scale_km)


@dataclass(frozen=True)
class _Axis:
    """One principal axis of the errors, for each pass."""

    miss_km: Array
    scale_km: Array
    half_km: Array  # of the target


def _in_ellipse(wide: _Axis, narrow: _Axis) -> Array:
    """Slices of equal weight on the narrow axis follow its errors, however small those are."""
    low = _below((-narrow.half_km - narrow.miss_km) / narrow.scale_km)
    span = _within(narrow.half_km, narrow.miss_km, narrow.scale_km)
    chance = np.zeros(len(low))
    for node, weight in zip(*np.polynomial.legendre.leggauss(_SLICES), strict=True):
        share = (low + span * (node + 1) / 2).clip(1e-15, 1 - 1e-15)
        height = (narrow.miss_km + narrow.scale_km * _quantile(share)) / narrow.half_km
        half_chord_km = wide.half_km * np.sqrt((1 - height**2).clip(0))
        chance += weight / 2 * _within(half_chord_km, wide.miss_km, wide.scale_km)
    return np.asarray(span * chance)


def _in_box(wide: _Axis, narrow: _Axis) -> Array:
    in_width = _within(wide.half_km, wide.miss_km, wide.scale_km)
    return np.asarray(in_width * _within(narrow.half_km, narrow.miss_km, narrow.scale_km))


def _in_a_thin_tail(wide: _Axis) -> Array:
    """From 0 to 1: how far the target lies out in the tail, of an error that is small."""
    scales_out = (wide.miss_km - wide.half_km).clip(0) / wide.scale_km
    in_the_tail = scales_out**2 / (scales_out**2 + _TAIL_SCALES**2)
    return np.asarray(in_the_tail * _SMALL_SCALE_KM / (_SMALL_SCALE_KM + wide.scale_km))


def chance_of(
    states: Array,
    rtn_axes: Array,
    scale_km: Array,
    in_one_shell: Array,
    target: Target,
    calibration: Calibration = CALIBRATION,
) -> Array:
    """For passes with states (n, 2, 6), their RTN axes (n, 2, 3, 3) and RTN scales (n, 2, 3)."""
    relative = states[:, 1] - states[:, 0]
    to_plane = plane_axes(relative)[:, None] @ rtn_axes.mT  # (n, object, plane axis, RTN)
    variance_km2 = (scale_km * calibration.factors(in_one_shell)) ** 2
    along = to_plane[:, :, 0]  # the first axis of the plane is along the miss
    across = to_plane[:, :, 1]
    along_km2 = np.einsum("nok,nok,nok->n", along, along, variance_km2)
    across_km2 = np.einsum("nok,nok,nok->n", across, across, variance_km2)
    mixed_km2 = np.einsum("nok,nok,nok->n", along, across, variance_km2)

    mean_km2 = (along_km2 + across_km2) / 2
    spread_km2 = np.hypot((along_km2 - across_km2) / 2, mixed_km2)
    wide_rad = np.arctan2(2 * mixed_km2, along_km2 - across_km2) / 2
    miss_km = np.linalg.norm(relative[:, :3], axis=1)

    def axis(angle_rad: Array, square_km2: Array) -> _Axis:
        cos = np.cos(angle_rad)
        direction_rtn = cos[:, None] * along[:, 0] + np.sin(angle_rad)[:, None] * across[:, 0]
        own_scale_km = np.sqrt(square_km2.clip(_LEAST_SCALE_KM**2))
        return _Axis(np.abs(miss_km * cos), own_scale_km, target.half_width_km(direction_rtn))

    own_km2 = np.einsum("noak,noak,nok->on", to_plane, to_plane, variance_km2)
    evenness = 4 * own_km2.prod(axis=0) / own_km2.sum(axis=0).clip(_LEAST_SCALE_KM**2) ** 2
    widening = 1 + calibration.of_equals * evenness
    wide = axis(wide_rad, (mean_km2 + spread_km2) * widening**2)
    narrow = axis(wide_rad + np.pi / 2, mean_km2 - spread_km2)
    chance = _in_box(wide, narrow) if target.is_box else _in_ellipse(wide, narrow)
    return np.asarray(chance * (1 - calibration.thinning * _in_a_thin_tail(wide)))


def allowance_km(scale_km: Array, half_km: float, least_chance: float) -> Array:
    """How far beyond a target's half-width a miss can lie and still have the least chance, if the
    error along it has at most this scale.

    The chance is at most the tail beyond the near edge, and at most the target's width times the
    density there. The result is concave in the scale, so that two objects' allowances together
    cover their pair's.
    """
    by_tail_km = scale_km * max(float(_quantile(np.array(1 - least_chance))), 0)
    widest_km = 2 * half_km / least_chance / 3**1.5  # a larger error only spreads the chance thin
    scale_km = np.clip(scale_km, _LEAST_SCALE_KM, widest_km)
    by_density_km = scale_km * np.sqrt((2 * half_km / (least_chance * scale_km)) ** (2 / 3) - 2)
    return np.asarray(np.minimum(by_tail_km, by_density_km))
