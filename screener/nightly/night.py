"""The steps of one night: fetch, screen, store, find the news, and write the report."""

import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np

from screener.basics.errors import InputError, ScreenerError
from screener.basics.table import Table
from screener.basics.time import DAY_US, iso, now_us
from screener.formats.tables.who import terms
from screener.formats.text.files import write_text
from screener.nightly import (
    cdm_inbox,
    following,
    grading,
    history,
    inputs,
    lost_sets,
    outbox,
    problems,
    roster,
    standing,
    store,
)
from screener.nightly.cards import cards_of
from screener.nightly.channels import channels_of
from screener.nightly.config import Config
from screener.nightly.inputs import Earlier, Inputs
from screener.nightly.links import config_argument
from screener.nightly.lost_sets import Lost
from screener.nightly.news import News, Tonight, alerting, find_news
from screener.nightly.problems import Problem
from screener.nightly.roster import Roster
from screener.nightly.seen_sets import KEPT_DAYS, SeenSets, is_past
from screener.nightly.sighted import Sighted, sighted_in
from screener.nightly.store import StoredRun
from screener.objects.catalog import Catalog, median_epoch_us
from screener.objects.selection import match, sets_at
from screener.report.night import Night
from screener.report.page import render
from screener.screening.driver import Listeners, Screening
from screener.screening.gather import gather
from screener.screening.request import Request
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

    config_path: Path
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
    cdm_passes: int | None = None  # that are still ahead; None if no CDMs are watched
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
        return problems.in_brief(self.problems)


@dataclass(frozen=True)
class _Screened:
    """A screening, with all that is needed to repeat it."""

    screening: Screening
    inputs: Inputs
    roster: Roster
    lost: Lost
    lost_events: Table  # what the lost objects' last good sets give
    sighted: Sighted


@contextmanager
def _without_warnings() -> Iterator[None]:
    """For work on the side, whose warnings would repeat the night's or be about old inputs."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _fetch(database: Connection, config: Config, offline: bool, outcome: Outcome) -> Catalog:
    """Tonight's catalog. If there is none, CDMs must still be read, so the last run's serves."""
    if not config.sources:
        return Catalog({})
    sources = [name if is_named_source(name) else config.path(name) for name in config.sources]
    try:
        return load(*sources, offline=offline)
    except ScreenerError as error:
        if not config.cdms:
            raise
        last = _earlier(database, config, outcome.start_us).catalog
        outcome.problems.append(problems.of_no_catalog(error, has_last=len(last) > 0))
        return last


def _is_demo(config: Config) -> bool:
    return {source.partition(":")[0] for source in config.sources} == {"demo"}


def _scope(config: Config) -> str:
    """A label that runs share if their catalogs should be of like size: their sources' names.

    All files count as one source, since their names may carry dates. Space-Track's history
    adds only the past to its catalog.
    """
    sources = ["spacetrack" if name == "spacetrack:history" else name for name in config.sources]
    names = {source if is_named_source(source) else "files" for source in sources}
    return json.dumps(sorted(names))


def _choose_primaries(
    config: Config, objects: Catalog
) -> tuple[dict[str, list[int]], list[Problem]]:
    """The numbers that each entry of the config chooses, and what is wrong with the choice."""
    terms_of = {entry: terms(entry, config.folder) for entry in config.primaries}
    chosen_by = {}
    missing_terms = []
    for entry, entry_terms in terms_of.items():
        is_chosen, missing = match(objects, entry_terms)
        chosen_by[entry] = np.unique(objects.norad[is_chosen]).tolist()
        missing_terms += missing
    found = sum(len(numbers) for numbers in chosen_by.values())
    return chosen_by, problems.of_primaries(terms_of, missing_terms, found)


def _ignored(config: Config, objects: Catalog) -> list[int]:
    """A term that matches nothing hides nothing, and visitors come and go, so it is no problem."""
    is_ignored, _ = match(objects, terms(config.ignore, config.folder))
    return [int(norad) for norad in objects.norad[is_ignored]]


def _roster(
    config: Config, catalog: Catalog, screening: Screening, primaries: dict[str, list[int]]
) -> Roster:
    with_ephemeris = screening.objects.catalog.norad[list(screening.objects.ephemerides)]
    return Roster(
        scope=_scope(config),
        objects=len(np.unique(catalog.norad)),
        rejected_records=len(catalog.rejected),
        rejected=roster.rejected_objects(catalog.rejected),
        primaries=primaries,
        ephemerides={json.dumps(sorted(config.ephemerides)): with_ephemeris.tolist()},
    )


def _request(config: Config, settings: inputs.Settings, files: Mapping[str, bytes]) -> Request:
    request = settings.request(files)
    return replace(request, backend=config.backend, threads=config.threads, verify=config.verify)


def _screen(
    config: Config,
    catalog: Catalog,
    earlier: Earlier,
    cdms: Sequence[cdm_inbox.Message],
    options: Options,
    outcome: Outcome,
) -> _Screened:
    """Screen the catalog, and then the sets that it has lost."""
    collected = inputs.collect(config)
    settings = collected.settings
    ephemerides, unusable = collected.usable_ephemerides()
    outcome.problems += [
        Problem("bad_ephemeris", f"{fault}. The file is left out", name)
        for name, fault in unusable.items()
    ]
    sets = sets_at(catalog, outcome.start_us)
    with _without_warnings():
        objects = gather(sets, outcome.start_us, ephemerides).catalog
    chosen_by: dict[str, list[int]] = {}
    if config.primaries:
        chosen_by, faults = _choose_primaries(config, objects)
        outcome.problems += faults
        settings = replace(settings, primary=sorted(set().union(*chosen_by.values())))
    settings = replace(settings, ignore=_ignored(config, objects))
    request = _request(config, settings, collected.files)
    if not len(objects):  # CDMs alone: a verification could only pass
        request = replace(request, verify=False)
    window = settings.window(outcome.start_us)
    listeners = Listeners(progress=options.progress)
    is_replaced = is_past(catalog, outcome.start_us)
    seen = earlier.seen.adding(catalog.take(is_replaced), outcome.start_us)
    current = catalog.take(~is_replaced)
    stored = current if settings.learns else catalog
    used = seen.before(current) if settings.learns else catalog
    screening = screen_catalog(used, ephemerides, window, request, listeners)
    outcome.result = screening.result
    outcome.problems += problems.of_screening(screening, sets, settings.primary or [], config)

    lost = lost_sets.find(earlier, sets, screening)
    outcome.problems += problems.of_doubts(lost.doubts, settings.primary or [])
    ignored = {*settings.ignore, *_ignored(config, lost.sets)}
    request = replace(request, ignore=sorted(ignored) or None)
    with _without_warnings():
        events = lost_sets.screen(lost.sets, used, ephemerides, screening, request, config.alerts)
    seen = seen.adding(current.take(~np.isin(current.norad, list(lost.doubts))), outcome.start_us)
    files = {
        **collected.files,
        **inputs.catalog_files(stored),
        **inputs.lost_set_files(lost.sets),
        **seen.files(),
    }
    tonight = _roster(config, catalog, screening, chosen_by)
    sighted = sighted_in(screening, cdms, set(settings.primary or []))
    return _Screened(screening, Inputs(settings, files), tonight, lost, events, sighted)


def _seen_in_stored_catalogs(database: Connection, config: Config, start_us: int) -> SeenSets:
    """For a history whose runs handed no sets on. Each of them stored its own catalog."""
    seen = SeenSets()
    for run in history.daily_runs(
        database, _scope(config), start_us - KEPT_DAYS * DAY_US, start_us
    ):
        seen = seen.adding(inputs.earlier(database, run).catalog, start_us)
    return seen


def _earlier(database: Connection, config: Config, start_us: int) -> Earlier:
    run = history.run_before(database, _scope(config), start_us)
    if run is None:
        return Earlier(Catalog({}), Catalog({}), [])
    with _without_warnings():
        earlier = inputs.earlier(database, run)
        if earlier.seen.batches:
            return earlier
        return replace(earlier, seen=_seen_in_stored_catalogs(database, config, start_us))


def _first_roster(
    database: Connection, config: Config, earlier: Earlier, tonight: Roster
) -> Roster:
    """What to expect where no roster is kept yet: as much as the stored runs had, if any."""
    primaries: dict[str, list[int]] = {}
    with suppress(InputError):  # `active`, where the earlier run had no SATCAT
        were_primary = earlier.catalog.take(np.isin(earlier.catalog.norad, earlier.primaries))
        primaries, _ = _choose_primaries(config, were_primary)
    objects = history.most_objects(database, tonight.scope)
    return replace(tonight, objects=objects, primaries=primaries)


def _expected(database: Connection, config: Config, earlier: Earlier, tonight: Roster) -> Roster:
    kept = roster.read(database, "expected")
    before = kept or _first_roster(database, config, earlier, tonight)
    expected = before.grown_by(tonight)
    if kept is None or kept.scope != tonight.scope:
        # A few bad records are taken to be these sources' habit, but not their number if large.
        return replace(expected, rejected_records=0)
    return expected


def _losses(config: Config, screened: _Screened, expected: Roster) -> list[Problem]:
    """What the night lacks. A lost object's pass that meets the rule tonight too is no problem."""
    result = screened.screening.result
    known = {*screened.screening.objects.catalog.norad.tolist(), *screened.lost.sets.norad.tolist()}
    alerted = lost_sets.passes_of(result.events.take(alerting(result, config.alerts)))
    hidden = screened.lost_events.take(~lost_sets.is_among(screened.lost_events, alerted))
    return [
        *problems.of_roster(screened.roster, expected, known, config),
        *problems.of_lost_sets(hidden, screened.lost.sets),
    ]


def _tonight(screened: _Screened, run: StoredRun, outcome: Outcome) -> Tonight:
    primaries = screened.inputs.settings.primary
    doubts = {norad: f"the set of {norad} {fault}" for norad, fault in screened.lost.doubts.items()}
    return Tonight(
        result=replace(screened.screening.result, events=screened.sighted.events),
        encounters=run.encounters,
        present=set(screened.screening.objects.catalog.norad.tolist()),
        primaries=None if primaries is None else set(primaries),
        trusted=not problems.may_hide_events(outcome.problems),
        min_chance=screened.inputs.settings.min_chance,
        ignored=set(screened.inputs.settings.ignore),
        doubts=doubts | problems.by_object(outcome.problems),
    )


def _forget_old_runs(database: Connection, retention_days: float, start_us: int) -> None:
    if not retention_days:
        return
    present_us = min(start_us, now_us())  # a start in the future must not empty the history
    store.forget_before(database, present_us - round(retention_days * DAY_US))


def _record(
    database: Connection,
    config: Config,
    screened: _Screened,
    expected: Roster,
    options: Options,
    outcome: Outcome,
) -> StoredRun:
    """Store the run, find its news and queue its digest, all in one transaction."""
    is_replay = options.start_is_chosen and history.is_superseded(database, outcome.start_us)
    news: list[News] = []
    found = problems.distinct(outcome.problems)
    outcome.problems = standing.unaccepted(database, found)
    with database:
        run = store.store_run(
            database,
            screened.screening,
            screened.sighted,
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
            grading.keep(database, config.alerts)
            standing.close_all_but(database, found)
            roster.write(database, "expected", expected)
            roster.write(database, "latest", screened.roster)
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
    database: Connection,
    config: Config,
    screened: _Screened,
    run: StoredRun,
    options: Options,
    outcome: Outcome,
) -> Night:
    """What a nightly run adds to the report of a plain screening."""
    return Night(
        run=run.number,
        problems=outcome.problem_messages,
        news=outcome.news,
        encounters=run.encounters,
        cards=cards_of(
            _tonight(screened, run, outcome),
            len(screened.screening.result.events),
            config.alerts,
            following.open_at(database, outcome.start_us, config.alerts),
        ),
        config_argument=config_argument(options.config_path),
        cdm_passes=outcome.cdm_passes,
        trend_of=partial(history.trend, database),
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
    catalog = _fetch(database, config, options.offline, outcome)
    if _is_demo(config) and not options.start_is_chosen:
        outcome.start_us = median_epoch_us(catalog)  # the demo has one fixed date
    outcome.problems += problems.of_catalog(catalog, outcome.start_us, config)

    earlier = _earlier(database, config, outcome.start_us)
    kept_cdms = inputs.last_cdms(database)
    since_us = min(history.last_start_us(database) or outcome.start_us, outcome.start_us)
    inbox = cdm_inbox.collect(
        config, kept_cdms, outcome.start_us, since_us=since_us, offline=options.offline
    )
    outcome.problems += inbox.problems
    outcome.cdm_passes = len(inbox.messages) if config.cdms else None
    screened = _screen(config, catalog, earlier, inbox.messages, options, outcome)
    expected = _expected(database, config, earlier, screened.roster)
    outcome.problems += _losses(config, screened, expected)
    run = _record(database, config, screened, expected, options, outcome)

    night = _for_the_page(database, config, screened, run, options, outcome)
    page = render(screened.screening, [*catalog.sources, *catalog.notes], night)
    _write_report(config.path(config.report_dir), page, outcome)
