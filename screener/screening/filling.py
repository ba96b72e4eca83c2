"""Where an ephemeris has a gap, its object's element set may stand in."""

from dataclasses import replace

import numpy as np

from screener.backends.jobs import SetLegs
from screener.backends.protocol import FOREVER_US
from screener.basics.table import Array
from screener.objects.catalog import Catalog
from screener.objects.selection import choose_sets
from screener.screening.objects import Objects

_FOREVER_US = int(FOREVER_US)


def with_gaps_filled(objects: Objects, catalog: Catalog, time_us: int) -> Objects:
    """Each gap becomes a leg of the set in `catalog` that its ephemeris replaced, if any did."""
    with_ephemerides = objects.catalog.norad[list(objects.ephemerides)]
    candidates = catalog.take(np.isin(catalog.norad, with_ephemerides))
    if not len(candidates):
        return objects
    sets = candidates.take(choose_sets(candidates, time_us)[0])
    rows = objects.rows_of(sets.norad)
    gaps = [
        (index, gap.begin_us, gap.end_us)
        for index, row in enumerate(rows.tolist())
        for gap in objects.ephemerides[row].gaps_within(-_FOREVER_US, _FOREVER_US)
    ]
    set_of_gap, begin_us, end_us = np.array(gaps).T
    legs = SetLegs(
        sets=sets.take(set_of_gap),
        rows=rows[set_of_gap],
        groups=rows[set_of_gap],  # objects that share an ephemeris need not share a set
        begin_us=begin_us,
        end_us=end_us,
    )
    return replace(objects, set_legs=legs)


def fills_a_gap(objects: Objects, tracks: Array) -> Array:
    """For each TRACK, whether it is an element set that stands in for an ephemeris."""
    return np.asarray((tracks["pieces"] == 0) & np.isin(tracks["row"], list(objects.ephemerides)))
