"""Each study in examples/ runs, in a folder of its own, and finds what it should."""

import re
import runpy
import sys

import pytest
from support import ROOT, rows, shared


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_example(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(ROOT / "examples" / name))

    return run_example


def test_the_collision_of_2009_leaves_a_cloud_that_meets_iridiums_shell(run, tmp_path):
    found = run("iridium_cosmos_2009.py")
    assert found["event"]["miss_km"] == pytest.approx(0.698, abs=0.001)
    assert len(found["cloud"].fragments) == 1242
    assert len(found["passes"]) > 20
    assert (tmp_path / "gabbard.svg").exists()


def test_a_new_shell_is_busiest_among_starlink(run, tmp_path):
    found = run("new_shell.py", shared("catalogs/celestrak-2024-11-01.csv.gz"))
    counts = {altitude_km: len(met) for altitude_km, met in found["approaches"].items()}
    assert max(counts, key=counts.get) == 550
    assert found["quietest_km"] == 1100
    assert (tmp_path / "shell.tle.recipe.json").exists()


def test_last_weeks_forecast_was_better_than_the_newest_sets_and_honest(run, tmp_path, capsys):
    days = sorted(shared("history/2026-08").iterdir())[-12:]
    found = run("last_weeks_forecast.py", *days)
    plain, forecast = map(int, re.findall(r"found (\d+)%", capsys.readouterr().out))
    assert forecast > 1.5 * plain > 0
    seen = found["is_listed"].sum()
    assert 0.5 < seen / found["forecast"].chance.sum() < 2
    assert sum(float(row["chance"]) > 0 for row in rows(tmp_path / "came.csv")) == seen
