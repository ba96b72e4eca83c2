"""A path as pieces of polynomial, each through eight states."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import SECOND_US

NODES = 8


@dataclass(frozen=True)
class Pieces:
    """From each `from_us` to the next, the path is Lagrange's polynomial through the NODES nodes
    that begin at its `first`. Velocities have a polynomial of their own."""

    from_us: Array
    first: Array
    node_us: Array
    node_states: Array  # (nodes, 6), in TEME

    def _piece_at(self, times_us: Array | int) -> Array:
        return np.asarray(np.searchsorted(self.from_us[1:], times_us, "right"))

    def states_at(self, times_us: Array) -> Array:
        """States (n, 6), by Newton's divided differences and Horner's rule."""
        rows = self.first[self._piece_at(times_us)] + np.arange(NODES)[:, None]
        offsets_s = ((self.node_us[rows] - times_us) / SECOND_US)[..., None]
        table = self.node_states[rows]
        for order in range(1, NODES):
            width_s = offsets_s[order:] - offsets_s[:-order]
            table[order:] = np.diff(table[order - 1 :], axis=0) / width_s
        states = table[-1]
        for node in reversed(range(NODES - 1)):
            states = table[node] - states * offsets_s[node]
        return np.asarray(states)

    def within(self, begin_us: int, end_us: int) -> Self:
        """Only the pieces that a span reaches, and the nodes that those need."""
        kept = slice(int(self._piece_at(begin_us)), int(self._piece_at(end_us - 1)) + 1)
        is_needed = np.zeros(len(self.node_us), bool)
        is_needed[self.first[kept] + np.arange(NODES)[:, None]] = True
        new_rows = np.cumsum(is_needed) - 1
        return type(self)(
            from_us=np.maximum(self.from_us[kept], begin_us),
            first=new_rows[self.first[kept]].astype(np.int32),
            node_us=self.node_us[is_needed],
            node_states=self.node_states.compress(is_needed, axis=0),
        )

    def shifted(self, by_us: int) -> Self:
        return replace(self, from_us=self.from_us + by_us, node_us=self.node_us + by_us)


@dataclass(frozen=True)
class Stencils:
    """For each step between two samples, the polynomial through the samples around it."""

    first: Array
    error_km: Array  # what the next term would add; infinite where samples are too few to tell


def divided_differences(times_s: Array, values: Array, order: int) -> Array:
    """The next row (n - 1, 3) of Newton's table, from the row of the order before."""
    return np.asarray((values[1:] - values[:-1]) / (times_s[order:] - times_s[:-order])[:, None])


def stencils(times_s: Array, position_km: Array, is_corner: Array) -> Stencils:
    """Each is as central as it can be without reaching past a corner. Both ends are corners."""
    steps = np.arange(len(times_s) - 1)
    if len(times_s) <= NODES:
        return Stencils(np.zeros_like(steps), np.full(len(steps), np.inf))
    corners = np.flatnonzero(is_corner)
    run = np.searchsorted(corners, steps, "right")
    earliest = corners[run - 1]
    latest = corners[run] - (NODES - 1)
    has_a_spare_sample = latest > earliest
    first = np.clip(steps - (NODES // 2 - 1), earliest, latest).clip(0)

    table = position_km
    for order in range(1, NODES + 1):
        table = divided_differences(times_s, table, order)
    next_coefficient = length(table)
    with_earlier = np.maximum(first - 1, earliest).clip(0, len(table) - 1)
    with_later = np.minimum(first, latest - 1).clip(0, len(table) - 1)
    coefficient = np.maximum(next_coefficient[with_earlier], next_coefficient[with_later])

    middle_s = (times_s[1:] + times_s[:-1]) / 2
    from_nodes_s = middle_s - times_s[first + np.arange(NODES)[:, None]]
    next_term_km = coefficient * np.abs(from_nodes_s.prod(axis=0))
    return Stencils(first, np.where(has_a_spare_sample, next_term_km, np.inf))
