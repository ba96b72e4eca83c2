"""Which pairs the reference need look at: those whose chords of one span come near each other."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from screener.basics.frames import dot, length
from screener.basics.table import Array

BEND_KM = 5  # far more than gravity, or a burn, can bend a relative path in a step of 10 s
_ANYWHERE_KM = 1e7
_ORDINARY_SHARE = 0.99  # the chords that reach farthest ask the tree one by one
_CHORDS_AT_ONCE = 5000
_LEAF_SIZE = 16


def least_length_km(from_km: Array, to_km: Array) -> Array:
    """Of offsets (..., 3) that move along straight lines."""
    travel_km = to_km - from_km
    along = -dot(from_km, travel_km) / (dot(travel_km, travel_km) + 1e-30)
    return length(from_km + along.clip(0, 1)[..., None] * travel_km)


def _overlapping(centre_km: Array, reach_km: Array) -> Array:
    """Pairs (n, 2) of balls, the lower first, among which are all that overlap."""
    ordinary_km = np.quantile(reach_km, _ORDINARY_SHARE, method="lower")
    tree = KDTree(centre_km, _LEAF_SIZE, balanced_tree=False, compact_nodes=False)
    ordinary = tree.query_pairs(2 * ordinary_km, output_type="ndarray")
    large = np.flatnonzero(reach_km > ordinary_km)
    around = tree.query_ball_point(centre_km[large], 2 * reach_km[large], return_sorted=False)
    others = np.fromiter(chain.from_iterable(around), np.int64)
    large = large.repeat([len(near) for near in around])
    return np.concatenate([ordinary, np.sort(np.stack([large, others], axis=1))])


class Chords:
    """A straight line for each track between two knots, and how far the path can stray from it.

    A path strays no farther than its chord's end lies from that of a tangent, at the worse of the
    two ends. That is four times what a steady force needs, and enough for a burn or a stop.
    """

    def __init__(
        self, knots_s: Array, position_km: Array, velocity_km_s: Array, is_alive: Array
    ) -> None:
        """States are (tracks, knots, 3), and `is_alive` is (tracks, spans)."""
        self._span, self._track = np.nonzero(is_alive.T)
        self._from_km = position_km[self._track, self._span]
        self._to_km = position_km[self._track, self._span + 1]
        span_s = np.diff(knots_s)[:, None]
        chord_km = np.diff(position_km, axis=1)
        stray_km = np.maximum(
            length(span_s * velocity_km_s[:, :-1] - chord_km),
            length(span_s * velocity_km_s[:, 1:] - chord_km),
        )
        self._stray_km = stray_km[self._track, self._span]

        is_unknown = np.isnan(self._stray_km)
        self._from_km[is_unknown] = 0
        self._to_km[is_unknown] = 0
        self._stray_km[is_unknown] = _ANYWHERE_KM

    def _batches(self) -> list[Array]:
        """The chords of whole spans. A tree of a few tracks in one span is not worth its call."""
        firsts = np.unique(np.searchsorted(self._span, self._span[::_CHORDS_AT_ONCE]))
        return np.split(np.arange(len(self._span)), firsts)[1:]

    def near_pairs(self, threshold_km: float, wide_km: Array) -> Iterator[tuple[Array, Array]]:
        """Batches of pairs (n, 2) of tracks, and the spans in which they may be within limits."""
        slack_km = (threshold_km + BEND_KM) / 2 + wide_km[self._track] + self._stray_km
        for chords in self._batches():
            from_km = self._from_km[chords]
            to_km = self._to_km[chords]
            own_slack_km = slack_km[chords]
            reach_km = length(to_km - from_km) / 2 + own_slack_km
            # Spans share a tree, and a fourth axis keeps them apart.
            span_km = self._span[chords] * 3 * reach_km.max()
            pairs = _overlapping(np.column_stack([(from_km + to_km) / 2, span_km]), reach_km)

            first, second = pairs.T
            least_km = least_length_km(
                from_km.take(second, axis=0) - from_km.take(first, axis=0),
                to_km.take(second, axis=0) - to_km.take(first, axis=0),
            )
            near = chords[pairs[least_km <= own_slack_km[first] + own_slack_km[second]]]
            yield self._track[near], self._span[near[:, 0]]
