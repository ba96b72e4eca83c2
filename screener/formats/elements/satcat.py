"""Facts about objects from beside the element sets: CelesTrak's SATCAT, and tables of radii."""

import numpy as np

from screener.basics.table import Table, texts
from screener.formats.text.delimited import Fields, find_header, read_fields
from screener.formats.text.documents import Document, PathLike, document
from screener.objects.catalog import SATCAT_COLUMNS, Catalog

SATCAT_MARK = ("NORAD_CAT_ID", "OPS_STATUS_CODE")
_KEYS = ("OBJECT_TYPE", "OWNER", "OPS_STATUS_CODE", "OBJECT_NAME", "OBJECT_ID")
_JOINED = (*SATCAT_COLUMNS, "name", "designator")
_RADIUS_LAYOUTS = (("NORAD", "RADIUS_M"), ("OBJECTID", "HBR"))


class Satcat(Table):
    notes: list[str]


def read_satcat(source: Document, fields: Fields | None = None) -> Satcat:
    fields = fields or read_fields(source, SATCAT_MARK)
    columns = {name: texts(fields.text(key)) for name, key in zip(_JOINED, _KEYS, strict=True)}
    table = Satcat({"norad": fields.norads("NORAD_CAT_ID")} | columns)
    table.notes = source.notes
    fields.refuse(
        ~np.isin(table.status, ["", *"+-PBSXD?"]),
        "OPS_STATUS_CODE is not one of + - P B S X D ?; mend it",
    )
    # A lost row would take an object out of `--primary active` unseen.
    fields.raise_first_fault()
    return table


def join_satcat(catalog: Catalog, satcat: Table) -> Catalog:
    """Type, owner and status come from the SATCAT; names and designators only where a set has none."""
    row_of = dict(zip(satcat.norad.tolist(), range(len(satcat)), strict=True))
    rows = np.array([row_of.get(norad, -1) for norad in catalog.norad.tolist()], int)
    joined = {}
    for name in _JOINED:
        wanted = (rows >= 0) & ((catalog[name] == "") | (name in SATCAT_COLUMNS))
        joined[name] = catalog[name].copy()
        joined[name][wanted] = satcat[name][rows[wanted]]
    return catalog.assign(**joined)


def read_radii(path: PathLike) -> dict[int, float]:
    """Hard-body radii in metres by catalog number. Empty cells are left out."""
    source = document(path)
    number, radius = next(
        (keys for keys in _RADIUS_LAYOUTS if find_header(source, keys)), _RADIUS_LAYOUTS[0]
    )
    fields = read_fields(source, (number, radius))
    norads, radii_m = fields.norads(number), fields.numbers(radius, np.nan)
    fields.refuse(radii_m < 0, f"{radius} is negative; give metres")
    fields.raise_first_fault()
    if not (radii_m > 0).any():
        raise source.error(None, f"holds no radii; fill in the column {radius}")
    return dict(zip(norads[radii_m > 0].tolist(), radii_m[radii_m > 0].tolist(), strict=True))
