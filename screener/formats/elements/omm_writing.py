"""Element sets as orbit mean-elements messages, in KVN or XML (CCSDS 502.0-B-2)."""

from collections.abc import Iterator
from typing import Any

from screener.basics.time import iso, now_us
from screener.formats.elements.omm import CONSTANTS, MEAN_ELEMENTS, omm_table
from screener.formats.text import ccsds
from screener.objects.catalog import Catalog

_MOST_DIGITS = 16
_ANGLES = ("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_SET_NUMBERS = 10_000  # they roll over, as in a TLE


def _real(value: float) -> str:
    """The standard asks for a decimal point, and limits the digits, leading zeros among them."""
    text = str(value)
    if sum(map(str.isdigit, text.partition("e")[0])) > _MOST_DIGITS:
        return f"{value:.{_MOST_DIGITS - 1}e}"
    return text if "." in text else text.replace("e", ".0e")


def _text(key: str, value: Any) -> str:
    """Within what the schema allows. No value may be empty."""
    if key in _ANGLES:
        value = float(_real(value % 360)) % 360  # rounding may reach 360 again
    elif key == "ELEMENT_SET_NO":
        value %= _SET_NUMBERS
    return _real(value) if isinstance(value, float) else str(value) or "UNKNOWN"


def _segment(row: dict[str, Any]) -> ccsds.Node:
    """A row of `omm_table`, sorted into the containers of a message."""
    values = {key: _text(key, value) for key, value in row.items()}
    identity = [(key, values.pop(key)) for key in ("OBJECT_NAME", "OBJECT_ID")]
    mean_elements = [(key, values.pop(key)) for key in ("EPOCH", *MEAN_ELEMENTS)]
    tle_parameters = list(values.items())  # all the rest
    metadata: ccsds.Node = ("metadata", [*identity, *CONSTANTS.items()])
    data: ccsds.Node = (
        "data",
        [("meanElements", mean_elements), ("tleParameters", tle_parameters)],
    )
    return ("segment", [metadata, data])


def write_messages(catalog: Catalog, *, xml: bool) -> Iterator[str]:
    """The pieces of a KVN or XML file with one message for each set."""
    created = iso(now_us()).removesuffix("Z")
    header = ("header", [("CREATION_DATE", created), ("ORIGINATOR", "SCREENER")])
    if xml:
        yield f"{ccsds.XML_DECLARATION}<ndm {ccsds.XML_NAMESPACE}>\n"
    for row in omm_table(catalog):
        yield ccsds.message("OMM", "2.0", [header, ("body", [_segment(row)])], xml=xml)
    if xml:
        yield "</ndm>\n"
