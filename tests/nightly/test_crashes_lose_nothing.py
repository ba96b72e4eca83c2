"""Runs that are killed, find the disk full, or meet each other."""

import sqlite3
import subprocess
import sys
from contextlib import closing

from nights import EXPECTED

# Dies at the n-th statement, commit or delivery; or finds the disk full past a size.
DYING = """
import os, resource, signal, sqlite3, sys
from screener.cli.main import run
mode, count, connect = sys.argv.pop(1), [int(sys.argv.pop(1))], sqlite3.connect
def trace(statement):
    is_step = statement.split()[0] in ("BEGIN", "COMMIT", "UPDATE")
    if is_step or "INTO told" in statement or "INTO runs" in statement:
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
        counted = (
            "SELECT count(*) FROM runs "
            "WHERE events != (SELECT count(*) FROM sightings WHERE run = id)"
        )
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


def test_a_run_killed_at_any_step_loses_no_alert(site):
    site.run(0)
    before = site.history.read_bytes()
    first = site.digests[:]
    for step in range(1, 30):
        site.history.write_bytes(before)
        site.digests[:] = first
        status = dying("kill", step, site.prepare(1)).wait()
        assert is_whole(site.history)
        assert (site.run(1).status, told(site)) == (0, sorted([*EXPECTED[0], *EXPECTED[1]]))
        if status == 0:
            break
    assert 8 < step < 29


def test_a_full_disk_and_two_runs_at_once_spoil_nothing(site):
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
