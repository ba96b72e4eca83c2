"""An ephemeris that is far from the element set that it replaces may be another object's."""

import logging
from collections.abc import Mapping

import numpy as np

from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import DAY_US, as_us, iso
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris

# An element set drifts along its track, and faster as it ages or as its craft climbs.
_FAR_KM = 100
_FAR_KM_PER_DAY2 = 100
_FAR_SHARE_OF_RADIUS = 0.1
_WARNINGS_SHOWN = 5

log = logging.getLogger("screener")


def _nearest_moment(ephemeris: Ephemeris, epoch_us: int) -> tuple[int, Array]:
    """The time that it covers nearest an epoch, and its position then."""
    moments_us = [min(max(epoch_us, part.begin_us), part.end_us) for part in ephemeris.segments]
    nearest = int(np.abs(np.array(moments_us) - epoch_us).argmin())
    states = ephemeris.segments[nearest].states_at(np.array([moments_us[nearest]]))
    return moments_us[nearest], states[0, :3]


def warn_of_strays(catalog: Catalog, ephemeris_of: Mapping[int, Ephemeris]) -> None:
    """`catalog` has one set for each object, and `ephemeris_of` goes by catalog number."""
    replaced = catalog.take(np.isin(catalog.norad, list(ephemeris_of)))
    if not len(replaced):
        return
    epochs_us = as_us(replaced.epoch)
    ephemerides = [ephemeris_of[norad] for norad in replaced.norad.tolist()]
    moments = list(map(_nearest_moment, ephemerides, epochs_us.tolist()))
    times_us = np.array([time_us for time_us, _ in moments])
    own_km = np.array([position_km for _, position_km in moments])

    sets = Cpu(element_job(replaced, int(times_us.min()), int(times_us.max())), threads=1)
    by_set_km = sets.states_at(np.arange(len(replaced)), times_us)[:, :3]
    apart_km = length(own_km - by_set_km)
    age_days = (times_us - epochs_us) / DAY_US
    # Drift keeps an object at about its height, so a set of any age can tell a wrong height.
    radius_change = np.abs(np.log(length(own_km) / length(by_set_km)))
    is_at_another_height = radius_change > _FAR_SHARE_OF_RADIUS + 2 * replaced.eccentricity
    is_too_far = apart_km > _FAR_KM + _FAR_KM_PER_DAY2 * age_days**2
    strays = np.flatnonzero(is_too_far | is_at_another_height)

    for row in strays[:_WARNINGS_SHOWN]:
        log.warning(
            f"{ephemerides[row].source} is {apart_km[row]:,.0f} km from the element set of "
            f"{replaced.norad[row]} ({replaced.name[row]}) at {iso(times_us[row])}, and replaces "
            "it; if it is another object's, give the right number as FILE=NORAD"
        )
    if len(strays) > _WARNINGS_SHOWN:
        more = len(strays) - _WARNINGS_SHOWN
        log.warning(f"{more:,} more ephemerides are far from the element sets that they replace")
