"""What a manoeuvre means for the sets that follow it."""

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import as_times
from screener.objects.catalog import Catalog

_NEW_ORBIT_KM = 2  # a smaller change of height is station keeping
_UNSETTLED = np.timedelta64(3, "D")  # sets are fitted to about so much tracking
_KEY = np.dtype([("norad", np.int64), ("time", "M8[us]")])


def _keys(norad: Array, time: Array) -> Array:
    keys = np.empty(norad.shape, _KEY)
    keys["norad"] = norad
    keys["time"] = time
    return keys


def rows_in_present_orbit(archive: Catalog, manoeuvres: Table, fewest_sets: int) -> Array:
    """The rows, less those from before a move to a new orbit that has enough sets of its own."""
    moves = manoeuvres.take(np.abs(manoeuvres.axis_change_km) > _NEW_ORBIT_KM)
    first = np.searchsorted(archive.norad, moves.norad)
    stop = np.searchsorted(archive.norad, moves.norad, "right")
    keys = _keys(archive.norad, archive.epoch)
    arrival = np.searchsorted(keys, _keys(moves.norad, moves.epoch_after))
    is_kept = np.ones(len(archive), bool)
    for move in np.flatnonzero(stop - arrival >= fewest_sets):
        is_kept[first[move] : arrival[move]] = False
    return np.flatnonzero(is_kept)


def recent_burns(manoeuvres: Table, norad: Array, time_us: Array, epoch_us: Array) -> Array:
    """When each object last burned before a time, if its set of that epoch is unsettled by it.

    Elsewhere, not-a-time. The arrays have one shape.
    """
    burned = np.full(norad.shape, np.datetime64("NaT", "us"))
    has_any = np.isin(norad, manoeuvres.norad)
    if not has_any.any():
        return burned
    burns = np.sort(_keys(manoeuvres.norad, manoeuvres.time))
    asked = _keys(norad[has_any], as_times(time_us[has_any]))
    place = np.searchsorted(burns, asked) - 1
    last = burns[place]
    is_recent = (place >= 0) & (last["norad"] == asked["norad"])
    is_recent &= last["time"] > as_times(epoch_us[has_any]) - _UNSETTLED
    burned[has_any] = np.where(is_recent, last["time"], np.datetime64("NaT", "us"))
    return burned
