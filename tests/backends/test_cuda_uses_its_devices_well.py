"""Events, memory and traffic of the CUDA back end, through the real CuPy."""

import numpy as np
import pytest
from populations import START
from simulated_gpu import Card, Code, Fault, Machine, plugged_in
from support import COLLISION, differences, real_catalog, shared

import screener
from screener.backends import gpu
from screener.backends.protocol import EVENT

pytestmark = pytest.mark.usefixtures("any_gpu")


def assert_as_on_the_cpu(catalog, start, least_events, **options):
    found = screener.screen(catalog, start, backend="cuda", **options)
    wanted = screener.screen(catalog, start, backend="cpu", **options)
    assert found.backend == "cuda"
    assert len(wanted.events) >= least_events
    assert differences(found.events, wanted.events) == ([], [])


def test_an_hour_of_a_real_catalog():
    assert_as_on_the_cpu(real_catalog("2024-09-17"), "2024-09-17", 750, hours=1)


@pytest.mark.parametrize(
    "options",
    [{"threshold_km": 30}, {"forecast": True, "min_chance": 0.01}],
    ids=["archive", "forecast"],
)
def test_a_real_history(options):
    history = screener.load(*sorted(shared("history/2026-08").glob("*.gz"))[:4])
    some = history.take(history.norad % 4 == 0)
    ahead = np.timedelta64(1 if "forecast" in options else -2, "D")
    assert_as_on_the_cpu(some, some.epoch.max() + ahead, 10, hours=1, **options)


@pytest.mark.parametrize("frame", ["teme", "itrf"])
def test_states_are_cupy_arrays(frame):
    import cupy

    found = screener.propagate(COLLISION, ["2009-02-10"], frame=frame, backend="cuda")
    wanted = screener.propagate(COLLISION, ["2009-02-10"], frame=frame, backend="reference")
    for array in (found.position_km, found.velocity_km_s, found.status):
        assert type(array) is cupy.ndarray
    assert found.position_km.get() == pytest.approx(wanted.position_km, abs=1e-6)


def screen_demo(backend="cuda", threshold_km=30):
    return screener.screen("demo:1000", START, hours=3, threshold_km=threshold_km, backend=backend)


def assert_complete():
    assert differences(screen_demo().events, screen_demo("cpu").events) == ([], [])


def test_full_buffers_are_grown(monkeypatch):
    monkeypatch.setattr(gpu, "FIRST_CAPACITIES", gpu.Counts(7, 3, 1))
    assert_complete()


def test_memory_that_is_taken_in_mid_run_is_survived(simulated_gpu):
    # CuPy tries three times before it gives up.
    simulated_gpu.faults = [Fault("cudaMalloc", Code.NO_MEMORY, nth) for nth in (4, 5, 6)]
    assert_complete()
    assert all(fault.struck for fault in simulated_gpu.faults)


def test_several_gpus_share_the_slabs(simulated_gpu):
    simulated_gpu.cards = [Card(), Card(), Card()]
    assert_complete()
    searches = [launch for launch in simulated_gpu.launches if launch.kernel == "test_pairs"]
    assert {launch.card for launch in searches} == {0, 1, 2}


def test_traffic_does_not_grow_with_pairs(simulated_gpu, monkeypatch):
    monkeypatch.setattr(gpu, "FIRST_CAPACITIES", gpu.Counts(1 << 18, 1 << 15, 1 << 12))
    with plugged_in(Machine()) as narrow:
        few = screen_demo(threshold_km=5).events
    with plugged_in(Machine()) as wide:
        many = screen_demo(threshold_km=40).events
    assert len(many) > 20 * len(few) > 0
    assert len(narrow.launches) == len(wide.launches)
    assert narrow.calls["cudaStreamSynchronize"] == wide.calls["cudaStreamSynchronize"]
    assert 0 < wide.bytes_down - narrow.bytes_down < 2 * EVENT.itemsize * len(many)
