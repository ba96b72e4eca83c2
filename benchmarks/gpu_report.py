"""`make gpu-report`: tests a physical GPU, verifies and times a real day, and writes a page."""

import argparse
import logging
import platform
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from harness import COMMAND, DATE, REAL, ROOT, SCRATCH, as_rows, faults, race

import screener

ROUNDS = 5
MOST_LINES = 80  # of a command's output; its end says how it went


class Section(NamedTuple):
    title: str
    passed: bool
    text: str


def run(title: str, *command: object) -> Section:
    words = list(map(str, command))
    try:
        done = subprocess.run(words, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except OSError as error:
        return Section(title, False, str(error))
    lines = done.stdout.decode(errors="replace").splitlines()[-MOST_LINES:]
    return Section(title, done.returncode == 0, "\n".join([f"$ {shlex.join(words)}", *lines]))


def timed_day(source: str, start: str | None) -> Section:
    title = "The day's time beside the CPU's"
    try:
        catalog = screener.load(source)
        first = screener.screen(catalog, start, backend="cuda")  # compiles
        (gpu_s, cpu_s), (gpu, cpu) = race(
            lambda: screener.screen(catalog, first.start, backend="cuda"),
            lambda: screener.screen(catalog, first.start, backend="cpu"),
            rounds=ROUNDS,
        )
    except screener.ScreenerError as error:
        return Section(title, False, str(error))
    wrong = faults(as_rows(gpu.events), as_rows(cpu.events))
    lines = [
        f"{len(catalog):,} objects, 24 h, 5 km; medians of {ROUNDS} runs, without loading",
        f"{gpu.backend_detail}: {gpu_s:.3f} s, {len(gpu.events):,} events, {wrong}",
        f"{cpu.backend_detail}: {cpu_s:.3f} s, {len(cpu.events):,} events",
    ]
    return Section(title, wrong == faults([], []), "\n".join(lines))


def sections(source: str, start: str | None) -> Iterator[Section]:
    query = "--query-gpu=name,driver_version,memory.total,display_active"
    yield run("The cards", "nvidia-smi", query, "--format=csv")
    yield run("The installation", COMMAND, "doctor")
    on_gpu = ("--backend", "cuda", "--verify", "-o", SCRATCH / "events.csv")
    small = run("An hour of the demo", COMMAND, "screen", "demo", "--hours", 1, *on_gpu)
    yield small
    if not small.passed:
        return  # everything else would fail for the same reason
    chosen = ("--real-gpu", "-k", "gpu or cuda")
    yield run("The GPU tests", sys.executable, "-m", "pytest", "-q", "--tb=short", "-rf", *chosen)
    window = ("--start", start) if start else ()
    yield run("A real day, verified", COMMAND, "screen", source, *window, *on_gpu)
    yield timed_day(source, start)


def page(done: list[Section]) -> str:
    commit = run("", "git", "describe", "--always", "--dirty").text.splitlines()[-1]
    parts = ["# GPU report", f"{commit}; {platform.platform()}; Python {platform.python_version()}"]
    for section in done:
        parts.append(f"## {section.title}: {'passed' if section.passed else 'FAILED'}")
        parts.append(f"````text\n{section.text}\n````")
    return "\n\n".join(parts).replace(str(Path.home()), "~") + "\n"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalog", nargs="?", help="default: the benchmark's, or celestrak:active")
    parser.add_argument("-o", "--output", type=Path, default=Path("gpu-report.md"))
    options = parser.parse_args()
    source = options.catalog or (str(REAL) if REAL.exists() else "celestrak:active")
    logging.disable()
    done = []
    for section in sections(source, DATE if source == str(REAL) else None):
        print(f"{section.title}: {'passed' if section.passed else 'FAILED'}", flush=True)
        done.append(section)
        options.output.write_text(page(done))  # a later step may take the process with it
    print(f"Please read {options.output}, and send it to us in an issue.")
    return 0 if all(section.passed for section in done) else 1


if __name__ == "__main__":
    sys.exit(main())
