"""CCSDS orbit ephemeris messages (502.0-B-3): read as KVN and XML, written as KVN."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from screener.basics import frames
from screener.basics.table import Array
from screener.basics.time import as_times, iso, now_us, parse_time, parse_times, to_utc
from screener.basics.words import counted
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.text import ccsds
from screener.formats.text.ccsds import STATE_KEYS, STATE_UNITS, Item
from screener.formats.text.delimited import Fields
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Covariances, Samples

_COVARIANCE_KEYS = [f"C{STATE_KEYS[i]}_{STATE_KEYS[j]}" for i in range(6) for j in range(i + 1)]


_NUMBERS_WITH_ACCELERATION = 9
_CUT_STEPS = 1.5  # data that end this many steps before their stated end may have been cut
_STATE_LINE = "{} {:.9f} {:.9f} {:.9f} {:.12f} {:.12f} {:.12f}\n"


@dataclass
class _Record:
    """A state or a covariance, still as text."""

    line: int
    epoch: str
    numbers: list[str] = field(default_factory=list)
    frame: str = ""  # a covariance's own


@dataclass
class _Block:
    """A segment, still as text."""

    meta: dict[str, Item] = field(default_factory=dict)
    states: list[_Record] = field(default_factory=list)
    covariances: list[_Record] = field(default_factory=list)


@dataclass(frozen=True)
class _Table:
    """Records as numbers, with times in the segment's own system."""

    times_us: Array
    in_leap_second: Array
    numbers: Array
    frame_names: Array


def _state_of_line(item: Item) -> _Record:
    epoch, *numbers = item.value.split()
    if len(numbers) == _NUMBERS_WITH_ACCELERATION:
        numbers = numbers[:6]
    return _Record(item.line, epoch, numbers)


def _check_unit(document: Document, item: Item) -> None:
    if item.key in STATE_KEYS and item.unit not in ("", STATE_UNITS[STATE_KEYS.index(item.key)]):
        cause = f"{item.key} is in {item.unit}; the standard asks for km and km/s"
        raise document.error(item.line, cause)


def _blocks(document: Document) -> list[_Block]:
    """The segments of KVN, whose numbers come on lines with no key, or of XML."""
    header = _Block()
    blocks = [header]
    in_covariance = False
    for item in ccsds.items(document):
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
            records.append(_Record(item.line, item.value))
        elif records and key == "COV_REF_FRAME":
            records[-1].frame = item.value
        elif records and (not key or key in STATE_KEYS or key in _COVARIANCE_KEYS):
            _check_unit(document, item)
            records[-1].numbers.extend(item.value.split())
        else:
            block.meta[key] = item
    if len(blocks) == 1 or header.states:
        raise document.error(None, "no META_START before the data; restore the metadata")
    return blocks[1:]


def _table(document: Document, records: list[_Record], width: int) -> _Table:
    """The records that can be read. Each of the others is left out, with a note."""
    faults = {}
    for row, record in enumerate(records):
        if len(record.numbers) != width:
            faults[row] = f"{len(record.numbers)} numbers, expected {width}; it may be cut short"
    blanks = ["0"] * width
    rows = [blanks if row in faults else record.numbers for row, record in enumerate(records)]
    lines = [record.line for record in records]
    cells = Fields(document, {"a value": list(chain(*rows))}, np.repeat(lines, width).tolist())
    numbers = cells.numbers("a value").reshape(-1, width)
    for cell, cause in cells.causes.items():
        faults.setdefault(cell // width, cause)
    epochs = [record.epoch for record in records]
    times_us, causes = parse_times(epochs)
    for row, cause in causes.items():
        faults.setdefault(row, f"the epoch {cause}")

    if faults:
        first = min(faults)
        if len(faults) == len(records):
            raise document.error(lines[first], faults[first])
        left_out = counted(len(faults), "record")
        document.note(lines[first], f"{faults[first]}. Left out: {left_out}")
    kept = np.setdiff1d(np.arange(len(records)), list(faults))
    in_leap_second = np.array([":59:60" in epoch for epoch in epochs], bool)
    frame_names = np.array([record.frame for record in records], str)
    return _Table(times_us[kept], in_leap_second[kept], numbers[kept], frame_names[kept])


def _known_time_system(name: str) -> str:
    to_utc(np.zeros(1, np.int64), name.upper())  # raises if it is not known
    return name.upper()


def _useable_us(document: Document, block: _Block) -> tuple[int, int]:
    """The stated start and stop, in the segment's own time system."""
    ends_us = []
    for key in ("START_TIME", "STOP_TIME"):
        narrower_key = f"USEABLE_{key}"
        given_key = narrower_key if narrower_key in block.meta else key
        ends_us.append(ccsds.field(document, block.meta, given_key, parse_time))
    return ends_us[0], ends_us[1]


def _covariances(document: Document, block: _Block, state_frame: str) -> list[Covariances]:
    """Those of each frame together."""
    table = _table(document, block.covariances, len(_COVARIANCE_KEYS))
    found = []
    for name in np.unique(table.frame_names).tolist():
        these = table.frame_names == name
        found.append(Covariances(table.times_us[these], table.numbers[these], name or state_frame))
    return found


def _part(document: Document, block: _Block) -> Part:
    centre = ccsds.field(document, block.meta, "CENTER_NAME", str.upper)
    line = block.meta["CENTER_NAME"].line
    if centre != "EARTH":
        raise document.error(line, f"centred on {centre}; give an Earth-centred ephemeris")
    frame = ccsds.field(document, block.meta, "REF_FRAME", frames.frame_named)
    system = ccsds.field(document, block.meta, "TIME_SYSTEM", _known_time_system)
    states = _table(document, block.states, 6)
    times_us = states.times_us
    start_us, stop_us = _useable_us(document, block)
    if len(times_us) > 1 and stop_us - times_us[-1] > _CUT_STEPS * np.diff(times_us).max():
        document.note(None, f"the data end at {iso(times_us[-1])}, before STOP_TIME; it may be cut")
    samples = Samples(
        times_us=times_us,
        values=states.numbers,
        frame=frame,
        system=system,
        in_leap_second=states.in_leap_second,
        useable_us=(start_us, stop_us),
        covariances=_covariances(document, block, frame),
    )
    return Part(samples, line)


def _name_and_identifier(document: Document, block: _Block) -> tuple[str, str]:
    name = ccsds.field(document, block.meta, "OBJECT_NAME", str)
    return name, ccsds.field(document, block.meta, "OBJECT_ID", str)


def read_oem(document: Document) -> Ephemeris:
    blocks = _blocks(document)
    objects = {_name_and_identifier(document, block) for block in blocks}
    if len(objects) > 1:
        cause = "its segments are of different objects; give each object its own file"
        raise document.error(None, cause)
    name, identifier = objects.pop()
    ephemeris = assemble(document, [_part(document, block) for block in blocks])
    ephemeris.name = name
    ephemeris.designator = re.sub(r"^(\d{4}-\d{3})-", r"\1", identifier)  # 1998-067-A is 1998-067A
    if re.fullmatch("[0-9]{1,9}", identifier):
        ephemeris.norad = int(identifier)
    return ephemeris


def _covariance_text(times_us: Array, matrices_rtn: Array) -> Iterator[str]:
    yield "\nCOVARIANCE_START\n"
    for time_us, matrix in zip(times_us, matrices_rtn, strict=True):
        epoch = iso(time_us, "us").removesuffix("Z")
        yield ccsds.kvn([("EPOCH", epoch), ("COV_REF_FRAME", "RTN")])
        for row in range(6):
            yield " ".join(f"{value:.15e}" for value in matrix[row, : row + 1]) + "\n"
    yield "COVARIANCE_STOP\n"


def oem_text(
    norad: int | None,
    name: str,
    frame: str,
    parts: list[tuple[Array, Array]],
    covariance: tuple[Array, Array] | None = None,
) -> Iterator[str]:
    """`parts` are segments: times, and states in `frame`. `covariance` is times and matrices."""
    header = [("CREATION_DATE", iso(now_us()).removesuffix("Z")), ("ORIGINATOR", "SCREENER")]
    yield ccsds.message("OEM", "3.0", header, xml=False)
    identifier = str(norad or "UNKNOWN")
    for times_us, states in parts:
        times = np.datetime_as_string(as_times(times_us)).tolist()
        meta = [
            ("OBJECT_NAME", name or identifier),
            ("OBJECT_ID", identifier),
            ("CENTER_NAME", "EARTH"),
            ("REF_FRAME", frame.upper()),
            ("TIME_SYSTEM", "UTC"),
            ("START_TIME", times[0]),
            ("STOP_TIME", times[-1]),
        ]
        yield f"\nMETA_START\n{ccsds.kvn(meta)}META_STOP\n\n"
        timed_states = zip(times, states.tolist(), strict=True)
        yield "".join(_STATE_LINE.format(time, *state) for time, state in timed_states)
        if covariance:
            covariance_us, matrices_rtn = covariance
            inside = (covariance_us >= times_us[0]) & (covariance_us <= times_us[-1])
            if inside.any():
                yield from _covariance_text(covariance_us[inside], matrices_rtn[inside])
