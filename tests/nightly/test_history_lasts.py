"""What the history keeps over time and across versions."""

import sqlite3
from contextlib import closing

from nights import EXPECTED
from support import ROOT, cli

from screener.nightly import database


def test_retention_forgets_runs_but_not_open_encounters(site):
    for night in range(3):
        site.run(night, top="verify = false\nretention_days = 0.5")
    assert ([row["run"] for row in cli("history", site.config).rows], site.news()) == (
        ["3"],
        EXPECTED,
    )


def test_a_version_1_history_opens_and_migrates(site, monkeypatch):
    with closing(sqlite3.connect(site.history)) as connection:
        connection.executescript((ROOT / "tests" / "fixtures" / "history-v1.sql").read_text())
    assert (
        len(cli("history", site.history, "--repeat", 2).rows)
        == int(cli("history", site.history).rows[1]["events"])
        > 0
    )
    monkeypatch.setattr(database, "MIGRATIONS", [*database.MIGRATIONS, "CREATE TABLE later (x)"])
    assert (site.run(2).status, site.news()) == (0, EXPECTED[2:])
    monkeypatch.undo()
    assert "newer than this screener" in cli("history", site.history).err
