"""Reference frames, for states and covariances. A state is (..., 6): km and km/s. Works offline."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.orientation import orientation, warn_if_not_measured
from screener.basics.table import Array
from screener.basics.time import HOUR_US, from_utc, julian, modified_julian

MU_KM3_S2 = 398600.4418
EARTH_RADIUS_KM = 6378.137
EARTH_SPIN_RAD_S = 7.292115146706979e-5
FRAMES = ("teme", "gcrf", "eme2000", "itrf", "tod", "mod", "efg")
OF_DATE = ("teme", "tod", "mod")  # they follow the equator, unless a file stops them at an epoch
EARTH_FIXED = ("itrf", "efg")  # the second turns about the spin axis, not about the crust's pole

_NEXT_AXIS = np.array([1, 2, 0])
_LAST_AXIS = np.array([2, 0, 1])
_J2000_JULIAN_DATE = 2451545.0
_OTHER_NAMES = {
    "teme": ("temeofdate",),
    "gcrf": ("icrf",),
    "eme2000": ("j2000", "j2k", "meme", "eme2k", "eme00"),
    "itrf": ("ecef", "ecf", "ecr", "wgs84", "fixed_earth"),
    "tod": ("tod_earth", "tete"),
    "mod": ("mod_earth",),
    "efg": ("tdr", "grc", "gtod", "pef"),
}
_ALIASES = {alias: frame for frame, aliases in _OTHER_NAMES.items() for alias in aliases}
_OF_EPOCH = {
    "temeofepoch": "teme",
    "toe": "tod",
    "toe_earth": "tod",
    "moe": "mod",
    "moe_earth": "mod",
}


def frame_named(name: str) -> str:
    """Our name for a frame as files spell it. Realisations of ITRF differ by centimetres."""
    key = re.sub(r"^(itrf|icrf|gcrf)[-_ ]?\d+$", r"\1", name.strip().lower())
    key = _ALIASES.get(key, key)
    if key not in FRAMES:
        raise InputError(f"the frame {name!r} is unknown; use one of {', '.join(FRAMES)}")
    return key


def frame_of_epoch_named(name: str) -> str | None:
    """For a name that means nothing without an epoch, the frame of date that stops then."""
    return _OF_EPOCH.get(name.strip().lower())


def _exact_gcrf_to(frame: str, times_us: Array) -> Array:
    """Rotations (..., 3, 3) to a frame of date, by the IAU's 2006 precession and nutation."""
    import erfa

    terrestrial_date = julian(from_utc(times_us, "TT"))
    if frame == "mod":
        return np.asarray(erfa.pmat06(*terrestrial_date))
    if frame == "tod":
        return np.asarray(erfa.pnm06a(*terrestrial_date))
    earth = orientation(modified_julian(times_us))
    pole_x, pole_y, origin_locator = erfa.xys06a(*terrestrial_date)
    to_true_equator = erfa.c2ixys(
        pole_x + earth.celestial_dx_rad, pole_y + earth.celestial_dy_rad, origin_locator
    )
    date = julian(times_us)
    to_mean_equinox_rad = erfa.era00(*date) - erfa.gmst82(*date)
    return np.asarray(erfa.rz(to_mean_equinox_rad, to_true_equator))


@lru_cache(maxsize=8)
def _hourly_gcrf_to(frame: str, hours: bytes) -> Array:
    """The files of a folder mostly cover the same hours."""
    return _exact_gcrf_to(frame, np.frombuffer(hours, np.int64) * HOUR_US)


def _gcrf_to(frame: str, times_us: Array) -> Array:
    """Rotations (..., 3, 3). They change slowly: hourly ones, interpolated, are good to 1 mm."""
    hour, rest_us = np.divmod(times_us.astype(np.int64), HOUR_US)
    begun = np.unique(hour)
    hours = np.union1d(begun, begun + 1)
    hourly = _hourly_gcrf_to(frame, hours.tobytes())
    before = np.searchsorted(hours, hour)
    weight = (rest_us / HOUR_US)[..., None, None]
    rotation = np.diff(hourly, axis=0).take(before, axis=0)
    rotation *= weight
    rotation += hourly.take(before, axis=0)
    return np.asarray(rotation)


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


def _teme_to_earth_fixed(frame: str, times_us: Array, *, inverse: bool) -> Array:
    """Matrices (..., 6, 6): the Earth's turn, its spin, then for ITRF the wander of its pole."""
    import erfa

    date = modified_julian(times_us)
    warn_if_not_measured(date)
    earth = orientation(date)
    day, fraction = julian(times_us)
    sidereal_rad = erfa.gmst82(day, fraction + earth.ut1_minus_utc_s / 86400)
    turn = both_halves(erfa.rz(sidereal_rad, np.eye(3)))
    pole = np.eye(6)
    if frame == "itrf":
        pole = both_halves(erfa.pom00(earth.pole_x_rad, earth.pole_y_rad, 0.0))
    if inverse:
        return np.asarray(turn.mT @ _seen_spinning(-EARTH_SPIN_RAD_S) @ pole.mT)
    return np.asarray(pole @ _seen_spinning(EARTH_SPIN_RAD_S) @ turn)


def _teme_to_inertial(frame: str, times_us: Array) -> Array:
    """Rotations (..., 3, 3) to GCRF, EME2000, TOD or MOD."""
    import erfa

    rotation = _gcrf_to("teme", times_us).mT
    if frame == "gcrf":
        return rotation
    if frame in OF_DATE:
        return np.asarray(_gcrf_to(frame, times_us) @ rotation)
    frame_bias = erfa.bp06(_J2000_JULIAN_DATE, 0.0)[0]
    return np.asarray(np.tensordot(rotation.mT, frame_bias.T, 1).mT)


def _teme_to(frame: str, times_us: Array, *, inverse: bool) -> Array:
    """Matrices (..., 6, 6) from TEME to a frame, or with `inverse` back."""
    if frame == "teme":
        return np.broadcast_to(np.eye(6), (*times_us.shape, 6, 6))
    if frame in EARTH_FIXED:
        return _teme_to_earth_fixed(frame, times_us, inverse=inverse)
    rotation = _teme_to_inertial(frame, times_us)
    return both_halves(rotation.mT if inverse else rotation)


def transform(times_us: Any, source: str, target: str) -> Array:
    """Matrices (..., 6, 6) that take states from one frame to another."""
    times_us = np.asarray(times_us)
    from_teme = _teme_to(target, times_us, inverse=False)
    to_teme = _teme_to(source, times_us, inverse=True)
    return np.asarray(from_teme @ to_teme)


def from_epoch(frame: str, epoch_us: int) -> Array:
    """The matrix (6, 6) to GCRF from the axes that a frame has at one moment, held still."""
    return both_halves(transform(epoch_us, frame, "gcrf")[:3, :3])


def apply(matrix: Array, vector: Array) -> Array:
    """Each matrix (..., m, n) times its vector (..., n)."""
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


def convert(states: Array, times_us: Any, source: str, target: str) -> Array:
    if source == target:
        return states
    if target == "teme" and source not in EARTH_FIXED:  # a plain turn, and every ephemeris's way in
        halves = states.reshape(*states.shape[:-1], 2, 3)
        turned = halves @ _teme_to_inertial(source, np.asarray(times_us))
        return np.reshape(turned, (*turned.shape[:-2], 6))
    return apply(transform(times_us, source, target), states)


def carry(matrix: Array, covariance: Array) -> Array:
    """The covariance of `matrix @ x`."""
    return np.asarray(matrix @ covariance @ matrix.mT)


def dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def cross(first: Array, second: Array) -> Array:
    """As NumPy's, which spends far longer preparing a few vectors than multiplying them."""
    forward = first.take(_NEXT_AXIS, axis=-1) * second.take(_LAST_AXIS, axis=-1)
    backward = first.take(_LAST_AXIS, axis=-1) * second.take(_NEXT_AXIS, axis=-1)
    return np.asarray(forward - backward)


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / length(vectors)[..., None])


def rtn_axes(states: Array) -> Array:
    """Rows: the radial, in-track and cross-track directions of inertial states."""
    position_km = states[..., :3]
    velocity_km_s = states[..., 3:]
    radial = unit(position_km)
    normal = unit(cross(position_km, velocity_km_s))
    return np.stack([radial, cross(normal, radial), normal], axis=-2)
