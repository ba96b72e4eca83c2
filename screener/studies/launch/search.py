"""Finds closures without trying lift-off times one by one.

On the turning Earth the flight is one fixed curve. If an object passes near it at a time t, at
the place that the vehicle reaches after f, then the lift-off t - f is closed. So the plane of t and
f is cut into cells, each a step of an object and a step of the flight. Widening the separation by
the two steps' bends gives the lift-offs that a cell may close, and narrowing it those that it
surely closes. A cell that may close more than is known is quartered, until its bends are a metre.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.backends.protocol import Backend
from screener.basics.errors import ScreenerError
from screener.basics.frames import apply, length, rtn_axes
from screener.basics.table import Array
from screener.basics.time import SECOND_US, iso
from screener.studies.launch.cells import Cells
from screener.studies.launch.flight import Flight
from screener.studies.launch.spans import Closed, Spans, Timeline, merged
from screener.studies.launch.steps import Steps, dot, earth_fixed, steps_along, without_spin

_FIRST_STEP_US = 120 * SECOND_US
_SHORTEST_STEP_US = 1000  # a jump in a path never straightens out
_TOLERANCE_KM = 0.001
_ELLIPSOID_TOLERANCE_KM = 0.025  # its error only halves with the step, where a sphere's quarters
_ROUNDING_KM = 1e-4
_STEPS_PER_BATCH = 30_000  # of objects, so that the work stays in the processor's cache
_FLIGHT_STEPS_AT_ONCE = 32


@dataclass(frozen=True)
class _Pairs:
    """Cells, as rows of some steps of objects and of the flight."""

    objects: Steps
    flight: Steps
    object_rows: Array
    flight_rows: Array

    def take(self, cells: Array) -> "_Pairs":
        return _Pairs(self.objects, self.flight, self.object_rows[cells], self.flight_rows[cells])


@dataclass(frozen=True)
class _Verdict:
    """What some cells say."""

    possible: Spans  # the lift-offs that may be closed, for each of the `undecided`
    undecided: _Pairs
    sure: Closed


def _compacted(steps: Steps, rows: Array) -> tuple[Steps, Array]:
    """Only the steps in use, and their new rows."""
    is_used = np.zeros(len(steps.track), bool)
    is_used[rows] = True
    return steps.take(np.flatnonzero(is_used)), (np.cumsum(is_used) - 1)[rows]


def _overlapping_balls(
    first: Steps, first_km: Array, second: Steps, second_km: Array
) -> tuple[Array, Array]:
    """The pairs of rows whose steps, each widened by a distance, may touch."""

    def ball_km(steps: Steps, wider_km: Array) -> tuple[Array, Array]:
        centre_km = steps.begin[:, :3] + steps.chord_km / 2
        return centre_km, length(steps.chord_km) / 2 + steps.bend_km + wider_km

    # |c - d|^2 <= (r + s)^2, with the mixed terms as one product of matrices.
    c, r = ball_km(first, first_km)
    d, s = ball_km(second, second_km)
    mixed = np.column_stack([c, r]) @ np.column_stack([d, s]).T
    mixed -= (dot(d, d) - s**2) / 2
    first_rows, second_rows = np.nonzero(mixed >= (dot(c, c) - r**2)[:, None] / 2)
    return first_rows, second_rows


def _to_sphere(states: Array, stretch: Array) -> Array:
    """Matrices (n, 3, 3) that stretch offsets (n, 3) along the RTN axes of Earth-fixed states."""
    return np.asarray(stretch[:, :, None] * rtn_axes(without_spin(states)))


class Search:
    """`half_km` (objects, 3) is what to keep out of. The flight has the first lift-off's axes."""

    def __init__(
        self, backend: Backend, flight: Flight, liftoffs: Timeline, half_km: Array
    ) -> None:
        self._backend = backend
        self._flight = flight
        self._liftoffs = liftoffs
        self._object_of_track = backend.job.tracks["row"].copy()
        self._half_km = half_km[self._object_of_track]
        self._reach_km = self._half_km.max(axis=1)
        self._is_sphere = self._reach_km == self._half_km.min(axis=1)

        self._flight_steps = flight.steps(_FIRST_STEP_US)
        low_km, high_km = self._flight_steps.radius_bounds_km()
        self._flight_low_km = low_km - flight.doubt_km[self._flight_steps.track]
        self._flight_high_km = high_km + flight.doubt_km[self._flight_steps.track]
        rows = np.arange(len(low_km))
        self._flight_blocks = np.split(rows, rows[_FLIGHT_STEPS_AT_ONCE::_FLIGHT_STEPS_AT_ONCE])

        tracks = backend.job.tracks
        lives = backend.lives
        during_us = (liftoffs.start_us + flight.span_us[0], liftoffs.end_us + flight.span_us[1])
        begin_us = np.maximum(tracks["leg_begin_us"], np.ceil(lives["begin_us"]))
        end_us = np.minimum(tracks["leg_end_us"], lives["end_us"]) - 1  # neither holds its end
        self._begin_us = begin_us.clip(*during_us).astype(np.int64)
        self._end_us = end_us.clip(*during_us).astype(np.int64)

    def batches(self, is_wanted: Array) -> list[Array]:
        """The tracks of a mask of objects that share a height with the flight, in small groups."""
        lives = self._backend.lives
        is_near = is_wanted[self._object_of_track] & (self._begin_us < self._end_us)
        is_near &= lives["low_km"] - self._reach_km <= self._flight_high_km.max()
        is_near &= lives["high_km"] + self._reach_km >= self._flight_low_km.min()
        tracks = np.flatnonzero(is_near)
        step_count = ((self._end_us - self._begin_us)[tracks] // _FIRST_STEP_US).sum()
        parts = np.array_split(tracks, 1 + step_count // _STEPS_PER_BATCH)
        return [part for part in parts if len(part)]

    def closed_by(self, tracks: Array) -> Closed:
        closed = Closed.none()
        pairs = self._first_pairs(tracks)
        while len(pairs.object_rows):
            verdict = self._judged(pairs)
            closed = merged([closed, verdict.sure])
            pairs = self._quartered(verdict.undecided.take(~closed.spans.cover(verdict.possible)))
        return closed

    def _object_states(self, tracks: Array, times_us: Array) -> Array:
        states = self._backend.states_at(tracks, times_us)
        is_lost = np.isnan(states[:, 0])
        if is_lost.any():
            raise ScreenerError(
                f"SGP4 fails for an instant at {iso(times_us[is_lost][0])}, for a set of epoch "
                f"{iso(self._backend.job.tracks['epoch_us'][tracks[is_lost][0]])}; leave it out"
            )
        return earth_fixed(states, times_us - self._liftoffs.start_us)

    def _first_pairs(self, tracks: Array) -> _Pairs:
        """The cells whose steps share a height, a region and a lift-off."""
        spans_us = (self._begin_us[tracks], self._end_us[tracks])
        steps = steps_along(self._object_states, tracks, *spans_us, _FIRST_STEP_US)
        reach_km = self._reach_km[steps.track]
        low_km, high_km = steps.radius_bounds_km()
        low_km -= reach_km
        high_km += reach_km

        def may_meet(rows: Array | slice, lowest_km: Any, highest_km: Any, span_us: Any) -> Array:
            earliest_us, latest_us = span_us
            shares_height = (low_km[rows] <= highest_km) & (high_km[rows] >= lowest_km)
            is_early_enough = steps.begin_us[rows] - latest_us <= self._liftoffs.end_us
            is_late_enough = steps.end_us[rows] - earliest_us >= self._liftoffs.start_us
            return np.asarray(shares_height & is_early_enough & is_late_enough)

        flight = self._flight_steps
        object_rows = []
        flight_rows = []
        for block in self._flight_blocks:
            part = flight.take(block)
            heights_km = (self._flight_low_km[block].min(), self._flight_high_km[block].max())
            span_us = (part.begin_us[0], part.end_us[-1])
            rows = np.flatnonzero(may_meet(slice(None), *heights_km, span_us))
            doubt_km = self._flight.doubt_km[part.track]
            near, of_part = _overlapping_balls(steps.take(rows), reach_km[rows], part, doubt_km)
            object_rows.append(rows[near])
            flight_rows.append(block[of_part])
        pairs = _Pairs(steps, flight, np.concatenate(object_rows), np.concatenate(flight_rows))
        own = pairs.flight_rows
        heights_km = (self._flight_low_km[own], self._flight_high_km[own])
        span_us = (flight.begin_us[own], flight.end_us[own])
        return pairs.take(may_meet(pairs.object_rows, *heights_km, span_us))

    def _cells(self, pairs: _Pairs) -> tuple[Cells, Array, Array]:
        """The cells, the separation in each, and the most that its straight steps may be off.

        Where the separation is an ellipsoid, space is stretched until it is a sphere.
        """
        objects = pairs.objects
        flight = pairs.flight
        rows = pairs.object_rows
        flight_rows = pairs.flight_rows
        tracks = objects.track[rows]
        offset_km = objects.begin[rows, :3] - flight.begin[flight_rows, :3]
        vectors_km = [offset_km, objects.chord_km[rows], flight.chord_km[flight_rows]]
        error_km = objects.bend_km[rows] + flight.bend_km[flight_rows]
        doubt_km = self._flight.doubt_km[flight.track[flight_rows]]
        reach_km = self._reach_km[tracks]

        oval = np.flatnonzero(~self._is_sphere[tracks])
        if len(oval):
            stretch = reach_km[oval, None] / self._half_km[tracks[oval]]
            at_begin = _to_sphere(objects.begin[rows[oval]], stretch)
            at_end = _to_sphere(objects.end[rows[oval]], stretch)
            for vector_km in vectors_km:
                vector_km[oval] = apply(at_begin, vector_km[oval])
            doubt_km[oval] *= stretch.max(axis=1)
            error_km[oval] *= stretch.max(axis=1)
            turn = np.linalg.norm(at_end - at_begin, axis=(1, 2))
            error_km[oval] += turn * (reach_km + doubt_km)[oval]

        cells = Cells.of(vectors_km, objects.length_us[rows], flight.length_us[flight_rows])
        return cells, reach_km + doubt_km, error_km + _ROUNDING_KM

    def _judged(self, pairs: _Pairs) -> _Verdict:
        cells, separation_km, error_km = self._cells(pairs)
        first_us, last_us = cells.liftoffs_us(separation_km + error_km)
        near = np.flatnonzero(np.isfinite(first_us))
        pairs = pairs.take(near)
        cells = cells.take(near)
        separation_km = separation_km[near]
        error_km = error_km[near]
        first_us = np.floor(first_us[near])
        last_us = np.ceil(last_us[near])

        is_shortest = np.maximum(cells.object_us, cells.flight_us) <= _SHORTEST_STEP_US
        tracks = pairs.objects.track[pairs.object_rows]
        tolerance_km = np.where(self._is_sphere[tracks], _TOLERANCE_KM, _ELLIPSOID_TOLERANCE_KM)
        is_settled = (error_km <= tolerance_km) | is_shortest
        inner_km = np.where(error_km < separation_km, separation_km - error_km, np.nan)
        sure_first_us, sure_last_us = cells.liftoffs_us(inner_km)
        sure_first_us = np.where(is_settled, first_us, np.ceil(sure_first_us))
        sure_last_us = np.where(is_settled, last_us, np.floor(sure_last_us))

        row = self._object_of_track[tracks]
        flight_us = pairs.flight.begin_us[pairs.flight_rows]
        corner_us = pairs.objects.begin_us[pairs.object_rows] - flight_us
        possible, is_possible = self._liftoffs.spans(row, corner_us + first_us, corner_us + last_us)
        sure, is_sure = self._liftoffs.spans(
            row, corner_us + sure_first_us, corner_us + sure_last_us
        )
        return _Verdict(
            possible=possible.take(~is_settled[is_possible]),
            undecided=pairs.take(is_possible & ~is_settled),
            sure=Closed(sure, (flight_us + cells.flight_us // 2)[is_sure]),
        )

    def _quartered(self, pairs: _Pairs) -> _Pairs:
        if not len(pairs.object_rows):
            return pairs
        objects, rows = _compacted(pairs.objects, pairs.object_rows)
        flight, flight_rows = _compacted(pairs.flight, pairs.flight_rows)
        later_rows = rows + len(objects.track)
        later_flight_rows = flight_rows + len(flight.track)
        return _Pairs(
            objects.halves(self._object_states),
            flight.halves(self._flight.states_at),
            np.concatenate([rows, rows, later_rows, later_rows]),
            np.concatenate([flight_rows, later_flight_rows] * 2),
        )
