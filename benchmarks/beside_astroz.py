"""Screening and propagation, raced against astroz."""

import statistics
import sys
from datetime import UTC, datetime
from functools import partial

import numpy as np
from harness import (
    DATE,
    DENSE,
    DENSE_DATE,
    ROOT,
    SCRATCH,
    as_rows,
    catalog,
    command,
    csv_rows,
    dense_tle_file,
    faults,
    offset_s,
    process,
    race,
    screen,
    tle_file,
)

import screener

PEER_STEPS_MIN = (0.25, 0.5, 1.0)
DENSE_JUDGED_HOURS = 1
PEER_OUTPUT = SCRATCH / "peer.npz"


def _run_peer(path, date, step_min, calls_s):
    """Gives the process's peak MB, and adds the time of its screening call to `calls_s`."""
    script = ROOT / "benchmarks" / "peer.py"
    peak_mb = process(sys.executable, script, path, date, str(step_min), PEER_OUTPUT)
    calls_s.append(float(np.load(PEER_OUTPUT)["seconds"]))
    return peak_mb


def _best_peer_step_min(path, date):
    """The peer's quickest step, and a line that tells how long each took."""
    trials = [partial(_run_peer, path, date, step_min, []) for step_min in PEER_STEPS_MIN]
    seconds, _ = race(*trials, rounds=1)
    trial_s = dict(zip(PEER_STEPS_MIN, seconds, strict=True))
    told = [f"{step_min} min {seconds:.1f} s" for step_min, seconds in trial_s.items()]
    return min(trial_s, key=trial_s.get), "astroz by step: " + ", ".join(told)


def _written_events():
    with (SCRATCH / "out.csv").open() as file:
        return csv_rows(file)


def peer():
    """24 h, 5 km, all against all, beside astroz at its best step."""
    best_step_min, trials = _best_peer_step_min(tle_file(), DATE)
    yield trials

    their_calls_s = []
    theirs = partial(_run_peer, tle_file(), DATE, best_step_min, their_calls_s)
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
    written = _written_events()
    yield (
        f"whole command {our_process_s:.2f} s, "
        f"{their_process_s / our_process_s:.1f} times as fast, {our_mb:.0f} MB; {faults(written)}"
    )


def dense():
    """The same race of whole processes, on a sky of crowded shells."""
    if not DENSE.exists():
        yield f"not run: it needs the catalog of {DENSE_DATE}"
        return
    path = dense_tle_file()
    best_step_min, trials = _best_peer_step_min(path, DENSE_DATE)
    yield trials

    theirs = partial(_run_peer, path, DENSE_DATE, best_step_min, [])
    ours = partial(command, path, "--start", DENSE_DATE)
    (their_s, our_s), (their_mb, our_mb) = race(theirs, ours)
    written = _written_events()
    start_s = offset_s(np.datetime64(DENSE_DATE))
    their_events = np.load(PEER_OUTPUT)["rows"] + [0, 0, start_s, 0, 0]
    yield (
        f"astroz {their_s:.1f} s, {their_mb:.0f} MB; "
        f"beside ours, {faults(their_events.tolist(), written)}"
    )
    yield (
        f"whole command from {DENSE_DATE} {our_s:.2f} s, {their_s / our_s:.1f} times as fast, "
        f"{our_mb:.0f} MB, {len(written):,} events"
    )
    judged = screen(screener.load(path), DENSE_DATE, backend="reference", hours=DENSE_JUDGED_HOURS)
    early = [event for event in written if event.offset_s < start_s + 3600 * DENSE_JUDGED_HOURS]
    yield f"its first {DENSE_JUDGED_HOURS} h: {faults(early, as_rows(judged.events))}"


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
