"""CelesTrak and Space-Track, played by servers on loopback."""

import json
import os
import re
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import pytest
from support import COLLISION, COMMAND, cli, http_server

import screener
from screener.formats.elements.catalogs import write_catalog
from screener.sources import cache, celestrak, spacetrack


@pytest.fixture
def good(tmp_path):
    for kind in ("csv", "json"):
        write_catalog(tmp_path / f"good.{kind}", screener.load(COLLISION))
    return SimpleNamespace(
        csv=(tmp_path / "good.csv").read_bytes().replace(b"\n", b"\r\n"),
        json=(tmp_path / "good.json").read_bytes(),
    )


@pytest.fixture
def provider(monkeypatch, good):
    state = SimpleNamespace(answer=(200, good.csv), login=b'""', expired=0)
    state.by_path = {}  # answers to the requests whose paths hold a text
    state.headers = {}

    def answer(request):
        request.reply_headers |= state.headers
        for text, special in state.by_path.items():
            if text in request.path:
                return special
        if "ajaxauth" in request.path:
            return 200, state.login
        if "modeldef" in request.path:
            fields = [
                {"Field": name, "Type": "date", "Null": "YES", "Default": None}
                for name in ("DECAY_DATE", "EPOCH", "CREATION_DATE", "TCA")
            ]
            return 200, json.dumps({"data": fields}).encode()
        if "gp_history" in request.path:
            return state.history
        state.expired -= 1
        return (401, b"") if state.expired >= 0 else state.answer

    with http_server(answer) as (address, state.requests):
        monkeypatch.setenv("SCREENER_CELESTRAK_URL", address)
        monkeypatch.setenv("SCREENER_SPACETRACK_URL", address)
        monkeypatch.setenv("SPACETRACK_IDENTITY", "me")
        monkeypatch.setenv("SPACETRACK_PASSWORD", "hunter2")
        yield state


def later(monkeypatch, hours):
    monkeypatch.setattr(cache, "time", SimpleNamespace(time=lambda: time.time() + 3600 * hours))


@pytest.mark.parametrize(
    ("query", "path"),
    [
        ("starlink", "gp.php?GROUP=starlink"),
        ("25544", "gp.php?CATNR=25544"),
        ("name=ISS (ZARYA)&x", "gp.php?NAME=ISS+%28ZARYA%29%26x"),
        ("supgp:planet", "supplemental/sup-gp.php?FILE=planet"),
        ("supgp:source=SpaceX-E", "supplemental/sup-gp.php?SOURCE=SpaceX-E"),
    ],
)
def test_queries(provider, query, path):
    assert len(screener.load(f"celestrak:{query}")) == 2
    assert [request.path for request in provider.requests] == [f"/NORAD/elements/{path}&FORMAT=CSV"]


def test_processes_share_one_download(provider):
    assert cli("catalog", "celestrak:active", "--offline").status == 2
    runs = [
        subprocess.Popen([*COMMAND, "catalog", "celestrak:active"], stdout=subprocess.DEVNULL)
        for _ in range(3)
    ]
    assert [run.wait() for run in runs] == [0, 0, 0]
    done = cli("catalog", "celestrak:active", "--offline")
    assert (
        "lacks debris" in done.err,
        "copy of 0 min ago" in done.err,
        len(provider.requests),
    ) == (True, True, 1)
    assert (
        screener.screen("celestrak:all", "2009-02-10").counts["superseded"]
        == 2 * len(celestrak.EVERYTHING) - 2
    )


BAD = {
    "forbidden": lambda good: (403, b"Forbidden"),
    "moved": lambda good: (301, b""),
    "down": lambda good: (500, b"violated your query rate limit"),
    "error page": lambda good: (200, b"<html>Try later</html>\n"),
    "error in a 200": lambda good: (200, b'[{"error": "You have violated your query rate limit"}]'),
    "empty": lambda good: (200, b""),
    "empty list": lambda good: (200, b"[]"),
    "cut in transit": lambda good: (200, good[:300], len(good)),
    "cut at the source": lambda good: (200, good[:-9]),
}


@pytest.mark.parametrize("source", ["celestrak:stations", "spacetrack"])
@pytest.mark.parametrize("bad", BAD)
def test_a_bad_answer_is_no_empty_sky_and_spares_the_cache(
    provider, good, monkeypatch, source, bad
):
    body = good.json if source == "spacetrack" else good.csv
    provider.answer = BAD[bad](body)
    first = cli("catalog", source)
    asked = len(provider.requests)
    assert (first.status, cli("catalog", source).status, len(provider.requests)) == (1, 1, asked)
    assert (
        sum(
            "gp" in request.path and "modeldef" not in request.path for request in provider.requests
        )
        == 1
    )
    later(monkeypatch, 3)
    provider.answer = 200, body
    assert len(screener.load(source)) == 2
    later(monkeypatch, 6)
    provider.answer = BAD[bad](body)
    catalog = screener.load(source)
    assert len(catalog) == 2
    assert catalog.notes[0].startswith("fetch failed") and "copy of 6.0 h ago" in catalog.notes[0]


def test_an_answer_cut_at_the_end_of_a_line_is_doubted_for_days(provider, monkeypatch, tmp_path):
    write_catalog(tmp_path / "large.csv", screener.load("demo:2000"))
    lines = (tmp_path / "large.csv").read_bytes().splitlines(keepends=True)
    provider.answer = 200, b"".join(lines)
    whole = len(screener.load("celestrak:starlink"))
    provider.answer = 200, b"".join(lines[:501])
    later(monkeypatch, 24)
    catalog = screener.load("celestrak:starlink")
    assert (len(catalog), len(failures(catalog))) == (whole, 1)
    later(monkeypatch, 73)
    assert len(screener.load("celestrak:starlink")) == 500


def test_celestraks_two_harmless_refusals(provider, monkeypatch):
    screener.load("celestrak:starlink")
    later(monkeypatch, 3)
    provider.answer = 403, b"GP data has not updated since your last successful download"
    assert (
        screener.load("celestrak:starlink")
        .notes[0]
        .startswith("celestrak:starlink: CelesTrak has nothing newer")
    )
    provider.answer = 404, b"No GP data found"
    assert [cli("catalog", f"celestrak:{number}").status for number in range(1, 31)].count(2) < 25
    assert len(provider.requests) < 25


def test_spacetrack_logins(provider, good, monkeypatch):
    provider.login = b'{"Login":"Failed"}'
    done = cli("catalog", "spacetrack")
    assert (done.status, "SPACETRACK_PASSWORD" in done.err, "hunter2" in done.err) == (
        1,
        True,
        False,
    )
    later(monkeypatch, 0.01)
    provider.login, provider.answer, provider.expired = b'""', (200, good.json), 1
    assert len(screener.load("spacetrack")) == 2
    assert not any(
        b"hunter2" in path.read_bytes()
        for path in cache.cache_folder().rglob("*")
        if path.is_file()
    )
    monkeypatch.delenv("SPACETRACK_PASSWORD")
    assert cli("catalog", "spacetrack").status == 2


def days_asked(provider):
    paths = " ".join(request.path for request in provider.requests)
    return re.findall(r"(?i)gp_history/creation_date/(\S+?)--", paths)


def test_each_day_of_spacetracks_history_is_downloaded_once(provider, good, monkeypatch):
    provider.answer = 200, good.json
    provider.history = 200, COLLISION.read_bytes()
    assert len(screener.load("spacetrack:history")) == 2 * 9
    assert len(provider.requests) < 20
    today = datetime.now(UTC)
    assert days_asked(provider) == [str(today.date() - timedelta(days)) for days in range(1, 9)]

    later(monkeypatch, 24)
    monkeypatch.setattr(spacetrack, "datetime", SimpleNamespace(now=lambda _: today + timedelta(1)))
    catalog = screener.load("spacetrack:history")
    assert (len(catalog), catalog.notes, days_asked(provider)[8:]) == (18, [], [str(today.date())])
    assert len(screener.load("spacetrack:history", offline=True)) == 18

    later(monkeypatch, 24 * 10)
    screener.load("spacetrack:history", offline=True)
    assert not list(cache.cache_folder().glob("spacetrack_history-*"))


@pytest.mark.parametrize("bad", BAD)
def test_a_failed_day_of_history_is_told_and_stops_the_asking(provider, good, bad):
    provider.answer = 200, good.json
    provider.history = BAD[bad](COLLISION.read_bytes() * 2)
    for _ in range(2):
        catalog = screener.load("spacetrack:history")
        assert (len(catalog), len(days_asked(provider))) == (2, 1)
        assert re.match(r"fetch failed: spacetrack:history .*without 8 of", catalog.notes[-1])


def test_an_old_satcat_is_said_too(provider, monkeypatch):
    provider.answer = 200, b"NORAD_CAT_ID,OPS_STATUS_CODE\n24946,+\n"
    screener.load(COLLISION, "celestrak:satcat")
    provider.answer = 500, b""
    later(monkeypatch, 13)
    catalog = screener.load(COLLISION, "celestrak:satcat")
    assert catalog.status.tolist() == ["+", ""]
    assert re.fullmatch(r"fetch failed: celestrak:satcat: .*13.0 h ago", *catalog.notes)


def failures(catalog):
    return [note for note in catalog.notes if note.startswith(cache.FETCH_FAILED)]


def test_an_update_that_another_client_took_is_a_failure(provider, monkeypatch):
    screener.load("celestrak:active")
    later(monkeypatch, 120)
    provider.answer = 403, b"GP data has not updated since your last successful download"
    for _ in range(2):
        (note,) = failures(screener.load("celestrak:active"))
        assert "another client" in note and "120.0 h" in note
    assert len(provider.requests) == 2


def test_a_group_that_has_emptied_is_left_out(provider, good, monkeypatch):
    whole = len(screener.load("celestrak:all"))
    later(monkeypatch, 3)
    provider.by_path["cosmos-1408"] = 404, b"No GP data found"
    for offline in (False, False, True):
        catalog = screener.load("celestrak:all", offline=offline)
        assert (len(catalog), failures(catalog)) == (whole - 2, [])
        assert any("cosmos-1408-debris: left out" in note for note in catalog.notes)
    assert sum("cosmos-1408" in request.path for request in provider.requests) == 2

    later(monkeypatch, 6)
    provider.by_path["cosmos-1408"] = 200, b"<html>Try later</html>\n"
    assert len(failures(screener.load("celestrak:all"))) == 1
    later(monkeypatch, 9)
    provider.by_path.clear()
    assert len(screener.load("celestrak:all")) == whole


@pytest.mark.parametrize("bad", BAD)
def test_all_of_celestrak_stops_at_the_first_failure(provider, good, monkeypatch, bad):
    whole = len(screener.load("celestrak:all"))
    provider.requests.clear()
    later(monkeypatch, 3)
    provider.answer = BAD[bad](good.csv)
    for _ in range(2):
        catalog = screener.load("celestrak:all")
        assert (len(catalog), len(failures(catalog)), len(provider.requests)) == (whole, 1, 1)


def in_five_hours():
    return format_datetime(datetime.now(UTC) + timedelta(hours=5), usegmt=True)


@pytest.mark.parametrize(
    ("status", "retry_after", "hours"),
    [
        (403, lambda: "", 2),
        (429, lambda: "18000", 5),
        (503, in_five_hours, 5),
        (429, lambda: "soon", 2),
        (429, lambda: "9" * 400, 7 * 24),
    ],
)
def test_a_refusal_holds_every_query(provider, good, monkeypatch, status, retry_after, hours):
    provider.answer = status, b"Go away"
    provider.headers["Retry-After"] = retry_after()
    assert cli("catalog", "celestrak:stations").status == 1
    provider.answer = 200, good.csv
    later(monkeypatch, hours - 0.1)
    assert (cli("catalog", "celestrak:weather").status, len(provider.requests)) == (1, 1)
    later(monkeypatch, hours + 0.1)
    assert cli("catalog", "celestrak:weather").status == 0


@pytest.mark.parametrize("bad", ["down", "error in a 200"])
def test_spacetracks_rate_limit_holds_every_class(provider, good, bad):
    provider.answer = 200, good.json
    provider.history = BAD[bad](b"")
    screener.load("spacetrack:history")
    asked = len(provider.requests)
    with pytest.raises(cache.FetchError, match="rate limit"):
        spacetrack.fetch_cdms(offline=False)
    assert len(provider.requests) == asked


@pytest.mark.parametrize("logout", [(500, b""), (302, b""), (200, b"cut", 99)])
def test_a_failed_logout_spoils_no_download(provider, good, logout):
    provider.answer = 200, good.json
    provider.by_path["logout"] = logout
    catalog = screener.load("spacetrack")
    assert (len(catalog), catalog.notes) == (2, [])
    assert "logout" in provider.requests[-1].path


@pytest.mark.parametrize("source", ["celestrak:stations", "spacetrack"])
@pytest.mark.parametrize(
    ("scheme", "variable", "value", "cause"),
    [
        ("http", "ALL_PROXY", "socks5://me:hunter2@{proxy}", "socksio"),
        ("http", "ALL_PROXY", "gopher://me:hunter2@{proxy}", "proxy's address"),
        ("http", "ALL_PROXY", "http://me:hunter2@{proxy}", "proxy refused (407"),
        ("https", "ALL_PROXY", "http://me:hunter2@{proxy}", "proxy refused (407"),
        ("http", "SSL_CERT_FILE", "no-such.pem", "SSL_CERT_FILE"),
    ],
)
def test_a_fault_on_our_side_is_named_and_holds_nothing(
    provider, good, monkeypatch, source, scheme, variable, value, cause
):
    provider.answer = 200, good.json if source == "spacetrack" else good.csv
    with http_server(lambda _: (407, b"")) as (proxy, _), monkeypatch.context() as broken:
        for name in [name for name in os.environ if name.upper().endswith("_PROXY")]:
            broken.delenv(name)
        for name in ("SCREENER_CELESTRAK_URL", "SCREENER_SPACETRACK_URL"):
            broken.setenv(name, os.environ[name].replace("http", scheme))
        broken.setitem(sys.modules, "socksio", None)
        broken.setenv(variable, value.format(proxy=proxy.removeprefix("http://")))
        done = cli("catalog", source)
    assert (done.status, provider.requests) == (1, [])
    assert cause in done.err and "hunter2" not in done.err
    assert len(screener.load(source)) == 2


CDMS = b'[{"TCA": "2030-01-01T00:00:00"}]'


def cdm_queries(provider):
    return [request.path for request in provider.requests if "query/class/cdm" in request.path]


@pytest.mark.parametrize("none", [b"", b"[]"])
def test_cdms_are_fetched_three_times_a_day(provider, monkeypatch, none):
    provider.answer = 200, CDMS
    for hours in (0, 7.9):
        later(monkeypatch, hours)
        assert spacetrack.fetch_cdms(offline=False).text == CDMS.decode()
    assert cdm_queries(provider) == ["/expandedspacedata/query/class/cdm/tca/%3Enow/format/json"]
    later(monkeypatch, 8.1)
    provider.answer = 200, none
    answer = spacetrack.fetch_cdms(offline=False)
    assert (answer.text, answer.notes) == ("[]", [])


@pytest.mark.parametrize("bad", [bad for bad in BAD if "empty" not in bad])
def test_a_bad_answer_spares_the_cached_cdms(provider, monkeypatch, bad):
    provider.answer = 200, CDMS
    spacetrack.fetch_cdms(offline=False)
    later(monkeypatch, 9)
    provider.answer = BAD[bad](CDMS * 20)
    for _ in range(2):
        answer = spacetrack.fetch_cdms(offline=False)
        assert (answer.text, len(failures(answer))) == (CDMS.decode(), 1)
    assert len(cdm_queries(provider)) == 2


def test_an_account_without_cdms_still_gets_the_catalog(provider, good):
    provider.answer = 200, good.json
    provider.by_path["class/cdm"] = 401, b""
    with pytest.raises(cache.FetchError, match="may read cdm"):
        spacetrack.fetch_cdms(offline=False)
    assert len(screener.load("spacetrack")) == 2
