"""Running a night unattended: one at a time, and so that any failure reaches someone."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from sqlite3 import Connection

from filelock import FileLock, Timeout

from screener.basics.errors import ScreenerError
from screener.basics.time import now_us
from screener.nightly import outbox, problems
from screener.nightly.channels import channels_of
from screener.nightly.config import Config
from screener.nightly.database import open_history
from screener.nightly.digest import Digest
from screener.nightly.night import Options, Outcome, work_through

LOCK_WAIT_S = 3600

log = logging.getLogger("screener")


@contextmanager
def _sole_use_of(history_path: Path) -> Iterator[None]:
    """Hold the lock beside a history, after waiting for any other run that holds it."""
    lock = FileLock(f"{history_path}.lock", timeout=LOCK_WAIT_S)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.warning("another run is using this history; waiting for it")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _work_and_deliver(
    database: Connection, config: Config, options: Options, outcome: Outcome
) -> None:
    """Work through the night, and send all that waits. A failure is queued like any problem."""
    channels = channels_of(config.alerts)
    try:
        work_through(database, config, options, outcome)
    except Exception as error:  # whatever went wrong, someone must hear of it
        outcome.problems.append(problems.of_failure(error))
        with database:
            outbox.post(
                database,
                channels,
                run=outcome.run,
                start_us=outcome.start_us,
                news=[],
                problems=outcome.problems,
            )
    outcome.delivered = outbox.deliver(database, channels)


def _tell_problems_directly(config: Config, outcome: Outcome) -> None:
    """For when there is no history to queue them in: one try on each channel."""
    for channel in channels_of(config.alerts):
        digest = Digest.of_run(outcome.run, outcome.start_us, [], outcome.problems)
        with suppress(ScreenerError):
            channel.send(digest)


def run_night(
    config: Config,
    start_us: int | None,
    *,
    offline: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Outcome:
    """Fetch, screen, store, alert and report, from a start or from now.

    A failure is not raised: it becomes one of the outcome's problems, and is told to the channels.
    """
    options = Options(start_is_chosen=start_us is not None, offline=offline, progress=progress)
    outcome = Outcome(now_us() if start_us is None else start_us)
    path = config.path(config.database)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _sole_use_of(path), open_history(path, create=True) as database:
            _work_and_deliver(database, config, options, outcome)
    except (ScreenerError, OSError) as error:
        outcome.problems.append(problems.of_failure(error))
        _tell_problems_directly(config, outcome)
    return outcome
