"""Orbit mean-elements messages as CSV, JSON, XML and KVN."""

import re
import zlib
from collections.abc import Iterable

import numpy as np

from screener.basics.table import Array, Table, texts
from screener.basics.time import CCSDS_TIME, MINUTE_US, SECOND_US, as_times, parse_times
from screener.formats.elements.checks import checked_catalog
from screener.formats.tables.writers import unguard
from screener.formats.text import ccsds
from screener.formats.text.delimited import Fault, Fields, read_fields, rows_where
from screener.formats.text.documents import Document
from screener.formats.text.records import fields_of
from screener.formats.text.xml_messages import each_message, ends_whole
from screener.objects.catalog import Catalog
from screener.objects.selection import OBJECT_TYPES

MEAN_ELEMENTS = {
    "MEAN_MOTION": "mean_motion_rev_day",
    "ECCENTRICITY": "eccentricity",
    "INCLINATION": "inclination_deg",
    "RA_OF_ASC_NODE": "node_deg",
    "ARG_OF_PERICENTER": "perigee_deg",
    "MEAN_ANOMALY": "anomaly_deg",
}
_NUMBERS = MEAN_ELEMENTS | {"BSTAR": "bstar"}
_COUNTERS = {"ELEMENT_SET_NO": "element_set", "REV_AT_EPOCH": "revolution"}
_RATES = {"MEAN_MOTION_DOT": "mean_motion_dot", "MEAN_MOTION_DDOT": "mean_motion_ddot"}
_TEXTS = {"OBJECT_NAME": "name", "OBJECT_ID": "designator", "CLASSIFICATION_TYPE": "classification"}
CONSTANTS = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
}
_ALSO_ALLOWED = {
    "MEAN_ELEMENT_THEORY": ("SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "REF_FRAME": ("TEMEOFDATE", "TEME OF DATE", "TEME_OF_DATE"),
}
_INSTEAD_OF = {"SEMI_MAJOR_AXIS": "MEAN_MOTION", "BTERM": "BSTAR"}  # in other theories
_UNITS = dict.fromkeys(MEAN_ELEMENTS, "deg") | {
    "MEAN_MOTION": "rev/day",
    "BSTAR": "1/ER",
    "MEAN_MOTION_DOT": "rev/day**2",
    "MEAN_MOTION_DDOT": "rev/day**3",
    "GM": "km**3/s**2",
}
_WGS72_GM = 398600.8
_GM_ROUNDING = 0.01
_EARTHS_GM_SPREAD = 5
SIZE_KEY = "USER_DEFINED_SIZE_M"
_NEEDED = ("NORAD_CAT_ID", "EPOCH", *_NUMBERS)
_KEYS = {
    *_NEEDED,
    *_COUNTERS,
    *_RATES,
    *_TEXTS,
    *CONSTANTS,
    *_INSTEAD_OF,
    "REF_FRAME_EPOCH",
    "GM",
    "EPHEMERIS_TYPE",
    "OBJECT_TYPE",
    "COUNTRY_CODE",
    SIZE_KEY,
}
_MESSAGE_OPENINGS = ("CCSDS_OMM_VERS", "<omm")
_NOT_GIVEN = -1  # in a counter
_MOST_COUNT = 1e15  # so that a counter fits an integer
_STAND_IN_COUNT = 10**8
_LONGEST_LAST_LINE = 200

# Signs that a spreadsheet has rounded the file.
_FRACTION_OF_SECOND = re.compile(r":\d\d[.,]\d")
_CHANCE_SHARE = 0.01  # of epochs that may be in whole seconds by chance
_SECOND_OF_TRAVEL_KM = 7
_MINUTE_OF_TRAVEL_KM = 400
_FEW_DECIMALS = re.compile(r"\d+[.,]\d{2,5}")
_LEAST_MOTIONS_SAMPLED = 5
_MOST_MOTIONS_SAMPLED = 100

STAND_IN_NUMBERS = 900_000_000  # the first that is given to a message without a number
CSV_MARK = ("EPOCH", "MEAN_MOTION")
_COLUMN_OF_KEY = (
    _NUMBERS | _COUNTERS | _RATES | _TEXTS | {"NORAD_CAT_ID": "norad", SIZE_KEY: "size_m"}
)
OMM_KEY_OF = {name: key for key, name in _COLUMN_OF_KEY.items()}


def read_csv(document: Document) -> Catalog:
    fields = read_fields(document, CSV_MARK)
    _note_open_end(document, last_key=list(fields.columns)[-1])
    fields.columns["OBJECT_NAME"] = unguard(fields.text("OBJECT_NAME"))
    return catalog_of(fields)


def read_message(document: Document, *, strict: bool) -> Catalog:
    """From KVN or XML. With `strict`, epochs must be spelled as the standard says."""
    last_line = document.text[-_LONGEST_LAST_LINE:].rpartition("\n")[2]
    _note_open_end(document, last_key=last_line.partition("=")[0].strip())
    fields = _message_fields(document)
    if strict:
        unusual = np.array([not CCSDS_TIME.fullmatch(text) for text in fields.text("EPOCH")])
        fields.refuse(unusual, "EPOCH is not a CCSDS time; write it like 2024-09-17T12:30:00.000")
    return catalog_of(fields)


def catalog_of(fields: Fields) -> Catalog:
    """Checked element sets, from columns of text under OMM's keywords."""
    _refuse_other_conventions(fields)
    missing = [key for key in _NEEDED if key not in fields.columns]
    if missing and len(fields.causes) < len(fields.lines):
        cause = f"no {', '.join(missing)}; an SGP4 element set needs them"
        raise fields.document.error(fields.lines[0], cause)

    epoch_us = fields.times_us("EPOCH")
    _check_frame_and_gravity(fields, epoch_us)
    columns = {"norad": fields.norads("NORAD_CAT_ID"), "epoch": as_times(epoch_us)}
    for key, name in _NUMBERS.items():
        columns[name] = fields.numbers(key)
    for key, name in _RATES.items():
        columns[name] = fields.numbers(key, default=0)
    for key, name in _COUNTERS.items():
        columns[name] = fields.numbers(key, default=_NOT_GIVEN).clip(_NOT_GIVEN, _MOST_COUNT)
    for key, name in _TEXTS.items():
        columns[name] = texts(fields.text(key))
    object_types = [OBJECT_TYPES.get(text, text) for text in fields.text("OBJECT_TYPE")]
    columns["object_type"] = texts(object_types)
    columns["owner"] = texts(fields.text("COUNTRY_CODE"))
    if SIZE_KEY in fields.columns:
        columns["size_m"] = fields.numbers(SIZE_KEY, default=0)
    columns["designator"][columns["designator"] == "UNKNOWN"] = ""
    ephemeris_type = fields.numbers("EPHEMERIS_TYPE", default=0)

    _note_cut_epochs(fields, epoch_us)
    _note_rounded_motions(fields)
    return checked_catalog(
        fields.document,
        columns,
        ephemeris_type=ephemeris_type,
        lines=fields.lines,
        causes=fields.causes,
        broken=fields.broken,
    )


def _message_fields(document: Document) -> Fields:
    """One row for each message of a KVN or XML document."""
    try:
        return _fields_of_items(document, ccsds.items(document))
    except ccsds.BrokenXmlError:
        if not ends_whole(document, "omm"):  # any number of sets may be lost
            raise
        messages = list(each_message(document, "omm"))
        whole = [message for message in messages if not isinstance(message, Fault)]
        if not whole:
            raise
    fields = _fields_of_items(document, (item for message in whole for item in message))
    fields.broken = [message for message in messages if isinstance(message, Fault)]
    return fields


def _fields_of_items(document: Document, items: Iterable[ccsds.Item]) -> Fields:
    records: list[dict[str, str]] = []
    lines: list[int] = []
    causes = {}
    for item in items:
        key = item.key
        is_wanted = key in _KEYS
        # A repeated keyword also opens a message, so that a lost first line cannot merge two.
        lacks_opening = is_wanted and (not records or key in records[-1])
        if key in _MESSAGE_OPENINGS or lacks_opening:
            records.append({})
            lines.append(item.line)
        if is_wanted:
            records[-1][key] = item.value
        if item.unit and key in _UNITS:
            unit = item.unit.lower().replace("^", "**")
            if unit not in (_UNITS[key].lower(), "n/a"):
                causes[len(records) - 1] = f"{key} is in {item.unit:.40}; give {_UNITS[key]}"
    for record, line in zip(records, lines, strict=True):
        if "NORAD_CAT_ID" not in record:
            _give_stand_in_number(document, record, line)
    fields = fields_of(document, records, lines)
    fields.causes = causes
    return fields


def _give_stand_in_number(document: Document, record: dict[str, str], line: int) -> None:
    """The standard lets a message leave out the number. A stand-in is the same in every run."""
    label = record.get("OBJECT_ID", "") + record.get("OBJECT_NAME", "")
    if not label or "BSTAR" not in record:  # nameless or cut short, and rejected later
        return
    norad = STAND_IN_NUMBERS + zlib.crc32(label.encode()) % _STAND_IN_COUNT
    record["NORAD_CAT_ID"] = str(norad)
    cause = f"no NORAD_CAT_ID, so the object is numbered {norad}; add one to merge it by number"
    document.note(line, cause)


def _refuse_other_conventions(fields: Fields) -> None:
    """Refuses rows that state another centre, frame, time system or theory than SGP4's."""
    for key, expected in CONSTANTS.items():
        column = fields.text(key)
        allowed = ("", expected, *_ALSO_ALLOWED.get(key, ()))
        if others := {value for value in set(column) if value.upper() not in allowed}:
            for row, value in enumerate(column):
                if value in others:
                    cause = f"{key} is {value:.40}; only {expected} sets are read"
                    fields.causes.setdefault(row, cause)
    for key, needed in _INSTEAD_OF.items():
        if key in fields.columns:
            is_instead = (texts(fields.text(key)) != "") & (texts(fields.text(needed)) == "")
            fields.refuse(is_instead, f"{key} stands for {needed}, so this is no SGP4 set; get one")


def _check_frame_and_gravity(fields: Fields, epoch_us: Array) -> None:
    """SGP4 has its own: TEME of the set's epoch, and WGS-72."""
    if "REF_FRAME_EPOCH" in fields.columns:
        column = fields.text("REF_FRAME_EPOCH")
        frame_us, _ = parse_times(column)
        is_other = (texts(column) != "") & (np.abs(frame_us - epoch_us) > MINUTE_US)
        fields.refuse(is_other, "REF_FRAME_EPOCH is not EPOCH; only TEME of date is read")
    if "GM" in fields.columns:
        apart = np.abs(fields.numbers("GM", default=_WGS72_GM) - _WGS72_GM)
        fields.refuse(apart > _EARTHS_GM_SPREAD, "GM is not the Earth's in km**3/s**2; check it")
        if rows := [row for row in rows_where(apart > _GM_ROUNDING) if row not in fields.causes]:
            cause = f"GM is not that of WGS-72, {_WGS72_GM}, which SGP4 uses all the same"
            fields.document.note(fields.lines[rows[0]], cause)


def _note_cut_epochs(fields: Fields, epoch_us: Array) -> None:
    """Warns if more epochs are written without a fraction of a second than chance explains."""
    cut_rows = [
        row
        for row in rows_where(epoch_us % SECOND_US == 0)
        if row not in fields.causes and not _FRACTION_OF_SECOND.search(fields.columns["EPOCH"][row])
    ]
    if len(cut_rows) <= _CHANCE_SHARE * len(epoch_us):
        return
    has_seconds = (epoch_us[cut_rows] % MINUTE_US).any()
    unit = "seconds" if has_seconds else "minutes"
    harm_km = _SECOND_OF_TRAVEL_KM if has_seconds else _MINUTE_OF_TRAVEL_KM
    fields.document.note(
        fields.lines[cut_rows[0]],
        f"EPOCH is in whole {unit} in {len(cut_rows):,} sets. If a spreadsheet cut it, "
        f"a satellite may be {harm_km} km off; use the original file",
    )


def _note_rounded_motions(fields: Fields) -> None:
    motions = fields.text("MEAN_MOTION")[:_MOST_MOTIONS_SAMPLED]
    if len(motions) >= _LEAST_MOTIONS_SAMPLED and all(map(_FEW_DECIMALS.fullmatch, motions)):
        cause = "MEAN_MOTION has lost decimals; if a spreadsheet rounded it, use the original file"
        fields.document.note(None, cause)


def _note_open_end(document: Document, last_key: str) -> None:
    """Warns if no line break follows a needed value: a number cut short is still a number."""
    if last_key in _NEEDED and not document.text.endswith("\n"):
        document.note(
            len(document.lines),
            f"the file ends inside or right after {last_key}; "
            "if it was cut short, that value is wrong",
        )


def omm_table(catalog: Catalog) -> Table:
    """The columns of CelesTrak's CSV and JSON, in their order."""
    columns = {
        "OBJECT_NAME": catalog.name,
        "OBJECT_ID": catalog.designator,
        "EPOCH": texts(np.datetime_as_string(catalog.epoch).tolist()),
    }
    for key, name in MEAN_ELEMENTS.items():
        columns[key] = catalog[name]
    columns["EPHEMERIS_TYPE"] = np.zeros(len(catalog), int)
    classification = catalog.classification
    columns["CLASSIFICATION_TYPE"] = np.where(classification == "", "U", classification)
    columns["NORAD_CAT_ID"] = catalog.norad
    for key, name in _COUNTERS.items():
        columns[key] = catalog[name].clip(0)
    columns["BSTAR"] = catalog.bstar
    for key, name in _RATES.items():
        columns[key] = catalog[name]
    return Table(columns)
