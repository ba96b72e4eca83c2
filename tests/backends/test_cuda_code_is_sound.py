"""What compilers and sanitizers can show without a GPU."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from simulated_gpu import nvrtc
from simulated_gpu.build import SANITIZE_VARIABLE
from support import ROOT

import screener
from screener.backends import cuda

ARCHITECTURES = (75, 80, 86, 89, 90, 120)
PTX_TYPES = {np.int32: "u32", np.int64: "u64", np.float32: "f32", np.float64: "f64"}


def kernel_names():
    return set(re.findall(r"^KERNEL (\w+)", cuda.source().code, re.MULTILINE))


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_nvrtc_compiles_every_kernel(any_gpu, architecture):
    output = nvrtc.compiled(*cuda.source(), f"sm_{architecture}")
    spills = dict(re.findall(r"properties for ([a-z]\w+)\n.* (\d+) bytes spill stores", output))
    assert spills.keys() == kernel_names()
    assert "warning" not in output
    assert spills["test_pairs"] == "0"
    pair_test = re.search(r"\.entry test_pairs\(.*?\n}", output, re.DOTALL)[0]
    assert "f32" in pair_test
    assert not re.search(r"\.f64|call", pair_test)


def test_launches_pass_the_types_that_the_kernels_take(any_gpu, monkeypatch):
    """Neither CuPy nor a driver checks this."""
    import cupy

    passed = set()

    def ptx_type(argument):
        if isinstance(argument, cupy.ndarray):
            return "u64" if argument.flags.c_contiguous else "a strided array"
        return PTX_TYPES.get(type(argument), type(argument).__name__)

    class WatchedModule(cupy.RawModule):
        def get_function(self, name):
            kernel = super().get_function(name)

            def launch(grid, block, arguments):
                passed.add((name, *map(ptx_type, arguments)))
                kernel(grid, block, arguments)

            return launch

    monkeypatch.setattr(cupy, "RawModule", WatchedModule)
    screener.screen("demo:300", "2026-01-01", hours=1, volume="box:50,50,50", backend="cuda")
    screener.propagate("demo:300", ["2026-01-01", "2036-01-01"], backend="cuda")  # some decay
    taken = nvrtc.parameter_types(nvrtc.compiled(*cuda.source(), "sm_89"))
    assert passed == {(name, *types) for name, types in taken.items()}


def test_under_address_and_undefined_behaviour_sanitizers(simulated_gpu):
    libraries = [
        subprocess.getoutput(f"g++ -print-file-name={name}")
        for name in ("libasan.so", "libstdc++.so")
    ]
    if not os.path.isabs(libraries[0]):
        pytest.skip("this compiler has no AddressSanitizer")
    from cuda.pathfinder import load_nvidia_dynamic_lib

    environment = {
        # The sanitizer loads libraries for NVRTC, and does not look beside it.
        "LD_LIBRARY_PATH": os.path.dirname(load_nvidia_dynamic_lib("nvrtc").abs_path),
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0",
        SANITIZE_VARIABLE: "1",
    }
    chosen = "full_buffers or (gpu and (absurd or re_entries or tiny or burn_and_a_gap or frames))"
    command = [sys.executable, "-m", "pytest", "-qxs", "-p", "no:cacheprovider", "-k", chosen]
    command += ["tests/backends", "tests/screening"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[:3000]
