"""Where events are, and the part of the sky in which they are wanted."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from screener.basics import places
from screener.basics.conditions import in_range
from screener.basics.errors import check_range
from screener.basics.frames import length
from screener.basics.table import Array

_MOST_DEG = {"latitude_deg": 90, "longitude_deg": 360}


def where_columns(states: Array, tca_us: Array) -> dict[str, Array]:
    """Object 1's place, and the angle between the velocities, from TEME states (n, 2, 6)."""
    position_km = np.asfortranarray(states[:, 0, :3])
    altitude_km, latitude_deg = places.altitude_km_and_latitude_deg(position_km)
    first_km_s = states[:, 0, 3:]
    second_km_s = states[:, 1, 3:]
    along = np.einsum("ni,ni->n", first_km_s, second_km_s)
    cosine = along / (length(first_km_s) * length(second_km_s))
    return {
        "altitude_km": altitude_km,
        "latitude_deg": latitude_deg,
        "longitude_deg": places.longitude_deg(position_km, tca_us),
        "approach_deg": np.degrees(np.arccos(cosine.clip(-1, 1))),
    }


@dataclass(frozen=True)
class Region:
    """Ranges (low, high) of the columns with these names. It is false if it has none."""

    altitude_km: Sequence[float] | None = None
    latitude_deg: Sequence[float] | None = None
    longitude_deg: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name, limits in self._ranges().items():
            in_range(name, np.empty(0), np.empty(0), limits)  # refuses a bad one before the work
            for end in limits:
                if name in _MOST_DEG and end is not None:
                    check_range(name, end, -_MOST_DEG[name], _MOST_DEG[name])

    def _ranges(self) -> dict[str, Sequence[float]]:
        return {name: limits for name, limits in asdict(self).items() if limits is not None}

    def __bool__(self) -> bool:
        return bool(self._ranges())

    def holds(self, states: Array, tca_us: Array) -> Array:
        columns = where_columns(states, tca_us)
        is_inside = np.ones(len(states), bool)
        for name, limits in self._ranges().items():
            is_inside &= in_range(name, columns[name], columns[name], limits)
        return is_inside


EVERYWHERE = Region()
