"""The CUDA back end, as far as it can be shown without a GPU. Other suites run it too."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from populations import START, judged
from standin import DeviceArray, compilers
from support import COLLISION, COMMAND, ROOT, cli, differences, has_gpu, real_catalog

import screener
from screener.backends import cuda, gpu, selfcheck
from screener.backends.jobs import element_job
from screener.basics.time import HOUR_US, to_us
from screener.screening.slabs import cells_around, search
from screener.screening.window import Window

ARCHITECTURES = (75, 80, 86, 89, 90, 120)
FAULTS = {
    "pairs": lambda code: code.replace("other < end; ++other", "other < end; other += 2"),
    "times": lambda code: code.replace(
        "begin_us + (knot - 1) * step_us", "begin_us + (knot - 1.3) * step_us"
    ),
}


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


def test_two_hours_of_a_real_catalog(fake_gpu):
    catalog = real_catalog("2024-09-17")
    found, wanted = (
        screener.screen(catalog, "2024-09-17", hours=2, backend=name).events
        for name in ("cuda", "cpu")
    )
    assert len(wanted) > 1500
    assert differences(found, wanted) == ([], [])


def test_states_stay_on_the_device(fake_gpu):
    assert isinstance(
        screener.propagate(COLLISION, ["2009-02-10"], frame="itrf").position_km, DeviceArray
    )


def run_cuda(hours=6, threshold_km=30.0):
    start_us = to_us(START)
    backend = cuda.Cuda(
        element_job(
            screener.load("demo:1000"),
            *cells_around(Window(start_us, start_us + hours * HOUR_US)),
            threshold_km,
        )
    )
    events = np.concatenate(
        [
            found
            for found, _ in search(
                backend, Window(start_us, start_us + hours * HOUR_US), lambda e: e
            )
        ]
    )
    return np.sort(events["tca_us"]), backend


def test_full_buffers_and_full_memory_are_survived(fake_gpu, monkeypatch):
    wanted, _ = run_cuda()
    monkeypatch.setattr(gpu, "FIRST_CAPACITIES", gpu.Counts(7, 3, 1))
    found, backend = run_cuda()
    assert backend.gpus[0].traffic["buffers_grown"] >= 3
    assert np.array_equal(found, wanted)
    fake_gpu.bench.real_bytes = fake_gpu.bench.used + 2_500_000
    assert np.array_equal(run_cuda()[0], wanted)
    assert fake_gpu.bench.refusals
    fake_gpu.bench.real_bytes = fake_gpu.bench.used + 1000
    with pytest.raises(screener.ScreenerError, match="too little free memory"):
        backend.screen(to_us(START), to_us(START) + HOUR_US)


def test_several_gpus_share_the_slabs(fake_gpu):
    wanted, _ = run_cuda()
    fake_gpu.bench.devices = 3
    found, backend = run_cuda()
    assert np.array_equal(found, wanted)
    assert all(device.traffic["launches"] > 1 for device in backend.gpus)


def test_traffic_does_not_grow_with_pairs(fake_gpu):
    (few, narrow), (many, wide) = run_cuda(threshold_km=5.0), run_cuda(threshold_km=40.0)
    assert len(many) > 20 * len(few)
    traffic = [backend.gpus[0].traffic for backend in (narrow, wide)]
    assert traffic[0]["launches"] == traffic[1]["launches"] == 8
    assert traffic[0]["synchronisations"] == traffic[1]["synchronisations"] == 4
    assert traffic[1]["bytes_down"] - traffic[0]["bytes_down"] < 1.1 * 112 * len(many)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fake_gpu, monkeypatch, fault):
    fake_gpu.bench.edit = FAULTS[fault]
    arguments = "screen", "demo:1000", "--hours", 1, "--threshold-km", 60
    automatic, explicit = cli(*arguments), cli(*arguments, "--backend", "cuda")
    assert (automatic.status, explicit.status, cli("doctor").status) == (0, 2, 1)
    assert "back end: cpu" in automatic.err
    assert "failed the self-check" in explicit.err
    monkeypatch.setattr(selfcheck, "check_device", lambda *_: None)
    for flags in (["--verify"], ["--verify-with", "cpu"]):
        verified = cli(*arguments, "--backend", "cuda", *flags)
        assert (verified.status, "missed: " in verified.err) == (3, True)


def test_auto_trusts_a_sound_gpu_and_remembers(fake_gpu, monkeypatch):
    catalog, options, _ = judged("formations-5")
    result = screener.screen(catalog, verify=True, **options)
    assert (result.backend, result.verification.differences) == ("cuda", [])
    monkeypatch.setattr(selfcheck, "check_device", None)
    assert screener.screen(catalog, **options).backend == "cuda"
    fake_gpu.cuda.runtime.driverGetVersion = lambda: 1
    assert screener.screen(catalog, **options).backend == "cpu"


def test_explicit_cuda_names_cause_and_remedy(fake_gpu, monkeypatch):
    arguments = "screen", COLLISION, "--backend", "cuda"
    fake_gpu.bench.devices = 0
    assert "no CUDA device is visible" in cli(*arguments).err
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert (cli(*arguments).status, "[cuda12]" in cli(*arguments).err) == (2, True)
    if not has_gpu():
        real = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True)
        assert (real.returncode, "driver" in real.stderr or "device" in real.stderr) == (2, True)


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
    command += [f"tests/test_{name}.py" for name in ("cuda", "search", "propagate", "ephemerides")]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
