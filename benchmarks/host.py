"""The time outside the search, which a quicker device or more cores would leave as it is."""

import json
import logging
import os
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from functools import wraps
from pkgutil import resolve_name
from unittest import mock

from harness import DATE, SCRATCH, as_rows, faults, screen, skies

import screener

SEARCH = "search"
MODELS = "models and lives, a kernel"
REST = "the rest"
# Each function's time goes to its part, less that of the listed functions that it calls.
FUNCTIONS_OF_PART = {
    SEARCH: ["backends.cpu.Cpu.screen"],
    MODELS: ["backends.cpu.Cpu.__init__"],
    "choosing and packing sets": ["screening.screen.gather", "screening.objects.Objects.job"],
    "errors and sizes": ["screening.driver._risk_model"],
    "planning": ["backends.grid.make_plan"],
    "sorting and describing": [
        "screening.slabs._distinct",
        "screening.describe.Describer.describe",
    ],
    "risk columns": ["risk.model.RiskModel.columns", "risk.model.RiskModel.origins"],
}
ROUNDS = 7


class Clock:
    """Processor time by part. With one worker, only one listed function runs at a time."""

    def __init__(self):
        self.seconds = Counter()
        self._inner_s = [0.0]

    def timed(self, part, function):
        @wraps(function)
        def call(*arguments, **keywords):
            self._inner_s.append(0.0)
            began_s = time.process_time()
            result = function(*arguments, **keywords)
            spent_s = time.process_time() - began_s
            self.seconds[part] += spent_s - self._inner_s.pop()
            self._inner_s[-1] += spent_s
            return result

        return call


def _parts_of_call(catalog, date):
    clock = Clock()
    with ExitStack() as patches:
        for part, names in FUNCTIONS_OF_PART.items():
            for name in names:
                owner_name, _, attribute = f"screener.{name}".rpartition(".")
                owner = resolve_name(owner_name)
                timed = clock.timed(part, getattr(owner, attribute))
                patches.enter_context(mock.patch.object(owner, attribute, timed))
        clock.timed(REST, screen)(catalog, date, threads=1)
    return clock.seconds


def _outside_ms(seconds):
    return 1e3 * (sum(seconds.values()) - seconds[SEARCH])


def _whole_command(path, date):
    """In this process, which has yet to screen: seconds by part, with loading and writing."""
    from screener.formats.tables.writers import write_table

    clock = Clock()
    catalog = clock.timed("loading", screener.load)(path)
    first_call = _parts_of_call(catalog, date)
    events = screen(catalog, date).events
    clock.timed("writing", write_table)(SCRATCH / "events.csv", events)
    return {"call": first_call, "files": clock.seconds}


_IMPORTS = """
import time, screener.cli.main, screener.cli.events, screener.cli.summary, screener.screening.screen
print(time.process_time())
"""


def _printed_by(*arguments):
    as_the_command = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, *arguments], env=as_the_command))


def _lines_of_day(path, date):
    catalog = screener.load(path)
    seconds = min((_parts_of_call(catalog, date) for _ in range(ROUNDS)), key=_outside_ms)
    outside_ms = _outside_ms(seconds)
    yield (
        f"`screen` from {date}: {outside_ms:.0f} ms outside the search, "
        f"{outside_ms - 1e3 * seconds[MODELS]:.0f} ms outside all kernels"
    )
    for part in [*FUNCTIONS_OF_PART, REST]:
        yield f"  {part} {1e3 * seconds[part]:.1f} ms"

    runs = [_printed_by(__file__, path, date) for _ in range(3)]
    serial_ms = {
        "start and imports": 1e3 * min(_printed_by("-c", _IMPORTS) for _ in runs),
        "loading": 1e3 * min(run["files"]["loading"] for run in runs),
        "a first call, outside the search": min(_outside_ms(run["call"]) for run in runs),
        "writing CSV": 1e3 * min(run["files"]["writing"] for run in runs),
    }
    yield "a new process: " + "; ".join(f"{part} {ms:.0f} ms" for part, ms in serial_ms.items())
    share = sum(serial_ms.values()) / (sum(serial_ms.values()) + 1e3 * seconds[SEARCH])
    yield f"serial share, if none of that overlaps the search: {share:.0%}"


def host():
    """Processor time outside the compiled search, on one thread: the least of several runs."""
    for date, path in skies().items():
        yield from _lines_of_day(path, date)
    yield f"{DATE}: {faults(as_rows(screen().events))}"


if __name__ == "__main__":
    logging.disable()
    print(json.dumps(_whole_command(*sys.argv[1:])))
