"""A folder of conjunction data messages."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
from harness import ROOT, SCRATCH, screen

import screener

MESSAGES = 5000
RELEASE_MESSAGES = 100  # spread over the folder
RELEASE = "6ce330c"

# The first message pays for the imports, and is not timed.
_ASSESS = """
import json, logging, sys, time, screener
logging.disable()
screener.assess(sys.argv[1])
began_s = time.process_time()
table = screener.assess(*sys.argv[1:])
print(json.dumps([time.process_time() - began_s, dict(zip(table.file, table.pc.tolist()))]))
"""


def release_python():
    """That of RELEASE_PYTHON, if it is set. Else the release is built from this repository."""
    if "RELEASE_PYTHON" in os.environ:
        return os.environ["RELEASE_PYTHON"]
    python = SCRATCH / "release" / "bin" / "python"
    subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "-q", f"git+{ROOT.as_uri()}@{RELEASE}"], check=True
    )
    return python


def inbox():
    """`assess` on a folder of CDMs, beside the last release on a sample, in processor time."""
    folder = SCRATCH / "cdms"
    result = screen(hours=24)
    closest = np.sort(np.argsort(result.events.miss_km)[:MESSAGES])
    replace(result, events=result.events.take(closest)).write_cdms(folder)
    files = sorted(folder.iterdir())
    sample = files[:: max(len(files) // RELEASE_MESSAGES, 1)]

    answer = subprocess.check_output([release_python(), "-I", "-c", _ASSESS, *sample])
    release_s, release_pc = json.loads(answer)
    screener.assess(files[0])
    began_s = time.process_time()
    table = screener.assess(folder)
    ours_ms = 1e3 * (time.process_time() - began_s) / len(files)
    release_ms = 1e3 * release_s / len(sample)
    yield (
        f"{len(files):,} messages, {ours_ms:.1f} ms each: {ours_ms / release_ms:.2f} "
        f"of the {release_ms:.1f} ms of release {RELEASE}, where 0.20 is the most allowed"
    )
    our_pc = dict(zip(table.file, table.pc, strict=True))
    ours = [our_pc[file] for file in release_pc]
    same = np.isclose(ours, list(release_pc.values()), rtol=1e-3, atol=1e-30)
    yield f"{np.count_nonzero(~same)} of {len(sample)} differ by over 0.1% from the release's pc"
    agreeing = np.isclose(table.pc_2d, table.stated_pc, rtol=1e-3, atol=1e-30)
    yield f"{np.count_nonzero(~agreeing)} differ by over 0.1% from the pc that they state"
