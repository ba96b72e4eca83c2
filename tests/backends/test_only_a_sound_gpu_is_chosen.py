"""The self-check, and what is said of a GPU that cannot be used."""

import subprocess
import sys

import pytest
from populations import judged
from support import COLLISION, COMMAND, cli, has_gpu

import screener
from screener.backends import selfcheck

FAULTS = {
    "pairs": lambda code: code.replace("other < end; ++other", "other < end; other += 2"),
    "times": lambda code: code.replace(
        "begin_us + (knot - 1) * step_us", "begin_us + (knot - 1.3) * step_us"
    ),
}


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
