"""Facts about objects from beside the element sets: CelesTrak's SATCAT, and tables of radii."""

import numpy as np

from screener.basics.table import Table, texts
from screener.formats.text.delimited import Fields, find_header, read_fields
from screener.formats.text.documents import Document, PathLike, document
from screener.objects.catalog import SATCAT_COLUMNS, Catalog

SATCAT_MARK = ("NORAD_CAT_ID", "OPS_STATUS_CODE")
_COLUMN_OF_KEY = {
    "OBJECT_TYPE": "object_type",
    "OWNER": "owner",
    "OPS_STATUS_CODE": "status",
    "OBJECT_NAME": "name",
    "OBJECT_ID": "designator",
}
_STATUS_CODES = ("+", "-", "P", "B", "S", "X", "D", "?")
_NOT_LISTED = -1
# The headings of catalog number and radius: ours, then those of other tools.
_RADIUS_LAYOUTS = (("NORAD", "RADIUS_M"), ("OBJECTID", "HBR"), ("CATALOG_NUM", "HBR"))


class Satcat(Table):
    """Catalog number, type, owner, status, name and designator of each object."""

    notes: list[str]


def read_satcat(source: Document, fields: Fields | None = None) -> Satcat:
    """From CSV, or from the document's `fields` if they are already read. Any fault is an error."""
    fields = fields or read_fields(source, SATCAT_MARK)
    columns = {name: texts(fields.text(key)) for key, name in _COLUMN_OF_KEY.items()}
    table = Satcat({"norad": fields.norads("NORAD_CAT_ID")} | columns)
    table.notes = source.notes
    known = np.isin(table.status, ["", *_STATUS_CODES])
    fields.refuse(~known, f"OPS_STATUS_CODE is not one of {' '.join(_STATUS_CODES)}; mend it")
    # A lost row would take an object out of `--primary active` unseen.
    fields.raise_first_fault()
    return table


def join_satcat(catalog: Catalog, satcat: Table) -> Catalog:
    """Takes type, owner and status from the SATCAT; name and designator only if a set has none."""
    row_of = {norad: row for row, norad in enumerate(satcat.norad.tolist())}
    rows = np.array([row_of.get(norad, _NOT_LISTED) for norad in catalog.norad.tolist()], int)
    listed = rows != _NOT_LISTED
    joined = {}
    for name in _COLUMN_OF_KEY.values():
        column = catalog[name].copy()
        replaced = listed if name in SATCAT_COLUMNS else listed & (column == "")
        column[replaced] = satcat[name][rows[replaced]]
        joined[name] = column
    return catalog.assign(**joined)


def read_radii(path: PathLike) -> dict[int, float]:
    return radii_in(document(path))


def radii_in(source: Document) -> dict[int, float]:
    """Hard-body radii in metres by catalog number. Empty cells and zeros are left out."""
    layouts = (keys for keys in _RADIUS_LAYOUTS if find_header(source, keys))
    norad_key, radius_key = next(layouts, _RADIUS_LAYOUTS[0])
    fields = read_fields(source, (norad_key, radius_key))
    norads = fields.norads(norad_key)
    radii_m = fields.numbers(radius_key, default=np.nan)
    fields.refuse(radii_m < 0, f"{radius_key} is negative; give metres")
    fields.raise_first_fault()
    given = radii_m > 0
    if not given.any():
        raise source.error(None, f"holds no radii; fill in the column {radius_key}")
    return dict(zip(norads[given].tolist(), radii_m[given].tolist(), strict=True))
