"""CCSDS conjunction data messages (508.0-B-1), as KVN and XML."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import as_us, iso, now_us, parse_time
from screener.formats.text import ccsds
from screener.formats.text.ccsds import STATE_KEYS, STATE_UNITS, Item, Node
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import Document

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_COVARIANCE = [
    (f"C{_AXES[i]}_{_AXES[j]}", i, j, ("m**2", "m**2/s", "m**2/s**2")[i // 3 + j // 3])
    for i in range(6)
    for j in range(i + 1)
]
_RADIUS = re.compile(
    r"\b(HBR|EXCLUSION[ _]VOLUME[ _]RADIUS)\s*=\s*([-+.\deE]+)\s*(?:\[(\w+)\])?", re.IGNORECASE
)
_OBJECT_TYPES = {"PAY": "PAYLOAD", "R/B": "ROCKET BODY", "DEB": "DEBRIS"}


@dataclass(frozen=True)
class Conjunction:
    tca_us: int
    states: Array  # (2, 6), inertial
    covariances_rtn: Array  # (2, 6, 6), km and km/s
    radius_m: float | None  # combined


def _radius_m(comments: Sequence[str]) -> float | None:
    """A comment's HBR is the combined radius; failing that, the two exclusion radii add up to it."""
    found: dict[bool, list[float]] = {True: [], False: []}
    for name, value, unit in _RADIUS.findall("\n".join(comments)):
        found[name.upper() == "HBR"].append(
            parse_number(value) * (1e3 if unit.lower() == "km" else 1)
        )
    radius_m = found[True][0] if found[True] else sum(found[False]) * (len(found[False]) == 2)
    return radius_m if radius_m > 0 else None


def _conjunction(document: Document, items: Sequence[Item]) -> Conjunction:
    blocks: list[dict[str, Item]] = [{}]
    for item in items:
        if item.key == "OBJECT":
            blocks.append({})
        blocks[-1][item.key] = item
    if len(blocks) != 3:
        raise document.error(
            items[-1].line, f"{len(blocks) - 1} objects, expected 2; the message may be cut short"
        )
    tca_us = ccsds.field(
        document, blocks[0], "TCA", lambda text: parse_time(text, needs_seconds=True)
    )
    states, covariances = np.empty((2, 6)), np.empty((2, 6, 6))
    for side, block in enumerate(blocks[1:]):
        state = np.array(
            [
                ccsds.number(document, block, *pair)
                for pair in zip(STATE_KEYS, STATE_UNITS, strict=True)
            ]
        )
        if not (6000 < frames.length(state[:3]) < 2e6 and frames.length(state[3:]) < 200):
            raise document.error(
                block["X"].line, "this state is not in Earth orbit; give km and km/s"
            )
        frame = ccsds.field(document, block, "REF_FRAME", frames.frame_named)
        states[side] = frames.convert(state, tca_us, frame, "eme2000")
        if not np.cross(states[side, :3], states[side, 3:]).any():
            raise document.error(
                block["X_DOT"].line, "this velocity gives no orbital plane; check it"
            )
        for key, i, j, unit in _COVARIANCE:
            covariances[side, i, j] = covariances[side, j, i] = (
                ccsds.number(document, block, key, unit) / 1e6
            )
    return Conjunction(
        tca_us, states, covariances, _radius_m([i.value for i in items if i.key == "COMMENT"])
    )


def read_cdms(document: Document) -> Iterator[Conjunction]:
    if not ccsds.is_message(document, "CDM"):
        raise InputError(
            f"{document.name}: not a conjunction data message; give a CCSDS CDM as KVN or XML"
        )
    messages: list[list[Item]] = []
    for item in ccsds.items(document):
        if item.key in ("CCSDS_CDM_VERS", "<cdm"):
            messages.append([])
        if messages:
            messages[-1].append(item)
    return (_conjunction(document, message) for message in messages)


def _segment(side: int, facts: Mapping[str, Any], state: Array, covariance_km2: Array) -> Node:
    metadata = [
        ("OBJECT", f"OBJECT{side + 1}"),
        ("OBJECT_DESIGNATOR", str(facts["norad"])),
        ("CATALOG_NAME", "SATCAT"),
        ("OBJECT_NAME", facts["name"].upper() or "UNKNOWN"),
        ("INTERNATIONAL_DESIGNATOR", facts["designator"] or "UNKNOWN"),
        ("OBJECT_TYPE", _OBJECT_TYPES.get(facts["object_type"], "UNKNOWN")),
        ("EPHEMERIS_NAME", facts["ephemeris"].upper() or "NONE"),
        ("COVARIANCE_METHOD", "CALCULATED" if facts["supplied"] else "DEFAULT"),
        ("MANEUVERABLE", "N/A"),
        ("REF_FRAME", "EME2000"),
    ]
    vector = [
        (key, f"{value:.12f}", unit)
        for key, value, unit in zip(STATE_KEYS, state, STATE_UNITS, strict=True)
    ]
    matrix = [(key, f"{covariance_km2[i, j] * 1e6:.15E}", unit) for key, i, j, unit in _COVARIANCE]
    data: Node = ("data", [("stateVector", vector), ("covarianceMatrix", matrix)])
    return "segment", [("metadata", metadata), data]


def cdm_name(event: Mapping[str, Any]) -> str:
    return f"{event['norad_1']}_{event['norad_2']}_{re.sub('[-:Z]', '', iso(event['tca']))}"


def cdm_text(
    event: Mapping[str, Any],
    facts: Sequence[Mapping[str, Any]],
    states_teme: Array,
    covariances: Array,
    *,
    xml: bool,
) -> str:
    """`facts` holds each object's catalog row, the name of its `ephemeris`, and if its covariance was `supplied`."""
    states = frames.convert(states_teme, as_us(event["tca"]), "teme", "eme2000")
    relative_m = frames.both_halves(frames.rtn_axes(states[0])) @ (states[1] - states[0]) * 1e3
    keys = [f"RELATIVE_{kind}_{axis}" for kind in ("POSITION", "VELOCITY") for axis in "RTN"]
    header = [
        ("CREATION_DATE", iso(now_us())[:-1]),
        ("ORIGINATOR", "SCREENER"),
        ("MESSAGE_ID", cdm_name(event)),
    ]
    relative: list[Node] = [
        ("COMMENT", f"HBR = {event['radius_m']:.9g} [m]"),
        ("TCA", iso(event["tca"], "us")[:-1]),
        ("MISS_DISTANCE", f"{event['miss_km'] * 1e3:.3f}", "m"),
        ("RELATIVE_SPEED", f"{event['rel_speed_km_s'] * 1e3:.3f}", "m/s"),
        (
            "relativeStateVector",
            [(keys[k], f"{relative_m[k]:.3f}", STATE_UNITS[k][1:]) for k in range(6)],
        ),
        ("COLLISION_PROBABILITY", f"{event['pc']:.9E}"),
        ("COLLISION_PROBABILITY_METHOD", "FOSTER-1992"),
    ]
    segments = [_segment(side, facts[side], states[side], covariances[side]) for side in (0, 1)]
    nodes: list[Node] = [
        ("header", header),
        ("body", [("relativeMetadataData", relative), *segments]),
    ]
    return ccsds.XML_DECLARATION * xml + ccsds.message("CDM", "1.0", nodes, xml=xml)
