"""`screener.avoid`: the smallest burn that clears one encounter and leads into no other."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from screener.avoidance.candidates import Candidates, candidates_at, cheapest_nodes, shortlist
from screener.avoidance.encounter import SAME_PASS_US, Encounter
from screener.avoidance.paths import UnburnedPath, burned_paths, unburned_path
from screener.avoidance.ranking import PathEvents, Risks, rank, weigh
from screener.avoidance.targets import Limits, Targets, aim_points_km
from screener.basics.errors import InputError, check_range
from screener.basics.frames import length
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import (
    DAY_US,
    HOUR_US,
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
from screener.objects.selection import known_at
from screener.screening.account import unfilled_gaps
from screener.screening.driver import screen_objects
from screener.screening.gather import as_ephemerides, gather
from screener.screening.objects import FIRST_VARIANT, Objects
from screener.screening.request import DEFAULT_THRESHOLD_KM, Request
from screener.screening.window import Window
from screener.sources.load import as_catalog

# An event that a user saw with other element sets may have moved far with these.
_ENCOUNTER_REACH_KM = 25.0
_TCA_SLACK_US = 2 * SECOND_US
_GAPS_SHOWN = 5

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Avoidance:
    """A plan. `candidates` is ranked, and its first row is the choice.

    `ephemeris` is the chosen path, and `events` is what remains on it. `uncovered` lists the spans
    in which, for lack of an ephemeris, an object was not screened against the burns.
    """

    encounter: dict[str, Any]
    candidates: Table
    ephemeris: Ephemeris
    events: Table
    uncovered: Table  # norad, name, start, end, reason

    def __repr__(self) -> str:
        best = self.candidates[0]
        return f"<Avoidance: {best['dv_m_s']:.4f} m/s at {iso(best['burn_time'])}>"


def _row_of(objects: Objects, who: int | str) -> int:
    rows = np.flatnonzero(select(objects.catalog, who))
    if len(rows) > 1:
        raise InputError(f"{who!r} names {len(rows)} objects; give one catalog number")
    return int(rows[0])


def event_meant(events: Table, tca_us: int) -> Table:
    """The one row that a rough time points to: the closest approach of those near that time.

    An event is near if it is no more than about twice as far from the time as the nearest is.
    """
    off_us = np.abs(as_us(events.tca) - tca_us)
    near = events.take(off_us <= 2 * off_us.min() + _TCA_SLACK_US)
    return near.take([near.miss_km.argmin()])


def _gaps_in_words(uncovered: Table) -> list[str]:
    lines = [
        f"{gap['norad']} is not screened from {iso(gap['start'])} to {iso(gap['end'])}: "
        f"{gap['reason']}"
        for gap in uncovered.take(slice(_GAPS_SHOWN))
    ]
    if len(uncovered) > _GAPS_SHOWN:
        lines.append(f"{len(uncovered) - _GAPS_SHOWN:,} more spans are not screened")
    return lines


def _uncovered(objects: Objects, row: int, checked: Window, end_us: int) -> Table:
    """What is left of the wanted span after the burning object's path ends, and others' gaps."""
    gaps = unfilled_gaps(objects, checked)
    if checked.end_us >= end_us:
        return gaps
    rest = objects.named(
        np.array([row]),
        start=as_times([checked.end_us]),
        end=as_times([end_us]),
        reason=texts(["its path breaks off, and no burn can be followed beyond that"]),
    )
    return concatenate([rest, gaps])


def _find_encounter(
    objects: Objects, request: Request, tca_us: int, other_norad: int | None
) -> tuple[Encounter, Table]:
    """Screen the request's primary around a rough time. Gives the encounter and its event's row."""
    window = Window(tca_us - SAME_PASS_US, tca_us + SAME_PASS_US)
    screening = screen_objects(objects, window, request)
    events = screening.result.events
    if other_norad is not None:
        events = events.take(events.norad_2 == other_norad)
    if not len(events):
        gaps = _gaps_in_words(unfilled_gaps(objects, window))
        raise InputError(
            f"{request.primary} has no event within {request.reach_km:g} km "
            f"and 5 minutes of {iso(tca_us)}; {'; '.join(gaps) or 'check both'}"
        )
    event = event_meant(events, tca_us)
    own_state, other_state = np.hstack([event.position_teme_km[0], event.velocity_teme_km_s[0]])
    encounter = Encounter(
        tca_us=int(as_us(event.tca[0])),
        other_norad=int(event.norad_2[0]),
        own_state_teme=own_state,
        other_state_teme=other_state,
        miss_km=event.miss_km[0],
        pc=event.pc[0],
        radius_km=event.radius_m[0] / 1e3,
        spread=screening.risk.spread(event, screening.objects.pair_rows(event)),
    )
    return encounter, event


def _reach_km(targets: Targets, aims_km: Array) -> float:
    """How widely to screen the paths, so that an unsafe event like the encounter is seen."""
    if targets.pc is None:
        return max(DEFAULT_THRESHOLD_KM, targets.miss_km)
    return max(DEFAULT_THRESHOLD_KM, float(length(aims_km).max()))


def _screen_paths(
    objects: Objects, row: int, paths: list[Ephemeris], window: Window, request: Request
) -> PathEvents:
    """Screen, in one pass, all the paths that the object of one row might take."""
    with_paths = objects.with_variants(row, paths)
    only_paths = replace(request, primary=FIRST_VARIANT + np.arange(len(paths)))
    events = screen_objects(with_paths, window, only_paths).result.events
    own_norad = np.full(len(events), objects.catalog.norad[row])
    return PathEvents(
        table=events.assign(norad_1=own_norad),
        path_of_event=events.norad_1 - FIRST_VARIANT,
        path_count=len(paths),
    )


def _candidate_table(path: UnburnedPath, candidates: Candidates, risks: Risks) -> Table:
    burns = candidates.burns
    radial_m_s, in_track_m_s, cross_track_m_s = burns.rtn_km_s.T * 1e3
    return Table(
        {
            "burn_time": as_times(path.times_us[burns.nodes]),
            "lead_hours": path.lead_us(burns.nodes) / HOUR_US,
            "dv_m_s": burns.size_km_s * 1e3,
            "radial_m_s": radial_m_s,
            "in_track_m_s": in_track_m_s,
            "cross_track_m_s": cross_track_m_s,
            "miss_km": candidates.miss_km,
            "clear": risks.clear,
            "new_threats": risks.threat_count,
            "closest_other_km": risks.closest_other_km,
            "closest_other_norad": risks.closest_other_norad,
            "pc_total": risks.pc_total,
        }
    )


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
    forecast: bool = False,
    as_of: TimeLike | None = None,
) -> Avoidance:
    """Search for burns that take `id`'s event at `tca` past the targets, 5 km if none is given.

    Each candidate's path is screened until `days` after the event. It is `clear` if no event that
    its burn makes, or makes worse, misses a target. Clear candidates rank first, by size of burn;
    the rest by the risk that remains. `forecast` and `as_of` are as for `screen`.
    """
    targets = Targets.from_options(target_miss_km, target_pc)
    limits = Limits(min_lead_hours, max_lead_hours, max_dv_m_s)
    check_range("days", days, 0.02, 30)
    check_range("candidates", candidates, 4, 5000)

    # Find the encounter.
    rough_tca_us = to_us(tca)
    known = known_at(as_catalog(catalog), as_of)
    objects = gather(known, rough_tca_us, as_ephemerides(ephemerides), forecast=forecast)
    row = _row_of(objects, id)
    other_norad = None if other is None else parse_norad(str(other))
    request = Request(
        threshold_km=max(_ENCOUNTER_REACH_KM, targets.miss_km),
        primary=int(objects.catalog.norad[row]),
        radius_m=radius_m,
        backend=backend,
        threads=threads,
    )
    encounter, event = _find_encounter(objects, request, rough_tca_us, other_norad)

    # Lay out the times at which the object may burn.
    tca_us = encounter.tca_us
    earliest_us = limits.earliest_burn_us(tca_us, now_us())
    end_us = tca_us + round(days * DAY_US)
    path = unburned_path(objects, row, tca_us, Window(earliest_us, end_us))
    nodes = path.nodes_for_burns(earliest_us, limits.latest_burn_us(tca_us))
    if not len(nodes):
        raise InputError("no time for a burn lies between the limits on lead time; widen them")

    # Find burns that clear the encounter.
    aims_km = aim_points_km(encounter, targets)
    nodes = cheapest_nodes(encounter, path, nodes, aims_km, candidates)
    tried = candidates_at(encounter, path, nodes, aims_km)
    allowed = shortlist(tried, encounter, targets, limits, idle_node=nodes[0])

    # See what else they meet, and choose.
    paths = burned_paths(path, allowed.burns)
    request = replace(request, threshold_km=_reach_km(targets, aims_km))
    events = _screen_paths(objects, row, paths, path.window, request)
    risks = weigh(events, encounter, targets)
    table = _candidate_table(path, allowed, risks)
    order = rank(table.dv_m_s, risks, targets)
    best = order[0]
    if not risks.clear[best]:
        log.warning(
            "every burn leads into another event that misses the target, so the least risky is "
            "ranked first; in a crowded shell, try a smaller target miss or a target pc"
        )
    uncovered = _uncovered(objects, row, path.window, end_us)
    for line in _gaps_in_words(uncovered):
        log.warning(line)
    return Avoidance(event[0], table.take(order), paths[best], events.on_path(best), uncovered)
