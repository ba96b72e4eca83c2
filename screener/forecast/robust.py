"""Statistics of each row of an array that has gaps and outliers."""

import numpy as np

from screener.basics.table import Array


def row_median(values: Array) -> Array:
    """Not-a-number is passed over, and a row with nothing else gives it. NumPy's own is slow."""
    ordered = np.sort(values, axis=1)
    count = (~np.isnan(values)).sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)


def row_slope(times: Array, values: Array) -> Array:
    """Theil and Sen's: the median of the slopes between all pairs of a row."""
    first, second = np.triu_indices(times.shape[1], 1)
    rise = values[:, second] - values[:, first]
    return row_median(rise / (times[:, second] - times[:, first]))
