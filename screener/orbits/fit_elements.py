"""`screener.fit_elements`: an SGP4 element set from an orbit or an ephemeris."""

import logging
import os
from dataclasses import dataclass

import numpy as np

from screener.basics.errors import InputError, ScreenerError, check_range
from screener.basics.frames import MU_KM3_S2, apply, length, rtn_axes
from screener.basics.table import Table, texts
from screener.basics.time import HOUR_US, SECOND_US, TimeLike, as_times, as_us, iso, to_us
from screener.formats.elements.tle_writing import write_tle
from screener.formats.ephemerides.files import FORMATS, Format, load_ephemeris
from screener.formats.ephemerides.opm import is_opm, read_opm
from screener.formats.text.documents import Document, PathLike
from screener.formats.tracking.kinds import X
from screener.objects.catalog import Catalog, parse_norad
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Samples, tabulate
from screener.orbits.opm import fly_opm
from screener.orbits.orbit import Orbit
from screener.orbits.set_search import SGP4_MADE_KM, Target, best_sets

_UNCATALOGUED = 99999  # the customary number of an object that has none yet
_ORBIT_HOURS = 24
_SHORTEST_HOURS = 1 / 60
_LONGEST_HOURS = 24 * 31
_STEP_US = 240 * SECOND_US  # over twenty samples to the quickest revolution
_FEWEST_SAMPLES = 100
_MOST_SAMPLES = 2000
_FEWEST_COVERED = 4
_FEWEST_POSITIONS = 10  # that no set would follow by chance
_POOR_M = 5e3
_USELESS_M = 100e3

log = logging.getLogger("screener")


@dataclass(frozen=True)
class ElementFit:
    """An element set, and how far the path that it was fitted to lies from it.

    `catalog` holds the set with all its digits, as an OMM does. `tle` is fitted to the fewer
    digits of a TLE, and may have another epoch. `residuals` has time, radial_m, in_track_m,
    cross_track_m and miss_m for the first, and tle_miss_m for the second.
    """

    catalog: Catalog
    tle_catalog: Catalog
    residuals: Table

    @property
    def tle(self) -> str:
        return "".join(write_tle(self.tle_catalog))

    @property
    def rms_m(self) -> float:
        return float(np.sqrt(np.mean(self.residuals.miss_m**2)))

    @property
    def max_m(self) -> float:
        return float(self.residuals.miss_m.max())

    def __repr__(self) -> str:
        return f"<ElementFit of object {self.catalog.norad[0]}: {self.rms_m:,.1f} m RMS>"


def _length_us(hours: float) -> int:
    check_range(
        "the span of an element set's fit, in hours,", hours, _SHORTEST_HOURS, _LONGEST_HOURS
    )
    return round(hours * HOUR_US)


def _loaded(file: PathLike, start: TimeLike | None, hours: float | None) -> Ephemeris:
    """An OPM is flown for just the span of the fit."""

    def fly(document: Document) -> Ephemeris:
        first_us = read_opm(document).epoch_us if start is None else to_us(start)
        last_us = first_us + _length_us(_ORBIT_HOURS if hours is None else hours)
        return fly_opm(document, (first_us, last_us))

    return load_ephemeris(file, (*FORMATS, Format("CCSDS OPM", is_opm, fly)))


def _span_us(
    path: Orbit | Ephemeris, start: TimeLike | None, hours: float | None
) -> tuple[int, int]:
    if isinstance(path, Orbit):
        first_us = to_us(path.epoch if start is None else start)
        hours = _ORBIT_HOURS if hours is None else hours
    else:
        first_us = path.span_us[0] if start is None else to_us(start)
        if hours is None:
            hours = (path.span_us[1] - first_us) / HOUR_US
    return first_us, first_us + _length_us(hours)


def _sampled(path: Orbit | Ephemeris, first_us: int, last_us: int) -> Target:
    """The path at even steps, less those at which it has no state."""
    if isinstance(path, Ephemeris):
        first_us = max(first_us, path.span_us[0])
        last_us = min(last_us, path.span_us[1])
    count = np.clip((last_us - first_us) // _STEP_US + 1, _FEWEST_SAMPLES, _MOST_SAMPLES)
    times_us = first_us + np.linspace(0, last_us - first_us, count).astype(np.int64)
    states = path.states_at(as_times(times_us))
    covered = np.isfinite(states).all(axis=1)
    if last_us <= first_us or covered.sum() < _FEWEST_COVERED:
        raise InputError("the path has too few states in that span; choose a span that it covers")
    return Target(times_us[covered], states[covered])


def _revolutions(target: Target) -> float:
    radian_s = np.sqrt(length(target.states[:, :3]).mean() ** 3 / MU_KM3_S2)
    return float(np.ptp(target.times_us) / SECOND_US / radian_s / (2 * np.pi))


def _residual_table(target: Target, full: Catalog, rounded: Catalog) -> Table:
    misses_m = 1e3 * target.misses_km(full)[0]
    radial_m, in_track_m, cross_track_m = apply(rtn_axes(target.states), misses_m).T
    return Table(
        {
            "time": as_times(target.times_us),
            "radial_m": radial_m,
            "in_track_m": in_track_m,
            "cross_track_m": cross_track_m,
            "miss_m": length(misses_m),
            "tle_miss_m": 1e3 * length(target.misses_km(rounded)[0]),
        }
    )


def _labelled(
    target: Target, sets: tuple[Catalog, Catalog], norad: int | None, name: str, designator: str
) -> ElementFit:
    if norad is None:
        log.warning(
            f"the object has no catalog number, so its element set has {_UNCATALOGUED}; "
            "give one with --object"
        )
    labels = {
        "norad": np.array([parse_norad(str(_UNCATALOGUED if norad is None else norad))]),
        "name": texts(["" if name.isdecimal() else name]),
        "designator": texts([designator]),
    }
    full, rounded = (one_set.assign(**labels) for one_set in sets)
    return ElementFit(full, rounded, _residual_table(target, full, rounded))


def _judge(found: ElementFit, target: Target) -> None:
    worst = iso(found.residuals.time[found.residuals.miss_m.argmax()])
    poor = f"the best element set is {found.max_m / 1e3:,.0f} km from the path at {worst}"
    remedy = "SGP4 cannot follow a burn or changing drag, so fit a shorter span"
    if found.rms_m > _USELESS_M:
        raise ScreenerError(f"{poor}; {remedy}, and check the path's frame")
    if found.max_m > _POOR_M:
        log.warning(f"{poor}; {remedy}")
    if _revolutions(target) < 1 / 2:
        log.warning(
            "the element set rests on less than half a revolution, and may be far off outside it; "
            "fit a longer span"
        )


def fit_elements(
    path: Orbit | Ephemeris | PathLike,
    start: TimeLike | None = None,
    *,
    hours: float | None = None,
    norad: int | None = None,
) -> ElementFit:
    """The SGP4 set that best follows an Orbit, an Ephemeris or an ephemeris file.

    By default it is fitted to the whole of an ephemeris, or to a day from the epoch of an orbit
    or an OPM.
    """
    if isinstance(path, str | os.PathLike):
        path = _loaded(path, start, hours)
    if not isinstance(path, Orbit | Ephemeris):
        raise InputError(
            f"an element set cannot be fitted to a {type(path).__name__}; "
            "give an Orbit, such as a fit's .orbit, an Ephemeris or its file"
        )
    target = _sampled(path, *_span_us(path, start, hours))
    designator = path.designator if isinstance(path, Ephemeris) else ""
    norad = path.norad if norad is None else norad
    found = _labelled(target, best_sets(target), norad, path.name, designator)
    _judge(found, target)
    return found


def set_behind_positions(name: str, tracking: Table) -> ElementFit | None:
    """The element set that made some tracked positions, if one did.

    No numerical orbit follows an SGP4 path to better than hundreds of metres, so a set fitted to
    such an orbit would be the worse answer.
    """
    is_position = tracking.kind >= X
    times_us = as_us(tracking.time[tracking.kind == X])
    if not is_position.all() or len(np.unique(times_us)) < _FEWEST_POSITIONS:
        return None
    rows = np.unique(np.linspace(0, len(times_us) - 1, _MOST_SAMPLES).astype(int))
    positions_km = tracking.value.reshape(-1, 3)
    try:
        joined = tabulate(Samples(times_us[rows], positions_km[rows], "gcrf"))
        path = Ephemeris.from_segments(joined.segments, "positions")
        target = Target(times_us[rows], path.states_at(as_times(times_us[rows])))
        if not np.isfinite(target.states).all() or _revolutions(target) < 1:
            return None
        sets = best_sets(target)
    except ScreenerError:  # whatever is wrong with them, the orbit's fit will say it better
        return None
    if length(target.misses_km(sets[0])).max() > SGP4_MADE_KM:
        return None
    return _labelled(target, sets, int(name) if name.isdecimal() else None, name, "")
