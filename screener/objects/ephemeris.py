"""`screener.Ephemeris`: one object's tabulated trajectory."""

import logging
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import iso, to_us_array
from screener.basics.words import counted, printable
from screener.objects.segment import Gap, Segment, triangles_of

log = logging.getLogger("screener")


def _in_sequence(segments: Sequence[Segment]) -> list[Segment]:
    """In order of time, with no overlap. Where two overlap, the later in the list is used."""
    sequence: list[Segment] = []
    for segment in segments:
        if sequence and sequence[-1].end_us > segment.begin_us:
            before = [
                part for old in sequence for part in old.within(old.begin_us, segment.begin_us)
            ]
            after = [part for old in sequence for part in old.within(segment.end_us, old.end_us)]
            sequence = [*before, segment, *after]
        else:
            sequence.append(segment)
    return sequence


class Ephemeris:
    """One object's trajectory, to stand in for its element set.

    `states` is (n, 6) in km and km/s, or (n, 3) for positions alone. `covariance` is (n, 6, 6) in
    the same units and frame. `screener.load_ephemeris` makes one from a file.
    """

    radius_m: float | None = None  # of the object, if its file states a size
    is_candidate: bool = False  # a plan that is being tried, not the one that is flown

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
        from screener.objects.samples import Covariances, Samples, tabulate

        times_us = to_us_array(times)
        samples = np.asarray(states, float)
        count = len(times_us)
        if samples.shape not in ((count, 3), (count, 6)):
            raise InputError(
                f"states have the shape {samples.shape}; give ({count}, 6) or positions alone"
            )
        covariances = []
        if covariance is not None:
            if np.shape(covariance) != (count, 6, 6):
                raise InputError(
                    f"covariance has the shape {np.shape(covariance)}; give ({count}, 6, 6)"
                )
            covariances = [
                Covariances(times_us, triangles_of(np.asarray(covariance, float)), frame)
            ]
        path = tabulate(
            Samples(times_us, samples, frames.frame_named(frame), covariances=covariances)
        )
        for note in path.notes:
            log.warning(f"the ephemeris of {norad or name or 'arrays'}: {note}")
        self.norad = norad
        self.name = name
        self.designator = ""
        self.source = "arrays"
        self.segments = path.segments
        self.gaps = path.gaps
        self.span_us = (self.segments[0].begin_us, self.segments[-1].end_us)

    @classmethod
    def from_segments(
        cls,
        segments: Sequence[Segment],
        source: str,
        *,
        gaps: Sequence[Gap] = (),
        norad: int | None = None,
        name: str = "",
        designator: str = "",
    ) -> Self:
        """How the package's own readers make one. `source` names it in messages.

        Where segments overlap, the later in the list is used. `gaps` say why some spans have none.
        """
        self = object.__new__(cls)
        self.norad = norad
        self.name = name
        self.designator = designator
        self.source = source
        self.segments = _in_sequence(segments)
        self.gaps = list(gaps)
        self.span_us = (self.segments[0].begin_us, self.segments[-1].end_us)
        return self

    def __repr__(self) -> str:
        label = self.name or self.norad or "an unnamed object"
        begin_us, end_us = self.span_us
        span = f"{iso(begin_us)} to {iso(end_us)}"
        gaps = counted(len(self.gaps_within(begin_us, end_us)), "gap")
        return printable(f"ephemeris of {label} from {self.source}: {span}, {gaps}")

    def keep_only(self, begin_us: int, end_us: int) -> None:
        """Frees what a span does not need. `span_us` stays that of the whole."""
        kept = [part for segment in self.segments for part in segment.within(begin_us, end_us)]
        if not kept:  # a moment of it still tells which orbit this is
            first = self.segments[0]
            kept = first.within(first.begin_us, first.begin_us + 1)
        self.segments = [segment.compact() for segment in kept]

    def _why_no_path(self, begin_us: int, end_us: int) -> str:
        for gap in self.gaps:
            if gap.overlaps(begin_us, end_us):
                return gap.reason
        if end_us <= self.span_us[0]:
            return "before the ephemeris begins"
        if begin_us >= self.span_us[1]:
            return "after the ephemeris ends"
        return "between two segments or files of the ephemeris"

    def gaps_within(self, begin_us: int, end_us: int) -> list[Gap]:
        """The parts of a span that have no path, each with its reason."""
        begins_us = [begin_us, *(segment.end_us for segment in self.segments)]
        ends_us = [*(segment.begin_us for segment in self.segments), end_us]
        gaps = []
        for from_us, to_us in zip(begins_us, ends_us, strict=True):
            from_us = max(from_us, begin_us)
            to_us = min(to_us, end_us)
            if from_us < to_us:
                gaps.append(Gap(from_us, to_us, self._why_no_path(from_us, to_us)))
        return gaps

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
