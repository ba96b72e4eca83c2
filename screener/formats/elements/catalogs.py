"""Catalog files: told by content on the way in, by extension on the way out."""

import re

from screener.basics.table import Table
from screener.formats.elements import omm, tle
from screener.formats.elements.omm_writing import write_messages
from screener.formats.elements.satcat import SATCAT_MARK, Satcat, read_satcat
from screener.formats.elements.tle_writing import write_tle
from screener.formats.tables import writers as tables
from screener.formats.text import ccsds
from screener.formats.text.delimited import find_header
from screener.formats.text.documents import Document, PathLike
from screener.formats.text.files import output_kind, write_text
from screener.formats.text.records import json_fields
from screener.objects.catalog import Catalog

_MESSAGE_KINDS = ("kvn", "omm", "xml")
TLE_KINDS = ("tle", "3le", "txt")
KINDS = (*TLE_KINDS, *_MESSAGE_KINDS, *tables.KINDS)

_HTML_START = re.compile(r"<!doctype html|<html", re.IGNORECASE)
_JSON_START = re.compile(r"\[\s*[\[\]{\"\d]|\{\s*[\"}]")
_KVN_MEAN_MOTION = re.compile(r"^\s*MEAN_MOTION\s*=", re.MULTILINE)
_CHARACTERS_QUOTED = 60


def read_catalog(
    document: Document, *, strict: bool = False, ignore_checksums: bool = False
) -> Catalog | Satcat:
    """Element sets or a SATCAT, in whichever format the document's start shows."""
    head = document.head
    if not head:
        raise document.error(None, "the file is empty; give TLE or OMM element sets")
    if _HTML_START.match(head):
        cause = "a web page, not a catalog; it may be a provider's error page, so fetch it again"
        raise document.error(None, cause)
    if _JSON_START.match(head):
        return _read_json(document)
    if ccsds.is_message(document, "OMM") or _KVN_MEAN_MOTION.search(head):
        return omm.read_message(document, strict=strict)
    if find_header(document, omm.CSV_MARK):
        return omm.read_csv(document)
    if find_header(document, SATCAT_MARK):
        return read_satcat(document)
    if tle.is_tle(document):
        return tle.read_tle(document, ignore_checksums=ignore_checksums)
    raise document.error(None, _why_no_catalog(document))


def _read_json(document: Document) -> Catalog | Satcat:
    fields = json_fields(document)
    has_satcat_columns = all(key in fields.columns for key in SATCAT_MARK)
    if has_satcat_columns and "MEAN_MOTION" not in fields.columns:
        return read_satcat(document, fields)
    return omm.catalog_of(fields)


def _why_no_catalog(document: Document) -> str:
    for kind in ("OEM", "OCM"):
        if ccsds.is_message(document, kind):
            return f"a CCSDS {kind}, not a catalog; pass it with --ephemeris"
    if ccsds.is_message(document, "CDM"):
        return "a CCSDS CDM, not a catalog; give it to screener assess"
    start = document.head.partition("\n")[0][:_CHARACTERS_QUOTED]
    return f"no element sets here (it begins {start!r}); give TLE, or OMM as CSV, JSON, XML or KVN"


def catalog_table(catalog: Catalog) -> Table:
    """OMM's columns, and then what a forecast or a break-up adds."""
    user_defined = {}
    if "forecast" in catalog:
        user_defined["USER_DEFINED_FORECAST"] = catalog.forecast
    if catalog.size_m.any():
        user_defined[omm.SIZE_KEY] = catalog.size_m
    return omm.omm_table(catalog).assign(**user_defined)


def write_catalog(path: PathLike, catalog: Catalog) -> None:
    kind = output_kind(path, KINDS)
    if kind in tables.KINDS:
        tables.write_table(path, catalog_table(catalog))
    elif kind in _MESSAGE_KINDS:
        write_text(path, write_messages(catalog, xml=kind == "xml"))
    else:
        write_text(path, write_tle(catalog))
