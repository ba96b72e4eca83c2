"""The kinds of number that tracking gives, and the table that every reader makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table, texts
from screener.basics.time import as_times

KINDS = (
    "range_km",
    "range_rate_km_s",
    "azimuth_deg",
    "elevation_deg",
    "right_ascension_deg",
    "declination_deg",
    "x_km",
    "y_km",
    "z_km",
)
# Indices into KINDS. Those before X are measured from a station; the rest make a position.
RANGE, RANGE_RATE, AZIMUTH, ELEVATION, RIGHT_ASCENSION, DECLINATION, X, Y, Z = range(len(KINDS))
ANGLES = (AZIMUTH, ELEVATION, RIGHT_ASCENSION, DECLINATION)

LIGHT_KM_S = 299792.458
WIDE_MODULUS_KM = 50_000  # more than any range to a geostationary craft
_FARTHEST_KM = 2e6
# By kind, the largest size that anything in Earth orbit can give.
LARGEST = (_FARTHEST_KM, 30, 360, 90, 360, 90, _FARTHEST_KM, _FARTHEST_KM, _FARTHEST_KM)


class Reading(NamedTuple):
    """One observed number, in the unit of its kind. A two-way range or rate is half the path's."""

    time_us: int
    kind: int
    station: str
    value: float
    legs: int = 2  # of the signal's path: down, or up and down
    is_sent_time: bool = False  # else the time is that of reception
    count_s: float = 0.0  # the value is a mean over this span, centred on the time
    modulus_km: float = 0.0  # a range is known only up to multiples of this


def out_of_reach(kind: int) -> str:
    return f"{KINDS[kind]} is beyond {LARGEST[kind]:,.0f}; check the value and its unit"


def check_size(kind: int, value: float) -> None:
    if not abs(value) <= LARGEST[kind]:
        raise InputError(out_of_reach(kind))


def tracking_table(readings: Sequence[Reading]) -> Table:
    """A column for each field, and sigma, which is NaN until a reader knows it."""
    return Table(
        {
            "time": as_times([reading.time_us for reading in readings]),
            "kind": np.array([reading.kind for reading in readings], int),
            "station": texts([reading.station for reading in readings]),
            "value": np.array([reading.value for reading in readings]),
            "sigma": np.full(len(readings), np.nan),
            "legs": np.array([reading.legs for reading in readings], int),
            "is_sent_time": np.array([reading.is_sent_time for reading in readings], bool),
            "count_s": np.array([reading.count_s for reading in readings]),
            "modulus_km": np.array([reading.modulus_km for reading in readings]),
        }
    )
