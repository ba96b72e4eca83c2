"""Spans of whole microseconds, which hold both their ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.basics.table import Array


@dataclass(frozen=True)
class Spans:
    first: Array
    last: Array

    def take(self, rows: Array) -> Self:
        return type(self)(self.first[rows], self.last[rows])

    def union(self) -> tuple[Self, Array]:
        """In order, with those that overlap or adjoin made one; and the row that begins each."""
        order = np.argsort(self.first, kind="stable")
        first = self.first[order]
        reached = np.maximum.accumulate(self.last[order])
        begins_one = np.ones(len(order), bool)
        begins_one[1:] = first[1:] > reached[:-1] + 1
        ends_one = np.roll(begins_one, -1)
        return type(self)(first[begins_one], reached[ends_one]), order[begins_one]

    def cover(self, others: "Spans") -> Array:
        """Whether each of the others lies inside one of these, which must be a union."""
        if not len(self.first):
            return np.zeros(len(others.first), bool)
        before = np.searchsorted(self.first, others.first, "right") - 1
        return np.asarray((before >= 0) & (self.last[before] >= others.last))


@dataclass(frozen=True)
class Timeline:
    """Lift-off times, with a stretch of one line for each object: one sort serves them all."""

    start_us: int
    end_us: int

    @property
    def _stretch_us(self) -> int:
        return self.end_us - self.start_us + 2  # neighbours must not adjoin

    def spans(self, rows: Array, first_us: Array, last_us: Array) -> tuple[Spans, Array]:
        """What lies in the window of some objects' spans, and a mask of those of which any does."""
        first_us = np.maximum(first_us, self.start_us) - self.start_us
        last_us = np.minimum(last_us, self.end_us) - self.start_us
        exists = first_us <= last_us
        origin = rows[exists] * self._stretch_us
        first = origin + first_us[exists].astype(np.int64)
        last = origin + last_us[exists].astype(np.int64)
        return Spans(first, last), exists

    def times(self, spans: Spans) -> tuple[Array, Array, Array]:
        """The rows, first times and last times that made some spans."""
        rows, first_us = np.divmod(spans.first, self._stretch_us)
        return rows, self.start_us + first_us, self.start_us + spans.last % self._stretch_us


@dataclass(frozen=True)
class Closed:
    """Spans of a Timeline, each with a time after lift-off at which the vehicle is too near."""

    spans: Spans
    flight_us: Array

    @classmethod
    def none(cls) -> Self:
        nothing = np.empty(0, np.int64)
        return cls(Spans(nothing, nothing), nothing)


def merged(parts: Sequence[Closed]) -> Closed:
    parts = [Closed.none(), *parts]
    first = np.concatenate([part.spans.first for part in parts])
    last = np.concatenate([part.spans.last for part in parts])
    spans, leaders = Spans(first, last).union()
    return Closed(spans, np.concatenate([part.flight_us for part in parts])[leaders])
