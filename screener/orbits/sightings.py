"""Observations as lines of sight and positions, which is what an initial orbit is made from."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, length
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
from screener.orbits.stations import refraction_deg

# Far objects turn slowly, so their ranges may be interpolated over longer gaps.
_RANGE_KM_PER_SECOND_OF_GAP = 50
_LONGEST_GAP_BETWEEN_ANGLES_S = 60
# A rough orbit need not be better than this, and receivers often state no sigma.
_LEAST_POSITION_SIGMA_KM = 1
_LEAST_RADAR_SIGMA_RAD = np.radians(0.02)  # leaves room for the biases that a fit solves for
_LOWEST_KM = EARTH_RADIUS_KM - 100


@dataclass(frozen=True)
class Sightings:
    """n lines of sight in GCRF, in order of time. A position is a line of known length."""

    time_s: Array
    site_km: Array  # (n, 3)
    direction: Array  # (n, 3)
    range_km: Array  # not-a-number for angles alone
    sigma: Array  # in km for a position, and in radians for angles alone

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def is_position(self) -> Array:
        return np.asarray(~np.isnan(self.range_km))

    @property
    def position_km(self) -> Array:
        return np.asarray(self.site_km + self.range_km[:, None] * self.direction)

    def at_distinct_times(self) -> Self:
        return self.take(np.unique(self.time_s, return_index=True)[1])

    def spread(self, count: int) -> Self:
        """At most so many, evenly through the list, with the first and the last."""
        return self.take(np.unique(np.linspace(0, len(self) - 1, count).round().astype(int)))

    def points_km(self, radius_km: Array) -> Array:
        """(m, n, 3): the positions, and where the other lines reach each of some radii (m,)."""
        along_km = (self.site_km * self.direction).sum(axis=-1)
        beyond_km2 = (radius_km[:, None] ** 2 - length(self.site_km) ** 2).clip(min=0)
        range_km = np.sqrt(along_km**2 + beyond_km2) - along_km
        range_km = np.where(self.is_position, self.range_km, range_km)
        return np.asarray(self.site_km + range_km[..., None] * self.direction)


def is_ambiguous(seen: Observations) -> Array:
    """Which rows are ranges that are known only up to a multiple of their modulus."""
    is_narrow = (seen.modulus_km > 0) & (seen.modulus_km < WIDE_MODULUS_KM)
    return np.asarray((seen.kind == RANGE) & is_narrow)


def _interpolated(seen: Observations, times_s: Array, longest_gap_s: Array | float) -> Array:
    """One station's values of one kind; not-a-number where none was measured near the time."""
    if not len(seen):
        return np.full(len(times_s), np.nan)
    padded_s = np.concatenate([[-np.inf], seen.time_s, [np.inf]])
    after = np.searchsorted(padded_s, times_s)
    is_near = (padded_s[after] == times_s) | (padded_s[after] - padded_s[after - 1] < longest_gap_s)
    return np.where(is_near, np.interp(times_s, seen.time_s, seen.value), np.nan)


def _ranges_km(ranges: Observations, times_s: Array) -> Array:
    rough_km = _interpolated(ranges, times_s, np.inf)
    return _interpolated(ranges, times_s, rough_km / _RANGE_KM_PER_SECOND_OF_GAP)


def _from_angles(seen: Observations, around_kind: int, up_kind: int) -> Sightings:
    """From two kinds of one station's angles, with its ranges where it has any."""
    arounds = seen.of_kind(around_kind)
    range_km = _ranges_km(seen.take((seen.kind == RANGE) & ~is_ambiguous(seen)), arounds.time_s)
    longest_gap_s = np.fmax(range_km / _RANGE_KM_PER_SECOND_OF_GAP, _LONGEST_GAP_BETWEEN_ANGLES_S)
    up_deg = _interpolated(seen.of_kind(up_kind), arounds.time_s, longest_gap_s)
    if around_kind == AZIMUTH:
        up_deg = up_deg - refraction_deg(up_deg, arounds.altitude_km)
    around = np.radians(arounds.value)
    up = np.radians(up_deg)
    direction = np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1)
    if around_kind == AZIMUTH:
        east_north_up = direction[:, [1, 0, 2]]
        direction = np.einsum("ni,nij->nj", east_north_up, arounds.horizon_axes)
    sigma_rad = np.radians(arounds.sigma)
    sigma_km = np.fmax(
        sigma_rad.clip(min=_LEAST_RADAR_SIGMA_RAD) * range_km, _LEAST_POSITION_SIGMA_KM
    )
    sigma = np.where(np.isnan(range_km), sigma_rad, sigma_km)
    return Sightings(arounds.time_s, arounds.site_gcrf[:, :3], direction, range_km, sigma)


def _from_positions(seen: Observations) -> Sightings:
    position_km = seen.value[seen.kind >= X].reshape(-1, 3)
    radius_km = length(position_km)
    firsts = seen.of_kind(X)
    return Sightings(
        time_s=firsts.time_s,
        site_km=np.zeros_like(position_km),
        direction=position_km / radius_km[:, None].clip(min=1),
        range_km=radius_km,
        sigma=firsts.sigma.clip(min=_LEAST_POSITION_SIGMA_KM),
    )


def sightings_of(seen: Observations) -> Sightings:
    """All that the observations hold, less positions underground, as of a receiver with no fix."""
    parts = [_from_positions(seen)]
    for station in sorted(set(seen.station[seen.kind < X])):
        from_station = seen.take(seen.station == station)
        parts.append(_from_angles(from_station, AZIMUTH, ELEVATION))
        parts.append(_from_angles(from_station, RIGHT_ASCENSION, DECLINATION))
    columns = ([getattr(part, field.name) for part in parts] for field in fields(Sightings))
    found = Sightings(*map(np.concatenate, columns))
    is_underground = length(found.position_km) < _LOWEST_KM
    found = found.take(np.isfinite(found.direction).all(axis=1) & ~is_underground)
    return found.take(np.argsort(found.time_s, kind="stable"))
