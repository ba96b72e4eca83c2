"""What several test files share."""

import csv
import gzip
import io
import os
import sys
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import screener
from screener.cli.main import run

ROOT = Path(__file__).parents[1]
COLLISION = ROOT / "catalogs" / "iridium-cosmos-2009.tle"
COMMAND = [str(Path(sys.executable).with_name("screener"))]
CATALOGS = {
    "2024-09-17": "spacetrack-2024-09-17.tle.gz",
    "2024-11-01": "celestrak-2024-11-01.csv.gz",
}
NASTY_NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "'; DROP TABLE runs;--",
    "two\nBcc: x@y.z",
    "\x1b[31mred",
]


def lacking(reason):
    """Skip a test that lacks something; in CI, nothing may be lacking."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(name):
    """Real data that belongs to others, kept beside the project."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        lacking(f"../shared/{name} is absent")
    return path


@cache
def real_catalog(date):
    return screener.load(shared(f"catalogs/{CATALOGS[date]}"))


def rows(path):
    """A CSV file's rows, as dictionaries of text."""
    opener = gzip.open if str(path).endswith(".gz") else open
    with opener(path, "rt", newline="") as file:
        return list(csv.DictReader(file))


def times(start, count, step_s):
    return np.datetime64(start, "us") + (np.arange(count) * step_s * 1e6).astype("m8[us]")


def seconds(difference):
    return difference / np.timedelta64(1, "s")


@dataclass(frozen=True)
class Finished:
    """A command's exit status, standard output and standard error."""

    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


def cli(*arguments):
    """Runs the command in this process."""
    out = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    err = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["screener", *map(str, arguments)]),
        mock.patch("signal.signal"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        run()
    return Finished(stop.value.code, out.buffer.getvalue().decode(), err.getvalue())


def _count_twins(event, others):
    """Events of the same pair within 1 m in miss, and within 2 ms or 10 m of travel in TCA."""
    pair = [event["norad_1"], event["norad_2"]]
    of_pair = others.take(np.isin(others.norad_1, pair) & np.isin(others.norad_2, pair))
    tolerance_s = max(0.002, 0.01 / event["rel_speed_km_s"])
    same_time = np.abs(seconds(of_pair.tca - event["tca"])) <= tolerance_s
    same_miss = np.abs(of_pair.miss_km - event["miss_km"]) < 1e-3
    return np.count_nonzero(same_time & same_miss)


def _without_one_twin(events, others, threshold_km):
    # Within a centimetre of the threshold, rounding decides whether an event is one.
    clearly_inside = events.take(events.miss_km < threshold_km - 1e-5)
    return [
        (one["norad_1"], one["norad_2"], str(one["tca"]), one["miss_km"], one["rel_speed_km_s"])
        for one in clearly_inside
        if _count_twins(one, others) != 1
    ]


def differences(found, wanted, threshold_km=np.inf):
    """The lists of missed and of extra events."""
    missed = _without_one_twin(wanted, found, threshold_km)
    extra = _without_one_twin(found, wanted, threshold_km)
    return missed, extra


@contextmanager
def http_server(answer):
    """`answer(request)` gives a status and a body, and perhaps the length to claim."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append(self)
            self.reply_headers = {"Location": "/moved"}  # `answer` may add to them
            status, body, *claimed = answer(self)
            self.send_response(status)
            self.send_header("Content-Length", str(claimed[0] if claimed else len(body)))
            for name, value in self.reply_headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = do_CONNECT = respond

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
