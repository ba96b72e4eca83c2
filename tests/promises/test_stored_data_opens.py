"""A history, a download cache and a config that the release wrote all open whole."""

import json
import shutil
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest
from promises import stored
from promises.interface import succeed
from promises.stored import RELEASE
from support import COLLISION, cli, http_server, rows, seconds

import screener


@pytest.fixture
def config(tmp_path):
    """The release's nightly config, beside its inputs and its history of two nights."""
    folder = shutil.copytree(RELEASE / "history", tmp_path / "site")
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        database.executescript((folder / "history.sql").read_text())
    return folder / "nightly.toml"


def moment(text):
    return np.datetime64(text.removesuffix("Z"))


def released_rows(view):
    return rows(RELEASE / "history" / f"{view}.csv")


def history_rows(config, view):
    return succeed("history", config, *stored.HISTORY_VIEWS[view]).rows


@pytest.mark.parametrize("view", ["runs", "encounters", "trend"])
def test_the_history_shows_what_the_release_showed(config, view):
    released = released_rows(view)
    assert len(released) > 1
    for row, released_row in zip(history_rows(config, view), released, strict=True):
        assert {column: row[column] for column in released_row} == released_row


def test_a_stored_run_repeats_from_the_history_alone(config):
    for name in ("own.oem", "radii.csv"):
        config.with_name(name).unlink()
    released = released_rows("repeat")
    assert len(released) > 1
    for row, released_row in zip(history_rows(config, "repeat"), released, strict=True):
        for column in ("norad_1", "name_1", "norad_2", "name_2", "age_1_days", "radius_m"):
            assert row[column] == released_row[column]
        drift = moment(row["tca"]) - moment(released_row["tca"])
        assert abs(seconds(drift)) < 0.002
        assert float(row["miss_km"]) == pytest.approx(float(released_row["miss_km"]), abs=1e-3)


def test_the_next_run_sends_what_waited_and_repeats_no_alert(config, monkeypatch):
    with http_server(lambda request: (200, b"")) as (address, requests):
        monkeypatch.setenv("WEBHOOK", address)
        succeed("nightly", config, "--start", stored.LAST_NIGHT)
    waiting = json.loads((RELEASE / "history" / "waiting.json").read_text())
    assert [json.loads(request.body) for request in requests] == [waiting]

    assert [row["run"] for row in history_rows(config, "runs")] == ["1", "2", "3"]
    numbers = {row["encounter"] for row in history_rows(config, "encounters")}
    assert numbers == {row["encounter"] for row in released_rows("encounters")}


def test_the_example_config_runs(tmp_path):
    example = (RELEASE / "example.toml").read_text()
    smaller = example.replace('["demo"]', '["demo:150"]')
    (tmp_path / "nightly.toml").write_text(smaller)
    succeed("nightly", tmp_path / "nightly.toml")

    (run,) = succeed("history", tmp_path / "history.sqlite").rows
    assert run["objects"] == "150"
    assert moment(run["end"]) - moment(run["start"]) == np.timedelta64(7, "D")
    assert (tmp_path / "reports" / "latest.html").exists()


def copy_cache(folder, address):
    """Lay out the release's cache as if just written, by providers at `address`.

    A copy's name depends on the provider's address, and a mock's port differs from run to run.
    """
    released_address = (RELEASE / "cache-address.txt").read_text().strip()
    paths = stored.DOWNLOADS | {stored.REFUSED_SOURCE: stored.REFUSED_PATH}
    new_names = {}
    for source, path in paths.items():
        released_name = stored.cache_name(source, released_address + path)
        new_names[released_name] = stored.cache_name(source, address + path)

    for file in (RELEASE / "cache").iterdir():
        shutil.copyfile(file, folder / new_names.get(file.name, file.name))
    for ledger in (folder / "celestrak.json", folder / "spacetrack.json"):
        entries = json.loads(ledger.read_text())
        for entry in entries:
            entry["file"] = new_names[entry["file"]]
            entry["time"] = time.time()
        ledger.write_text(json.dumps(entries))


@pytest.fixture
def requests(tmp_path, monkeypatch):
    """What the providers are asked, by a screener that has the release's cache."""
    with http_server(lambda request: (500, b"")) as (address, received):
        copy_cache(tmp_path, address)
        monkeypatch.setenv("SCREENER_CACHE", str(tmp_path))
        monkeypatch.setenv("SCREENER_CELESTRAK_URL", address)
        monkeypatch.setenv("SCREENER_SPACETRACK_URL", address)
        monkeypatch.setenv("SPACETRACK_IDENTITY", "someone")
        monkeypatch.setenv("SPACETRACK_PASSWORD", "anything")
        yield received


@pytest.mark.parametrize("offline", [True, False])
@pytest.mark.parametrize("source", stored.DOWNLOADS)
def test_a_cached_download_is_read_whole(requests, source, offline):
    cached = screener.load(source, offline=offline)
    served = screener.load(COLLISION)
    for column in ("norad", "name", "epoch", "mean_motion_rev_day", "eccentricity", "bstar"):
        assert cached[column].tolist() == served[column].tolist()
    assert not requests


def test_a_refusal_on_record_still_spares_the_provider(requests):
    done = cli("catalog", stored.REFUSED_SOURCE)
    assert done.status == 1
    assert "403" in done.err
    assert not requests
