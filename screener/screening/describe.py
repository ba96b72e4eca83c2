"""From a back end's bare events to the table that users get."""

from dataclasses import dataclass

import numpy as np

from screener.backends import compare
from screener.backends.protocol import EVENT, Backend, as_bytes
from screener.basics.native import native
from screener.basics.sorting import order_by
from screener.basics.table import Array, Table, pick_texts
from screener.basics.time import DAY_US, as_times
from screener.forecast.after_burns import recent_burns
from screener.objects.catalog import Catalog
from screener.objects.selection import NO_FLEET
from screener.risk.model import RiskModel
from screener.screening.chances import Chances
from screener.screening.kinds import kinds
from screener.screening.region import Region, where_columns
from screener.screening.sides import Sides
from screener.screening.volumes import Volume, passage_us
from screener.screening.window import Window


@dataclass(frozen=True)
class Batch:
    """One slab's events."""

    bare_events: Array  # all that the back end found
    rows_that_met: Array  # (n, 2): of those within the threshold or volume, be they left out later
    table: Table
    filtered: dict[str, int]  # how many each option took out


def _arranged(events: Array, order: Array, is_swapped: Array) -> Array:
    """The events in `order`. In those that `is_swapped` marks, the objects have changed places."""
    return np.asarray(native().arranged(as_bytes(events), order, is_swapped).view(EVENT))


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
    catalog: Catalog  # in order of number
    row_of_track: Array
    epoch_us_of_track: Array
    fills_a_gap: Array | None  # by track, if gaps are filled
    sides: Sides
    region: Region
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
        passes = self._passes(bare_events, backend)
        rows_that_met = passes.rows if passes.is_within.all() else passes.rows[passes.is_within]
        passes, filtered = self._wanted(passes)
        events = passes.event
        rows = passes.rows
        passages = {name: passes[name] for name in ("entry", "exit") if name in passes}

        states = np.ascontiguousarray(events["state"])
        table = self._table(events, rows, states)
        table = table.assign(
            **passages, kind=kinds(states, table.rel_speed_km_s, self.catalog, rows)
        )
        if self.risk:
            table = table.assign(**self.risk.origins(table, rows))
        if self.fills_a_gap is not None:
            table = table.assign(filled=np.asarray(table.filled_objects.any(axis=1)))
        if self.rule_of_track is not None:
            rules = self.rule_of_track[events["track"]]
            table = table.assign(forecast_1=rules[:, 0], forecast_2=rules[:, 1])
        if self.chances:
            table = table.assign(chance=passes.chance)
        if self.manoeuvres is not None:
            table = table.assign(**self._recent_burns(self.manoeuvres, events))
        table = table.assign(**where_columns(states, events["tca_us"]), **self._facts(rows))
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
        return pairs.take(~_ignored_pairs(rows, self.sides.is_primary, self.is_ignored))

    def _rows(self, events: Array) -> Array:
        """The rows (n, 2), laid out so that each of the two columns is contiguous."""
        return np.asarray(self.row_of_track.take(events["track"].T).T)

    def _facts(self, rows: Array) -> dict[str, Array]:
        types = pick_texts(self.catalog.object_type, rows.T)
        owners = pick_texts(self.catalog.owner, rows.T)
        return {"type_1": types[0], "type_2": types[1], "owner_1": owners[0], "owner_2": owners[1]}

    def _recent_burns(self, manoeuvres: Table, events: Array) -> dict[str, Array]:
        norad = self.catalog.norad[self._rows(events)]
        tca_us = np.broadcast_to(events["tca_us"][:, None], norad.shape)
        burned = recent_burns(manoeuvres, norad, tca_us, self.epoch_us_of_track[events["track"]])
        return {"manoeuvred_1": burned[:, 0], "manoeuvred_2": burned[:, 1]}

    def _in_order(self, events: Array) -> tuple[Array, Array]:
        """The events between the two sides and their rows, by time and then by number.

        Object 1 is the primary. If either could be, it has the lower number, and so the lower row.
        """
        first, second = self._rows(events).T
        is_swapped = second < first
        if not self.sides.is_all_against_all:
            fits = self.sides.are_opposed(first, second)
            fits_swapped = self.sides.are_opposed(second, first)
            is_swapped = np.where(fits == fits_swapped, is_swapped, fits_swapped)
            is_wanted = fits | fits_swapped
            if not is_wanted.all():
                return self._in_order(events[is_wanted])
        rows = np.where(is_swapped, [second, first], [first, second])
        order = order_by(np.ascontiguousarray(events["tca_us"]), *rows)
        return _arranged(events, order, is_swapped), rows.take(order, axis=1).T

    def _passes(self, bare_events: Array, backend: Backend) -> Table:
        """Each `event` in order, its `rows`, whether it `is_within` the threshold or volume, and
        what goes with that.
        """
        events, rows = self._in_order(bare_events)
        is_within = np.ones(len(events), bool)
        if self.threshold_km is not None:
            is_within = compare.miss_km(events) <= self.threshold_km
        passes = Table({"event": events, "rows": rows, "is_within": is_within})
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
            first, second = self.fleets[passes.rows].T
            same_fleet = (first == second) & (first != NO_FLEET)
            filtered["same fleet"] = int(same_fleet.sum())
            passes = passes.take(~same_fleet)
        if self.is_ignored is not None:
            ignored = _ignored_pairs(passes.rows, self.sides.is_primary, self.is_ignored)
            filtered["ignored"] = int(ignored.sum())
            passes = passes.take(~ignored)
        if self.region:
            is_there = self.region.holds(passes.event["state"], passes.event["tca_us"])
            filtered["elsewhere"] = int((~is_there).sum())
            passes = passes.take(is_there)
        return passes, filtered

    def _passages(
        self, volume: Volume, events: Array, in_sphere: Array, backend: Backend
    ) -> dict[str, Array]:
        """When events are in object 1's volume, or else in object 2's if it could be object 1."""
        entry_us = np.full(len(events), np.inf)
        exit_us = np.full(len(events), -np.inf)
        entry_us[in_sphere], exit_us[in_sphere] = passage_us(
            volume, backend, events[in_sphere], self.passages_within
        )
        first, second = self._rows(events).T
        second_try = in_sphere & np.isinf(entry_us) & self.sides.are_opposed(second, first)
        other_way_round = _arranged(events, np.flatnonzero(second_try), second_try)
        entry_us[second_try], exit_us[second_try] = passage_us(
            volume, backend, other_way_round, self.passages_within
        )
        return {
            "is_within": np.isfinite(entry_us),
            "entry": _times_if_finite(entry_us),
            "exit": _times_if_finite(exit_us),
        }

    def _table(self, events: Array, rows: Array, states: Array) -> Table:
        miss_km, speed_km_s, radial_km, in_track_km, cross_track_km = native().separations(states)
        age_days = (events["tca_us"] - self.epoch_us_of_track.take(events["track"].T)) / DAY_US
        norad_1, norad_2 = self.catalog.norad.take(rows.T)
        table = Table(
            {
                "norad_1": norad_1,
                "name_1": pick_texts(self.catalog.name, rows[:, 0]),
                "norad_2": norad_2,
                "name_2": pick_texts(self.catalog.name, rows[:, 1]),
                "tca": as_times(events["tca_us"]),
                "miss_km": miss_km,
                "rel_speed_km_s": speed_km_s,
                "radial_km": radial_km,
                "in_track_km": in_track_km,
                "cross_track_km": cross_track_km,
                "age_1_days": age_days[0],
                "age_2_days": age_days[1],
                "position_teme_km": states[..., :3],
                "velocity_teme_km_s": states[..., 3:],
            }
        )
        if self.fills_a_gap is not None:
            table = table.assign(filled_objects=self.fills_a_gap[events["track"]])
        if self.risk is None:
            return table
        return table.assign(**self.risk.columns(table, rows, states))
