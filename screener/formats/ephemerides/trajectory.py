"""What is written as an ephemeris."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.basics import frames
from screener.basics.table import Array
from screener.basics.time import as_times, iso, now_us
from screener.formats.text.ccsds import Node
from screener.objects.ephemeris import Ephemeris
from screener.objects.interpolation import NODES
from screener.objects.segment import Segment

STATE_FORMATS = (".9f", ".9f", ".9f", ".12f", ".12f", ".12f")
COVARIANCE_FORMAT = ".15e"  # the standard allows 16 digits
_STATE_LINE = "{} " + " ".join(f"{{:{form}}}" for form in STATE_FORMATS)


def _samples_of(segment: Segment) -> tuple[Array, Array]:
    """Its own, unless they are too few for a reader to interpolate."""
    own = (segment.times_us >= segment.begin_us) & (segment.times_us <= segment.end_us)
    if own.sum() >= NODES:
        return segment.times_us[own], segment.states[own]
    into_us = np.linspace(0, segment.end_us - segment.begin_us, NODES).astype(np.int64)
    times_us = segment.begin_us + np.unique(into_us)
    return times_us, segment.states_at(times_us)


@dataclass(frozen=True)
class Trajectory:
    norad: int | None
    name: str
    frame: str
    parts: list[tuple[Array, Array]]  # unbroken runs: times, and states in `frame`
    covariance: tuple[Array, Array] | None = None  # times, and matrices in RTN
    designator: str = ""

    @classmethod
    def of(cls, ephemeris: Ephemeris, frame: str) -> Self:
        frame = frames.frame_named(frame)
        segments = ephemeris.segments
        parts = [
            (times_us, frames.convert(states, times_us, "teme", frame))
            for times_us, states in map(_samples_of, segments)
        ]
        covariance_us = np.concatenate([segment.covariance_us for segment in segments])
        covariance_rtn = np.concatenate([segment.covariance_rtn for segment in segments])
        covariance = (covariance_us, covariance_rtn)
        return cls(ephemeris.norad, ephemeris.name, frame, parts, covariance, ephemeris.designator)

    @property
    def identifier(self) -> str:
        return str(self.norad or "UNKNOWN")


def header() -> list[Node]:
    return [("CREATION_DATE", iso(now_us()).removesuffix("Z")), ("ORIGINATOR", "SCREENER")]


def epoch_texts(times_us: Array) -> list[str]:
    return list(np.datetime_as_string(as_times(times_us)).tolist())


def state_lines(times_us: Array, states: Array) -> list[str]:
    timed_states = zip(epoch_texts(times_us), states.tolist(), strict=True)
    return [_STATE_LINE.format(time, *state) for time, state in timed_states]


def covariance_words(values: Array) -> list[str]:
    return [format(value, COVARIANCE_FORMAT) for value in values.tolist()]
