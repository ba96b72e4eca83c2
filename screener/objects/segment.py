"""An unbroken stretch of a tabulated path, with its covariance."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from screener.basics import frames, orbit_axes
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.objects.interpolation import Pieces

_RADIUS_ALLOWANCE_KM = 1
TRIANGLE = 21  # a covariance is kept as its lower triangle, by rows
_ROWS, _COLUMNS = np.tril_indices(6)


def symmetric(triangles: Array) -> Array:
    """Matrices (n, 6, 6) from their lower triangles."""
    matrices = np.empty((len(triangles), 6, 6))
    matrices[:, _ROWS, _COLUMNS] = triangles
    matrices[:, _COLUMNS, _ROWS] = triangles
    return matrices


def triangles_of(matrices: Array) -> Array:
    return np.asarray(matrices[:, _ROWS, _COLUMNS])


def _around(times_us: Array, begin_us: int, end_us: int) -> slice:
    """The fewest rising times that hold a span between them, as far as they reach."""
    first = max(int(np.searchsorted(times_us, begin_us, "right")) - 1, 0)
    return slice(first, min(int(np.searchsorted(times_us, end_us)) + 1, len(times_us)))


def _shared(wanted_us: Array, held_us: Array) -> Array:
    """The wanted times: as a view of those that are held anyway, if they are a run of them."""
    first = np.searchsorted(held_us, wanted_us[0]) if len(wanted_us) else 0
    run_us = held_us[first : first + len(wanted_us)]
    return run_us if np.array_equal(run_us, wanted_us) else wanted_us.copy()


@dataclass(frozen=True)
class Gap:
    """A span with no path that can be trusted, and any TEME samples that could not be joined."""

    begin_us: int
    end_us: int
    reason: str
    offsets_us: Array | None = field(default=None, compare=False, repr=False)  # from `begin_us`
    position_km: Array | None = field(default=None, compare=False, repr=False)

    def overlaps(self, begin_us: int, end_us: int) -> bool:
        return self.begin_us < end_us and self.end_us > begin_us


@dataclass(frozen=True)
class Segment:
    """A path in TEME from `begin_us` to `end_us`, and the samples that it was made from.

    The samples may reach beyond that span. The pieces do not.
    """

    times_us: Array
    states: Array
    pieces: Pieces
    begin_us: int
    end_us: int
    low_km: float  # bounds on the geocentric radius
    high_km: float
    covariance_us: Array = field(default_factory=lambda: np.empty(0, np.int64))
    triangles_rtn: Array = field(default_factory=lambda: np.empty((0, TRIANGLE)))

    @property
    def covariance_rtn(self) -> Array:
        return symmetric(self.triangles_rtn)

    def states_at(self, times_us: Array) -> Array:
        """TEME states (n, 6) at times in the span."""
        return self.pieces.states_at(times_us)

    def within(self, begin_us: int, end_us: int) -> list[Self]:
        """The part that lies in a span: one segment, or none."""
        begin_us = max(begin_us, self.begin_us)
        end_us = min(end_us, self.end_us)
        if begin_us >= end_us:
            return []
        if (begin_us, end_us) == (self.begin_us, self.end_us):
            return [self]
        pieces = self.pieces.within(begin_us, end_us)
        return [replace(self, pieces=pieces, begin_us=begin_us, end_us=end_us)]

    def compact(self) -> Self:
        """With no more samples and covariances than its span needs, so the rest can be freed."""
        node_us = self.pieces.node_us
        own = _around(
            self.times_us, min(node_us[0], self.begin_us), max(node_us.max(), self.end_us)
        )
        count = own.stop - own.start
        if np.array_equal(node_us[:count], self.times_us[own]):  # the nodes begin with the samples
            times_us = node_us[:count]
            states = self.pieces.node_states[:count]
        else:
            times_us = self.times_us[own].copy()
            states = self.states[own].copy()
        known = _around(self.covariance_us, self.begin_us, self.end_us)
        return replace(
            self,
            times_us=times_us,
            states=states,
            covariance_us=_shared(self.covariance_us[known], times_us),
            triangles_rtn=self.triangles_rtn[known].copy(),
        )

    def covariance_rtn_at(self, times_us: Array) -> Array:
        """Covariances (n, 6, 6) at times among those that have one.

        A weighted mean of two valid covariances is valid, and in RTN they change slowly.
        """
        count = len(self.covariance_us)
        weight, whole = np.modf(np.interp(times_us, self.covariance_us, np.arange(count)))
        rows = whole.astype(int)
        before = self.triangles_rtn[rows]
        after = self.triangles_rtn[np.minimum(rows + 1, count - 1)]
        return symmetric(before + weight[:, None] * (after - before))


def _radius_bounds_km(times_us: Array, states: Array) -> tuple[float, float]:
    """Each step's path stays near its chord: inside the tangents at its ends, as it only bends
    one way. The bounds so come from the path's own speed, and hold for a flyby too."""
    start_km = states[:-1, :3]
    travel_km = np.diff(states[:, :3], axis=0)
    step_s = np.diff(times_us)[:, None] / SECOND_US
    leaves_km = frames.length(states[:-1, 3:] * step_s - travel_km)
    arrives_km = frames.length(states[1:, 3:] * step_s - travel_km)
    bend_km = np.fmax(leaves_km, arrives_km) / 2 + _RADIUS_ALLOWANCE_KM

    towards_earth_km2 = -(start_km * travel_km).sum(axis=1)
    lowest_share = towards_earth_km2 / (travel_km**2).sum(axis=1).clip(1e-12)
    lowest_km = frames.length(start_km + lowest_share.clip(0, 1)[:, None] * travel_km)
    radius_km = frames.length(states[:, :3])
    highest_km = np.maximum(radius_km[1:], radius_km[:-1])
    low_km = np.fmin.reduce(lowest_km - bend_km, initial=radius_km.min())
    high_km = np.fmax.reduce(highest_km + bend_km, initial=radius_km.max())
    return max(float(low_km), 0), float(high_km)


def make_segment(times_us: Array, states: Array, pieces: Pieces) -> Segment:
    """From the first of some TEME states (n, 6) to the last."""
    low_km, high_km = _radius_bounds_km(times_us, states)
    return Segment(times_us, states, pieces, int(times_us[0]), int(times_us[-1]), low_km, high_km)


def _triangles_in_rtn(segment: Segment, times_us: Array, triangles: Array, frame: str) -> Array:
    if orbit_axes.is_rtn(frame):
        return triangles
    states = segment.states_at(times_us)
    if orbit_axes.is_orbital(frame):
        to_rtn = orbit_axes.to_rtn(frame, states)
    else:
        to_teme = frames.transform(times_us, frames.frame_named(frame), "teme")
        to_rtn = frames.both_halves(frames.rtn_axes(states)) @ to_teme
    return triangles_of(frames.carry(to_rtn, symmetric(triangles)))


def is_no_covariance(triangles: Array) -> Array:
    """Which have a negative variance, or a value that is no number."""
    least_variance = triangles.T[_ROWS == _COLUMNS].min(axis=0)
    is_finite = np.isfinite(np.einsum("ij->i", triangles))  # one bad value spoils the sum
    return np.asarray(~is_finite | (least_variance < 0))


def with_covariance(segment: Segment, times_us: Array, triangles: Array, frame: str) -> Segment:
    """Add covariances (n, TRIANGLE) in km and km/s, given in an orbital or a named frame.

    One that is all zeros stands for none.
    """
    is_inside = (times_us >= segment.begin_us) & (times_us <= segment.end_us)
    times_us = times_us[is_inside]
    triangles = triangles[is_inside]
    is_given = np.einsum("ij,ij->i", triangles, triangles) != 0
    if not is_given.all():
        times_us = times_us[is_given]
        triangles = triangles[is_given]
    if is_no_covariance(triangles).any():
        raise InputError("a covariance has a negative or missing variance; mend or remove it")
    in_rtn = _triangles_in_rtn(segment, times_us, triangles, frame)
    if not len(segment.covariance_us) and (np.diff(times_us) > 0).all():
        return replace(segment, covariance_us=times_us, triangles_rtn=in_rtn)

    all_us = np.concatenate([segment.covariance_us, times_us])
    all_rtn = np.concatenate([segment.triangles_rtn, in_rtn])
    sorted_us, rows = np.unique(all_us, return_index=True)
    return replace(segment, covariance_us=sorted_us, triangles_rtn=all_rtn[rows])
