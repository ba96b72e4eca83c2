"""Reference frames, for states and covariances. A state is (..., 6): km and km/s. Works offline."""

import logging
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import (
    DAY_US,
    HOUR_US,
    SECOND_US,
    UNIX_MODIFIED_JULIAN_DATE,
    from_utc,
    iso,
    julian,
)

MU_KM3_S2 = 398600.4418
EARTH_RADIUS_KM = 6378.137
EARTH_SPIN_RAD_S = 7.292115146706979e-5
FRAMES = ("teme", "gcrf", "eme2000", "itrf")

_ARCSECOND = np.pi / 648000
_J2000_JULIAN_DATE = 2451545.0
_ALIASES = {"j2000": "eme2000", "meme": "eme2000", "icrf": "gcrf", "ecef": "itrf", "ecf": "itrf"}

log = logging.getLogger("screener")


def frame_named(name: str) -> str:
    """Our name for a frame as files spell it. Realisations of ITRF differ by centimetres."""
    key = re.sub(r"^(itrf|icrf)[-_]?\d+$", r"\1", name.strip().lower())
    key = _ALIASES.get(key, key)
    if key not in FRAMES:
        raise InputError(f"the frame {name!r} is unknown; use one of {', '.join(FRAMES)}")
    return key


@dataclass(frozen=True)
class _Orientation:
    """How the Earth stands at some times, as the IERS measures it. All arrays have one shape."""

    times_us: Array
    pole_x_rad: Array  # the spin axis on the crust
    pole_y_rad: Array
    ut1_minus_tai_s: Array  # unlike UT1 - UTC it has no leaps, so it can be interpolated
    celestial_dx_rad: Array  # the spin axis in the sky, less the IAU model's
    celestial_dy_rad: Array


@cache
def _orientation_table() -> _Orientation:
    """The daily values of the IERS's Bulletin A, whose fields have fixed places."""
    import astropy_iers_data

    ut1_field = slice(58, 68)
    text = Path(astropy_iers_data.IERS_A_FILE).read_text()
    lines = [line for line in text.splitlines() if line[ut1_field].strip()]

    def column(field: slice) -> Array:
        return np.array([float(line[field].strip() or 0) for line in lines])

    modified_julian_date = column(slice(7, 15))
    times_us = ((modified_julian_date - UNIX_MODIFIED_JULIAN_DATE) * DAY_US).astype(np.int64)
    tai_minus_utc_s = (from_utc(times_us, "TAI") - times_us) / SECOND_US
    return _Orientation(
        times_us=times_us,
        pole_x_rad=column(slice(18, 27)) * _ARCSECOND,
        pole_y_rad=column(slice(37, 46)) * _ARCSECOND,
        ut1_minus_tai_s=column(ut1_field) - tai_minus_utc_s,
        celestial_dx_rad=column(slice(97, 106)) * _ARCSECOND / 1e3,
        celestial_dy_rad=column(slice(116, 125)) * _ARCSECOND / 1e3,
    )


def _orientation(times_us: Array) -> _Orientation:
    """The table, interpolated. Beyond its ends, their values hold."""
    table = _orientation_table()

    def interpolated(daily: Array) -> Array:
        return np.asarray(np.interp(times_us, table.times_us, daily))

    return _Orientation(
        times_us=times_us,
        pole_x_rad=interpolated(table.pole_x_rad),
        pole_y_rad=interpolated(table.pole_y_rad),
        ut1_minus_tai_s=interpolated(table.ut1_minus_tai_s),
        celestial_dx_rad=interpolated(table.celestial_dx_rad),
        celestial_dy_rad=interpolated(table.celestial_dy_rad),
    )


@cache  # so that it warns once
def _warn_of_old_tables() -> None:
    known_us = _orientation_table().times_us
    first = iso(known_us[0], "D").removesuffix("Z")
    last = iso(known_us[-1], "D").removesuffix("Z")
    log.warning(
        f"Earth orientation is known from {first} to {last}; "
        "outside, ITRF may be off by hundreds of metres. Run pip install -U astropy-iers-data"
    )


def _exact_gcrf_to_teme(times_us: Array) -> Array:
    """Rotations (..., 3, 3), by the IAU's 2006 precession and nutation."""
    import erfa

    earth = _orientation(times_us)
    pole_x, pole_y, origin_locator = erfa.xys06a(*julian(from_utc(times_us, "TT")))
    to_true_equator = erfa.c2ixys(
        pole_x + earth.celestial_dx_rad, pole_y + earth.celestial_dy_rad, origin_locator
    )
    date = julian(times_us)
    to_mean_equinox_rad = erfa.era00(*date) - erfa.gmst82(*date)
    return np.asarray(erfa.rz(to_mean_equinox_rad, to_true_equator))


@lru_cache(maxsize=8)
def _hourly_gcrf_to_teme(hours: bytes) -> Array:
    """The files of a folder mostly cover the same hours."""
    return _exact_gcrf_to_teme(np.frombuffer(hours, np.int64) * HOUR_US)


def _teme_to_gcrf(times_us: Array) -> Array:
    """Rotations (..., 3, 3). They change slowly: hourly ones, interpolated, are good to 1 mm."""
    hour, rest_us = np.divmod(times_us.astype(np.int64), HOUR_US)
    begun = np.unique(hour)
    hours = np.union1d(begun, begun + 1)
    hourly = _hourly_gcrf_to_teme(hours.tobytes())
    before = np.searchsorted(hours, hour)
    weight = (rest_us / HOUR_US)[..., None, None]
    to_teme = hourly[before] + np.diff(hourly, axis=0)[before] * weight
    return np.asarray(to_teme).mT


def both_halves(rotation: Array) -> Array:
    """The 6 x 6 matrix that turns position and velocity alike."""
    matrix = np.zeros((*rotation.shape[:-2], 6, 6))
    matrix[..., :3, :3] = rotation
    matrix[..., 3:, 3:] = rotation
    return matrix


def _seen_spinning(spin_rad_s: float) -> Array:
    """The 6 x 6 matrix that gives velocities as seen from axes that spin about z."""
    matrix = np.eye(6)
    matrix[3, 1] = spin_rad_s
    matrix[4, 0] = -spin_rad_s
    return matrix


def _teme_to_itrf(times_us: Array, *, inverse: bool) -> Array:
    """Matrices (..., 6, 6): the Earth's turn, its spin, then the wander of its pole."""
    import erfa

    known_us = _orientation_table().times_us
    if np.any((times_us < known_us[0]) | (times_us > known_us[-1])):
        _warn_of_old_tables()
    earth = _orientation(times_us)
    day, tai_fraction = julian(from_utc(times_us, "TAI"))
    sidereal_rad = erfa.gmst82(day, tai_fraction + earth.ut1_minus_tai_s / 86400)
    turn = both_halves(erfa.rz(sidereal_rad, np.eye(3)))
    pole = both_halves(erfa.pom00(earth.pole_x_rad, earth.pole_y_rad, 0.0))
    if inverse:
        return np.asarray(turn.mT @ _seen_spinning(-EARTH_SPIN_RAD_S) @ pole.mT)
    return np.asarray(pole @ _seen_spinning(EARTH_SPIN_RAD_S) @ turn)


def _teme_to_inertial(frame: str, times_us: Array) -> Array:
    """Rotations (..., 3, 3) to GCRF or EME2000."""
    import erfa

    rotation = _teme_to_gcrf(times_us)
    if frame == "gcrf":
        return rotation
    frame_bias = erfa.bp06(_J2000_JULIAN_DATE, 0.0)[0]
    return np.asarray(np.tensordot(rotation.mT, frame_bias.T, 1).mT)


def _teme_to(frame: str, times_us: Array, *, inverse: bool) -> Array:
    """Matrices (..., 6, 6) from TEME to a frame, or with `inverse` back."""
    if frame == "teme":
        return np.broadcast_to(np.eye(6), (*times_us.shape, 6, 6))
    if frame == "itrf":
        return _teme_to_itrf(times_us, inverse=inverse)
    rotation = _teme_to_inertial(frame, times_us)
    return both_halves(rotation.mT if inverse else rotation)


def transform(times_us: Any, source: str, target: str) -> Array:
    """Matrices (..., 6, 6) that take states from one frame to another."""
    times_us = np.asarray(times_us)
    from_teme = _teme_to(target, times_us, inverse=False)
    to_teme = _teme_to(source, times_us, inverse=True)
    return np.asarray(from_teme @ to_teme)


def apply(matrix: Array, vector: Array) -> Array:
    """Each matrix (..., m, n) times its vector (..., n)."""
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


def convert(states: Array, times_us: Any, source: str, target: str) -> Array:
    if source == target:
        return states
    if target == "teme" and source != "itrf":  # a plain turn, and every ephemeris's way in
        halves = states.reshape(*states.shape[:-1], 2, 3)
        turned = halves @ _teme_to_inertial(source, np.asarray(times_us))
        return np.reshape(turned, (*turned.shape[:-2], 6))
    return apply(transform(times_us, source, target), states)


def carry(matrix: Array, covariance: Array) -> Array:
    """The covariance of `matrix @ x`."""
    return np.asarray(matrix @ covariance @ matrix.mT)


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / length(vectors)[..., None])


def rtn_axes(states: Array) -> Array:
    """Rows: the radial, in-track and cross-track directions of inertial states."""
    position_km = states[..., :3]
    velocity_km_s = states[..., 3:]
    radial = unit(position_km)
    normal = unit(np.cross(position_km, velocity_km_s))
    return np.stack([radial, np.cross(normal, radial), normal], axis=-2)
