"""A rough state from the observations alone, for a fit to start from."""

from collections.abc import Iterator

import numpy as np

from screener.basics.errors import InputError
from screener.basics.frames import MU_KM3_S2, length
from screener.basics.table import Array
from screener.formats.tracking.kinds import (
    AZIMUTH,
    DECLINATION,
    ELEVATION,
    RANGE,
    RIGHT_ASCENSION,
    WIDE_MODULUS_KM,
    X,
)
from screener.orbits.observations import Observations

# Far objects turn slowly, so their ranges may be interpolated over longer gaps.
_RANGE_KM_PER_SECOND_OF_GAP = 50
_SHORT_ARC_RAD = 0.25
_LONGEST_TWO_POINT_ARC_RAD = 0.8


def seconds_per_radian(radius_km: float | Array) -> float:
    """Of a circular orbit."""
    return float(np.sqrt(radius_km**3 / MU_KM3_S2))


def _range_km_at(ranges: Observations, time_s: float) -> float | None:
    """One station's range, interpolated; None if none was measured near that time."""
    range_km = float(np.interp(time_s, ranges.time_s, ranges.value))
    if time_s in ranges.time_s:
        return range_km
    after = np.searchsorted(ranges.time_s, time_s)
    if not 0 < after < len(ranges):
        return None
    gap_s = ranges.time_s[after] - ranges.time_s[after - 1]
    return range_km if gap_s < range_km / _RANGE_KM_PER_SECOND_OF_GAP else None


def _direction(around_deg: float, up_deg: float) -> Array:
    """The unit vector at an angle around from the first axis to the second, and up to the third."""
    around, up = np.radians([around_deg, up_deg])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _sightings(seen: Observations, around_kind: int, up_kind: int) -> Iterator[list[float]]:
    """Rows of time_s and GCRF x, y, z, from one station's ranges and two kinds of its angles."""
    ranges = seen.of_kind(RANGE)
    ranges = ranges.take((ranges.modulus_km == 0) | (ranges.modulus_km >= WIDE_MODULUS_KM))
    arounds = seen.of_kind(around_kind)
    ups = seen.of_kind(up_kind)
    if not len(ranges) or not len(ups):
        return
    for row, time_s in enumerate(arounds.time_s):
        range_km = _range_km_at(ranges, time_s)
        if range_km is None:
            continue
        direction = _direction(arounds.value[row], np.interp(time_s, ups.time_s, ups.value))
        if around_kind == AZIMUTH:
            north, east, up = direction
            direction = np.array([east, north, up]) @ arounds.horizon_axes[row]
        yield [time_s, *(arounds.site_gcrf[row, :3] + range_km * direction)]


def _rough_positions(seen: Observations) -> tuple[Array, Array]:
    """Rising times (m,) and GCRF positions (m, 3): those observed, or else angles with a range."""
    is_position = seen.kind >= X
    if is_position.any():
        return seen.time_s[seen.kind == X], seen.value[is_position].reshape(-1, 3)
    sightings: list[list[float]] = []
    for station in set(seen.station):
        from_station = seen.take(seen.station == station)
        sightings += _sightings(from_station, AZIMUTH, ELEVATION)
        sightings += _sightings(from_station, RIGHT_ASCENSION, DECLINATION)
    by_time = np.array(sorted(sightings)).reshape(-1, 4)
    return by_time[:, 0], by_time[:, 1:]


def _state_amid(times_s: Array, position_km: Array) -> tuple[float, Array]:
    """The mean time of a short arc, and the state (6,) then.

    Near a circular orbit of rate n, r(t) = r0 cos(nt) + v0 sin(nt) / n: linear in r0 and v0.
    """
    middle_s = times_s.mean()
    from_middle_s = times_s - middle_s
    phase_rad = from_middle_s / seconds_per_radian(length(position_km).mean())
    by_position = np.cos(phase_rad)
    by_velocity = np.sinc(phase_rad / np.pi) * from_middle_s
    terms = np.stack([by_position, by_velocity], axis=1)
    position_and_velocity = np.linalg.lstsq(terms, position_km)[0]
    return middle_s, position_and_velocity.ravel()


def first_guess(seen: Observations) -> tuple[float, Array]:
    """A time and a GCRF state (6,), from the first short arc with positions at two times."""
    times_s, position_km = _rough_positions(seen)
    for first in range(len(times_s) - 1):
        start_s = times_s[first]
        radian_s = seconds_per_radian(length(position_km[first]))
        in_arc = (times_s >= start_s) & (times_s < start_s + _SHORT_ARC_RAD * radian_s)
        if times_s[first + 1] < start_s + _LONGEST_TWO_POINT_ARC_RAD * radian_s:
            in_arc[first + 1] = True
        if np.ptp(times_s[in_arc]) > 0:
            return _state_amid(times_s[in_arc], position_km[in_arc])
    raise InputError(
        "these data give no two positions close together to start from; give --initial or --state"
    )
