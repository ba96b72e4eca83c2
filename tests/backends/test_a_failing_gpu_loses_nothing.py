"""Faults of the driver, met through the real CuPy, at the start and in mid-run."""

import gc
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from distributed import Client, LocalCluster
from nights import catalog_of
from simulated_gpu import FAULTS, Card, Code, Fault, Machine, plugged_in
from support import COLLISION, ROOT, cli, differences

import screener
from screener.backends import cluster, cuda, selfcheck
from screener.formats.elements.catalogs import write_catalog
from screener.sources.cache import cache_folder

pytestmark = pytest.mark.usefixtures("simulated_gpu", "quick_self_check")

START = "2026-01-03"
UUID = b"the same card..."
SCREEN = ("screen", "demo:100", "--start", START, "--hours", 1, "--threshold-km", 300)
TIMES = [START, "2026-01-04"]
# Questions that CuPy asks hundreds of times, and that the driver answers without the card.
_ROUTINE = {"cudaGetDevice", "cudaStreamIsCapturing", "cudaPointerGetAttributes"}


@pytest.fixture
def quick_self_check(monkeypatch):
    monkeypatch.setattr(selfcheck, "_CATALOG", "demo:100")


@cache
def catalog():
    return screener.load("demo:100")


def screened(backend="auto", **options):
    return screener.screen(catalog(), START, hours=1, threshold_km=300, backend=backend, **options)


@cache
def wanted():
    events = screened("cpu").events
    assert len(events) > 20
    return events


def is_complete(result):
    found = result.events
    same_pairs = np.array_equal(
        [found.norad_1, found.norad_2], [wanted().norad_1, wanted().norad_2]
    )
    return same_pairs and np.allclose(found.miss_km, wanted().miss_km, rtol=0, atol=1e-3)


def machine_with(*faults):
    return plugged_in(Machine([Card(uuid=UUID)], list(faults)))


def forget_marks():
    selfcheck._passed_at_s.clear()


def calls_of(run, *, marked):
    if marked:
        with machine_with():
            run()
    with machine_with() as machine:
        run()
    return machine.calls


def every_fault(calls):
    """Each usual fault at each call of its kind, and the loss of the card at each call of any."""
    for name, pattern in FAULTS.items():
        places = 1 if name == "failed-compile" else calls[pattern.call]
        yield from (pattern.at(nth) for nth in range(1, places + 1))
    for call in sorted(calls.keys() - _ROUTINE - {"nvrtcCompileProgram", "cuLaunchKernel"}):
        yield from (Fault(call, Code.LAUNCH_FAILED, nth) for nth in range(1, calls[call] + 1))


@pytest.fixture
def quick_collection():
    """Each change of machine collects garbage, and need not look at what is here already."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.mark.usefixtures("quick_collection")
@pytest.mark.parametrize("marked", [False, True], ids=["first run", "after a pass"])
def test_each_fault_at_each_call_gives_the_full_result(marked, caplog):
    on_the_cpu = 0
    faults = list(every_fault(calls_of(screened, marked=marked)))
    for fault in faults:
        if not marked:
            forget_marks()
        caplog.clear()
        with machine_with(fault):
            result = screened()
        assert is_complete(result), fault
        lines = [line for line in caplog.messages if "Using the CPU" in line]
        assert len(lines) == (result.backend == "cpu"), fault
        on_the_cpu += len(lines)
    assert on_the_cpu > 0.9 * len(faults) > 80


def test_the_propagate_command_survives_each_fault():
    def run():
        return cli("propagate", COLLISION, "--hours", 1, "--step-s", 1800, "--frame", "itrf")

    def positions_km(done):
        return [float(row["x_km"]) for row in done.rows]

    with plugged_in(Machine([])):
        wanted_km = positions_km(run())
    calls = calls_of(run, marked=True)
    for call in ("cuLaunchKernel", "cudaMemcpyAsync", "cudaMalloc"):
        for nth in range(1, calls[call] + 1, 3 if call == "cuLaunchKernel" else 1):
            with machine_with(Fault(call, Code.ILLEGAL_ADDRESS, nth)):
                done = run()
            assert (done.status, done.err.count("Using the CPU")) == (0, 1), (call, nth)
            assert positions_km(done) == wanted_km


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault("test_pairs", Code.ILLEGAL_ADDRESS), "illegal memory access"),
        (Fault("refine_cells", Code.TIMEOUT), "timed out"),
        (Fault("refine_cells", Code.OUT_OF_RESOURCES), "more registers"),
        (Fault("fill_bins", Code.NO_MEMORY), "too little free memory"),
        (Fault("cudaMemGetInfo", Code.NO_MEMORY), "too little free memory"),
        (Fault("cudaMemGetInfo", Code.BUSY), "busy"),
        (FAULTS["failed-compile"], "did not compile"),
    ],
)
def test_after_a_pass_auto_says_why_and_cuda_stops(fault, cause, tmp_path):
    with machine_with():
        cli(*SCREEN)
    with machine_with(fault.at(1)):
        done = cli(*SCREEN)
    (warning,) = [line for line in done.err.splitlines() if line.startswith("warning: GPU 0")]
    assert (done.status, len(done.rows), cause in warning) == (0, len(wanted()), True)
    assert "back end: cpu" in done.err
    output = tmp_path / "events.csv"
    with machine_with(fault.at(1)):
        done = cli(*SCREEN, "--backend", "cuda", "-o", output)
    assert (done.status in (1, 2), cause in done.err, output.exists()) == (True, True, False)


def test_nvrtc_goes_missing_after_a_pass(monkeypatch):
    import cupy
    from cuda.pathfinder import DynamicLibNotFoundError

    def missing():
        raise DynamicLibNotFoundError('Failure finding "libnvrtc.so.12"')

    screened()
    monkeypatch.setattr(cupy.cuda.nvrtc, "getVersion", missing)
    result = screened()
    assert is_complete(result)
    assert "NVRTC or its headers are missing" in result.backend_detail
    assert "[cuda12]" in result.backend_detail


@pytest.fixture
def many_slabs(monkeypatch):
    monkeypatch.setattr(cuda, "MOST_STEPS", 2)


@pytest.mark.usefixtures("many_slabs")
def test_slabs_from_the_gpu_and_the_cpu_tile(simulated_gpu):
    screened()
    simulated_gpu.faults = [Fault("test_pairs", Code.ILLEGAL_ADDRESS, nth=3)]
    result = screened(verify=True)
    assert (result.backend, result.verification.differences) == ("cpu", [])
    assert differences(result.events, wanted()) == ([], [])


@pytest.mark.usefixtures("many_slabs")
@pytest.mark.parametrize("backend", ["auto", "cuda"])
def test_a_gpu_that_fails_among_others_has_its_slab_redone(simulated_gpu, backend, caplog):
    simulated_gpu.cards = [Card(), Card(), Card()]
    screened()
    simulated_gpu.faults = [Fault("refine_cells", Code.TIMEOUT, card=0)]
    result = screened(backend)
    assert (result.backend, is_complete(result)) == ("cuda", True)
    assert [line[:12] for line in caplog.messages if "Going on" in line] == ["GPU 0 failed"]
    assert "GPU 0 failed" in result.backend_detail


@pytest.mark.usefixtures("many_slabs")
def test_all_of_several_gpus_fail(simulated_gpu):
    simulated_gpu.cards = [Card(), Card(), Card()]
    screened()
    simulated_gpu.faults = [Fault("test_pairs", Code.TIMEOUT, nth=2, lasting=True)]
    result = screened()
    assert (result.backend, is_complete(result)) == ("cpu", True)


def test_propagate_moves_to_a_sound_gpu(simulated_gpu):
    simulated_gpu.cards = [Card(), Card()]
    screened()
    simulated_gpu.faults = [Fault("propagate_states", Code.ILLEGAL_ADDRESS, card=0)]
    states = screener.propagate(catalog(), TIMES, frame="itrf", backend="cuda")
    on_cpu = screener.propagate(catalog(), TIMES, frame="itrf", backend="cpu")
    assert states.position_km.device.id == 1
    assert np.allclose(states.to_table().x_km, on_cpu.to_table().x_km, equal_nan=True)


def test_avoid_finishes_on_the_cpu(simulated_gpu):
    arguments = "avoid", COLLISION, "--id", 24946, "--tca", "2009-02-10T16:56"
    screened()
    simulated_gpu.faults = [Fault("refine_cells", Code.ILLEGAL_ADDRESS)]
    done = cli(*arguments)
    assert (done.status, done.err.count("Using the CPU")) == (0, 1)
    assert done.out == cli(*arguments, "--backend", "cpu").out


def test_a_night_finishes_on_the_cpu(simulated_gpu, tmp_path):
    night = catalog_of(0)
    write_catalog(tmp_path / "catalog.json", night)
    config = tmp_path / "nightly.toml"
    config.write_text('sources = ["catalog.json"]\ndays = 4\n')
    screened()
    simulated_gpu.faults = [Fault("propagate_knots", Code.TIMEOUT)]
    done = cli("nightly", config, "--start", str(night.epoch.max()))
    assert (done.status, done.err.count("Using the CPU")) == (0, 1)


def test_a_worker_keeps_to_its_own_gpu_and_tells_of_its_failure(simulated_gpu, caplog):
    simulated_gpu.cards = [Card(), Card()]
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": None,
        "processes": False,
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as local, Client(local) as dask:
        assert is_complete(screened(scheduler=dask))
        assert {launch.card for launch in simulated_gpu.launches} == {0}
        simulated_gpu.faults = [Fault("test_pairs", Code.TIMEOUT)]
        assert is_complete(screened(scheduler=dask))
        with pytest.raises(screener.ScreenerError, match=r"cannot use the cuda .* timed out"):
            screened("cuda", scheduler=dask)
    cluster._opened.clear()
    (warning,) = [line for line in caplog.messages if "Using the CPU" in line]
    assert warning.startswith("worker ")


def test_a_process_with_no_cupy_cache_and_a_lost_card_prints_no_traceback(tmp_path):
    """CuPy needs the folder when it loads, and frees modules as the process ends."""
    (tmp_path / "file").touch()
    (cache_folder() / "cupy").symlink_to(os.environ["CUPY_CACHE_DIR"])  # spares a compilation
    script = """
from simulated_gpu import Fault, Machine, install
from screener.backends import choose
from screener.cli.main import run
choose.has_driver = lambda: True
install().plug(Machine(faults=[Fault("test_pairs", 700)]))  # and never unplugged
run()
"""
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, SCREEN)],
        cwd=ROOT / "tests",
        env=os.environ | {"CUPY_CACHE_DIR": str(tmp_path / "file" / "kernels")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 1 + len(wanted()))
    assert "illegal memory access" in done.stderr
    assert "Error" not in done.stderr
    assert "leaked" not in done.stderr
