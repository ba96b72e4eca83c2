"""`screener.backtest`: how good an archive's forecasts were, by the sets that came later."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from screener.basics.errors import InputError, check_range
from screener.basics.frames import length, rtn_axes
from screener.basics.table import Array, Table, texts
from screener.basics.time import DAY_US, HOUR_US, as_us
from screener.forecast.shells import NO_SHELL
from screener.formats.tables.who import Who, select
from screener.objects.catalog import Catalog
from screener.objects.selection import choose_sets, distinct_sets
from screener.screening.driver import screen_objects
from screener.screening.gather import gather
from screener.screening.history import history_of
from screener.screening.objects import Objects
from screener.screening.propagate import Method, propagate_legs
from screener.screening.request import Request
from screener.screening.window import Window
from screener.sources.load import as_catalog
from screener.studies.recipe import Recipe, recipe_of
from screener.studies.scores import LEAST_CHANCE, Findings, matches, scores

LEAD_DAYS = (1.0, 3.0)

_MOST_LEAD_DAYS = 30
_MOST_WINDOWS = 1000
_LEAST_HISTORY_DAYS = 3
_FULL_HISTORY_DAYS = 7
_FRESH_US = 12 * HOUR_US  # a set this near a window's middle stands for the truth
_SLOWEST_KM_S = 0.1  # a slower pass has no clear time, by which to know it again
_PAIR_GROUPS = texts(["other-other", "shell-other", "shell-shell"])


class Scores(Table):
    """What `backtest` gives: a table that has plots."""

    recipe: Recipe


@dataclass(frozen=True)
class _Truth:
    """What the later sets say of one window."""

    window: Window
    sets: Catalog  # in order of number
    states: Array  # (objects, 6), at the window's middle
    events: Table


def _windows(archive: Catalog, longest_lead_days: float, count: int, hours: float) -> list[Window]:
    """Spread over the epochs that have a history before them: a full one, if there is room."""
    epoch_us = as_us(archive.epoch)
    # Medians, because a catalog holds a few very old sets.
    first_us = np.median(epoch_us[np.diff(archive.norad, prepend=-1) != 0])
    last_us = np.median(epoch_us[np.diff(archive.norad, append=-1) != 0])
    span_days = (last_us - first_us) / DAY_US
    needed_days = _LEAST_HISTORY_DAYS + longest_lead_days
    if span_days < needed_days:
        raise InputError(
            f"a typical object's sets span {span_days:.1f} days, and a test {longest_lead_days:g} "
            f"days ahead needs {needed_days:g}; give more catalogs, or a shorter --lead-days"
        )
    history_days = min(
        _FULL_HISTORY_DAYS, (span_days - longest_lead_days + _LEAST_HISTORY_DAYS) / 2
    )
    earliest_us = first_us + (history_days + longest_lead_days) * DAY_US
    usable_us = epoch_us[epoch_us >= earliest_us]
    middles_us = np.quantile(usable_us, (np.arange(count) + 0.5) / count, method="lower")
    half_us = round(hours * HOUR_US / 2)
    windows: list[Window] = []
    for middle_us in middles_us.tolist():
        if not windows or middle_us - half_us >= windows[-1].end_us:  # no pass counts twice
            windows.append(Window(middle_us - half_us, middle_us + half_us))
    return windows


def _states(sets: Catalog, window: Window, request: Request) -> Array:
    times_us = np.array([window.middle_us])
    method = Method("teme", request.backend, request.threads, on_host=True)
    states, _ = propagate_legs(history_of(sets).legs, None, times_us, method)
    table = states.to_table()
    names = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
    return np.column_stack([table[name] for name in names])


def _events(objects: Objects, window: Window, request: Request) -> Table:
    events = screen_objects(objects, window, request).result.events
    return events.take(events.rel_speed_km_s >= _SLOWEST_KM_S)


def _known_until_us(window: Window, lead_days: float) -> int:
    return window.start_us - round(lead_days * DAY_US)


def _fresh_sets(archive: Catalog, window: Window, known_until_us: int) -> Catalog:
    """Of the objects that were known by then."""
    epoch_us = as_us(archive.epoch)
    is_fresh = np.abs(epoch_us - window.middle_us) <= _FRESH_US
    fresh = archive.take(
        is_fresh & np.isin(archive.norad, archive.norad[epoch_us <= known_until_us])
    )
    return fresh.take(choose_sets(fresh, window.middle_us)[0])


def _truth(sets: Catalog, window: Window, request: Request) -> _Truth:
    events = _events(gather(sets, window.middle_us), window, request)
    return _Truth(window, sets, _states(sets, window, request), events)


def _errors_km(true_states: Array, states: Array) -> Array:
    """Sizes (n, 3) in RTN, with in-track measured round the orbit. Infinite for a lost object."""
    seen_km = np.einsum("nij,nj->ni", rtn_axes(true_states), states[:, :3])
    radius_km = length(true_states[:, :3])
    radial_km = length(seen_km) - radius_km
    in_track_km = np.arctan2(seen_km[:, 1], seen_km[:, 0]) * radius_km
    errors_km = np.abs(np.column_stack([radial_km, in_track_km, seen_km[:, 2]]))
    return np.where(np.isnan(errors_km), np.inf, errors_km)


def _trial(archive: Catalog, truth: _Truth, lead_days: float, request: Request) -> Findings:
    """Forecast one window from what was known so long before it, and compare."""
    window = truth.window
    judged = truth.sets.norad
    known = archive.take(as_us(archive.epoch) <= _known_until_us(window, lead_days))
    newest = known.take(choose_sets(known, window.middle_us)[0])
    newest = newest.take(np.isin(newest.norad, judged))
    learned = gather(known, window.middle_us, forecast=True)
    assert learned.forecast is not None
    paths = learned.forecast.sets
    in_shells = paths.norad[(learned.forecast.shell != NO_SHELL) & (paths.orbit_class == "LEO")]
    paths = paths.take(np.isin(paths.norad, judged))

    def by_pair(events: Table, **columns: Array) -> Table:
        in_shell = np.isin([events.norad_1, events.norad_2], in_shells)
        return Table(columns | {"group": _PAIR_GROUPS[in_shell.sum(axis=0)]})

    errors = Table(
        {
            "plain": _errors_km(truth.states, _states(newest, window, request)),
            "forecast": _errors_km(truth.states, _states(paths, window, request)),
        }
    )
    groups = np.where(np.isin(judged, in_shells), "shell", truth.sets.orbit_class)
    is_judged = np.isfinite(truth.states[:, 0])
    if request.primary is not None:
        is_judged &= select(truth.sets, request.primary)

    nearest = _events(gather(newest, window.middle_us), window, request)
    nearest = nearest.take(np.argsort(nearest.miss_km))
    likeliest = _events(learned, window, replace(request, forecast=True, min_chance=LEAST_CHANCE))
    likeliest = likeliest.take(np.isin([likeliest.norad_1, likeliest.norad_2], judged).all(axis=0))
    likeliest = likeliest.take(np.argsort(-likeliest.chance))
    return Findings(
        errors=errors.assign(group=groups).take(is_judged),
        true=by_pair(truth.events),
        plain=by_pair(nearest, came=matches(nearest, truth.events)),
        forecast=by_pair(likeliest, came=matches(likeliest, truth.events), chance=likeliest.chance),
    )


def _among(sets: Catalog, primaries: Array | None, request: Request) -> Request | None:
    """The request for a window with these sets; None if it has nothing to judge."""
    if primaries is None:
        return request if len(sets) else None
    present = np.intersect1d(primaries, sets.norad)
    return replace(request, primary=present.tolist()) if len(present) else None


def backtest(
    catalog: Any,
    *,
    lead_days: Sequence[float] = LEAD_DAYS,
    windows: int = 3,
    hours: float = 1,
    threshold_km: float | None = None,
    primary: Who | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Scores:
    """Score the newest sets and the forecast against the sets that came later.

    `catalog` is an archive of a week or more. Each of its `windows`, which last `hours`, is
    forecast from the sets that were `lead_days` old at its start. With `primary`, only those
    objects and their passes are scored. A row has `lead_days`, `group`, `measure`, the `count` that
    it rests on, and the values `plain` and `forecast`.
    """
    leads = sorted({float(lead) for lead in np.ravel(lead_days)})
    if not leads:
        raise InputError("lead_days is empty; give at least one")
    for lead in leads:
        check_range("lead_days", lead, _FRESH_US / DAY_US, _MOST_LEAD_DAYS)
    check_range("windows", windows, 1, _MOST_WINDOWS)
    check_range("hours", hours, 0.01, 2 * _FRESH_US / HOUR_US)
    request = Request(threshold_km=threshold_km, backend=backend, threads=threads)
    catalog = as_catalog(catalog)
    archive = catalog.take(distinct_sets(catalog))
    primaries = None if primary is None else archive.norad[select(archive, primary)]

    chosen = _windows(archive, leads[-1], windows, hours)
    trials: dict[float, list[Findings]] = defaultdict(list)
    for place, window in enumerate(chosen):
        sets = _fresh_sets(archive, window, _known_until_us(window, leads[-1]))
        if asked := _among(sets, primaries, request):
            truth = _truth(sets, window, asked)
            for lead in leads:
                trials[lead].append(_trial(archive, truth, lead, asked))
        if progress:
            progress((place + 1) / len(chosen))
    if not trials:
        raise InputError(
            "no object to be scored has sets both before a window and within 12 hours of it; "
            "give more catalogs, or more --windows"
        )
    table = Scores(scores(trials).to_dict())
    options = {
        "lead_days": leads,
        "windows": windows,
        "hours": hours,
        "threshold_km": request.reach_km,
        "primary": None if primaries is None else np.unique(primaries),
    }
    table.recipe = recipe_of("backtest", {"catalog": catalog}, options)
    return table
