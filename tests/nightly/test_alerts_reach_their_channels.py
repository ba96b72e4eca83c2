"""Nights replayed from the command line, and what the channels hear."""

from nights import EXPECTED
from support import NASTY_NAMES, cli


def test_each_change_is_told_once_and_kept_in_the_history(site, mail, tmp_path):
    notify, messages = mail
    for night in (0, 0, 1, 1, 2, 2, 0):
        done = site.run(night, alerts=notify)
        assert done.status == 0, done.err
    assert site.news() == EXPECTED
    assert [message["Subject"].partition(": ")[2] for message in messages] == [
        "4 new",
        "1 escalated, 1 new, 1 unknown",
        "1 returned, 2 cleared",
    ]
    assert {alert["name_1"] for digest in site.digests for alert in digest["alerts"]} == set(
        NASTY_NAMES
    )
    assert messages[0].get_content_type() == "text/plain"
    assert (
        messages[0]["Bcc"] is None and "\x1b" not in messages[0].get_body(["plain"]).get_content()
    )
    assert (
        b"s3cret"
        not in site.history.read_bytes() + (tmp_path / "reports" / "latest.html").read_bytes()
    )

    (encounter,) = {
        alert["encounter"]
        for one in site.digests
        for alert in one["alerts"]
        if alert["norad_1"] == 1
    }
    trend = cli("history", site.config, "--encounter", encounter).rows
    assert [round(float(row["miss_km"]), 2) for row in trend] == [
        0.8,
        0.8,
        0.3,
        0.3,
        0.28,
        0.28,
        0.8,
    ]
    assert [row["runs"] for row in cli("history", site.history, "--id", 101).rows] == ["7"]
    assert len(cli("history", site.config).rows) == 7
    repeated = cli("history", site.config, "--repeat", 3).rows
    assert [(row["tca"], row["pc"]) for row in repeated if row["norad_1"] == "1"] == [
        (trend[2]["tca"], trend[2]["pc"])
    ]


def test_a_channel_that_is_down_loses_nothing(site):
    site.status = 503
    assert [site.run(night).status for night in (0, 1)] == [1, 1]
    assert "s3cret" not in site.run(1).err
    site.status = 200
    assert (site.run(2).status, site.news()) == (0, EXPECTED)


def test_any_limit_alerts_but_only_within_the_hours(site):
    assert (site.run(0, alerts="within_hours = 70").status, site.digests) == (0, [])
    site.run(1, top="verify = false\nradius_m = 20", alerts="within_hours = 70\npc_max = 1e-9")
    assert site.news() == [{("new", norad) for norad in (1, 2, 3, 5)}]
