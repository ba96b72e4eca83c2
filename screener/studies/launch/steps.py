"""Paths as the turning Earth sees them, in straight steps whose error is known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import SECOND_US

SPIN_RAD_S = 7.292115855e-5  # of the Earth in TEME, whose equinox precesses

# Gives the states (n, 6) of pairs of track and time.
Paths: TypeAlias = Callable[[Array, Array], Array]

_RADIUS_SLACK_KM = 0.1  # the radius can bend both ways in a step, and that may hide this much


def earth_fixed(states_teme: Array, elapsed_us: Array) -> Array:
    """States (n, 6) in the axes that were TEME's some time ago, and have turned with the Earth."""
    angle_rad = elapsed_us * (SPIN_RAD_S / SECOND_US)
    cos = np.cos(angle_rad)
    sin = np.sin(angle_rad)
    x, y, _, vx, vy, _ = states_teme.T
    turned = states_teme.copy()
    turned[:, 0] = cos * x + sin * y
    turned[:, 1] = cos * y - sin * x
    turned[:, 3] = cos * vx + sin * vy + SPIN_RAD_S * turned[:, 1]
    turned[:, 4] = cos * vy - sin * vx - SPIN_RAD_S * turned[:, 0]
    return turned


def without_spin(states: Array) -> Array:
    """Earth-fixed states (n, 6) with their inertial velocities, in the same axes."""
    inertial = states.copy()
    inertial[:, 3] -= SPIN_RAD_S * states[:, 1]
    inertial[:, 4] += SPIN_RAD_S * states[:, 0]
    return inertial


def dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", first, second))


@dataclass(frozen=True)
class Steps:
    """Parts of tracks, with the Earth-fixed states (n, 6) at their two ends."""

    track: Array
    begin_us: Array
    end_us: Array
    begin: Array
    end: Array

    def take(self, rows: Array) -> "Steps":
        return Steps(
            self.track[rows],
            self.begin_us[rows],
            self.end_us[rows],
            self.begin.take(rows, axis=0),
            self.end.take(rows, axis=0),
        )

    def halves(self, paths: Paths) -> "Steps":
        """All the first halves, and then all the second."""
        middle_us = (self.begin_us + self.end_us) // 2
        middle = paths(self.track, middle_us)
        return Steps(
            np.tile(self.track, 2),
            np.concatenate([self.begin_us, middle_us]),
            np.concatenate([middle_us, self.end_us]),
            np.concatenate([self.begin, middle]),
            np.concatenate([middle, self.end]),
        )

    @cached_property
    def length_us(self) -> Array:
        return np.asarray(self.end_us - self.begin_us)

    @cached_property
    def chord_km(self) -> Array:
        return np.asarray(self.end[:, :3] - self.begin[:, :3])

    @cached_property
    def bend_km(self) -> Array:
        """How far the path may be from one that follows the chord at a steady speed.

        It is the larger of the two tangents' departures from the chord: four times what a steady
        force or any cubic needs, twice what a burn needs, and enough for a jump.
        """
        length_s = self.length_us[:, None] / SECOND_US
        leaves_km = length(self.begin[:, 3:] * length_s - self.chord_km)
        arrives_km = length(self.end[:, 3:] * length_s - self.chord_km)
        return np.asarray(np.maximum(leaves_km, arrives_km))

    def radius_bounds_km(self) -> tuple[Array, Array]:
        """The least and greatest distance from the Earth's centre, by the reasoning of the bend."""
        begin_km = length(self.begin[:, :3])
        end_km = length(self.end[:, :3])
        length_s = self.length_us / SECOND_US
        first_climb_km = dot(self.begin[:, :3], self.begin[:, 3:]) / begin_km * length_s
        last_climb_km = dot(self.end[:, :3], self.end[:, 3:]) / end_km * length_s
        rise_km = end_km - begin_km
        bend_km = np.maximum(np.abs(first_climb_km - rise_km), np.abs(last_climb_km - rise_km))
        bend_km += _RADIUS_SLACK_KM
        return np.minimum(begin_km, end_km) - bend_km, np.maximum(begin_km, end_km) + bend_km


def steps_along(paths: Paths, tracks: Array, begin_us: Array, end_us: Array, most_us: int) -> Steps:
    """Cuts a span of each track into steps. No span may be empty."""
    knot_counts = -((begin_us - end_us) // most_us) + 1
    span = np.arange(len(tracks)).repeat(knot_counts)
    place = np.arange(len(span)) - (np.cumsum(knot_counts) - knot_counts)[span]
    knot_us = np.minimum(begin_us[span] + place * most_us, end_us[span])
    states = paths(tracks[span], knot_us)
    ends = np.flatnonzero(place)
    return Steps(
        tracks[span[ends]],
        knot_us[ends - 1],
        knot_us[ends],
        states.take(ends - 1, axis=0),
        states.take(ends, axis=0),
    )
