"""Columns of text from records that name their values: JSON objects and Python mappings."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from screener.formats.text.delimited import Fault, Fields, key_of
from screener.formats.text.documents import MOST_NESTING, TOO_DEEP, Document

_BETWEEN_VALUES = re.compile(r"[\s,\[\]]*")
_NEXT_RECORD = re.compile(r'\{\s*"|\]\s*\Z')
_MOST_BROKEN_RECORDS = 100
_CHARACTERS_QUOTED = 200


def fields_of(
    document: Document, records: Sequence[Mapping[str, Any]], lines: Sequence[int]
) -> Fields:
    """A column for every key that any record has. `lines` tells where each record begins."""
    layouts = {tuple(record) for record in records}
    headings = {heading for layout in layouts for heading in layout}
    columns: dict[str, Sequence[str]] = {}
    for heading in sorted(headings):
        values = [record.get(heading) for record in records]
        column = ["" if value is None else str(value) for value in values]
        key = key_of(heading)
        if key in columns:  # spelled in two ways, like EPOCH and epoch
            column = [earlier or later for earlier, later in zip(columns[key], column, strict=True)]
        columns[key] = column
    return Fields(document, columns, lines, decimal_comma=True)


def json_fields(document: Document) -> Fields:
    """Records from an array of objects, one object, or one object to a line."""
    if document.head.startswith("[" * MOST_NESTING):
        raise document.error(1, TOO_DEEP)
    records = []
    lines = []
    broken = []
    line = 1
    for line, value in json_values(document):
        if isinstance(value, Fault):
            broken.append(value)
        elif not isinstance(value, dict):
            broken.append(Fault(line, "not an object with OMM keywords; remove it"))
        elif "error" in value:
            message = str(value["error"])[:_CHARACTERS_QUOTED]
            raise document.error(line, f"a provider's error, not a catalog: {message}")
        else:
            records.append(value)
            lines.append(line)
    if document.head.startswith("[") and not document.text.rstrip().endswith("]"):
        raise document.error(line, "the JSON array is cut short; fetch the file again")
    fields = fields_of(document, records, lines)
    fields.broken = broken
    return fields


def json_values(document: Document) -> Iterator[tuple[int, Any]]:
    """Each value, with the line where it begins. Arrays are opened, and numbers stay text.

    A broken record gives a Fault, unless the text ends within it.
    """
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, strict=False)
    text = document.text
    line = 1
    previous_begin = 0
    end = 0
    broken_count = 0
    while gap := _BETWEEN_VALUES.match(text, end):
        begin = gap.end()
        if begin == len(text):
            return
        line += text.count("\n", previous_begin, begin)
        previous_begin = begin
        try:
            value, end = decoder.raw_decode(text, begin)
        except json.JSONDecodeError as error:
            cause = f"broken or cut JSON ({error.msg}); fetch the file again"
            following = _NEXT_RECORD.search(text, begin + 1)
            broken_count += 1
            if not following or broken_count > _MOST_BROKEN_RECORDS:
                raise document.error(error.lineno, cause) from None
            value = Fault(error.lineno, cause)
            end = following.start()
        except RecursionError:
            raise document.error(line, TOO_DEEP) from None
        yield line, value
