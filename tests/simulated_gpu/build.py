"""Runs g++, once for each text however many processes ask, and loads what it makes."""

import ctypes
import hashlib
import os
import platform
import re
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from filelock import FileLock

from simulated_gpu.translate import translate

HERE = Path(__file__).parent
FOLDER = HERE.parents[1] / "build" / "simulated_gpu"
# Set to build the project's kernels from their source, under the sanitizers, and not from PTX.
SANITIZE_VARIABLE = "SIMULATED_GPU_SANITIZE"

_LIBRARY = ("g++", "-shared", "-fPIC", "-x", "c++")
# PTX says itself where it fuses, wraps its integers, and reads memory as any type.
_AS_PTX = ("-ffp-contract=off", "-fwrapv", "-fno-strict-aliasing", "-fno-math-errno")
_FAST = ("-O1", "-mfma") if platform.machine() == "x86_64" else ("-O1",)
_SANITIZED = (
    "-O1",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
)
_STRICT = ("-Wall", "-Wextra", "-Werror")


class Tally(ctypes.Structure):
    """As in device.h."""

    _fields_ = (
        ("instructions", ctypes.c_uint64),
        ("longest_thread", ctypes.c_uint64),
        ("misaligned", ctypes.c_uint64),
    )


@dataclass(frozen=True)
class Kernel:
    name: str
    library: ctypes.CDLL

    def run(self, parameters: int, blocks: int, threads: int, sqrt_error: float) -> Tally:
        tally = Tally()
        launch = self.library[f"launch_{self.name}"]
        error = ctypes.c_double(sqrt_error)
        launch(ctypes.c_void_p(parameters), blocks, threads, error, ctypes.byref(tally))
        return tally


def made_once(key: object, suffix: str, make: Callable[[Path], object]) -> Path:
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / (hashlib.sha256(repr(key).encode()).hexdigest()[:20] + suffix)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            draft = path.with_suffix(".part")
            make(draft)
            draft.replace(path)
    return path


def output_of(command: list, text: str) -> str:
    plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    done = subprocess.run(command, input=text, capture_output=True, text=True, env=plain)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {done.stdout[-3000:]}{done.stderr[:3000]}")
    return done.stdout


def _library(key: object, make_code: Callable[[], str], *flags: str) -> Path:
    command = [*_LIBRARY, *flags, "-", "-o"]
    return made_once((key, command), ".so", lambda path: output_of([*command, path], make_code()))


@cache
def driver_library() -> Path:
    """An empty library with the driver's name. Once it is loaded, it is found by that name."""
    return _library("driver", str, "-Wl,-soname,libcuda.so.1")


@cache
def load_kernels(ptx: str) -> dict[str, Kernel]:
    names = re.findall(r"\.entry (\w+)", ptx)
    if os.environ.get(SANITIZE_VARIABLE) and "test_pairs" in names:
        path = _from_source(names)
    else:
        path = _from_ptx(ptx)
    library = ctypes.CDLL(str(path))
    return {name: Kernel(name, library) for name in names}


def _from_ptx(ptx: str) -> Path:
    translator = [(HERE / name).read_text() for name in ("translate.py", "instructions.py")]
    device = (HERE / "device.h").read_text()
    flags = ("-std=c++20", "-w", *_FAST, *_AS_PTX)
    return _library((ptx, device, translator), lambda: device + translate(ptx), *flags)


def _from_source(names: list[str]) -> Path:
    from screener.backends.cuda import source

    code, options = source()
    launchers = "".join(f"LAUNCHER({name})\n" for name in names)
    text = (HERE / "host.h").read_text() + code + launchers
    return _library(text, lambda: text, *_SANITIZED, *_STRICT, *options)
