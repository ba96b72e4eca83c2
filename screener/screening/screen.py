"""`screener.screen`: every close approach in a window."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from screener.backends.choose import open_backend
from screener.backends.protocol import Backend, Job
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table, concatenate
from screener.basics.time import TimeLike, iso
from screener.formats.elements.satcat import read_radii
from screener.formats.tables.who import Who, select
from screener.formats.text.documents import PathLike
from screener.objects.catalog import STALE_DAYS, age_days, fleets, require_satcat
from screener.objects.ephemeris import Ephemeris
from screener.risk.model import RiskModel
from screener.screening.describe import Describer
from screener.screening.objects import Objects, gather
from screener.screening.result import Result
from screener.screening.volumes import parse_volume
from screener.screening.window import cells_around, search, window_us
from screener.sources.load import as_catalog

DEFAULT_THRESHOLD_KM, MOST_THRESHOLD_KM = 5.0, 2000.0

log = logging.getLogger("screener")


def _open(job: Job, backend: str, threads: int | None, scheduler: Any) -> Backend:
    if scheduler is None:
        return open_backend(backend, job, threads)
    from screener.backends.cluster import Cluster

    return Cluster(job, backend, scheduler)


def as_ephemerides(given: Any) -> list[Ephemeris]:
    """Ephemeris objects stay; anything else is a file, a folder or `FILE=NORAD`."""
    found: list[Ephemeris] = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, Ephemeris):
            found.append(one)
        else:
            from screener.formats.ephemerides.files import load_ephemerides

            found += load_ephemerides(one)
    return found


def _stale(objects: Objects, start_us: int) -> Table:
    ages = age_days(objects.catalog, start_us)
    rows = np.setdiff1d(
        np.flatnonzero(np.abs(ages) > STALE_DAYS), list(objects.ephemerides), assume_unique=True
    )
    return objects.named(rows, age_days=ages[rows])


def _warn_of_gaps(uncovered: Table, retired_primaries: Table) -> None:
    for gap in uncovered.take(slice(5)):
        log.warning(
            f"{gap['norad']} is not screened from {iso(gap['start'])} to {iso(gap['end'])}: no ephemeris"
        )
    if len(uncovered) > 5:
        log.warning(f"ephemerides leave {len(uncovered) - 5:,} more parts of the window uncovered")
    for row in retired_primaries.take(slice(5)):
        log.warning(f"primary {row['norad']} is retired at {iso(row['time'])}: {row['reason']}")


def screen(
    catalog: Any,
    start: TimeLike | None = None,
    *,
    hours: float | None = None,
    days: float | None = None,
    threshold_km: float | None = None,
    volume: str | None = None,
    primary: Who | None = None,
    exclude_same_fleet: bool = False,
    ephemerides: Ephemeris | PathLike | Sequence[Ephemeris | PathLike] = (),
    radius_m: float | None = None,
    radii: Mapping[int, float] | PathLike | None = None,
    min_pc: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
    scheduler: Any = None,
    verify: bool | str = False,
    progress: Callable[[float], object] | None = None,
    stream: Callable[[Table], object] | None = None,
) -> Result:
    """Find every local minimum of distance at or below `threshold_km` (5), from `start` for `hours` (24) or `days`.

    `catalog` is a Catalog or anything that `load` takes. `volume` replaces the sphere. `radius_m` is a pair's
    combined hard-body radius; `radii` gives single objects' own, in metres. `scheduler` is a Dask address or
    client. `verify` is True for a sample, or "cpu" or "reference" to repeat the run. `progress` gets the share
    done. `stream` gets the events batch by batch in order of time, and `result.events` then stays empty.
    """
    if volume is not None and threshold_km is not None:
        raise InputError("both a threshold and a volume were given; give one")
    if verify not in (True, False, "cpu", "reference"):
        raise InputError(f"cannot verify with {verify!r}; choose cpu or reference")
    shape = None if volume is None else parse_volume(volume)
    threshold_km = (
        shape.reach_km
        if shape
        else DEFAULT_THRESHOLD_KM
        if threshold_km is None
        else float(threshold_km)
    )
    check_range("threshold_km", threshold_km, 1e-6, MOST_THRESHOLD_KM)
    check_range("radius_m", 1 if radius_m is None else radius_m, 1e-3, 1e5)
    check_range("min_pc", min_pc or 0, 0, 1)
    catalog = as_catalog(catalog)
    if exclude_same_fleet:
        require_satcat(catalog, "leaving out a fleet's own pairs")
    start_us, end_us = window_us(catalog, start, hours, days)

    objects = gather(catalog, (start_us + end_us) // 2, as_ephemerides(ephemerides))
    chosen = (
        np.ones(len(objects.catalog), bool) if primary is None else select(objects.catalog, primary)
    )
    job, row_of_track = objects.job(*cells_around(start_us, end_us), threshold_km, chosen)
    radii_m = radii if radii is None or isinstance(radii, Mapping) else read_radii(radii)
    risk = RiskModel(objects.catalog, objects.ephemerides, radius_m, radii_m)
    fleet = fleets(objects.catalog) if exclude_same_fleet else None
    describer = Describer(objects.catalog, row_of_track, chosen, risk, shape, fleet, min_pc)

    batches: list[Table] = []
    bare: list[Array] = []
    filtered: Counter[str] = Counter()
    with closing(_open(job, backend, threads, scheduler)) as opened:
        slabs = search(
            opened, start_us, end_us, lambda events: (events, *describer.table(events, opened))
        )
        with closing(slabs):
            for (events, table, dropped), done in slabs:
                filtered.update(dropped)
                bare += [events] * bool(verify)
                batches.append(table.take([]) if stream else table)
                if stream:
                    stream(table)
                if progress:
                    progress(done)

    verification = None
    if verify:
        from screener.screening.verify import Run
        from screener.screening.verify import verify as check

        run = Run(
            job,
            objects.catalog.norad[row_of_track],
            opened.lives,
            np.concatenate(bare),
            start_us,
            end_us,
        )
        verification = check(run, verify, threads)
    retired = objects.retired(job, row_of_track, opened.lives, start_us, end_us)
    uncovered = objects.uncovered(start_us, end_us)
    _warn_of_gaps(
        uncovered,
        retired.take(np.isin(retired.norad, objects.catalog.norad[chosen]) & (primary is not None)),
    )
    counts = {"screened": len(objects.catalog) - len(retired), "retired": len(retired)}
    return Result(
        events=concatenate(batches),
        colocated=objects.colocated(),
        retired=retired,
        stale=_stale(objects, start_us),
        uncovered=uncovered,
        superseded=objects.superseded,
        rejected=catalog.rejected,
        counts=counts | {"superseded": len(objects.superseded), "rejected": len(catalog.rejected)},
        filtered=dict(filtered),
        start=np.datetime64(start_us, "us"),
        end=np.datetime64(end_us, "us"),
        threshold_km=threshold_km,
        backend=opened.name,
        backend_detail=opened.detail,
        verification=verification,
        _objects=objects,
        _risk=risk,
    )
