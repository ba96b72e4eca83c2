"""CCSDS orbit parameter messages (502.0-B-3, section 3): one state, and the burns around it.

This only reads one. `orbits/opm.py` flies it into an ephemeris.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics import frames, orbit_axes
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import parse_time, time_system_named, to_utc
from screener.formats.ephemerides import keywords
from screener.formats.ephemerides.keywords import UNIT_OF_KEY, Frame, Keywords
from screener.formats.text import ccsds
from screener.formats.text.ccsds import COVARIANCE_KEYS, STATE_KEYS, Item
from screener.formats.text.documents import Document
from screener.objects.segment import is_no_covariance, symmetric

_CRAFT_UNITS = {
    "MASS": "kg",
    "DRAG_AREA": "m**2",
    "DRAG_COEFF": "n/a",
    "SOLAR_RAD_AREA": "m**2",
    "SOLAR_RAD_COEFF": "n/a",
}
_DV_KEYS = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
_BURN_KEYS = ("MAN_EPOCH_IGNITION", "MAN_DURATION", "MAN_DELTA_MASS", "MAN_REF_FRAME", *_DV_KEYS)
_KNOWN_KEYS = {
    *("CCSDS_OPM_VERS", "CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID"),
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"),
    *("EPOCH", "COV_REF_FRAME", *UNIT_OF_KEY, *_CRAFT_UNITS),
    # These say the state over again.
    *("SEMI_MAJOR_AXIS", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER"),
    *("TRUE_ANOMALY", "MEAN_ANOMALY", "GM"),
}
_UNREAD_KEYS = ("<", "COMMENT", "META_START", "META_STOP")  # by their beginnings
_LARGEST = 1e12  # no true value comes near it, and products of such still fit a float
_NOTABLE_MASS_SHARE = 0.01


@dataclass(frozen=True)
class Manoeuvre:
    time_us: int
    duration_s: float
    dv_km_s: Array
    frame: str  # "gcrf", or one that travels with the orbit


@dataclass(frozen=True)
class StateMessage:
    """In UTC and GCRF."""

    name: str
    identifier: str
    epoch_us: int
    state: Array
    covariance: Array | None
    craft: dict[str, float]  # by keyword: those of its mass, areas and coefficients that are given
    manoeuvres: list[Manoeuvre]


def is_opm(document: Document) -> bool:
    return ccsds.is_message(document, "OPM")


def _sorted_items(document: Document) -> tuple[Keywords, list[Keywords]]:
    """The message's own keywords, and those of each burn."""
    stated: dict[str, Item] = {}
    burns: list[dict[str, Item]] = []
    for item in ccsds.items(document):
        if item.key in _BURN_KEYS:
            if not burns or item.key in burns[-1]:
                burns.append({})
            burns[-1][item.key] = item
        elif item.key in stated and item.value != stated[item.key].value:
            cause = f"{item.key} is given a second time; give one state of one object in each file"
            raise document.error(item.line, cause)
        elif item.key in _KNOWN_KEYS:
            stated[item.key] = item
        elif item.key.startswith("USER_DEFINED"):
            document.note(item.line, f"{item.key[:40]!r} is the sender's own, and is not applied")
        elif not item.key.startswith(_UNREAD_KEYS):
            label = item.key or item.value
            document.note(item.line, f"{label[:40]!r} is no keyword of an OPM, and is not applied")
    return stated, [*burns]


def _utc_us(time_us: int, system: str) -> int:
    return int(to_utc(np.array(time_us), system))


def _to_gcrf(frame: Frame, utc_us: int, system: str) -> Array:
    """The matrix (6, 6)."""
    if frame.epoch_us is None:
        return frames.transform(utc_us, frame.name, "gcrf")
    return frames.from_epoch(frame.name, _utc_us(frame.epoch_us, system))


def _number(document: Document, stated: Keywords, key: str, unit: str) -> float:
    value = ccsds.number(document, stated, key, unit)
    if abs(value) > _LARGEST:
        raise document.error(stated[key].line, f"{key} is far too large; give it in {unit}")
    return value


def _numbers(document: Document, stated: Keywords, keys: list[str]) -> Array:
    return np.array([_number(document, stated, key, UNIT_OF_KEY[key]) for key in keys])


def _covariance(
    document: Document, stated: Keywords, state_gcrf: Array, utc_us: int, system: str
) -> Array | None:
    """One of zeros stands for none."""
    if stated.keys().isdisjoint(COVARIANCE_KEYS):
        return None
    triangles = _numbers(document, stated, COVARIANCE_KEYS)[None]
    if is_no_covariance(triangles).any():
        raise document.error(stated["CX_X"].line, "a variance is negative")
    if not triangles.any():
        return None
    labelled = {"COV_REF_FRAME": stated["REF_FRAME"], **stated}
    frame = keywords.covariance_frame(document, labelled, "REF_FRAME_EPOCH", parse_time)
    if orbit_axes.is_orbital(frame.name):
        from_rtn = frames.both_halves(frames.rtn_axes(state_gcrf).T)
        to_gcrf = from_rtn @ orbit_axes.to_rtn(frame.name, state_gcrf[None])[0]
    else:
        to_gcrf = _to_gcrf(frame, utc_us, system)
    return frames.carry(to_gcrf, symmetric(triangles)[0])


def _manoeuvre(document: Document, burn: Keywords, stated: Keywords, system: str) -> Manoeuvre:
    """A flaw refuses the file: without one burn, all the path after it would be wrong."""
    time_us = _utc_us(ccsds.field(document, burn, "MAN_EPOCH_IGNITION", parse_time), system)
    duration_s = _number(document, burn, "MAN_DURATION", "s")
    if duration_s < 0:
        raise document.error(burn["MAN_DURATION"].line, "MAN_DURATION is negative; give 0 or more")
    dv_km_s = np.array([_number(document, burn, key, "km/s") for key in _DV_KEYS])
    label = ccsds.field(document, burn, "MAN_REF_FRAME", str)
    if orbit_axes.is_orbital(label):
        return Manoeuvre(time_us, duration_s, dv_km_s, label)
    both = {**stated, **burn}
    frame = keywords.stated_frame(document, both, "MAN_REF_FRAME", "REF_FRAME_EPOCH", parse_time)
    if frame.name in frames.EARTH_FIXED and duration_s:
        cause = f"MAN_REF_FRAME: a burn that lasts is not read in {label}; give RTN, TNW or EME2000"
        raise document.error(burn["MAN_REF_FRAME"].line, cause)
    dv_gcrf_km_s = _to_gcrf(frame, time_us, system)[:3, :3] @ dv_km_s
    return Manoeuvre(time_us, duration_s, dv_gcrf_km_s, "gcrf")


def _note_spent_mass(document: Document, burns: list[Keywords], mass_kg: float) -> None:
    told = [burn for burn in burns if "MAN_DELTA_MASS" in burn]
    spent_kg = sum(abs(ccsds.number(document, burn, "MAN_DELTA_MASS", "kg")) for burn in told)
    if told and spent_kg > _NOTABLE_MASS_SHARE * mass_kg:
        cause = "MAN_DELTA_MASS is not applied: each burn pushes evenly, and the mass stays"
        document.note(told[0]["MAN_DELTA_MASS"].line, cause)


def read_opm(document: Document) -> StateMessage:
    stated, burns = _sorted_items(document)
    keywords.check_centre(document, stated)
    frame = keywords.stated_frame(document, stated, "REF_FRAME", "REF_FRAME_EPOCH", parse_time)
    system = ccsds.field(document, stated, "TIME_SYSTEM", time_system_named)
    epoch_us = _utc_us(ccsds.field(document, stated, "EPOCH", parse_time), system)
    state = _to_gcrf(frame, epoch_us, system) @ _numbers(document, stated, list(STATE_KEYS))
    try:
        covariance = _covariance(document, stated, state, epoch_us, system)
    except InputError as fault:
        keywords.note_lost_covariance(document, fault)
        covariance = None
    craft = {
        key: _number(document, stated, key, unit)
        for key, unit in _CRAFT_UNITS.items()
        if key in stated
    }
    _note_spent_mass(document, burns, craft.get("MASS", 0))
    return StateMessage(
        name=ccsds.field(document, stated, "OBJECT_NAME", str),
        identifier=ccsds.field(document, stated, "OBJECT_ID", str),
        epoch_us=epoch_us,
        state=state,
        covariance=covariance,
        craft=craft,
        manoeuvres=[_manoeuvre(document, burn, stated, system) for burn in burns],
    )
