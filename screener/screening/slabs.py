"""Tiles a window with slabs of time, and has a back end's workers search them."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

from screener.backends.compare import miss_km
from screener.backends.protocol import CELL_US, Backend
from screener.basics.frames import length
from screener.basics.sorting import order_by
from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.screening.seams import Found, Seams
from screener.screening.window import Window

SAME_EVENT_US = 2 * SECOND_US
_AT_REST_KM_S = 5e-5
_MARGIN_US = 10 * SECOND_US  # a cell may report a minimum that lies a few seconds outside it
_SLABS_AHEAD_PER_WORKER = 2  # a slow reader must not let results pile up
_SIEVE_PRIME = 1_000_000_007
_SIEVE_SHIFT_US = 1 << 32  # times the prime, it leaves room for any time in 64 bits
_Finished = TypeVar("_Finished")


def cells_around(window: Window) -> tuple[int, int]:
    """The two cell boundaries between which every event of a window is found."""
    first_cell = (window.start_us - _MARGIN_US) // CELL_US
    stop_cell = (window.end_us + _MARGIN_US + CELL_US - 1) // CELL_US
    return first_cell * CELL_US, stop_cell * CELL_US


def _slabs(window: Window, slab_us: int) -> list[Window]:
    """Neighbours part in the middle of a cell that both search, so each can be finished alone."""
    stride_us = slab_us - CELL_US
    first_us, last_us = cells_around(window)
    partings_us = range(first_us + stride_us + CELL_US // 2, last_us - CELL_US, stride_us)
    return [
        Window(*ends_us) for ends_us in pairwise([window.start_us, *partings_us, window.end_us])
    ]


def _may_repeat(pair_keys: Array, tca_us: Array) -> bool:
    """A sieve with one plain sort: each pair's times are shifted by an amount of its own."""
    shift_us = (pair_keys % _SIEVE_PRIME) * _SIEVE_SHIFT_US
    shifted_us = np.sort(shift_us + tca_us.astype(np.int64))
    return bool((shifted_us[1:] - shifted_us[:-1] <= SAME_EVENT_US).any())


def _distinct(events: Array, row_of_track: Array) -> Array:
    """Of minima of two objects within moments of each other, the closest."""
    first, second = row_of_track.take(events["track"].T)
    low = np.minimum(first, second)
    high = np.maximum(first, second)
    pair_keys = low << 32 | high
    if not _may_repeat(pair_keys, events["tca_us"]):
        return events
    order = order_by(pair_keys, events["tca_us"])
    same_pair = np.diff(pair_keys[order]) == 0
    repeats_last = same_pair & (np.diff(events["tca_us"][order]) < SAME_EVENT_US)
    if not repeats_last.any():
        return events
    events = events.take(order)
    encounter = np.concatenate([[0], np.cumsum(~repeats_last)])
    closest_first = np.lexsort((miss_km(events), encounter))
    is_closest = np.diff(encounter[closest_first], prepend=-1) != 0
    return np.asarray(events.take(closest_first[is_closest]))


def _without_noise(found: Found, tracks: Array) -> Found:
    """Craft that rest within an ephemeris's own error have no true minima. They count as inside."""
    from screener.objects.samples import MOST_ERROR_KM

    events = found.events
    is_tabulated = (tracks["pieces"][events["track"]] > 0).any(axis=1)
    if not is_tabulated.any():
        return found
    relative = events["state"][:, 1] - events["state"][:, 0]
    is_at_rest = length(relative[:, 3:]) < _AT_REST_KM_S
    is_noise = is_tabulated & is_at_rest & (length(relative[:, :3]) < MOST_ERROR_KM)
    as_edges = events[is_noise]
    as_edges["edge"] = 1
    return Found(events[~is_noise], np.concatenate([found.edges, as_edges]))


def search(
    backend: Backend, window: Window, finish: Callable[[Found], _Finished]
) -> Generator[tuple[_Finished, float], None, None]:
    """`finish(found)` for each slab in order of time, with the share of the window done.

    `finish` runs on the slab's own thread. It gets the edges at both of the slab's ends.
    """
    seams = Seams(backend)
    row_of_track = backend.job.tracks["row"].copy()  # quicker to look up than in records

    def work(slab: Window) -> tuple[_Finished, float]:
        found = seams.sort_out(backend.screen(*cells_around(slab)))
        if len(backend.job.pieces):
            found = _without_noise(found, backend.job.tracks)
        events = _distinct(found.events, row_of_track)
        edge_us = found.edges["tca_us"]
        edges = found.edges[(edge_us >= slab.start_us) & (edge_us <= slab.end_us)]
        share_done = (slab.end_us - window.start_us) / window.length_us
        return finish(Found(events.compress(slab.holds(events["tca_us"])), edges)), share_done

    backend.lives  # noqa: B018 (found here, once, and not by every thread)
    pool = ThreadPoolExecutor(backend.workers)
    running: deque[Future[tuple[_Finished, float]]] = deque()
    try:
        for slab in _slabs(window, backend.slab_us):
            running.append(pool.submit(work, slab))
            if len(running) > _SLABS_AHEAD_PER_WORKER * backend.workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BaseException:
        backend.close()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def find_all(backend: Backend, window: Window) -> Found:
    """The bare events and edges of a whole window."""
    slabs = [found for found, _ in search(backend, window, lambda found: found)]
    events = np.concatenate([found.events for found in slabs])
    return Found(events, np.concatenate([found.edges for found in slabs]))
