"""A file of CDMs, cut into its messages, so that a fault in one costs no other.

KVN, XML, and Space-Track's flat records as JSON or CSV all become the standard's keywords.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from screener.basics.errors import InputError
from screener.formats.text import ccsds
from screener.formats.text.ccsds import Item
from screener.formats.text.delimited import Fault, find_header, key_of, read_fields
from screener.formats.text.documents import Document
from screener.formats.text.records import json_values
from screener.formats.text.xml_messages import each_message, ends_whole

Piece: TypeAlias = list[Item] | InputError  # a message's keywords, or why they cannot be had

_OPENINGS = ("CCSDS_CDM_VERS", "<cdm")
_JSON_TCA = re.compile(r'"TCA"\s*:', re.IGNORECASE)
_OBJECT_PREFIXES = ("SAT1_", "SAT2_")
_CHARACTERS_QUOTED = 200


def _messages_among(items: Iterable[Item]) -> Iterator[list[Item]]:
    """A message begins at its version, or, if that line was lost, at its date of creation."""
    message: list[Item] = []
    has_opening = False
    has_object = False
    for item in items:
        is_opening = item.key in _OPENINGS
        if is_opening or (has_object and item.key == "CREATION_DATE"):
            if has_opening or has_object:
                yield message
            message = []
            has_opening = True
            has_object = False
        elif item.key == "OBJECT":
            has_object = True
        message.append(item)
    if has_opening or has_object:
        yield message


def _xml_pieces(document: Document) -> Iterator[Piece]:
    try:
        yield from list(_messages_among(ccsds.items(document)))
        return
    except ccsds.BrokenXmlError:
        messages = list(each_message(document, "cdm"))
        if not messages:
            raise
    for message in messages:
        yield document.error(*message) if isinstance(message, Fault) else message
    if not ends_whole(document, "cdm") and not isinstance(messages[-1], Fault):
        last_line = document.text.count("\n")
        yield document.error(last_line, "the XML ends within a message; fetch the file again")


def _flat_item(line: int, key: str, cells: Mapping[str, str]) -> Item:
    value = cells[key]
    if not key.startswith("COMMENT"):
        return Item(line, key, value, cells.get(f"{key}_UNIT", ""))
    if "=" not in value:  # the heading says what the bare value is
        value = f"{key.removeprefix('COMMENT_')} = {value}"
    return Item(line, "COMMENT", value)


def _flat_piece(document: Document, line: int, record: Mapping[str, Any]) -> Piece:
    """Space-Track's record has each object's keywords behind a prefix, and units apart."""
    if "MIN_RNG" in record:
        cause = "a cdm_public summary, which has no states or covariances; fetch the class cdm"
        return document.error(line, cause)
    cells = {key: str(value).strip() for key, value in record.items() if value not in (None, "")}
    shared = {key: value for key, value in cells.items() if not key.startswith(_OBJECT_PREFIXES)}
    items = [Item(line, "CCSDS_CDM_VERS", "")]
    items += [_flat_item(line, key, shared) for key in shared]
    for prefix in _OBJECT_PREFIXES:
        own = {key.removeprefix(prefix): cells[key] for key in cells if key.startswith(prefix)}
        if own:
            items.append(Item(line, "OBJECT", own.pop("OBJECT", "")))
            items += [_flat_item(line, key, own) for key in own]
    return items


def _json_pieces(document: Document) -> Iterator[Piece]:
    line = 1
    for line, record in json_values(document):
        if isinstance(record, Fault):
            yield document.error(*record)
        elif not isinstance(record, dict):
            yield document.error(line, "not an object with CDM keywords; remove it")
        elif "error" in record:
            quoted = str(record["error"])[:_CHARACTERS_QUOTED]
            yield document.error(line, f"a provider's error, not a message: {quoted}")
        else:
            yield _flat_piece(document, line, {key_of(key): record[key] for key in record})
    if document.head.startswith("[") and not document.text.rstrip().endswith("]"):
        yield document.error(line, "the JSON array is cut short; fetch the file again")


def _csv_pieces(document: Document) -> Iterator[Piece]:
    fields = read_fields(document, ["TCA"])
    for row, line in enumerate(fields.lines):
        record = {key: column[row] for key, column in fields.columns.items()}
        yield _flat_piece(document, line, record)
    for fault in fields.broken:
        yield document.error(fault.line, fault.cause)


def _pieces(document: Document) -> Iterator[Piece]:
    if ccsds.is_message(document, "CDM"):
        if ccsds.is_xml(document):
            return _xml_pieces(document)
        return _messages_among(ccsds.items(document))
    if document.head.startswith(("[", "{")) and _JSON_TCA.search(document.head):
        return _json_pieces(document)
    if find_header(document, ["TCA", "SAT1_OBJECT_TYPE"]) or find_header(document, ["SAT1_X"]):
        return _csv_pieces(document)
    return iter(())


def split_cdms(document: Document) -> list[Piece]:
    """Each message of a file, in order. A fault that ends the reading comes last."""
    pieces: list[Piece] = []
    try:
        if document.head.rstrip() == "[]":  # Space-Track's answer when there is nothing new
            return []
        for piece in _pieces(document):
            pieces.append(piece)
    except InputError as error:
        pieces.append(error)
    cause = "not a conjunction data message; give a CCSDS CDM as KVN or XML, or Space-Track's"
    return pieces or [document.error(None, f"{cause} as JSON or CSV")]
