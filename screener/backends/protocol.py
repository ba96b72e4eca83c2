"""What every back end takes and gives.

The records and the cell are those of kernels/. They are stated here too, because the reference
uses them without the compiled core, which is checked against them when it loads.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.objects.catalog import ELEMENTS

CELL_S = 30  # refinement works on cells of this length, fixed in absolute time
CELL_US = CELL_S * SECOND_US
FOREVER_US = 9e18
NO_LAYER_KM = 1e9

# A span of time, and bounds on the geocentric radius during it.
_SPAN = [(name, "f8") for name in ("begin_us", "end_us", "low_km", "high_km")]
_ELEMENTS = [(name, "f8") for name in ("epoch_us", *ELEMENTS)]
_LEG = [("leg_begin_us", "f8"), ("leg_end_us", "f8")]
_PIECES = [("first_piece", "i4"), ("pieces", "i4")]
_OWNER = [("group", "i8"), ("row", "i8")]
# How much farther than the threshold a track's errors let a wanted pass lie: in any direction, in
# radius, and in radius for each unit of the slope of the pass. Last comes the least scale of its
# in-track error. `limits.py` applies them.
ALLOWANCES = ("wide_km", "radial_km", "lever_km", "blur_km")
_ALLOWANCES = [(name, "f8") for name in ALLOWANCES]

# One leg of the path of the object in a `row`: an element set, or a stretch of an ephemeris if it
# has pieces. It stands for the object during the leg, and has states during the span, which is
# longer at a seam. Tracks of one group make no events with each other.
TRACK = np.dtype([*_ELEMENTS, *_LEG, *_SPAN, *_PIECES, *_OWNER, *_ALLOWANCES])
# From `from_us` to the next piece, a track is the polynomial through eight samples from `first`.
PIECE = np.dtype([("from_us", "f8"), ("first", "i8")])
SAMPLE = np.dtype([("time_us", "f8"), ("state", "f8", 6)])
# When a track has states, and the Status that tells why it has none before and after.
LIFE = np.dtype([*_SPAN, ("begin_status", "i4"), ("end_status", "i4")])
# Two tracks within their limits, at a minimum of their distance or at an edge. Their edges are the
# first and the last moment that lies in both legs and both lives, and the window's ends between.
EVENT = np.dtype([("tca_us", "f8"), ("state", "f8", (2, 6)), ("track", "i4", 2), ("edge", "i8")])
RECORD_BYTES = tuple(record.itemsize for record in (TRACK, PIECE, SAMPLE, LIFE, EVENT))


@dataclass(frozen=True)
class Job:
    """Tracks, and the span of time in which they will be asked for."""

    tracks: Array  # of TRACK
    pieces: Array  # of PIECE
    samples: Array  # of SAMPLE
    primary: Array  # for each track; a pair is searched if either of the two is a primary
    begin_us: int
    end_us: int
    threshold_km: float = 0.0
    radial_km: float = NO_LAYER_KM  # the radial part of the threshold, if it is thinner that way
    least_chance: float = 0.0  # that the tracks' allowances were made for
    window_us: tuple[float, float] = (-FOREVER_US, FOREVER_US)  # its ends are edges
    # For tests, which show that the first changes nothing and that each margin is needed.
    step_s: int | None = None
    margins_off: int = 0


class Backend(Protocol):
    job: Job
    name: str
    detail: str
    workers: int  # how many calls to `screen` may run at once

    @property
    def lives(self) -> Array:
        """A LIFE for each track."""

    @property
    def slab_us(self) -> int:
        """The length that `screen` likes best: a whole number of cells."""

    def screen(self, begin_us: int, end_us: int) -> Array:
        """Every EVENT between two cell boundaries, in any order. Some may repeat or lie outside."""

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        """TEME states (n, 6) of pairs of track and time; not-a-number outside a life."""

    def close(self) -> None:
        """Make running calls return soon."""


class Propagator(Backend, Protocol):
    def propagate(self, times_us: Array) -> tuple[Any, Any, Any]:
        """TEME position and velocity (tracks, times, 3), and status (tracks, times).

        They come in the back end's own kind of array.
        """


def as_bytes(records: Array) -> Array:
    return np.ascontiguousarray(records).view(np.uint8)
