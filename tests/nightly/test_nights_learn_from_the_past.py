"""The sets that a history keeps, and forecasts and chances from them."""

import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from nights import catalog_of, take_back_to_version_1
from populations import at, merged, through
from support import cli

import screener
from screener.basics.time import as_us
from screener.nightly import inputs
from screener.nightly.seen_sets import SeenSets

DAY_S = 86400
FORECAST = "verify = false\nforecast = true"


@cache
def issued(day):
    """The planted sky, as sets whose epoch is on some day."""
    sets = catalog_of(0)
    epoch = np.full(len(sets), at(day * DAY_S))
    states = screener.propagate(sets, epoch[:1])
    vectors = np.hstack([states.position_km[:, 0], states.velocity_km_s[:, 0]])
    return through(vectors, epoch).assign(norad=np.sort(sets.norad), name=sets.name)


def time_us(day):
    return int(as_us(at(day * DAY_S)))


def kept(site):
    """How many files of sets the last run handed on, and how many the history stores."""
    with closing(sqlite3.connect(site.history)) as database:
        last = """SELECT count(*) FROM inputs
                  WHERE name LIKE 'seen/%' AND run = (SELECT max(id) FROM runs)"""
        stored = "SELECT count(DISTINCT digest) FROM inputs WHERE name LIKE 'seen/%'"
        return database.execute(last).fetchone()[0], database.execute(stored).fetchone()[0]


def superseded(site, run):
    with closing(sqlite3.connect(site.history)) as database:
        return len(inputs.repeat(database, run).superseded)


def test_one_set_a_day_is_kept_for_two_weeks():
    seen = SeenSets()
    for day in np.arange(10, 30, 0.5):
        seen = SeenSets.from_files(seen.adding(issued(day), time_us(day)).files())
    tonight = issued(30).take([0])
    archive = seen.before(tonight)
    assert archive.epoch.tolist() == at(np.arange(16, 31) * DAY_S).tolist()
    assert set(archive.name) == {tonight.name[0]}
    restored = screener.propagate(archive.take([0]), [at(17 * DAY_S)]).position_km
    original = screener.propagate(issued(16).take([0]), [at(17 * DAY_S)]).position_km
    assert np.linalg.norm(restored - original) < 0.01


def test_each_set_is_stored_once_and_a_repeat_has_its_own_nights_past(site):
    for night in range(4):
        assert site.run(night, top=FORECAST, catalog=issued(night)).status == 0
    assert kept(site) == (4, 4)
    assert [superseded(site, run) for run in (1, 2, 4)] == [0, 16, 48]


def test_a_version_1_history_gives_the_sets_of_its_stored_catalogs(site):
    for night in range(3):
        site.run(night, catalog=issued(night))
    with closing(sqlite3.connect(site.history)) as database:
        database.execute("DELETE FROM inputs WHERE name LIKE 'seen/%'")
        take_back_to_version_1(database)
    assert site.run(3, top=FORECAST, catalog=issued(3)).status == 0
    assert [superseded(site, run) for run in (3, 4)] == [0, 48]


@pytest.mark.parametrize("top", ["verify = false", FORECAST])
def test_an_archive_is_judged_by_its_current_sets(site, top):
    sets = [issued(day) for day in range(-30, 1)]
    done = site.run(0, top=f"primaries = [1]\n{top}", catalog=merged(*sets))
    assert done.status == 0, done.err


def test_a_likely_pass_alerts_by_its_chance(site):
    top = f"{FORECAST}\nprimaries = [3]\nthreshold_km = 2.9\nmin_chance = 0.001"
    assert site.run(3, top=top, alerts="chance = 0.001", catalog=catalog_of(0)).status == 0
    alerts = site.digests[0]["alerts"]
    planted = next(one for one in alerts if one["miss_km"] == pytest.approx(3, abs=0.01))
    repeated = cli("history", site.config, "--repeat", 1).rows
    assert planted["chance"] in [pytest.approx(float(row["chance"]), abs=1e-3) for row in repeated]


def test_a_rule_on_chance_needs_a_search_that_reaches_it(site):
    done = site.run(0, top="min_chance = 0.5", alerts="chance = 0.1")
    assert (done.status, "set min_chance to 0.1 or less" in done.err) == (2, True)
