"""What each candidate's path meets, and which candidate is therefore best."""

from dataclasses import dataclass

import numpy as np

from screener.avoidance.encounter import SAME_PASS_US
from screener.avoidance.targets import Targets
from screener.basics.table import Array, Table
from screener.basics.time import as_us

UNBURNED = 0  # the index of the candidate that does nothing

# A burn has made an event worse only if it has changed it by more than these.
_CLOSER_BY_KM = 0.01
_LIKELIER_BY_FACTOR = 1.1
_NEGLIGIBLE_PC = 1e-9  # a hundredth of what the field starts to watch
_NEAR_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class PathEvents:
    """The events of all the candidates' paths, in one table. The object that burns is the first."""

    table: Table
    path_of_event: Array  # (events,): the index of a candidate
    path_count: int
    is_encounter: Array  # (events,): whether it is what the burn has made of the encounter

    def on_path(self, path: int) -> Table:
        return self.table.take(self.path_of_event == path)

    def in_pass(self, other_norad: int, tca_us: int) -> Array:
        """A mask of the events, on any path, that are one pass of one object."""
        is_near_in_time = np.abs(as_us(self.table.tca) - tca_us) < SAME_PASS_US
        return np.asarray((self.table.norad_2 == other_norad) & is_near_in_time)

    def closest_on_each_path(self, among: Array) -> tuple[Array, Array]:
        """The paths that have an event in a mask, and the row of the closest such on each."""
        rows = np.flatnonzero(among)
        closest_first = rows[np.argsort(self.table.miss_km[rows])]
        paths, places = np.unique(self.path_of_event[closest_first], return_index=True)
        return paths, closest_first[places]

    def sum_on_each_path(self, among: Array, values: Array | None = None) -> Array:
        """Of the values of the events in a mask; with no values, their count."""
        weights = None if values is None else values[among]
        return np.bincount(self.path_of_event[among], weights, minlength=self.path_count)


@dataclass(frozen=True, kw_only=True)
class Risks:
    """What remains on each path. Every array is (paths,)."""

    miss_km: Array  # of the encounter; not-a-number if the path has no such pass
    tca: Array
    pc: Array  # the encounter's highest
    meets_targets: Array  # whether the encounter does
    threat_count: Array  # see `_threats`
    closest_other_km: Array  # of any event but the encounter; not-a-number if there is none
    closest_other_norad: Array  # 0 if there is none
    pc_total: Array

    @property
    def clear(self) -> Array:
        return np.asarray(self.threat_count == 0)


def _threats(events: PathEvents, targets: Targets) -> Array:
    """A mask of the unsafe events that count against their paths.

    The encounter counts for as long as it is unsafe. Another pass does not count if the unburned
    path has it too and the burn has made it no worse.
    """
    table = events.table
    is_threat = targets.unsafe(table.miss_km, table.pc)
    is_unburned = events.path_of_event == UNBURNED
    for old in table.take(is_threat & is_unburned & ~events.is_encounter):
        is_same_pass = events.in_pass(old["norad_2"], int(as_us(old["tca"])))
        no_closer = table.miss_km > old["miss_km"] - _CLOSER_BY_KM
        no_likelier = table.pc <= _LIKELIER_BY_FACTOR * old["pc"]
        is_threat[is_same_pass & no_closer & no_likelier & ~events.is_encounter] = False
    return is_threat


def weigh(events: PathEvents, targets: Targets, reach_km: float) -> Risks:
    """Sum up each path: the encounter however wide it has become, and the rest within a reach."""
    table = events.table
    count = events.path_count

    miss_km = np.full(count, np.nan)
    tca = np.full(count, np.datetime64("NaT", "us"))
    paths, rows = events.closest_on_each_path(events.is_encounter)
    miss_km[paths] = table.miss_km[rows]
    tca[paths] = table.tca[rows]
    pc = np.zeros(count)
    np.maximum.at(pc, events.path_of_event[events.is_encounter], table.pc[events.is_encounter])

    closest_other_km = np.full(count, np.nan)
    closest_other_norad = np.zeros(count, np.int64)
    paths, rows = events.closest_on_each_path(~events.is_encounter)
    closest_other_km[paths] = table.miss_km[rows]
    closest_other_norad[paths] = table.norad_2[rows]

    counts_in_total = events.is_encounter | (table.miss_km <= reach_km)
    return Risks(
        miss_km=miss_km,
        tca=tca,
        pc=pc,
        meets_targets=~np.isnan(miss_km) & ~targets.unsafe(miss_km, pc),
        threat_count=events.sum_on_each_path(_threats(events, targets)),
        closest_other_km=closest_other_km,
        closest_other_norad=closest_other_norad,
        pc_total=events.sum_on_each_path(counts_in_total, table.pc).astype(float),
    )


def rank(dv_m_s: Array, risks: Risks) -> Array:
    """The indices of the candidates that meet the targets, best first.

    1. By size, those that are clear and leave no more risk than not burning does.
    2. By size, those that lower the risk, to about the least that any does.
    3. The rest, by their risk.

    With none of the first two kinds, not burning leads, though it does not meet the targets.
    """
    meets = risks.meets_targets
    total = risks.pc_total
    unburned = total[UNBURNED]
    is_harmless = meets & risks.clear & (total <= unburned + _NEGLIGIBLE_PC)
    # A large risk that no burn changes must not make the rest look alike.
    least = total[meets].min()
    slack = _NEAR_LEAST_SHARE * min(least, unburned - least)
    is_near_least = meets & (total < unburned) & (total <= least + slack)

    kind = np.select([is_harmless, is_near_least], [1, 2], 3)
    order = np.lexsort((dv_m_s, np.where(kind == 3, total, 0), kind))
    order = order[meets[order]]
    if is_harmless.any() or is_near_least.any():
        return np.asarray(order)
    return np.append(UNBURNED, order)
