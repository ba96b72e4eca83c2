"""Runs screener's command line on simulated GPUs. Its times say nothing of a real one.

    python tests/simulated_gpu/run.py screen demo:1000 --hours 1 --backend cuda
    python tests/simulated_gpu/run.py --gpu-fault lost-device:20 screen demo:1000 --hours 1

Arguments other than those below go to screener. The variable SIMULATED_GPU may hold more.
"""

import argparse
import os
import shlex
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from simulated_gpu import FAULTS, Card, Code, Fault, Machine, missing_part, plug_in

_GIB = 1 << 30
_FLAWS = {
    "sound": {},
    "busy": {"error": Code.BUSY},
    "blind": {"drops": "test_pairs"},
    "inexact": {"sqrt_error": 1e-6},
}
_FLAWS_HELP = "With no error, a blind one finds no pairs, and an inexact one's square roots are off"


def fault(text: str) -> Fault:
    """NAME[:NTH[:CARD]], where NAME is one of FAULTS or is CALL=CODE."""
    name, *numbers = text.split(":")
    call, _, code = name.partition("=")
    pattern = FAULTS.get(name) or Fault(call, int(code))
    return pattern.at(*map(int, numbers or ["1"]))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        add_help=False,
    )
    add = parser.add_argument
    add(
        "--gpu",
        action="append",
        choices=_FLAWS,
        help=f"a card; repeat it for several. {_FLAWS_HELP}",
    )
    add("--gpu-uuid", type=int, default=1, help="the first card's UUID; the others count on")
    add("--gpu-capability", type=int, default=Card.capability)
    add("--gpu-memory-gib", type=float, default=Card.memory_bytes / _GIB)
    add("--gpu-held-gib", type=float, default=0, help="memory that another process holds")
    add("--gpu-driver", type=int, default=Machine.driver_version, help="its CUDA version")
    add("--gpu-error", type=int, default=0, help="the answer to every call; 35 is an old driver")
    add(
        "--gpu-fault",
        type=fault,
        action="append",
        default=[],
        metavar="NAME[:NTH[:CARD]]",
        help="fail the NTH such call, the self-check's included. NAME is CALL=CODE, "
        f"such as cudaMemcpyAsync=700, or one of {', '.join(FAULTS)}",
    )
    add("--gpu-counts", action="store_true", help="print calls, bytes and instructions at the end")
    return parser


def _machine(options: argparse.Namespace) -> Machine:
    cards = [
        Card(
            uuid=f"{options.gpu_uuid + index:016}".encode(),
            capability=options.gpu_capability,
            memory_bytes=int(options.gpu_memory_gib * _GIB),
            held_bytes=int(options.gpu_held_gib * _GIB),
            **_FLAWS[flaw],
        )
        for index, flaw in enumerate(options.gpu or ["sound"])
    ]
    return Machine(cards, options.gpu_fault, options.gpu_driver, options.gpu_error)


def _counts(machine: Machine) -> str:
    launches = Counter(launch.kernel for launch in machine.launches)
    lines = [f"{machine.bytes_up:,} bytes up, {machine.bytes_down:,} down"]
    lines += [f"{name}: {count:,} calls" for name, count in machine.calls.most_common()]
    for kernel, count in launches.items():
        own = [launch for launch in machine.launches if launch.kernel == kernel]
        total = sum(launch.instructions for launch in own)
        longest = max(launch.longest_thread for launch in own)
        lines.append(
            f"{kernel}: {count:,} launches, {total:,} instructions, {longest:,} in a thread"
        )
    return "\n".join(lines)


def main() -> None:
    parser = _parser()
    arguments = shlex.split(os.environ.get("SIMULATED_GPU", "")) + sys.argv[1:]
    options, sys.argv[1:] = parser.parse_known_args(arguments)
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        parser.print_help()
        return
    if missing_part():
        parser.exit(2, f"{missing_part()}\n")
    from screener.cli.main import run

    machine = _machine(options)
    plug_in(machine)
    try:
        run()
    finally:
        for idle in (planned for planned in machine.faults if not planned.struck):
            print(f"run.py: the fault in {idle.call} never struck", file=sys.stderr)
        if options.gpu_counts:
            print(_counts(machine), file=sys.stderr)


if __name__ == "__main__":
    main()
