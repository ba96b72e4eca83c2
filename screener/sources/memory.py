"""Element sets that a Python program already holds: `sgp4` Satrec objects and data frames."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.time import DAY_US, UNIX_JULIAN_DATE, iso
from screener.formats.elements.omm import OMM_KEY_OF, catalog_of, fields_of
from screener.formats.elements.tle import designator_of
from screener.formats.text.documents import Document
from screener.objects.catalog import Catalog


def _of_satrec(satrec: Any) -> dict[str, Any]:
    per_day = 1440 / (2 * math.pi)
    epoch_us = round((satrec.jdsatepoch - UNIX_JULIAN_DATE) * DAY_US) + round(
        satrec.jdsatepochF * DAY_US
    )
    angles = {
        "inclination_deg": "inclo",
        "node_deg": "nodeo",
        "perigee_deg": "argpo",
        "anomaly_deg": "mo",
    }
    return {name: math.degrees(getattr(satrec, field)) for name, field in angles.items()} | {
        "norad": satrec.satnum,
        "designator": designator_of(satrec.intldesg),
        "epoch": iso(epoch_us, "us"),
        "mean_motion_rev_day": satrec.no_kozai * per_day,
        "eccentricity": satrec.ecco,
        "bstar": satrec.bstar,
        "mean_motion_dot": satrec.ndot * per_day * 1440,
        "mean_motion_ddot": satrec.nddot * per_day * 1440**2,
        "element_set": satrec.elnum,
        "revolution": satrec.revnum,
        "EPHEMERIS_TYPE": satrec.ephtype,
    }


def _records(source: Any) -> Iterable[Any]:
    if hasattr(source, "to_dicts"):  # Polars
        return list(source.to_dicts())
    if hasattr(source, "to_pylist"):  # Arrow
        return list(source.to_pylist())
    if hasattr(source, "iloc"):  # pandas
        return list(source.astype(object).where(source.notna(), None).to_dict("records"))
    return (
        source
        if isinstance(source, Iterable | Table) and not isinstance(source, Mapping)
        else [source]
    )


def catalog_in_memory(source: Any) -> Catalog:
    """Columns may have OMM's names or ours. In messages, "line" counts records from 1."""
    records = []
    for item in _records(source):
        record = _of_satrec(item) if hasattr(item, "no_kozai") else item
        if not isinstance(record, Mapping):
            raise InputError(
                f"cannot load {type(item).__name__}; give paths, text, Satrec objects or a data frame"
            )
        records.append({OMM_KEY_OF.get(key, str(key)): value for key, value in record.items()})
    if not records:
        raise InputError(f"the {type(source).__name__} is empty; give at least one element set")
    return catalog_of(
        fields_of(Document(type(source).__name__, ""), records, range(1, len(records) + 1))
    )
