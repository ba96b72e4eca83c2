"""What reaches files, pipes and terminals."""

import io
import json
import os
import pty
import re
import subprocess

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
    arguments = ("screen", "demo:3000", "--start", "2026-01-01T02:00+02:00", "--days", 1)
    outputs = [f"--output={tmp_path}/e.{kind}" for kind in ("csv", "json", "parquet")]
    done = cli(*arguments, *outputs)
    assert done.status == 0
    assert done.out == ""
    assert "2026-01-01T00:00:00Z to 2026-01-02T00:00:00Z" in done.err

    from_csv = rows(tmp_path / "e.csv")
    from_json = json.loads((tmp_path / "e.json").read_text())
    from_parquet = pd.read_parquet(tmp_path / "e.parquet")
    assert cli(*arguments).rows == from_csv
    tcas = [row["tca"] for row in from_csv]
    assert tcas == sorted(tcas)
    assert tcas == [row["tca"] for row in from_json]
    misses_km = [row["miss_km"] for row in from_json]
    assert from_parquet.miss_km.tolist() == pytest.approx(misses_km, abs=1e-6)


def test_a_known_event_has_its_known_row():
    done = cli("screen", COLLISION, "--primary", "iridium*")
    assert done.err.startswith("warning: starting at the catalog's median epoch")
    assert re.search(
        r"\n24946,IRIDIUM 33,22675,COSMOS 2251,2009-02-10T16:55:59.7957\d\dZ,0.698010,11.647244,",
        done.out,
    )


def test_no_events_make_files_of_no_rows(tmp_path):
    cli("screen", COLLISION, "--hours", 1, "-o", tmp_path / "e.json", "-o", tmp_path / "e.parquet")
    assert json.loads((tmp_path / "e.json").read_text()) == []
    assert len(pd.read_parquet(tmp_path / "e.parquet")) == 0


RECORD = st.fixed_dictionaries(
    {
        "a_km": st.floats(-1e9, 1e9),
        "pc": st.floats(0, 1),
        "count": st.integers(-(10**12), 10**12),
        "other": st.floats(),
    }
)


@given(st.lists(RECORD, min_size=1))
def test_numbers_are_written_as_python_would(records):
    columns = {name: np.array([record[name] for record in records]) for name in records[0]}
    buffer = io.BytesIO()
    with stream_writer(buffer, "json") as write:
        write(screener.Table(columns))
    for record, row in zip(records, json.loads(buffer.getvalue()), strict=True):
        assert row["a_km"] == pytest.approx(record["a_km"], abs=7e-7, rel=0)
        assert row["pc"] == pytest.approx(record["pc"], rel=1e-9, abs=0)
        assert row["count"] == record["count"]
        assert row["other"] == (record["other"] if np.isfinite(record["other"]) else None)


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
    assert "miss_km" in header
    assert "0.698" in line
    assert "\x1b" not in line


def test_a_terminal_gets_the_chief_columns_of_assess(tmp_path):
    screener.screen(COLLISION, "2009-02-10").write_cdms(tmp_path)
    screen, terminal = pty.openpty()
    subprocess.run([*COMMAND, "assess", tmp_path], stdout=terminal, check=True)
    header, line = os.read(screen, 9999).decode().strip().splitlines()
    assert {"tca", "miss_km", "pc"} < set(header.split())
    assert "IRIDIUM 33" in line
    assert header.index("file") < 120
    assert "pc_3d" in cli("assess", tmp_path).rows[0]
