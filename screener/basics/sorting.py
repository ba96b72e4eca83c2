"""Sorting by several columns, of which the first nearly always decides."""

from collections.abc import Sequence

import numpy as np

from screener.basics.table import Array


def rises(values: Array) -> bool:
    """Whether each value is above the one before."""
    return bool((values[1:] > values[:-1]).all())


def is_repeated(rising: Array) -> Array:
    """Which of some sorted values equal a neighbour."""
    same_as_next = rising[1:] == rising[:-1]
    repeated = np.zeros(len(rising), bool)
    repeated[1:] = same_as_next
    repeated[:-1] |= same_as_next
    return repeated


def rows_that_repeat(values: Array) -> Array:
    """The rows, in rising order, whose value is in another row too."""
    if rises(values):
        return np.empty(0, int)
    rising = np.sort(values)
    repeated = rising[1:][rising[1:] == rising[:-1]]
    return np.flatnonzero(is_among(values, repeated))


def order_by(first: Array, *tie_breakers: Array) -> Array:
    """As a stable `np.lexsort` with the keys reversed, but only ties pay for the later keys."""
    if rises(first):
        return np.arange(len(first))
    order = np.argsort(first)
    is_tied = is_repeated(first[order])
    if not is_tied.any():
        return order
    tied = np.sort(order[is_tied])
    keys = [key[tied] for key in (first, *tie_breakers)]
    order[is_tied] = tied[np.lexsort(keys[::-1])]
    return order


def band_of(values: Array, edges: Sequence[float]) -> Array:
    """How many of a few edges each value reaches. Quicker than `np.digitize`; NaN reaches none."""
    bands = np.zeros(len(values), np.int8)
    for edge in edges:
        bands += values >= edge
    return bands


def is_among(values: Array, others: Array | Sequence[int]) -> Array:
    """As `np.isin`, which first finds the distinct ones and takes several times as long."""
    if not len(others):
        return np.zeros(values.shape, bool)
    rising = np.sort(others)
    return np.asarray(rising.take(rising.searchsorted(values), mode="clip") == values)
