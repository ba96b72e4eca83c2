"""Observations, and what a given state predicts for them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.frames import MU_KM3_S2, apply, length, unit
from screener.basics.table import Array, Table
from screener.basics.time import as_us
from screener.formats.tracking.kinds import ANGLES, AZIMUTH, RANGE, RANGE_RATE, RIGHT_ASCENSION, X
from screener.orbits.flight import elapsed_s
from screener.orbits.moments import craft_after, site_after
from screener.orbits.stations import (
    delay_km,
    horizon_axes,
    look_angles,
    refraction_deg,
    site_itrf_km,
)

_LIGHT_KM_S = 299792.458
_LIGHT_TIME_ITERATIONS = 3
_POSITION_SIGMA_KM = 0.001  # where the file gives none
# Nudges of position and velocity, for central differences.
_NUDGES = np.repeat([1e-2, 1e-5], 3)
_PROBES = np.concatenate([np.zeros((1, 6)), np.diag(_NUDGES), -np.diag(_NUDGES)])


def _station_rows(tracking: Table, stations: Table | None) -> Array:
    """Each observation's row among the stations. A position needs no station, and gets row 0."""
    names = () if stations is None else stations.name
    row_of = {name.upper(): row for row, name in enumerate(names)}
    from_ground = tracking.kind < X
    unlisted = {name for name in tracking.station[from_ground] if name.upper() not in row_of}
    if unlisted:
        raise InputError(
            f"the place of station {min(unlisted)!r} is not known; "
            "list it in the file given to --stations"
        )
    return np.array([row_of.get(name.upper(), 0) for name in tracking.station], int)


@dataclass(frozen=True)
class Observations:
    """n observed numbers in order of time, each with what the models need of its station."""

    time: Array
    time_s: Array  # from the fit's epoch
    kind: Array  # an index into KINDS, which gives the unit of value and sigma
    station: Array  # its name
    value: Array  # less the station's known bias
    sigma: Array
    site_gcrf: Array  # (n, 6): the station's state
    horizon_axes: Array  # (n, 3, 3): its east, north and up, in GCRF
    altitude_km: Array
    # How the signal was measured, as in a Reading.
    legs: Array
    is_sent_time: Array
    count_s: Array
    modulus_km: Array

    @classmethod
    def from_tracking(cls, tracking: Table, stations: Table | None, epoch_us: int) -> Self:
        """Join the tables of `read_tracking` and `read_stations`."""
        rows = _station_rows(tracking, stations)

        def of_station(column: str) -> Array:
            return stations[column][rows] if stations else np.zeros(len(rows))

        is_range = tracking.kind == RANGE
        bias_km = np.nan_to_num(of_station("range_bias_m")) / 1e3
        sigma = np.select(
            [is_range, tracking.kind == RANGE_RATE, np.isin(tracking.kind, ANGLES)],
            [
                of_station("range_sigma_m") / 1e3,
                of_station("range_rate_sigma_m_s") / 1e3,
                of_station("angle_sigma_deg"),
            ],
            default=np.nan_to_num(tracking.sigma, nan=_POSITION_SIGMA_KM),
        )
        latitude_deg = of_station("latitude_deg")
        longitude_deg = of_station("longitude_deg")
        altitude_m = of_station("altitude_m")
        times_us = as_us(tracking.time)
        to_gcrf = frames.transform(times_us, "itrf", "gcrf")
        site_km = site_itrf_km(latitude_deg, longitude_deg, altitude_m)
        return cls(
            time=tracking.time,
            time_s=elapsed_s(times_us, epoch_us),
            kind=tracking.kind,
            station=tracking.station,
            value=np.where(is_range, tracking.value - bias_km, tracking.value),
            sigma=sigma,
            site_gcrf=apply(to_gcrf[..., :3], site_km),
            horizon_axes=horizon_axes(latitude_deg, longitude_deg) @ to_gcrf[:, :3, :3].mT,
            altitude_km=altitude_m / 1e3,
            legs=tracking.legs,
            is_sent_time=tracking.is_sent_time,
            count_s=tracking.count_s,
            modulus_km=tracking.modulus_km,
        )

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Array) -> Self:
        """The rows given by a mask or by indices."""
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def of_kind(self, kind: int) -> Self:
        return self.take(self.kind == kind)


@dataclass(frozen=True)
class _Echo:
    """The path of a signal that went up to the craft and back. Each is (..., n, 3), in GCRF."""

    up_km: Array  # from the station when it sent, to the craft at the bounce; one-way, as down
    down_km: Array  # from the station when it received, to the same point
    relative_velocity_km_s: Array  # of the craft at the bounce


def _echo(seen: Observations, states: Array) -> _Echo:
    """Trace light back from its reception, when the craft has these states, along a parabola."""
    position = states[..., :3]
    velocity = states[..., 3:]
    site = seen.site_gcrf[:, :3]
    site_velocity = seen.site_gcrf[:, 3:]
    gravity = -MU_KM3_S2 * position / length(position)[..., None] ** 3
    down_km = position - site
    for _ in range(_LIGHT_TIME_ITERATIONS):
        down_s = length(down_km)[..., None] / _LIGHT_KM_S
        at_bounce = position - down_s * (velocity - down_s / 2 * gravity)
        down_km = at_bounce - site
    return _Echo(
        up_km=np.where(seen.legs[:, None] == 2, down_km + 2 * down_s * site_velocity, down_km),
        down_km=down_km,
        relative_velocity_km_s=velocity - down_s * gravity - site_velocity,
    )


def _range_rate_km_s(echo: _Echo) -> Array:
    """Half the rate at which the two-way path grows, per second of the receiver's clock."""
    direction = (unit(echo.down_km) + unit(echo.up_km)) / 2
    receding_km_s = (direction * echo.relative_velocity_km_s).sum(axis=-1)
    return np.asarray(receding_km_s / (1 + receding_km_s / _LIGHT_KM_S))


def _sky_angles_deg(line_km: Array) -> tuple[Array, Array]:
    """Right ascension and declination."""
    x, y, z = np.moveaxis(line_km, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _predicted(seen: Observations, states: Array) -> Array:
    """The values (..., n) to expect from GCRF states (..., n, 6) at the times of reception.

    Range and its rate are half of two-way.
    """
    echo = _echo(seen, states)
    azimuth_deg, elevation_deg, down_km = look_angles(seen.horizon_axes, echo.down_km)
    vacuum_range_km = (down_km + length(echo.up_km)) / 2
    in_order_of_kinds = [
        vacuum_range_km + delay_km(elevation_deg, seen.altitude_km),
        _range_rate_km_s(echo),
        azimuth_deg,
        elevation_deg + refraction_deg(elevation_deg, seen.altitude_km),
        *_sky_angles_deg(echo.down_km),
        *np.moveaxis(states[..., :3], -1, 0),
    ]
    return np.choose(seen.kind, in_order_of_kinds)


def _after(seen: Observations, states: Array, seconds: Array) -> tuple[Observations, Array]:
    site_gcrf, axes = site_after(seen.site_gcrf, seen.horizon_axes, seconds)
    return replace(seen, site_gcrf=site_gcrf, horizon_axes=axes), craft_after(states, seconds)


def _as_measured(seen: Observations, states: Array) -> Array:
    """As `_predicted`, for states (probes, n, 6) at time tags of any kind, and Doppler counts."""

    def range_km(seconds: Array) -> Array:
        echo = _echo(*_after(seen, states, seconds))
        return np.asarray((length(echo.down_km) + length(echo.up_km)) / 2)

    def reception_s(from_tag_s: Array) -> Array:
        """Of the signal that would be tagged so much later."""
        seconds = from_tag_s
        for _ in range(_LIGHT_TIME_ITERATIONS if seen.is_sent_time.any() else 0):
            flight_s = seen.legs * range_km(seconds)[0] / _LIGHT_KM_S
            seconds = from_tag_s + np.where(seen.is_sent_time, flight_s, 0)
        return seconds

    is_count = seen.count_s > 0
    if not (is_count.any() or seen.is_sent_time.any()):
        return _predicted(seen, states)
    values = _predicted(*_after(seen, states, reception_s(np.zeros(len(seen)))))
    if is_count.any():
        grown_km = range_km(reception_s(seen.count_s / 2)) - range_km(
            reception_s(-seen.count_s / 2)
        )
        values[:, is_count] = grown_km[:, is_count] / seen.count_s[is_count]
    return values


def _difference(seen: Observations, first: Array, second: Array) -> Array:
    """`first - second`, with angles and ambiguous ranges brought within half a turn."""
    apart = first - second
    goes_round = (seen.kind == AZIMUTH) | (seen.kind == RIGHT_ASCENSION)
    turn = np.where(goes_round, 360, seen.modulus_km)
    return np.asarray(apart - turn * np.round(apart / np.where(turn > 0, turn, 1)))


def linearised(seen: Observations, states: Array) -> tuple[Array, Array]:
    """Observed less predicted (n,), and the predictions' partials (n, 6) by the states (n, 6)."""
    values = _as_measured(seen, states + _PROBES[:, None])
    residuals = _difference(seen, seen.value, values[0])
    nudged_up = values[1:7]
    nudged_down = values[7:]
    partials = _difference(seen, nudged_up, nudged_down).T / (2 * _NUDGES)
    return residuals, partials
