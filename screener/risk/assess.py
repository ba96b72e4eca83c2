"""`screener.assess`: the probability of collision of conjunction data messages."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table, texts
from screener.basics.time import SECOND_US
from screener.formats.messages.cdm import Conjunction, read_cdms
from screener.formats.text.documents import PathLike, documents
from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import disc_probability, ellipse_of, is_diluted, plane_axes
from screener.risk.rate import NotApplicableError, probability_3d

ASSUMED_RADIUS_M = 20.0
AGREEMENT = 1.1  # beyond this ratio the two methods have parted
_LEAST_RADIUS_M = 1e-3
_MOST_RADIUS_M = 1e5
_STRIPS = 400
_LEAST_SIGMA = 1e-12
_ROUNDING = 1e-12  # in an eigenvalue of a correlation matrix
_MOST_TCA_SHIFT_S = 1  # a stated TCA is corrected for its rounding, and no further
_NO_TIME = np.datetime64("NaT", "us")

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Row:
    """The columns of the result. The defaults are those of a message that cannot be assessed."""

    file: str
    tca: np.datetime64 = _NO_TIME
    miss_km: float = np.nan
    pc_2d: float = np.nan
    pc_3d: float = np.nan
    pc: float = np.nan
    pc_max: float = np.nan
    diluted: bool = False
    pc_worst: float = np.nan
    radius_m: float = np.nan
    note: str = ""


def _table_of(rows: list[_Row]) -> Table:
    columns = {}
    for column in fields(_Row):
        values = [getattr(row, column.name) for row in rows]
        columns[column.name] = texts(values) if column.type is str else np.array(values)
    return Table(columns)


def _mended(covariance: Array) -> tuple[Array, bool]:
    """The covariance with no negative variance in any direction, and whether it needed mending.

    Negative eigenvalues of the correlation matrix become zero. Mere rounding is not reported.
    """
    sigmas = np.sqrt(np.abs(covariance.diagonal())).clip(_LEAST_SIGMA)
    scale = np.outer(sigmas, sigmas)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / scale)
    least = eigenvalues[0]
    if least >= 0:
        return covariance, False
    correlation = (eigenvectors * eigenvalues.clip(0)) @ eigenvectors.T
    return correlation * scale, bool(least < -_ROUNDING)


def _usable_covariances(message: Conjunction, notes: list[str]) -> tuple[Array, Array]:
    """Both objects' RTN covariances of state (2, 6, 6) and of position (2, 3, 3). Adds to `notes`.

    The position's is mended apart, so that a fault in the velocities cannot change it.
    """
    of_state = np.empty((2, 6, 6))
    of_position = np.empty((2, 3, 3))
    for side, given in enumerate(message.covariances_rtn):
        of_state[side], was_mended = _mended(given)
        of_position[side], _ = _mended(given[:3, :3])
        if was_mended:
            notes.append(f"object {side + 1}'s covariance was not positive definite and was mended")
        if not of_position[side].any():
            notes.append(f"object {side + 1} has no covariance: see pc_worst")
    if not of_position.any():
        raise InputError(
            "both covariances are zero, so there is no probability; ask the sender for them"
        )
    return of_state, of_position


def _closest_approach(message: Conjunction, miss_direction: Array) -> tuple[np.datetime64, Array]:
    """The time and the miss in km (1,) if both objects go straight on from the message's states."""
    relative = message.states[1] - message.states[0]
    position_km = relative[:3]
    velocity_km_s = relative[3:]
    tca = np.datetime64(int(message.tca_us), "us")
    speed_squared = float(velocity_km_s @ velocity_km_s)
    if speed_squared == 0:
        return tca, frames.length(position_km[None])
    shift_s = -float(position_km @ velocity_km_s) / speed_squared
    if abs(shift_s) < _MOST_TCA_SHIFT_S:
        tca += np.timedelta64(round(shift_s * SECOND_US), "us")
    return tca, np.abs(position_km[None] @ miss_direction)


def _check_in_3d(
    pc_2d: float, states: Array, covariances: Array, radius_km: float, notes: list[str]
) -> tuple[float, float]:
    """The 3-D probability, and whichever of the two is to be believed. Adds to `notes`.

    `states` (2, 6) and `covariances` (2, 6, 6) are inertial.
    """
    try:
        in_3d = probability_3d(states, covariances, radius_km)
    except (NotApplicableError, np.linalg.LinAlgError) as error:
        notes.append(f"no 3-D value ({error}): pc is the 2-D value, unchecked")
        return np.nan, pc_2d
    pc = pc_2d
    if max(pc_2d, in_3d.value) > AGREEMENT * min(pc_2d, in_3d.value):
        pc = in_3d.value
        notes.append(
            "2-D and 3-D part: straight-line motion does not hold here, so pc is the 3-D value"
        )
    if in_3d.outlasts_orbit:
        notes.append("the encounter outlasts an orbit; 3-D covers half an orbit either side of TCA")
    return in_3d.value, pc


def _assess_message(file: str, message: Conjunction, radius_m: float | None) -> _Row:
    """One message's row. The functions of the plane take many events, so they get arrays of one."""
    notes = []
    if radius_m is None:
        radius_m = message.radius_m
    if radius_m is None:
        radius_m = ASSUMED_RADIUS_M
        notes.append(f"no radius in the message: {radius_m:g} m assumed; give --radius-m")
    radius_km = np.array([radius_m / 1e3])
    state_covariances, position_covariances = _usable_covariances(message, notes)

    states = message.states
    rtn_to_inertial = frames.both_halves(frames.rtn_axes(states).mT)
    inertial_to_plane = plane_axes((states[1] - states[0])[None])[0]
    rtn_to_plane = inertial_to_plane @ rtn_to_inertial[:, :3, :3]
    tca, miss_km = _closest_approach(message, miss_direction=inertial_to_plane[0])
    in_plane_km2 = frames.carry(rtn_to_plane, position_covariances).sum(axis=0)
    ellipse = ellipse_of(in_plane_km2[None], miss_km)
    pc_2d = disc_probability(ellipse, radius_km, _STRIPS)

    inertial_covariances = frames.carry(rtn_to_inertial, state_covariances)
    pc_3d, pc = _check_in_3d(pc_2d.item(), states, inertial_covariances, radius_km.item(), notes)
    return _Row(
        file=file,
        tca=tca,
        miss_km=miss_km.item(),
        pc_2d=pc_2d.item(),
        pc_3d=pc_3d,
        pc=pc,
        pc_max=maximum_probability(miss_km, radius_km, ellipse.aspect).probability.item(),
        diluted=is_diluted(ellipse, radius_km, _STRIPS).item(),
        pc_worst=worst_probability(miss_km, radius_km).item(),
        radius_m=float(radius_m),
        note="; ".join(notes),
    )


def _assess_source(source: PathLike, radius_m: float | None) -> Iterator[_Row]:
    """A row for each message. A fault ends its own document, with a row that gives the cause."""
    for document in documents(source):
        try:
            for message in read_cdms(document):
                yield _assess_message(document.name, message, radius_m)
        except InputError as error:
            cause = str(error).removeprefix(document.name).lstrip(",: ")
            yield _Row(file=document.name, note=cause)


def assess(*files: PathLike, radius_m: float | None = None) -> Table:
    """One row for each CDM in files, folders or archives.

    `radius_m` is the combined radius, and overrides theirs. A message that cannot be assessed gets
    a row with no probability and the cause in `note`. InputError is raised if none can be.
    """
    if radius_m is not None:
        check_range("radius_m", radius_m, _LEAST_RADIUS_M, _MOST_RADIUS_M)
    rows = [row for source in files for row in _assess_source(source, radius_m)]
    if not rows:
        raise InputError("no file given; name at least one CDM")
    if all(np.isnan(row.pc) for row in rows):
        raise InputError(f"{rows[0].file}: {rows[0].note}")
    for row in rows:
        if row.note:
            log.warning(f"{row.file}: {row.note}")
    return _table_of(rows)
