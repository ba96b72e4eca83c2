"""What changed since people were last told. The table `told` holds each encounter's last news.

An event is *severe* if it meets a limit of the alert rule, and *alerting* if it is also soon
enough. An encounter is *open* from its first news until it is cleared or its time has passed.
"""

import json
from dataclasses import asdict, dataclass, field, replace
from sqlite3 import Connection

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import HOUR_US, MINUTE_US, as_us, iso, to_us
from screener.basics.words import counted
from screener.nightly import following
from screener.nightly.alert import (
    FOLDED,
    KINDS,
    UPDATE_KINDS,
    Kind,
    News,
    is_much_closer,
    is_much_likelier,
    quality_of,
)
from screener.nightly.config import Alerts, Rule
from screener.nightly.tiers import TIERS, Tier, gravest, is_graver, meets, reaches, tiers_of
from screener.screening.kinds import COMPANION
from screener.screening.result import Result

__all__ = ["News", "Tonight", "alerting", "find_news"]

_HIGH_PC = 1e-4  # at which operators commonly manoeuvre; a companion this likely is never folded

_EDGE_US = MINUTE_US  # a TCA this near an end of the window may have drifted out of it


@dataclass(frozen=True)
class Tonight:
    """What one run saw."""

    result: Result
    encounters: Array  # the encounter number of each event
    present: set[int]  # the catalog numbers of all objects
    primaries: set[int] | None  # None for all against all
    trusted: bool  # a run that may have lost events clears nothing
    ignored: set[int] = field(default_factory=set)
    doubts: dict[int, str] = field(default_factory=dict)  # by number: a fault in an object's data
    min_chance: float | None = None


@dataclass(frozen=True)
class _Told:
    """An encounter that people have heard of."""

    news: News  # the last that they heard
    tca_us: int  # as last seen, which may be since that news


def _severe(events: Table, alerts: Alerts) -> Array:
    """A mask of the events that reach a limit of any rule, however far ahead they are."""
    return np.asarray(np.any([reaches(events, rule) for rule in alerts.rules.values()], axis=0))


def alerting(result: Result, alerts: Alerts) -> Array:
    """The rows of the events that meet any rule."""
    masks = [meets(result.events, result.start, rule) for rule in alerts.rules.values()]
    return np.flatnonzero(np.any(masks, axis=0))


def _last_miss_km(last: News | None) -> float | None:
    """The miss distance that people last heard, even if the last news had none of its own."""
    if last is None:
        return None
    return last.previous_miss_km if last.miss_km is None else last.miss_km


def _last_pc(last: News | None) -> float | None:
    if last is None:
        return None
    return last.previous_pc if last.pc is None else last.pc


def _seen(tonight: Tonight, row: int, tier: Tier, last: News | None) -> News:
    """One of tonight's events as a new encounter, beside the last news of it."""
    event = tonight.result.events[row]
    is_open = last is not None and last.kind != "cleared"
    return News(
        norad_1=int(event["norad_1"]),
        name_1=str(event["name_1"]),
        norad_2=int(event["norad_2"]),
        name_2=str(event["name_2"]),
        tca=iso(event["tca"], "us"),
        miss_km=float(event["miss_km"]),
        rel_speed_km_s=float(event["rel_speed_km_s"]),
        pc=float(event["pc"]),
        pc_max=float(event["pc_max"]),
        kind="new",
        encounter=int(tonight.encounters[row]),
        previous_miss_km=_last_miss_km(last),
        chance=float(event["chance"]) if "chance" in event else None,
        tier=tier,
        worst_tier=gravest(tier, last.worst_tier if last and is_open else None),
        previous_pc=_last_pc(last),
        quality=quality_of(event),
    )


def _unseen(kind: Kind, last: News, reason: str) -> News:
    """News of an encounter that is not among tonight's events, and so has no measures."""
    return replace(
        last,
        miss_km=None,
        rel_speed_km_s=None,
        pc=None,
        pc_max=None,
        chance=None,
        kind=kind,
        previous_miss_km=_last_miss_km(last),
        reason=reason,
        tier="green" if kind == "cleared" else last.tier or "green",
        worst_tier=gravest(last.worst_tier),
        previous_pc=_last_pc(last),
        quality=None,
    )


def _is_likelier_by(rule: Rule, now: News, last: News) -> bool:
    """Whether a probability that the rule limits has reached that limit, and grown manifold."""
    probabilities = [
        (now.pc, last.pc, rule.pc),
        (now.pc_max, last.pc_max, rule.pc_max),
        (now.chance, last.chance, rule.chance),
    ]
    return any(
        is_much_likelier(value, before) and value >= limit
        for value, before, limit in probabilities
        if value is not None and limit is not None
    )


def _is_foldable(events: Table, row: int, alerts: Alerts) -> bool:
    limits = [_HIGH_PC, alerts.pc, alerts.red.pc if alerts.red else None]
    high_pc = min(limit for limit in limits if limit is not None)
    return bool(events.kind[row] == COMPANION and events.pc[row] < high_pc)


def _folded(news: News) -> News:
    return replace(news, reason=f"{news.reason}; {FOLDED}".removeprefix("; "))


def _news_of_severe(
    now: News, last: News | None, alerts: Alerts, *, is_foldable: bool
) -> News | None:
    """What to tell of a severe event, given its encounter's last news. None if nothing changed."""
    if last is None or last.kind == "cleared":
        return now
    if last.is_folded and not is_foldable:
        return now
    if last.kind == "unknown":
        return replace(now, kind="returned")
    if _has_risen(now, last) and not is_foldable:
        return replace(now, kind="escalated", reason=f"it is now {now.tier}")
    is_likelier = any(_is_likelier_by(rule, now, last) for rule in alerts.rules.values())
    if is_likelier or is_much_closer(now.miss_km, last.miss_km):
        return replace(now, kind="escalated")
    return None


def _has_risen(now: News, last: News) -> bool:
    """News that the release stored has no tier to rise from."""
    return bool(now.tier and last.tier and is_graver(now.tier, last.tier))


def _is_sound(tonight: Tonight, now: News) -> bool:
    return tonight.trusted and not _doubt(tonight, now)


def _is_milder(now: News, told: _Told | None) -> bool:
    return told is not None and is_graver(gravest(told.news.tier), gravest(now.tier))


def _easing(tonight: Tonight, now: News, last: News | None) -> News | None:
    """The news that a red encounter is red no more, though still open. Only sound data give it."""
    if last is None or last.tier != "red" or now.tier == "red":
        return None
    if not _is_sound(tonight, now):
        return None
    return replace(now, kind="eased", reason="it is no longer red")


def _doubt(tonight: Tonight, last: News) -> str | None:
    """A fault in tonight's data of either object, which forbids clearing their encounter."""
    return tonight.doubts.get(last.norad_1) or tonight.doubts.get(last.norad_2)


def _blind_spot(tonight: Tonight, told: _Told) -> str | None:
    """Why tonight's run could not have seen an encounter. None if it would have."""
    pair = (told.news.norad_1, told.news.norad_2)
    retired = tonight.result.retired
    gaps = tonight.result.uncovered
    gap_holds_tca = (as_us(gaps.start) <= told.tca_us) & (told.tca_us <= as_us(gaps.end))
    for norad in pair:
        if norad not in tonight.present:
            return f"{norad} is missing from the catalog"
        if norad in retired.norad:
            reason = retired.reason[retired.norad == norad][0]
            return f"{norad} is retired: {reason}"
        if norad in gaps.norad[gap_holds_tca]:
            return f"the ephemeris of {norad} does not cover it"
    inside = tonight.result.inside
    if (np.isin(inside.norad_1, pair) & np.isin(inside.norad_2, pair)).any():
        return "the pair is within the threshold, with no closest approach in the window"
    if tonight.primaries is not None and tonight.primaries.isdisjoint(pair):
        return "neither object is a primary now"
    for norad, other in (pair, pair[::-1]):
        if norad in tonight.ignored and (tonight.primaries is None or other in tonight.primaries):
            return f"{norad} is ignored now"
    return _doubt(tonight, told.news)


def _news_of_absent(tonight: Tonight, told: _Told) -> News | None:
    """What to tell of an open encounter that is not among tonight's events, if anything.

    It is cleared only if a trusted run looked for it, well inside the window.
    """
    blind_spot = _blind_spot(tonight, told)
    if blind_spot:
        if told.news.kind == "unknown":
            return None
        return _unseen("unknown", told.news, blind_spot)
    result = tonight.result
    well_inside = to_us(result.start) + _EDGE_US < told.tca_us < to_us(result.end) - _EDGE_US
    if not (tonight.trusted and well_inside):
        return None
    if tonight.min_chance is not None:
        return _unseen("cleared", told.news, f"its chance is now below {tonight.min_chance:g}")
    return _unseen("cleared", told.news, f"it is no longer within {result.threshold_km:g} km")


def _news_of_mild(tonight: Tonight, now: News, last: News) -> News | None:
    """What to tell of an open encounter whose event is no longer severe, if anything."""
    doubt = _doubt(tonight, last)
    if doubt:
        return None if last.kind == "unknown" else _unseen("unknown", last, doubt)
    if not tonight.trusted:
        return None
    return replace(now, kind="cleared", tier="green", reason="it no longer meets the alert rule")


def _sightings(tonight: Tonight, told_of: dict[int, _Told], rule: Alerts) -> dict[int, News]:
    """Tonight's events that are alerting or open, by row."""
    events = tonight.result.events
    tiers = tiers_of(events, tonight.result.start, rule)
    last_of = {encounter: told.news for encounter, told in told_of.items()}
    still_open = [encounter for encounter, last in last_of.items() if last.kind != "cleared"]
    open_rows = np.flatnonzero(np.isin(tonight.encounters, still_open))
    return {
        row: _seen(tonight, row, tiers[row].item(), last_of.get(tonight.encounters[row]))
        for row in np.union1d(alerting(tonight.result, rule), open_rows).tolist()
    }


def _compare(
    tonight: Tonight, sightings: dict[int, News], told_of: dict[int, _Told], rule: Alerts
) -> list[News]:
    """The news of every encounter that is alerting tonight or is open, in no useful order."""
    severe = _severe(tonight.result.events, rule)  # once open, it is followed however far ahead
    row_of = {now.encounter: row for row, now in sightings.items()}
    found: list[News] = []

    for encounter, told in told_of.items():
        row = row_of.get(encounter)
        if told.news.kind == "cleared" or (row is not None and severe[row]):
            continue
        if row is None:
            news = _news_of_absent(tonight, told)
        else:
            news = _news_of_mild(tonight, sightings[row], told.news)
        if news:
            found.append(_folded(news) if told.news.is_folded else news)

    for row, now in sightings.items():
        if not severe[row]:
            continue
        last = told_of[now.encounter].news if now.encounter in told_of else None
        is_foldable = _is_foldable(tonight.result.events, row, rule)
        news = _news_of_severe(now, last, rule, is_foldable=is_foldable)
        if news := news or _easing(tonight, now, last):
            found.append(_folded(news) if is_foldable else news)
    return found


def _pair(news: News) -> frozenset[int]:
    return frozenset((news.norad_1, news.norad_2))


def _in_one_line(folded: list[News]) -> News:
    """The first of some companions' news, which speaks for all."""
    pairs = sorted({(news.norad_1, news.norad_2) for news in folded})
    listed = ", ".join(f"{first} and {second}" for first, second in pairs)
    cause = folded[0].reason.removesuffix(FOLDED)
    count = counted(len(folded), "event")
    return replace(folded[0], reason=f"{cause}stands for {count} of companions: {listed}")


def _fold(found: list[News], told_of: dict[int, _Told]) -> list[News]:
    """The news to send: companions get one line for those seen, and one for those unknown.

    They meet in every orbit, so one more pass of a pair that people know of is no news.
    """
    known_pairs = {_pair(told.news) for told in told_of.values() if told.news.is_folded}
    folded = [news for news in found if news.is_folded and news.kind != "cleared"]
    unknown = [news for news in folded if news.kind == "unknown"]
    seen = [news for news in folded if news.kind != "unknown"]
    sent = [news for news in found if not news.is_folded]
    if any(news.kind != "new" or _pair(news) not in known_pairs for news in seen):
        sent.append(_in_one_line(seen))
    if unknown:
        sent.append(_in_one_line(unknown))
    return sent


def _read_told(database: Connection, start_us: int) -> dict[int, _Told]:
    """The encounters that people have heard of and that are still ahead, by number."""
    rows = database.execute(
        "SELECT encounter, encounters.tca_us, news FROM told JOIN encounters ON id = encounter"
    )
    return {
        encounter: _Told(News(**json.loads(text)), tca_us)
        for encounter, tca_us, text in rows
        if tca_us >= start_us
    }


def _record(database: Connection, news: News) -> None:
    row = (news.encounter, news.tca_us, json.dumps(asdict(news)))
    database.execute("INSERT OR REPLACE INTO told VALUES (?, ?, ?)", row)


def _urgency(news: News) -> tuple[int, int, float]:
    """Sorts by tier, then by kind. Within a kind come the unseen, then the closest."""
    kind_rank = (*KINDS, *UPDATE_KINDS).index(news.kind)
    return TIERS.index(news.tier or "green"), kind_rank, news.miss_km or 0


def _timed(news: News, start_us: int) -> News:
    return replace(news, hours_left=(news.tca_us - start_us) / HOUR_US)


def _record_rise_to_red(database: Connection, told: _Told, reminder: News) -> None:
    """An encounter that nobody saw tonight may turn red by nearing. Its end is then news too."""
    if told.news.tier != "red":
        _record(database, replace(told.news, tier=reminder.tier, worst_tier=reminder.worst_tier))


def find_news(database: Connection, tonight: Tonight, rule: Alerts) -> list[News]:
    """Compare tonight with what was told, and record the news as told. The most urgent is first."""
    start_us = to_us(tonight.result.start)
    told_of = _read_told(database, start_us)
    sightings = _sightings(tonight, told_of, rule)
    changes = _compare(tonight, sightings, told_of, rule)
    found = sorted((_timed(news, start_us) for news in changes), key=_urgency)
    for news in found:
        _record(database, news)
    # An acknowledgement ends with any of these, and does not come back.
    changed = [news.encounter for news in found if news.kind in ("escalated", "eased", "cleared")]
    following.forget(database, changed)

    # Data in doubt may not lower a tier, and so end its reminders.
    seen = {
        now.encounter: now
        for now in sightings.values()
        if _is_sound(tonight, now) or not _is_milder(now, told_of.get(now.encounter))
    }
    just_told = {news.encounter for news in found}
    reminders = following.follow(database, seen, just_told, start_us, rule)
    for reminder in reminders:
        _record_rise_to_red(database, told_of[reminder.encounter], reminder)
    return sorted([*_fold(found, told_of), *reminders], key=_urgency)
