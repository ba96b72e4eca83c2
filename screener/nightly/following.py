"""Between one piece of news and the next: how an encounter stands, and who has seen it."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from sqlite3 import Connection

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.time import HOUR_US
from screener.nightly.alert import News, is_much_closer, is_much_likelier
from screener.nightly.config import Alerts
from screener.nightly.tiers import Tier, gravest, is_graver, tiers_of

# A red encounter is repeated by the first run after each of these times before its TCA.
REMINDER_HOURS = (72, 48, 24, 12, 6, 3, 1)

_OPEN = """
    SELECT news, latest, told_hours, acknowledged_tier, acknowledged_miss_km, acknowledged_pc
    FROM told JOIN encounters ON id = told.encounter LEFT JOIN followed USING (encounter)
    WHERE encounters.tca_us >= ?
"""


@dataclass(frozen=True)
class Acknowledgement:
    """How an encounter stood when somebody said that they had seen it."""

    tier: Tier
    miss_km: float | None
    pc: float | None

    def covers(self, latest: News) -> bool:
        return not (
            is_graver(latest.tier or "green", self.tier)
            or is_much_closer(latest.miss_km, self.miss_km)
            or is_much_likelier(latest.pc, self.pc)
        )


@dataclass(frozen=True)
class Followed:
    """An open encounter."""

    told: News  # the last news of it
    latest: News  # as the last run to see it did
    told_hours: float | None  # the time left when it was last told or repeated
    acknowledgement: Acknowledgement | None

    @property
    def is_acknowledged(self) -> bool:
        return self.acknowledgement is not None and self.acknowledgement.covers(self.latest)


def _graded(followed: Sequence[Followed], now_us: int, rule: Alerts) -> list[Followed]:
    """With the tier and the time left that their latest figures have at some moment."""
    figures = {
        name: np.array([getattr(one.latest, name) for one in followed], float)
        for name in ("miss_km", "pc", "pc_max", "chance")
    }
    tca = np.array([one.latest.tca_us for one in followed], "M8[us]")
    tiers = tiers_of(Table({"tca": tca, **figures}), np.datetime64(now_us, "us"), rule)
    graded = []
    for one, tier in zip(followed, tiers.tolist(), strict=True):
        hours_left = (one.latest.tca_us - now_us) / HOUR_US
        graded.append(replace(one, latest=replace(one.latest, tier=tier, hours_left=hours_left)))
    return graded


def _read(database: Connection, now_us: int) -> list[Followed]:
    """Folded companions are left out: they are told as one, and never repeated."""
    followed = []
    for told_text, latest_text, told_hours, tier, miss_km, pc in database.execute(_OPEN, (now_us,)):
        told = News(**json.loads(told_text))
        if told.kind == "cleared" or told.is_folded:
            continue
        latest = News(**json.loads(latest_text)) if latest_text else told
        acknowledgement = Acknowledgement(tier, miss_km, pc) if tier else None
        followed.append(Followed(told, latest, told_hours, acknowledgement))
    return followed


def open_at(database: Connection, now_us: int, rule: Alerts) -> list[Followed]:
    """The encounters that are told, not cleared, and still ahead."""
    return _graded(_read(database, now_us), now_us, rule)


def _write(database: Connection, one: Followed) -> None:
    seen = one.acknowledgement if one.is_acknowledged else None
    as_seen = (seen.tier, seen.miss_km, seen.pc) if seen else (None, None, None)
    row = (one.told.encounter, json.dumps(asdict(one.latest)), one.told_hours, *as_seen)
    database.execute("INSERT OR REPLACE INTO followed VALUES (?, ?, ?, ?, ?, ?)", row)


def acknowledge(database: Connection, encounter: int, now_us: int, rule: Alerts) -> News:
    """Gives the encounter as it stands."""
    for one in open_at(database, now_us, rule):
        latest = one.latest
        if latest.encounter == encounter:
            seen = Acknowledgement(latest.tier or "green", latest.miss_km, latest.pc)
            _write(database, replace(one, acknowledgement=seen))
            return latest
    raise InputError(f"encounter {encounter} is not open; screener status lists those that are")


def forget(database: Connection, encounters: Iterable[int]) -> None:
    rows = [(encounter,) for encounter in encounters]
    database.executemany("DELETE FROM followed WHERE encounter = ?", rows)


def _is_due(one: Followed) -> bool:
    hours_left = one.latest.hours_left
    if one.latest.tier != "red" or one.is_acknowledged or hours_left is None:
        return False
    if one.told_hours is None:
        return True
    return any(hours_left <= mark < one.told_hours for mark in REMINDER_HOURS)


def _reminder(one: Followed, *, is_seen: bool) -> News:
    reason = "nobody has acknowledged it"
    if not is_seen:
        reason += "; this run did not see it, so the figures are older"
    worst_tier = gravest(one.told.worst_tier, one.latest.tier)
    return replace(one.latest, kind="reminder", reason=reason, worst_tier=worst_tier)


def follow(
    database: Connection,
    seen: Mapping[int, News],
    just_told: Collection[int],
    start_us: int,
    rule: Alerts,
) -> list[News]:
    """Keep what a run saw of the open encounters, by number. Gives the reminders that are due."""
    followed = [
        replace(one, latest=seen.get(one.told.encounter, one.latest))
        for one in _read(database, start_us)
    ]
    reminders = []
    for one in _graded(followed, start_us, rule):
        is_told = one.told.encounter in just_told
        if not is_told and _is_due(one):
            reminders.append(_reminder(one, is_seen=one.told.encounter in seen))
            is_told = True
        _write(database, replace(one, told_hours=one.latest.hours_left) if is_told else one)
    return reminders
