"""The objects of one run, with a path for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from screener.backends.jobs import SetLegs, element_job, with_legs
from screener.backends.protocol import Job
from screener.basics.sorting import rises
from screener.basics.table import Array, Table, texts
from screener.basics.time import HOUR_US
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.screening.history import History, rules_of

if TYPE_CHECKING:
    from screener.forecast.paths import Forecast

FIRST_VARIANT = 10**9  # beyond every catalog number
_LEGS_BESIDE_US = HOUR_US // 4  # a pass near a seam is judged from both sides


def _renumbered(groups: Array, groups_of_rows: Array) -> Array:
    """Name each group by the first row that has it, so that equal stay equal, and no others.

    A leg may have a group that no row has. Those of shared sets are negative, and stay. The rest
    move past the last row.
    """
    renumbered = np.where(groups < 0, groups, groups + len(groups_of_rows))
    known, first_rows = np.unique(groups_of_rows, return_index=True)
    is_known = np.isin(groups, known)
    renumbered[is_known] = first_rows[np.searchsorted(known, groups[is_known])]
    return renumbered


@dataclass(frozen=True)
class Objects:
    catalog: Catalog  # one row for each, in order of number: its set at the time of the run
    history: History  # it goes by catalog number, so `take` and `with_variants` leave it whole
    ephemerides: dict[int, Ephemeris]  # by row
    groups: Array  # the first row of each row's group; those of one make no events with each other
    set_legs: SetLegs | None = None  # with any ephemeris, they replace their rows' sets
    replaced_legs: SetLegs | None = None  # those of the rows with an ephemeris
    varied_norad: int | None = None  # of the object that has variants

    def with_real_numbers(self) -> Catalog:
        """The catalog, with variants under their object's number, by which its size is known."""
        if self.varied_norad is None:
            return self.catalog
        norad = self.catalog.norad
        return self.catalog.assign(norad=np.where(norad < FIRST_VARIANT, norad, self.varied_norad))

    @property
    def archive(self) -> Catalog:
        return self.history.archive

    @property
    def forecast(self) -> "Forecast | None":
        return self.history.forecast

    @property
    def sets_only(self) -> Catalog:
        """The rows that have no ephemeris."""
        return self.catalog.take(np.delete(np.arange(len(self.catalog)), list(self.ephemerides)))

    def set_at(self, row: int, time_us: int) -> Catalog:
        """The one element set that stands for an object at a time."""
        if self.set_legs is None or row in self.ephemerides:
            return self.catalog.take([row])
        return self.set_legs.sets.take(self.set_legs.at(np.array([row]), time_us))

    def rows_of(self, norad: Array) -> Array:
        return np.searchsorted(self.catalog.norad, norad)

    def pair_rows(self, events: Table) -> Array:
        """The rows (n, 2) of the events' objects."""
        return self.rows_of(np.stack([events.norad_1, events.norad_2], axis=1))

    def named(self, rows: Array, **columns: Array) -> Table:
        """A table that opens with the number and name of some rows."""
        return Table({"norad": self.catalog.norad[rows], "name": self.catalog.name[rows]} | columns)

    def take(self, rows: Array) -> Self:
        """Only some rows, which must be given in rising order."""
        ephemerides = {
            new: self.ephemerides[old]
            for new, old in enumerate(rows.tolist())
            if old in self.ephemerides
        }
        kept_groups = self.groups[rows]

        def legs_of_rows(legs: SetLegs) -> SetLegs:
            kept = legs.of_rows(rows)
            return replace(kept, groups=_renumbered(kept.groups, kept_groups))

        return replace(
            self,
            catalog=self.catalog.take(rows),
            ephemerides=ephemerides,
            groups=_renumbered(kept_groups, kept_groups),
            set_legs=self.set_legs and legs_of_rows(self.set_legs),
            replaced_legs=self.replaced_legs and legs_of_rows(self.replaced_legs),
        )

    def with_variants(self, row: int, paths: Sequence[Ephemeris]) -> Self:
        """Add other paths that one object might take, numbered from FIRST_VARIANT.

        They join its group, so they meet neither each other nor the object itself.
        """
        count = len(self.catalog)
        rows = np.concatenate([np.arange(count), np.full(len(paths), row)])
        numbers = np.concatenate([self.catalog.norad, FIRST_VARIANT + np.arange(len(paths))])
        legs = self.set_legs
        if legs is not None:
            is_own = np.isin(legs.groups, legs.groups[legs.rows == row])
            legs = replace(legs, groups=np.where(is_own, self.groups[row], legs.groups))
        return replace(
            self,
            set_legs=legs,
            catalog=self.catalog.take(rows).assign(norad=numbers),
            ephemerides=self.ephemerides | dict(enumerate(paths, count)),
            varied_norad=int(self.catalog.norad[row]),
            groups=self.groups[rows],
        )

    def manoeuvres(self) -> Table | None:
        """The burns that the archive shows, if it is long enough to show any."""
        if rises(self.archive.norad):  # one set each
            return None
        from screener.forecast.manoeuvres import find_manoeuvres, telling_sets

        if not len(telling_sets(self.archive)):
            return None
        return self.forecast.manoeuvres if self.forecast else find_manoeuvres(self.archive)

    def rule_of_tracks(self, tracks: Array) -> Array | None:
        """With a forecast, what gave each TRACK its path."""
        if self.forecast is None:
            return None
        rules = texts(["ephemeris"]).repeat(len(tracks))
        is_a_set = tracks["pieces"] == 0
        sets = tracks[is_a_set]
        norad = self.catalog.norad[sets["row"]]
        rules[is_a_set] = rules_of(self.forecast, norad, sets["epoch_us"], sets["leg_begin_us"])
        return rules

    def job(
        self, begin_us: int, end_us: int, threshold_km: float = 0.0, primary: Array | None = None
    ) -> tuple[Job, Array]:
        """The job for a back end, and the row of each of its tracks. `primary` masks rows."""
        job = element_job(self.catalog, begin_us, end_us, threshold_km)
        job.tracks["group"] = self.groups
        if primary is not None:
            job = replace(job, primary=primary)
        if self.ephemerides or self.set_legs:
            span_us = (begin_us - _LEGS_BESIDE_US, end_us + _LEGS_BESIDE_US)
            job = with_legs(job, self.ephemerides, self.set_legs and self.set_legs.around(*span_us))
        return job, job.tracks["row"].copy()
