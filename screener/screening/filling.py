"""Where an ephemeris has a gap, its object's element sets may stand in."""

from dataclasses import replace

import numpy as np

from screener.backends.jobs import SetLegs, joined_legs
from screener.backends.protocol import FOREVER_US
from screener.basics.table import Array
from screener.screening.objects import Objects

_FOREVER_US = int(FOREVER_US)


def _in_gap(legs: SetLegs, begin_us: int, end_us: int) -> SetLegs:
    """One object's legs, cut to a gap. They fill all of it."""
    begins_us = np.maximum(legs.begin_us, begin_us)
    begins_us[0] = begin_us
    cut = replace(
        legs,
        groups=legs.rows,  # objects that share an ephemeris need not share a set
        begin_us=begins_us,
        end_us=np.minimum(legs.end_us, end_us),
    )
    return cut.take(cut.begin_us < cut.end_us)


def with_gaps_filled(objects: Objects) -> Objects:
    """Each gap becomes legs of the sets that its ephemeris replaced, if it replaced any."""
    replaced = objects.replaced_legs
    if replaced is None:
        return objects
    parts = [] if objects.set_legs is None else [objects.set_legs]
    for row in np.unique(replaced.rows).tolist():
        own = replaced.take(replaced.rows == row)
        for gap in objects.ephemerides[row].gaps_within(-_FOREVER_US, _FOREVER_US):
            parts.append(_in_gap(own, gap.begin_us, gap.end_us))
    return replace(objects, set_legs=joined_legs(parts))


def fills_a_gap(objects: Objects, tracks: Array) -> Array:
    """For each TRACK, whether it is an element set that stands in for an ephemeris."""
    return np.asarray((tracks["pieces"] == 0) & np.isin(tracks["row"], list(objects.ephemerides)))
