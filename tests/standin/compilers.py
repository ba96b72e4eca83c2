"""The CUDA source through real NVRTC, and through the host compiler."""

import ctypes
import hashlib
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

from filelock import FileLock

BUILD = Path(__file__).parents[2] / "build" / "standin"
SANITIZE = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-O1")

# In a process of its own, where the real CuPy does not meet its stand-in.
# CuPy adds the first two options.
_NVRTC = """
import sys
from cupy.cuda import nvrtc
program = nvrtc.createProgram(sys.stdin.read(), "cuda.cu", [], [])
try:
    options = ["-ftz=true", "--device-as-default-execution-space", *sys.argv[1:]]
    nvrtc.compileProgram(program, options)
finally:
    print(nvrtc.getProgramLog(program))
if "sm_" in sys.argv[1]:
    assert nvrtc.getCUBIN(program).startswith(b"\\x7fELF")
print(nvrtc.getPTX(program).decode())
"""


def _made_once(key, suffix, make):
    BUILD.mkdir(parents=True, exist_ok=True)
    path = BUILD / (hashlib.sha256(repr(key).encode()).hexdigest()[:20] + suffix)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            make(draft := path.with_suffix(".part"))
            draft.replace(path)
    return path


def _run(command, text):
    plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    done = subprocess.run(command, input=text, capture_output=True, text=True, env=plain)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@cache
def nvrtc(code, options, architecture):
    """The log, with ptxas's report, and then the PTX."""
    command = [
        sys.executable,
        "-c",
        _NVRTC,
        f"-arch={architecture}",
        "--ptxas-options=-v",
        *options,
    ]
    return _made_once(
        (code, command), ".txt", lambda path: path.write_text(_run(command, code))
    ).read_text()


@cache
def signatures(code, options):
    """Each kernel's parameter types in the PTX, like u64 or f32."""
    entries = re.findall(r"\.entry (\w+)\((.*?)\)", nvrtc(code, options, "compute_75"), re.DOTALL)
    return {name: re.findall(r"\.param \.(\w+)", parameters) for name, parameters in entries}


@cache
def host_library(code, options):
    shim = Path(__file__).with_name("host.h").read_text()
    text = (
        shim
        + code
        + "".join(
            f"LAUNCHER({name})\n" for name in re.findall(r"^KERNEL (\w+)", code, re.MULTILINE)
        )
    )
    flags = [
        "-O2",
        "-Wall",
        "-Wextra",
        "-Werror",
        *(SANITIZE if os.environ.get("STANDIN_SANITIZE") else ()),
    ]
    command = ["c++", "-shared", "-fPIC", *flags, *options, "-x", "c++", "-", "-o"]
    return ctypes.CDLL(
        str(_made_once((text, command), ".so", lambda path: _run([*command, path], text)))
    )
