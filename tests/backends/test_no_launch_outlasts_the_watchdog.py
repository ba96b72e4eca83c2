"""Launches stay short and memory only sizes slabs. The simulated device counts instructions."""

from dataclasses import replace

import numpy as np
import pytest
from simulated_gpu import Card
from support import differences

import screener
from screener.backends import cuda, watchdog
from screener.backends.compare import unmatched
from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.time import DAY_US, HOUR_US, to_us

START = "2026-01-03"
START_US = to_us(START)


@pytest.fixture(autouse=True)
def smallest_card(simulated_gpu, monkeypatch):
    simulated_gpu.cards = [Card(multiprocessors=1)]
    monkeypatch.setattr("screener.backends.selfcheck.check_device", lambda *_: None)


def assert_within_budget(machine):
    for launch in machine.launches:
        assert launch.instructions < watchdog.BUDGET_PER_MULTIPROCESSOR, launch
        assert launch.longest_thread < 2 * watchdog.CHECKPOINT, launch


@pytest.mark.parametrize("years", [-30, 60])
def test_sets_that_are_decades_from_the_window(simulated_gpu, years):
    begin_us = START_US + years * 365 * DAY_US
    job = element_job(screener.load("demo:150"), begin_us, begin_us + HOUR_US, threshold_km=1000)
    gpu = cuda.Cuda(job)
    cpu = Cpu(job)
    for field in ("begin_us", "end_us", "begin_status", "end_status"):
        assert np.array_equal(gpu.lives[field], cpu.lives[field])
    found, wanted = (one.screen(begin_us, job.end_us) for one in (gpu, cpu))
    assert len(wanted) > 0
    assert len(found) == len(wanted)
    assert not len(unmatched(wanted, found, job, begin_us, job.end_us))
    kernels = [launch.kernel for launch in simulated_gpu.launches]
    assert kernels.count("move_checkpoints") > 50
    assert_within_budget(simulated_gpu)


def test_times_in_any_order_over_years(simulated_gpu):
    days = np.random.default_rng(1).integers(-1000, 2000, 12)
    times_us = START_US + days * DAY_US
    job = element_job(screener.load("demo:150"), int(times_us.min()), int(times_us.max()))
    gpu = cuda.Cuda(job)
    position_km, _, status = Cpu(job).propagate(times_us)
    found_km, _, found_status = gpu.propagate(times_us)
    assert np.array_equal(found_status.get(), status)
    assert np.allclose(found_km.get(), position_km, rtol=0, atol=1e-3, equal_nan=True)
    tracks, times = np.indices(status.shape).reshape(2, -1)
    picked_km = gpu.states_at(tracks, times_us[times])[:, :3]
    assert np.allclose(picked_km, position_km[tracks, times], rtol=0, atol=1e-3, equal_nan=True)
    assert_within_budget(simulated_gpu)


def test_a_crowded_bin_is_split_without_loss(simulated_gpu, monkeypatch):
    """With limits far below the real ones, every kernel needs several launches."""
    monkeypatch.setattr(watchdog, "MOST_PARTNERS", 8)
    monkeypatch.setattr(watchdog, "BUDGET_PER_MULTIPROCESSOR", 1 << 22)
    found, wanted = (
        screener.screen("demo:300", START, hours=0.25, threshold_km=600, backend=name).events
        for name in ("cuda", "cpu")
    )
    assert len(wanted) > 200
    assert differences(found, wanted) == ([], [])
    assert_within_budget(simulated_gpu)
    pair_tests = [launch for launch in simulated_gpu.launches if launch.kernel == "test_pairs"]
    assert max(launch.longest_thread for launch in pair_tests) < 2 * 8 * watchdog.PAIR


def day_job():
    return element_job(screener.load("demo:300"), START_US, START_US + DAY_US, threshold_km=20)


def test_memory_in_cupys_pool_counts_as_free(simulated_gpu):
    import cupy

    simulated_gpu.cards = [Card(memory_bytes=512 << 20)]
    slab_us = cuda.Cuda(day_job()).slab_us
    gpus = cuda.Cuda(day_job())
    cupy.empty(simulated_gpu.cards[0].free_bytes - (1 << 20), np.uint8)  # and back to the pool
    assert simulated_gpu.cards[0].free_bytes < 2 << 20
    assert gpus.slab_us == slab_us


def test_memory_of_another_process_only_shrinks_slabs(simulated_gpu):
    slab_us = cuda.Cuda(day_job()).slab_us
    card = simulated_gpu.cards[0]
    card.held_bytes = card.memory_bytes - (3 << 20)
    assert cuda.Cuda(day_job()).slab_us < slab_us / 4
    found, wanted = (
        screener.screen("demo:300", START, hours=6, threshold_km=30, backend=name)
        for name in ("auto", "cpu")
    )
    assert (found.backend, differences(found.events, wanted.events)) == ("cuda", ([], []))


def test_a_job_with_no_pairs_launches_nothing_empty(simulated_gpu):
    job = day_job()
    lonely = replace(job, tracks=job.tracks[:1], primary=job.primary[:1])
    assert not len(cuda.Cuda(lonely).screen(START_US, START_US + HOUR_US))
