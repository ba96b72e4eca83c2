"""The checks that every element set must pass, whatever its format."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from screener.basics.table import Array
from screener.basics.time import as_us, to_us
from screener.formats.text.documents import Document
from screener.objects.catalog import Catalog, rejections

_RANGES = {
    "mean_motion_rev_day": (0.001, 20),
    "eccentricity": (0, 0.9999999),
    "inclination_deg": (0, 180),
    "node_deg": (-360, 360),
    "perigee_deg": (-360, 360),
    "anomaly_deg": (-360, 360),
    "bstar": (-1000, 1000),
}


def checked_catalog(
    document: Document,
    columns: Mapping[str, Any],
    ephemeris_type: Array,
    lines: Sequence[int] | Array,
    causes: Mapping[int, str],
    broken: Iterable[tuple[int, str]],
) -> Catalog:
    """The rows that can be trusted. `causes` are by row; `broken` are lines that never became rows."""
    catalog, causes = Catalog(columns), dict(causes)
    for row in np.flatnonzero(ephemeris_type >= 4).tolist():
        kind = f"ephemeris type {ephemeris_type[row]:g}" + " (SGP4-XP)" * bool(
            ephemeris_type[row] == 4
        )
        causes.setdefault(
            row, f"{kind} would give wrong states in SGP4; use a type 0 set or an ephemeris"
        )
    for name, (low, high) in _RANGES.items():
        for row in np.flatnonzero(~((catalog[name] >= low) & (catalog[name] <= high))).tolist():
            causes.setdefault(
                row,
                f"{name} is {catalog[name][row]:g}, outside {low} to {high}; check value and unit",
            )
    epoch_us = as_us(catalog.epoch)
    for row in np.flatnonzero(
        (epoch_us < to_us("1957-01-01")) | (epoch_us > to_us("2200-01-01"))
    ).tolist():
        causes.setdefault(row, "the epoch is not between 1957 and 2200; check its year")

    faults = [*broken]
    for row, cause in causes.items():
        faults.append(
            (
                int(lines[row]),
                f"object {catalog.norad[row]}: {cause}" if catalog.norad[row] else cause,
            )
        )
    good = np.ones(len(catalog), bool)
    good[list(causes)] = False
    rejected = rejections((document.name, line, cause) for line, cause in sorted(faults))
    kept = catalog.take(good) if causes else catalog
    return Catalog(
        kept.to_dict(), rejected, document.notes, [f"{document.name}: {len(kept):,} element sets"]
    )
