"""What else each candidate's path meets, and which candidate is therefore best."""

from dataclasses import dataclass

import numpy as np

from screener.avoidance.encounter import SAME_PASS_US, Encounter
from screener.avoidance.targets import Targets
from screener.basics.table import Array, Table
from screener.basics.time import as_us

UNBURNED = 0  # the index of the candidate that does nothing

# A burn has made an event worse only if it has changed it by more than these.
_CLOSER_BY_KM = 0.01
_LIKELIER_BY_FACTOR = 1.1


@dataclass(frozen=True)
class PathEvents:
    """The events of all the candidates' paths, in one table. The object that burns is the first."""

    table: Table
    path_of_event: Array  # (events,): the index of a candidate
    path_count: int

    def on_path(self, path: int) -> Table:
        return self.table.take(self.path_of_event == path)

    def in_pass(self, other_norad: int, tca_us: int) -> Array:
        """A mask of the events, on any path, that are one pass of one object."""
        is_near_in_time = np.abs(as_us(self.table.tca) - tca_us) < SAME_PASS_US
        return np.asarray((self.table.norad_2 == other_norad) & is_near_in_time)


@dataclass(frozen=True, kw_only=True)
class Risks:
    """What remains on each path. Every array is (paths,)."""

    threat_count: Array  # see `_threats`
    closest_threat_km: Array  # infinite if there is none
    closest_other_km: Array  # of any event but the encounter; not-a-number if there is none
    closest_other_norad: Array  # 0 if there is none
    pc_total: Array

    @property
    def clear(self) -> Array:
        return np.asarray(self.threat_count == 0)


def _threats(events: PathEvents, is_encounter: Array, targets: Targets) -> Array:
    """A mask of the unsafe events that count against their paths.

    The encounter counts for as long as it is unsafe. Another pass does not count if the unburned
    path has it too and the burn has made it no worse.
    """
    table = events.table
    is_threat = targets.unsafe(table.miss_km, table.pc)
    there_anyway = table.take(is_threat & (events.path_of_event == UNBURNED) & ~is_encounter)
    for old in there_anyway:
        is_same_pass = events.in_pass(old["norad_2"], int(as_us(old["tca"])))
        no_closer = table.miss_km > old["miss_km"] - _CLOSER_BY_KM
        no_likelier = table.pc <= _LIKELIER_BY_FACTOR * old["pc"]
        is_threat[is_same_pass & no_closer & no_likelier] = False
    return is_threat


def _closest_on_each_path(events: PathEvents, among: Array) -> dict[int, int]:
    """The row of each path's closest event among those of a mask. A path with none is left out."""
    rows = np.flatnonzero(among)
    widest_first = rows[np.argsort(-events.table.miss_km[rows])]
    # Each later, closer event takes the place of its path's earlier one.
    paths = events.path_of_event[widest_first]
    return dict(zip(paths.tolist(), widest_first.tolist(), strict=True))


def weigh(events: PathEvents, encounter: Encounter, targets: Targets) -> Risks:
    """Sum up the events of each path."""
    table = events.table
    count = events.path_count
    is_encounter = events.in_pass(encounter.other_norad, encounter.tca_us)
    is_threat = _threats(events, is_encounter, targets)

    closest_threat_km = np.full(count, np.inf)
    for path, row in _closest_on_each_path(events, is_threat).items():
        closest_threat_km[path] = table.miss_km[row]

    closest_other_km = np.full(count, np.nan)
    closest_other_norad = np.zeros(count, np.int64)
    for path, row in _closest_on_each_path(events, ~is_encounter).items():
        closest_other_km[path] = table.miss_km[row]
        closest_other_norad[path] = table.norad_2[row]

    pc_total = np.bincount(events.path_of_event, weights=table.pc, minlength=count)
    return Risks(
        threat_count=np.bincount(events.path_of_event[is_threat], minlength=count),
        closest_threat_km=closest_threat_km,
        closest_other_km=closest_other_km,
        closest_other_norad=closest_other_norad,
        pc_total=pc_total.astype(float),  # with no events at all, it comes as integers
    )


def rank(dv_m_s: Array, risks: Risks, targets: Targets) -> Array:
    """The candidates' indices, best first: clear ones by size of burn, then the rest by danger.

    Danger is total pc if pc is a target, and otherwise the nearness of the closest threat.
    Doing nothing is left out unless it is clear, or the only candidate.
    """
    danger = -risks.closest_threat_km if targets.pc is None else risks.pc_total
    danger = np.where(risks.clear, -np.inf, danger)
    order = np.lexsort((dv_m_s, danger))  # by danger, and among equals by size
    if risks.clear[UNBURNED] or len(order) == 1:
        return order
    return np.asarray(order[order != UNBURNED])
