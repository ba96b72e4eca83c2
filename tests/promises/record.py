"""Writes a release's fixtures. Run it once, with the Python that has that release installed:

    PYTHONPATH=tests python -m promises.record NEW_FOLDER

A released folder is never edited: it is what users have.
"""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from promises import interface, stored
from promises.interface import succeed
from support import COLLISION, cli, http_server

# Every key of config 1, and every kind of input that a run stores.
CONFIG = """\
sources = ["demo:80"]
primaries = ["ALPHA*", "IMAGER*"]
days = 0.125
threshold_km = 300
database = "history.sqlite"
report_dir = "reports"
ephemerides = ["own.oem"]
radius_m = 20
radii = "radii.csv"
exclude_same_fleet = true
backend = "cpu"
threads = 1
verify = true
retention_days = 0
stale_days = 7
most_shrinkage = 0.1

[alerts]
miss_km = 250
pc = 1e-4
pc_max = 1e-3
within_hours = 72
webhook = "${WEBHOOK}"
notify = []
"""


def record_interface(folder):
    folder.mkdir()
    for part in interface.PARTS:
        with TemporaryDirectory() as scratch:
            facts = interface.facts_of(part, Path(scratch))
        (folder / f"{part}.txt").write_text("\n".join(facts) + "\n")


def record_history(folder):
    """Two nights. The webhook is down on the second, so that its digest waits in the history."""
    folder.mkdir()
    config = folder / "nightly.toml"
    config.write_text(CONFIG)
    (folder / "radii.csv").write_text("norad,radius_m\n25,3.5\n")
    window = ("--start", "2026-01-01", "--hours", 4, "--step-s", 240)
    succeed("propagate", "demo:80", "--id", 25, *window, "-o", folder / "own.oem")

    statuses = iter([200, 503])
    with http_server(lambda request: (next(statuses), b"")) as (address, requests):
        os.environ["WEBHOOK"] = address
        succeed("nightly", config, "--start", "2026-01-01")
        cli("nightly", config, "--start", stored.LAST_NIGHT)
    waiting = json.loads(requests[1].body)
    (folder / "waiting.json").write_text(json.dumps(waiting, indent=1) + "\n")
    for view, flags in stored.HISTORY_VIEWS.items():
        succeed("history", config, *flags, "-o", folder / f"{view}.csv")

    dump(folder / "history.sqlite", folder / "history.sql")
    for path in folder.glob("history.sqlite*"):
        path.unlink()
    shutil.rmtree(folder / "reports")


def dump(database_path, text_path):
    with closing(sqlite3.connect(database_path)) as database:
        lines = []
        for mark in ("application_id", "user_version"):
            (value,) = database.execute(f"PRAGMA {mark}").fetchone()
            lines.append(f"PRAGMA {mark} = {value};")
        lines.extend(database.iterdump())
    text_path.write_text("\n".join(lines) + "\n")


def record_cache(folder, scratch):
    """A download from each provider, and a request that CelesTrak refused."""
    succeed("catalog", COLLISION, "-o", scratch / "sets.csv", "-o", scratch / "sets.json")

    def answer(request):
        if request.path == stored.REFUSED_PATH:
            return 403, b"Forbidden"
        if "ajaxauth" in request.path:
            return 200, b'""'
        if "modeldef" in request.path:
            date = {"Type": "date", "Null": "YES", "Default": None}
            fields = [{"Field": name, **date} for name in ("DECAY_DATE", "EPOCH")]
            return 200, json.dumps({"data": fields}).encode()
        name = "sets.csv" if "gp.php" in request.path else "sets.json"
        return 200, (scratch / name).read_bytes()

    with http_server(answer) as (address, _):
        os.environ["SCREENER_CACHE"] = str(folder)
        os.environ["SCREENER_CELESTRAK_URL"] = address
        os.environ["SCREENER_SPACETRACK_URL"] = address
        os.environ["SPACETRACK_IDENTITY"] = "someone"
        os.environ["SPACETRACK_PASSWORD"] = "anything"
        for source in stored.DOWNLOADS:
            succeed("catalog", source)
        cli("catalog", stored.REFUSED_SOURCE)
    folder.with_name("cache-address.txt").write_text(address + "\n")
    for lock in folder.glob("*.lock"):
        lock.unlink()


def record(folder):
    folder.mkdir()
    os.environ["NO_PROXY"] = "127.0.0.1"
    with TemporaryDirectory() as scratch:
        os.environ["SCREENER_CACHE"] = scratch
        record_interface(folder / "interface")
        record_history(folder / "history")
        succeed("nightly", "--init", folder / "example.toml")
        record_cache(folder / "cache", Path(scratch))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
