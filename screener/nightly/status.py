"""What is open now, whether the runs are healthy, and saying "I have seen it"."""

from dataclasses import dataclass
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np

from screener.basics.errors import check_range
from screener.basics.table import Table, texts
from screener.basics.time import HOUR_US, now_us, to_us
from screener.formats.text.documents import PathLike
from screener.nightly import following, grading, outbox, standing
from screener.nightly.config import Alerts, Config, config_of
from screener.nightly.database import open_history
from screener.nightly.following import Followed
from screener.nightly.problems import in_brief
from screener.nightly.tiers import TIERS

# As Nagios and the monitors that follow it read them.
_FINE = 0
_WARNING = 1
_CRITICAL = 2

_LATE_HOURS = 36


@dataclass(frozen=True)
class Status:
    time: np.datetime64  # from which `hours_left` counts
    open: Table  # the open encounters, worst first
    problems: list[str]
    waiting: int  # digests that some channel has yet to take
    hours_since_run: float | None  # None if no run has finished
    hours_since_good_run: float | None  # one with no problem
    is_late: bool

    @property
    def unacknowledged_red(self) -> list[int]:
        needs_answer = (self.open.tier == "red") & ~self.open.acknowledged
        return [int(number) for number in self.open.encounter[needs_answer]]

    @property
    def exit_status(self) -> int:
        """2 if somebody must act now, 1 for a problem or a waiting digest, else 0."""
        if self.is_late or self.unacknowledged_red:
            return _CRITICAL
        return _WARNING if self.problems or self.waiting else _FINE


def _clock_shift_us(database: Connection) -> int:
    """How far the last run's start lay behind the clock: years, for the demo or a replay."""
    query = "SELECT made_us - start_us FROM runs ORDER BY start_us DESC, id DESC LIMIT 1"
    row = database.execute(query).fetchone()
    return int(row[0]) if row and abs(row[0]) > HOUR_US else 0


def _hours_since(database: Connection, query: str, clock_us: int) -> float | None:
    (made_us,) = database.execute(query).fetchone()
    return None if made_us is None else max(clock_us - made_us, 0) / HOUR_US


def _tiers(database: Connection, settings: Config) -> Alerts:
    """A database that is named without its config has the tiers of its last run."""
    has_config = settings.sources or settings.cdms or settings.ephemerides
    return settings.alerts if has_config else grading.kept(database)


def _worst_first(one: Followed) -> tuple[int, bool, float]:
    return TIERS.index(one.latest.tier or "green"), one.is_acknowledged, -(one.latest.pc or 0)


def _table(followed: list[Followed]) -> Table:
    latest = [one.latest for one in followed]

    def column(name: str, dtype: type) -> Any:
        values = [getattr(news, name) for news in latest]
        return texts([value or "" for value in values]) if dtype is str else np.array(values, dtype)

    return Table(
        {
            "encounter": column("encounter", int),
            "tier": column("tier", str),
            "norad_1": column("norad_1", int),
            "name_1": column("name_1", str),
            "norad_2": column("norad_2", int),
            "name_2": column("name_2", str),
            "tca": np.array([news.tca_us for news in latest], "M8[us]"),
            "hours_left": column("hours_left", float),
            "miss_km": column("miss_km", float),
            "pc": column("pc", float),
            "acknowledged": np.array([one.is_acknowledged for one in followed], bool),
            "last_news": texts([one.told.kind for one in followed]),
        }
    )


def status(
    config: PathLike | None = None, *, at: Any = None, late_hours: float = _LATE_HOURS
) -> Status:
    """What a nightly config's history holds open, now or `at` a time, and how its runs went.

    After a run with a start of its own, such as the demo's, "now" counts on from that start.
    The runs are late if none has finished for `late_hours`.
    """
    check_range("late_hours", late_hours, 0, np.inf)
    settings = config_of(None if config is None else Path(config))
    with open_history(settings.path(settings.database)) as database:
        shift_us = _clock_shift_us(database)
        time_us = now_us() - shift_us if at is None else to_us(at)
        clock_us = time_us + shift_us
        followed = following.open_at(database, time_us, _tiers(database, settings))
        any_run = "SELECT max(made_us) FROM runs"
        since_run = _hours_since(database, any_run, clock_us)
        since_good_run = _hours_since(database, f"{any_run} WHERE problems = '[]'", clock_us)
        return Status(
            time=np.datetime64(time_us, "us"),
            open=_table(sorted(followed, key=_worst_first)),
            problems=in_brief(standing.current(database)),
            waiting=outbox.count_waiting(database),
            hours_since_run=since_run,
            hours_since_good_run=since_good_run,
            is_late=since_run is None or since_run > late_hours,
        )


def ack(encounter: int, config: PathLike | None = None) -> None:
    """Stop the reminders of an open encounter, until it gets worse."""
    settings = config_of(None if config is None else Path(config))
    with open_history(settings.path(settings.database)) as database, database:
        database.execute("BEGIN IMMEDIATE")  # so that no run comes between reading and writing
        time_us = now_us() - _clock_shift_us(database)
        following.acknowledge(database, encounter, time_us, _tiers(database, settings))
