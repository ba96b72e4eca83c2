"""Craft that are docked, or that fly together."""

import numpy as np

from screener.basics.sorting import rows_that_repeat
from screener.basics.table import Array
from screener.basics.time import as_us
from screener.objects.catalog import ELEMENTS, Catalog


def _rows_with_repeated_angles(catalog: Catalog) -> Array:
    """A quick sieve: only these few rows can have a twin."""
    fingerprint = catalog.anomaly_deg + 1e3 * catalog.node_deg
    return rows_that_repeat(fingerprint)


def colocation_groups(catalog: Catalog) -> Array:
    """For each set, the first row with identical epoch and elements."""
    columns = [as_us(catalog.epoch), *(catalog[name] for name in ELEMENTS)]
    groups = np.arange(len(catalog))
    first_row_with: dict[tuple[float, ...], int] = {}
    rows = _rows_with_repeated_angles(catalog)
    values_of_rows = zip(*(column[rows].tolist() for column in columns), strict=True)
    for row, values in zip(rows.tolist(), values_of_rows, strict=True):
        groups[row] = first_row_with.setdefault(values, row)
    return groups
