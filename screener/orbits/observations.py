"""Observations, and what a given state predicts for them."""

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.frames import MU_KM3_S2, apply, length, unit
from screener.basics.table import Array, Table
from screener.basics.time import SECOND_US, as_us
from screener.formats.tracking.observations import (
    AZIMUTH,
    ELEVATION,
    RANGE,
    RIGHT_ASCENSION,
    STATION_DEFAULTS,
    X,
)
from screener.orbits.stations import (
    delay_km,
    horizon_axes,
    look_angles,
    refraction_deg,
    site_itrf_km,
)

LIGHT_KM_S = 299792.458
POSITION_SIGMA_KM = 0.001
_STEPS = np.array([1e-2] * 3 + [1e-5] * 3)


def observation_table(tracking: Table, stations: Table | None, epoch_us: int) -> Table:
    """Tracking data with each row's station, sigma and known bias worked in."""
    row_of = (
        {} if stations is None else {name.upper(): row for row, name in enumerate(stations.name)}
    )
    from_ground, times_us = tracking.kind < X, as_us(tracking.time)
    if unknown := {name for name in tracking.station[from_ground] if name.upper() not in row_of}:
        raise InputError(
            f"the place of station {min(unknown)!r} is not known; list it in the file given to --stations"
        )
    rows = np.array([row_of.get(name.upper(), 0) for name in tracking.station], int)
    latitude, longitude, altitude_m, range_m, rate_m_s, angle_deg, bias_m = (
        stations[name][rows] if stations else np.zeros(len(rows))
        for name in ("latitude_deg", "longitude_deg", "altitude_m", *STATION_DEFAULTS)
    )
    to_gcrf = frames.transform(times_us, "itrf", "gcrf")
    sigmas = [
        range_m / 1e3,
        rate_m_s / 1e3,
        *[angle_deg] * 4,
        np.nan_to_num(tracking.sigma, nan=POSITION_SIGMA_KM),
    ]
    return tracking.assign(
        time_s=(times_us - epoch_us) / SECOND_US,
        value=tracking.value - np.nan_to_num(bias_m) / 1e3 * (tracking.kind == RANGE),
        sigma=np.choose(tracking.kind.clip(None, X), sigmas),
        site=apply(to_gcrf[..., :3], site_itrf_km(latitude, longitude, altitude_m)),
        axes=horizon_axes(latitude, longitude) @ to_gcrf[:, :3, :3].mT,
        altitude_km=altitude_m / 1e3,
    )


def predicted(seen: Table, states: Array) -> Array:
    """For GCRF states (..., n, 6) at the times of reception. Range and its rate are half of two-way."""
    position, velocity, site, site_velocity = (
        states[..., :3],
        states[..., 3:],
        seen.site[:, :3],
        seen.site[:, 3:],
    )
    fall, line = -MU_KM3_S2 * position / length(position)[..., None] ** 3, position - site
    for _ in range(3):
        down_s = length(line)[..., None] / LIGHT_KM_S
        line = position - down_s * (velocity - down_s / 2 * fall) - site
    up_line, velocity = line + 2 * down_s * site_velocity, velocity - down_s * fall
    azimuth, elevation, down_km = look_angles(seen.axes, line)
    range_km = (down_km + length(up_line)) / 2 + delay_km(elevation, seen.altitude_km)
    direction = (unit(line) + unit(up_line)) / 2
    rate_km_s = (direction * (velocity - site_velocity)).sum(axis=-1)
    rate_km_s /= 1 + (direction * (velocity - site_velocity)).sum(axis=-1) / LIGHT_KM_S
    x, y, z = np.moveaxis(line, -1, 0)
    sky = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
    elevation = elevation + refraction_deg(elevation, seen.altitude_km)
    return np.choose(
        seen.kind, [range_km, rate_km_s, azimuth, elevation, *sky, *np.moveaxis(position, -1, 0)]
    )


def difference(seen: Table, first: Array, second: Array) -> Array:
    """With angles that go round brought within half a turn."""
    apart = first - second
    return np.where(
        (seen.kind == AZIMUTH) | (seen.kind == RIGHT_ASCENSION),
        apart - 360 * np.round(apart / 360),
        apart,
    )


def linearised(seen: Table, states: Array) -> tuple[Array, Array]:
    """Residuals, and their partials (n, 6) by the state."""
    probes = np.concatenate([np.zeros((1, 6)), np.diag(_STEPS), -np.diag(_STEPS)])
    values = predicted(seen, states + probes[:, None])
    return difference(seen, seen.value, values[0]), difference(seen, values[1:7], values[7:]).T / (
        2 * _STEPS
    )


def first_positions(seen: Table) -> tuple[Array, Array]:
    """Times and rough GCRF positions: those given, or look angles with a range from about the same time."""
    if (given := seen.kind >= X).any():
        return seen.time_s[seen.kind == X], seen.value[given].reshape(-1, 3)
    found = []
    for station in set(seen.station):
        mine = seen.take(seen.station == station)
        ranges = mine.take(mine.kind == RANGE)
        for kind in (AZIMUTH, RIGHT_ASCENSION):
            rounds, ups = (
                mine.take(mine.kind == kind),
                mine.take(mine.kind == kind + ELEVATION - AZIMUTH),
            )
            for row in range(len(rounds) if len(ranges) and len(ups) else 0):
                time_s = rounds.time_s[row]
                range_km, after = (
                    np.interp(time_s, ranges.time_s, ranges.value),
                    np.searchsorted(ranges.time_s, time_s),
                )
                gap_s = (
                    ranges.time_s[after] - ranges.time_s[after - 1]
                    if 0 < after < len(ranges)
                    else np.inf
                )
                if time_s in ranges.time_s or gap_s < range_km / 50:  # far objects turn slowly
                    a, b = np.radians([rounds.value[row], np.interp(time_s, ups.time_s, ups.value)])
                    line = np.array([np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)])
                    line = line[[1, 0, 2]] @ rounds.axes[row] if kind == AZIMUTH else line
                    found.append([time_s, *(rounds.site[row, :3] + range_km * line)])
    table = np.array(sorted(found)).reshape(-1, 4)
    return table[:, 0], table[:, 1:]
