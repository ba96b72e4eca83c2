"""`screener.assess`: the probability of collision of conjunction data messages."""

import logging
from typing import Any

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table
from screener.basics.time import SECOND_US
from screener.formats.messages.cdm import Conjunction, read_cdms
from screener.formats.text.documents import PathLike, documents
from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import disc_probability, ellipse_of, is_diluted, plane_axes
from screener.risk.rate import NotApplicableError, probability_3d

ASSUMED_RADIUS_M = 20.0
AGREEMENT = 1.1  # beyond this ratio the two methods have parted
_NODES = 400
_COLUMNS: dict[str, Any] = {"file": object, "tca": "M8[us]"}
_COLUMNS |= dict.fromkeys(("miss_km", "pc_2d", "pc_3d", "pc", "pc_max"), float)
_COLUMNS |= {"diluted": bool, "pc_worst": float, "radius_m": float, "note": object}

log = logging.getLogger("screener")


def _mended(covariance: Array) -> tuple[Array, bool]:
    """Negative eigenvalues of the correlation matrix become zero. True if that was more than rounding."""
    scale = np.sqrt(np.abs(covariance.diagonal())).clip(1e-12)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    if values[0] >= 0:
        return covariance, False
    return (vectors * values.clip(0)) @ vectors.T * np.outer(scale, scale), bool(values[0] < -1e-12)


def _assess(message: Conjunction, radius_m: float | None) -> dict[str, Any]:
    notes = []
    if (radius_m := radius_m or message.radius_m) is None:
        radius_m = ASSUMED_RADIUS_M
        notes.append(f"no radius in the message: {radius_m:g} m assumed; give --radius-m")
    states, radius_km = message.states, np.array([radius_m / 1e3])
    to_inertial = frames.both_halves(frames.rtn_axes(states).mT)
    whole, position = np.empty((2, 6, 6)), np.empty((2, 3, 3))
    for side, given in enumerate(message.covariances_rtn):
        (whole[side], was_mended), (position[side], _) = _mended(given), _mended(given[:3, :3])
        if was_mended:
            notes.append(f"object {side + 1}'s covariance was not positive definite and was mended")
        if not position[side].any():
            notes.append(f"object {side + 1} has no covariance: see pc_worst")
    if not position.any():
        raise InputError(
            "both covariances are zero, so there is no probability; ask the sender for them"
        )

    relative = (states[1] - states[0])[None]
    axes, speed2 = plane_axes(relative)[0], float(relative[0, 3:] @ relative[0, 3:])
    miss_km = np.abs(relative[:, :3] @ axes[0]) if speed2 else frames.length(relative[:, :3])
    shift_s = -float(relative[0, :3] @ relative[0, 3:]) / speed2 if speed2 else 0.0
    ellipse = ellipse_of(
        frames.carry(axes @ to_inertial[:, :3, :3], position).sum(axis=0)[None], miss_km
    )
    pc_2d = disc_probability(ellipse, radius_km, _NODES)
    pc = float(pc_2d[0])
    try:
        pc_3d, lasting = probability_3d(states, frames.carry(to_inertial, whole), radius_m / 1e3)
        if max(pc, pc_3d) > AGREEMENT * min(pc, pc_3d):
            pc = pc_3d
            notes.append(
                "2-D and 3-D part: straight-line motion does not hold here, so pc is the 3-D value"
            )
        if lasting:
            notes.append(
                "the encounter outlasts an orbit; 3-D covers half an orbit either side of TCA"
            )
    except (NotApplicableError, np.linalg.LinAlgError) as error:
        pc_3d = np.nan
        notes.append(f"no 3-D value ({error}): pc is the 2-D value, unchecked")
    return {
        "tca": message.tca_us + round(shift_s * SECOND_US) * (abs(shift_s) < 1),
        "miss_km": miss_km[0],
        "pc_2d": pc_2d[0],
        "pc_3d": pc_3d,
        "pc": pc,
        "pc_max": maximum_probability(miss_km, radius_km, ellipse.major_km / ellipse.minor_km)[0][
            0
        ],
        "diluted": is_diluted(ellipse, radius_km, pc_2d, _NODES)[0],
        "pc_worst": worst_probability(miss_km, radius_km)[0],
        "radius_m": radius_m,
        "note": "; ".join(notes),
    }


def assess(*files: PathLike, radius_m: float | None = None) -> Table:
    """One row for each CDM in files, folders or archives. `radius_m` is the combined radius, and overrides theirs.

    A message that cannot be assessed gets a row with no probability and the cause in `note`.
    InputError is raised if none can be.
    """
    if radius_m is not None:
        check_range("radius_m", radius_m, 1e-3, 1e5)
    rows: list[dict[str, Any]] = []
    for source in files:
        for document in documents(source):
            try:
                for message in read_cdms(document):
                    rows.append({"file": document.name} | _assess(message, radius_m))
            except InputError as error:
                blank = dict.fromkeys(_COLUMNS, np.nan) | {"tca": "NaT", "diluted": False}
                cause = str(error).removeprefix(document.name).lstrip(",: ")
                rows.append(blank | {"file": document.name, "note": cause})
    if all(np.isnan(row["pc"]) for row in rows):
        raise InputError(
            "{file}: {note}".format(**rows[0]) if rows else "no file given; name at least one CDM"
        )
    for row in rows:
        if row["note"]:
            log.warning("{file}: {note}".format(**row))
    return Table(
        {name: np.array([row[name] for row in rows], kind) for name, kind in _COLUMNS.items()}
    )
