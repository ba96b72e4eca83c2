"""The command line as users meet it."""

import io
import json
import os
import pty
import re
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COLLISION, COMMAND, NASTY_NAMES, cli, rows

import screener
from screener.basics.table import texts
from screener.formats.elements.catalogs import write_catalog
from screener.formats.tables.writers import stream_writer


def test_every_format_holds_the_same_events(tmp_path):
    paths = [tmp_path / f"e.{kind}" for kind in ("csv", "json", "parquet")]
    arguments = "screen", "demo:3000", "--start", "2026-01-01T02:00+02:00", "--days", 1
    done = cli(*arguments, *(part for path in paths for part in ("-o", path)))
    from_csv, from_json, from_parquet = (
        rows(paths[0]),
        json.loads(paths[1].read_text()),
        pd.read_parquet(paths[2]),
    )
    assert (done.status, done.out, cli(*arguments).rows) == (0, "", from_csv)
    assert (
        [row["tca"] for row in from_csv]
        == [row["tca"] for row in from_json]
        == sorted(row["tca"] for row in from_csv)
    )
    assert from_parquet.miss_km.tolist() == pytest.approx(
        [row["miss_km"] for row in from_json], abs=1e-6
    )
    assert "2026-01-01T00:00:00Z to 2026-01-02T00:00:00Z" in done.err


def test_the_row_of_a_known_event_and_no_rows(tmp_path):
    done = cli("screen", COLLISION, "--primary", "iridium*")
    assert done.err.startswith("warning: starting at the catalog's median epoch")
    assert re.search(
        r"\n24946,IRIDIUM 33,22675,COSMOS 2251,2009-02-10T16:55:59.7957\d\dZ,0.698010,11.647244,",
        done.out,
    )
    cli("screen", COLLISION, "--hours", 1, "-o", tmp_path / "e.json", "-o", tmp_path / "e.parquet")
    assert (
        json.loads((tmp_path / "e.json").read_text()),
        len(pd.read_parquet(tmp_path / "e.parquet")),
    ) == ([], 0)


@pytest.mark.parametrize(
    "flags",
    [
        *(
            "--hours 0",
            "--hours nan",
            "--days -1",
            "--hours 1 --days 1",
            "--threshold-km 0",
            "--threshold-km inf",
        ),
        *(
            "--threads 0",
            "--start soon",
            "--start 9999-01-01",
            "--primary 5",
            "--backend gpu",
            "--volume cube",
            "--sort x",
        ),
        *(
            "--volume leo1 --threshold-km 5",
            "-o e.xlsx",
            "-o none/e.csv",
            "--min-pc 2",
            "--radius-m 0",
            "missing.tle",
        ),
        *("--verify-with cuda", "--ephemeris none.oem", "--radii none.csv", "demo:x"),
    ],
)
def test_impossible_options_get_one_message(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("screen", COLLISION, "--start", "2009-02-10", "-o", "ok.csv", *flags.split())
    assert (done.status, done.err[:7], done.err.count("\n"), os.listdir()) == (2, "error: ", 1, [])


@given(
    st.lists(
        st.tuples(
            st.floats(-1e9, 1e9), st.floats(0, 1), st.integers(-(10**12), 10**12), st.floats()
        ),
        min_size=1,
    )
)
def test_numbers_are_written_as_python_would(records):
    columns = dict(
        zip(
            ("a_km", "pc", "count", "other"), map(np.array, zip(*records, strict=True)), strict=True
        )
    )
    with stream_writer(buffer := io.BytesIO(), "json") as write:
        write(screener.Table(columns))
    for (km, pc, count, other), row in zip(records, json.loads(buffer.getvalue()), strict=True):
        assert (row["a_km"], row["pc"]) == (
            pytest.approx(km, abs=7e-7, rel=0),
            pytest.approx(pc, rel=1e-9, abs=0),
        )
        assert (row["count"], row["other"]) == (count, other if np.isfinite(other) else None)


def test_a_missing_extra_names_its_remedy(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install '.[parquet]'" in cli("screen", COLLISION, "-o", tmp_path / "e.parquet").err


@pytest.mark.parametrize("names", [NASTY_NAMES[:2], NASTY_NAMES[3:]])
def test_names_stay_text_in_csv_and_on_a_terminal(tmp_path, names):
    write_catalog(tmp_path / "c.json", screener.load(COLLISION).assign(name=texts(names)))
    (row,) = cli("screen", tmp_path / "c.json").rows
    assert [row["name_2"], row["name_1"]] == [
        name.replace("=", "'=").replace("\x1b", "\\x1b") for name in names
    ]
    screen, terminal = pty.openpty()
    subprocess.run(
        [*COMMAND, "screen", tmp_path / "c.json"],
        stdout=terminal,
        stderr=subprocess.DEVNULL,
        check=True,
    )
    header, line = os.read(screen, 9999).decode().strip().splitlines()
    assert ("miss_km" in header, "0.698" in line, "\x1b" in line) == (True, True, False)


def test_ctrl_c_stops_and_leaves_no_file(tmp_path):
    command = [*COMMAND, "screen", "demo", "--days", "100", "-o", tmp_path / "e.csv"]
    # A shell's background jobs inherit an order to ignore Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    run = subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed)
    while run.poll() is None and not any(path.stat().st_size for path in tmp_path.iterdir()):
        time.sleep(0.05)
    run.send_signal(signal.SIGINT)
    assert (
        b"Traceback" in run.communicate(timeout=60)[1],
        run.returncode,
        os.listdir(tmp_path),
    ) == (False, 130, [])


def test_heavy_packages_load_late():
    script = """
import sys
import screener.cli.main
assert "numpy" not in sys.modules
import screener
screener.screen("demo:200", "2026-01-01", backend="cpu")
assert not {"cupy", "scipy", "pyarrow", "jinja2", "erfa", "httpx2", "sgp4"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
