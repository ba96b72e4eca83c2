"""From a situation to a plan: find burns, screen their paths, and recommend one, or none."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.avoidance.advice import advise
from screener.avoidance.candidates import Candidates, candidates_at, cheapest_nodes, shortlist
from screener.avoidance.encounter import quarter_orbit_us
from screener.avoidance.passes import screen_paths
from screener.avoidance.paths import UnburnedPath, burned_paths, states_of_row, unburned_path
from screener.avoidance.ranking import UNBURNED, Risks, rank, weigh
from screener.avoidance.situation import Situation, gaps_in_words
from screener.avoidance.slow import drift_of, slow_candidates
from screener.avoidance.targets import Limits, Targets, aim_points_km
from screener.basics.display import Shown
from screener.basics.errors import InputError, ScreenerError, check_range
from screener.basics.frames import length
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import DAY_US, HOUR_US, as_times, iso, now_us
from screener.basics.words import printable
from screener.objects.ephemeris import Ephemeris
from screener.screening.account import unfilled_gaps
from screener.screening.request import DEFAULT_THRESHOLD_KM
from screener.screening.window import Window

log = logging.getLogger("screener")


@dataclass(frozen=True, repr=False)
class Avoidance(Shown):
    """A plan. `candidates` is ranked, and its first row is the choice; it may be a burn of zero.

    `ephemeris` is the chosen path, and `events` is what remains on it. `uncovered` lists the spans
    in which, for lack of an ephemeris, an object was not screened against the burns.
    """

    encounter: dict[str, Any]
    candidates: Table
    ephemeris: Ephemeris
    events: Table
    uncovered: Table  # norad, name, start, end, reason
    recommendation: str
    reason: str
    has_catalog: bool  # if not, the paths were screened against ephemerides and the message alone

    def _preview(self) -> tuple[list[str], Table]:
        return [self.recommendation, f"reason: {self.reason}"], self.candidates


@dataclass(frozen=True)
class Search:
    """Which burns are tried, and for how long after the encounter their paths are screened."""

    limits: Limits
    days: float
    candidates: int

    def __post_init__(self) -> None:
        check_range("days", self.days, 0.02, 30)
        check_range("candidates", self.candidates, 4, 5000)

    def span(self, tca_us: int) -> Window:
        """From the earliest burn to the end of the screening."""
        earliest_us = self.limits.earliest_burn_us(tca_us, now_us())
        return Window(earliest_us, tca_us + round(self.days * DAY_US))


def _uncovered(situation: Situation, checked: Window, end_us: int) -> Table:
    """What is left of the wanted span after the burning object's path ends, and others' gaps."""
    gaps = unfilled_gaps(situation.objects, checked)
    if checked.end_us >= end_us:
        return gaps
    rest = situation.objects.named(
        np.array([situation.row]),
        start=as_times([checked.end_us]),
        end=as_times([end_us]),
        reason=texts(["its path breaks off, and no burn can be followed beyond that"]),
    )
    return concatenate([rest, gaps])


def _reach_km(targets: Targets, aims_km: Array) -> float:
    """How widely to screen the paths, so that an unsafe event like the encounter is seen."""
    if targets.pc is None:
        return max(DEFAULT_THRESHOLD_KM, targets.miss_km)
    return max(DEFAULT_THRESHOLD_KM, float(length(aims_km).max()))


def _nodes_for_burns(
    situation: Situation, path: UnburnedPath, span: Window, limits: Limits
) -> Array:
    """Even in a study of the past, no burn comes before the warning that it answers."""
    tca_us = situation.encounter.tca_us
    earliest_us = span.start_us
    if situation.known_us is not None and situation.known_us < tca_us:
        earliest_us = max(earliest_us, situation.known_us)
    nodes = path.nodes_for_burns(earliest_us, limits.latest_burn_us(tca_us))
    if not len(nodes):
        raise InputError(
            f"no time for a burn lies between {iso(earliest_us)}, the earliest that is possible, "
            f"and {limits.min_lead_hours:g} h before the TCA of {iso(tca_us)}; "
            "lower --min-lead-hours, or raise --max-lead-hours"
        )
    return nodes


def _tried(
    situation: Situation, path: UnburnedPath, nodes: Array, aims_km: Array, count: int
) -> Candidates:
    encounter = situation.encounter
    if not encounter.is_slow:
        cheapest = cheapest_nodes(encounter, path, nodes, aims_km, count)
        return candidates_at(encounter, path, cheapest, aims_km)
    other = states_of_row(situation.objects, situation.other_row, encounter.tca_us, path.times_us)
    drift = drift_of(path, other, orbit_us=4 * quarter_orbit_us(encounter.own_state_teme))
    return slow_candidates(path, drift, nodes, float(length(aims_km).max()), count)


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
            "miss_km": risks.miss_km,
            "clear": risks.clear,
            "new_threats": risks.threat_count,
            "closest_other_km": risks.closest_other_km,
            "closest_other_norad": risks.closest_other_norad,
            "pc_total": risks.pc_total,
            "pc": risks.pc,
            "tca": risks.tca,
            "pc_total_unburned": np.full(len(burns), risks.pc_total[UNBURNED]),
        }
    )


def _out_of_reach(tried: Candidates, limits: Limits) -> ScreenerError:
    sizes_m_s = tried.burns.size_km_s * 1e3
    too_large_m_s = sizes_m_s[sizes_m_s > limits.max_dv_m_s]
    least = f" (the least is {too_large_m_s.min():.3f} m/s)" if len(too_large_m_s) else ""
    return ScreenerError(
        f"no burn within the limits reaches the target{least}; "
        "allow more size or lead time, or more candidates"
    )


def _craft_in_words(situation: Situation) -> str:
    catalog = situation.objects.catalog
    name = printable(catalog.name[situation.row])
    norad = catalog.norad[situation.row]
    return f"{name} ({norad})" if name else str(norad)


def plan(situation: Situation, targets: Targets, search: Search) -> Avoidance:
    encounter = situation.encounter
    span = search.span(encounter.tca_us)
    path = unburned_path(situation.objects, situation.row, encounter.tca_us, span)
    nodes = _nodes_for_burns(situation, path, span, search.limits)

    aims_km = aim_points_km(encounter, targets)
    tried = _tried(situation, path, nodes, aims_km, search.candidates)
    allowed = shortlist(tried, encounter, search.limits, idle_node=nodes[0])

    paths = burned_paths(path, allowed.burns)
    reach_km = _reach_km(targets, aims_km)
    events = screen_paths(
        situation,
        paths,
        path.times_us[allowed.burns.nodes],
        path.window,
        targets,
        reach_km=reach_km,
        widest_km=float(allowed.miss_km.max()),
    )
    risks = weigh(events, targets, reach_km)
    if not risks.meets_targets.any():
        raise _out_of_reach(tried, search.limits)

    table = _candidate_table(path, allowed, risks)
    order = rank(table.dv_m_s, risks)
    ranked = table.take(order)
    remaining = events.on_path(order[0])
    uncovered = _uncovered(situation, path.window, span.end_us)
    for line in gaps_in_words(uncovered):
        log.warning(line)
    recommendation, reason = advise(ranked, targets, encounter.pc, _craft_in_words(situation))
    if situation.caveat:
        reason += f". {situation.caveat}"
    if encounter.tca_us < now_us():
        reason += ". The event is past, so this is a replay"
    return Avoidance(
        encounter=situation.event,
        candidates=ranked,
        ephemeris=paths[order[0]],
        events=remaining.take(remaining.miss_km <= reach_km),
        uncovered=uncovered,
        recommendation=recommendation,
        reason=reason,
        has_catalog=situation.has_catalog,
    )
