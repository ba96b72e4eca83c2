"""What is told of an encounter from night to night, on hand-made events."""

import json
import sqlite3
from contextlib import closing
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

from screener.basics.table import Table
from screener.nightly import following
from screener.nightly.config import Alerts, Rule
from screener.nightly.database import MIGRATIONS
from screener.nightly.news import News, Tonight, find_news

START = np.datetime64("2024-11-01T00:00:00", "us")
TICK = np.timedelta64(1, "us")
MINUTE = np.timedelta64(1, "m")
HOUR = np.timedelta64(1, "h")
TCA = START + 10 * HOUR
WITHIN_1_KM = Alerts(miss_km=1)


def event(encounter=7, **changes):
    pair = {"norad_1": 11, "name_1": "A", "norad_2": 22, "name_2": "B"}
    measures = {"tca": TCA, "miss_km": 0.8, "rel_speed_km_s": 9.0, "pc": 1e-6, "pc_max": 1e-3}
    return pair | measures | {"encounter": encounter} | changes


def table(rows, names):
    return Table({name: np.array([row[name] for row in rows]) for name in names})


def gap(norad, start, end):
    return {"norad": norad, "start": start, "end": end}


@pytest.fixture
def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(";".join(MIGRATIONS))
        yield connection


@pytest.fixture
def night(database):
    """Gives the news of a night that saw some events."""

    def run(
        *events,
        rule=WITHIN_1_KM,
        start=START,
        end=START + 48 * HOUR,
        retired=(),
        gaps=(),
        inside=(),
        present=(11, 22),
        primaries=None,
        trusted=True,
    ):
        for one in events:
            row = (one["encounter"], int(one["tca"].astype(np.int64)))
            database.execute("INSERT OR REPLACE INTO encounters VALUES (?, 11, 22, ?)", row)
        result = SimpleNamespace(
            events=table([{"kind": "crossing"} | one for one in events], [*event(), "kind"]),
            retired=table(retired, ["norad", "reason"]),
            uncovered=table(gaps, ["norad", "start", "end"]),
            inside=table(inside, ["norad_1", "norad_2"]),
            start=start,
            end=end,
            threshold_km=5.0,
        )
        tonight = Tonight(result, result.events.encounter, set(present), primaries, trusted)
        return find_news(database, tonight, rule)

    return run


def kinds(news):
    return [item.kind for item in news]


def test_news_is_stored_with_the_documented_keys(night, database):
    (news,) = night(event(tca=TCA + TICK))
    expected = event(tca="2024-11-01T10:00:00.000001Z")
    expected |= {"kind": "new", "previous_miss_km": None, "reason": "", "chance": None}
    expected |= {"tier": "yellow", "worst_tier": "yellow", "previous_pc": None, "quality": ""}
    expected |= {"hours_left": (36_000e6 + 1) / 3_600e6, "url": None}
    expected |= {"command": None, "ack_command": None}
    assert asdict(news) == expected
    ((encounter, tca_us, text),) = database.execute("SELECT * FROM told")
    assert (encounter, tca_us, json.loads(text)) == (7, 1_730_455_200_000_001, expected)


def test_storing_news_raises_no_warning(night, recwarn):
    assert kinds(night(event())) == ["new"]
    assert not recwarn.list  # NumPy warns of a time that still has its "Z"


def test_news_without_its_optional_keys_has_no_earlier_miss_and_no_reason():
    news = News(**event(tca="2024-11-01T10:00:00.000000Z"), kind="new")
    assert news.previous_miss_km is None
    assert news.reason == ""


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (Alerts(miss_km=0.8), ["new"]),
        (Alerts(miss_km=0.79), []),
        (Alerts(pc=1e-6), ["new"]),
        (Alerts(pc=1.1e-6), []),
        (Alerts(pc_max=1e-3), ["new"]),
        (Alerts(pc_max=1.1e-3), []),
        (Alerts(miss_km=1, pc=1, pc_max=1), ["new"]),
        (Alerts(miss_km=1, pc=0), ["new"]),
        (Alerts(miss_km=1, pc_max=0), ["new"]),
        (Alerts(miss_km=1, within_hours=10), ["new"]),
        (Alerts(miss_km=1, within_hours=9.99), []),
        (Alerts(miss_km=0.5, within_hours=11), []),
    ],
)
def test_any_limit_alerts_if_the_event_is_soon_enough(night, rule, expected):
    assert kinds(night(event(), rule=rule)) == expected


@pytest.mark.parametrize(
    ("before_km", "now_km", "expected"),
    [(0.8, 0.399, ["escalated"]), (0.8, 0.3996, []), (0.8, 0.8, []), (0.001, 0.0, [])],
)
def test_less_than_half_the_miss_escalates_but_not_by_a_metre(night, before_km, now_km, expected):
    night(event(miss_km=before_km))
    assert kinds(night(event(miss_km=now_km))) == expected


@pytest.mark.parametrize("name", ["pc", "pc_max"])
@pytest.mark.parametrize(
    ("sixty_fourths", "limit", "expected"),
    [(10.5, 10.5 / 64, ["escalated"]), (10, 0.1, []), (20, 0.5, []), (20, None, [])],
)
def test_over_tenfold_the_probability_escalates_if_it_meets_its_limit(
    night, name, sixty_fourths, limit, expected
):
    rule = Alerts(miss_km=1, **{name: limit})
    night(event(**{name: 1 / 64}), rule=rule)
    assert kinds(night(event(**{name: sixty_fourths / 64}), rule=rule)) == expected


def test_a_slow_approach_is_measured_from_the_last_news(night):
    night(event(miss_km=0.8))
    assert night(event(miss_km=0.5)) == []
    (news,) = night(event(miss_km=0.3))
    assert (news.kind, news.miss_km, news.previous_miss_km) == ("escalated", 0.3, 0.8)


def test_an_open_encounter_is_followed_beyond_the_hours(night):
    night(event())
    assert kinds(night(event(miss_km=0.1), rule=Alerts(miss_km=1, within_hours=1))) == ["escalated"]


def test_a_mild_event_is_cleared_once_and_may_be_new_again(night):
    night(event())
    assert night(event(miss_km=3.0), trusted=False) == []
    (news,) = night(event(miss_km=3.0))
    assert (news.kind, news.miss_km, news.previous_miss_km) == ("cleared", 3.0, 0.8)
    assert news.reason == "it no longer meets the alert rule"
    assert night(event(miss_km=3.0)) == []
    (news,) = night(event())
    assert (news.kind, news.previous_miss_km) == ("new", 3.0)


def test_only_a_trusted_run_clears_what_it_does_not_see(night):
    night(event())
    assert night(trusted=False) == []
    (news,) = night()
    assert (news.kind, news.reason) == ("cleared", "it is no longer within 5 km")
    assert (news.miss_km, news.rel_speed_km_s, news.pc, news.pc_max) == (None,) * 4
    assert news.previous_miss_km == 0.8


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ({"start": TCA - MINUTE}, []),
        ({"start": TCA - MINUTE - TICK}, ["cleared"]),
        ({"end": TCA + MINUTE}, []),
        ({"end": TCA + MINUTE + TICK}, ["cleared"]),
    ],
)
def test_nothing_is_cleared_within_a_minute_of_the_windows_ends(night, window, expected):
    night(event())
    assert kinds(night(**window)) == expected


def test_an_encounter_is_open_until_its_latest_tca_has_passed(night):
    night(event())
    night(event(tca=TCA + MINUTE))
    assert night(start=TCA + MINUTE + TICK, present=[]) == []
    assert kinds(night(start=TCA + MINUTE, present=[])) == ["unknown"]


@pytest.mark.parametrize(
    ("blindness", "reason"),
    [
        ({"present": [22]}, "11 is missing from the catalog"),
        ({"present": [11]}, "22 is missing from the catalog"),
        (
            {"retired": [{"norad": 5, "reason": "other"}, {"norad": 22, "reason": "decayed"}]},
            "22 is retired: decayed",
        ),
        ({"gaps": [gap(11, TCA, TCA + HOUR)]}, "the ephemeris of 11 does not cover it"),
        ({"gaps": [gap(22, START, TCA)]}, "the ephemeris of 22 does not cover it"),
        (
            {"inside": [{"norad_1": 22, "norad_2": 11}]},
            "the pair is within the threshold, with no closest approach in the window",
        ),
        ({"primaries": {5}}, "neither object is a primary now"),
        ({"primaries": set()}, "neither object is a primary now"),
    ],
)
def test_what_could_not_be_seen_is_unknown_until_it_returns(night, blindness, reason):
    night(event())
    (news,) = night(**blindness)
    assert (news.kind, news.reason, news.miss_km) == ("unknown", reason, None)
    assert night(**blindness) == []
    (news,) = night(event(miss_km=0.7))
    assert (news.kind, news.miss_km, news.previous_miss_km) == ("returned", 0.7, 0.8)


@pytest.mark.parametrize(
    "elsewhere",
    [
        {"gaps": [gap(11, TCA + TICK, TCA + HOUR), gap(22, START, TCA - TICK)]},
        {"gaps": [gap(5, START, TCA + HOUR)]},
        {"retired": [{"norad": 5, "reason": "decayed"}]},
        {"primaries": {22}},
    ],
)
def test_a_blind_spot_elsewhere_does_not_stop_a_clearing(night, elsewhere):
    night(event())
    assert kinds(night(**elsewhere)) == ["cleared"]


def test_the_gravest_kind_comes_first_then_the_unseen_then_the_closest(night):
    night(event(1))
    night(event(2), event(3), event(4), event(5, norad_2=33), event(6, norad_2=44))
    night(event(2), event(3), event(4), event(6, norad_2=44))
    tonight = [event(2, miss_km=0.6), event(4, miss_km=0.3), event(5, norad_2=33)]
    tonight += [event(8, miss_km=0.4), event(9, miss_km=0.2)]
    news = night(*tonight, rule=Alerts(miss_km=0.5, pc=1), primaries={11})
    assert [(item.kind, item.encounter) for item in news] == [
        ("escalated", 4),
        ("new", 9),
        ("new", 8),
        ("unknown", 6),
        ("cleared", 3),
        ("cleared", 2),
        ("cleared", 5),
    ]


def companion(encounter, **changes):
    return event(encounter, kind="companion", **changes)


def test_companions_get_one_line_and_further_passes_of_theirs_get_none(night):
    passes = [companion(1), companion(2, miss_km=0.2), companion(3, norad_2=33)]
    present = (11, 22, 33, 44)
    folded, crossing = night(*passes, event(4), present=present)
    assert (folded.encounter, crossing.encounter) == (2, 4)
    assert folded.reason == "stands for 3 events of companions: 11 and 22, 11 and 33"
    assert night(*passes[1:], event(4), companion(5), present=present) == []
    (news,) = night(*passes[1:], event(4), companion(6, norad_2=44), present=present)
    assert news.norad_2 == 44


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"pc": 1e-4}, WITHIN_1_KM),
        ({"pc": 2e-6}, Alerts(miss_km=1, pc=2e-6)),
        ({"kind": "slow"}, WITHIN_1_KM),
    ],
)
def test_a_companion_that_grows_likely_or_drifts_off_is_told_by_itself(night, change, rule):
    night(companion(1, miss_km=0.1), companion(2), rule=rule)
    (news,) = night(companion(1, miss_km=0.1), companion(2) | change, rule=rule)
    assert (news.kind, news.encounter, news.reason) == ("new", 2, "")


def test_companions_that_vanish_are_unknown_in_one_line(night):
    night(companion(1), companion(2))
    (news,) = night(present=[11])
    assert news.kind == "unknown"
    assert news.reason.startswith("22 is missing from the catalog; stands for 2 events")


FAR = START + 100 * HOUR


@pytest.fixture
def before(night):
    """Gives the news of a run some hours before the TCA of one encounter, red unless changed."""

    def run(hours, *, seen=True, rule=WITHIN_1_KM, trusted=True, present=(11, 22), **changes):
        events = [event(tca=FAR, pc=2e-4) | changes] if seen else []
        window = {"start": FAR - hours * HOUR, "end": FAR + HOUR}
        news = night(*events, rule=rule, trusted=trusted, present=present, **window)
        return [(item.kind, item.tier) for item in news]

    return run


def acknowledge(database, hours_before):
    now_us = int((FAR - hours_before * HOUR).astype(np.int64))
    following.acknowledge(database, 7, now_us, WITHIN_1_KM)


@pytest.mark.parametrize(
    ("pc", "hours", "tier"),
    [
        (1e-4, 72, "red"),
        (1e-4, 73, "yellow"),
        (9e-5, 1, "yellow"),
        (1e-7, 99, "yellow"),
        (9e-8, 1, "green"),
    ],
)
def test_the_default_tiers_are_the_fields(before, pc, hours, tier):
    assert before(hours, pc=pc) == [("new", tier)]


def test_a_tier_of_the_users_own_raises_alerts_and_escalates_by_its_limit(before):
    rule = Alerts(miss_km=0.1, red=Rule(pc=1e-5))
    assert before(90, rule=rule, pc=2e-5) == [("new", "red")]
    assert before(89, rule=rule, pc=3e-4) == [("escalated", "red")]


def test_a_red_encounter_is_repeated_once_after_each_mark(before):
    assert before(80) == [("new", "yellow")]
    assert before(70) == [("escalated", "red")]
    reminded = [hours for hours in range(69, 0, -1) if before(hours) == [("reminder", "red")]]
    assert reminded == [48, 24, 12, 6, 3, 1]


def test_a_yellow_encounter_is_never_repeated(before):
    before(70, pc=1e-5)
    assert before(20, pc=1e-5) == []


@pytest.mark.parametrize(
    ("worse", "kind"), [({"miss_km": 0.3}, "escalated"), ({"pc": 3e-3}, "reminder")]
)
def test_an_acknowledgement_lasts_until_it_gets_worse(before, database, worse, kind):
    before(70)
    acknowledge(database, 69)
    assert before(46, pc=4e-4, miss_km=0.6) == []
    assert before(22, **worse) == [(kind, "red")]
    assert before(10) == [("reminder", "red")]


def test_acknowledging_a_yellow_encounter_does_not_silence_it_as_red(before, database):
    before(90)
    acknowledge(database, 89)
    assert before(66) == [("escalated", "red")]
    assert before(42) == [("reminder", "red")]


def test_only_sound_data_ease_a_red_encounter(before):
    before(70)
    assert before(46, pc=1e-6, trusted=False) == [("reminder", "red")]
    assert before(22, pc=1e-6) == [("eased", "yellow")]
    assert before(10, pc=1e-6) == []
    assert before(5) == [("escalated", "red")]


def test_an_encounter_that_is_lost_from_sight_turns_red_and_is_repeated(before):
    before(100)
    assert before(80, seen=False, present=[11]) == [("unknown", "yellow")]
    assert before(56, seen=False, present=[11]) == [("reminder", "red")]
    assert before(50, seen=False, present=[11]) == []
    assert before(32, seen=False, present=[11]) == [("reminder", "red")]
