"""Catalog files: told by content on the way in, by extension on the way out."""

import re

from screener.formats.elements import omm, tle
from screener.formats.elements.satcat import SATCAT_MARK, Satcat, read_satcat
from screener.formats.tables import writers as tables
from screener.formats.text import ccsds
from screener.formats.text.delimited import find_header
from screener.formats.text.documents import Document, PathLike
from screener.formats.text.files import output_kind, write_text
from screener.objects.catalog import Catalog

KINDS = ("tle", "3le", "txt", "kvn", "omm", "xml", *tables.KINDS)


def read_catalog(
    document: Document, *, strict: bool = False, ignore_checksums: bool = False
) -> Catalog | Satcat:
    head = document.head
    if not head:
        raise document.error(None, "the file is empty; give TLE or OMM element sets")
    if re.match(r"<!doctype html|<html", head, re.IGNORECASE):
        raise document.error(
            None, "a web page, not a catalog; it may be a provider's error page, so fetch it again"
        )
    if re.match(r"\[\s*[\[\]{\"\d]|\{\s*[\"}]", head):
        fields = omm.json_fields(document)
        is_satcat = "MEAN_MOTION" not in fields.columns and fields.columns.keys() >= set(
            SATCAT_MARK
        )
        return read_satcat(document, fields) if is_satcat else omm.catalog_of(fields)
    if ccsds.is_message(document, "OMM") or re.search(r"^\s*MEAN_MOTION\s*=", head, re.MULTILINE):
        return omm.read_message(document, strict=strict)
    if find_header(document, omm.CSV_MARK):
        return omm.read_csv(document)
    if find_header(document, SATCAT_MARK):
        return read_satcat(document)
    if tle.is_tle(document):
        return tle.read_tle(document, ignore_checksums=ignore_checksums)
    for kind, remedy in (
        ("OEM", "pass it with --ephemeris"),
        ("CDM", "give it to screener assess"),
    ):
        if ccsds.is_message(document, kind):
            raise document.error(None, f"a CCSDS {kind}, not a catalog; {remedy}")
    start = head.partition("\n")[0][:60]
    raise document.error(
        None,
        f"no element sets here (it begins {start!r}); give TLE, or OMM as CSV, JSON, XML or KVN",
    )


def write_catalog(path: PathLike, catalog: Catalog) -> None:
    kind = output_kind(path, KINDS)
    if kind in tables.KINDS:
        tables.write_table(path, omm.omm_table(catalog))
    elif kind in ("kvn", "omm", "xml"):
        write_text(path, omm.write_messages(catalog, xml=kind == "xml"))
    else:
        write_text(path, tle.write_tle(catalog))
