"""`screener.Ephemeris`: one object's tabulated trajectory."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import to_us_array
from screener.objects.segment import Segment, make_segment, with_covariance


def _in_sequence(segments: Sequence[Segment], source: str) -> list[Segment]:
    """In order of time. Where useable spans overlap, the later segment takes over."""
    ordered = sorted(segments, key=lambda segment: segment.begin_us)
    sequence = []
    for earlier, later in pairwise(ordered):
        if earlier.end_us > later.end_us:
            raise InputError(
                f"{source}: one segment or file lies inside another for the same object; keep one"
            )
        if earlier.begin_us < later.begin_us:
            sequence.append(replace(earlier, end_us=min(earlier.end_us, later.begin_us)))
    return [*sequence, ordered[-1]]


class Ephemeris:
    """One object's trajectory, to stand in for its element set.

    `states` is (n, 6) in km and km/s, or (n, 3) for positions alone. `covariance` is (n, 6, 6) in
    the same units and frame. `screener.load_ephemeris` makes one from a file.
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
        times_us = to_us_array(times)
        samples = np.asarray(states, float)
        count = len(times_us)
        if samples.shape not in ((count, 3), (count, 6)):
            raise InputError(
                f"states have the shape {samples.shape}; give ({count}, 6) or positions alone"
            )
        segment = make_segment(times_us, samples, frames.frame_named(frame))
        if covariance is not None:
            if np.shape(covariance) != (count, 6, 6):
                raise InputError(
                    f"covariance has the shape {np.shape(covariance)}; give ({count}, 6, 6)"
                )
            segment = with_covariance(segment, times_us, np.asarray(covariance, float), frame)
        self.norad = norad
        self.name = name
        self.designator = ""
        self.source = "arrays"
        self.segments = [segment]

    @classmethod
    def from_segments(
        cls,
        segments: Sequence[Segment],
        source: str,
        *,
        norad: int | None = None,
        name: str = "",
        designator: str = "",
    ) -> Self:
        """How the package's own readers make one. `source` names it in messages."""
        self = object.__new__(cls)
        self.norad = norad
        self.name = name
        self.designator = designator
        self.source = source
        self.segments = _in_sequence(segments, source)
        return self

    def states_at(self, times: Any, frame: str = "teme") -> Array:
        """States (n, 6); not-a-number where the ephemeris does not cover the time."""
        times_us = to_us_array(times)
        states = np.full((len(times_us), 6), np.nan)
        for segment in self.segments:
            inside = (times_us >= segment.begin_us) & (times_us <= segment.end_us)
            states[inside] = segment.states_at(times_us[inside])
        return frames.convert(states, times_us, "teme", frames.frame_named(frame))

    def covariance_rtn_at(self, times: Any) -> Array:
        """Covariances (n, 6, 6) in the object's RTN frame; not-a-number where none is known."""
        times_us = to_us_array(times)
        covariance = np.full((len(times_us), 6, 6), np.nan)
        for segment in self.segments:
            if len(segment.covariance_us):
                first_us = max(segment.begin_us, segment.covariance_us[0])
                last_us = min(segment.end_us, segment.covariance_us[-1])
                inside = (times_us >= first_us) & (times_us <= last_us)
                covariance[inside] = segment.covariance_rtn_at(times_us[inside])
        return covariance
