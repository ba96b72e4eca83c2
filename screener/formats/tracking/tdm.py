"""CCSDS tracking data messages (503.0-B), as KVN and XML."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from screener.basics.errors import InputError
from screener.basics.time import SECOND_US, parse_times, to_utc
from screener.formats.text import ccsds
from screener.formats.text.delimited import Fault, parse_number
from screener.formats.text.documents import Document
from screener.formats.text.losses import note_losses
from screener.formats.tracking.kinds import WIDE_MODULUS_KM, Reading, check_size
from screener.formats.tracking.tdm_metadata import FITTED_KEYS, KEYWORD, Meaning, Metadata

_OPENINGS = ("META_START", "<metadata", "CCSDS_TDM_VERS", "<tdm")
_DATA_OPENINGS = ("META_STOP", "DATA_START", "<data")
_HEADER_KEYS = ("CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION")
_CLOCK_UNITS = {"CLOCK_BIAS": "s", "CLOCK_DRIFT": "s/s"}
_LARGEST_OF_CLOCK = {"CLOCK_BIAS": 3600, "CLOCK_DRIFT": 1e-3}
_UNIT_AT_END = re.compile(r"\[([^\[\]]*)\]$")
# A keyword that the standard lacks may change what the numbers mean if it has one of these.
_WEIGHTY_WORD = re.compile("RANGE|DOPPLER|ANGLE|CORRECT|DELAY|BIAS|TIME|INTEGRAT|FRAME|PATH|UNIT")
_MOST_KEYS_SHOWN = 10


class _Record(NamedTuple):
    line: int
    time: str
    number: str
    unit: str


@dataclass
class _Segment:
    metadata: Metadata = field(default_factory=Metadata)
    records: dict[str, list[_Record]] = field(default_factory=lambda: defaultdict(list))
    strangers: list[str] = field(default_factory=list)  # keywords of the sender's own
    flaw: Fault | None = None  # of the metadata, without which no number can be trusted

    def add_metadata(self, item: ccsds.Item) -> None:
        is_known = KEYWORD.fullmatch(item.key)
        if not is_known and item.key and not _WEIGHTY_WORD.search(item.key):
            self.strangers.append(item.key)
        elif not is_known:
            what = f"{item.key or item.value:.40} is no keyword of a TDM's metadata"
            self.flaw = Fault(item.line, f"a segment in which {what}; mend or remove the line")
        elif self.metadata.items.setdefault(item.key, item).value != item.value:
            self.flaw = Fault(item.line, f"a segment that gives {item.key} twice; remove one")


def _record(item: ccsds.Item, xml_epoch: str) -> _Record:
    """KVN has the time before the number, and may have a unit after it."""
    text = item.value
    unit = item.unit
    if stated := _UNIT_AT_END.search(text):
        text = text[: stated.start()]
        unit = stated[1]
    time, _, number = " ".join(text.split()).rpartition(" ")
    return _Record(item.line, time or xml_epoch, number, unit)


def _segments(source: Document) -> Iterator[_Segment]:
    """A lost marker merges no two segments, since metadata that follow data begin a new one."""
    segment = _Segment()
    in_data = False
    xml_epoch = ""
    for item in ccsds.items(source):
        key = item.key
        is_metadata = key not in FITTED_KEYS and bool(KEYWORD.fullmatch(key))
        if key in _OPENINGS or (is_metadata and segment.records):
            yield segment
            segment = _Segment()
            in_data = False
        if key in _DATA_OPENINGS:
            in_data = True
        elif key in ("EPOCH", "<observation"):
            xml_epoch = item.value
        elif key.startswith("<") or key in ("COMMENT", "DATA_STOP", *_OPENINGS, *_HEADER_KEYS):
            continue
        elif is_metadata or not (in_data or key in FITTED_KEYS):
            segment.add_metadata(item)
        else:
            segment.records[key].append(_record(item, xml_epoch))
    yield segment


class _Number(NamedTuple):
    time_us: int  # UTC
    value: float
    line: int


def _latest(numbers: list[_Number], time_us: int) -> _Number:
    """Of numbers in order of time, the one in force. The first also holds before its time."""
    later = bisect_right(numbers, time_us, key=lambda number: number.time_us)
    return numbers[max(later - 1, 0)]


@dataclass
class _Reader:
    source: Document
    faults: list[Fault] = field(default_factory=list)
    remarks: dict[str, int] = field(default_factory=dict)  # each with the first line it is about
    # By station and keyword of _CLOCK_UNITS: what UTC has more than the station's clock.
    clocks: dict[tuple[str, str], list[_Number]] = field(default_factory=lambda: defaultdict(list))

    def _numbers(self, segment: _Segment, key: str, unit: str) -> Iterator[_Number]:
        """Those of the keyword's records that are whole."""
        records = segment.records[key]
        clock_us, causes = parse_times([record.time for record in records])
        is_timed = np.ones(len(records), bool)
        is_timed[list(causes)] = False
        clock_us[is_timed] = to_utc(clock_us[is_timed], segment.metadata.time_system())
        # A number that was cut short is still a number.
        open_line = 0 if ccsds.is_xml(self.source) else len(self.source.lines)
        for row, (record, time_us) in enumerate(zip(records, clock_us.tolist(), strict=True)):
            try:
                if record.line == open_line:
                    raise InputError("ends the file, which may be cut short; add DATA_STOP")
                if row in causes:
                    raise InputError(causes[row])
                if record.unit.lower() not in ("", unit):
                    raise InputError(f"is in {record.unit:.40}; give {unit}")
                yield _Number(time_us, parse_number(record.number), record.line)
            except InputError as error:
                self.faults.append(Fault(record.line, f"{key} {error}"))

    def take_clock(self, segment: _Segment, key: str) -> None:
        """Uses up the records if they compare a clock with UTC. They are clock 2 less clock 1."""
        first, second = (segment.metadata.text(f"PARTICIPANT_{n}").upper() for n in (1, 2))
        if "UTC" not in (first, second):
            return
        station, sign = (first, 1) if second == "UTC" else (second, -1)
        for number in self._numbers(segment, key, _CLOCK_UNITS[key]):
            if abs(number.value) > _LARGEST_OF_CLOCK[key]:
                self.faults.append(Fault(number.line, f"{key} is beyond belief; check its unit"))
            else:
                self.clocks[station, key].append(number._replace(value=sign * number.value))
        del segment.records[key]

    def _clock_behind_s(self, station: str, time_us: int) -> float:
        biases = self.clocks.get((station.upper(), "CLOCK_BIAS"))
        drifts = self.clocks.get((station.upper(), "CLOCK_DRIFT"))
        bias = _latest(biases, time_us) if biases else None
        behind_s = bias.value if bias else 0.0
        if drifts:
            since_us = (bias or drifts[0]).time_us
            behind_s += _latest(drifts, time_us).value * (time_us - since_us) / SECOND_US
        return behind_s

    def _remark(self, metadata: Metadata, meaning: Meaning, line: int) -> None:
        """What is applied, but rests on something that the user should know."""
        remarks = []
        if meaning.unit == "s" and metadata.legs() == 2:
            remarks.append("ranges in seconds are taken for the time up and down, not half of it")
        if 0 < meaning.modulus_km < WIDE_MODULUS_KM:
            remarks.append(
                f"RANGE_MODULUS is {meaning.modulus_km:g} km, "
                "so the orbit that the fit starts from must be right to half of that"
            )
        if metadata.text("DATA_QUALITY").upper() == "DEGRADED":
            remarks.append("DATA_QUALITY is DEGRADED; these data are fitted like the others")
        for remark in remarks:
            self.remarks.setdefault(remark, line)

    def readings(self, segment: _Segment, key: str) -> Iterator[Reading]:
        metadata = segment.metadata
        meaning = metadata.meaning(key)
        _, station = metadata.craft_and_station()
        signal = (metadata.legs(), metadata.is_sent_time(), meaning.count_s, meaning.modulus_km)
        self._remark(metadata, meaning, segment.records[key][0].line)
        for time_us, number, line in self._numbers(segment, key, meaning.unit):
            value = meaning.scale * number + meaning.offset
            later_s = meaning.later_s + self._clock_behind_s(station, time_us)
            try:
                check_size(meaning.kind, value)
            except InputError as error:
                self.faults.append(Fault(line, str(error)))
                continue
            yield Reading(
                time_us + round(later_s * SECOND_US), meaning.kind, station, value, *signal
            )

    def lose(self, segment: _Segment, key: str, cause: object) -> None:
        self.faults += [Fault(record.line, str(cause)) for record in segment.records.pop(key)]


def read_tdm(source: Document) -> dict[str, list[Reading]]:
    """The readings by spacecraft. Whatever is left out is named in the source's notes."""
    reader = _Reader(source)
    segments = []
    for segment in _segments(source):
        if not segment.flaw:
            segments.append(segment)
        elif segment.records:
            reader.faults.append(segment.flaw)

    for segment in segments:
        for key in [key for key in _CLOCK_UNITS if key in segment.records]:
            try:
                reader.take_clock(segment, key)
            except InputError as error:
                reader.lose(segment, key, error)
    for numbers in reader.clocks.values():
        numbers.sort()

    by_craft: dict[str, list[Reading]] = defaultdict(list)
    unfitted: set[str] = set()
    for segment in segments:
        unfitted.update(f"{key:.40}" for key in segment.strangers if segment.records)
        for key in list(segment.records):
            if not key:
                reader.lose(segment, key, "a line without a keyword and =; mend it")
            elif key not in FITTED_KEYS:
                unfitted.add(f"{key:.40}")
            else:
                try:
                    craft, _ = segment.metadata.craft_and_station()
                    by_craft[craft] += reader.readings(segment, key)
                except InputError as error:
                    reader.lose(segment, key, error)

    note_losses(source, reader.faults, any_kept=any(by_craft.values()))
    for remark, line in reader.remarks.items():
        source.note(line, remark)
    if unfitted:
        keys = ", ".join(sorted(unfitted)[:_MOST_KEYS_SHOWN])
        source.note(None, f"left out {keys}, which cannot be fitted")
    return {craft: readings for craft, readings in by_craft.items() if readings}
