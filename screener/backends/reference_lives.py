"""When the reference's paths fail: it looks hourly, and closely around any doubtful state."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from screener.backends.protocol import FOREVER_US, LIFE, Job
from screener.backends.reference_paths import ElementPath, Path, states_of
from screener.basics.status import Status
from screener.basics.table import Array
from screener.basics.time import DAY_US, HOUR_US, MINUTE_US, SECOND_US

_MU_KM3_S2 = 398600.8
_EARTH_KM = 6378.135

_COARSE_US = HOUR_US
_MOST_COARSE_LOOKS = 20_000
_LOOKS_AT_ONCE = 30_000
_DOUBTFUL_PERIGEE_KM = _EARTH_KM + 50
_DOUBTFUL_GROWTH = 1 / 0.6  # of the semi-major axis since the epoch

_LONGEST_STRETCH_US = 2 * DAY_US
_FINE_US = 5 * SECOND_US
_STRIDE = 12  # fine steps
_GRAZING_KM = _EARTH_KM + 10  # a radius sags by under g t² / 8, or 4.4 km, within a stride
_LONGEST_RIPPLE_US = 225 * MINUTE_US  # slower orbits get none from drag
_RIPPLE_MARGIN = 1.1


class Edge(NamedTuple):
    """Where a life begins or ends, and the status of the path beyond."""

    time_us: float
    status: int


class _Course:
    """A set's path one way from its epoch. Ages count that way."""

    def __init__(self, path: ElementPath, direction: int) -> None:
        self._path = path
        self._direction = direction

    def _status(self, age_us: int) -> int:
        return self._path.status(self._path.epoch_us + self._direction * int(age_us))

    def _states(self, ages_us: Array) -> tuple[Array, Array, Array]:
        return self._path.states(self._path.epoch_us + self._direction * ages_us)

    def _bisect(self, good_us: int, bad_us: int) -> int:
        while bad_us - good_us > 1:
            middle_us = (good_us + bad_us) // 2
            if self._status(middle_us):
                bad_us = middle_us
            else:
                good_us = middle_us
        return bad_us

    def _failure_among(self, ages_us: Array) -> int | None:
        errors, _, _ = self._states(ages_us)
        # Only `_status` knows an unphysical orbit, and one stays so: the last time shows it.
        suspect = int(np.argmax(errors != 0)) if errors.any() else len(errors) - 1
        if not self._status(ages_us[suspect]):
            return None
        good_us = ages_us[max(suspect - 1, 0)]
        if self._status(good_us):
            good_us = ages_us[0]
        return self._bisect(int(good_us), int(ages_us[suspect]))

    def _failure_between(self, from_us: int, to_us: int) -> int | None:
        """Goes in strides, and in fine steps through those that graze the ground or fail."""
        ages_us = np.append(np.arange(from_us, to_us, _FINE_US), to_us)
        errors, position_km, _ = self._states(np.append(ages_us[::_STRIDE], to_us))
        is_clear = (errors == 0) & (np.linalg.norm(position_km, axis=1) > _GRAZING_KM)
        is_wanted = ~(is_clear[:-1] & is_clear[1:]).repeat(_STRIDE)[: len(ages_us)]
        is_wanted[[0, -1]] = True
        stop = np.argmax(errors != 0) * _STRIDE + 1 if errors.any() else None
        return self._failure_among(ages_us[:stop][is_wanted[:stop]])

    def _dip_before(self, age_us: int) -> int | None:
        """A failure in the revolution before an age.

        Drag gives the eccentricity a trend and a ripple of one revolution. So it may leave its
        range for less than a stride, and the trend repeats that in each later revolution.
        """
        period_us = min(2 * np.pi / self._path.satrec.no_kozai * MINUTE_US, _LONGEST_RIPPLE_US)
        from_us = max(age_us - int(_RIPPLE_MARGIN * period_us), 0)
        return self._failure_among(np.append(np.arange(from_us, age_us, _FINE_US), age_us))

    def _stretches(self, ages_us: Array, is_doubtful: Array) -> Iterator[tuple[int, int]]:
        """From a day before each doubtful look until the next look, joined where they meet."""
        looks = np.flatnonzero(is_doubtful)
        begins_us = (ages_us.take(looks - 1, mode="clip") - DAY_US).clip(0).tolist()
        ends_us = ages_us.take(looks + 1, mode="clip").tolist()
        from_us = to_us = begins_us[0]
        for begin_us, end_us in zip(begins_us, ends_us, strict=True):
            if begin_us > to_us or to_us - from_us > _LONGEST_STRETCH_US:
                yield from_us, to_us
                from_us = max(begin_us, to_us)
            to_us = end_us
            if self._status(to_us):
                break
        yield from_us, to_us

    def first_failure(self, ages_us: Array, is_doubtful: Array) -> Edge | None:
        """From the hourly looks, of which some are doubtful."""
        for from_us, to_us in self._stretches(ages_us, is_doubtful):
            failure_us = self._failure_between(from_us, to_us)
            if failure_us is not None:
                break
        else:
            failure_us = self._dip_before(to_us)
        if failure_us is None:
            return None
        while failure_us and (earlier_us := self._dip_before(failure_us - 1)) is not None:
            failure_us = earlier_us
        return Edge(self._path.epoch_us + self._direction * failure_us, self._status(failure_us))


def _doubtful(errors: Array, position_km: Array, velocity_km_s: Array, axis_km: Array) -> Array:
    """Whether each state failed, or its orbit suggests that it soon will."""
    radius2_km2 = np.einsum("ij,ij->i", position_km, position_km)
    speed2_km2_s2 = np.einsum("ij,ij->i", velocity_km_s, velocity_km_s)
    outward_km2_s = np.einsum("ij,ij->i", position_km, velocity_km_s)
    per_axis_km = 2 / np.sqrt(radius2_km2) - speed2_km2_s2 / _MU_KM3_S2
    semi_latus_km = (radius2_km2 * speed2_km2_s2 - outward_km2_s**2) / _MU_KM3_S2
    eccentricity = np.sqrt(np.abs(1 - semi_latus_km * per_axis_km))
    stays_high = semi_latus_km / (1 + eccentricity) > _DOUBTFUL_PERIGEE_KM
    keeps_its_size = per_axis_km * axis_km > 1 / _DOUBTFUL_GROWTH
    return np.asarray(~((errors == 0) & stays_high & keeps_its_size))


def _look_counts(spans_us: Array) -> Array:
    return np.asarray(np.minimum(spans_us // _COARSE_US + 2, _MOST_COARSE_LOOKS))


def _failures_of_batch(
    paths: list[ElementPath], spans_us: Array, direction: int
) -> list[Edge | None]:
    counts = _look_counts(spans_us)
    stops = np.cumsum(counts)
    firsts = stops - counts
    owner = np.arange(len(paths)).repeat(counts)
    share = (np.arange(stops[-1]) - firsts[owner]) / (counts - 1)[owner]
    ages_us = (share * spans_us[owner]).astype(np.int64)
    epochs_us = np.array([path.epoch_us for path in paths])
    errors, states = states_of(paths, owner, epochs_us[owner] + direction * ages_us)
    axis_km = _EARTH_KM * np.array([path.satrec.a for path in paths])
    is_doubtful = _doubtful(errors, states[:, :3], states[:, 3:], axis_km[owner])

    failures: list[Edge | None] = [None] * len(paths)
    for index in np.unique(owner[is_doubtful]).tolist():
        own = slice(firsts[index], stops[index])
        course = _Course(paths[index], direction)
        failures[index] = course.first_failure(ages_us[own], is_doubtful[own])
    return failures


def _first_failures(
    sets: dict[int, ElementPath], spans_us: Array, direction: int
) -> dict[int, Edge]:
    """By track: the first failure within a span from the epoch. A negative span asks for none."""
    tracks = np.array(list(sets), int)
    tracks = tracks[spans_us[tracks] >= 0]
    batch_of_track = np.cumsum(_look_counts(spans_us[tracks])) // _LOOKS_AT_ONCE
    failures: dict[int, Edge] = {}
    for batch in np.unique(batch_of_track):
        own = tracks[batch_of_track == batch].tolist()
        edges = _failures_of_batch([sets[track] for track in own], spans_us[own], direction)
        failures |= {track: edge for track, edge in zip(own, edges, strict=True) if edge}
    return failures


def lives_of(job: Job, paths: list[Path]) -> Array:
    """A LIFE for each track: its first good moment and its first bad one, in the job's span."""
    tracks = job.tracks
    lives = np.zeros(len(tracks), LIFE)
    lives["high_km"] = np.inf
    lives["begin_us"] = -FOREVER_US
    lives["end_us"] = FOREVER_US
    begins = lives[["begin_us", "begin_status"]]
    ends = lives[["end_us", "end_status"]]

    sets = {}
    for track, path in enumerate(paths):
        if isinstance(path, ElementPath):
            if status := path.status(path.epoch_us):
                begins[track] = ends[track] = Edge(path.epoch_us, status)
            else:
                sets[track] = path

    from_us = np.clip(job.begin_us, tracks["begin_us"], tracks["end_us"])
    to_us = np.clip(job.end_us, tracks["begin_us"], tracks["end_us"])
    past_us = (tracks["epoch_us"] - from_us).astype(np.int64)
    future_us = (to_us - tracks["epoch_us"]).astype(np.int64)
    for track, failure in _first_failures(sets, past_us, -1).items():
        begins[track] = Edge(failure.time_us + 1, failure.status)
    for track, failure in _first_failures(sets, future_us, 1).items():
        ends[track] = failure

    begins_later = tracks["begin_us"] > lives["begin_us"]
    lives["begin_us"][begins_later] = tracks["begin_us"][begins_later]
    lives["begin_status"][begins_later] = Status.NO_EPHEMERIS
    ends_sooner = tracks["end_us"] + 1 < lives["end_us"]
    lives["end_us"][ends_sooner] = tracks["end_us"][ends_sooner] + 1
    lives["end_status"][ends_sooner] = Status.NO_EPHEMERIS
    return lives
