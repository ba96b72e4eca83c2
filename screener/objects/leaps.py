"""Paths are joined on a clock with no leap seconds, and then laid on UTC, which the search uses."""

from dataclasses import dataclass, replace

import numpy as np

from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.objects.arcs import SHARES
from screener.objects.interpolation import Pieces
from screener.objects.segment import Segment


@dataclass(frozen=True)
class Clock:
    """It reads UTC until its first leap second, and one second more after each.

    Our UTC has no room for a leap second. That second and the one before it share 23:59:59, so a
    path runs at twice its pace there, and no part of it is skipped.
    """

    midnights_utc_us: list[int]  # each follows a leap second

    def _shared_spans_us(self) -> list[tuple[int, int]]:
        """What the clock reads at the begin and the end of each 23:59:59."""
        spans_us = []
        for earlier_leaps, midnight_us in enumerate(self.midnights_utc_us):
            leap_us = midnight_us + earlier_leaps * SECOND_US
            spans_us.append((leap_us - SECOND_US, leap_us + SECOND_US))
        return spans_us

    def utc_us(self, reading_us: int) -> int:
        ahead_us = 0
        for begin_us, end_us in self._shared_spans_us():
            ahead_us += (min(max(reading_us, begin_us), end_us) - begin_us) // 2
        return reading_us - ahead_us

    def _shifted(self, segment: Segment) -> Segment:
        """A segment that no leap second touches."""
        by_us = self.utc_us(segment.begin_us) - segment.begin_us
        return replace(
            segment,
            times_us=segment.times_us + by_us,
            pieces=segment.pieces.shifted(by_us),
            begin_us=segment.begin_us + by_us,
            end_us=segment.end_us + by_us,
            covariance_us=segment.covariance_us + by_us,
        )

    def _squeezed(self, segment: Segment) -> Segment:
        """A segment inside a shared second."""
        begin_us = self.utc_us(segment.begin_us)
        end_us = self.utc_us(segment.end_us)
        into_span_us: Array = np.rint(SHARES * (end_us - begin_us)).astype(np.int64)
        node_us = begin_us + into_span_us
        states = segment.states_at(segment.begin_us + 2 * into_span_us)
        pieces = Pieces(node_us[:1], np.zeros(1, int), node_us, states)
        shifted = self._shifted(segment)
        return replace(shifted, times_us=node_us, states=states, pieces=pieces, end_us=end_us)

    def on_utc(self, segment: Segment) -> list[Segment]:
        parts: list[Segment] = []
        done_us = segment.begin_us
        for begin_us, end_us in self._shared_spans_us():
            parts += map(self._shifted, segment.within(done_us, begin_us))
            parts += map(self._squeezed, segment.within(begin_us, end_us))
            done_us = end_us
        return [*parts, *map(self._shifted, segment.within(done_us, segment.end_us))]
