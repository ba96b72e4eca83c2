"""CCSDS orbit ephemeris messages (502.0-B-3), in KVN and XML."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from screener.basics.errors import InputError
from screener.basics.time import iso, parse_time, time_system_named
from screener.formats.ephemerides import keywords
from screener.formats.ephemerides.assembly import Part, assemble, readable_parts
from screener.formats.ephemerides.keywords import UNIT_OF_KEY, Frame
from screener.formats.ephemerides.rows import Record, read_rows
from screener.formats.text import ccsds
from screener.formats.text.ccsds import COVARIANCE_KEYS, Item
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Covariances, Samples

# All that the standard allows. Another might change what the numbers mean.
_KNOWN_KEYS = {
    *("COMMENT", "META_STOP", "OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "TIME_SYSTEM"),
    *("REF_FRAME", "REF_FRAME_EPOCH", "INTERPOLATION", "INTERPOLATION_DEGREE"),
    *("START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME"),
    *("X_DDOT", "Y_DDOT", "Z_DDOT"),
    *("CCSDS_OEM_VERS", "CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID"),
}
_MESSAGE_START = re.compile("CCSDS_(...)_VERS|<(a[cep]m|o[cemp]m|[crt]dm)")
_NUMBERS_WITH_ACCELERATION = 9
_CUT_STEPS = 1.5  # data that end this many steps before their stated end may have been cut


@dataclass
class _Block:
    """A segment, still as text."""

    meta: dict[str, Item] = field(default_factory=dict)
    states: list[Record] = field(default_factory=list)
    covariances: list[Record] = field(default_factory=list)
    covariance_frames: dict[int, Item] = field(default_factory=dict)  # by place among those


def is_oem(document: Document) -> bool:
    return ccsds.is_message(document, "OEM")


def _state_of_line(item: Item) -> Record:
    epoch, *numbers = item.value.split()
    if len(numbers) == _NUMBERS_WITH_ACCELERATION:
        numbers = numbers[:6]
    return Record(item.line, epoch, numbers)


def _check_unit(document: Document, item: Item) -> None:
    if item.unit and item.unit.lower() != UNIT_OF_KEY[item.key]:
        cause = f"{item.key} is in {item.unit}; the standard asks for {UNIT_OF_KEY[item.key]}"
        raise document.error(item.line, cause)


def _own_items(document: Document) -> Iterator[Item]:
    """Without those of the file's other kinds of message."""
    kind = "OEM"
    for item in ccsds.items(document):
        if start := item.key and _MESSAGE_START.fullmatch(item.key):
            kind = (start[1] or start[2]).upper()
            if kind != "OEM":
                document.note(item.line, f"this {kind} is left out; give it its own file")
        if kind == "OEM":
            yield item


def _blocks(document: Document) -> list[_Block]:
    """The segments of KVN, whose numbers come on lines with no key, or of XML."""
    header = _Block()
    blocks = [header]
    in_covariance = False
    for item in _own_items(document):
        key = item.key
        block = blocks[-1]
        records = block.covariances if in_covariance else block.states
        if not key and not in_covariance:
            records.append(_state_of_line(item))
        elif key in ("META_START", "<metadata"):
            blocks.append(_Block())
            in_covariance = False
        elif key in ("COVARIANCE_START", "<covarianceMatrix"):
            in_covariance = True
        elif key == "COVARIANCE_STOP":
            in_covariance = False
        elif key == "EPOCH":
            records.append(Record(item.line, item.value))
        elif in_covariance and key == "COV_REF_FRAME":
            block.covariance_frames[len(records) - 1] = item
        elif records and (not key or key in UNIT_OF_KEY):
            _check_unit(document, item)
            records[-1].numbers.extend(item.value.split())
        elif not key.startswith("<"):
            ccsds.put(block.meta, key.replace("USABLE_", "USEABLE_"), item)
    if in_covariance and not ccsds.is_xml(document):
        document.note(None, "no COVARIANCE_STOP; the file may be cut short")
    if len(blocks) == 1 or any(record.epoch[:1].isdigit() for record in header.states):
        raise document.error(None, "no META_START before the data; restore the metadata")
    return blocks[1:]


def _useable_us(document: Document, block: _Block) -> tuple[int, int]:
    """The stated start and stop, in the segment's own time system."""
    ends_us = []
    for key in ("START_TIME", "STOP_TIME"):
        narrower_key = f"USEABLE_{key}"
        given_key = narrower_key if narrower_key in block.meta else key
        ends_us.append(ccsds.field(document, block.meta, given_key, parse_time))
    return ends_us[0], ends_us[1]


def _covariance_frame(document: Document, block: _Block, label: Item) -> Frame:
    """The segment's REF_FRAME_EPOCH goes with any frame of date."""
    stated = block.meta | {"COV_REF_FRAME": label}
    return keywords.covariance_frame(document, stated, "REF_FRAME_EPOCH", parse_time)


def _covariances(document: Document, block: _Block, state_frame: Frame) -> list[Covariances]:
    """Those of each frame together."""
    labels = block.covariance_frames
    if -1 in labels:  # each stands above its EPOCH
        labels = {place + 1: label for place, label in labels.items()}
    places_of: dict[str, list[int]] = defaultdict(list)
    for place in range(len(block.covariances)):
        label = labels.get(place)
        places_of[label.value if label else ""].append(place)
    found = []
    for name, places in places_of.items():
        records = [block.covariances[place] for place in places]
        frame = state_frame
        try:
            if name:
                frame = _covariance_frame(document, block, labels[places[0]])
            rows = read_rows(document, records, len(COVARIANCE_KEYS))
        except InputError as fault:
            keywords.note_lost_covariance(document, fault)
            continue
        found.append(Covariances(rows.times_us, rows.numbers, frame.name, frame.epoch_us))
    return found


def _part(document: Document, block: _Block) -> Part:
    keywords.check_centre(document, block.meta)
    for key, item in block.meta.items():
        if key not in _KNOWN_KEYS:
            document.note(item.line, f"{key[:40]!r} is no keyword of an OEM, and is not applied")
    frame = keywords.stated_frame(document, block.meta, "REF_FRAME", "REF_FRAME_EPOCH", parse_time)
    system = ccsds.field(document, block.meta, "TIME_SYSTEM", time_system_named)
    states = read_rows(document, block.states, 6)
    times_us = states.times_us
    start_us, stop_us = _useable_us(document, block)
    last_us = times_us.max()
    if len(times_us) > 1 and stop_us - last_us > _CUT_STEPS * np.abs(np.diff(times_us)).max():
        document.note(None, f"the data end at {iso(last_us)}, before STOP_TIME; it may be cut")
    samples = Samples(
        times_us=times_us,
        values=states.numbers,
        frame=frame.name,
        frame_epoch_us=frame.epoch_us,
        system=system,
        in_leap_second=states.in_leap_second,
        useable_us=(start_us, stop_us),
        covariances=_covariances(document, block, frame),
    )
    return Part(samples, block.meta["CENTER_NAME"].line)


def _name_and_identifier(document: Document, block: _Block) -> tuple[str, str]:
    name = ccsds.field(document, block.meta, "OBJECT_NAME", str)
    return name, ccsds.field(document, block.meta, "OBJECT_ID", str)


def read_oem(document: Document) -> Ephemeris:
    blocks = _blocks(document)
    named = [block for block in blocks if block.meta.keys() >= {"OBJECT_NAME", "OBJECT_ID"}]
    objects = {_name_and_identifier(document, block) for block in named or blocks}
    if len(objects) > 1:
        cause = "its segments are of different objects; give each object its own file"
        raise document.error(None, cause)
    name, identifier = objects.pop()
    parts = readable_parts(document, blocks, lambda block: _part(document, block))
    ephemeris = assemble(document, parts)
    ephemeris.name = name
    ephemeris.designator = keywords.international_designator(identifier)
    ephemeris.norad = keywords.catalog_number(identifier)
    return ephemeris
