"""The polynomials that join the samples of a path, and the choice among them."""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import SECOND_US

HERMITE_SAMPLES = 4
LAGRANGE_SAMPLES = 8
# A step may span this much of the orbit. Either limit keeps the error to about 10 m.
MOST_HERMITE_DEG = 40
MOST_LAGRANGE_DEG = 25

_BURN_STEP_RATIO = 4  # a step this much shorter than its neighbour marks a burn
_SLOPE_SAMPLES = 10
_TRIAL_SAMPLES = 32
# A trial has twice the true step. At the true step Lagrange's error is 256 times smaller, but the
# error that poor velocities give Hermite only halves.
_HERMITE_HANDICAP = 30


@dataclass(frozen=True)
class Stencils:
    """For each step between two samples, the run of samples that its polynomial goes through."""

    first: Array
    size: Array
    hermite: Array  # whether it matches the velocities too; Lagrange's interpolates them apart


def polynomial_at_zero(
    offsets_s: Array, values: Array, slopes: Array | None = None
) -> tuple[Array, Array]:
    """Value and slope (n, axes) at offset zero of n polynomials, in Newton's form.

    Each goes through k `values` (n, k, axes) at `offsets_s` (n, k), with `slopes` there if given.
    """
    repeats = 1 if slopes is None else 2  # a slope is the difference over a repeated node
    nodes_s = offsets_s.repeat(repeats, axis=1)[..., None]
    differences = values.repeat(repeats, axis=1)
    node_count = differences.shape[1]
    for order in range(1, node_count):
        width_s = nodes_s[:, order:] - nodes_s[:, :-order]
        rise = np.diff(differences[:, order - 1 :], axis=1)
        differences[:, order:] = rise / np.where(width_s == 0, 1, width_s)
        if order == 1 and slopes is not None:
            differences[:, 1::2] = slopes

    value = differences[:, -1]
    slope = np.zeros_like(value)
    for node in reversed(range(node_count - 1)):
        slope = value - slope * nodes_s[:, node]
        value = differences[:, node] - value * nodes_s[:, node]
    return value, slope


def slopes_km_s(times_us: Array, position_km: Array) -> Array:
    """Velocities for a path that has none: the slope of the polynomial around each sample."""
    count = len(times_us)
    size = min(count, _SLOPE_SAMPLES)
    first = np.clip(np.arange(count) - size // 2, 0, count - size)
    rows = first[:, None] + np.arange(size)
    offsets_s = (times_us[rows] - times_us[:, None]) / SECOND_US
    return polynomial_at_zero(offsets_s, position_km[rows])[1]


def _grown_around_steps(times_us: Array, size: int) -> tuple[Array, Array]:
    """The first sample and the count for each step, grown to either side by turns.

    Growth stops at the path's ends, and at the much shorter steps that mark a burn.
    """
    steps_us = np.diff(times_us)
    step_before_us = np.concatenate([[0], steps_us])
    step_after_us = np.concatenate([steps_us, [0]])
    first = np.arange(len(steps_us))
    last = first + 1
    for turn in range(size - 2):
        may_go_left = _BURN_STEP_RATIO * step_before_us[first] >= steps_us
        may_go_right = _BURN_STEP_RATIO * step_after_us[last] >= steps_us
        is_lefts_turn = turn % 2 == 0
        goes_left = may_go_left & (is_lefts_turn | ~may_go_right)
        first[goes_left] -= 1
        last[may_go_right & ~goes_left] += 1
    return first, last - first + 1


def _velocities_help(times_us: Array, states: Array) -> bool:
    """Whether Hermite beats Lagrange at samples left out. SGP4's velocities are not its slopes."""
    if len(times_us) < 2 * LAGRANGE_SAMPLES:
        return True
    reach = LAGRANGE_SAMPLES - 1
    left_out = np.unique(np.linspace(reach, len(times_us) - reach - 1, _TRIAL_SAMPLES).astype(int))
    rows = left_out[:, None] + np.arange(-reach, reach + 1, 2)
    offsets_s = (times_us[rows] - times_us[left_out, None]) / SECOND_US
    around = states[rows]
    middle = slice(2, 2 + HERMITE_SAMPLES)
    by_lagrange, _ = polynomial_at_zero(offsets_s, around[..., :3])
    by_hermite, _ = polynomial_at_zero(
        offsets_s[:, middle], around[:, middle, :3], around[:, middle, 3:]
    )
    lagrange_error_km = np.median(length(by_lagrange - states[left_out, :3]))
    hermite_error_km = np.median(length(by_hermite - states[left_out, :3]))
    return bool(hermite_error_km < lagrange_error_km / _HERMITE_HANDICAP)


def choose_stencils(times_us: Array, states: Array, arc_deg: Array, has_velocity: bool) -> Stencils:
    """Lagrange's polynomial, unless samples are few or far apart, or their velocities do better."""
    first, size = _grown_around_steps(times_us, LAGRANGE_SAMPLES)
    hermite = (size < LAGRANGE_SAMPLES) | (arc_deg > MOST_LAGRANGE_DEG)
    if has_velocity and _velocities_help(times_us, states):
        hermite[:] = True
    if hermite.any():
        hermite_first, hermite_size = _grown_around_steps(times_us, HERMITE_SAMPLES)
        first[hermite] = hermite_first[hermite]
        size[hermite] = hermite_size[hermite]
    return Stencils(first, size, hermite)


def interpolate(sample_us: Array, samples: Array, stencils: Stencils, times_us: Array) -> Array:
    """States (n, 6) at times that lie among the samples."""
    steps = np.searchsorted(sample_us[1:-1], times_us, "right")
    sizes = stencils.size[steps]
    is_hermite = stencils.hermite[steps]
    states = np.empty((len(times_us), 6))
    for size, hermite in set(zip(sizes.tolist(), is_hermite.tolist(), strict=True)):
        these = (sizes == size) & (is_hermite == hermite)
        rows = stencils.first[steps[these], None] + np.arange(size)
        offsets_s = (sample_us[rows] - times_us[these, None]) / SECOND_US
        around = samples[rows]
        if hermite:
            states[these] = np.hstack(
                polynomial_at_zero(offsets_s, around[..., :3], around[..., 3:])
            )
        else:
            states[these] = polynomial_at_zero(offsets_s, around)[0]
    return states
