"""Running a night unattended: one at a time, and so that any failure reaches someone."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from sqlite3 import Connection

from filelock import FileLock, Timeout

from screener.basics.errors import InputError, ScreenerError
from screener.basics.time import now_us
from screener.nightly import last_channels, outbox, problems, standing
from screener.nightly.channels import Channel, channels_of
from screener.nightly.config import read_config
from screener.nightly.database import open_history
from screener.nightly.digest import Digest
from screener.nightly.links import Links
from screener.nightly.night import Options, Outcome, work_through
from screener.nightly.webhook import beat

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


def _post_failure(
    database: Connection, channels: Sequence[Channel], error: Exception, outcome: Outcome
) -> None:
    """Queue a failure like any problem, with those that were found before it."""
    found = problems.distinct([*outcome.problems, problems.of_failure(error)])
    outcome.problems = standing.unaccepted(database, found)
    with database:
        outbox.post(
            database,
            channels,
            run=outcome.run,
            start_us=outcome.start_us,
            news=[],
            problems=outcome.problems,
        )


def _tell_problems_directly(channels: Sequence[Channel], outcome: Outcome) -> None:
    """For when there is no history to queue them in: one try on each channel."""
    digest = Digest.of_run(outcome.run, outcome.start_us, [], outcome.problems)
    for channel in channels:
        recipients = []
        with suppress(Exception):  # no fault in one channel may silence the others
            recipients = channel.recipients() if channel.hears_problems else []
        for recipient in recipients:
            with suppress(Exception):
                recipient.send(digest)


def _work_and_deliver(
    path: Path,
    channels: Sequence[Channel],
    work: Callable[[Connection], None],
    outcome: Outcome,
    finish: Callable[[Digest], Digest] = lambda digest: digest,
) -> None:
    """Do some work on the history at a path, and send all that waits."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _sole_use_of(path), open_history(path, create=True) as database:
            try:
                work(database)
            except Exception as error:  # whatever went wrong, someone must hear of it
                _post_failure(database, channels, error, outcome)
            delivery = outbox.Delivery(database, outcome.start_us, finish)
            outcome.delivered = outbox.deliver(delivery, channels)
    except (ScreenerError, OSError) as error:
        outcome.problems.append(problems.of_failure(error))
        outcome.delivered = False
        _tell_problems_directly(channels, outcome)


def _tell_of_bad_config(config_path: Path, error: Exception, outcome: Outcome) -> None:
    """Tell the last channels that worked. With none, the error is only for the terminal."""
    last = last_channels.recall(config_path)
    if last is None:
        raise error
    channels = channels_of(last.alerts)

    def post(database: Connection) -> None:
        _post_failure(database, channels, error, outcome)

    outcome.problems.append(problems.of_failure(error))  # even if the history does not open
    _work_and_deliver(Path(last.database), channels, post, outcome)


def _beat(address: str, outcome: Outcome) -> None:
    try:
        beat(address)
    except ScreenerError as error:
        log.warning(f"the heartbeat is down ({error})")
        outcome.delivered = False


def run_night(
    config_path: Path,
    start_us: int | None,
    *,
    offline: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Outcome:
    """Fetch, screen, store, alert and report, from a start or from now.

    A failure is not raised: it becomes one of the outcome's problems, and is told to the channels.
    """
    options = Options(
        config_path, start_is_chosen=start_us is not None, offline=offline, progress=progress
    )
    outcome = Outcome(now_us() if start_us is None else start_us)
    try:
        config = read_config(config_path)
    except (InputError, OSError) as error:
        _tell_of_bad_config(config_path, error, outcome)
        return outcome

    def work(database: Connection) -> None:
        work_through(database, config, options, outcome)

    channels = channels_of(config.alerts)
    links = Links(config_path, config)
    _work_and_deliver(config.path(config.database), channels, work, outcome, links.added_to)
    last_channels.remember(config_path, config, worked=outcome.delivered)
    if config.alerts.heartbeat and not outcome.exit_status:
        _beat(config.alerts.heartbeat, outcome)
    return outcome


def accept_changes(config_path: Path) -> standing.Acceptance:
    """Accept the changes that the last run complained of."""
    config = read_config(config_path)
    path = config.path(config.database)
    with open_history(path) as database, _sole_use_of(path):
        return standing.accept(database)
