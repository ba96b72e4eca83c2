"""What changed since people were last told. The table `told` holds the last news of each encounter."""

import json
from sqlite3 import Connection
from typing import Any

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import HOUR_US, MINUTE_US, as_us, iso
from screener.nightly.config import Alerts
from screener.screening.driver import Screening
from screener.screening.result import Result

KINDS = ("escalated", "new", "returned", "unknown", "cleared")
CLOSER_BY, LIKELIER_BY = 2, 10  # since the last news, to count as an escalation
_NUMBERS = ("miss_km", "rel_speed_km_s", "pc", "pc_max")


def _severe(events: Table, rule: Alerts) -> Array:
    severe = np.zeros(len(events), bool) if rule.miss_km is None else events.miss_km <= rule.miss_km
    for name in ("pc", "pc_max"):
        if (limit := getattr(rule, name)) is not None:
            severe |= events[name] >= limit
    return severe


def alerting(result: Result, rule: Alerts) -> Array:
    """The rows that meet any limit, soon enough."""
    hours = (as_us(result.events.tca) - as_us(result.start)) / HOUR_US
    return np.flatnonzero(
        _severe(result.events, rule) & (rule.within_hours is None or hours <= rule.within_hours)
    )


def _facts(event: dict[str, Any]) -> dict[str, Any]:
    objects = {
        f"{name}_{side}": kind(event[f"{name}_{side}"])
        for side in "12"
        for name, kind in (("norad", int), ("name", str))
    }
    return (
        objects | {"tca": iso(event["tca"], "us")} | {name: float(event[name]) for name in _NUMBERS}
    )


def _escalated(now: dict[str, Any], told: dict[str, Any], rule: Alerts) -> bool:
    limits = {
        name: getattr(rule, name) for name in ("pc", "pc_max") if getattr(rule, name) is not None
    }
    likelier = (
        now[name] >= limit and now[name] > LIKELIER_BY * told[name]
        for name, limit in limits.items()
    )
    return CLOSER_BY * now["miss_km"] < told["miss_km"] - 1e-3 or any(likelier)


def _blind_spot(
    result: Result, present: set[int], watched: set[int], told: dict[str, Any], tca: np.datetime64
) -> str:
    """Why tonight's silence about an encounter says nothing, if so."""
    for norad in (told["norad_1"], told["norad_2"]):
        gaps, retired = result.uncovered, result.retired
        if norad not in present:
            return f"{norad} is missing from the catalog"
        if norad in retired.norad:
            return f"{norad} is retired: {retired.reason[retired.norad == norad][0]}"
        if ((gaps.norad == norad) & (gaps.start <= tca) & (tca <= gaps.end)).any():
            return f"the ephemeris of {norad} does not cover it"
    return "" if watched & {told["norad_1"], told["norad_2"]} else "neither object is a primary now"


def find_news(
    database: Connection,
    screening: Screening,
    ids: Array,
    rule: Alerts,
    primaries: list[int] | None,
    *,
    trusted: bool,
) -> list[dict[str, Any]]:
    """Compare with what was told, and record the news. A run that is not `trusted` clears nothing."""
    result = screening.result
    events, start_us, end_us = result.events, int(as_us(result.start)), int(as_us(result.end))
    row_of, severe = dict(zip(ids.tolist(), range(len(ids)), strict=True)), _severe(events, rule)
    stored = database.execute(
        "SELECT encounter, encounters.tca_us, news FROM told JOIN encounters ON id = encounter"
    )
    before = {key: (tca_us, json.loads(text)) for key, tca_us, text in stored if tca_us >= start_us}
    present, news = set(screening.objects.catalog.norad.tolist()), []
    watched = present if primaries is None else set(primaries)

    def tell(
        kind: str,
        encounter: int,
        facts: dict[str, Any],
        told: dict[str, Any] | None,
        reason: str = "",
    ) -> None:
        previous_km = told and (
            told["previous_miss_km"] if told["miss_km"] is None else told["miss_km"]
        )
        news.append(
            facts
            | {
                "kind": kind,
                "encounter": encounter,
                "previous_miss_km": previous_km,
                "reason": reason,
            }
        )
        row = encounter, int(as_us(facts["tca"][:-1])), json.dumps(news[-1])
        database.execute("INSERT OR REPLACE INTO told VALUES (?, ?, ?)", row)

    open_rows = [
        row_of[key]
        for key, (_, told) in before.items()
        if key in row_of and told["kind"] != "cleared"
    ]
    for row in sorted(
        {*alerting(result, rule).tolist(), *(row for row in open_rows if severe[row])}
    ):
        encounter, facts = int(ids[row]), _facts(events[row])
        told = before.get(encounter, (0, None))[1]
        if told is None or told["kind"] in ("cleared", "unknown"):
            tell(
                "returned" if told and told["kind"] == "unknown" else "new", encounter, facts, told
            )
        elif _escalated(facts, told, rule):
            tell("escalated", encounter, facts, told)
    for encounter, (tca_us, told) in before.items():
        row, unseen = row_of.get(encounter), told | dict.fromkeys(_NUMBERS)
        if told["kind"] == "cleared" or (row is not None and severe[row]):
            continue
        if row is not None:
            if trusted:
                tell(
                    "cleared",
                    encounter,
                    _facts(events[row]),
                    told,
                    "it no longer meets the alert rule",
                )
        elif reason := _blind_spot(result, present, watched, told, np.datetime64(tca_us, "us")):
            if told["kind"] != "unknown":
                tell("unknown", encounter, unseen, told, reason)
        elif (
            trusted and start_us + MINUTE_US < tca_us < end_us - MINUTE_US
        ):  # at an edge it may have drifted out
            tell(
                "cleared",
                encounter,
                unseen,
                told,
                f"it is no longer within {result.threshold_km:g} km",
            )
    return sorted(news, key=lambda item: (KINDS.index(item["kind"]), item["miss_km"] or 0))
