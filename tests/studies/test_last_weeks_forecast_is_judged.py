import re
import runpy
import sys

from support import ROOT, rows, shared


def test_the_example_finds_the_forecast_better_and_honest(tmp_path, monkeypatch, capsys):
    days = sorted(shared("history/2026-08").iterdir())[-12:]
    monkeypatch.setattr(sys, "argv", ["example", *map(str, days)])
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "last_weeks_forecast.py"), run_name="__main__")

    text = capsys.readouterr().out.replace(",", "")
    plain, forecast = map(int, re.findall(r"found (\d+)%", text))
    promised, seen = map(int, re.search(r"promised (\d+) passes and (\d+) came", text).groups())
    assert forecast > 1.5 * plain > 0
    assert 0.5 < seen / promised < 2
    assert sum(float(row["chance"]) > 0 for row in rows(tmp_path / "came.csv")) == seen
