"""CCSDS tracking data messages (503.0-B), as KVN and XML."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from screener.basics.errors import InputError
from screener.basics.time import parse_time, to_utc
from screener.formats.text import ccsds
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import Document
from screener.formats.tracking.kinds import (
    AZIMUTH,
    DECLINATION,
    ELEVATION,
    RANGE,
    RANGE_RATE,
    RIGHT_ASCENSION,
    Reading,
)

_RANGE_KINDS = {"RANGE": RANGE, "DOPPLER_INSTANTANEOUS": RANGE_RATE}
_ANGLE_KINDS = {
    "AZEL": {"ANGLE_1": AZIMUTH, "ANGLE_2": ELEVATION},
    "RADEC": {"ANGLE_1": RIGHT_ASCENSION, "ANGLE_2": DECLINATION},
}
_FITTED_KEYS = (*_RANGE_KINDS, "ANGLE_1", "ANGLE_2")


def _craft_and_station(metadata: Mapping[str, str]) -> tuple[str, str]:
    """The ends of the last leg: a one-way path runs down; a two-way one starts at the station."""
    path = metadata.get("PATH", "1,2,1").replace(" ", "").split(",")
    one_way = len(path) == 2
    two_way = len(path) == 3 and path[0] == path[-1]
    if not (one_way or two_way):
        raise InputError(
            f"PATH {metadata['PATH']} is neither one-way nor two-way; such data cannot be fitted"
        )
    craft = metadata.get(f"PARTICIPANT_{path[-2]}", "")
    station = metadata.get(f"PARTICIPANT_{path[-1]}", "")
    return craft, station


def _check_if_given(metadata: Mapping[str, str], key: str, allowed: Sequence[str]) -> None:
    if key in metadata and metadata[key].upper() not in allowed:
        raise InputError(f"{key} is {metadata[key]}; give data with {' or '.join(allowed)}")


def _check_conventions(metadata: Mapping[str, str], key: str) -> None:
    """Refuse data under `key` that mean something other than what the models predict."""
    _check_if_given(metadata, "TIMETAG_REF", ["RECEIVE"])
    if key == "RANGE":
        _check_if_given(metadata, "RANGE_UNITS", ["KM"])
    if metadata.get("ANGLE_TYPE") == "RADEC":
        _check_if_given(metadata, "REFERENCE_FRAME", ["EME2000", "ICRF", "GCRF"])
    if key == "RANGE" and parse_number(metadata.get("RANGE_MODULUS", "0")):
        raise InputError("the ranges are ambiguous (RANGE_MODULUS); resolve them first")


def _kind(metadata: Mapping[str, str], key: str) -> int:
    if key in _RANGE_KINDS:
        return _RANGE_KINDS[key]
    angle_type = metadata.get("ANGLE_TYPE", "")
    if angle_type not in _ANGLE_KINDS:
        raise InputError("ANGLE_TYPE must be AZEL or RADEC")
    return _ANGLE_KINDS[angle_type][key]


def _reading(metadata: Mapping[str, str], item: ccsds.Item, station: str) -> Reading:
    """KVN has the time before the number; XML has it in the last EPOCH, kept in `metadata`."""
    _check_conventions(metadata, item.key)
    kind = _kind(metadata, item.key)
    time_text, _, number_text = " ".join(item.value.split()).rpartition(" ")
    value = parse_number(number_text)
    if metadata.get("CORRECTIONS_APPLIED", "").upper() == "NO":
        correction_key = "CORRECTION_" + item.key.removesuffix("_INSTANTANEOUS")
        value += parse_number(metadata.get(correction_key, "0"))
    clock_us = parse_time(time_text or metadata.get("EPOCH", ""), needs_seconds=True)
    time_system = metadata.get("TIME_SYSTEM", "UTC").upper()
    (time_us,) = to_utc(np.array([clock_us]), time_system)
    return Reading(time_us, kind, station, value)


def read_tdm(source: Document) -> dict[str, list[Reading]]:
    """The readings by spacecraft. Data that cannot be fitted are named in the source's notes."""
    readings = defaultdict(list)
    metadata: dict[str, str] = {}
    left_out = set()
    in_data = False
    for item in ccsds.items(source):
        if item.key in ("DATA_START", "<data"):
            in_data = True
        elif item.key in ("META_START", "<metadata", "DATA_STOP"):
            in_data = False
            metadata = {}
        elif not in_data or item.key in ("EPOCH", "COMMENT", "<observation"):
            metadata[item.key] = item.value
        elif item.key in _FITTED_KEYS:
            try:
                craft, station = _craft_and_station(metadata)
                readings[craft].append(_reading(metadata, item, station))
            except InputError as error:
                raise source.error(item.line, error) from None
        else:
            left_out.add(item.key or f"line {item.line}")
    if left_out:
        source.notes.append(
            f"{source.name}: left out {', '.join(sorted(left_out))}, which cannot be fitted"
        )
    return dict(readings)
