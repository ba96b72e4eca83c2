"""The simulated device computes as NumPy does, and fails as CuPy's users would see it fail."""

import subprocess
import sys

import numpy as np
import pytest
from simulated_gpu import FAULTS, Card, Code, Fault
from support import COLLISION, ROOT


@pytest.fixture
def cupy(simulated_gpu):
    import cupy

    return cupy


@pytest.mark.parametrize("length", [1, 33, 70_001])
def test_barriers_and_shuffles_give_numpys_running_sum(cupy, length):
    numbers = np.random.default_rng(length).integers(-(2**31), 2**31, length, np.int32)
    found = cupy.cumsum(cupy.asarray(numbers), dtype=np.int64)
    assert np.array_equal(found.get(), np.cumsum(numbers, dtype=np.int64))


def test_nvidias_sine_is_numpys_even_for_huge_angles(cupy):
    """Those take the long reduction, with its carries, wide products and shifts."""
    random = np.random.default_rng(1)
    angles = random.normal(size=2000) * 10.0 ** random.uniform(-3, 30, 2000)
    assert cupy.sin(cupy.asarray(angles)).get() == pytest.approx(np.sin(angles), rel=1e-15, abs=0)


def test_launches_bytes_and_instructions_are_counted(cupy, simulated_gpu):
    for length in (1024, 2048):
        cupy.sin(cupy.asarray(np.ones(length))).get()
    short, long = simulated_gpu.launches
    assert long.instructions == 2 * short.instructions == 2048 * short.longest_thread > 0
    assert simulated_gpu.bytes_up == simulated_gpu.bytes_down == 8 * 3072


def copy_next_integer(cupy, memory):
    code = 'extern "C" __global__ void copy(int* at) { at[0] = at[1]; }'
    cupy.RawModule(code=code).get_function("copy")((1,), (1,), (memory,))


def test_a_misaligned_read_loses_the_card(cupy):
    memory = cupy.zeros(16, np.uint8)
    copy_next_integer(cupy, memory[1:])
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="MisalignedAddress"):
        memory.get()


@pytest.mark.parametrize(
    ("name", "exception"),
    [
        ("no-memory", "OutOfMemoryError"),
        ("failed-launch", "CUDADriverError"),
        ("watchdog", "CUDARuntimeError"),
        ("lost-device", "CUDARuntimeError"),
        ("failed-compile", "CompileException"),
        ("failed-load", "CUDADriverError"),
    ],
)
def test_each_fault_raises_cupys_own_exception(cupy, simulated_gpu, name, exception):
    simulated_gpu.faults = [FAULTS[name].at(1)]
    with pytest.raises(Exception) as raised:
        copy_next_integer(cupy, cupy.zeros(2, np.int32))
        cupy.cuda.Device().synchronize()
    assert raised.typename == exception


def test_a_fault_strikes_its_own_call_and_card(cupy, simulated_gpu):
    simulated_gpu.cards = [Card(), Card(held_bytes=1 << 30)]
    simulated_gpu.faults = [Fault("cudaMemGetInfo", Code.UNKNOWN, nth=2, card=1)]
    assert [cupy.cuda.Device(index).mem_info[0] >> 30 for index in (0, 1, 0)] == [2, 1, 2]
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="cudaErrorUnknown"):
        _ = cupy.cuda.Device(1).mem_info
    assert [card.error for card in simulated_gpu.cards] == [Code.SUCCESS, Code.UNKNOWN]


@pytest.mark.parametrize(
    ("flags", "backend"), [([], "cuda"), (["--gpu-fault", "lost-device:3"], "cpu")]
)
def test_the_command_line_finds_the_device(simulated_gpu, flags, backend):
    command = [sys.executable, ROOT / "tests" / "simulated_gpu" / "run.py", *flags]
    command += ["screen", COLLISION, "--start", "2009-02-10T16:50", "--hours", "0.2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"back end: {backend}" in done.stderr
    assert ",0.698" in done.stdout
