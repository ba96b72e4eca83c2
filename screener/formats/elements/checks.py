"""The checks that every element set must pass, whatever its format."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from screener.basics.table import Array
from screener.basics.time import as_us, to_us
from screener.formats.text.delimited import Fault, note_cause, rows_where
from screener.formats.text.documents import Document
from screener.objects.catalog import Catalog, rejections

_RANGES = {
    "size_m": (0, 100_000),  # tethers have been tens of kilometres long
    "mean_motion_rev_day": (0.001, 20),
    "eccentricity": (0, 0.9999999),
    "inclination_deg": (0, 180),
    "node_deg": (-360, 360),
    "perigee_deg": (-360, 360),
    "anomaly_deg": (-360, 360),
    "bstar": (-1000, 1000),
}
_FIRST_YEAR = 1957
_LAST_YEAR = 2200
_SGP4_XP = 4  # this ephemeris type and those above it belong to other theories


def checked_catalog(
    document: Document,
    columns: Mapping[str, Any],
    *,
    ephemeris_type: Array,
    lines: Sequence[int] | Array,
    causes: Mapping[int, str],
    broken: Iterable[Fault],
) -> Catalog:
    """The rows of `columns` that can be trusted, with the others listed as rejected.

    `ephemeris_type` and `lines` have an entry for each row. `causes` holds, by row, what the reader
    has already found wrong. `broken` are the lines that never became rows.
    """
    catalog = Catalog(columns)
    causes = dict(causes)
    _check_theory(ephemeris_type, causes)
    _check_ranges(catalog, causes)
    _check_epochs(catalog, causes)

    faults = list(broken)
    for row, cause in causes.items():
        norad = catalog.norad[row]
        subject = f"object {norad}: " if norad else ""
        faults.append(Fault(int(lines[row]), subject + cause))
    rejected = rejections((document.name, line, cause) for line, cause in sorted(faults))

    if causes:
        good = np.ones(len(catalog), bool)
        good[list(causes)] = False
        catalog = catalog.take(good)
    source = f"{document.name}: {len(catalog):,} element sets"
    return Catalog(catalog.to_dict(), rejected, document.notes, [source])


def _check_theory(ephemeris_type: Array, causes: dict[int, str]) -> None:
    for row in rows_where(ephemeris_type >= _SGP4_XP):
        kind = f"ephemeris type {ephemeris_type[row]:g}"
        if ephemeris_type[row] == _SGP4_XP:
            kind += " (SGP4-XP)"
        cause = f"{kind} would give wrong states in SGP4; use a type 0 set or an ephemeris"
        causes.setdefault(row, cause)


def _check_ranges(catalog: Catalog, causes: dict[int, str]) -> None:
    for name, (low, high) in _RANGES.items():
        values = catalog[name]
        inside = (values >= low) & (values <= high)  # false for NaN too
        for row in rows_where(~inside):
            cause = f"{name} is {values[row]:g}, outside {low} to {high}; check value and unit"
            causes.setdefault(row, cause)


def _check_epochs(catalog: Catalog, causes: dict[int, str]) -> None:
    epoch_us = as_us(catalog.epoch)
    too_early = epoch_us < to_us(f"{_FIRST_YEAR}-01-01")
    too_late = epoch_us > to_us(f"{_LAST_YEAR}-01-01")
    cause = f"the epoch is not between {_FIRST_YEAR} and {_LAST_YEAR}; check its year"
    note_cause(causes, too_early | too_late, cause)
