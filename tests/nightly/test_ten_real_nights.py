"""The Iridium fleet on ten real nights, through a kill and an outage of each channel."""

import gzip
import json
import re
import sqlite3
import subprocess
from collections import Counter
from contextlib import closing

from support import COMMAND, cli, http_server, shared

DAYS = [f"2026-08-{day:02}" for day in range(1, 11)]
KILLED = DAYS[2]
WEBHOOK_DOWN = DAYS[4:6]
MAIL_DOWN = DAYS[5:8]
CONFIG = """
sources = ["catalog.tle"]
primaries = ["IRIDIUM 1??"]
days = 4
verify = false
[alerts]
miss_km = 1
webhook = "{webhook}"
notify = ["{desk}"]
[alerts.red]
notify = ["{pager}"]
"""


def may_reach_the_fleet(line_2):
    """Generously: the fleet is at 620 to 790 km, and leaving out the rest saves time."""
    axis_km = 42241.1 / float(line_2[52:63]) ** (2 / 3)
    eccentricity = float(f"0.{line_2[26:33]}")
    return axis_km * (1 - eccentricity) < 6378 + 850 and axis_km * (1 + eccentricity) > 6378 + 590


def write_catalog(path, day):
    with gzip.open(shared(f"history/2026-08/{day}.tle.gz"), "rt") as file:
        lines = file.read().splitlines()
    records = [lines[first : first + 3] for first in range(0, len(lines), 3)]
    path.write_text("\n".join("\n".join(one) for one in records if may_reach_the_fleet(one[2])))


def news_of(digest):
    return [*digest["alerts"], *digest.get("updates", [])]


def listed_in(text):
    found = re.findall(r"^(?:[A-Z]+ )?([A-Z]+): .*; encounter (\d+)\r?$", text, re.MULTILINE)
    return sorted((kind.lower(), int(number)) for kind, number in found)


def listed(news):
    return sorted((one["kind"], one["encounter"]) for one in news)


def test_no_alert_is_lost_or_sent_twice(tmp_path, mailbox):
    digests = []

    def answer(request):
        if day == KILLED:
            doomed.kill()
        if day in (KILLED, *WEBHOOK_DOWN):
            return 503, b""
        digests.append(json.loads(request.body))
        return 200, b""

    config = tmp_path / "nightly.toml"
    with http_server(answer) as (webhook, _):
        pager = mailbox.address("pager@example.org")
        config.write_text(CONFIG.format(webhook=webhook, desk=mailbox.address(), pager=pager))
        for day in DAYS:
            write_catalog(tmp_path / "catalog.tle", day)
            mailbox.refused = {"b@example.org", "pager@example.org"} if day in MAIL_DOWN else set()
            arguments = ["nightly", config, "--start", f"{day}T06:00"]
            if day == KILLED:
                doomed = subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.DEVNULL)
                assert doomed.wait() < 0
            else:
                assert ("is down" in cli(*arguments).err) == (day in WEBHOOK_DOWN + MAIL_DOWN)

    for digest in digests:
        tiers = Counter(one["tier"] for one in news_of(digest) if one["kind"] != "cleared")
        print(digest["start"][:10], dict(tiers), Counter(one["kind"] for one in news_of(digest)))
    assert [digest["start"][:10] for digest in digests] == DAYS
    assert list(map(listed_in, mailbox.texts())) == [listed(news_of(one)) for one in digests]
    red = [
        listed(one for one in news_of(digest) if one["worst_tier"] == "red") for digest in digests
    ]
    assert list(map(listed_in, mailbox.texts("pager@example.org"))) == [one for one in red if one]
    assert any(red)

    # By the end of each night, whatever that night found within the limits is open, and only once.
    query = "SELECT encounter FROM sightings WHERE run = ? AND miss_km <= 1"
    still_open = set()
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as database:
        for digest in digests:
            new = {one["encounter"] for one in digest["alerts"] if one["kind"] == "new"}
            assert not new & still_open
            still_open |= new
            still_open -= {one["encounter"] for one in digest["alerts"] if one["kind"] == "cleared"}
            close = {encounter for (encounter,) in database.execute(query, (digest["run"],))}
            assert close and close <= still_open
