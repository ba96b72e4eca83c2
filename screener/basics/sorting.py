"""Sorting by several columns, of which the first nearly always decides."""

import numpy as np

from screener.basics.table import Array


def is_repeated(rising: Array) -> Array:
    """Which of some sorted values equal a neighbour."""
    same_as_next = rising[1:] == rising[:-1]
    repeated = np.zeros(len(rising), bool)
    repeated[1:] = same_as_next
    repeated[:-1] |= same_as_next
    return repeated


def rows_that_repeat(values: Array) -> Array:
    """The rows, in rising order, whose value is in another row too."""
    order = np.argsort(values)
    return np.sort(order[is_repeated(values[order])])


def order_by(first: Array, *tie_breakers: Array) -> Array:
    """As a stable `np.lexsort` with the keys reversed, but only ties pay for the later keys."""
    order = np.argsort(first)
    is_tied = is_repeated(first[order])
    tied = np.sort(order[is_tied])
    keys = [key[tied] for key in (first, *tie_breakers)]
    order[is_tied] = tied[np.lexsort(keys[::-1])]
    return order


def is_among(values: Array, others: Array) -> Array:
    """As `np.isin`, which first finds the distinct ones and takes several times as long."""
    rising = np.sort(others)
    return np.asarray(rising.searchsorted(values, "right") > rising.searchsorted(values))
