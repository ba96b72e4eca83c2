"""The limits of CCSDS's XML schemas, which the classes of ccsds-ndm carry but do not enforce."""

import dataclasses
import operator
import re
from xml.etree import ElementTree

from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo

_FACETS = {
    "min_inclusive": operator.ge,
    "max_inclusive": operator.le,
    "min_exclusive": operator.gt,
    "max_exclusive": operator.lt,
    "pattern": lambda value, pattern: re.fullmatch(pattern, str(value)),
}


def _broken_limits(node):
    for field in dataclasses.fields(node):
        name = f"{type(node).__name__}.{field.name}"
        found = getattr(node, field.name)
        if field.metadata.get("required") and found in (None, ""):
            yield f"{name} is missing"
        for value in found if isinstance(found, list) else [found]:
            if dataclasses.is_dataclass(value):
                yield from _broken_limits(value)
            elif value is not None:
                for facet, holds in _FACETS.items():
                    if facet in field.metadata and not holds(value, field.metadata[facet]):
                        yield f"{name} breaks {facet}"


def _outline(text):
    tags = ElementTree.fromstring(text).iter()
    return [(tag.tag.rpartition("}")[2], tag.get("units")) for tag in tags]


def schema_faults(text):
    """Of one message in XML. Written again by the classes, it has the schema's order and units."""
    message = NdmIo().from_string(text)
    faults = list(_broken_limits(message))
    if _outline(text) != _outline(NdmIo().to_string(message, NDMFileFormats.XML)):
        faults.append("the order or the units differ")
    return faults
