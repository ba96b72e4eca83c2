"""`screener.passes`: when objects are above a station's horizon."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table, concatenate
from screener.basics.time import SECOND_US, TimeLike, as_times
from screener.objects.catalog import Catalog
from screener.objects.selection import choose_sets
from screener.orbits.stations import horizon_axes, look_angles, site_itrf_km
from screener.screening.window import choose_window
from screener.sources.load import as_catalog

_STEP_S = (
    60  # elevation has one peak an orbit or so, and peaks between samples are found by refining
)
_STATES_AT_ONCE = 1_000_000


def _passes(
    catalog: Catalog, site_km: Array, axes: Array, start_us: int, span_s: float, mask_deg: float
) -> Table:
    times_s = np.concatenate(
        [[-_STEP_S], np.linspace(0, span_s, int(span_s / _STEP_S) + 2), [span_s + _STEP_S]]
    )
    times_us = start_us + np.rint(times_s * SECOND_US).astype(np.int64)
    backend = Cpu(element_job(catalog, int(times_us[0]), int(times_us[-1])))

    def look(position_teme_km: Array, at_us: Array) -> tuple[Array, Array, Array]:
        return look_angles(
            axes,
            frames.apply(frames.transform(at_us, "teme", "itrf")[..., :3, :3], position_teme_km)
            - site_km,
        )

    def look_at(time_s: Array, row: Array) -> tuple[Array, Array, Array]:
        at_us = start_us + np.rint(time_s * SECOND_US).astype(np.int64)
        return look(backend.states_at(row, at_us)[:, :3], at_us)

    def depth_deg(time_s: Array, row: Array) -> Array:
        return np.nan_to_num(mask_deg - look_at(time_s, row)[1], nan=180)

    grid = np.nan_to_num(mask_deg - look(backend.propagate(times_us)[0], times_us)[1], nan=180)
    row, k = np.nonzero((grid[:, 1:-1] < grid[:, :-2]) & (grid[:, 1:-1] <= grid[:, 2:]))
    exact: Any = {"tolerances": {"xatol": 1e-3, "xrtol": 0}}
    peak_s = find_minimum(
        depth_deg, (times_s[k], times_s[k + 1], times_s[k + 2]), args=(row,), **exact
    ).x.clip(0, span_s)

    # With the peaks among the samples, every pass is a run of samples above the mask.
    rows = np.concatenate([np.arange(len(catalog)).repeat(len(times_s) - 2), row])
    all_s = np.concatenate([np.tile(times_s[1:-1], len(catalog)), peak_s])
    order = np.lexsort((all_s, rows))
    rows = rows[order]
    all_s = all_s[order]
    depth = np.concatenate([grid[:, 1:-1].ravel(), depth_deg(peak_s, row)])[order]
    above, opens = depth < 0, np.diff(rows, prepend=-1, append=-1) != 0
    firsts = np.flatnonzero(above & (opens[:-1] | ~np.roll(above, 1)))
    lasts = np.flatnonzero(above & (opens[1:] | ~np.roll(above, -1)))
    tops = np.array(
        [
            first + depth[first : last + 1].argmin()
            for first, last in zip(firsts, lasts, strict=True)
        ],
        int,
    )

    def crossing(name: str, before: Array, cut: Array) -> dict[str, Array]:
        time, azimuth_deg, k = (
            np.full(len(cut), "NaT", "M8[us]"),
            np.full(len(cut), np.nan),
            before[~cut],
        )
        time_s = find_root(depth_deg, (all_s[k], all_s[k + 1]), args=(rows[k],), **exact).x
        time[~cut], azimuth_deg[~cut] = (
            as_times(start_us + time_s * SECOND_US),
            look_at(time_s, rows[k])[0],
        )
        return {name: time, f"{name}_azimuth_deg": azimuth_deg}

    top = zip(
        ("azimuth_deg", "elevation_deg", "range_km"), look_at(all_s[tops], rows[tops]), strict=True
    )
    return Table(
        {"norad": catalog.norad[rows[tops]], "name": catalog.name[rows[tops]]}
        | crossing("rise", firsts - 1, opens[firsts])
        | {"culmination": as_times(start_us + all_s[tops] * SECOND_US)}
        | {f"culmination_{name}": values for name, values in top}
        | crossing("set", lasts, opens[lasts + 1])
    )


def passes(
    catalog: Any,
    station: Sequence[float],
    start: TimeLike | None = None,
    *,
    hours: float | None = None,
    days: float | None = None,
    min_elevation_deg: float = 10.0,
) -> Table:
    """Passes over (latitude_deg, longitude_deg, altitude_m), without refraction, by time of culmination.

    A pass that is under way at an end of the window has no rise, or no set.
    """
    if np.shape(station) != (3,):
        raise InputError(
            "give the station as latitude and east longitude in degrees, and altitude in metres"
        )
    for name, value, limit in zip(
        ("latitude", "longitude", "altitude"), station, (90, 360, 1e5), strict=True
    ):
        check_range(f"the station's {name}", value, -limit, limit)
    check_range("min_elevation_deg", min_elevation_deg, -10, 90)
    catalog, place = as_catalog(catalog), np.array(station, float)
    window = choose_window(catalog, start, hours, days)
    start_us = window.start_us
    end_us = window.end_us
    catalog, span_s = (
        catalog.take(choose_sets(catalog, (start_us + end_us) // 2)[0]),
        (end_us - start_us) / SECOND_US,
    )
    size, view = (
        int(_STATES_AT_ONCE / (span_s / _STEP_S + 4)) + 1,
        (site_itrf_km(*place), horizon_axes(*place[:2])),
    )
    parts = [catalog.take(slice(at, at + size)) for at in range(0, max(len(catalog), 1), size)]
    found = concatenate(
        [_passes(part, *view, start_us, span_s, min_elevation_deg) for part in parts]
    )
    return found.take(np.argsort(found.culmination, kind="stable"))
