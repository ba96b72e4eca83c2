"""From a back end's bare events to the table that users get."""

from dataclasses import dataclass

import numpy as np

from screener.backends.protocol import Backend
from screener.basics.frames import apply, length, rtn_axes
from screener.basics.table import Array, Table
from screener.basics.time import DAY_US, as_times, as_us
from screener.objects.catalog import Catalog
from screener.risk.model import RiskModel
from screener.screening.volumes import Volume, passage_us


@dataclass(frozen=True)
class Describer:
    catalog: Catalog
    row_of_track: Array
    primary: Array  # by row
    risk: RiskModel | None
    volume: Volume | None = None
    fleets: Array | None = None
    min_pc: float | None = None

    def _passages(self, events: Array, backend: Backend) -> tuple[Array, dict[str, Array]]:
        """The events that enter object 1's volume, or object 2's if it is a primary too."""
        assert self.volume
        tracks, tca_us, states = events["track"], events["tca_us"], events["state"]
        entry_us, exit_us = passage_us(self.volume, backend, tracks, tca_us, states)
        again = np.isinf(entry_us) & self.primary[self.row_of_track[tracks[:, 1]]]
        swapped = tracks[again, ::-1], tca_us[again], states[again, ::-1]
        entry_us[again], exit_us[again] = passage_us(self.volume, backend, *swapped)
        inside = np.isfinite(entry_us)
        return events[inside], {
            "entry": as_times(entry_us[inside]),
            "exit": as_times(exit_us[inside]),
        }

    def _ordered(self, events: Array) -> Array:
        """Object 1 is the primary, else the lower number. Events go by TCA, then by pair."""
        rows = self.row_of_track[events["track"]]
        rank = self.catalog.norad[rows] - self.primary[rows] * 2**40
        swap = rank[:, 0] > rank[:, 1]
        events = events.copy()
        events["track"][swap], events["state"][swap] = (
            events["track"][swap, ::-1],
            events["state"][swap, ::-1],
        )
        norad = self.catalog.norad[self.row_of_track[events["track"]]]
        return events[np.lexsort((norad[:, 1], norad[:, 0], events["tca_us"]))]

    def table(self, events: Array, backend: Backend) -> tuple[Table, dict[str, int]]:
        """The table, and how many events each filter took out."""
        filtered, passages, catalog = {}, dict[str, Array](), self.catalog
        if self.fleets is not None:
            first, second = self.fleets[self.row_of_track[events["track"]]].T
            same = (first == second) & (first >= 0)
            events, filtered["same fleet"] = events[~same], int(same.sum())
        events = self._ordered(events)
        if self.volume:
            events, passages = self._passages(events, backend)

        rows, states = self.row_of_track[events["track"]], np.ascontiguousarray(events["state"])
        relative, axes = states[:, 1] - states[:, 0], rtn_axes(states)
        components_km = apply(axes[:, 0], relative[:, :3])
        age_days = (events["tca_us"][:, None] - as_us(catalog.epoch)[rows]) / DAY_US
        table = Table(
            {
                f"{name}_{side + 1}": catalog[name][rows[:, side]]
                for side in (0, 1)
                for name in ("norad", "name")
            }
            | {
                "tca": as_times(events["tca_us"]),
                "miss_km": length(relative[:, :3]),
                "rel_speed_km_s": length(relative[:, 3:]),
                "radial_km": components_km[:, 0],
                "in_track_km": components_km[:, 1],
                "cross_track_km": components_km[:, 2],
                "age_1_days": age_days[:, 0],
                "age_2_days": age_days[:, 1],
                "position_teme_km": states[..., :3],
                "velocity_teme_km_s": states[..., 3:],
                "_rows": rows,
            }
        )
        table = table.assign(
            **(self.risk.columns(table, rows, states, axes) if self.risk else {}), **passages
        )
        if self.min_pc is not None:
            unlikely = table.pc < self.min_pc
            table, filtered["below min_pc"] = table.take(~unlikely), int(unlikely.sum())
        return table, filtered
