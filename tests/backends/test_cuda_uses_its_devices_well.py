"""Events, memory and traffic of the CUDA back end, on the host stand-in."""

import numpy as np
import pytest
from populations import START
from standin import DeviceArray
from support import COLLISION, differences, real_catalog

import screener
from screener.backends import cuda, gpu
from screener.backends.jobs import element_job
from screener.basics.time import HOUR_US, to_us
from screener.screening.slabs import cells_around, find_all
from screener.screening.window import Window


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
    events = find_all(backend, Window(start_us, start_us + hours * HOUR_US)).events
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
