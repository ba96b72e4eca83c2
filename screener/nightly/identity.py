"""Which of tonight's events are encounters seen before.

A pass is a row of three integers: the pair's lower catalog number, its higher one, and the TCA in
microseconds. New element sets move a TCA a little, so passes are matched by nearness in time.
"""

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import DAY_US, as_us

LOW = 0
HIGH = 1
TCA = 2
NO_MATCH = -1

_UNNUMBERED = 0
_NUMBER_BITS = 31  # hold any catalog number
_TICK_US = 2**16  # 66 ms: far finer than the time between two passes of one pair
_TICK_BITS = 38  # hold 570 years of ticks


def passes_of(events: Table) -> Array:
    """The events as passes (n, 3)."""
    low = np.minimum(events.norad_1, events.norad_2)
    high = np.maximum(events.norad_1, events.norad_2)
    return np.column_stack([low, high, as_us(events.tca)])


def drift_limit_us(mean_motion_rev_day: Array) -> Array:
    """How far each pair's TCA may move and still be the same pass. Mean motions (n, 2) give (n,).

    A pair can meet again half an orbit later, so the limit is half of that: a quarter of the
    shorter period. It is never more than a day.
    """
    shorter_period_us = DAY_US / mean_motion_rev_day.max(axis=1)
    return np.asarray(np.minimum(shorter_period_us / 4, DAY_US))


def _places_on_a_line(passes: Array) -> Array:
    """One integer for each pass (n, 3), so that one sorted search serves all pairs at once.

    The pair fills the high bits and the time the low ones. Passes of one pair thus lie as far
    apart as their TCAs, and those of any other pair lie much farther off.
    """
    pair_code = (passes[:, LOW] << _NUMBER_BITS) + passes[:, HIGH]
    _, pair_rank = np.unique(pair_code, return_inverse=True)
    ticks = (passes[:, TCA] - passes[:, TCA].min()) // _TICK_US
    return np.asarray((pair_rank << _TICK_BITS) + ticks)


def _nearest(values: Array, among: Array) -> Array:
    """For each value, the index in `among` of the nearest one; of two as near, the lower."""
    order = np.argsort(among)
    rising = among[order]
    above = np.minimum(np.searchsorted(rising, values), len(rising) - 1)
    below = np.maximum(above - 1, 0)
    below_is_nearer = values - rising[below] <= rising[above] - values
    return np.asarray(order[np.where(below_is_nearer, below, above)])


def _mutually_nearest(new: Array, old: Array, limit_us: Array) -> Array:
    if not len(new) or not len(old):
        return np.full(len(new), NO_MATCH)
    places = _places_on_a_line(np.concatenate([new, old]))
    new_places = places[: len(new)]
    old_places = places[len(new) :]
    old_rows = _nearest(new_places, old_places)
    candidates = old[old_rows]

    same_pair = (candidates[:, LOW] == new[:, LOW]) & (candidates[:, HIGH] == new[:, HIGH])
    mutual = _nearest(old_places[old_rows], new_places) == np.arange(len(new))
    near_enough = np.abs(candidates[:, TCA] - new[:, TCA]) <= limit_us
    return np.where(same_pair & mutual & near_enough, old_rows, NO_MATCH)


def match(new: Array, old: Array, limit_us: Array) -> Array:
    """For each new pass (n, 3), its row among the old passes (m, 3), or NO_MATCH.

    Two passes are one encounter if they are of the same pair, each is the other's nearest in time,
    and their TCAs differ by no more than the new one's limit (n,). Objects with no number all count
    as 0, so theirs may coincide; those that are left over are matched among themselves.
    """
    old_rows = _mutually_nearest(new, old, limit_us)
    is_unnumbered = new[:, LOW] == _UNNUMBERED
    while True:
        left = np.flatnonzero((old_rows == NO_MATCH) & is_unnumbered)
        free = np.setdiff1d(np.flatnonzero(old[:, LOW] == _UNNUMBERED), old_rows[is_unnumbered])
        found = _mutually_nearest(new[left], old[free], limit_us[left])
        is_found = found != NO_MATCH
        if not is_found.any():
            return old_rows
        old_rows[left[is_found]] = free[found[is_found]]
