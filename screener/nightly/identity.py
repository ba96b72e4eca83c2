"""Which of tonight's events are encounters seen before."""

import numpy as np

from screener.basics.table import Array
from screener.basics.time import DAY_US


def drift_limit_us(mean_motion_rev_day: Array) -> Array:
    """For pairs (n, 2). Their next pass is half an orbit on, so a TCA may drift a quarter of the shorter period."""
    return np.asarray(np.minimum(DAY_US / 4 / mean_motion_rev_day.max(axis=1), DAY_US))


def _nearest(keys: Array, among: Array) -> Array:
    order = np.argsort(among)
    after = np.searchsorted(among[order], keys).clip(0, len(among) - 1)
    before = (after - 1).clip(0)
    return np.asarray(
        order[np.where(keys - among[order[before]] <= among[order[after]] - keys, before, after)]
    )


def match(new: Array, old: Array, limit_us: Array) -> Array:
    """Each new row's old row, or -1. Rows are (low number, high number, TCA); twins are each other's nearest."""
    if not len(new) or not len(old):
        return np.full(len(new), -1)
    both = np.concatenate([new, old])
    pair = np.unique(both[:, 0] << 31 | both[:, 1], return_inverse=True)[1]
    keys = pair << 38 | (both[:, 2] - both[:, 2].min()) >> 16
    ours, theirs = keys[: len(new)], keys[len(new) :]
    twin = _nearest(ours, theirs)
    same = (_nearest(theirs[twin], ours) == np.arange(len(new))) & (
        old[twin, :2] == new[:, :2]
    ).all(axis=1)
    return np.where(same & (np.abs(old[twin, 2] - new[:, 2]) <= limit_us), twin, -1)
