"""What several test files share."""

import csv
import gzip
import io
import os
import sys
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import screener
from screener.backends import choose, cuda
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


@cache
def has_gpu():
    try:
        return choose._has_driver() and bool(cuda.find_cupy())
    except screener.InputError:
        return False


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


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
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt", newline="") as file:
        return list(csv.DictReader(file))


def times(start, count, step_s):
    return np.datetime64(start, "us") + (np.arange(count) * step_s * 1e6).astype("m8[us]")


def seconds(difference):
    return difference / np.timedelta64(1, "s")


def cli(*arguments):
    """Runs the command in this process."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["screener", *map(str, arguments)]),
        mock.patch("signal.signal"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        run()
    text = out.buffer.getvalue().decode()
    return SimpleNamespace(
        status=stop.value.code,
        out=text,
        err=err.getvalue(),
        rows=[*csv.DictReader(io.StringIO(text))],
    )


def differences(found, wanted, threshold_km=np.inf):
    """Missed and extra events, by 1 m in miss and by 2 ms or 10 m of travel in TCA."""

    def alone(these, those):
        lonely = []
        for event in these.take(these.miss_km < threshold_km - 1e-5):
            pair = [event["norad_1"], event["norad_2"]]
            twins = those.take(np.isin(those.norad_1, pair) & np.isin(those.norad_2, pair))
            soon = np.abs(seconds(twins.tca - event["tca"])) <= max(
                0.002, 0.01 / event["rel_speed_km_s"]
            )
            if (soon & (np.abs(twins.miss_km - event["miss_km"]) < 1e-3)).sum() != 1:
                lonely.append((*pair, str(event["tca"]), event["miss_km"], event["rel_speed_km_s"]))
        return lonely

    return alone(wanted, found), alone(found, wanted)


@contextmanager
def http_server(answer):
    """`answer(request)` gives a status and a body, and perhaps the length to claim."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append(self)
            status, body, *claimed = answer(self)
            self.send_response(status)
            self.send_header("Content-Length", str(claimed[0] if claimed else len(body)))
            self.send_header("Location", "/moved")
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = respond

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
