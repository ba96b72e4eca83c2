"""How far sets turned out to be from later sets of their objects."""

from contextlib import closing
from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.backends.choose import open_backend
from screener.backends.jobs import element_job
from screener.basics.frames import apply, length, rtn_axes
from screener.basics.table import Array
from screener.basics.time import DAY_US, as_us
from screener.objects.catalog import Catalog

_GOLDEN_SHARE = 0.6180339887  # its multiples fill an interval evenly


@dataclass(frozen=True)
class Misses:
    """By pair of sets."""

    earlier: Array  # rows
    later: Array
    age_days: Array  # of the earlier set, where they were compared
    rtn_km: Array  # (n, 3): the later set from the earlier, measured along the curved track

    def take(self, which: Array) -> Self:
        return type(self)(
            self.earlier[which], self.later[which], self.age_days[which], self.rtn_km[which]
        )


def _comparison_us(sets: Catalog) -> Array:
    """Within half an orbit of each epoch. Most epochs are at the node, which hides some errors."""
    epoch_us = as_us(sets.epoch)
    share = (epoch_us // 1000 * _GOLDEN_SHARE) % 1 - 0.5
    return np.asarray(epoch_us + share * DAY_US / sets.mean_motion_rev_day.clip(1))


def misses_of(sets: Catalog, earlier: Array, later: Array) -> Misses:
    """For pairs of rows. Those in which either set has no state are left out."""
    when_us = _comparison_us(sets)
    job = element_job(sets, int(when_us.min()) - 1, int(when_us.max()) + 1)
    with closing(open_backend("cpu", job)) as backend:
        found = backend.states_at(np.arange(len(sets)), when_us)
        expected_km = backend.states_at(earlier, when_us[later])[:, :3]
    radial_km, behind_km, aside_km = apply(rtn_axes(found)[later], expected_km).T
    radius_km = length(found[:, :3])[later]
    rtn_km = np.stack(
        [radius_km - length(expected_km), -np.arctan2(behind_km, radial_km) * radius_km, -aside_km],
        axis=1,
    )
    age_days = (when_us[later] - as_us(sets.epoch)[earlier]) / DAY_US
    return Misses(earlier, later, age_days, rtn_km).take(np.isfinite(rtn_km).all(axis=1))
