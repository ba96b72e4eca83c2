"""What the time of a search depends on, and where it goes."""

from functools import partial
from unittest import mock

import numpy as np
from harness import as_rows, catalog, command, faults, race, screen, skies, tle_file

import screener
from screener.backends import choose, cpu

SHELL_KM = 548  # the most crowded altitude
# The entry of the CPU back end's tally that counts each stage's work.
UNIT_OF_STAGE = {
    "knots": "knots",
    "sweeps": "knots",
    "bins": "entries",
    "pairs": "tests",
    "narrow": "candidates",
    "refine": "cells",
}
COUNTS_IN_ORDER = ("tests", "sieved", "candidates", "cells")


def _busiest_norad(events):
    crossings = events.take(events.rel_speed_km_s > 1)
    return int(np.bincount(crossings.norad_1).argmax())


def _norad_in_the_shell():
    row = np.abs(catalog().perigee_km - SHELL_KM).argmin()
    return int(catalog().norad[row])


def _week_lines(primaries):
    """A week against a day, and each primary's week against that of all."""
    alone = [partial(screen, days=7, primary=norad) for norad in primaries]
    seconds, results = race(screen, partial(screen, days=7), *alone, rounds=5)
    day_s, week_s, *singles_s = seconds
    _, week, *singles = results
    events = week.events
    yield f"seven days {week_s:.2f} s, {len(events):,} events: {week_s / day_s:.2f} times one day"
    yield f"seven days as a command: {command(tle_file(), '--days', '7'):.0f} MB"
    for norad, single_s, single in zip(primaries, singles_s, singles, strict=True):
        wanted = events.take((events.norad_1 == norad) | (events.norad_2 == norad))
        wrong = faults(as_rows(single.events), as_rows(wanted))
        yield (
            f"primary {norad} for seven days {single_s:.2f} s: {single_s / week_s:.2f} of all; "
            f"{wrong}"
        )


def scaling():
    """Threads, days and primaries."""
    one_thread = partial(screen, threads=1)
    two_threads = partial(screen, threads=2)
    seconds, results = race(one_thread, two_threads, rounds=21)
    one_s, two_s = seconds
    events = results[0].events
    wrong = faults(as_rows(events))
    yield f"one thread {one_s:.2f} s, two {two_s:.2f} s: {one_s / two_s:.2f} times; {wrong}"
    yield from _week_lines([_busiest_norad(events), _norad_in_the_shell()])


def _tally_one_thread(task):
    """A run's median seconds, the median of each entry of its back end's tally, and its result."""
    with mock.patch.object(cpu.Cpu, "close", autospec=True) as close:
        (total_s,), (result,) = race(partial(task, threads=1))
    tallies = [call.args[0].tally for call in close.call_args_list]
    medians = {name: np.median([tally[name] for tally in tallies]) for name in tallies[0]}
    return total_s, medians, result


def _stage_lines(task):
    rest_s, tally, result = _tally_one_thread(task)
    for stage, unit in UNIT_OF_STAGE.items():
        stage_s = tally[f"{stage}_s"]
        count = tally[unit]
        rest_s -= stage_s
        yield (
            f"{stage} {stage_s:.2f} s: {count / 1e6:.2f} million {unit}, "
            f"{stage_s / count * 1e9:.1f} ns each"
        )
    yield f"the rest {rest_s:.2f} s"
    counts = [f"{tally[name]:,.0f} {name}" for name in COUNTS_IN_ORDER]
    yield f"kept: {', '.join(counts)}, {len(result.events):,} events"


def stages():
    """Where one thread's time goes, and what each stage keeps."""
    for date, path in skies().items():
        day = partial(screen, screener.load(path), date)
        for name, task in {"5 km": day, "leo2": partial(day, volume="leo2")}.items():
            yield f"{date}, {name}"
            yield from (f"  {line}" for line in _stage_lines(task))
    for level in cpu.runnable_levels():
        with mock.patch.dict("os.environ", SCREENER_CPU_LEVEL=level):
            (seconds,), (result,) = race(screen)
        yield f"{level}, all cores: {seconds:.2f} s; {faults(as_rows(result.events))}"


def gpu():
    """Only a physical device gives these figures."""
    name, reason, _ = choose.resolve("auto")
    if name != "cuda":
        yield f"not run: {reason}"
        return
    screen(backend="cuda")  # compiles
    (gpu_s, cpu_s), (result, _) = race(lambda: screen(backend="cuda"), screen, rounds=5)
    yield (
        f"{result.backend_detail}: {gpu_s:.3f} s, {cpu_s / gpu_s:.1f} times the CPU; "
        f"{faults(as_rows(result.events))}"
    )
