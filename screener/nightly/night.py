"""The steps of one night: fetch, screen, store, find the news, and write the report."""

import json
import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from screener.basics.table import Table
from screener.basics.time import DAY_US, iso, now_us
from screener.formats.tables.who import terms
from screener.formats.text.files import write_text
from screener.nightly import history, inputs, outbox, problems, store
from screener.nightly.channels import channels_of
from screener.nightly.config import Config
from screener.nightly.inputs import Inputs
from screener.nightly.news import News, Tonight, alerting, find_news
from screener.nightly.problems import Problem
from screener.nightly.store import StoredRun
from screener.objects.catalog import Catalog, median_epoch_us
from screener.objects.ephemeris import Ephemeris
from screener.objects.selection import match
from screener.report.page import Night, render
from screener.screening.driver import Listeners, Screening
from screener.screening.gather import as_ephemerides, gather
from screener.screening.result import Result
from screener.screening.screen import screen_catalog
from screener.sources.load import is_named_source, load

_EXIT_QUIET = 0
_EXIT_PROBLEM = 1
_EXIT_BAD_INPUT = 2
_EXIT_VERIFICATION_FAILED = 3

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Options:
    """What the command line adds to the config."""

    start_is_chosen: bool
    offline: bool
    progress: Callable[[float], object] | None


@dataclass
class Outcome:
    """How a night went. Each step adds to it, so after a failure it holds what came before."""

    start_us: int
    problems: list[Problem] = field(default_factory=list)
    news: list[dict[str, Any]] = field(default_factory=list)  # as in the webhook
    result: Result | None = None
    run: int | None = None
    report: Path | None = None
    delivered: bool = True

    @property
    def exit_status(self) -> int:
        kinds = {problem.kind for problem in self.problems}
        if "verification_failed" in kinds:
            return _EXIT_VERIFICATION_FAILED
        if "bad_input" in kinds:
            return _EXIT_BAD_INPUT
        if kinds or not self.delivered:
            return _EXIT_PROBLEM
        return _EXIT_QUIET

    @property
    def problem_messages(self) -> list[str]:
        return [problem.message for problem in self.problems]


@dataclass(frozen=True)
class _Screened:
    """A screening, with all that is needed to repeat it."""

    screening: Screening
    inputs: Inputs


def _fetch(config: Config, offline: bool) -> Catalog:
    sources = [name if is_named_source(name) else config.path(name) for name in config.sources]
    return load(*sources, offline=offline)


def _is_demo(config: Config) -> bool:
    return all(source.partition(":")[0] == "demo" for source in config.sources)


def _scope(config: Config) -> str:
    """A label that runs share if their catalogs should be of like size: their sources' names.

    All files count as one source, since their names may carry dates.
    """
    names = {source if is_named_source(source) else "files" for source in config.sources}
    return json.dumps(sorted(names))


def _choose_primaries(
    config: Config, catalog: Catalog, ephemerides: list[Ephemeris], outcome: Outcome
) -> list[int] | None:
    """The primaries' numbers, or None for all against all. Those not found become problems."""
    if not config.primaries:
        return None
    objects = gather(catalog, outcome.start_us, ephemerides).catalog
    is_primary, missing_terms = match(objects, terms(config.primaries, config.folder))
    outcome.problems += problems.of_missing_primaries(missing_terms)
    return [int(norad) for norad in objects.norad[is_primary]]


def _screen(
    config: Config, catalog: Catalog, collected: Inputs, options: Options, outcome: Outcome
) -> _Screened:
    """Screen the catalog from a scratch copy of the collected files."""
    with inputs.laid_out(collected.files) as folder:
        ephemerides = as_ephemerides(collected.settings.ephemeris_paths(folder))
        primaries = _choose_primaries(config, catalog, ephemerides, outcome)
        settings = replace(collected.settings, primary=primaries)
        request = replace(
            settings.request(folder),
            backend=config.backend,
            threads=config.threads,
            verify=config.verify,
        )
        window = settings.window(outcome.start_us)
        listeners = Listeners(progress=options.progress)
        screening = screen_catalog(catalog, ephemerides, window, request, listeners)
    outcome.result = screening.result
    outcome.problems += problems.of_result(screening.result, primaries or [])
    files = {**collected.files, **inputs.catalog_files(catalog)}
    return _Screened(screening, Inputs(settings, files))


def _tonight(screened: _Screened, run: StoredRun, outcome: Outcome) -> Tonight:
    primaries = screened.inputs.settings.primary
    return Tonight(
        result=screened.screening.result,
        encounters=run.encounters,
        present=set(screened.screening.objects.catalog.norad.tolist()),
        primaries=None if primaries is None else set(primaries),
        trusted=not problems.may_hide_events(outcome.problems),
    )


def _forget_old_runs(database: Connection, retention_days: float, start_us: int) -> None:
    if not retention_days:
        return
    present_us = min(start_us, now_us())  # a start in the future must not empty the history
    store.forget_before(database, present_us - round(retention_days * DAY_US))


def _record(
    database: Connection, config: Config, screened: _Screened, options: Options, outcome: Outcome
) -> StoredRun:
    """Store the run, find its news and queue its digest, all in one transaction."""
    is_replay = options.start_is_chosen and history.is_superseded(database, outcome.start_us)
    news: list[News] = []
    with database:
        run = store.store_run(
            database,
            screened.screening,
            scope=_scope(config),
            settings=asdict(screened.inputs.settings),
            files=screened.inputs.files,
            problems=outcome.problem_messages,
        )
        if is_replay:
            log.warning(
                "this night was screened before, and a later one since, "
                "so it raises no alerts of encounters"
            )
        else:
            news = find_news(database, _tonight(screened, run, outcome), config.alerts)
        outbox.post(
            database,
            channels_of(config.alerts),
            run=run.number,
            start_us=outcome.start_us,
            news=news,
            problems=outcome.problems,
        )
        _forget_old_runs(database, config.retention_days, outcome.start_us)
    outcome.run = run.number
    outcome.news = [asdict(item) for item in news]
    return run


def _for_the_page(
    database: Connection, config: Config, result: Result, run: StoredRun, outcome: Outcome
) -> Night:
    """What a nightly run adds to the report of a plain screening."""

    def trend_of(row: int) -> Table:
        return history.trend(database, int(run.encounters[row]))

    return Night(
        run=run.number,
        problems=outcome.problem_messages,
        news=outcome.news,
        alerting=alerting(result, config.alerts),
        trend_of=trend_of,
    )


def _write_report(folder: Path, page: str, outcome: Outcome) -> None:
    """Write the page under the night's own name, and as latest.html."""
    folder.mkdir(parents=True, exist_ok=True)
    date = iso(outcome.start_us).partition("T")[0]
    path = folder / f"{date}-run-{outcome.run}.html"
    write_text(path, [page])
    write_text(folder / "latest.html", [page])
    outcome.report = path


def work_through(database: Connection, config: Config, options: Options, outcome: Outcome) -> None:
    """Take every step up to delivery, and fill in the outcome on the way."""
    catalog = _fetch(config, options.offline)
    if _is_demo(config) and not options.start_is_chosen:
        outcome.start_us = median_epoch_us(catalog)  # the demo has one fixed date
    collected = inputs.collect(config)
    usual_objects = history.usual_objects(database, _scope(config))
    outcome.problems += problems.of_catalog(catalog, outcome.start_us, usual_objects, config)

    screened = _screen(config, catalog, collected, options, outcome)
    run = _record(database, config, screened, options, outcome)

    night = _for_the_page(database, config, screened.screening.result, run, outcome)
    page = render(screened.screening, [*catalog.sources, *catalog.notes], night)
    _write_report(config.path(config.report_dir), page, outcome)
