"""When each object burned, and about how hard, from the steps in its height and its plane."""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import MU_KM3_S2
from screener.basics.table import Array, Table
from screener.basics.time import DAY_US, as_times, as_us
from screener.forecast.past import Track, ahead_km, track_of
from screener.forecast.secular import drifts
from screener.forecast.steps import Gaps, Series, gaps_of, steps, strays
from screener.objects.catalog import Catalog

FEWEST_SETS = 5

_SHORTEST_GAP_DAYS = 0.25  # nearer sets share most of their tracking
_STORM_DRAG = 4  # times the usual
_FASTEST_RISE_M_S_DAY = 0.05  # that light and the Earth's shape can give
_FLAT_DEG = 5  # below this inclination, the node says little by itself
_LAG_DAYS = 2  # a set this long after a burn may still show nothing of it
_DRIFT_KM_DAY = -3 * 86.4  # for each m/s along the track
_MOSTLY = 0.75
# As shares of the orbit's speed:
_HEIGHT_NOISE = 1e-8
_UNTOLD_HEIGHT_NOISE = 1e-6  # divided by the number of gaps that tell the real noise
_PLANE_NOISE = 2e-5
_LEAST_BURN = 2e-7
_MOST_UNCONFIRMED_TURN = 2e-3


@dataclass(frozen=True)
class _Changes:
    """Each series is in m/s: the burn that would make the change."""

    sets: Catalog
    track: Track
    gaps: Gaps
    speed_m_s: Array  # by gap
    height: Series
    plane: tuple[Series, Series]


def _natural_m_s(usual_m_s: Array, days: Array) -> Array:
    """The usual change, but for a steady climb."""
    return np.asarray(np.minimum(usual_m_s, _FASTEST_RISE_M_S_DAY * days))


def _height(gaps: Gaps, change_m_s: Array, speed_m_s: Array) -> Series:
    """Drag may cease, or grow in a storm, but never lifts."""
    usual_m_s = gaps.trend(change_m_s) * gaps.days
    return Series(
        change_m_s,
        usual_m_s,
        least=np.minimum(_STORM_DRAG * usual_m_s, 0),
        most=np.maximum(_natural_m_s(usual_m_s, gaps.days), 0),
        floor=speed_m_s * (_HEIGHT_NOISE + _UNTOLD_HEIGHT_NOISE / (gaps.stop - gaps.first)),
    )


def _turns_rad(sets: Catalog, gaps: Gaps) -> Array:
    """How the plane turned about two axes, as a complex number, beyond what J2 does."""
    before = gaps.earlier
    after = before + 1
    tilt_rad = np.radians(sets.inclination_deg)
    node_rad = np.radians(sets.node_deg)
    drift = drifts(sets.mean_motion_rev_day, sets.eccentricity, sets.inclination_deg)
    node_rad_day = (drift.node_rad_day[before] + drift.node_rad_day[after]) / 2
    expected_rad = node_rad[before] + node_rad_day * gaps.days
    swing = np.exp(1j * (node_rad[after] - expected_rad))
    if_steep = tilt_rad[after] - tilt_rad[before] + 1j * np.sin(tilt_rad[before]) * np.angle(swing)
    if_flat = (tilt_rad[after] * swing - tilt_rad[before]) * np.exp(1j * expected_rad)
    is_flat = sets.inclination_deg[before[gaps.first]] < _FLAT_DEG
    return np.asarray(np.where(is_flat, if_flat, if_steep))


def _plane(gaps: Gaps, turn_rad: Array, speed_m_s: Array) -> Series:
    change_m_s = turn_rad * speed_m_s
    usual_m_s = gaps.trend(change_m_s) * gaps.days
    return Series(change_m_s, usual_m_s, usual_m_s, usual_m_s, speed_m_s * _PLANE_NOISE)


def _changes(sets: Catalog) -> _Changes:
    track = track_of(sets)
    gaps = gaps_of(sets.norad, track.epoch_us / DAY_US)
    speeds_m_s = 1000 * np.sqrt(MU_KM3_S2 / track.axis_km)
    speed_m_s = np.minimum(speeds_m_s[gaps.earlier], speeds_m_s[gaps.earlier + 1])
    height = _height(gaps, -np.diff(speeds_m_s)[gaps.earlier], speed_m_s)
    turn_rad = _turns_rad(sets, gaps)
    plane = (_plane(gaps, turn_rad.real, speed_m_s), _plane(gaps, turn_rad.imag, speed_m_s))
    return _Changes(sets, track, gaps, speed_m_s, height, plane)


def _spaced(archive: Catalog) -> Catalog:
    """Of each object's sets in one short stretch, the last."""
    stretch = as_us(archive.epoch) // int(_SHORTEST_GAP_DAYS * DAY_US)
    is_last = (np.diff(archive.norad, append=-1) != 0) | (np.diff(stretch, append=0) != 0)
    return archive.take(is_last)


def _long_enough(sets: Catalog) -> Catalog:
    _, counts = np.unique(sets.norad, return_counts=True)
    return sets.take(np.repeat(counts >= FEWEST_SETS, counts))


def telling_sets(archive: Catalog) -> Catalog:
    """The sets that can show a burn."""
    return _long_enough(_spaced(_long_enough(archive)))


def _without_strays(sets: Catalog) -> Catalog:
    changes = _changes(sets)
    is_kept = np.ones(len(sets), bool)
    for series in (changes.height, *changes.plane):
        is_kept[strays(changes.gaps, series)] = False
    return sets.take(is_kept)


@dataclass(frozen=True)
class _Runs:
    """Each manoeuvre's first and last gap."""

    first: Array
    last: Array

    def total(self, values: Array) -> Array:
        sums = np.append(0, np.cumsum(values))
        return np.asarray(sums[self.last + 1] - sums[self.first])


def _runs(gaps: Gaps, is_step: Array) -> _Runs:
    begins = is_step & (gaps.shifted(is_step, -1) == 0)
    ends = is_step & (gaps.shifted(is_step, 1) == 0)
    return _Runs(np.flatnonzero(begins), np.flatnonzero(ends))


def _days_since_burn(changes: _Changes, runs: _Runs, along_m_s: Array) -> Array:
    """At the first set after it: the lead that it has given, over the drift that it gives."""
    gaps = changes.gaps
    before = gaps.earlier[runs.first]
    age_days, lead_km = ahead_km(changes.track, gaps.earlier[runs.last] + 1, before)
    natural_m_s = runs.total(_natural_m_s(changes.height.usual, gaps.days))
    natural_km = _DRIFT_KM_DAY * natural_m_s * age_days / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num((lead_km - natural_km) / (_DRIFT_KM_DAY * along_m_s))


def _rests_on_an_end_set(changes: _Changes, runs: _Runs) -> Array:
    gaps = changes.gaps
    size_m_s = np.linalg.norm([one.surprise for one in (changes.height, *changes.plane)], axis=0)
    places = np.arange(len(size_m_s))
    is_end = (places == gaps.first) | (places == gaps.stop - 1)
    return np.asarray(runs.total(size_m_s * is_end) > _MOSTLY * runs.total(size_m_s))


def _manoeuvres(changes: _Changes) -> Table:
    gaps = changes.gaps
    in_height = steps(gaps, changes.height)
    in_plane = steps(gaps, changes.plane[0]) | steps(gaps, changes.plane[1])
    runs = _runs(gaps, in_height | in_plane)
    before = gaps.earlier[runs.first]
    after = gaps.earlier[runs.last] + 1
    speed_m_s = changes.speed_m_s[runs.first]
    along_m_s = runs.total(changes.height.change - _natural_m_s(changes.height.usual, gaps.days))
    across_m_s = np.hypot(*(runs.total(series.surprise * in_plane) for series in changes.plane))
    dv_m_s = np.hypot(along_m_s, across_m_s)

    epoch_us = changes.track.epoch_us
    span_days = (epoch_us[after] - epoch_us[before]) / DAY_US
    since_days = _days_since_burn(changes, runs, along_m_s)
    has_risen = runs.total(in_height) > 0
    ago_days = np.where(has_risen, since_days.clip(0, span_days + _LAG_DAYS), span_days / 2)

    # A first or last set has no neighbour to bear it out. It must lie where a burn would put it.
    is_in_place = has_risen & (since_days > 0) & (since_days < span_days + _LAG_DAYS)
    is_in_place &= across_m_s < _MOST_UNCONFIRMED_TURN * speed_m_s
    is_borne_out = ~_rests_on_an_end_set(changes, runs) | is_in_place
    found = Table(
        {
            "norad": changes.sets.norad[after],
            "name": changes.sets.name[after],
            "time": as_times(epoch_us[after] - (ago_days * DAY_US).astype(np.int64)),
            "dv_m_s": dv_m_s,
            "along_m_s": along_m_s,
            "across_m_s": across_m_s,
            "axis_change_km": 2 * changes.track.axis_km[before] * along_m_s / speed_m_s,
            "epoch_before": changes.sets.epoch[before],
            "epoch_after": changes.sets.epoch[after],
        }
    )
    return found.take(is_borne_out & (dv_m_s > _LEAST_BURN * speed_m_s))


def find_manoeuvres(archive: Catalog) -> Table:
    """`archive` has each set once, in order of object and epoch; the rows keep that order."""
    sets = _without_strays(telling_sets(archive))
    return _manoeuvres(_changes(_long_enough(sets)))
