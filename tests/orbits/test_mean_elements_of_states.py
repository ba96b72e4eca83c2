"""Sets made from states must give those states back, by the `sgp4` package."""

import numpy as np
import pytest
from support import real_catalog

import screener
from screener.backends.jobs import element_job
from screener.backends.reference_paths import element_paths
from screener.basics.kepler import state_of
from screener.basics.time import HOUR_US, as_us, to_us
from screener.orbits.mean_elements import mean_elements

EPOCH_US = to_us("2024-09-17T03:00:00")


def states_at_epochs(sets):
    paths = element_paths(element_job(sets, 0, 0).tracks)
    return np.array([path.state(path.epoch_us) for path in paths])


def cloud(elements, count=300):
    states = np.tile(state_of(*elements), (count, 1))
    states[:, 3:] += np.random.default_rng(1).normal(size=(count, 3)) * np.geomspace(
        1e-4, 0.05, count
    ).reshape(-1, 1)
    return states


@pytest.mark.parametrize(
    ("elements", "most_m_s"),
    [
        ((7150, 0, 86, 10, 0, 20), 0.002),
        ((6600, 0, 0, 0, 0, 0), 0.002),
        ((6800, 0, 180, 0, 0, 0), 0.002),
        ((12254, 0.1, 50, 1, 2, 3), 0.002),  # on both sides of the border of deep space
        ((26560, 0.72, 63.4, 10, 270, 3), 0.002),
        ((24400, 0.73, 3, 10, 270, 170), 0.002),
        ((42164, 0, 11.46, 70, 0, 30), 0.002),  # where SDP4 changes to Lyddane's form
        ((42164, 0, 0, 0, 0, 0), 3),
        ((42164, 0, 0.02, 70, 0, 30), 3),
    ],
)
def test_every_fragment_of_a_cloud_gets_a_set_that_returns_its_state(elements, most_m_s):
    states = cloud(elements)
    bstar = np.geomspace(1e-5, 0.3, len(states))
    epochs_us = EPOCH_US + HOUR_US * np.arange(len(states))
    mean = mean_elements(states, epochs_us, bstar)
    assert mean.found.all()
    assert (mean.sets.bstar == bstar).all()
    assert (as_us(mean.sets.epoch) == epochs_us).all()
    apart = states_at_epochs(mean.sets) - states
    assert np.linalg.norm(apart[:, :3], axis=1).max() < 0.001
    miss_km_s = np.linalg.norm(apart[:, 3:], axis=1)
    assert miss_km_s.max() < most_m_s / 1e3
    assert mean.miss_km_s == pytest.approx(miss_km_s, abs=1e-7)


def test_states_without_a_set_are_marked_and_spoil_no_others():
    states = np.array(
        [
            [7000, 0, 0, 0, 5, 5.5],
            [7000, 0, 0, 0, 11, 3],  # escapes
            [6000, 0, 0, 0, 8, 1],  # underground
            [7000, 0, 0, 1, 0, 0],  # straight up
            [np.nan] * 6,
            [0] * 6,
            [7000, 0, 0, 0, 5, 5],  # will hit the ground, but has not yet
        ]
    )
    assert mean_elements(states, EPOCH_US).found.tolist() == [1, 0, 0, 0, 0, 0, 1]
    assert not len(mean_elements(np.empty((0, 6)), EPOCH_US).sets)


def test_the_sets_of_a_real_catalog_come_back_from_their_states():
    sets = real_catalog("2024-11-01")
    sets = sets.take(np.flatnonzero(sets.inclination_deg > 0.1)[::10])
    mean = mean_elements(states_at_epochs(sets), as_us(sets.epoch), sets.bstar)
    assert isinstance(mean.sets, screener.Catalog)
    assert mean.found.all()
    assert mean.sets.mean_motion_rev_day == pytest.approx(sets.mean_motion_rev_day, abs=1e-6)
    assert mean.sets.eccentricity == pytest.approx(sets.eccentricity, abs=1e-6)
    assert mean.sets.inclination_deg == pytest.approx(sets.inclination_deg, abs=1e-5)
