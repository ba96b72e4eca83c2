"""CCSDS conjunction data messages (508.0-B-1), read, and written as KVN or XML."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import as_us, iso, now_us, parse_time
from screener.formats.messages.radius import combined_radius
from screener.formats.messages.split import Piece, split_cdms
from screener.formats.text import ccsds
from screener.formats.text.ccsds import STATE_KEYS, STATE_UNITS, Item, Node
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import Document


class _Term(NamedTuple):
    """One number of a covariance's lower triangle."""

    key: str
    row: int
    column: int
    unit: str


_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_UNIT_BY_VELOCITY_AXES = ("m**2", "m**2/s", "m**2/s**2")
_COVARIANCE_TERMS = [
    _Term(
        f"C{_AXES[row]}_{_AXES[column]}",
        row,
        column,
        _UNIT_BY_VELOCITY_AXES[row // 3 + column // 3],
    )
    for row in range(6)
    for column in range(row + 1)
]
_M_PER_KM = 1e3
_M2_PER_KM2 = 1e6
_LOWEST_KM = 6000
_HIGHEST_KM = 2e6
_FASTEST_KM_S = 200
_DIGITS = 16  # the most that the standard allows in a number
_MOST_DECIMALS = 12

# Keywords that would change what the numbers mean, each with the values that we can take.
_RTN = ("RTN", "RSW", "RIC", "UVW", "QSW")
_UNDERSTOOD = {
    "ORBIT_CENTER": ("EARTH",),
    "CENTER_NAME": ("EARTH",),
    "TIME_SYSTEM": ("UTC",),
    "COV_TYPE": _RTN,
    "COV_REF_FRAME": _RTN,
}
_SINGLE_KEYS = {"TCA", "REF_FRAME", *STATE_KEYS, *(term.key for term in _COVARIANCE_TERMS)}

_T = TypeVar("_T")
_NUMBER_IN_CATALOG = re.compile(r"0*[0-9]{1,9}")
_NO_NAMES = ("", "UNKNOWN", "NONE", "N/A", "TBA", "TBD")
_OBJECT_TYPES = {"PAY": "PAYLOAD", "R/B": "ROCKET BODY", "DEB": "DEBRIS"}


@dataclass(frozen=True)
class Party:
    """One of a message's two objects."""

    norad: int = 0  # 0 if its designator is no number
    name: str = ""
    identity: str = ""  # its number; else the best other name, if it has any


@dataclass(frozen=True)
class Label:
    """What a message says of itself. No figure rests on it, so any part may be missing."""

    parties: tuple[Party, Party] = (Party(), Party())
    originator: str = ""
    message_id: str = ""
    created_us: int | None = None
    tca_us: int | None = None
    miss_km: float | None = None
    pc: float | None = None
    speed_km_s: float | None = None
    addressee: str = ""  # MESSAGE_FOR: the craft for whose operator it was made

    @property
    def is_for_second(self) -> bool:
        """Whether the addressee is the second object, and not, as is usual, the first."""
        names = [(party.name.upper(), party.identity) for party in self.parties]
        addressee = self.addressee.upper()
        return bool(addressee) and addressee in names[1] and addressee not in names[0]


@dataclass(frozen=True)
class Conjunction:
    tca_us: int
    states: Array  # (2, 6), inertial
    covariances_rtn: Array  # (2, 6, 6), km and km/s
    radius_m: float | None  # combined
    radius_note: str = ""
    label: Label = Label()


@dataclass(frozen=True)
class Unreadable:
    """A message that gives no conjunction."""

    error: InputError
    label: Label = Label()


def _blocks(items: Sequence[Item]) -> list[dict[str, Item]]:
    """A message's items by key: first those about the encounter, then those of each object."""
    blocks: list[dict[str, Item]] = [{}]
    for item in items:
        if item.key == "OBJECT":
            blocks.append({})
        blocks[-1][item.key] = item
    return blocks


def _check_meaning(document: Document, items: Sequence[Item]) -> None:
    """Refuses a message whose numbers are not what we would take them for."""
    values: dict[str, str] = {}
    for item in items:
        if item.key == "OBJECT":
            values.clear()
        elif item.key in _SINGLE_KEYS and values.setdefault(item.key, item.value) != item.value:
            cause = f"{item.key} is given twice, with different values; remove the wrong one"
            raise document.error(item.line, cause)
        elif item.key in _UNDERSTOOD and item.value.upper() not in ("", *_UNDERSTOOD[item.key]):
            wanted = _UNDERSTOOD[item.key][0]
            cause = f"{item.key} = {item.value} cannot be applied; ask for a message in {wanted}"
            raise document.error(item.line, cause)


def _in_order_of_objects(items: Sequence[Item]) -> Sequence[Item]:
    """OBJECT1's keywords before OBJECT2's, whichever the file has first."""
    begins = [place for place, item in enumerate(items) if item.key == "OBJECT"]
    if [items[place].value.upper() for place in begins] != ["OBJECT2", "OBJECT1"]:
        return items
    second, first = begins
    return [*items[:second], *items[first:], *items[second:first]]


def _state_eme2000(document: Document, block: Mapping[str, Item], tca_us: int) -> Array:
    keys_and_units = zip(STATE_KEYS, STATE_UNITS, strict=True)
    state = np.array([ccsds.number(document, block, key, unit) for key, unit in keys_and_units])
    radius_km = frames.length(state[:3])
    speed_km_s = frames.length(state[3:])
    if not (_LOWEST_KM < radius_km < _HIGHEST_KM and speed_km_s < _FASTEST_KM_S):
        raise document.error(block["X"].line, "this state is not in Earth orbit; give km and km/s")
    frame = ccsds.field(document, block, "REF_FRAME", frames.frame_named)
    inertial = frames.convert(state, tca_us, frame, "eme2000")
    if not np.cross(inertial[:3], inertial[3:]).any():
        raise document.error(block["X_DOT"].line, "this velocity gives no orbital plane; check it")
    return inertial


def _covariance_rtn(document: Document, block: Mapping[str, Item]) -> Array:
    """(6, 6), in km and km/s."""
    if "ALT_COV_TYPE" in block and "CR_R" not in block:
        cause = "the covariance is given only as its ALT_COV_TYPE says; ask for it in RTN"
        raise document.error(block["ALT_COV_TYPE"].line, cause)
    covariance = np.empty((6, 6))
    for term in _COVARIANCE_TERMS:
        value = ccsds.number(document, block, term.key, term.unit) / _M2_PER_KM2
        covariance[term.row, term.column] = value
        covariance[term.column, term.row] = value
    return covariance


def _optional(block: Mapping[str, Item], key: str, parse: Callable[[str], _T]) -> _T | None:
    try:
        return parse(block[key].value)
    except (KeyError, InputError):
        return None


def _text(block: Mapping[str, Item], key: str) -> str:
    return block[key].value if key in block else ""


def _stated_in_km(block: Mapping[str, Item], key: str) -> float | None:
    """An optional length or speed, which the standard gives in metres."""
    value = _optional(block, key, parse_number)
    if value is None or block[key].unit.lower().startswith("km"):
        return value
    return value / _M_PER_KM


def _party(block: Mapping[str, Item]) -> Party:
    designator = _text(block, "OBJECT_DESIGNATOR").removesuffix(".0")  # as spreadsheets write it
    name = _text(block, "OBJECT_NAME")
    if _NUMBER_IN_CATALOG.fullmatch(designator) and designator.strip("0"):
        norad = int(designator.lstrip("0"))
        return Party(norad, name, identity=str(norad))
    # A name such as FENGYUN 1C DEB is shared by thousands, so it identifies nothing.
    others = (designator.lstrip("0").upper(), _text(block, "INTERNATIONAL_DESIGNATOR").upper())
    return Party(0, name, identity=next((text for text in others if text not in _NO_NAMES), ""))


def _label(blocks: Sequence[Mapping[str, Item]]) -> Label:
    encounter, *objects = blocks
    parties = [*map(_party, objects), Party(), Party()]
    return Label(
        parties=(parties[0], parties[1]),
        originator=_text(encounter, "ORIGINATOR"),
        message_id=_text(encounter, "MESSAGE_ID"),
        created_us=_optional(encounter, "CREATION_DATE", parse_time),
        tca_us=_optional(encounter, "TCA", parse_time),
        miss_km=_stated_in_km(encounter, "MISS_DISTANCE"),
        pc=_optional(encounter, "COLLISION_PROBABILITY", parse_number),
        speed_km_s=_stated_in_km(encounter, "RELATIVE_SPEED"),
        addressee=_text(encounter, "MESSAGE_FOR"),
    )


def _conjunction(document: Document, items: Sequence[Item]) -> Conjunction:
    blocks = _blocks(items)
    encounter, *objects = blocks
    if len(objects) != 2:
        raise document.error(
            items[-1].line, f"{len(objects)} objects, expected 2; the message may be cut short"
        )
    _check_meaning(document, items)
    tca_us = ccsds.field(
        document, encounter, "TCA", lambda text: parse_time(text, needs_seconds=True)
    )
    states = []
    covariances = []
    for block in objects:
        states.append(_state_eme2000(document, block, tca_us))
        covariances.append(_covariance_rtn(document, block))
    radius = combined_radius(document, items)
    return Conjunction(
        tca_us, np.array(states), np.array(covariances), radius.metres, radius.note, _label(blocks)
    )


def _read_piece(document: Document, piece: Piece) -> Conjunction | Unreadable:
    if isinstance(piece, InputError):
        return Unreadable(piece)
    items = _in_order_of_objects(piece)
    try:
        return _conjunction(document, items)
    except InputError as error:
        return Unreadable(error, _label(_blocks(items)))


def read_each_cdm(document: Document) -> Iterator[Conjunction | Unreadable]:
    """Each message of a file, good or bad."""
    return (_read_piece(document, piece) for piece in split_cdms(document))


def read_cdms(document: Document) -> Iterator[Conjunction]:
    """Each message of a file. A bad one raises only when the iterator reaches it."""
    for message in read_each_cdm(document):
        if isinstance(message, Unreadable):
            raise message.error
        yield message


def _fixed_point(value: float) -> str:
    whole_digits = len(f"{abs(value):.0f}")
    return f"{value:.{min(_MOST_DECIMALS, _DIGITS - whole_digits)}f}"


def _segment(side: int, facts: Mapping[str, Any], state: Array, covariance_km2: Array) -> Node:
    """The part about one object: `side` is 0 or 1, the state in EME2000, the covariance in RTN."""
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
        (key, _fixed_point(value), unit)
        for key, value, unit in zip(STATE_KEYS, state, STATE_UNITS, strict=True)
    ]
    covariance_m2 = covariance_km2 * _M2_PER_KM2
    matrix = [
        (term.key, f"{covariance_m2[term.row, term.column]:.{_DIGITS - 1}E}", term.unit)
        for term in _COVARIANCE_TERMS
    ]
    data: Node = ("data", [("stateVector", vector), ("covarianceMatrix", matrix)])
    return "segment", [("metadata", metadata), data]


def _relative_state(states: Array) -> list[Node]:
    """The second of two inertial states (2, 6) less the first, along the first's RTN axes."""
    to_rtn = frames.both_halves(frames.rtn_axes(states[0]))
    relative = to_rtn @ (states[1] - states[0]) * _M_PER_KM
    nodes: list[Node] = []
    for axis, metres in zip("RTN", relative[:3], strict=True):
        nodes.append((f"RELATIVE_POSITION_{axis}", f"{metres:.3f}", "m"))
    for axis, speed_m_s in zip("RTN", relative[3:], strict=True):
        nodes.append((f"RELATIVE_VELOCITY_{axis}", f"{speed_m_s:.3f}", "m/s"))
    return nodes


def cdm_name(event: Mapping[str, Any]) -> str:
    """Such as 22675_24946_20090210T165559."""
    compact_tca = re.sub("[-:Z]", "", iso(event["tca"]))
    return f"{event['norad_1']}_{event['norad_2']}_{compact_tca}"


def cdm_text(
    event: Mapping[str, Any],
    facts: Sequence[Mapping[str, Any]],
    states_teme: Array,
    covariances: Array,
    *,
    xml: bool,
) -> str:
    """One event as a message, from both objects' states (2, 6) and RTN covariances (2, 6, 6).

    `facts` holds each object's catalog row, with the name of its `ephemeris`, and whether its
    covariance was `supplied`.
    """
    states = frames.convert(states_teme, as_us(event["tca"]), "teme", "eme2000")
    header = [
        ("CREATION_DATE", iso(now_us()).removesuffix("Z")),
        ("ORIGINATOR", "SCREENER"),
        ("MESSAGE_ID", cdm_name(event)),
    ]
    relative: list[Node] = [
        ("COMMENT", f"HBR = {event['radius_m']:.9g} [m]"),
        ("TCA", iso(event["tca"], "us").removesuffix("Z")),
        ("MISS_DISTANCE", f"{event['miss_km'] * _M_PER_KM:.3f}", "m"),
        ("RELATIVE_SPEED", f"{event['rel_speed_km_s'] * _M_PER_KM:.3f}", "m/s"),
        ("relativeStateVector", _relative_state(states)),
        ("COLLISION_PROBABILITY", f"{event['pc']:.9E}"),
        ("COLLISION_PROBABILITY_METHOD", "FOSTER-1992"),
    ]
    segments = [_segment(side, facts[side], states[side], covariances[side]) for side in (0, 1)]
    nodes: list[Node] = [
        ("header", header),
        ("body", [("relativeMetadataData", relative), *segments]),
    ]
    text = ccsds.message("CDM", "1.0", nodes, xml=xml)
    return ccsds.XML_DECLARATION + text if xml else text
