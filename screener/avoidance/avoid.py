"""`screener.avoid`: the smallest burn that clears one encounter and leads into no other."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.avoidance.burns import deviations, hill_matrix, smallest_burns
from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.errors import InputError, ScreenerError, check_range
from screener.basics.frames import MU_KM3_S2, apply, length, rtn_axes
from screener.basics.table import Array, Table
from screener.basics.time import (
    DAY_US,
    HOUR_US,
    MINUTE_US,
    SECOND_US,
    TimeLike,
    as_times,
    as_us,
    iso,
    now_us,
    to_us,
)
from screener.formats.tables.who import select
from screener.formats.text.documents import PathLike
from screener.objects.catalog import parse_norad
from screener.objects.ephemeris import Ephemeris
from screener.objects.segment import make_segment, with_covariance
from screener.risk.plane import disc_probability, ellipse_of, plane_axes
from screener.screening.driver import screen_objects
from screener.screening.gather import as_ephemerides, gather
from screener.screening.objects import FIRST_VARIANT, Objects
from screener.screening.request import DEFAULT_THRESHOLD_KM, Request
from screener.screening.window import Window
from screener.sources.load import as_catalog

_STEP_RAD = 0.1  # of the orbit, at perigee
_MARGIN = 1.003  # aim a little past the target
_DIRECTIONS = 360
_SAME_PASS_US = 5 * MINUTE_US

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Avoidance:
    """`candidates` is ranked, and its first row is the choice: `ephemeris` is its path, `events` what remains on it."""

    encounter: dict[str, Any]
    candidates: Table
    ephemeris: Ephemeris
    events: Table

    def __repr__(self) -> str:
        return f"<Avoidance: {self.candidates.dv_m_s[0]:.4f} m/s at {iso(self.candidates.burn_time[0])}>"


@dataclass(frozen=True)
class _Path:
    """The unburned trajectory at even steps. The encounter is at one of these nodes."""

    times_us: Array
    states: Array
    tca_node: int

    def deviations(self, nodes: Array, burns_km_s: Array, *, whole: bool = False) -> Array:
        states = self.states if whole else self.states[: self.tca_node + 1]
        return deviations(
            states, (self.times_us[1] - self.times_us[0]) / SECOND_US, nodes, burns_km_s
        )


def _unburned(objects: Objects, row: int, first_us: int, tca_us: int, last_us: int) -> _Path:
    one = objects.catalog.take([row])
    perigee_km = one.axis_km[0] * (1 - one.eccentricity[0])
    step_us = (
        round(_STEP_RAD * np.sqrt(perigee_km**3 / MU_KM3_S2 / (1 + one.eccentricity[0])))
        * SECOND_US
    )
    before, after = (tca_us - first_us) // step_us + 8, (last_us - tca_us) // step_us + 1
    times_us = tca_us + np.arange(-before, after + 1) * step_us
    if row in objects.ephemerides:
        states = objects.ephemerides[row].states_at(as_times(times_us))
    else:
        job = element_job(one, times_us[0], times_us[-1])
        states = np.concatenate(Cpu(job).propagate(times_us)[:2], axis=2)[0]
    gaps = np.flatnonzero(np.isnan(states[:, 0]))
    first, stop = (
        gaps[gaps < before].max(initial=-1) + 1,
        gaps[gaps > before].min(initial=len(states)),
    )
    if stop < len(states):
        log.warning(
            f"the trajectory ends at {iso(times_us[stop - 1])}, so burns are checked only until then"
        )
    return _Path(times_us[first:stop], states[first:stop], int(before - first))


def _goals_km(event: Table, plane_km2: Array, miss_km: float | None, pc: float | None) -> Array:
    """Points in the encounter plane that rim the region where a target is not met."""
    angle = np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]).transpose(
        2, 0, 1
    )
    near_km, far_km = np.full(_DIRECTIONS, 1e-3), np.full(_DIRECTIONS, 1e3 if pc else 1e-3)
    for _ in range(20 if pc else 0):
        middle_km = np.sqrt(near_km * far_km)
        ellipse = ellipse_of(axes @ plane_km2 @ axes.mT, middle_km)
        safe = disc_probability(ellipse, event.radius_m.repeat(_DIRECTIONS) / 1e3) <= (pc or 0)
        near_km, far_km = np.where(safe, near_km, middle_km), np.where(safe, middle_km, far_km)
    return np.asarray(axes[:, 0] * (np.maximum(far_km, miss_km or 0) * _MARGIN + 0.002)[:, None])


def _candidates(
    path: _Path, event: Table, nodes: Array, goals_km: Array, count: int
) -> tuple[Array, Array, Array]:
    """Nodes, RTN burns and predicted misses: for each time both ways round, each also half as large again."""
    states = np.concatenate([event.position_teme_km[0], event.velocity_teme_km_s[0]], axis=1)
    relative = states[1] - states[0]
    plane = plane_axes(relative[None])[0]
    miss_km, rate_rad_s = plane @ relative[:3], float(length(states[0, 3:]) / length(states[0, :3]))
    lead_s = (path.times_us[path.tca_node] - path.times_us[nodes]) / SECOND_US
    seeds, _ = smallest_burns(
        -plane @ rtn_axes(states[0]).T @ hill_matrix(rate_rad_s, lead_s), miss_km, goals_km
    )
    # The best time of each stretch, so that the candidates spread over the whole lead.
    stretches = np.array_split(np.arange(len(nodes)), min(max(count // 4, 1), len(nodes)))
    nodes = nodes[[stretch[length(seeds[stretch, 0]).argmin()] for stretch in stretches]]

    trial_km_s = 1e-6
    moved = path.deviations(nodes.repeat(3), np.tile(trial_km_s * np.eye(3), (len(nodes), 1)))[
        :, -1, :3
    ]
    shift = -plane @ moved.reshape(-1, 3, 3).mT / trial_km_s
    burns, chosen = smallest_burns(shift, miss_km, goals_km)
    nodes, burns, goals_km, shift = (
        nodes.repeat(2),
        burns.reshape(-1, 3),
        goals_km[chosen.ravel()],
        shift.repeat(2, 0),
    )
    burns = (
        burns * (0.05 / length(burns).clip(0.05))[:, None]
    )  # far past any limit, and still in orbit

    def misses_km(at: Array, trials: Array) -> Array:
        after = relative - path.deviations(at, trials)[:, -1]
        toward = plane_axes(after)[:, 0]
        return np.asarray((toward * after[:, :3]).sum(axis=1)[:, None] * toward)

    for _ in range(3):  # scale each burn until the true miss lies on the rim
        reached_km, outward = (
            apply(plane, misses_km(nodes, burns)),
            goals_km / length(goals_km)[:, None],
        )
        gain_km = np.maximum((apply(shift, burns) * outward).sum(axis=1), 1e-9)
        burns = (
            burns * (1 + (length(goals_km) - length(reached_km)) / gain_km).clip(0.5, 2)[:, None]
        )
    nodes, burns = np.tile(nodes, 2), np.concatenate([burns, 1.5 * burns])
    return nodes, burns, length(misses_km(nodes, burns))


def _trajectories(
    path: _Path, nodes: Array, burns_km_s: Array, norad: int, name: str, own: Ephemeris | None
) -> list[Ephemeris]:
    """A burn is a break between two segments. An operator's covariance stays with the object."""
    times_us, nominal, found = path.times_us, path.states, []
    before = {
        node: make_segment(times_us[: node + 1], nominal[: node + 1], "teme")
        for node in set(nodes.tolist())
    }
    covariance = (
        own.covariance_rtn_at(as_times(times_us)) if own else np.full((len(times_us), 1, 1), np.nan)
    )
    known = ~np.isnan(covariance[:, 0, 0])
    for node, change in zip(
        nodes.tolist(), path.deviations(nodes, burns_km_s, whole=True), strict=True
    ):
        segments = [
            before[node],
            make_segment(times_us[node:], nominal[node:] + change[node:], "teme"),
        ]
        if known.any():
            segments = [
                with_covariance(part, times_us[known], covariance[known], "rtn")
                for part in segments
            ]
        found.append(Ephemeris.from_segments(segments, "avoid", norad=norad, name=name))
    return found


def _screen_paths(
    objects: Objects,
    row: int,
    paths: list[Ephemeris],
    span_us: Array,
    threshold_km: float,
    options: dict[str, Any],
) -> tuple[Table, Array]:
    """The events of all the paths, in one pass, and the path that each belongs to."""
    variants = FIRST_VARIANT + np.arange(len(paths))
    request = Request(threshold_km=threshold_km, primary=variants, **options)
    screening = screen_objects(
        objects.with_variants(row, paths), Window(*span_us.tolist()), request
    )
    events = screening.result.events
    own_number = np.full(len(events), objects.catalog.norad[row])
    return events.assign(norad_1=own_number), events.norad_1 - FIRST_VARIANT


def _weigh(
    events: Table, owner: Array, event: Table, miss_km: float | None, pc: float | None, count: int
) -> dict[str, Array]:
    """What remains on each path. Path 0 is unburned: an event that it has too, no milder, is not a burn's doing."""
    tca_us = as_us(events.tca)
    itself = (events.norad_2 == event.norad_2[0]) & (
        np.abs(tca_us - as_us(event.tca[0])) < _SAME_PASS_US
    )
    unsafe = (events.miss_km < (miss_km or 0)) | (events.pc > (pc or 1))
    for old in np.flatnonzero(unsafe & (owner == 0) & ~itself):
        twin = (events.norad_2 == events.norad_2[old]) & (
            np.abs(tca_us - tca_us[old]) < _SAME_PASS_US
        )
        unsafe &= ~(
            twin
            & (events.miss_km > events.miss_km[old] - 0.01)
            & (events.pc <= 1.1 * events.pc[old])
        )
    closest_km, closest, least_km = (
        np.full(count, np.nan),
        np.zeros(count, np.int64),
        np.full(count, np.inf),
    )
    order = np.flatnonzero(~itself)[np.argsort(-events.miss_km[~itself])]
    closest_km[owner[order]], closest[owner[order]] = events.miss_km[order], events.norad_2[order]
    np.minimum.at(least_km, owner[unsafe], events.miss_km[unsafe])
    return {
        "clear": np.isinf(least_km),
        "new_threats": np.bincount(owner[unsafe], minlength=count),
        "closest_other_km": closest_km,
        "closest_other_norad": closest,
        "pc_total": np.bincount(owner, events.pc, count).astype(float),
        "_least_km": least_km[:, None],
    }


def _encounter(
    objects: Objects,
    norad: int,
    tca_us: int,
    other: int | None,
    threshold_km: float,
    options: dict[str, Any],
) -> tuple[Table, Array]:
    window = Window(tca_us - _SAME_PASS_US, tca_us + _SAME_PASS_US)
    request = Request(threshold_km=threshold_km, primary=norad, **options)
    screening = screen_objects(objects, window, request)
    events = screening.result.events
    events = events if other is None else events.take(events.norad_2 == other)
    if not len(events):
        raise InputError(
            f"{norad} has no event within {threshold_km:g} km and 5 minutes of {iso(tca_us)}; check both"
        )
    # The closest of those at about that time.
    off_us = np.abs(as_us(events.tca) - tca_us)
    event = events.take(
        [np.where(off_us <= 2 * off_us.min() + 2 * SECOND_US, events.miss_km, np.inf).argmin()]
    )
    return event, screening.plane_covariance_km2(event)


def avoid(
    catalog: Any,
    id: int | str,
    tca: TimeLike,
    *,
    other: int | str | None = None,
    target_miss_km: float | None = None,
    target_pc: float | None = None,
    min_lead_hours: float = 0.5,
    max_lead_hours: float = 24.0,
    max_dv_m_s: float = 5.0,
    days: float = 2.0,
    candidates: int = 200,
    ephemerides: Ephemeris | PathLike | Sequence[Ephemeris | PathLike] = (),
    radius_m: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Avoidance:
    """Search burns that take `id`'s event at `tca` past the targets (5 km if none), and screen them `days` beyond it.

    A candidate is `clear` if no event that its burn makes, or makes worse, misses a target. Clear ones rank first,
    by size of burn; the rest by the risk that remains.
    """
    miss_km = (
        DEFAULT_THRESHOLD_KM if target_miss_km is None and target_pc is None else target_miss_km
    )
    check_range("target_miss_km", 1 if miss_km is None else miss_km, 1e-3, 200)
    check_range("target_pc", 1e-6 if target_pc is None else target_pc, 1e-30, 0.5)
    check_range("min_lead_hours", min_lead_hours, 0, 336)
    check_range("max_lead_hours", max_lead_hours, min_lead_hours, 336)
    check_range("max_dv_m_s", max_dv_m_s, 1e-6, 50)
    check_range("days", days, 0.02, 30)
    check_range("candidates", candidates, 4, 5000)
    catalog, ephemerides = as_catalog(catalog), as_ephemerides(ephemerides)
    objects = gather(catalog, to_us(tca), ephemerides)
    if len(rows := np.flatnonzero(select(objects.catalog, id))) > 1:
        raise InputError(f"{id!r} names {len(rows)} objects; give one catalog number")
    row, options = int(rows[0]), {"radius_m": radius_m, "backend": backend, "threads": threads}
    norad, other = (
        int(objects.catalog.norad[row]),
        None if other is None else parse_norad(str(other)),
    )
    event, plane_km2 = _encounter(
        objects,
        norad,
        to_us(tca),
        other,
        max(25, miss_km or 0),
        options,
    )

    tca_us = int(as_us(event.tca[0]))
    first_us, last_us = (
        tca_us - round(hours * HOUR_US) for hours in (max_lead_hours, min_lead_hours)
    )
    first_us = max(first_us, now_us()) if now_us() < tca_us else first_us
    path = _unburned(objects, row, first_us, tca_us, tca_us + round(days * DAY_US))
    node_us = path.times_us
    nodes = np.flatnonzero(
        (node_us >= first_us) & (node_us <= last_us) & (node_us < tca_us) & (node_us > node_us[0])
    )
    if not len(nodes):
        raise InputError("no time for a burn lies between the limits on lead time; widen them")
    goals_km = _goals_km(event, plane_km2, miss_km, target_pc)
    nodes, burns, misses_km = _candidates(path, event, nodes, goals_km, candidates)
    within = (length(burns) <= max_dv_m_s / 1e3) & (misses_km >= (miss_km or 0))
    if not within.any() and (event.miss_km[0] < (miss_km or 0) or event.pc[0] > (target_pc or 1)):
        least = f"the least is {length(burns).min() * 1e3:.3f} m/s"
        raise ScreenerError(
            f"no burn within the limits reaches the target ({least}); allow more size or lead time"
        )
    nodes, burns = np.append(nodes[0], nodes[within]), np.vstack([np.zeros(3), burns[within]])

    paths = _trajectories(
        path, nodes, burns, norad, objects.catalog.name[row], objects.ephemerides.get(row)
    )
    threshold_km = max(
        DEFAULT_THRESHOLD_KM, miss_km or 0, length(goals_km).max() if target_pc else 0
    )
    events, owner = _screen_paths(objects, row, paths, node_us[[0, -1]], threshold_km, options)
    table = Table(
        {"burn_time": as_times(node_us[nodes]), "lead_hours": (tca_us - node_us[nodes]) / HOUR_US}
        | {"dv_m_s": length(burns) * 1e3}
        | {
            f"{axis}_m_s": burns[:, k] * 1e3
            for k, axis in enumerate(("radial", "in_track", "cross_track"))
        }
        | {"miss_km": np.append(event.miss_km, misses_km[within])}
        | _weigh(events, owner, event, miss_km, target_pc, len(paths))
    )
    remaining = np.where(table.clear, 0, table.pc_total if target_pc else -table["_least_km"][:, 0])
    order = np.lexsort((table.dv_m_s, remaining, ~table.clear))
    order = order if table.clear[0] or len(order) == 1 else order[order != 0]
    if not table.clear[order[0]]:
        log.warning(
            "every burn leads into another event that misses the target, so the least risky is ranked first; "
            "in a crowded shell, try a smaller target miss or a target pc"
        )
    return Avoidance(event[0], table.take(order), paths[order[0]], events.take(owner == order[0]))
