"""Paths that an object's element set cannot explain: another object's, or in another frame."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.frames import length, unit
from screener.basics.table import Array
from screener.basics.time import DAY_US, as_times, as_us, iso
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris

# An element set drifts along its track, and faster as it ages or as its craft climbs. Its plane
# hardly does, while precession turns TEME from EME2000 by 0.014 degrees for each year since 2000.
_FAR_KM = 100
_FAR_KM_PER_DAY2 = 100
_TILT_DEG = 0.08
_TILT_DEG_PER_DAY2 = 0.02
_FAR_SHARE_OF_RADIUS = 0.1
# A catalog has many craft that manoeuvre, and some poor fits, so a new set is allowed more.
_JUMP_FACTOR = 10
_WARNINGS_SHOWN = 5

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Offsets:
    """How some states differ from those that element sets give at the same times."""

    apart_km: Array
    tilt_deg: Array  # between the planes of the orbits
    age_days: Array  # of the sets
    is_at_another_height: Array

    def is_far(self, factor: float = 1) -> Array:
        limit_km = _FAR_KM + _FAR_KM_PER_DAY2 * self.age_days**2
        return np.asarray((self.apart_km > factor * limit_km) | self.is_at_another_height)

    def is_tilted(self, factor: float = 1) -> Array:
        limit_deg = factor * _TILT_DEG + _TILT_DEG_PER_DAY2 * self.age_days**2
        return np.asarray(self.tilt_deg > limit_deg)


def _states(sets: Catalog, times_us: Array) -> Array:
    """Each set's TEME state (n, 6) at its own time."""
    backend = Cpu(element_job(sets, int(times_us.min()), int(times_us.max())), threads=1)
    return backend.states_at(np.arange(len(sets)), times_us)


def _normals(states: Array) -> Array:
    return unit(np.cross(states[:, :3], states[:, 3:]))


def _offsets(sets: Catalog, times_us: Array, states: Array) -> _Offsets:
    by_set = _states(sets, times_us)
    cosine = (_normals(states) * _normals(by_set)).sum(axis=1)
    # Drift keeps an object at about its height, so a set of any age can tell a wrong height.
    radius_change = np.abs(np.log(length(states[:, :3]) / length(by_set[:, :3])))
    return _Offsets(
        apart_km=length(states[:, :3] - by_set[:, :3]),
        tilt_deg=np.degrees(np.arccos(cosine.clip(-1, 1))),
        age_days=(times_us - as_us(sets.epoch)) / DAY_US,
        is_at_another_height=radius_change > _FAR_SHARE_OF_RADIUS + 2 * sets.eccentricity,
    )


def have_jumped(before: Catalog, after: Catalog, now_us: int) -> Array:
    """For two sets of each object, row by row: whether no usual drift leads from one to the other.

    They are compared at the second's epoch, or now if that is still to come.
    """
    if not len(after):
        return np.zeros(0, bool)
    times_us = np.minimum(as_us(after.epoch), now_us)
    offsets = _offsets(before, times_us, _states(after, times_us))
    return np.asarray(offsets.is_far(_JUMP_FACTOR) | offsets.is_tilted(_JUMP_FACTOR))


def _nearest_moment(ephemeris: Ephemeris, epoch_us: int) -> tuple[int, Array]:
    """The time that it covers nearest an epoch, and its state then."""
    moments_us = [min(max(epoch_us, part.begin_us), part.end_us) for part in ephemeris.segments]
    nearest = int(np.abs(np.array(moments_us) - epoch_us).argmin())
    states = ephemeris.segments[nearest].states_at(np.array([moments_us[nearest]]))
    return moments_us[nearest], states[0]


def find_strays(catalog: Catalog, ephemeris_of: Mapping[int, Ephemeris]) -> dict[int, str]:
    """A sentence for each ephemeris that disagrees with the set that it replaces.

    `catalog` has one set for each object. Both mappings go by catalog number.
    """
    replaced = catalog.take(np.isin(catalog.norad, list(ephemeris_of)))
    if not len(replaced):
        return {}
    ephemerides = [ephemeris_of[norad] for norad in replaced.norad.tolist()]
    moments = list(map(_nearest_moment, ephemerides, as_us(replaced.epoch).tolist()))
    times_us = np.array([time_us for time_us, _ in moments])
    offsets = _offsets(replaced, times_us, np.array([state for _, state in moments]))
    is_far = offsets.is_far()

    sentences = {}
    for row in np.flatnonzero(is_far | offsets.is_tilted()):
        if is_far[row]:
            offset = f"{offsets.apart_km[row]:,.0f} km from"
            remedy = "if it is another object's, give the right number as FILE=NORAD"
        else:
            offset = f"{offsets.tilt_deg[row]:.2f} degrees out of the plane of"
            remedy = "check the frame that it names"
        sentences[int(replaced.norad[row])] = (
            f"{ephemerides[row].source} is {offset} the element set of {replaced.norad[row]} "
            f"({replaced.name[row]}) at {iso(times_us[row])}, and replaces it; {remedy}"
        )
    return sentences


def warn_if_apart(norad: int, earlier: Ephemeris, later: Ephemeris) -> None:
    """Two objects under one number are never screened against each other."""
    time_us = later.segments[0].begin_us
    times = as_times([time_us])
    (apart_km,) = length((earlier.states_at(times) - later.states_at(times))[:, :3])
    age_days = (time_us - earlier.span_us[0]) / DAY_US
    if apart_km > _FAR_KM + _FAR_KM_PER_DAY2 * age_days**2:
        log.warning(
            f"{earlier.source} and {later.source} are {apart_km:,.0f} km apart at {iso(time_us)}, "
            f"and both stand for {norad}; if they are two objects, number each as FILE=NORAD"
        )


def warn_of_strays(catalog: Catalog, ephemeris_of: Mapping[int, Ephemeris]) -> None:
    sentences = list(find_strays(catalog, ephemeris_of).values())
    for sentence in sentences[:_WARNINGS_SHOWN]:
        log.warning(sentence)
    if len(sentences) > _WARNINGS_SHOWN:
        more = len(sentences) - _WARNINGS_SHOWN
        log.warning(f"{more:,} more ephemerides are far from the element sets that they replace")
