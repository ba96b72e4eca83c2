"""From a red alert to its acknowledgement, as an operator and a monitor see it."""

import re
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from populations import at
from support import ROOT, cli

import screener

RED_WITHIN_550_M = "[alerts.red]\nmiss_km = 0.55\n"
RELEASED_KEYS = (
    "norad_1 name_1 norad_2 name_2 tca miss_km rel_speed_km_s pc pc_max kind encounter "
    "previous_miss_km reason"
)


def test_a_red_alert_says_what_to_do_and_is_repeated_until_acknowledged(site, mail):
    notify, messages = mail
    alerts = f"{RED_WITHIN_550_M}{notify}"
    site.run(0, alerts=alerts)
    assert (cli("status", site.config).status, messages) == (0, [])  # 84 hours ahead

    site.run(1, alerts=alerts)
    (message,) = messages
    assert message["Subject"].endswith(", 2 RED: 2 escalated")
    line, data, report, command, stop = message.get_body(["plain"]).get_content().splitlines()[:5]
    found = re.fullmatch(
        r"RED ESCALATED: <script>.* \(1\) and SAT 101 \(101\) in 60 h, at \S+; "
        r"0\.300 km, pc \S+; was 0\.800 km, pc \S+; it is now red; encounter (\d+)",
        line,
    )
    number = found[1]
    assert data.startswith("  Data: modelled errors, orbits ")
    link = urlsplit(report.removeprefix("  Report: "))
    assert link.fragment == f"encounter-{number}"
    assert link.path.endswith("-run-2.html") and Path(link.path).exists()

    status = cli("status", site.config)
    assert (status.status, status.err.split(",")[0]) == (2, "CRITICAL: 2 red")
    assert [row["tier"] for row in status.rows[:2]] == ["red", "red"]
    assert {row["norad_1"] for row in status.rows} == {"1", "2", "3", "4", "5"}
    assert round(float(status.rows[0]["hours_left"])) == 60

    assert command == f"  Next: screener avoid {site.config} --encounter {number}"
    assert cli(*shlex.split(stop.removeprefix("  Stop reminders: screener"))).status == 0
    (other,) = screener.status(site.config).unacknowledged_red
    assert other != int(number)

    cli(*site.prepare(1, alerts=alerts)[:3], at(2 * 86400))
    (reminder,) = site.digests[-1]["updates"]
    assert (reminder["kind"], reminder["encounter"]) == ("reminder", other)
    assert site.digests[-1]["alerts"] == []
    screener.ack(other, site.config)
    assert cli("status", site.config).status == 0


def test_the_webhook_keeps_the_releases_keys_first_and_links_to_where_reports_are_served(site):
    site.run(0, alerts='report_url = "https://example.org/reports/"')
    (digest,) = site.digests
    assert list(digest) == ["schema", "id", "run", "start", "problems", "alerts"]
    alert = digest["alerts"][0]
    assert (digest["schema"], " ".join(list(alert)[:13])) == (1, RELEASED_KEYS)
    assert re.fullmatch(
        r"https://example.org/reports/\S{10}-run-1.html#encounter-\d+", alert["url"]
    )
    assert len(cli(*shlex.split(alert["command"])[1:]).rows) == 1


def test_a_monitor_sees_late_runs_waiting_digests_and_problems(site):
    site.status = 503
    site.run(0)
    waiting = cli("status", site.config)
    assert (waiting.status, "not yet delivered: 1 digest" in waiting.err) == (1, True)

    site.status = 200
    arguments = site.prepare(0)
    site.config.with_name("catalog.json").unlink()
    cli(*arguments)
    failed = cli("status", site.config)
    assert (failed.status, "catalog.json" in failed.err) == (1, True)

    site.run(0)
    assert cli("status", site.config, "--at", at(35 * 3600)).status == 0
    late = cli("status", site.config, "--at", at(37 * 3600))
    assert (late.status, "last good run: 37 h ago" in late.err) == (2, True)
    assert len(screener.status(site.config, at=at(4 * 86400)).open) == 0

    with closing(sqlite3.connect(site.history)) as database, database:
        database.execute("UPDATE runs SET made_us = made_us - 40 * 3600000000")
    assert screener.status(site.config).is_late


def test_what_the_release_told_is_open_and_can_be_acknowledged(site):
    with closing(sqlite3.connect(site.history)) as database:
        database.executescript((ROOT / "tests" / "fixtures" / "history-v1.sql").read_text())
        database.execute("UPDATE runs SET made_us = unixepoch() * 1000000")
        database.commit()
    before = screener.status(site.history).open
    assert sorted(before.norad_1) == [1, 2, 3, 4, 5]
    screener.ack(int(before.encounter[0]), site.history)
    assert screener.status(site.history).open.acknowledged.sum() == 1
    with pytest.raises(screener.InputError, match="encounter 999 is not open"):
        screener.ack(999, site.history)
