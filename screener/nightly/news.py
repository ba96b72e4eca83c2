"""What changed since people were last told. The table `told` holds each encounter's last news.

An event is *severe* if it meets a limit of the alert rule, and *alerting* if it is also soon
enough. An encounter is *open* from its first news until it is cleared or its time has passed.
"""

import json
from dataclasses import asdict, dataclass, field, replace
from sqlite3 import Connection
from typing import Literal, TypeAlias

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import MINUTE_US, as_us, iso, to_us
from screener.basics.words import counted
from screener.nightly.config import Alerts
from screener.nightly.tiers import meets, reaches
from screener.screening.kinds import COMPANION
from screener.screening.result import Result

Kind: TypeAlias = Literal["escalated", "new", "returned", "unknown", "cleared"]
KINDS: tuple[Kind, ...] = ("escalated", "new", "returned", "unknown", "cleared")  # gravest first

# An encounter has escalated if it is this many times closer, or likelier, than in its last news.
CLOSER_BY = 2
LIKELIER_BY = 10
_MISS_NOISE_KM = 1e-3  # so that a miss of centimetres does not escalate night after night

_HIGH_PC = 1e-4  # at which operators commonly manoeuvre; a companion this likely is never folded
_FOLDED = "folded among companions"  # ends the stored reason of news that was not sent by itself

_EDGE_US = MINUTE_US  # a TCA this near an end of the window may have drifted out of it


@dataclass(frozen=True)
class News:
    """One thing to tell of one encounter. The fields are the keys in the history and the webhook.

    The measures are None if tonight's run did not see the encounter, and `chance` if it gave none.
    """

    norad_1: int
    name_1: str
    norad_2: int
    name_2: str
    tca: str  # ISO 8601, to the microsecond
    miss_km: float | None
    rel_speed_km_s: float | None
    pc: float | None
    pc_max: float | None
    kind: Kind
    encounter: int
    previous_miss_km: float | None = None
    reason: str = ""
    chance: float | None = None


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


def _seen(kind: Kind, tonight: Tonight, row: int, last: News | None) -> News:
    """News with the measures of one of tonight's events."""
    event = tonight.result.events[row]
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
        kind=kind,
        encounter=int(tonight.encounters[row]),
        previous_miss_km=_last_miss_km(last),
        chance=float(event["chance"]) if "chance" in event else None,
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
    )


def _much_likelier(now: float, before: float | None, limit: float | None) -> bool:
    """Whether a probability that the rule limits has reached that limit, and grown manifold."""
    if limit is None or before is None:
        return False
    return now >= limit and now > LIKELIER_BY * before


def _has_escalated(events: Table, row: int, last: News, rule: Alerts) -> bool:
    """Whether an event is much closer or much likelier than in its encounter's last news."""
    if last.miss_km is not None and CLOSER_BY * events.miss_km[row] < last.miss_km - _MISS_NOISE_KM:
        return True
    if _much_likelier(events.pc[row], last.pc, rule.pc):
        return True
    if "chance" in events and _much_likelier(events.chance[row], last.chance, rule.chance):
        return True
    return _much_likelier(events.pc_max[row], last.pc_max, rule.pc_max)


def _is_foldable(events: Table, row: int, rule: Alerts) -> bool:
    high_pc = _HIGH_PC if rule.pc is None else min(rule.pc, _HIGH_PC)
    return bool(events.kind[row] == COMPANION and events.pc[row] < high_pc)


def _is_folded(news: News) -> bool:
    return news.reason.endswith(_FOLDED)


def _folded(news: News) -> News:
    return replace(news, reason=f"{news.reason}; {_FOLDED}".removeprefix("; "))


def _news_of_severe(tonight: Tonight, row: int, last: News | None, rule: Alerts) -> News | None:
    """What to tell of a severe event, given its encounter's last news. None if nothing changed."""
    if last is None or last.kind == "cleared":
        return _seen("new", tonight, row, last)
    if _is_folded(last) and not _is_foldable(tonight.result.events, row, rule):
        return _seen("new", tonight, row, last)
    if last.kind == "unknown":
        return _seen("returned", tonight, row, last)
    if _has_escalated(tonight.result.events, row, last, rule):
        return _seen("escalated", tonight, row, last)
    return None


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


def _news_of_mild(tonight: Tonight, row: int, last: News) -> News | None:
    """What to tell of an open encounter whose event is no longer severe, if anything."""
    doubt = _doubt(tonight, last)
    if doubt:
        return None if last.kind == "unknown" else _unseen("unknown", last, doubt)
    if not tonight.trusted:
        return None
    news = _seen("cleared", tonight, row, last)
    return replace(news, reason="it no longer meets the alert rule")


def _compare(tonight: Tonight, told_of: dict[int, _Told], rule: Alerts) -> list[News]:
    """The news of every encounter that is alerting tonight or is open, in no useful order."""
    severe = _severe(tonight.result.events, rule)
    row_of = {encounter: row for row, encounter in enumerate(tonight.encounters.tolist())}
    severe_rows = set(alerting(tonight.result, rule).tolist())
    found: list[News] = []

    for encounter, told in told_of.items():
        if told.news.kind == "cleared":
            continue
        row = row_of.get(encounter)
        if row is not None and severe[row]:
            severe_rows.add(row)  # once open, it is followed however far ahead it is
            continue
        if row is None:
            news = _news_of_absent(tonight, told)
        else:
            news = _news_of_mild(tonight, row, told.news)
        if news:
            found.append(_folded(news) if _is_folded(told.news) else news)

    last_news_of = {encounter: told.news for encounter, told in told_of.items()}
    for row in sorted(severe_rows):
        last = last_news_of.get(tonight.encounters[row])
        news = _news_of_severe(tonight, row, last, rule)
        if news:
            found.append(_folded(news) if _is_foldable(tonight.result.events, row, rule) else news)
    return found


def _pair(news: News) -> frozenset[int]:
    return frozenset((news.norad_1, news.norad_2))


def _in_one_line(folded: list[News]) -> News:
    """The first of some companions' news, which speaks for all."""
    pairs = sorted({(news.norad_1, news.norad_2) for news in folded})
    listed = ", ".join(f"{first} and {second}" for first, second in pairs)
    cause = folded[0].reason.removesuffix(_FOLDED)
    count = counted(len(folded), "event")
    return replace(folded[0], reason=f"{cause}stands for {count} of companions: {listed}")


def _fold(found: list[News], told_of: dict[int, _Told]) -> list[News]:
    """The news to send: companions get one line for those seen, and one for those unknown.

    They meet in every orbit, so one more pass of a pair that people know of is no news.
    """
    known_pairs = {_pair(told.news) for told in told_of.values() if _is_folded(told.news)}
    folded = [news for news in found if _is_folded(news) and news.kind != "cleared"]
    unknown = [news for news in folded if news.kind == "unknown"]
    seen = [news for news in folded if news.kind != "unknown"]
    sent = [news for news in found if not _is_folded(news)]
    if any(news.kind != "new" or _pair(news) not in known_pairs for news in seen):
        sent.append(_in_one_line(seen))
    if unknown:
        sent.append(_in_one_line(unknown))
    return sorted(sent, key=_urgency)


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
    tca_us = int(as_us(news.tca.removesuffix("Z")))
    row = (news.encounter, tca_us, json.dumps(asdict(news)))
    database.execute("INSERT OR REPLACE INTO told VALUES (?, ?, ?)", row)


def _urgency(news: News) -> tuple[int, float]:
    """Sorts the gravest kind first. Within a kind come the unseen, then the closest."""
    return KINDS.index(news.kind), news.miss_km or 0


def find_news(database: Connection, tonight: Tonight, rule: Alerts) -> list[News]:
    """Compare tonight with what was told, and record the news as told. The most urgent is first."""
    told_of = _read_told(database, to_us(tonight.result.start))
    found = sorted(_compare(tonight, told_of, rule), key=_urgency)
    for news in found:
        _record(database, news)
    return _fold(found, told_of)
