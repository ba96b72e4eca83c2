"""The objects of one run: a set or an ephemeris for each, and what became of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from screener.backends.jobs import element_job, with_ephemerides
from screener.backends.protocol import Job
from screener.basics.errors import InputError
from screener.basics.kepler import elements_of
from screener.basics.status import STATUS_NAMES
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import as_times
from screener.objects.catalog import Catalog, choose_sets, colocation_groups
from screener.objects.ephemeris import Ephemeris


@dataclass(frozen=True)
class Objects:
    catalog: Catalog  # one row for each
    superseded: Catalog
    ephemerides: dict[int, Ephemeris]  # by row
    groups: Array

    def job(
        self, begin_us: int, end_us: int, threshold_km: float, primary: Array | None
    ) -> tuple[Job, Array]:
        """The job, and the row of each of its tracks."""
        job = element_job(self.catalog, begin_us, end_us, threshold_km)
        job.tracks["group"] = self.groups
        job = job if primary is None else replace(job, primary=primary)
        return (
            with_ephemerides(job, self.ephemerides)
            if self.ephemerides
            else (job, np.arange(len(self.catalog)))
        )

    def named(self, rows: Array, **columns: Array) -> Table:
        return Table({"norad": self.catalog.norad[rows], "name": self.catalog.name[rows]} | columns)

    def colocated(self) -> Table:
        rows = np.flatnonzero(np.bincount(self.groups, minlength=1)[self.groups] > 1)
        rows = rows[np.argsort(self.groups[rows], kind="stable")]
        return self.named(rows, group=self.catalog.norad[self.groups[rows]])

    def retired(
        self, job: Job, row_of_track: Array, lives: Array, start_us: int, end_us: int
    ) -> Table:
        """Element sets that fail before the window's end, or, counting back from their epoch, after its start."""
        ends, begins = lives["end_us"] < end_us, lives["begin_us"] > start_us
        tracks = np.flatnonzero((ends | begins) & (job.tracks["pieces"] == 0))
        lives, ends = lives[tracks], ends[tracks]
        reason = texts(STATUS_NAMES)[np.where(ends, lives["end_status"], lives["begin_status"])]
        time = as_times(np.where(ends, lives["end_us"], lives["begin_us"]))
        return self.named(
            row_of_track[tracks],
            time=time,
            reason=np.where(ends, reason, reason + " before this time"),
        )

    def uncovered(self, start_us: int, end_us: int) -> Table:
        """The parts of the window that an ephemeris leaves out."""
        gaps = []
        for row, ephemeris in self.ephemerides.items():
            edges = [
                start_us,
                *(t for s in ephemeris._segments for t in (s.begin_us, s.end_us)),
                end_us,
            ]
            spans = np.clip(edges, start_us, end_us).reshape(-1, 2)
            gaps += [(row, first, last) for first, last in spans if first < last]
        rows, first_us, last_us = np.array(gaps, np.int64).reshape(-1, 3).T
        return self.named(rows, start=as_times(first_us), end=as_times(last_us))


def _number_of(ephemeris: Ephemeris, catalog: Catalog) -> int:
    if ephemeris.norad is not None:
        return ephemeris.norad
    for column, wanted in (
        (catalog.designator, ephemeris.designator),
        (catalog.name, ephemeris.name),
    ):
        if wanted and len(rows := np.flatnonzero(column == wanted)) == 1:
            return int(catalog.norad[rows[0]])
    raise InputError(
        f"{ephemeris.source}: cannot tell which object this is; give its catalog number as FILE=NORAD"
    )


def _joined(parts: list[Ephemeris]) -> Ephemeris:
    if len(parts) == 1:
        return parts[0]
    segments = [segment for part in parts for segment in part._segments]
    return Ephemeris._of_segments(segments, ", ".join(part.source for part in parts), parts[0].name)


def gather(catalog: Catalog, time_us: int, ephemerides: Sequence[Ephemeris] = ()) -> Objects:
    chosen, superseded = map(catalog.take, choose_sets(catalog, time_us))
    if not ephemerides:
        return Objects(chosen, superseded, {}, colocation_groups(chosen))

    parts: dict[int, list[Ephemeris]] = {}
    for ephemeris in ephemerides:
        parts.setdefault(_number_of(ephemeris, chosen), []).append(ephemeris)
    joined = {norad: _joined(parts[norad]) for norad in sorted(parts)}
    firsts = [ephemeris._segments[0] for ephemeris in joined.values()]
    # Osculating elements give an object that the catalog lacks its orbit class.
    stand_ins = Catalog(
        {"norad": list(joined), "name": texts([ephemeris.name for ephemeris in joined.values()])}
        | {"epoch": as_times([segment.times_us[0] for segment in firsts])}
        | elements_of(np.array([segment.states[0] for segment in firsts]))
    )
    merged = Catalog(
        concatenate([chosen, stand_ins.take(~np.isin(stand_ins.norad, chosen.norad))]).to_dict()
    )
    merged = merged.take(np.argsort(merged.norad))
    rows, groups = np.searchsorted(merged.norad, stand_ins.norad), colocation_groups(merged)
    # A station's ephemeris stays docked to its visitors' sets, but two different ephemerides must meet.
    leader: dict[int, Array] = {}
    for row, segment in zip(rows.tolist(), firsts, strict=True):
        if not np.array_equal(leader.setdefault(groups[row], segment.states), segment.states):
            groups[row] = row
    merged.epoch[rows] = stand_ins.epoch
    return Objects(
        merged, superseded, dict(zip(rows.tolist(), joined.values(), strict=True)), groups
    )
