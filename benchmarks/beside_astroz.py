"""Screening and propagation, raced against astroz."""

import statistics
import sys
from datetime import UTC, datetime
from functools import partial

import numpy as np
from harness import (
    DATE,
    ROOT,
    SCRATCH,
    as_rows,
    catalog,
    command,
    csv_rows,
    faults,
    process,
    race,
    screen,
    tle_file,
)

import screener

PEER_STEPS_MIN = (0.25, 0.5, 1.0)
PEER_OUTPUT = SCRATCH / "peer.npz"


def _run_peer(step_min, calls_s):
    """Gives the process's peak MB, and adds the time of its screening call to `calls_s`."""
    script = ROOT / "benchmarks" / "peer.py"
    peak_mb = process(sys.executable, script, tle_file(), DATE, str(step_min), PEER_OUTPUT)
    calls_s.append(float(np.load(PEER_OUTPUT)["seconds"]))
    return peak_mb


def _peer_seconds_by_step():
    trials = [partial(_run_peer, step_min, []) for step_min in PEER_STEPS_MIN]
    seconds, _ = race(*trials, rounds=1)
    return dict(zip(PEER_STEPS_MIN, seconds, strict=True))


def peer():
    """24 h, 5 km, all against all, beside astroz at its best step."""
    trial_s = _peer_seconds_by_step()
    trials = [f"{step_min} min {seconds:.1f} s" for step_min, seconds in trial_s.items()]
    yield "astroz by step: " + ", ".join(trials)

    best_step_min = min(trial_s, key=trial_s.get)
    their_calls_s = []
    theirs = partial(_run_peer, best_step_min, their_calls_s)
    seconds, results = race(theirs, partial(command, tle_file()), screen)
    their_process_s, our_process_s, our_call_s = seconds
    their_mb, our_mb, result = results
    their_call_s = statistics.median(their_calls_s)

    their_events = np.load(PEER_OUTPUT)["rows"].tolist()
    yield (
        f"astroz.screen {their_call_s:.1f} s, whole process {their_process_s:.1f} s, "
        f"{their_mb:.0f} MB; {faults(their_events)}"
    )
    yield (
        f"screener.screen {our_call_s:.2f} s, {their_call_s / our_call_s:.1f} times as fast; "
        f"{faults(as_rows(result.events))}"
    )
    with (SCRATCH / "out.csv").open() as file:
        written = csv_rows(file)
    yield (
        f"whole command {our_process_s:.2f} s, "
        f"{their_process_s / our_process_s:.1f} times as fast, {our_mb:.0f} MB; {faults(written)}"
    )


def propagation():
    """Positions and velocities of every object at 480 times."""
    import astroz

    minutes = np.arange(480) * 3.0
    times = np.datetime64(DATE) + (minutes * 60).astype("m8[s]")
    theirs = partial(
        astroz.propagate,
        astroz.Constellation(str(tle_file())),
        minutes,
        start_time=datetime.fromisoformat(DATE).replace(tzinfo=UTC),
        output="teme",
        velocities=True,
    )
    ours = partial(screener.propagate, catalog(), times, backend="cpu")
    (their_s, our_s), _ = race(theirs, ours, rounds=5)
    million_states = len(catalog()) * len(times) / 1e6
    yield (
        f"astroz {million_states / their_s:.1f}, screener {million_states / our_s:.1f} "
        f"million states a second: {their_s / our_s:.2f} times"
    )
