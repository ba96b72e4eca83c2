"""The two spellings of CCSDS messages, KVN and XML, read as one stream of items and written from one tree."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple, TypeAlias, TypeVar
from xml.parsers import expat

from screener.basics.errors import InputError
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import MOST_NESTING, Document, printable

STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
STATE_UNITS = ("km", "km", "km", "km/s", "km/s", "km/s")
_T = TypeVar("_T")

_UNIT = re.compile(r"([-+.\deED]+|NaN)\s*\[([^\]]*)\]")
_MARKERS = {
    "META_START",
    "META_STOP",
    "DATA_START",
    "DATA_STOP",
    "COVARIANCE_START",
    "COVARIANCE_STOP",
}


class Item(NamedTuple):
    """`KEY = value [unit]`. A KVN data line has no key; an XML container opens with the key `<name`."""

    line: int
    key: str
    value: str
    unit: str = ""


def is_xml(document: Document) -> bool:
    return bool(
        re.match(
            r"<(\?xml|!--|!DOCTYPE|[\w:]*(ndm|omm|oem|cdm|tdm|html)\b)",
            document.head,
            re.IGNORECASE,
        )
    )


def is_message(document: Document, kind: str) -> bool:
    """Whether this is an OMM, OEM, CDM or TDM."""
    pattern = rf"<(\w+:)?{kind}[\s>]" if is_xml(document) else rf"^\s*CCSDS_{kind}_VERS\s*="
    return bool(re.search(pattern, document.head, re.IGNORECASE | re.MULTILINE))


def items(document: Document) -> Iterator[Item]:
    return _xml_items(document) if is_xml(document) else _kvn_items(document)


def _kvn_items(document: Document) -> Iterator[Item]:
    for line, text in enumerate(map(str.strip, document.lines), 1):
        if not text or text[0] == "#":
            continue
        key, equals, value = text.partition("=")
        if text[:7].upper() == "COMMENT":
            yield Item(line, "COMMENT", text[7:].strip())
        elif equals:
            value = value.strip()
            unit = _UNIT.fullmatch(value) if value.endswith("]") else None
            yield Item(line, key.strip().upper(), *(unit.groups() if unit else (value,)))
        else:
            yield Item(line, text.upper(), "") if text.upper() in _MARKERS else Item(line, "", text)


def _xml_items(document: Document) -> Iterator[Item]:
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    found: list[Item] = []
    units: list[str] = []
    content: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        units.append(attributes.get("units", ""))
        content.clear()
        if len(units) > MOST_NESTING:
            raise document.error(
                parser.CurrentLineNumber, f"nested more than {MOST_NESTING} deep; check the file"
            )
        if not name.isupper():
            found.append(Item(parser.CurrentLineNumber, "<" + name, ""))

    def end(tag: str) -> None:
        name, unit = tag.rpartition(":")[2], units.pop()
        if name.isupper():
            found.append(Item(parser.CurrentLineNumber, name, "".join(content).strip(), unit))

    def refuse_doctype(*_: object) -> None:
        raise document.error(
            parser.CurrentLineNumber, "XML with a DOCTYPE or entities is refused; remove them"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = content.append, refuse_doctype
    # Blank lines move behind the declaration, where XML allows them, so that line numbers hold.
    text = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", document.text)
    try:
        for at in range(0, len(text) + 1, 1 << 20):
            parser.Parse(
                text[at : at + (1 << 20)].encode(errors="replace"), at + (1 << 20) > len(text)
            )
            yield from found
            found.clear()
    except expat.ExpatError as error:
        cause = f"broken or cut XML ({expat.ErrorString(error.code)}); fetch the file again"
        raise document.error(error.lineno, cause) from None


def field(
    document: Document, block: Mapping[str, Item], key: str, parse: Callable[[str], _T]
) -> _T:
    """An obligatory keyword's value."""
    if key not in block:
        last = max((item.line for item in block.values()), default=None)
        raise document.error(
            last, f"{key} is missing from the block that ends here; the file may be cut short"
        )
    try:
        return parse(block[key].value)
    except InputError as error:
        raise document.error(block[key].line, f"{key}: {error}") from None


def number(document: Document, block: Mapping[str, Item], key: str, unit: str) -> float:
    value = field(document, block, key, parse_number)
    if block[key].unit.lower() not in ("", unit):
        raise document.error(
            block[key].line, f"{key} is in {block[key].unit}; the standard asks for {unit}"
        )
    return value


# (KEY, value), (KEY, value, unit) or (container, [nodes]).
Node: TypeAlias = tuple[str, str] | tuple[str, str, str] | tuple[str, Sequence["Node"]]


def _kvn_lines(nodes: Sequence[Node]) -> Iterator[str]:
    for key, value, *unit in nodes:
        if not isinstance(value, str):
            yield from _kvn_lines(value)
        else:
            plain = printable(value).encode("ascii", "backslashreplace").decode()[:200]
            yield (
                f"COMMENT {plain}"
                if key == "COMMENT"
                else f"{key:<28} = {plain}" + "".join(f" [{u}]" for u in unit)
            )


def _xml_lines(nodes: Sequence[Node], indent: str) -> Iterator[str]:
    for key, value, *unit in nodes:
        if isinstance(value, str):
            units = "".join(f' units="{u}"' for u in unit)
            yield f"{indent}<{key}{units}>{escape(printable(value), quote=False)}</{key}>"
        else:
            yield from (f"{indent}<{key}>", *_xml_lines(value, indent + "  "), f"{indent}</{key}>")


XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def kvn(nodes: Sequence[Node]) -> str:
    return "".join(line + "\n" for line in _kvn_lines(nodes))


def message(kind: str, version: str, nodes: Sequence[Node], *, xml: bool) -> str:
    """One message, without the XML declaration."""
    if not xml:
        return kvn([(f"CCSDS_{kind}_VERS", version), *nodes])
    opening = f'<{kind.lower()} id="CCSDS_{kind}_VERS" version="{version}">'
    return "\n".join([opening, *_xml_lines(nodes, "  "), f"</{kind.lower()}>\n"])
