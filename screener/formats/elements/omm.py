"""Orbit mean-elements messages as CSV, JSON, XML and KVN."""

import json
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from screener.basics.table import Table, texts
from screener.basics.time import CCSDS_TIME, MINUTE_US, SECOND_US, as_times, iso, now_us
from screener.formats.elements.checks import checked_catalog
from screener.formats.tables.writers import unguard
from screener.formats.text import ccsds
from screener.formats.text.delimited import Fields, key_of, read_fields
from screener.formats.text.documents import MOST_NESTING, Document
from screener.objects.catalog import Catalog

_MEAN_ELEMENTS = {
    "MEAN_MOTION": "mean_motion_rev_day",
    "ECCENTRICITY": "eccentricity",
    "INCLINATION": "inclination_deg",
    "RA_OF_ASC_NODE": "node_deg",
    "ARG_OF_PERICENTER": "perigee_deg",
    "MEAN_ANOMALY": "anomaly_deg",
}
_NUMBERS = _MEAN_ELEMENTS | {"BSTAR": "bstar"}
_COUNTERS = {"ELEMENT_SET_NO": "element_set", "REV_AT_EPOCH": "revolution"}
_RATES = {"MEAN_MOTION_DOT": "mean_motion_dot", "MEAN_MOTION_DDOT": "mean_motion_ddot"}
_TEXTS = {"OBJECT_NAME": "name", "OBJECT_ID": "designator", "CLASSIFICATION_TYPE": "classification"}
_CONSTANTS = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
}
_ALSO_ALLOWED = {"", "SGP/SGP4", "SDP4", "SGP4/SDP4"}
_NEEDED = ("NORAD_CAT_ID", "EPOCH", *_NUMBERS)
_KEYS = {
    *_NEEDED,
    *_COUNTERS,
    *_RATES,
    *_TEXTS,
    *_CONSTANTS,
    "EPHEMERIS_TYPE",
    "OBJECT_TYPE",
    "COUNTRY_CODE",
}
_OBJECT_TYPES = {
    "PAYLOAD": "PAY",
    "ROCKET BODY": "R/B",
    "DEBRIS": "DEB",
    "UNKNOWN": "UNK",
    "TBA": "UNK",
}
STAND_IN_NUMBERS = 900_000_000
CSV_MARK = ("EPOCH", "MEAN_MOTION")
OMM_KEY_OF = {
    name: key
    for key, name in (_NUMBERS | _COUNTERS | _RATES | _TEXTS | {"NORAD_CAT_ID": "norad"}).items()
}


def fields_of(
    document: Document, records: Sequence[Mapping[str, Any]], lines: Sequence[int]
) -> Fields:
    keys = {key for shape in {tuple(record) for record in records} for key in shape}
    columns: dict[str, Sequence[str]] = {}
    for key in sorted(keys):
        column = ["" if (value := record.get(key)) is None else str(value) for record in records]
        twin = columns.get(key_of(key))
        columns[key_of(key)] = (
            [a or b for a, b in zip(twin, column, strict=True)] if twin else column
        )
    return Fields(document, columns, lines, decimal_comma=True)


def json_fields(document: Document) -> Fields:
    """Records from an array of objects, one object, or one object to a line."""
    decoder, text = json.JSONDecoder(parse_float=str, parse_int=str, strict=False), document.text
    gap = re.compile(r"[\s,\[\]]*")
    records, lines, broken, at, counted, line = [], [], [], 0, 0, 1
    too_deep = f"nested more than {MOST_NESTING} deep; check the file"
    if document.head.startswith("[" * MOST_NESTING):
        raise document.error(1, too_deep)
    while (between := gap.match(text, at)) and (at := between.end()) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            record, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise document.error(
                error.lineno, f"broken or cut JSON ({error.msg}); fetch the file again"
            ) from None
        except RecursionError:
            raise document.error(line, too_deep) from None
        if not isinstance(record, dict):
            broken.append((line, "not an object with OMM keywords; remove it"))
        elif "error" in record:
            raise document.error(
                line, f"a provider's error, not a catalog: {str(record['error'])[:200]}"
            )
        else:
            records.append(record)
            lines.append(line)
    if document.head.startswith("[") and not text.rstrip().endswith("]"):
        raise document.error(line, "the JSON array is cut short; fetch the file again")
    fields = fields_of(document, records, lines)
    fields.broken = broken
    return fields


def _message_fields(document: Document) -> Fields:
    records: list[dict[str, str]] = []
    lines: list[int] = []
    causes = {}
    for item in ccsds.items(document):
        key = item.key
        # A repeated keyword also opens a message, so that a lost first line cannot merge two.
        if key in ("CCSDS_OMM_VERS", "<omm") or (
            key in _KEYS and (not records or key in records[-1])
        ):
            records.append({})
            lines.append(item.line)
        if key in _KEYS:
            records[-1][key] = item.value
            expected = "rev/day" if key == "MEAN_MOTION" else "deg"
            if key in _MEAN_ELEMENTS and item.unit.lower() not in ("", expected, "n/a"):
                causes[len(records) - 1] = f"{key} is in {item.unit}; give {expected}"
    for record, line in zip(records, lines, strict=True):
        # The standard lets a message leave out the number. The stand-in is the same in every file and run.
        if (
            "NORAD_CAT_ID" not in record
            and "BSTAR" in record
            and (label := record.get("OBJECT_ID", "") + record.get("OBJECT_NAME", ""))
        ):
            record["NORAD_CAT_ID"] = str(STAND_IN_NUMBERS + zlib.crc32(label.encode()) % 10**8)
            cause = f"no NORAD_CAT_ID, so the object is numbered {record['NORAD_CAT_ID']}; add one to merge it by number"
            document.notes.append(str(document.error(line, cause)))
    fields = fields_of(document, records, lines)
    fields.causes = causes
    return fields


def _note_lost_precision(fields: Fields, epoch_us: Any) -> None:
    name, notes = fields.document.name, fields.document.notes
    cut = [
        row
        for row in np.flatnonzero(epoch_us % SECOND_US == 0).tolist()
        if row not in fields.causes
    ]
    cut = [row for row in cut if not re.search(r":\d\d[.,]\d", fields.columns["EPOCH"][row])]
    if len(cut) > 0.01 * len(epoch_us):
        unit, harm_km = ("seconds", 7) if (epoch_us[cut] % MINUTE_US).any() else ("minutes", 400)
        notes.append(
            f"{name}, line {fields.lines[cut[0]]}: EPOCH is in whole {unit} in {len(cut):,} sets. If a spreadsheet "
            f"cut it, a satellite may be {harm_km} km off; use the original file"
        )
    motions = fields.text("MEAN_MOTION")[:100]
    if len(motions) >= 5 and all(re.fullmatch(r"\d+[.,]\d{2,5}", text) for text in motions):
        notes.append(
            f"{name}: MEAN_MOTION has lost decimals; if a spreadsheet rounded it, use the original file"
        )


def catalog_of(fields: Fields) -> Catalog:
    if fields.lines and (missing := [key for key in _NEEDED if key not in fields.columns]):
        raise fields.document.error(
            fields.lines[0], f"no {', '.join(missing)}; an SGP4 element set needs them"
        )
    for key, expected in _CONSTANTS.items():
        for value in set(fields.text(key)):
            if value.upper() not in (expected, *_ALSO_ALLOWED):
                fields.refuse(
                    texts(fields.text(key)) == value,
                    f"{key} is {value[:40]}; only {expected} sets are read",
                )
    epoch_us = fields.times_us("EPOCH")
    columns = {"norad": fields.norads("NORAD_CAT_ID"), "epoch": as_times(epoch_us)}
    columns |= {name: fields.numbers(key) for key, name in _NUMBERS.items()}
    columns |= {name: fields.numbers(key, 0) for key, name in _RATES.items()}
    columns |= {
        name: fields.numbers(key, -1).clip(-1, 1e15) for key, name in _COUNTERS.items()
    }  # -1: not given
    columns |= {name: texts(fields.text(key)) for key, name in _TEXTS.items()}
    columns["object_type"] = texts(
        [_OBJECT_TYPES.get(text, text) for text in fields.text("OBJECT_TYPE")]
    )
    columns["owner"] = texts(fields.text("COUNTRY_CODE"))
    ephemeris_type = fields.numbers("EPHEMERIS_TYPE", 0)
    _note_lost_precision(fields, epoch_us)
    return checked_catalog(
        fields.document, columns, ephemeris_type, fields.lines, fields.causes, fields.broken
    )


def _note_open_end(document: Document, last_key: str) -> None:
    if last_key in _NEEDED and not document.text.endswith("\n"):
        cause = f"the file ends inside or right after {last_key}; if it was cut short, that value is wrong"
        document.notes.append(str(document.error(len(document.lines), cause)))


def read_csv(document: Document) -> Catalog:
    fields = read_fields(document, CSV_MARK)
    _note_open_end(document, list(fields.columns)[-1])
    fields.columns["OBJECT_NAME"] = unguard(fields.text("OBJECT_NAME"))
    return catalog_of(fields)


def read_message(document: Document, *, strict: bool) -> Catalog:
    _note_open_end(document, document.text[-200:].rpartition("\n")[2].partition("=")[0].strip())
    fields = _message_fields(document)
    if strict:
        unusual = np.array([not CCSDS_TIME.fullmatch(text) for text in fields.text("EPOCH")])
        fields.refuse(unusual, "EPOCH is not a CCSDS time; write it like 2024-09-17T12:30:00.000")
    return catalog_of(fields)


def omm_table(catalog: Catalog) -> Table:
    """The columns of CelesTrak's CSV and JSON."""
    return Table(
        {"OBJECT_NAME": catalog.name, "OBJECT_ID": catalog.designator}
        | {"EPOCH": texts(np.datetime_as_string(catalog.epoch).tolist())}
        | {key: catalog[name] for key, name in _MEAN_ELEMENTS.items()}
        | {"EPHEMERIS_TYPE": np.zeros(len(catalog), int)}
        | {
            "CLASSIFICATION_TYPE": np.where(
                catalog.classification == "", "U", catalog.classification
            )
        }
        | {"NORAD_CAT_ID": catalog.norad}
        | {key: catalog[name].clip(0) for key, name in _COUNTERS.items()}
        | {key: catalog[name] for key, name in ({"BSTAR": "bstar"} | _RATES).items()}
    )


def write_messages(catalog: Catalog, *, xml: bool) -> Iterator[str]:
    header = ("header", [("CREATION_DATE", iso(now_us())[:-1]), ("ORIGINATOR", "SCREENER")])
    yield f"{ccsds.XML_DECLARATION}<ndm>\n" if xml else ""
    for row in omm_table(catalog):
        nodes = [(key, str(value)) for key, value in row.items()]
        data: ccsds.Node = ("data", [("meanElements", nodes[2:9]), ("tleParameters", nodes[9:])])
        segment: ccsds.Node = ("segment", [("metadata", [*nodes[:2], *_CONSTANTS.items()]), data])
        yield ccsds.message("OMM", "2.0", [header, ("body", [segment])], xml=xml)
    yield "</ndm>\n" if xml else ""
