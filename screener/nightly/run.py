"""One night: fetch, screen, store, alert, report."""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from screener.basics.errors import InputError, ScreenerError
from screener.basics.time import DAY_US, iso, now_us
from screener.formats.tables.who import terms
from screener.formats.text.files import write_text
from screener.nightly import history, inputs, news, outbox, store
from screener.nightly.channels import channels_of
from screener.nightly.config import Config
from screener.nightly.database import open_history
from screener.nightly.outbox import Problem
from screener.objects.catalog import STALE_DAYS, Catalog, age_days, median_epoch_us
from screener.objects.selection import match
from screener.report.page import Night, render
from screener.screening.driver import Listeners
from screener.screening.gather import as_ephemerides, gather
from screener.screening.request import Request
from screener.screening.result import Result
from screener.screening.screen import screen_catalog
from screener.screening.window import Window, duration_us
from screener.sources.cache import FETCH_FAILED
from screener.sources.load import is_named_source, load

LOCK_WAIT_S = 3600
_RUNS_COMPARED = 7

log = logging.getLogger("screener")


@dataclass
class Outcome:
    start_us: int
    problems: list[Problem] = field(default_factory=list)
    news: list[dict[str, Any]] = field(default_factory=list)
    result: Result | None = None
    run: int | None = None
    report: Path | None = None
    delivered: bool = True

    @property
    def exit_status(self) -> int:
        kinds = {problem.kind for problem in self.problems}
        if "verification_failed" in kinds:
            return 3
        return 2 if "bad_input" in kinds else int(bool(kinds) or not self.delivered)


def _catalog_problems(
    database: Connection, config: Config, catalog: Catalog, start_us: int
) -> list[Problem]:
    problems = [
        Problem("fetch_failed", note, note.split(": ")[1])
        for note in catalog.notes
        if note.startswith(FETCH_FAILED)
    ]
    if abs(age := np.median(age_days(catalog, start_us))) > config.stale_days:
        problems.append(
            Problem("stale_catalog", f"the catalog is stale: its median age is {age:.1f} days")
        )
    recent = "SELECT max(objects) FROM (SELECT objects FROM runs WHERE scope = ? ORDER BY id DESC LIMIT ?)"
    (usual,) = database.execute(recent, (_scope(config), _RUNS_COMPARED)).fetchone()
    count = len(set(catalog.norad.tolist()))
    if usual and count < (1 - config.most_shrinkage) * usual:
        problems.append(
            Problem("shrunken_catalog", f"the catalog shrank from {usual:,} to {count:,} objects")
        )
    return problems


def _result_problems(result: Result, primaries: list[int] | None) -> list[Problem]:
    problems = []
    for table, kind, state in (
        (result.retired, "retired_primary", "retired"),
        (result.stale, "stale_primary", f"more than {STALE_DAYS} days from their epochs"),
    ):
        if numbers := ", ".join(map(str, table.norad[np.isin(table.norad, primaries or [])][:20])):
            problems.append(Problem(kind, f"these primaries are {state}: {numbers}", numbers))
    gaps = result.uncovered.take(result.uncovered.start == result.start)
    if numbers := ", ".join(map(str, gaps.norad[:20])):
        problems.append(
            Problem(
                "stale_ephemeris", f"no ephemeris covers the window's start for {numbers}", numbers
            )
        )
    if result.verification and (lines := result.verification.differences):
        problems.append(
            Problem(
                "verification_failed", f"verification found {len(lines)} differences; {lines[0]}"
            )
        )
    return problems


def _scope(config: Config) -> str:
    """Runs of one scope have catalogs of comparable size. Files count as one, since their names may carry dates."""
    return json.dumps(
        sorted({source if is_named_source(source) else "files" for source in config.sources})
    )


def _screen_and_store(
    database: Connection,
    config: Config,
    outcome: Outcome,
    chosen_start: bool,
    offline: bool,
    progress: Callable[[float], object] | None,
) -> Callable[[], str]:
    """Gives a function that renders the report."""
    catalog = load(
        *(name if is_named_source(name) else config.path(name) for name in config.sources),
        offline=offline,
    )
    if not chosen_start and all(source.partition(":")[0] == "demo" for source in config.sources):
        outcome.start_us = median_epoch_us(catalog)  # the demo has one fixed date
    start_us, (files, settings) = outcome.start_us, inputs.collect(config)
    outcome.problems += _catalog_problems(database, config, catalog, start_us)
    with inputs.laid_out(files, settings) as (_, arguments):
        arguments["ephemerides"], primaries = as_ephemerides(arguments["ephemerides"]), None
        if config.primaries:
            objects = gather(catalog, start_us, arguments["ephemerides"]).catalog
            rows, missing = match(objects, terms(config.primaries, config.folder))
            outcome.problems += [
                Problem("missing_primary", f"no object matches the primary {term}", term)
                for term in missing
            ]
            primaries = objects.norad[rows].tolist()
        settings["primary"] = primaries
        options: dict[str, Any] = {
            "backend": config.backend,
            "threads": config.threads,
            "verify": config.verify,
        }
        ephemerides = arguments.pop("ephemerides")
        length_us = duration_us(arguments.pop("hours", None), arguments.pop("days", None))
        window = Window(start_us, start_us + length_us)
        request = Request(**arguments, **options, primary=inputs.as_primary(primaries))
        screening = screen_catalog(catalog, ephemerides, window, request, Listeners(progress))
        outcome.result = result = screening.result
    outcome.problems += _result_problems(result, primaries)

    messages, files = (
        [problem.message for problem in outcome.problems],
        files | inputs.catalog_files(catalog),
    )
    newest_us = database.execute("SELECT max(start_us) FROM runs").fetchone()[0]
    with database:
        run, ids = store.store_run(database, screening, _scope(config), settings, files, messages)
        found: list[dict[str, Any]] = []
        if chosen_start and newest_us and start_us < newest_us and _was_screened(database, run):
            log.warning(
                "this night was screened before, and a later one since, so it raises no alerts of encounters"
            )
        else:
            trusted = not {"verification_failed", "stale_catalog"} & {
                problem.kind for problem in outcome.problems
            }
            found = news.find_news(
                database, screening, ids, config.alerts, primaries, trusted=trusted
            )
        outbox.post(database, channels_of(config.alerts), run, start_us, found, outcome.problems)
        if config.retention_days:
            store.forget_before(
                database, min(start_us, now_us()) - round(config.retention_days * DAY_US)
            )
    outcome.run, outcome.news = run, found
    night = Night(
        run,
        messages,
        found,
        news.alerting(result, config.alerts),
        lambda row: history.trend(database, int(ids[row])),
    )
    return lambda: render(screening, [*catalog.sources, *catalog.notes], night)


def _was_screened(database: Connection, run: int) -> bool:
    same = "SELECT count(*) FROM runs WHERE start_us = (SELECT start_us FROM runs WHERE id = ?)"
    return bool(database.execute(same, (run,)).fetchone()[0] > 1)


def _failure(error: Exception) -> Problem:
    cause = str(error) if isinstance(error, ScreenerError) else f"{type(error).__name__}: {error}"
    return Problem(
        "bad_input" if isinstance(error, InputError) else "run_failed",
        f"the run failed: {cause}",
        cause[:30],
    )


def _night(database: Connection, config: Config, outcome: Outcome, *options: Any) -> None:
    channels = channels_of(config.alerts)
    try:
        page = _screen_and_store(database, config, outcome, *options)()
        (folder := config.path(config.report_dir)).mkdir(parents=True, exist_ok=True)
        report = folder / f"{iso(outcome.start_us)[:10]}-run-{outcome.run}.html"
        for path in (report, folder / "latest.html"):
            write_text(path, [page])
        outcome.report = report
    except Exception as error:  # whatever went wrong, someone must hear of it
        outcome.problems.append(_failure(error))
        with database:
            outbox.post(database, channels, outcome.run, outcome.start_us, [], outcome.problems)
    outcome.delivered = outbox.deliver(database, channels)


def run_night(
    config: Config,
    start_us: int | None,
    *,
    offline: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Outcome:
    outcome, path = (
        Outcome(now_us() if start_us is None else start_us),
        config.path(config.database),
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(f"{path}.lock", timeout=LOCK_WAIT_S)
        with suppress(Timeout):
            lock.acquire(blocking=False)
        if not lock.is_locked:
            log.warning("another run is using this history; waiting for it")
            lock.acquire()
        try:
            with open_history(path, create=True) as database:
                _night(database, config, outcome, start_us is not None, offline, progress)
        finally:
            lock.release()
    except (ScreenerError, OSError) as error:
        # With no outbox to be had, the bad news goes out directly.
        outcome.problems.append(_failure(error))
        for channel in channels_of(config.alerts):
            with suppress(ScreenerError):
                channel.send(
                    outbox.make_digest(outcome.run, outcome.start_us, [], outcome.problems)
                )
    return outcome
