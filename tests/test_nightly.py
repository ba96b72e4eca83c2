"""Nights replayed against real HTTP and SMTP servers on loopback."""

import email
import email.policy
import json
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from aiosmtpd.controller import Controller
from populations import at, circling, meeting, merged, through
from support import NASTY_NAMES, ROOT, cli, http_server

from screener.backends.protocol import EVENT
from screener.basics.table import texts
from screener.formats.elements.catalogs import write_catalog
from screener.nightly import database, identity

# Object k meets object k + 100 on day 3.5, by this many km on each night. None: it is not in the catalog.
MISSES = {
    1: (0.8, 0.3, 0.28),  # new, escalated, no news
    2: (0.5, 0.45, 3.0),  # new, no news, cleared
    3: (3.0, 0.6, 30.0),  # -, new, cleared
    4: (0.7, None, 0.7),  # new, unknown, returned
    5: (0.9, 0.9, 0.9),  # new, and never again
} | dict.fromkeys(range(6, 9), (50.0,) * 3)
EXPECTED = [
    {("new", 1), ("new", 2), ("new", 4), ("new", 5)},
    {("escalated", 1), ("new", 3), ("unknown", 4)},
    {("cleared", 2), ("cleared", 3), ("returned", 4)},
]


@cache
def catalog_of(night):
    random, count = np.random.default_rng(0), len(MISSES)
    first, when = (
        circling(random, 7000 + 100.0 * np.arange(count)),
        at(np.full(count, 3.5 * 86400 + 20 * night)),
    )
    second = meeting(
        first,
        np.full(count, 2.0),
        [misses[night] or 1 for misses in MISSES.values()],
        random,
        1.004,
    )
    catalog = merged(through(first, when), through(second, when, first=101))
    catalog = catalog.assign(
        name=texts([*NASTY_NAMES, *(f"SAT {norad}" for norad in catalog.norad[5:])])
    )
    return catalog.take(
        [MISSES[norad % 100][night] is not None or norad < 100 for norad in catalog.norad]
    )


@pytest.fixture
def site(tmp_path, monkeypatch):
    state = SimpleNamespace(
        status=200,
        digests=[],
        config=tmp_path / "nightly.toml",
        history=tmp_path / "history.sqlite",
    )

    def answer(request):
        state.digests += [json.loads(request.body)] * (state.status == 200)
        return state.status, b""

    def prepare(night, top="verify = false", alerts="", catalog=None):
        write_catalog(tmp_path / "catalog.json", catalog_of(night) if catalog is None else catalog)
        hook = f'webhook = "{address}/${{HOOK_TOKEN}}"'
        state.config.write_text(
            f'sources = ["catalog.json"]\ndays = 4\n{top}\n[alerts]\nmiss_km = 1\n{hook}\n{alerts}\n'
        )
        return "nightly", state.config, "--start", str(at(night * 86400))

    monkeypatch.setenv("HOOK_TOKEN", "s3cret")
    state.prepare, state.run = prepare, lambda *args, **options: cli(*prepare(*args, **options))
    state.news = lambda: [
        {(alert["kind"], alert["norad_1"]) for alert in one["alerts"]} for one in state.digests
    ]
    with http_server(answer) as (address, _):
        yield state


@pytest.fixture
def mail():
    messages = []

    async def take(server, session, envelope):
        messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(SimpleNamespace(handle_DATA=take), hostname="127.0.0.1", port=port)
    server.start()
    yield f'notify = ["mailto://127.0.0.1:{port}?from=a@example.org&to=b@example.org"]', messages
    server.stop()


def test_three_nights(site, mail, tmp_path):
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


def test_limits_combine(site):
    assert (site.run(0, alerts="within_hours = 70").status, site.digests) == (0, [])
    site.run(1, top="verify = false\nradius_m = 20", alerts="within_hours = 70\npc_max = 1e-9")
    assert site.news() == [{("new", norad) for norad in (1, 2, 3, 5)}]


def test_silence_means_safety(site, tmp_path, monkeypatch):
    def problems(done):
        return done.status, [problem["kind"] for problem in site.digests[-1]["problems"]]

    site.run(0)
    assert problems(site.run(0, catalog=catalog_of(0).take(slice(12)))) == (1, ["shrunken_catalog"])
    assert problems(
        site.run(0, top='verify = false\nprimaries = ["SAT 1*", 1, 2, 3, 4, 5, 999]')
    ) == (
        1,
        ["missing_primary"],
    )
    count = len(site.digests)
    assert (
        site.run(0, top='verify = false\nprimaries = ["SAT 1*", 999]').status,
        len(site.digests),
    ) == (1, count)
    with monkeypatch.context() as patch:
        patch.setattr("screener.backends.cpu.Cpu.screen", lambda self, *span: np.empty(0, EVENT))
        assert problems(site.run(0, top='backend = "cpu"\nthreshold_km = 2000')) == (
            3,
            ["verification_failed"],
        )
    assert site.digests[-1]["alerts"] == []  # a run that lost its events clears none
    assert problems(cli(*site.prepare(0)[:3], at(20 * 86400))) == (1, ["stale_catalog"])
    site.config.write_text(site.config.read_text().replace("catalog.json", "celestrak:active"))
    assert problems(cli("nightly", site.config)) == (1, ["run_failed"])


# Dies at the n-th statement, commit or delivery; or finds the disk full past a size.
DYING = """
import os, resource, signal, sqlite3, sys
from screener.cli.main import run
mode, count, connect = sys.argv.pop(1), [int(sys.argv.pop(1))], sqlite3.connect
def trace(statement):
    if statement.split()[0] in ("BEGIN", "COMMIT", "UPDATE") or "INTO told" in statement or "INTO runs" in statement:
        count[0] -= 1
        if not count[0]:
            os.kill(os.getpid(), signal.SIGKILL)
def traced(*args, **options):
    connection = connect(*args, **options)
    connection.set_trace_callback(trace)
    return connection
if mode == "kill":
    sqlite3.connect = traced
if mode == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (count[0], count[0]))
run()
"""


def dying(mode, count, arguments):
    return subprocess.Popen(
        [sys.executable, "-c", DYING, mode, str(count), *map(str, arguments)],
        stderr=subprocess.PIPE,
    )


def is_whole(path):
    with closing(sqlite3.connect(path)) as connection:
        counted = "SELECT count(*) FROM runs WHERE events != (SELECT count(*) FROM sightings WHERE run = id)"
        return connection.execute("PRAGMA integrity_check").fetchall() + connection.execute(
            counted
        ).fetchall() == [
            ("ok",),
            (0,),
        ]


def told(site):
    """A receiver drops repeats by the digest's id."""
    digests = {one["id"]: one for one in site.digests}.values()
    return sorted((alert["kind"], alert["norad_1"]) for one in digests for alert in one["alerts"])


def test_sigkill_at_every_step(site):
    site.run(0)
    before, first = site.history.read_bytes(), site.digests[:]
    for step in range(1, 30):
        site.history.write_bytes(before)
        site.digests[:] = first
        status = dying("kill", step, site.prepare(1)).wait()
        assert is_whole(site.history)
        assert (site.run(1).status, told(site)) == (0, sorted([*EXPECTED[0], *EXPECTED[1]]))
        if status == 0:
            break
    assert 8 < step < 29


def test_a_full_disk_and_two_runs_at_once(site):
    site.run(0)
    for size in (0, 3000, 20_000):
        run = dying("full", size, site.prepare(1))
        assert (b"Traceback" in run.communicate()[1], run.returncode, is_whole(site.history)) == (
            False,
            1,
            True,
        )
        assert site.digests[-1]["problems"][0]["kind"] == "run_failed"
    runs = [dying("none", 0, arguments) for arguments in [site.prepare(1)] * 2]
    assert ([run.wait() for run in runs], told(site)) == (
        [0, 0],
        sorted([*EXPECTED[0], *EXPECTED[1]]),
    )


def test_retention_forgets_runs_but_not_open_encounters(site):
    for night in range(3):
        site.run(night, top="verify = false\nretention_days = 0.5")
    assert ([row["run"] for row in cli("history", site.config).rows], site.news()) == (
        ["3"],
        EXPECTED,
    )


def test_an_encounter_is_not_its_pairs_next_pass():
    minute = 60_000_000
    old = np.array([[1, 2, 0], [1, 2, 48 * minute], [1, 3, 0], [2, 3, 0]])
    new = np.array(
        [
            [1, 2, 53 * minute],
            [1, 2, 101 * minute],
            [1, 3, 47 * minute],
            [2, 3, 9 * minute],
            [2, 3, 3 * minute],
            [2, 4, 0],
        ]
    )
    assert identity.match(new, old, identity.drift_limit_us(np.full((6, 2), 15.0))).tolist() == [
        1,
        -1,
        -1,
        -1,
        3,
        -1,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("treshold_km = 5", "did you mean threshold_km?"),
        ("miss_km = 1", "did you mean alerts.miss_km?"),
        ("[alerts]\ndays = 1", "Keys below [alerts]"),
        ('days = "7"', "days must be a number"),
        ("days = ", "line 2"),
        ("[alerts]\nmiss_km = 6", "exceeds threshold_km"),
    ],
)
def test_a_wrong_config(tmp_path, text, message):
    (tmp_path / "n.toml").write_text(f'sources = ["demo"]\n{text}\n')
    done = cli("nightly", tmp_path / "n.toml")
    assert (done.status, message in done.err) == (2, True), done.err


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
