"""A wrong option gets one line that names the remedy, and leaves no file."""

import os
import sys

import pytest
from support import COLLISION, cli

IMPOSSIBLE = [
    "--hours 0",
    "--hours nan",
    "--days -1",
    "--hours 1 --days 1",
    "--threshold-km 0",
    "--threshold-km inf",
    "--threads 0",
    "--start soon",
    "--start 9999-01-01",
    "--primary 5",
    "--backend gpu",
    "--volume cube",
    "--sort x",
    "--volume leo1 --threshold-km 5",
    "-o e.xlsx",
    "-o none/e.csv",
    "--min-pc 2",
    "--radius-m 0",
    "missing.tle",
    "--verify-with cuda",
    "--ephemeris none.oem",
    "--radii none.csv",
    "demo:x",
]


@pytest.mark.parametrize("flags", IMPOSSIBLE)
def test_impossible_options_get_one_message(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("screen", COLLISION, "--start", "2009-02-10", "-o", "ok.csv", *flags.split())
    assert done.status == 2
    assert done.err.startswith("error: ")
    assert done.err.count("\n") == 1
    assert os.listdir() == []


def test_a_missing_extra_names_its_remedy(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "[parquet]'" in cli("screen", COLLISION, "-o", tmp_path / "e.parquet").err
