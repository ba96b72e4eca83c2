"""Screening volumes: an ellipsoid or a box that rides in the primary's RTN frame."""

from dataclasses import dataclass

import numpy as np

from screener.backends.protocol import Backend
from screener.basics.errors import InputError
from screener.basics.frames import MU_KM3_S2, length
from screener.basics.native import native
from screener.basics.table import Array
from screener.basics.time import DAY_US, SECOND_US
from screener.screening.window import Window

# Half-sizes in km from the 18th and 19th Space Defense Squadrons' handbook, version 1.7.
PRESETS = {
    "leo1": (0.4, 44, 51),
    "leo2": (0.4, 25, 25),
    "leo3": (0.4, 12, 12),
    "leo4": (0.4, 2, 2),
    "deep-space": (10, 10, 10),
    "ephemeris-near-earth": (2, 25, 25),
    "ephemeris-deep-space": (20, 20, 20),
}
_MOST_HALF_KM = 1000
_SAG_KM = 0.0005  # how far the path may leave the straight pieces that stand for it
_LONGEST_STEP_S = 10
_LEAST_SPEED_KM_S = 1e-4  # keeps the steps of a pair at rest finite
_FAST_PASS_S = 60
_PASSAGE_SHARE = 1.5  # of the radius of the sphere: a fast pass has left it after so much travel
# A walk takes more and more steps at once: most end soon, and a few take hours.
_FIRST_STEPS = 3
_MOST_STEPS = 128
_CLIMB_SLACK_KM_S = 0.1
_LOWEST_RADIUS_KM = 6000
_ROUNDING_KM = 1e-7


@dataclass(frozen=True)
class Volume:
    is_box: bool
    half_km: tuple[float, ...]  # radial, in-track, cross-track

    @property
    def reach_km(self) -> float:
        """The radius of the sphere that holds it."""
        return float(np.linalg.norm(self.half_km)) if self.is_box else max(self.half_km)

    def crossing(self, begin_km: Array, end_km: Array) -> tuple[Array, Array]:
        """Where straight pieces (3, n) enter and leave, from 0 to 1. A miss leaves first."""
        # In units of the half-sizes, the volume is the unit cube or sphere.
        half_km = np.array(self.half_km)[:, None]
        start = begin_km / half_km
        travel = (end_km - begin_km) / half_km
        travel[travel == 0] = 1e-30
        through = _through_unit_cube if self.is_box else _through_unit_sphere
        enters, leaves = through(start, travel)
        return enters.clip(0), leaves.clip(None, 1)


def _dot(first: Array, second: Array) -> Array:
    """Of vectors (3, ...). Long rows of one component are far quicker than short rows of three."""
    return np.asarray(np.einsum("i...,i...->...", first, second))


def _through_unit_cube(start: Array, travel: Array) -> tuple[Array, Array]:
    """A line is inside while it is between the two faces of all three axes."""
    middle = -start / travel
    half = 1 / np.abs(travel)
    return (middle - half).max(axis=0), (middle + half).min(axis=0)


def _through_unit_sphere(start: Array, travel: Array) -> tuple[Array, Array]:
    """The chord of a line that misses gets a negative length."""
    travel2 = _dot(travel, travel)
    middle = -_dot(start, travel) / travel2
    nearest = start + middle * travel
    room = 1 - _dot(nearest, nearest)
    half = np.copysign(np.sqrt(np.abs(room) / travel2), room)
    return middle - half, middle + half


def parse_volume(text: str) -> Volume:
    """`[box:|ellipsoid:]`, then a preset or radial, in-track and cross-track half-sizes in km."""
    shape, _, size = text.strip().lower().rpartition(":")
    try:
        half_km = PRESETS.get(size) or tuple(map(float, size.replace("x", ",").split(",")))
    except ValueError:
        half_km = ()
    sizes_fit = len(half_km) == 3 and all(0 < km <= _MOST_HALF_KM for km in half_km)
    if shape not in ("", "box", "ellipsoid") or not sizes_fit:
        raise InputError(
            f"{text!r} is not a volume; give ellipsoid:R,T,N or box:R,T,N with half-sizes "
            f"up to {_MOST_HALF_KM} km, or one of {', '.join(PRESETS)}"
        )
    return Volume(shape == "box", half_km)


def _offset_rtn_km(states: Array) -> Array:
    """Where (3, ...) the second of each pair of states (..., 2, 6) is, as the first sees it."""
    _, _, *offset_km = native().separations(np.ascontiguousarray(states).reshape(-1, 2, 6))
    return np.reshape(offset_km, (3, *states.shape[:-2]))


def _speed_km_s(states: Array) -> Array:
    return length(states[:, 1, 3:] - states[:, 0, 3:]) + _LEAST_SPEED_KM_S


def _bend_km_s2(states: Array, reach_km: float, for_s: Array | float) -> Array:
    """The most that each pair accelerates in the turning RTN frame, from now for some time."""
    turn_rad_s = np.sqrt(2 * MU_KM3_S2 / length(states[:, 0, :3]) ** 3)  # no orbit turns faster
    tide_km_s2 = turn_rad_s**2 * reach_km
    speed_km_s = _speed_km_s(states) + tide_km_s2 * for_s
    return np.asarray(2 * turn_rad_s * speed_km_s + 4 * tide_km_s2)


def _straight_for_us(states: Array, reach_km: float, steps: int) -> Array:
    """A step over which each pair's path stays within _SAG_KM of a line, so many times running."""
    bend_km_s2 = _bend_km_s2(states, reach_km, steps * _LONGEST_STEP_S)
    return np.asarray(np.minimum(np.sqrt(8 * _SAG_KM / bend_km_s2), _LONGEST_STEP_S) * SECOND_US)


def _states_at(backend: Backend, pairs: Array, times_us: Array) -> Array:
    """The states (n, times, 2, 6) of pairs of tracks (n, 2), each at its own times (n, times)."""
    count, times = times_us.shape
    # The times of one track lie together, so that they can share the processor's lanes.
    states = backend.states_at(pairs.repeat(times), times_us.repeat(2, axis=0).ravel())
    return states.reshape(count, 2, times, 6).swapaxes(1, 2)


def _may_enter(volume: Volume, states: Array) -> Array:
    """Most fast passes stay too high or too low: the two radii change little while one lasts."""
    radius_km = length(states[..., :3])
    climb_km_s = (states[..., :3] * states[..., 3:]).sum(axis=2) / radius_km
    lasts_s = _PASSAGE_SHARE * volume.reach_km / _speed_km_s(states)
    by_climb_km = (np.abs(climb_km_s[:, 1] - climb_km_s[:, 0]) + _CLIMB_SLACK_KM_S) * lasts_s
    by_gravity_km = MU_KM3_S2 / radius_km[:, 0] ** 2 * lasts_s**2
    by_curvature_km = volume.reach_km**2 / (2 * _LOWEST_RADIUS_KM)
    most_change_km = by_climb_km + by_gravity_km + by_curvature_km
    least_height_km = np.abs(radius_km[:, 1] - radius_km[:, 0]) - most_change_km
    return np.asarray((lasts_s > _FAST_PASS_S) | (least_height_km <= volume.half_km[0]))


def _comes_near(volume: Volume, backend: Backend, events: Array) -> Array:
    """A fast pass is judged by two chords, from TCA until it has surely left the sphere."""
    states = events["state"]
    lasts_s = _PASSAGE_SHARE * volume.reach_km / _speed_km_s(states)
    bend_km_s2 = _bend_km_s2(states, _PASSAGE_SHARE * volume.reach_km, lasts_s)
    sag_km = bend_km_s2 * lasts_s**2 / 8 + _CLIMB_SLACK_KM_S * lasts_s / 4 + _SAG_KM
    # The volume, enlarged by this, holds every point that lies within the sag of it.
    enlargement = 1 + sag_km / min(volume.half_km)
    here_km = _offset_rtn_km(states) / enlargement

    either_way_us = lasts_s.clip(None, _FAST_PASS_S)[:, None] * [-SECOND_US, SECOND_US]
    ends = _states_at(backend, events["track"], events["tca_us"][:, None] + either_way_us)
    comes_near = lasts_s > _FAST_PASS_S
    for end in ends.swapaxes(0, 1):
        there_km = _offset_rtn_km(end)
        enters, leaves = volume.crossing(here_km, there_km / enlargement)
        has_left = _dot(there_km, there_km) > volume.reach_km**2  # false beyond the end of a life
        comes_near |= (enters <= leaves) | ~has_left
    return np.asarray(comes_near)


def _first_and_last_inside_us(
    volume: Volume, path_km: Array, times_us: Array, is_walked: Array
) -> tuple[Array, Array]:
    """Of paths (3, n, steps + 1), in the steps (n, steps) that are walked; infinite if never."""
    pieces = volume.crossing(path_km[..., :-1].reshape(3, -1), path_km[..., 1:].reshape(3, -1))
    enters, leaves = (share.reshape(is_walked.shape) for share in pieces)
    is_inside = is_walked & (enters <= leaves)
    walker = np.arange(len(times_us))
    first = is_inside.argmax(axis=1)
    last = is_inside.shape[1] - 1 - is_inside[:, ::-1].argmax(axis=1)
    step_us = times_us[:, 1] - times_us[:, 0]
    enters_us = times_us[walker, first] + enters[walker, first] * step_us
    leaves_us = times_us[walker, last] + leaves[walker, last] * step_us
    is_ever_inside = is_inside[walker, first]
    return (
        np.where(is_ever_inside, np.minimum(enters_us, leaves_us), np.inf),
        np.where(is_ever_inside, np.maximum(enters_us, leaves_us), -np.inf),
    )


def passage_us(
    volume: Volume, backend: Backend, events: Array, within: Window | None = None
) -> tuple[Array, Array]:
    """First entry and last exit of the second track around each EVENT; infinite if it stays out.

    It walks out from TCA both ways until the pair leaves the enclosing sphere or starts to close
    again, where the next minimum takes over. Given a window, it walks only until it knows whether
    the pair is in the volume `within` that.
    """
    entry_us = np.full(len(events), np.inf)
    exit_us = np.full(len(events), -np.inf)
    candidates = np.flatnonzero(_may_enter(volume, events["state"]))
    candidates = candidates[_comes_near(volume, backend, events.take(candidates))]

    # A walk for each way from each event.
    walking = candidates.repeat(2)
    direction = np.tile([-1, 1], len(candidates))
    now_us = events["tca_us"][walking]
    states = events["state"][walking]
    steps = _FIRST_STEPS
    while len(walking):
        step_us = direction * _straight_for_us(states, volume.reach_km, steps)
        times_us = now_us[:, None] + step_us[:, None] * np.arange(steps + 1)
        ahead = _states_at(backend, events["track"][walking], times_us[:, 1:])
        path_km = np.concatenate([_offset_rtn_km(states)[..., None], _offset_rtn_km(ahead)], axis=2)

        distance_km = np.sqrt(_dot(path_km, path_km))
        goes_on = distance_km[:, 1:] <= volume.reach_km
        goes_on &= np.diff(distance_km, axis=1) > -_ROUNDING_KM
        goes_on &= np.abs(times_us[:, 1:] - events["tca_us"][walking, None]) < DAY_US
        if within:
            goes_on &= within.holds(times_us[:, 1:])
        still = goes_on.all(axis=1)

        last_step = np.where(still, steps, goes_on.argmin(axis=1))  # the one that ends it counts
        is_walked = np.arange(steps) <= last_step[:, None]
        first_us, last_us = _first_and_last_inside_us(volume, path_km, times_us, is_walked)
        np.minimum.at(entry_us, walking, first_us)
        np.maximum.at(exit_us, walking, last_us)

        if within:
            still &= ~((entry_us <= within.end_us) & (exit_us >= within.start_us))[walking]
        walking = walking[still]
        direction = direction[still]
        now_us = times_us[still, -1]
        states = ahead[still, -1]
        steps = min(2 * steps, _MOST_STEPS)
    return entry_us, exit_us
