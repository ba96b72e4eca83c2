"""What compilers, sanitizers and the real CuPy can show without a GPU."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from standin import compilers
from support import ROOT

from screener.backends import cuda

ARCHITECTURES = (75, 80, 86, 89, 90, 120)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_nvrtc_compiles_every_kernel(fake_gpu, architecture):
    code, options = cuda.source()
    output = compilers.nvrtc(code, options, f"sm_{architecture}")
    report = re.findall(
        r"properties for ([a-z_]+)\n.* (\d+) bytes spill stores.*\n.*Used (\d+) registers", output
    )
    assert {name for name, *_ in report} == set(re.findall(r"^KERNEL (\w+)", code, re.MULTILINE))
    assert "warning" not in output
    assert [spills for name, spills, _ in report if name == "test_pairs"] == ["0"]
    pair_test = re.search(r"\.entry test_pairs\(.*?\n}", output, re.DOTALL)[0]
    assert "f32" in pair_test
    assert not re.search(r"\.f64|call", pair_test)


def test_every_cupy_name_and_keyword_is_real(fake_gpu):
    """The back end can use only what the stand-in has, so it is enough to check that."""
    names = [name for name in vars(fake_gpu) if name != "bench"]
    names += [f"cuda.runtime.{name}" for name in vars(fake_gpu.cuda.runtime)] + [
        "RawModule.get_function"
    ]
    names += [
        f"cuda.Device.{name}" for name in ("id", "mem_info", "compute_capability", "__enter__")
    ]
    names += [f"ndarray.{name}" for name in ("get", "nbytes", "__dlpack__", "__mul__", "__radd__")]
    script = f"""
import cupy, inspect, operator
operator.attrgetter(*{names})(cupy)
inspect.signature(cupy.cumsum).bind(0, dtype=0), inspect.signature(cupy.empty).bind(0, 0)
inspect.signature(cupy.zeros).bind(0, 0), inspect.signature(cupy.asnumpy).bind(0)
assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
assert issubclass(cupy.cuda.runtime.CUDARuntimeError, RuntimeError)
cupy.RawModule(code="", options=("--std=c++17",))
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_stand_in_is_strict(fake_gpu):
    code, options = cuda.source()
    kernel = fake_gpu.RawModule(code=code, options=options).get_function("move_checkpoints")
    array, rest = fake_gpu.empty(8, np.uint8), (np.int64(0), np.float64(0), np.float64(0))
    kernel((1,), (1,), (array, *rest))
    for block, arguments in (
        (1, (np.zeros(8), *rest)),
        (1, (array[::2], *rest)),
        (1025, (array, *rest)),
        (1, (array, *rest[:2])),
        (1, (array, np.int32(0), *rest[1:])),
        (1, (array, 0, *rest[1:])),
    ):
        with pytest.raises((TypeError, ValueError)):
            kernel((1,), (block,), arguments)
    with pytest.raises(TypeError):
        np.asarray(array)


def test_under_address_and_undefined_behaviour_sanitizers(fake_gpu):
    libraries = [
        subprocess.getoutput(f"c++ -print-file-name={name}")
        for name in ("libasan.so", "libstdc++.so")
    ]
    if not os.path.isabs(libraries[0]):
        pytest.skip("this compiler has no AddressSanitizer")
    environment = {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0",
        "STANDIN_SANITIZE": "1",
    }
    chosen = (
        "full_buffers or (stand-in and (absurd or re_entries or tiny or burn_and_a_gap or frames))"
    )
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", "-k", chosen]
    command += ["tests/backends", "tests/screening"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
