"""Joins the samples of a path: for each step, the best of three ways, and a bound on its error."""

from dataclasses import dataclass

import numpy as np

from screener.basics.errors import InputError
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.objects.arcs import SHARES, Arcs
from screener.objects.interpolation import NODES, Pieces, stencils
from screener.objects.kicks import Kicks, find_kicks

_MOST_VELOCITY_MISMATCH = 0.01  # of the speed
_LEAST_SPEED_KM_S = 1e-3
_NEXT_TERM_ALLOWANCE = 2  # for the terms after it
_PLAIN_KM = 2e-4  # a polynomial this good is taken as it is: it needs an eighth of an arc's memory
# A cubic whose slope at one end is off by dv strays by up to 4/27 of dv times the step.
_STRAY_PER_SLOPE = 4 / 27
_VELOCITY_ALLOWANCE = 3  # sound velocities do that much better, for one bound, than neighbours
# The Earth's uneven gravity kicks every step of a low orbit. Arcs follow it, so it is no burn.
_MOST_BACKGROUND_KM = 0.004
_FEWEST_STEPS_FOR_BACKGROUND = 10


@dataclass(frozen=True)
class Joined:
    states: Array  # (n, 6): the samples, with a sound velocity for each
    mended: Array  # which samples' own velocities were not sound
    pieces: Pieces  # one for each step
    error_km: Array  # by step


@dataclass(frozen=True)
class _Guess:
    """For each step, the push (steps, 3) at the ends of its arc, and the error that remains."""

    at_start_km_s2: Array
    at_end_km_s2: Array
    error_km: Array

    def or_better(self, other: "_Guess", allowance: float) -> "_Guess":
        other_wins = other.error_km < allowance * self.error_km
        return _Guess(
            np.where(other_wins[:, None], other.at_start_km_s2, self.at_start_km_s2),
            np.where(other_wins[:, None], other.at_end_km_s2, self.at_end_km_s2),
            np.where(other_wins, other.error_km, self.error_km),
        )


def _by_neighbours(kicks: Kicks) -> _Guess:
    """The pushes at the step's two samples. That at a corner may belong to the other side."""
    step_s = kicks.arcs.step_s
    is_corner = kicks.is_corner
    smooth_km_s2 = np.where(is_corner[:, None], 0, kicks.push_km_s2)
    at_start_km_s2 = np.where(is_corner[:-1, None], smooth_km_s2[1:], smooth_km_s2[:-1])
    at_end_km_s2 = np.where(is_corner[1:, None], smooth_km_s2[:-1], smooth_km_s2[1:])

    # The push may change within a step as much as it does across those nearby.
    change_km_s2 = length(at_end_km_s2 - at_start_km_s2)
    padded_km_s2 = np.concatenate([[0], change_km_s2, [0]])
    nearby_km_s2 = np.max([padded_km_s2[:-2], change_km_s2, padded_km_s2[2:]], axis=0)
    smooth_km = kicks.hidden_km(kicks.surprise_km_s) + nearby_km_s2 * step_s**2 / 16

    has_no_push = is_corner[:-1] & is_corner[1:]
    error_km = np.where(has_no_push, kicks.hidden_km(kicks.size_km_s), smooth_km)
    return _Guess(at_start_km_s2, at_end_km_s2, error_km)


def _by_velocities(falling: Arcs, velocity_km_s: Array) -> _Guess:
    """The pushes that give the arc the samples' own velocities at both ends."""
    step_s = falling.step_s
    at_start_km_s = velocity_km_s[:-1] - falling.leaving_km_s
    at_end_km_s = velocity_km_s[1:] - falling.arriving_km_s
    by_burn_km_s = _STRAY_PER_SLOPE * (length(at_start_km_s) + length(at_end_km_s))
    # A jump leaves both ends off alike. Burns and forces do so only with a difference as well.
    alike_km_s = length(at_start_km_s + at_end_km_s) / 2
    by_jump_km_s = alike_km_s - length(at_start_km_s - at_end_km_s) / 4
    return _Guess(
        at_start_km_s2=(-4 * at_start_km_s - 2 * at_end_km_s) / step_s[:, None],
        at_end_km_s2=(2 * at_start_km_s + 4 * at_end_km_s) / step_s[:, None],
        error_km=step_s * np.maximum(by_burn_km_s, by_jump_km_s),
    )


def _velocities_km_s(falling: Arcs, guess: _Guess) -> tuple[Array, Array]:
    """What the positions say of the velocity (n, 3) into each sample, and out of it."""
    step_s = falling.step_s[:, None]
    loses_km_s = step_s * (guess.at_start_km_s2 / 3 + guess.at_end_km_s2 / 6)
    gains_km_s = step_s * (guess.at_start_km_s2 / 6 + guess.at_end_km_s2 / 3)
    leaving_km_s = falling.leaving_km_s - loses_km_s
    arriving_km_s = falling.arriving_km_s + gains_km_s
    into_km_s = np.vstack([leaving_km_s[:1], arriving_km_s])
    return into_km_s, np.vstack([leaving_km_s, arriving_km_s[-1:]])


def _sound_velocities(samples: Array, falling: Arcs, guess: _Guess) -> tuple[Array, Array]:
    """The samples' velocities (n, 3), or else the positions' own; and a mask of those replaced."""
    into_km_s, out_km_s = _velocities_km_s(falling, guess)
    error_km = np.concatenate([[np.inf], guess.error_km, [np.inf]])
    into_is_surer = error_km[:-1] < error_km[1:]
    derived_km_s = np.where(into_is_surer[:, None], into_km_s, out_km_s)
    if samples.shape[1] == 3:
        return derived_km_s, np.zeros(len(samples), bool)

    given_km_s = samples[:, 3:]
    mismatch_km_s = np.fmin(length(given_km_s - into_km_s), length(given_km_s - out_km_s))
    speed_km_s = length(derived_km_s).clip(_LEAST_SPEED_KM_S)
    is_wrong = mismatch_km_s > _MOST_VELOCITY_MISMATCH * speed_km_s
    if is_wrong.mean() > 0.5:
        raise InputError(
            "the velocities do not match the positions; check the frame, and give km and km/s"
        )
    return np.where(is_wrong[:, None], derived_km_s, given_km_s), is_wrong


def _arc_nodes(start_us: Array, step_s: Array, states: Array) -> tuple[Array, Array]:
    """The times (steps * NODES) and states of arcs, moved to whole microseconds."""
    into_step_us = SHARES * step_s[:, None] * SECOND_US
    whole_us = np.rint(into_step_us)
    moved_s = (whole_us - into_step_us)[..., None] / SECOND_US
    velocity_km_s = states[..., 3:]
    moved = np.concatenate([states[..., :3] + velocity_km_s * moved_s, velocity_km_s], axis=2)
    return (start_us[:, None] + whole_us.astype(np.int64)).ravel(), moved.reshape(-1, 6)


def _known(error_km: Array) -> Array:
    return np.where(np.isnan(error_km), np.inf, error_km)


def _background_km(error_km: Array) -> float:
    if len(error_km) < _FEWEST_STEPS_FOR_BACKGROUND:
        return 0
    return min(float(np.median(error_km)), _MOST_BACKGROUND_KM)


@np.errstate(all="ignore")  # an arc that is not found, or a kick of zero, passes as nan or inf
def join(times_us: Array, samples: Array) -> Joined:
    """`samples` are two or more TEME positions (n, 3) or states (n, 6), on a uniform time scale."""
    times_s = (times_us - times_us[0]) / SECOND_US
    position_km = samples[:, :3]
    kicks = find_kicks(times_s, position_km)
    falling = kicks.arcs

    guess = _by_neighbours(kicks)
    velocity_km_s, mended = _sound_velocities(samples, falling, guess)
    states = np.hstack([position_km, velocity_km_s])
    if samples.shape[1] == 6:
        guess = guess.or_better(_by_velocities(falling, samples[:, 3:]), _VELOCITY_ALLOWANCE)
    arc_error_km = _known(guess.error_km + falling.error_km)

    polynomials = stencils(times_s, position_km, kicks.is_corner)
    polynomial_error_km = _known(
        _NEXT_TERM_ALLOWANCE * polynomials.error_km + kicks.hidden_km(kicks.surprise_km_s)
    )
    by_polynomial = (polynomial_error_km < _PLAIN_KM) | (polynomial_error_km < arc_error_km)

    steps = np.flatnonzero(~by_polynomial)
    pushed = falling.pushed_states(steps, guess.at_start_km_s2[steps], guess.at_end_km_s2[steps])
    node_us, node_states = _arc_nodes(times_us[steps], falling.step_s[steps], pushed)
    first = polynomials.first.copy()
    first[steps] = len(times_us) + NODES * np.arange(len(steps))
    pieces = Pieces(
        from_us=times_us[:-1],
        first=first,
        node_us=np.concatenate([times_us, node_us]),
        node_states=np.concatenate([states, node_states]),
    )
    error_km = np.where(by_polynomial, polynomial_error_km, arc_error_km)
    return Joined(states, mended, pieces, np.maximum(error_km - _background_km(error_km), 0))


def join_smooth(times_us: Array, states: Array) -> Pieces:
    """The quick way, for close states that the package has worked out itself."""
    if len(times_us) < NODES:
        return join(times_us, states).pieces
    steps = np.arange(len(times_us) - 1)
    first = np.clip(steps - (NODES // 2 - 1), 0, len(times_us) - NODES)
    return Pieces(times_us[:-1], first, times_us, states)
