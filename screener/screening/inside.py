"""Pairs that are within the threshold, and yet have no event: their distance has no minimum.

Such a pair is closest at an edge: an end of the window, of a gap or of a life, or a seam.
"""

from dataclasses import replace

import numpy as np

from screener.backends.protocol import Backend
from screener.basics.sorting import is_among
from screener.basics.table import Array, Table
from screener.basics.time import as_us
from screener.screening.describe import Describer
from screener.screening.region import EVERYWHERE
from screener.screening.window import Window


def pair_keys(rows: Array) -> Array:
    """One number for each pair of rows (n, 2), whichever comes first."""
    first, second = rows.T
    return np.asarray(np.minimum(first, second) << 32 | np.maximum(first, second))


def _rows_of(table: Table, describer: Describer) -> Array:
    return np.searchsorted(describer.catalog.norad, np.stack([table.norad_1, table.norad_2], 1))


def _of_legs_in_window(edges: Array, tracks: Array, window: Window) -> Array:
    """Without those of legs that only touch the window."""
    legs = tracks[edges["track"]]
    reach_in = (legs["leg_end_us"] > window.start_us) & (legs["leg_begin_us"] < window.end_us)
    return np.asarray(edges[reach_in.all(axis=1)])


def inside(
    edges: Array, met: list[Array], describer: Describer, backend: Backend, window: Window
) -> Table:
    """One row for each pair that has an edge and is not among those that `met`, closest first.

    Ignored pairs are still among them, so that they can be counted.
    """
    edges = _of_legs_in_window(edges, backend.job.tracks, window)
    edge_keys = pair_keys(describer.row_of_track[edges["track"]])
    has_met = np.zeros(len(edges), bool)
    for keys in met:
        has_met |= is_among(edge_keys, keys)
    edges = edges[~has_met]
    describer = replace(
        describer,
        risk=None,
        min_pc=None,
        chances=None,
        min_chance=None,
        is_ignored=None,
        region=EVERYWHERE,  # such a pair stays close wherever it goes
        passages_within=window,
    )
    table = describer.describe(edges, backend).table
    if describer.volume:
        in_window = (as_us(table.entry) <= window.end_us) & (as_us(table.exit) >= window.start_us)
        table = table.take(in_window)

    table = table.take(np.argsort(table.miss_km, kind="stable"))
    _, closest = np.unique(pair_keys(_rows_of(table, describer)), return_index=True)
    table = table.take(np.sort(closest))
    names = {name: table[name] for name in ("norad_1", "name_1", "norad_2", "name_2")}
    return Table(names).assign(
        time=table.tca, miss_km=table.miss_km, rel_speed_km_s=table.rel_speed_km_s
    )
