"""Which objects of an archive were launched while it was being kept."""

import re

import numpy as np

from screener.basics.table import Array
from screener.basics.time import DAY_US, as_us
from screener.objects.catalog import Catalog

_LEAST_FOLLOWED_SHARE = 0.25  # of the objects; with fewer, it is a catalog with some repeats
_FRESHEST_DAYS = 1  # one catalog's newest sets are about this much later than its median
_SAME_CATALOG_DAYS = 3
_PAUSE_DAYS = 10
_LAUNCH = re.compile(r"(\d{4})-(\d{3})")
_UNKNOWN = 0


def is_archive(set_counts: Array) -> bool:
    """Whether objects, with so many sets each, were followed over time."""
    followed = np.count_nonzero(set_counts > 1)
    return bool(followed and followed >= _LEAST_FOLLOWED_SHARE * len(set_counts))


def _launch_numbers(designators: Array) -> Array:
    """1998-067A gives 1998067, so they rise with the date."""
    found = map(_LAUNCH.match, designators)
    return np.array([int(parts[1] + parts[2]) if parts else _UNKNOWN for parts in found])


def _appearances_us(archive: Catalog, first_us: Array, followed: int) -> Array:
    """At the first set. After a pause in the archive nobody knows when, so halfway through it."""
    epochs_us = np.sort(as_us(archive.epoch))
    earlier_sets = np.searchsorted(epochs_us, first_us - _SAME_CATALOG_DAYS * DAY_US)
    # Every catalog has a few stale sets, so the archive was last kept when it saw most objects.
    last_kept_us = epochs_us[np.maximum(earlier_sets - 1 - followed // 2, 0)]
    follows_a_pause = first_us - last_kept_us > _PAUSE_DAYS * DAY_US
    return np.where(follows_a_pause, (first_us + last_kept_us) // 2, first_us)


def newcomers(archive: Catalog) -> tuple[Array, Array]:
    """The row of each newcomer's first set, and when it appears. Sets go by object and epoch.

    A newcomer is first seen after the archive begins. But one that was launched before an object
    that was there from the beginning was only overlooked, and is none.
    """
    firsts = np.flatnonzero(np.diff(archive.norad, prepend=-1))
    set_counts = np.diff(firsts, append=len(archive))
    if not is_archive(set_counts):
        return firsts[:0], firsts[:0]
    first_us = as_us(archive.epoch[firsts])
    followed_us = np.sort(first_us[set_counts > 1])
    begins_us = followed_us[(len(followed_us) - 1) // 2] + _FRESHEST_DAYS * DAY_US
    is_late = first_us > begins_us
    launch = _launch_numbers(archive.designator[firsts])
    was_overlooked = (launch != _UNKNOWN) & (launch < launch[~is_late].max())
    is_new = is_late & ~was_overlooked
    return firsts[is_new], _appearances_us(archive, first_us[is_new], len(followed_us))
