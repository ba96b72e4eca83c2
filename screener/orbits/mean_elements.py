"""SGP4 run backwards: the element sets that give some states at their epochs.

The search is in equinoctial elements, which stay smooth for round and equatorial orbits. A row of
them holds the logarithm of the mean motion in rev/day, the eccentricity vector (2), the tilt of
the plane (2) and the mean longitude in radians. So a small change of any is about an angle.
`sense` is -1 for a retrograde orbit, whose angles are counted the other way round, and else 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.frames import MU_KM3_S2, length, unit
from screener.basics.kepler import elements_of
from screener.basics.table import Array
from screener.basics.time import as_times, as_us
from screener.objects.catalog import Catalog

TILT = slice(3, 5)
LONGITUDE = 5

_FOUND_KM = 1e-3
_EXACT_KM = 1e-4  # the search stops here
_MOTIONS_REV_DAY = (0.001, 20)  # that a file of element sets may hold
_MOST_ECCENTRICITY = 0.9999
_MOST_STEPS = 15
_NUDGE = 1e-8
_MOST_STRIDE = 1.0
_EQUATORIAL_DEG = 0.1
_ROLLS_DEG = (0, 0.003, -0.003, 0.01, -0.01, 0.02, -0.02, 0.035, -0.035, 0.05, -0.05)


def sense_of(inclination_deg: Array) -> Array:
    return np.where(inclination_deg > 90, -1.0, 1.0)


def to_equinoctial(columns: Any, sense: Array) -> Array:
    """Rows (n, 6) from the columns of a catalog."""
    node_rad = np.radians(columns["node_deg"])
    apse_rad = np.radians(columns["perigee_deg"]) + sense * node_rad
    from_pole_deg = 90 + sense * (columns["inclination_deg"] - 90)
    tilt = np.tan(np.radians(from_pole_deg) / 2)
    elements = [
        np.log(columns["mean_motion_rev_day"]),
        columns["eccentricity"] * np.cos(apse_rad),
        columns["eccentricity"] * np.sin(apse_rad),
        tilt * np.cos(node_rad),
        tilt * np.sin(node_rad),
        apse_rad + np.radians(columns["anomaly_deg"]),
    ]
    return np.stack(elements, axis=-1)


def from_equinoctial(elements: Array, sense: Array) -> dict[str, Array]:
    """The columns of a catalog from rows (n, 6), brought within the limits of an element set."""
    log_motion, shape_x, shape_y, tilt_x, tilt_y, longitude_rad = elements.T
    node_rad = np.arctan2(tilt_y, tilt_x)
    apse_rad = np.arctan2(shape_y, shape_x)
    from_pole_deg = np.degrees(2 * np.arctan(np.hypot(tilt_x, tilt_y)))
    return {
        "mean_motion_rev_day": np.exp(log_motion).clip(*_MOTIONS_REV_DAY),
        "eccentricity": np.hypot(shape_x, shape_y).clip(max=_MOST_ECCENTRICITY),
        "inclination_deg": 90 + sense * (from_pole_deg - 90),
        "node_deg": np.degrees(node_rad) % 360,
        "perigee_deg": np.degrees(apse_rad - sense * node_rad) % 360,
        "anomaly_deg": np.degrees(longitude_rad - apse_rad) % 360,
    }


def states_at_epochs(sets: Catalog) -> Array:
    """What SGP4 gives, (n, 6); not-a-number where it fails."""
    if not len(sets):
        return np.empty((0, 6))
    epoch_us = as_us(sets.epoch)
    job = element_job(sets, epoch_us.min(), epoch_us.max())
    # No track is needed away from its epoch, so the back end need not look for its decay.
    job.tracks["begin_us"] = epoch_us
    job.tracks["end_us"] = epoch_us
    return Cpu(job, threads=1).states_at(np.arange(len(sets)), epoch_us)


@dataclass(frozen=True)
class MeanElements:
    """A set for each state. Where `found` is false the set means nothing: leave it out."""

    sets: Catalog  # with an epoch, elements and B*, but no number or name
    found: Array
    miss_km: Array
    miss_km_s: Array


@dataclass(frozen=True)
class _Goals:
    """The states (n, 6) to be returned, and what is fixed about the set of each."""

    states: Array
    epoch_us: Array
    bstar: Array
    sense: Array

    def take(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def sets(self, elements: Array) -> Catalog:
        fixed = {
            "norad": np.zeros(len(elements), int),
            "epoch": as_times(self.epoch_us),
            "bstar": self.bstar,
        }
        return Catalog(fixed | from_equinoctial(elements, self.sense))

    def states_from(self, elements: Array) -> Array:
        return states_at_epochs(self.sets(elements))

    def osculating(self, states: Array) -> Array:
        return to_equinoctial(elements_of(states), self.sense)

    def shortfall(self, states: Array) -> Array:
        """The osculating elements of the goals, less those of some states."""
        return _difference(self.osculating(self.states), self.osculating(states))

    def miss_km(self, states: Array) -> Array:
        """Of position, or of velocity over a radian of the orbit; infinite without a state."""
        apart = states - self.states
        radian_s = np.sqrt(length(self.states[:, :3]) ** 3 / MU_KM3_S2)
        miss_km = np.maximum(length(apart[:, :3]), length(apart[:, 3:]) * radian_s)
        return np.where(np.isnan(miss_km), np.inf, miss_km)


_Step = Callable[[_Goals, Array, Array], Array]  # from elements and their states, to a change


def _difference(first: Array, second: Array) -> Array:
    apart = first - second
    apart[:, LONGITUDE] = (apart[:, LONGITUDE] + np.pi) % (2 * np.pi) - np.pi
    return apart


def _plain_step(goals: _Goals, elements: Array, states: Array) -> Array:
    """Mean and osculating elements differ little, so they change by nearly the same."""
    return goals.shortfall(states)


def _newton_step(goals: _Goals, elements: Array, states: Array) -> Array:
    reached = goals.osculating(states)
    nudged = [goals.states_from(elements + nudge) for nudge in _NUDGE * np.eye(6)]
    slopes = [_difference(goals.osculating(moved), reached) / _NUDGE for moved in nudged]
    jacobian = np.nan_to_num(np.stack(slopes, axis=-1))
    return np.asarray(np.linalg.pinv(jacobian) @ goals.shortfall(states)[..., None])[..., 0]


def _pursued(goals: _Goals, start: Array, step_of: _Step) -> tuple[Array, Array]:
    """The best elements (n, 6) on the way from `start`, and their misses (n,)."""
    best = start.copy()
    least_miss_km = np.full(len(start), np.inf)
    rows = np.arange(len(start))
    elements = start
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        states = goals.take(rows).states_from(elements)
        miss_km = goals.take(rows).miss_km(states)
        is_better = miss_km < least_miss_km[rows]
        best[rows[is_better]] = elements[is_better]
        least_miss_km[rows[is_better]] = miss_km[is_better]

        goes_on = np.isfinite(miss_km) & (miss_km > _EXACT_KM)
        rows = rows[goes_on]
        step = step_of(goals.take(rows), elements[goes_on], states[goes_on])
        elements = elements[goes_on] + step.clip(-_MOST_STRIDE, _MOST_STRIDE)
    return best, least_miss_km


def _solved(goals: _Goals) -> tuple[Array, Array]:
    """Elements (n, 6) and their misses (n,): by plain steps, then by Newton's where those fail."""
    elements, miss_km = _pursued(goals, goals.osculating(goals.states), _plain_step)
    left = miss_km > _EXACT_KM
    elements[left], miss_km[left] = _pursued(goals.take(left), elements[left], _newton_step)
    return elements, miss_km


def _rolled(states: Array, angle_deg: float) -> Array:
    """The same positions, with the plane of each orbit turned a little about its position."""
    sideways_km_s = np.cross(unit(states[:, :3]), states[:, 3:])
    return np.hstack([states[:, :3], states[:, 3:] + np.radians(angle_deg) * sideways_km_s])


def mean_elements(states_teme: Array, epoch_us: Any, bstar: Any = 0.0) -> MeanElements:
    """The SGP4 sets that give states (n, 6), in km and km/s, at their epochs.

    `epoch_us` and `bstar` are each one number or n. A set that is found returns the position to
    a metre, and the velocity as well, with one exception. In deep space, SDP4 cannot give every
    plane within a few hundredths of a degree of the equator. The set then has a plane near by,
    through the same position, and the velocity is off by up to 3 m/s: see `miss_km_s`.

    None is found for a state that is underground, escapes, goes past the Moon or falls so steeply
    that it makes over 20 revolutions a day. Other orbits whose perigee is underground do get a
    set, which decays when it comes down.
    """
    count = len(states_teme)
    # Escapes and states that are not numbers only ever fail the test of the miss.
    with np.errstate(all="ignore"):
        osculating = elements_of(states_teme)
        sense = sense_of(osculating["inclination_deg"])
        goals = _Goals(states_teme, np.full(count, epoch_us), np.full(count, bstar, float), sense)
        is_closed = osculating["eccentricity"] < _MOST_ECCENTRICITY
        is_equatorial = osculating["inclination_deg"] < _EQUATORIAL_DEG

        elements = np.zeros((count, 6))
        found = np.zeros(count, bool)
        rows = np.flatnonzero(is_closed & np.isfinite(osculating["inclination_deg"]))
        for roll_deg in _ROLLS_DEG:
            wanted = replace(goals.take(rows), states=_rolled(states_teme[rows], roll_deg))
            elements[rows], miss_km = _solved(wanted)
            found[rows] = miss_km < _FOUND_KM
            rows = rows[is_equatorial[rows] & ~found[rows]]
        apart = goals.states_from(elements) - states_teme
    return MeanElements(goals.sets(elements), found, length(apart[:, :3]), length(apart[:, 3:]))
