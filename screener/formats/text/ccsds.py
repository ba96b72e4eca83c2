"""CCSDS's two spellings, KVN and XML: read as one stream of items, written from one tree."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar
from xml.parsers import expat

from screener.basics.errors import InputError
from screener.basics.words import printable
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import MOST_NESTING, TOO_DEEP, Document

STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
STATE_UNITS = ("km", "km", "km", "km/s", "km/s", "km/s")
COVARIANCE_KEYS = [f"C{STATE_KEYS[i]}_{STATE_KEYS[j]}" for i in range(6) for j in range(i + 1)]
_T = TypeVar("_T")

_COMMENT = "COMMENT"
_MOST_KVN_CHARACTERS = 200  # of a value, so that its line stays within the standard's 254
_XML_CHUNK_CHARACTERS = 1 << 20
_XML_START = re.compile(
    r"<(\?xml|!--|!DOCTYPE|[\w:]*(ndm|omm|oem|ocm|opm|cdm|tdm|html)\b)", re.IGNORECASE
)
_NUMBER_WITH_UNIT = re.compile(r"([-+.\deED]+|NaN)\s*\[([^\]]*)\]")
_BRACKETS_AT_END = re.compile(r"\[([^\[\]]*)\]\s*$")
_XML_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_BLOCKS = ("META", "DATA", "COVARIANCE", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER")
_MARKERS = {f"{block}_{end}" for block in _BLOCKS for end in ("START", "STOP")}
_DATA_LINE_TAGS = ("trajLine", "covLine", "manLine")  # XML's wrapping of what KVN has on a line


class Item(NamedTuple):
    """`KEY = value [unit]`.

    A data line has no key. The opening of an XML container has the key `<name`.
    """

    line: int
    key: str
    value: str
    unit: str = ""
    is_contradicted: bool = False  # its block gives the keyword another value too


class BrokenXmlError(InputError):
    def __init__(self, document: Document, line: int, cause: str) -> None:
        super().__init__(str(document.error(line, cause)))
        self.line = line
        self.cause = cause


def is_xml(document: Document) -> bool:
    return bool(_XML_START.match(document.head))


def is_message(document: Document, kind: str) -> bool:
    """Whether the document is a message of this kind: "OMM", "OEM", "OCM", "CDM" or "TDM"."""
    if not document.mentions(kind):
        return False
    pattern = rf"<(\w+:)?{kind}[\s>]" if is_xml(document) else rf"^\s*CCSDS_{kind}_VERS\s*="
    return bool(re.search(pattern, document.head, re.IGNORECASE | re.MULTILINE))


def items(document: Document) -> Iterator[Item]:
    """The document's keywords in order, whichever its spelling."""
    if is_xml(document):
        return xml_items(document, str.isupper)
    return _kvn_items(document)


def xml_items(document: Document, is_keyword: Callable[[str], bool]) -> Iterator[Item]:
    """Of any XML. Tags that are no keywords are containers."""
    return _XmlReader(document, is_keyword).items()


def _kvn_items(document: Document) -> Iterator[Item]:
    for line, text in enumerate(map(str.strip, document.lines), 1):
        if not text or text[0] == "#":
            continue
        key, equals, value = text.partition("=")
        if text[: len(_COMMENT)].upper() == _COMMENT:
            yield Item(line, _COMMENT, text[len(_COMMENT) :].strip())
        elif equals:
            key = key.strip().upper()
            value = value.strip()
            with_unit = value.endswith("]") and _NUMBER_WITH_UNIT.fullmatch(value)
            if with_unit:
                yield Item(line, key, value=with_unit[1], unit=with_unit[2])
            else:
                yield Item(line, key, value)
        elif text.upper() in _MARKERS:
            yield Item(line, key=text.upper(), value="")
        else:
            yield Item(line, key="", value=text)


class _XmlReader:
    """Turns expat's callbacks into items."""

    def __init__(self, document: Document, is_keyword: Callable[[str], bool]) -> None:
        self._document = document
        self._is_keyword = is_keyword
        self._found: list[Item] = []
        self._open_units: list[str] = []  # one for each tag that is open, outermost first
        self._content: list[str] = []  # the pieces of text since a tag last opened
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._open_tag
        self._parser.EndElementHandler = self._close_tag
        self._parser.CharacterDataHandler = self._content.append
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def items(self) -> Iterator[Item]:
        """Parses a chunk at a time, so that a large file's items are never all in memory."""
        # Blank lines move behind the declaration, where XML allows them, so line numbers hold.
        text = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", self._document.text)
        try:
            for begin in range(0, len(text) + 1, _XML_CHUNK_CHARACTERS):
                end = begin + _XML_CHUNK_CHARACTERS
                is_last = end > len(text)
                self._parser.Parse(text[begin:end].encode(errors="replace"), is_last)
                yield from self._found
                self._found.clear()
        except expat.ExpatError as error:
            cause = f"broken or cut XML ({expat.ErrorString(error.code)}); fetch the file again"
            raise BrokenXmlError(self._document, error.lineno, cause) from None

    def _open_tag(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]  # without its namespace
        self._open_units.append(attributes.get("units") or attributes.get("unit", ""))
        self._content.clear()
        if len(self._open_units) > MOST_NESTING:
            raise self._document.error(self._parser.CurrentLineNumber, TOO_DEEP)
        if not self._is_keyword(name) and name not in _DATA_LINE_TAGS:
            self._found.append(Item(self._parser.CurrentLineNumber, "<" + name, ""))

    def _close_tag(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        unit = self._open_units.pop()
        if self._is_keyword(name):
            value = "".join(self._content).strip()
            self._found.append(Item(self._parser.CurrentLineNumber, name, value, unit))
        elif name in _DATA_LINE_TAGS and (words := "".join(self._content).split()):
            self._found.append(Item(self._parser.CurrentLineNumber, "", " ".join(words)))

    def _refuse_doctype(self, *_: object) -> None:
        cause = "XML with a DOCTYPE or entities is refused; remove them"
        raise self._document.error(self._parser.CurrentLineNumber, cause)


def put(block: dict[str, Item], key: str, item: Item) -> None:
    """A keyword with two values fails only when it is read, and so loses only what rests on it."""
    earlier = block.get(key)
    if earlier and (earlier.is_contradicted or earlier.value.upper() != item.value.upper()):
        item = item._replace(is_contradicted=True)
    block[key] = item


def field(
    document: Document, block: Mapping[str, Item], key: str, parse: Callable[[str], _T]
) -> _T:
    """An obligatory keyword's value, as `parse` reads it. Errors name the file and the line."""
    if key not in block:
        last_line = max((item.line for item in block.values()), default=None)
        cause = f"{key} is missing from the block that ends here; the file may be cut short"
        raise document.error(last_line, cause)
    item = block[key]
    if item.is_contradicted:
        cause = f"{key} is given twice, with different values; remove the wrong one"
        raise document.error(item.line, cause)
    try:
        return parse(item.value)
    except InputError as error:
        raise document.error(item.line, f"{key}: {error}") from None


def number(document: Document, block: Mapping[str, Item], key: str, unit: str) -> float:
    """An obligatory number. If the message states its unit, that must be `unit`."""
    value = field(document, block, key, parse_number)
    item = block[key]
    if item.unit.lower() not in ("", unit):
        raise document.error(item.line, f"{key} is in {item.unit}; the standard asks for {unit}")
    return value


# (KEY, value), (KEY, value, unit) or (container, [nodes]).
Node: TypeAlias = tuple[str, str] | tuple[str, str, str] | tuple[str, Sequence["Node"]]


def _kvn_text(value: str) -> str:
    """KVN allows only printable ASCII, on lines of limited length."""
    return printable(value).encode("ascii", "backslashreplace").decode()[:_MOST_KVN_CHARACTERS]


def _kvn_lines(nodes: Sequence[Node]) -> Iterator[str]:
    for key, value, *unit in nodes:
        if not isinstance(value, str):
            yield from _kvn_lines(value)  # KVN does not show containers
        elif key in _DATA_LINE_TAGS:
            yield value
        elif key == _COMMENT:
            yield f"{_COMMENT} {_kvn_text(value)}"
        else:
            if key == "OBJECT_NAME":  # other readers take the end of DEB [TANK] for a unit
                value = _BRACKETS_AT_END.sub(r"(\1)", value)
            suffix = f" [{unit[0]}]" if unit else ""
            yield f"{key:<28} = {_kvn_text(value)}{suffix}"


def _xml_lines(nodes: Sequence[Node], indent: str) -> Iterator[str]:
    for key, value, *unit in nodes:
        if isinstance(value, str):
            attribute = f' units="{unit[0]}"' if unit else ""
            content = printable(value).translate(_XML_ESCAPES)
            yield f"{indent}<{key}{attribute}>{content}</{key}>"
        else:
            yield f"{indent}<{key}>"
            yield from _xml_lines(value, indent + "  ")
            yield f"{indent}</{key}>"


XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
XML_NAMESPACE = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'  # every root must have it


def kvn(nodes: Sequence[Node]) -> str:
    return "".join(line + "\n" for line in _kvn_lines(nodes))


def message(kind: str, version: str, nodes: Sequence[Node], *, xml: bool) -> str:
    """One message, without the XML declaration."""
    if not xml:
        return kvn([(f"CCSDS_{kind}_VERS", version), *nodes])
    opening = f'<{kind.lower()} {XML_NAMESPACE} id="CCSDS_{kind}_VERS" version="{version}">'
    return "\n".join([opening, *_xml_lines(nodes, "  "), f"</{kind.lower()}>\n"])
