"""Reference frames, for states and covariances. A state is (..., 6): km and km/s. Works offline."""

import logging
import re
from functools import cache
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
_ALIASES = {"j2000": "eme2000", "meme": "eme2000", "icrf": "gcrf", "ecef": "itrf", "ecf": "itrf"}

log = logging.getLogger("screener")


def frame_named(name: str) -> str:
    """Our name for a frame as files spell it. Realisations of ITRF differ by centimetres."""
    key = re.sub(r"^(itrf|icrf)[-_]?\d+$", r"\1", name.strip().lower())
    key = _ALIASES.get(key, key)
    if key not in FRAMES:
        raise InputError(f"the frame {name!r} is unknown; use one of {', '.join(FRAMES)}")
    return key


@cache
def _orientation_table() -> tuple[Array, Array]:
    import astropy_iers_data

    lines = [
        line
        for line in Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines()
        if line[58:68].strip()
    ]
    fields = ((7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125))
    mjd, x, y, ut1_s, dx, dy = np.array(
        [[float(line[a:b].strip() or 0) for line in lines] for a, b in fields]
    )
    times_us = ((mjd - UNIX_MODIFIED_JULIAN_DATE) * DAY_US).astype(np.int64)
    # UT1 - TAI has no leaps, so it can be interpolated.
    ut1_tai_s = ut1_s - (from_utc(times_us, "TAI") - times_us) / SECOND_US
    return times_us, np.array(
        [x * _ARCSECOND, y * _ARCSECOND, ut1_tai_s, dx * _ARCSECOND / 1e3, dy * _ARCSECOND / 1e3]
    )


def _orientation(times_us: Array) -> list[Array]:
    """The pole's x and y, UT1 - TAI, and the celestial pole's offsets."""
    table_us, columns = _orientation_table()
    return [np.interp(times_us, table_us, column) for column in columns]


@cache
def _warn_of_old_tables() -> None:
    first, last = (iso(time_us, "D")[:-1] for time_us in _orientation_table()[0][[0, -1]])
    log.warning(
        f"Earth orientation is known from {first} to {last}; outside, ITRF may be off by hundreds of metres. "
        "Run pip install -U astropy-iers-data"
    )


def _teme_to_gcrf(times_us: Array) -> Array:
    """Precession and nutation are slow: hourly values, interpolated, are good to a millimetre."""
    import erfa

    hour, rest_us = np.divmod(times_us.astype(np.int64), HOUR_US)
    hours = np.union1d(hour, hour + 1)
    *_, dx, dy = _orientation(hours * HOUR_US)
    x, y, s = erfa.xys06a(*julian(from_utc(hours * HOUR_US, "TT")))
    date = julian(hours * HOUR_US)
    to_teme = erfa.rz(erfa.era00(*date) - erfa.gmst82(*date), erfa.c2ixys(x + dx, y + dy, s))
    at, weight = np.searchsorted(hours, hour), (rest_us / HOUR_US)[..., None, None]
    return np.asarray(to_teme[at] * (1 - weight) + to_teme[at + 1] * weight).swapaxes(-1, -2)


def both_halves(rotation: Array) -> Array:
    """The 6 x 6 matrix that turns position and velocity alike."""
    matrix = np.zeros((*rotation.shape[:-2], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = rotation
    return matrix


def _with_teme(frame: str, times_us: Array, *, inverse: bool) -> Array:
    """The matrix from TEME to a frame, or back."""
    import erfa

    spin = np.eye(6)
    if frame == "itrf":
        table_us = _orientation_table()[0]
        if np.any((times_us < table_us[0]) | (times_us > table_us[-1])):
            _warn_of_old_tables()
        x, y, ut1_tai_s, *_ = _orientation(times_us)
        day, fraction = julian(from_utc(times_us, "TAI"))
        turn = both_halves(erfa.rz(erfa.gmst82(day, fraction + ut1_tai_s / 86400), np.eye(3)))
        pole = both_halves(erfa.pom00(x, y, 0.0))
        spin[3, 1], spin[4, 0] = np.array([1, -1]) * (
            -EARTH_SPIN_RAD_S if inverse else EARTH_SPIN_RAD_S
        )
        return np.asarray(turn.mT @ spin @ pole.mT if inverse else pole @ spin @ turn)
    if frame == "teme":
        return np.broadcast_to(spin, (*times_us.shape, 6, 6))
    rotation = _teme_to_gcrf(times_us)
    if frame == "eme2000":
        rotation = erfa.bp06(2451545.0, 0.0)[0] @ rotation
    return both_halves(rotation.mT if inverse else rotation)


def transform(times_us: Any, source: str, target: str) -> Array:
    """Matrices (..., 6, 6) that take states from one frame to another."""
    times_us = np.asarray(times_us)
    return np.asarray(
        _with_teme(target, times_us, inverse=False) @ _with_teme(source, times_us, inverse=True)
    )


def apply(matrix: Array, vector: Array) -> Array:
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


def convert(states: Array, times_us: Any, source: str, target: str) -> Array:
    return states if source == target else apply(transform(times_us, source, target), states)


def carry(matrix: Array, covariance: Array) -> Array:
    """The covariance of `matrix @ x`."""
    return np.asarray(matrix @ covariance @ matrix.mT)


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / length(vectors)[..., None])


def rtn_axes(states: Array) -> Array:
    """Rows: the radial, in-track and cross-track directions of inertial states."""
    radial, normal = unit(states[..., :3]), unit(np.cross(states[..., :3], states[..., 3:]))
    return np.stack([radial, np.cross(normal, radial), normal], axis=-2)
