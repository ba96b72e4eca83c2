"""Element sets that a Python program already holds: `sgp4` Satrec objects and data frames."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.time import DAY_US, UNIX_JULIAN_DATE, iso
from screener.formats.elements.omm import OMM_KEY_OF, catalog_of
from screener.formats.elements.tle import designator_of
from screener.formats.text.documents import Document
from screener.formats.text.records import fields_of
from screener.objects.catalog import Catalog

_MINUTES_PER_DAY = 1440
_REV_DAY_PER_RAD_MIN = _MINUTES_PER_DAY / (2 * math.pi)


def catalog_in_memory(source: Any) -> Catalog:
    """Columns may have OMM's names or ours. In messages, "line" counts records from 1."""
    records = [_omm_record(item) for item in _items(source)]
    kind = type(source).__name__
    if not records:
        raise InputError(f"the {kind} is empty; give at least one element set")
    lines = range(1, len(records) + 1)
    return catalog_of(fields_of(Document(kind, text=""), records, lines))


def _items(source: Any) -> Iterable[Any]:
    """The rows of a data frame, the members of a collection, or else the source alone."""
    if hasattr(source, "to_dicts"):  # Polars
        return list(source.to_dicts())
    if hasattr(source, "to_pylist"):  # Arrow
        return list(source.to_pylist())
    if hasattr(source, "iloc"):  # pandas
        with_none_for_nan = source.astype(object).where(source.notna(), None)
        return list(with_none_for_nan.to_dict("records"))
    if isinstance(source, Iterable | Table) and not isinstance(source, Mapping):
        return source
    return [source]


def _omm_record(item: Any) -> dict[str, Any]:
    """A Satrec's or a mapping's values, under OMM's keywords."""
    is_satrec = hasattr(item, "no_kozai")
    record = _of_satrec(item) if is_satrec else item
    if not isinstance(record, Mapping):
        kind = type(item).__name__
        raise InputError(f"cannot load {kind}; give paths, text, Satrec objects or a data frame")
    return {OMM_KEY_OF.get(key, str(key)): value for key, value in record.items()}


def _of_satrec(satrec: Any) -> dict[str, Any]:
    """A Satrec's radians and minutes, as a catalog's degrees, revolutions and days."""
    # The two parts of the date are scaled apart, since their sum would lose microseconds.
    day_us = round((satrec.jdsatepoch - UNIX_JULIAN_DATE) * DAY_US)
    fraction_us = round(satrec.jdsatepochF * DAY_US)
    return {
        "norad": satrec.satnum,
        "designator": designator_of(satrec.intldesg),
        "epoch": iso(day_us + fraction_us, "us"),
        "mean_motion_rev_day": satrec.no_kozai * _REV_DAY_PER_RAD_MIN,
        "eccentricity": satrec.ecco,
        "inclination_deg": math.degrees(satrec.inclo),
        "node_deg": math.degrees(satrec.nodeo),
        "perigee_deg": math.degrees(satrec.argpo),
        "anomaly_deg": math.degrees(satrec.mo),
        "bstar": satrec.bstar,
        "mean_motion_dot": satrec.ndot * _REV_DAY_PER_RAD_MIN * _MINUTES_PER_DAY,
        "mean_motion_ddot": satrec.nddot * _REV_DAY_PER_RAD_MIN * _MINUTES_PER_DAY**2,
        "element_set": satrec.elnum,
        "revolution": satrec.revnum,
        "EPHEMERIS_TYPE": satrec.ephtype,
    }
