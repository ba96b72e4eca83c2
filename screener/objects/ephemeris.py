"""Tabulated trajectories, and the polynomials that join their samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import SECOND_US, iso, to_us_array

# From `from_us` to the next piece, the path is the polynomial through `size` samples. Mirrors kernels/paths.h.
PIECE = np.dtype([("from_us", "f8"), ("first", "i4"), ("size", "i2"), ("hermite", "i2")])

# A step may span this much of the orbit. Either limit keeps the error to about 10 m.
MOST_HERMITE_DEG, MOST_LAGRANGE_DEG = 40, 25
_HERMITE_SAMPLES, _LAGRANGE_SAMPLES = 4, 8


@dataclass(frozen=True)
class Segment:
    """Samples in TEME that may be interpolated together, to be used from `begin_us` to `end_us`."""

    times_us: Array
    states: Array
    pieces: Array
    begin_us: int
    end_us: int
    low_km: float  # bounds on the geocentric radius
    high_km: float
    covariance_us: Array
    covariance_rtn: Array


def _stencils(times_us: Array, size: int) -> tuple[Array, Array]:
    """The first sample and the count for each step. Much shorter steps mark a burn, and are kept out."""
    steps = np.diff(times_us)
    fenced = np.concatenate([[0], steps, [0]])
    first = np.arange(len(steps))
    last = first + 1
    for turn in range(size - 2):
        left, right = 4 * fenced[first] >= steps, 4 * fenced[last + 1] >= steps
        go_left = left & (~right | (turn % 2 == 0))
        first, last = first - go_left, last + (right & ~go_left)
    return first, last - first + 1


def _polynomial(
    offsets_s: Array, values: Array, slopes: Array | None = None
) -> tuple[Array, Array]:
    """Value and slope at offset zero of the polynomials through (n, k, 3) values, and through slopes if given."""
    table = values.copy() if slopes is None else values.repeat(2, axis=1)
    x = (offsets_s if slopes is None else offsets_s.repeat(2, axis=1))[..., None]
    for order in range(1, table.shape[1]):
        width = x[:, order:] - x[:, :-order]
        table[:, order:] = np.diff(table[:, order - 1 :], axis=1) / np.where(width == 0, 1, width)
        if order == 1 and slopes is not None:
            table[:, 1::2] = slopes
    value, slope = table[:, -1], np.zeros_like(table[:, -1])
    for k in range(table.shape[1] - 2, -1, -1):
        value, slope = table[:, k] - value * x[:, k], value - slope * x[:, k]
    return value, slope


def _velocities_help(times_us: Array, states: Array) -> bool:
    """Whether Hermite beats Lagrange on samples left out. SGP4's velocities, for one, are not its slopes."""
    if len(times_us) < 2 * _LAGRANGE_SAMPLES:
        return True
    left_out = np.unique(np.linspace(7, len(times_us) - 8, 32).astype(int))
    rows = left_out[:, None] + np.arange(-7, 8, 2)
    offsets_s, near = (times_us[rows] - times_us[left_out, None]) / SECOND_US, states[rows]
    lagrange, _ = _polynomial(offsets_s, near[..., :3])
    hermite, _ = _polynomial(offsets_s[:, 2:6], near[:, 2:6, :3], near[:, 2:6, 3:])
    hermite_km, lagrange_km = (
        np.median(frames.length(p - states[left_out, :3])) for p in (hermite, lagrange)
    )
    # At the true step Lagrange's error is 256 times smaller, but that from poor velocities only halves.
    return bool(hermite_km < lagrange_km / 30)


def _slopes(times_us: Array, position_km: Array) -> Array:
    size = min(len(times_us), 10)
    rows = np.clip(np.arange(len(times_us)) - size // 2, 0, len(times_us) - size)[
        :, None
    ] + np.arange(size)
    return _polynomial((times_us[rows] - times_us[:, None]) / SECOND_US, position_km[rows])[1]


def make_segment(
    times_us: Array, samples: Array, frame: str, useable_us: Sequence[int] | None = None
) -> Segment:
    """Check samples of position (n, 3) or state (n, 6), turn them to TEME, and choose their polynomials."""
    has_velocity = samples.shape[1] == 6
    if len(times_us) < (fewest := 2 if has_velocity else _LAGRANGE_SAMPLES):
        raise InputError(
            f"{len(times_us)} samples are too few to interpolate; give at least {fewest}"
        )
    for wrong, cause in (
        (
            np.diff(times_us, prepend=times_us[0] - 1) <= 0,
            "does not follow the one before; sort the samples",
        ),
        (~np.isfinite(samples).all(axis=1), "is not a number; remove it"),
        (
            ~(np.abs(np.log(frames.length(samples[:, :3]) / 1e5 + 1e-9)) < 2.8),
            "is not in Earth orbit; give km",
        ),
        (~(frames.length(samples[:, 3:]) < 200), "is too fast for Earth orbit; give km/s"),
    ):
        if wrong.any():
            raise InputError(f"the sample at {iso(times_us[wrong.argmax()])} {cause}")
    states = frames.convert(
        np.pad(samples, ((0, 0), (0, 6 - samples.shape[1]))), times_us, frame, "teme"
    )
    if not has_velocity:
        states = np.hstack([states[:, :3], _slopes(times_us, states[:, :3])])

    radius_km, step_s = frames.length(states[:, :3]), np.diff(times_us) / SECOND_US
    rate = np.sqrt(frames.MU_KM3_S2 / radius_km**3)
    arc_deg = np.degrees(np.maximum(rate[1:], rate[:-1]) * step_s)
    if arc_deg.max() > (most_deg := MOST_HERMITE_DEG if has_velocity else MOST_LAGRANGE_DEG):
        worst = arc_deg.argmax()
        raise InputError(
            f"the step of {step_s[worst]:g} s after {iso(times_us[worst])} is too coarse to interpolate; "
            f"give steps under {step_s[worst] * most_deg / arc_deg[worst]:.0f} s there"
        )
    drift_km_s = frames.length(
        np.diff(states[:, :3], axis=0) / step_s[:, None] - (states[1:, 3:] + states[:-1, 3:]) / 2
    )
    if (
        np.median(
            drift_km_s / frames.length(states[1:, 3:]).clip(1e-3) - np.radians(arc_deg) ** 2 / 6
        )
        > 0.01
    ):
        raise InputError(
            "the velocities do not match the positions; check the frame, and give km and km/s"
        )

    first, size = _stencils(times_us, _LAGRANGE_SAMPLES)
    hermite = (size < _LAGRANGE_SAMPLES) | (arc_deg > MOST_LAGRANGE_DEG)
    hermite |= has_velocity and _velocities_help(times_us, states)
    if hermite.any():
        first, size = np.where(hermite, _stencils(times_us, _HERMITE_SAMPLES), (first, size))
    begin_us, end_us = np.clip(useable_us or times_us[[0, -1]], times_us[0], times_us[-1])
    if begin_us >= end_us:
        raise InputError("the useable span holds no samples; check its start and stop times")
    pieces = np.empty(len(first), PIECE)
    pieces["from_us"], pieces["first"], pieces["size"], pieces["hermite"] = (
        times_us[:-1],
        first,
        size,
        hermite,
    )
    # Between samples the radius cannot bend faster than gravity pulls.
    sag_km = 1 + (radius_km[1:] * np.radians(arc_deg) ** 2).max() / 8
    bounds = int(begin_us), int(end_us), radius_km.min() - sag_km, radius_km.max() + sag_km
    return Segment(times_us, states, pieces, *bounds, times_us[:0], np.empty((0, 6, 6)))


def interpolate(segment: Segment, times_us: Array) -> Array:
    """TEME states at times inside a segment."""
    index = np.searchsorted(segment.pieces["from_us"], times_us, "right") - 1
    pieces, states = segment.pieces[index.clip(0)], np.empty((len(times_us), 6))
    for size, hermite in set(zip(pieces["size"].tolist(), pieces["hermite"].tolist(), strict=True)):
        these = (pieces["size"] == size) & (pieces["hermite"] == hermite)
        rows = pieces["first"][these, None] + np.arange(size)
        offsets_s, near = (
            (segment.times_us[rows] - times_us[these, None]) / SECOND_US,
            segment.states[rows],
        )
        if hermite:
            states[these] = np.hstack(_polynomial(offsets_s, near[..., :3], near[..., 3:]))
        else:
            states[these] = _polynomial(offsets_s, near)[0]
    return states


def with_covariance(segment: Segment, times_us: Array, covariance: Array, frame: str) -> Segment:
    """Add covariances (n, 6, 6) in km and km/s, given in `rtn`, `tnw` or a named frame."""
    inside = (times_us >= segment.times_us[0]) & (times_us <= segment.times_us[-1])
    times_us, covariance = times_us[inside], covariance[inside]
    if not np.isfinite(covariance).all() or (np.diagonal(covariance, axis1=1, axis2=2) < 0).any():
        raise InputError("a covariance has a negative or missing variance; mend or remove it")
    if frame.lower() not in ("rtn", "rsw", "ric", "uvw"):
        states = interpolate(segment, times_us)
        axes = frames.rtn_axes(states)
        if frame.lower() == "tnw":
            along = frames.unit(states[:, 3:])
            to_teme = frames.both_halves(
                np.stack([along, np.cross(axes[:, 2], along), axes[:, 2]], axis=-1)
            )
        else:
            to_teme = frames.transform(times_us, frames.frame_named(frame), "teme")
        covariance = frames.carry(frames.both_halves(axes) @ to_teme, covariance)
    all_us, rows = np.unique(np.concatenate([segment.covariance_us, times_us]), return_index=True)
    return replace(
        segment,
        covariance_us=all_us,
        covariance_rtn=np.concatenate([segment.covariance_rtn, covariance])[rows],
    )


class Ephemeris:
    """One object's trajectory, to stand in for its element set.

    `states` is (n, 6) in km and km/s, or (n, 3) for positions alone. `covariance` is (n, 6, 6) in the same
    units and frame. `screener.load_ephemeris` makes one from a file.
    """

    def __init__(
        self,
        norad: int | None,
        times: Any,
        states: Any,
        *,
        frame: str = "teme",
        covariance: Any = None,
        name: str = "",
    ) -> None:
        times_us, samples = to_us_array(times), np.asarray(states, float)
        if samples.shape not in ((len(times_us), 3), (len(times_us), 6)):
            raise InputError(
                f"states have the shape {samples.shape}; give ({len(times_us)}, 6) or positions alone"
            )
        segment = make_segment(times_us, samples, frames.frame_named(frame))
        if covariance is not None:
            if np.shape(covariance) != (len(times_us), 6, 6):
                raise InputError(
                    f"covariance has the shape {np.shape(covariance)}; give ({len(times_us)}, 6, 6)"
                )
            segment = with_covariance(segment, times_us, np.asarray(covariance, float), frame)
        self.norad, self.name, self.designator, self.source, self._segments = (
            norad,
            name,
            "",
            "arrays",
            [segment],
        )

    @classmethod
    def _of_segments(
        cls, segments: Sequence[Segment], source: str, name: str = "", designator: str = ""
    ) -> Self:
        ordered = sorted(segments, key=lambda segment: segment.begin_us)
        # Where useable spans overlap, the later segment takes over.
        ends_us = [min(a.end_us, b.begin_us) for a, b in pairwise(ordered)]
        if any(a.end_us > b.end_us for a, b in pairwise(ordered)):
            raise InputError(
                f"{source}: one segment or file lies inside another for the same object; keep one"
            )
        self = object.__new__(cls)
        self.norad, self.name, self.designator, self.source = None, name, designator, source
        cut = [
            replace(segment, end_us=end_us)
            for segment, end_us in zip(ordered, ends_us, strict=False)
        ]
        self._segments = [
            segment for segment in [*cut, ordered[-1]] if segment.begin_us < segment.end_us
        ]
        return self

    def states_at(self, times: Any, frame: str = "teme") -> Array:
        """States (n, 6); not-a-number where the ephemeris does not cover the time."""
        times_us = to_us_array(times)
        states = np.full((len(times_us), 6), np.nan)
        for segment in self._segments:
            inside = (times_us >= segment.begin_us) & (times_us <= segment.end_us)
            states[inside] = interpolate(segment, times_us[inside])
        return frames.convert(states, times_us, "teme", frames.frame_named(frame))

    def covariance_rtn_at(self, times: Any) -> Array:
        """Covariances (n, 6, 6) in the object's RTN frame; not-a-number where none is known.

        A weighted mean of two valid covariances is valid, and in RTN they change slowly.
        """
        times_us = to_us_array(times)
        covariance = np.full((len(times_us), 6, 6), np.nan)
        for segment in self._segments:
            if count := len(known_us := segment.covariance_us):
                first_us, last_us = (
                    max(segment.begin_us, known_us[0]),
                    min(segment.end_us, known_us[-1]),
                )
                inside = (times_us >= first_us) & (times_us <= last_us)
                weight, row = np.modf(np.interp(times_us[inside], known_us, np.arange(count)))
                before, after = (
                    segment.covariance_rtn[np.minimum(row.astype(int) + k, count - 1)]
                    for k in (0, 1)
                )
                covariance[inside] = before + weight[:, None, None] * (after - before)
        return covariance
