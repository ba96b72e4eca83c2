"""Candidate states (m, 6) at time zero, from which rough fits start."""

import numpy as np

from screener.basics.frames import MU_KM3_S2, length, unit
from screener.basics.table import Array
from screener.orbits.conics import coast, gauss, inverse_axis_per_km, lambert, middle_state
from screener.orbits.rough_fit import with_inverse_axis
from screener.orbits.sightings import Sightings

_QUICKEST_PERIOD_S = 5000
_MOST_REVOLUTIONS = 50
_POSITIONS_TRIED = 6
_RADII_KM = np.array([6650, 6900, 7200, 7800, 9000, 12e3, 18e3, 26.6e3, 35e3, 42.2e3, 7e4, 15e4])
_REVOLUTIONS_MISCOUNTED = np.arange(-2, 3)


def _at_time_zero(states: Array, time_s: float) -> Array:
    return coast(states.reshape(-1, 6), np.array([-time_s]))[:, 0]


def _from_positions(seen: Sightings) -> list[Array]:
    """Gibbs or Herrick-Gibbs on threes, and Lambert on twos: several, as any fix may be wild."""
    seen = seen.spread(_POSITIONS_TRIED)
    times_s = seen.time_s
    position_km = seen.position_km
    seeds = []
    for first in range(len(seen) - 2):
        three = slice(first, first + 3)
        state = middle_state(times_s[three], position_km[three])
        seeds.append(_at_time_zero(state, times_s[first + 1]))
    # The nearer in time two positions are, the fewer ways there are between them.
    for first in np.argsort(np.diff(times_s))[:2]:
        flight_s = times_s[first + 1] - times_s[first]
        revolutions = min(int(flight_s // _QUICKEST_PERIOD_S), _MOST_REVOLUTIONS)
        states = lambert(position_km[[first]], position_km[[first + 1]], flight_s, revolutions)
        seeds.append(_at_time_zero(states, times_s[first]))
    return seeds


def _from_angles(seen: Sightings) -> list[Array]:
    """Gauss's roots; and, since noise and long arcs defeat him, Lambert at guessed heights."""
    three = seen.spread(3)
    seeds = [
        _at_time_zero(middle_state(three.time_s, position_km), three.time_s[1])
        for position_km in gauss(three.time_s, three.site_km, three.direction)
    ]
    points_km = three.points_km(_RADII_KM)
    shorter = int(np.diff(three.time_s).argmin())
    for first, last in ((0, 2), (shorter, shorter + 1)):
        flight_s = three.time_s[last] - three.time_s[first]
        states = lambert(points_km[:, first], points_km[:, last], flight_s)
        seeds.append(_at_time_zero(states[inverse_axis_per_km(states) > 0], three.time_s[first]))
    return seeds


def fresh_seeds(seen: Sightings) -> Array:
    positions = seen.take(seen.is_position).at_distinct_times()
    lines = seen.at_distinct_times()
    seeds = [np.empty((0, 6))]
    if len(positions) >= 2:
        seeds += _from_positions(positions)
    elif len(lines) >= 3:
        seeds += _from_angles(lines)
    return np.concatenate(seeds)


def rephased(states: Array, later: Sightings) -> Array:
    """Candidates with their periods changed, so that they come round in time for one sighting.

    The count of revolutions until then may be wrong, so each candidate gives several.
    """
    (time_s,) = later.time_s
    arrivals = coast(states, later.time_s)[:, 0]
    radial = unit(arrivals[:, :3])
    forward = unit(np.cross(np.cross(radial, arrivals[:, 3:]), radial))
    point_km = later.points_km(length(states[:, :3]))[:, 0]
    behind_rad = np.arctan2((point_km * forward).sum(axis=1), (point_km * radial).sum(axis=1))
    motion_rad_s = np.sqrt(MU_KM3_S2 * inverse_axis_per_km(states) ** 3)
    motions = motion_rad_s + (behind_rad + 2 * np.pi * _REVOLUTIONS_MISCOUNTED[:, None]) / time_s
    inverse_axes = np.cbrt(np.where(motions > 0, motions, np.nan) ** 2 / MU_KM3_S2)
    return with_inverse_axis(np.tile(states, (len(motions), 1)), inverse_axes.ravel())
