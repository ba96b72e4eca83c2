"""The command starts at once, explains itself, and stops cleanly."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest
from support import COMMAND, cli

from screener.cli.main import COMMANDS


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_gives_an_example(name):
    assert "Example:" in cli(name, "--help").out


def test_ctrl_c_stops_and_leaves_no_file(tmp_path):
    command = [*COMMAND, "screen", "demo", "--days", "100", "-o", tmp_path / "e.csv"]
    # A shell's background jobs inherit an order to ignore Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    run = subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed)
    while run.poll() is None and not any(path.stat().st_size for path in tmp_path.iterdir()):
        time.sleep(0.05)
    run.send_signal(signal.SIGINT)
    _, messages = run.communicate(timeout=60)
    assert b"Traceback" not in messages
    assert run.returncode == 130
    assert os.listdir(tmp_path) == []


def test_heavy_packages_load_late():
    script = """
import sys
import screener.cli.main
assert "numpy" not in sys.modules
import screener
screener.screen("demo:200", "2026-01-01", backend="cpu")
assert not {"cupy", "scipy", "pyarrow", "jinja2", "erfa", "httpx2", "sgp4"} & sys.modules.keys()
assert not {"screener.forecast.past", "screener.objects.samples"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_help_lists_each_command_once_under_its_task():
    text = cli("--help").out
    for name in COMMANDS:
        assert text.count(f"\n  {name} ") == 1
    assert text.index("Watch a fleet") < text.index("\n  ack ") < text.index("Study the sky")
