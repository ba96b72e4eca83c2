"""`states_at` puts different objects side by side in one pack of lanes."""

import numpy as np
import pytest
from populations import START

import screener
from screener.backends import cpu
from screener.backends.jobs import element_job
from screener.backends.reference import Reference
from screener.basics.time import DAY_US, as_us


@pytest.mark.parametrize("level", cpu.runnable_levels())
def test_a_state_is_the_references_and_the_same_in_any_order(monkeypatch, level):
    monkeypatch.setenv("SCREENER_CPU_LEVEL", level)
    random = np.random.default_rng(0)
    catalog = screener.load("demo:300")
    motion = catalog.mean_motion_rev_day.copy()
    motion[::10] = 16.3  # so low that drag has no periodic terms, and some decay
    catalog = catalog.assign(mean_motion_rev_day=motion)
    begin_us = int(as_us(START))
    job = element_job(catalog, begin_us, begin_us + DAY_US)
    tracks = np.arange(len(catalog)).repeat(random.integers(1, 20, len(catalog)))
    times_us = begin_us + random.integers(0, DAY_US, len(tracks))

    backend = cpu.Cpu(job, 1)
    states = backend.states_at(tracks, times_us)
    assert 0 < np.isnan(states).mean() < 0.2
    np.testing.assert_allclose(states, Reference(job).states_at(tracks, times_us), atol=1e-5)
    shuffled = random.permutation(len(tracks))
    in_other_order = backend.states_at(tracks[shuffled], times_us[shuffled])
    np.testing.assert_array_equal(in_other_order, states[shuffled])
