"""What gravity leaves unexplained in a path, and how large an error that could hide.

Arcs of free fall through the positions do not quite join: each sample needs a kick of velocity.
Smooth forces give kicks that their neighbours foretell. A burn, a jump or a wrong sample does not.
docs/ephemerides.md derives the bounds.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import median

import numpy as np

from screener.basics.frames import length
from screener.basics.table import Array
from screener.objects import arcs
from screener.objects.arcs import Arcs
from screener.objects.interpolation import divided_differences

CORNER_KM = 0.012  # a sample is a corner if its surprise, over a step, moves the path this far

_MOST_ORDER = 6  # of the polynomials that foretell a kick
_TELLING_SAMPLES = 5
_WELL_EXPLAINED_KM_S2 = 3e-7  # about what the Earth's lesser bumps pull in low orbit
# Made-up paths often leave out the flattening, or all gravity.
_GRAVITIES = (arcs.FLATTENED_EARTH, arcs.POINT_MASS, arcs.NO_GRAVITY)


@dataclass(frozen=True)
class Kicks:
    """By sample. At the two ends, where no arcs meet, the push is zero and the rest infinite."""

    arcs: Arcs
    push_km_s2: Array  # (n, 3): the steady acceleration that would do the kick's work
    size_km_s: Array
    surprise_km_s: Array  # the part that is not foretold

    @cached_property
    def is_corner(self) -> Array:
        step_s = self.arcs.step_s
        longer_step_s = np.maximum(np.append(step_s, 0), np.append(0, step_s))
        return np.asarray(self.surprise_km_s * longer_step_s > CORNER_KM)

    def hidden_km(self, kick_km_s: Array) -> Array:
        """How far one event inside each step could take the path, given each sample's kick.

        A burn dv at the share s of a step h kicks its ends by (1 - s) dv and s dv, and moves the
        path by s (1 - s) dv h. A jump kicks them opposite ways, each by its own size over h.
        """
        by_burn_km_s = 1 / (1 / kick_km_s[:-1] + 1 / kick_km_s[1:])
        by_jump_km_s = np.minimum(kick_km_s[:-1], kick_km_s[1:])
        are_opposed = (self.push_km_s2[:-1] * self.push_km_s2[1:]).sum(axis=1) < 0
        return np.asarray(self.arcs.step_s * np.where(are_opposed, by_jump_km_s, by_burn_km_s))


def _span_s(step_s: Array) -> Array:
    """The time that each inner sample answers for: half of the step on either side."""
    return np.asarray((step_s[1:] + step_s[:-1]) / 2)


def _inner_pushes_km_s2(falling: Arcs) -> Array:
    kick_km_s = falling.leaving_km_s[1:] - falling.arriving_km_s[:-1]
    return np.asarray(kick_km_s / _span_s(falling.step_s)[:, None])


def _best_arcs(step_s: Array, position_km: Array) -> Arcs:
    """Under the gravity that leaves the least to explain."""
    lowest = np.argsort(length(position_km[1:-1]))[:_TELLING_SAMPLES]  # where they differ most
    tried = []
    for gravity in _GRAVITIES:
        falling = Arcs(step_s, position_km, gravity)
        pushes_km_s2 = np.fmin(length(_inner_pushes_km_s2(falling)), 1)  # 1 where there is no arc
        if not len(lowest) or median(pushes_km_s2[lowest]) < _WELL_EXPLAINED_KM_S2:
            return falling
        # Logarithms keep a burn from outvoting the other samples.
        tried.append((np.log(pushes_km_s2 + _WELL_EXPLAINED_KM_S2).sum(), falling))
    return min(tried, key=lambda trial: trial[0])[1]


def _least_miss(times_s: Array, values: Array) -> Array:
    """How near each value (n, 3) is to zero, or to a polynomial through those before or after."""
    least = length(values)
    table = values
    to_earlier_s = np.ones(len(values))  # the product of a value's times from its foretellers
    to_later_s = np.ones(len(values))
    for order in range(1, min(_MOST_ORDER + 1, len(values))):
        table = divided_differences(times_s, table, order)
        coefficient = length(table)
        width_s = times_s[order:] - times_s[:-order]
        to_earlier_s = to_earlier_s[1:] * width_s
        to_later_s = to_later_s[:-1] * width_s
        least[order:] = np.fmin(least[order:], coefficient * to_earlier_s)
        least[:-order] = np.fmin(least[:-order], coefficient * to_later_s)
    return least


def _by_sample(inner_km_s: Array) -> Array:
    known_km_s = np.fmin(inner_km_s, np.inf)  # not-a-number becomes infinite
    return np.concatenate([[np.inf], known_km_s, [np.inf]])


def find_kicks(times_s: Array, position_km: Array) -> Kicks:
    step_s = np.diff(times_s)
    falling = _best_arcs(step_s, position_km)
    push_km_s2 = _inner_pushes_km_s2(falling)
    centre_s = (times_s[:-2] + times_s[1:-1] + times_s[2:]) / 3  # of the time that a push averages
    padded_km_s2 = np.zeros_like(position_km)
    padded_km_s2[1:-1] = push_km_s2
    return Kicks(
        arcs=falling,
        push_km_s2=padded_km_s2,
        size_km_s=_by_sample(length(push_km_s2) * _span_s(step_s)),
        surprise_km_s=_by_sample(_least_miss(centre_s, push_km_s2) * _span_s(step_s)),
    )
