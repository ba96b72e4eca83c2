"""The kinds of number that tracking gives, and the table that every reader makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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


class Reading(NamedTuple):
    """One observed number, in the unit of its kind."""

    time_us: int
    kind: int
    station: str
    value: float


def tracking_table(readings: Sequence[Reading]) -> Table:
    """The columns time, kind, station, value and sigma, which is NaN until a reader knows it."""
    return Table(
        {
            "time": as_times([reading.time_us for reading in readings]),
            "kind": np.array([reading.kind for reading in readings], int),
            "station": texts([reading.station for reading in readings]),
            "value": np.array([reading.value for reading in readings]),
            "sigma": np.full(len(readings), np.nan),
        }
    )
