"""From a back end's bare events to the table that users get."""

from dataclasses import dataclass

import numpy as np

from screener.backends.compare import miss_km
from screener.backends.protocol import Backend
from screener.basics.frames import apply, length, rtn_axes
from screener.basics.table import Array, Table
from screener.basics.time import DAY_US, as_times
from screener.forecast.after_burns import recent_burns
from screener.objects.catalog import Catalog
from screener.objects.selection import NO_FLEET
from screener.risk.model import RiskModel
from screener.screening.chances import Chances
from screener.screening.kinds import kinds
from screener.screening.volumes import Volume, passage_us
from screener.screening.window import Window


@dataclass(frozen=True)
class Batch:
    """One slab's events."""

    bare_events: Array  # all that the back end found
    rows_that_met: Array  # (n, 2): of those within the threshold or volume, be they left out later
    table: Table
    filtered: dict[str, int]  # how many each option took out


def _swapped(events: Array, which: Array) -> Array:
    """A copy, in which the two objects of some events have changed places."""
    events = events.copy()
    events["track"][which] = events["track"][which, ::-1]
    events["state"][which] = events["state"][which, ::-1]
    return events


def _times_if_finite(times_us: Array) -> Array:
    is_finite = np.isfinite(times_us)
    times = as_times(np.where(is_finite, times_us, 0))
    times[~is_finite] = np.datetime64("NaT")
    return times


def _ignored_pairs(rows: Array, is_primary: Array, is_ignored: Array) -> Array:
    """Which pairs of rows (n, 2) hold a primary whose partner is ignored.

    So a pattern that happens to match a named primary does not silence it against everything.
    """
    return np.asarray((is_primary[rows] & is_ignored[rows[:, ::-1]]).any(axis=1))


@dataclass(frozen=True, kw_only=True)
class Describer:
    catalog: Catalog
    row_of_track: Array
    epoch_us_of_track: Array
    fills_a_gap: Array | None  # by track, if gaps are filled
    is_primary: Array  # by row
    risk: RiskModel | None
    volume: Volume | None
    fleets: Array | None  # by row, if a fleet's own pairs are to be left out
    is_ignored: Array | None  # by row
    min_pc: float | None
    rule_of_track: Array | None = None  # with a forecast
    chances: Chances | None = None
    min_chance: float | None = None
    threshold_km: float | None = None  # if the search reaches beyond it
    manoeuvres: Table | None = None  # with an archive
    passages_within: Window | None = None  # if only whether they happen there matters

    def describe(self, bare_events: Array, backend: Backend) -> Batch:
        passes = self._passes(self._primary_first(bare_events), backend)
        rows_that_met = self._rows(passes.event[passes.is_within])
        passes, filtered = self._wanted(passes)
        norad_1, norad_2 = self.catalog.norad[self._rows(passes.event)].T
        passes = passes.take(np.lexsort((norad_2, norad_1, passes.event["tca_us"])))
        events = passes.event
        passages = {name: passes[name] for name in ("entry", "exit") if name in passes}

        kind = kinds(events["state"], self.catalog, self._rows(events))
        table = self._table(events).assign(**passages, kind=kind)
        if self.risk:
            table = table.assign(**self.risk.origins(table, self._rows(events)))
        if self.fills_a_gap is not None:
            table = table.assign(filled=np.asarray(table.filled_objects.any(axis=1)))
        if self.rule_of_track is not None:
            rules = self.rule_of_track[events["track"]]
            table = table.assign(forecast_1=rules[:, 0], forecast_2=rules[:, 1])
        if self.chances:
            table = table.assign(chance=passes.chance)
        if self.manoeuvres is not None:
            table = table.assign(**self._recent_burns(self.manoeuvres, events))
        if self.min_pc is not None:
            unlikely = table.pc < self.min_pc
            filtered["below min_pc"] = int(unlikely.sum())
            table = table.take(~unlikely)
        return Batch(bare_events, rows_that_met, table, filtered)

    def without_ignored(self, pairs: Table) -> Table:
        """A table of `norad_1` and `norad_2`, less the pairs that the user left out."""
        if self.is_ignored is None:
            return pairs
        rows = np.searchsorted(self.catalog.norad, np.stack([pairs.norad_1, pairs.norad_2], axis=1))
        return pairs.take(~_ignored_pairs(rows, self.is_primary, self.is_ignored))

    def _rows(self, events: Array) -> Array:
        return np.asarray(self.row_of_track[events["track"]])

    def _recent_burns(self, manoeuvres: Table, events: Array) -> dict[str, Array]:
        norad = self.catalog.norad[self._rows(events)]
        tca_us = np.broadcast_to(events["tca_us"][:, None], norad.shape)
        burned = recent_burns(manoeuvres, norad, tca_us, self.epoch_us_of_track[events["track"]])
        return {"manoeuvred_1": burned[:, 0], "manoeuvred_2": burned[:, 1]}

    def _primary_first(self, events: Array) -> Array:
        """Object 1 is the primary, else the lower number."""
        first, second = self._rows(events).T
        only_second_is_primary = self.is_primary[second] & ~self.is_primary[first]
        of_equal_rank = self.is_primary[second] == self.is_primary[first]
        second_is_lower = self.catalog.norad[second] < self.catalog.norad[first]
        return _swapped(events, only_second_is_primary | (of_equal_rank & second_is_lower))

    def _passes(self, events: Array, backend: Backend) -> Table:
        """Each `event`, whether it `is_within` the threshold or volume, and what goes with that."""
        is_within = np.ones(len(events), bool)
        if self.threshold_km is not None:
            is_within = miss_km(events) <= self.threshold_km
        passes = Table({"event": events, "is_within": is_within})
        if self.volume:
            passes = passes.assign(**self._passages(self.volume, events, is_within, backend))
        if self.min_chance is None and not passes.is_within.all():
            passes = passes.take(passes.is_within)
        if self.chances:
            passes = passes.assign(chance=self.chances.of(passes.event))
        return passes

    def _wanted(self, passes: Table) -> tuple[Table, dict[str, int]]:
        """The passes that the options leave, and how many events each took out."""
        filtered = {}
        if self.min_chance is not None:
            unlikely = passes.chance < self.min_chance
            filtered["below min_chance"] = int((unlikely & passes.is_within).sum())
            passes = passes.take(~unlikely)
        if self.fleets is not None:
            first, second = self.fleets[self._rows(passes.event)].T
            same_fleet = (first == second) & (first != NO_FLEET)
            filtered["same fleet"] = int(same_fleet.sum())
            passes = passes.take(~same_fleet)
        if self.is_ignored is not None:
            ignored = _ignored_pairs(self._rows(passes.event), self.is_primary, self.is_ignored)
            filtered["ignored"] = int(ignored.sum())
            passes = passes.take(~ignored)
        return passes, filtered

    def _passages(
        self, volume: Volume, events: Array, in_sphere: Array, backend: Backend
    ) -> dict[str, Array]:
        """When events are in object 1's volume, or else in object 2's if it is a primary too."""
        entry_us = np.full(len(events), np.inf)
        exit_us = np.full(len(events), -np.inf)
        entry_us[in_sphere], exit_us[in_sphere] = passage_us(
            volume, backend, events[in_sphere], self.passages_within
        )
        second_try = in_sphere & np.isinf(entry_us) & self.is_primary[self._rows(events)[:, 1]]
        other_way_round = _swapped(events, second_try)[second_try]
        entry_us[second_try], exit_us[second_try] = passage_us(
            volume, backend, other_way_round, self.passages_within
        )
        return {
            "is_within": np.isfinite(entry_us),
            "entry": _times_if_finite(entry_us),
            "exit": _times_if_finite(exit_us),
        }

    def _table(self, events: Array) -> Table:
        rows = self._rows(events)
        states = np.ascontiguousarray(events["state"])
        relative = states[:, 1] - states[:, 0]
        axes = rtn_axes(states)
        offset_rtn_km = apply(axes[:, 0], relative[:, :3])
        age_days = (events["tca_us"][:, None] - self.epoch_us_of_track[events["track"]]) / DAY_US
        table = Table(
            {
                "norad_1": self.catalog.norad[rows[:, 0]],
                "name_1": self.catalog.name[rows[:, 0]],
                "norad_2": self.catalog.norad[rows[:, 1]],
                "name_2": self.catalog.name[rows[:, 1]],
                "tca": as_times(events["tca_us"]),
                "miss_km": length(relative[:, :3]),
                "rel_speed_km_s": length(relative[:, 3:]),
                "radial_km": offset_rtn_km[:, 0],
                "in_track_km": offset_rtn_km[:, 1],
                "cross_track_km": offset_rtn_km[:, 2],
                "age_1_days": age_days[:, 0],
                "age_2_days": age_days[:, 1],
                "position_teme_km": states[..., :3],
                "velocity_teme_km_s": states[..., 3:],
            }
        )
        if self.fills_a_gap is not None:
            table = table.assign(filled_objects=self.fills_a_gap[events["track"]])
        if self.risk is None:
            return table
        return table.assign(**self.risk.columns(table, rows, states, axes))
