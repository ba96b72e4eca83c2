"""The one driver behind `screen`, `avoid` and `nightly`: objects and a window in, a result out."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from screener.backends.choose import open_backend
from screener.backends.overruns import with_overruns
from screener.backends.protocol import Backend, Job
from screener.basics.table import Array, Table, concatenate
from screener.forecast.measure import measure_errors, warn_of_storm
from screener.formats.elements.satcat import read_radii
from screener.formats.tables.who import select
from screener.objects.families import families
from screener.objects.selection import fleets, require_satcat
from screener.risk.model import RiskModel
from screener.screening import account
from screener.screening.chances import Chances
from screener.screening.describe import Describer
from screener.screening.filling import fills_a_gap
from screener.screening.inside import inside, pair_keys
from screener.screening.objects import Objects
from screener.screening.request import Request
from screener.screening.result import IGNORED_INSIDE, Result, Verification, made_from
from screener.screening.sides import Sides
from screener.screening.slabs import cells_around, search
from screener.screening.window import Window


@dataclass(frozen=True)
class Listeners:
    """Who hears of a run while it goes. Events that are streamed are not kept."""

    progress: Callable[[float], object] | None = None
    stream: Callable[[Table], object] | None = None


NOBODY = Listeners()


@dataclass(frozen=True)
class Screening:
    """A result, with what it was made from: reports, alerts and burns need both."""

    result: Result
    objects: Objects
    risk: RiskModel

    @classmethod
    def of(cls, result: Result) -> Self:
        return cls(result, *made_from(result))

    def plane_covariance_km2(self, events: Table) -> Array:
        """The combined covariance (n, 2, 2) in the encounter planes of some of the events."""
        return self.risk.plane_covariance_km2(events, self.objects.pair_rows(events))


@dataclass
class _Findings:
    """What the slabs gave."""

    tables: list[Table] = field(default_factory=list)
    bare_events: list[Array] = field(default_factory=list)  # only for verification
    edges: list[Array] = field(default_factory=list)
    pairs_that_met: list[Array] = field(default_factory=list)
    filtered: Counter[str] = field(default_factory=Counter)
    streamed: int = 0


def _risk_model(objects: Objects, request: Request) -> RiskModel:
    radii_m = request.radii
    if radii_m is not None and not isinstance(radii_m, Mapping):
        radii_m = read_radii(radii_m)
    catalog = objects.with_real_numbers()
    family = families(catalog)
    errors = measure_errors(catalog, objects.archive, objects.forecast, family)
    if objects.varied_norad is None:  # variants follow a run that has warned
        warn_of_storm(errors)
    return RiskModel(catalog, objects.ephemerides, request.radius_m, radii_m, errors, family)


def _fleets_to_exclude(objects: Objects, request: Request) -> Array | None:
    if not request.exclude_same_fleet:
        return None
    require_satcat(objects.catalog, "leaving out a fleet's own pairs")
    return fleets(objects.catalog)


def _with_limits(job: Job, request: Request, chances: Chances | None) -> Job:
    """Reach as far as a likely pass can lie, and no higher or lower than a wanted one."""
    target = request.target
    if chances and request.min_chance is not None:
        # The chance takes a box for the rectangle around its shadow, whose corners lie farther out.
        reach_km = job.threshold_km * (math.sqrt(2) if target.is_box else 1)
        job = replace(
            job, threshold_km=reach_km, radial_km=reach_km, least_chance=request.min_chance
        )
        return replace(job, tracks=chances.tracks_with_allowances(job))
    if target.half_km[0] < job.threshold_km:
        return replace(job, radial_km=target.half_km[0])
    return job


def _open(job: Job, request: Request) -> Backend:
    if request.scheduler is None:
        return open_backend(request.backend, job, request.threads)
    from screener.backends.cluster import Cluster

    return Cluster(job, request.backend, request.scheduler)


def _search(
    backend: Backend, window: Window, describer: Describer, listeners: Listeners, keep_bare: bool
) -> _Findings:
    findings = _Findings()
    slabs = search(
        backend, window, lambda found: (describer.describe(found.events, backend), found.edges)
    )
    with closing(slabs):
        for (batch, edges), share_done in slabs:
            findings.edges.append(edges)
            findings.pairs_that_met.append(pair_keys(batch.rows_that_met))
            findings.filtered.update(batch.filtered)
            if keep_bare:
                findings.bare_events.append(batch.bare_events)
            if listeners.stream:
                listeners.stream(batch.table)
                findings.streamed += len(batch.table)
                findings.tables = [batch.table.take([])]
            else:
                findings.tables.append(batch.table)
            if listeners.progress:
                listeners.progress(share_done)
    return findings


def screen_objects(
    objects: Objects, window: Window, request: Request, listeners: Listeners = NOBODY
) -> Screening:
    """Search the window, describe the events, verify them if asked, and account for the rest."""
    sides = Sides.of(objects.catalog, request.primary, request.secondary)
    job, row_of_track = objects.job(*cells_around(window), request.reach_km, sides.smaller)
    job = replace(with_overruns(job), window_us=(window.start_us, window.end_us))
    risk = _risk_model(objects, request)
    chances = None
    if request.forecast or request.min_chance is not None:
        chances = Chances.of_job(job, risk.errors, objects.ephemerides, request.target)
    job = _with_limits(job, request, chances)
    describer = Describer(
        catalog=objects.catalog,
        row_of_track=row_of_track,
        epoch_us_of_track=job.tracks["epoch_us"].copy(),  # quicker to look up than in records
        fills_a_gap=fills_a_gap(objects, job.tracks) if request.fill_gaps else None,
        rule_of_track=objects.rule_of_tracks(job.tracks),
        manoeuvres=objects.manoeuvres(),
        sides=sides,
        region=request.region,
        risk=risk,
        volume=request.shape,
        fleets=_fleets_to_exclude(objects, request),
        is_ignored=None if request.ignore is None else select(objects.catalog, request.ignore),
        min_pc=request.min_pc,
        chances=chances,
        min_chance=request.min_chance,
        threshold_km=None if request.min_chance is None else request.reach_km,
    )
    with closing(_open(job, request)) as backend:
        findings = _search(backend, window, describer, listeners, keep_bare=bool(request.verify))
        edges = np.concatenate(findings.edges)
        without_minimum = inside(edges, findings.pairs_that_met, describer, backend, window)
    wanted_inside = describer.without_ignored(without_minimum)
    if len(wanted_inside) < len(without_minimum):
        findings.filtered[IGNORED_INSIDE] = len(without_minimum) - len(wanted_inside)

    verification: Verification | None = None
    if request.verify:
        from screener.screening.verify import Run, verify

        norad_of_track = objects.catalog.norad[row_of_track]
        ephemerides = {
            int(objects.catalog.norad[row]): path for row, path in objects.ephemerides.items()
        }
        events = np.concatenate(findings.bare_events)
        run = Run(job, norad_of_track, backend.lives, events, window, ephemerides, edges)
        verification = verify(run, request.verify, request.threads)

    retired = account.retired(objects, job.tracks, backend.lives, window)
    records = account.records(objects, len(retired), window)
    result = Result(
        events=concatenate(findings.tables),
        colocated=account.colocated(objects, window),
        retired=retired,
        stale=account.stale(objects, window),
        uncovered=account.uncovered(objects, job.tracks, backend.lives, window),
        superseded=records.superseded,
        rejected=records.rejected,
        counts=records.counts,
        filtered=dict(findings.filtered),
        start=np.datetime64(window.start_us, "us"),
        end=np.datetime64(window.end_us, "us"),
        threshold_km=request.reach_km,
        backend=backend.name,
        backend_detail=backend.detail,
        verification=verification,
        inside=wanted_inside,
        min_chance=request.min_chance,
        streamed=findings.streamed,
        _objects=objects,
        _risk=risk,
    )
    return Screening(result, objects, risk)
