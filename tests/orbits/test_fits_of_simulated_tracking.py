"""Fits where the true orbit and the noise are known."""

import numpy as np
import pytest
from scipy.stats import chi2
from simulated_tracking import simulate_campaign
from support import times

import screener


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return simulate_campaign(tmp_path_factory.mktemp("campaign"))


def test_the_covariance_is_honest_and_filter_and_batch_agree(campaign):
    runs = 20
    last = campaign.when[-1]
    (wanted,) = campaign.truth.states_at(last)
    squares = {"batch": 0, "filter": 0}
    for seed in range(runs):
        track = campaign.write(seed)
        states = {}
        for method in squares:
            orbit = screener.fit(track, stations=campaign.stations, method=method, solve=[]).orbit
            (states[method],), (covariance,) = orbit.states_and_covariances_at(last)
            error = states[method] - wanted
            squares[method] += error @ np.linalg.solve(covariance, error)
        apart = states["batch"] - states["filter"]
        assert apart @ np.linalg.solve(covariance, apart) < 3
    for total in squares.values():
        assert chi2.ppf(0.005, 6 * runs) < total < chi2.ppf(0.995, 6 * runs)


def test_a_filtered_orbit_keeps_its_process_noise(campaign):
    options = {"method": "filter", "solve": [], "process_noise_m2_s3": 1.0}
    orbit = screener.fit(campaign.write(0), stations=campaign.stations, **options).orbit
    _, (before, after) = orbit.states_and_covariances_at(times(orbit.epoch, 2, 10))
    growth_km2_s2 = (after - before).diagonal()[3:]
    assert growth_km2_s2 == pytest.approx([1e-6 * 10] * 3, rel=0.01)


@pytest.mark.parametrize("method", ["batch", "filter"])
def test_an_outlier_is_edited_out(campaign, method):
    def spoil(track):
        track[6][2] += 0.5
        return track

    residuals = screener.fit(
        campaign.write(1, spoil), stations=campaign.stations, method=method
    ).residuals
    assert residuals.time[~residuals.used & (residuals.kind == "range_km")].tolist() == [
        campaign.when[6]
    ]


def test_data_that_give_no_orbit_are_refused_with_the_cause(campaign):
    def jumble(track):
        return [[*row[:2], row[2] + 300 * (k % 3), *row[3:]] for k, row in enumerate(track)]

    for spoil, options, cause in (
        (lambda track: track[:1], {}, "too few data"),
        (jumble, {}, "contradict each other"),
        (jumble, {"initial": campaign.truth}, "diverged"),
        (lambda track: track, {"solve": ["drag"]}, "unobservable in these data: drag"),
        (
            lambda track: [[*row[:3], "", "", ""] for row in track[:8]],
            {"initial": campaign.truth},
            "unobservable|diverged",
        ),
        (lambda track: [[row[0], "C", *row[2:]] for row in track], {}, "station 'C'"),
    ):
        with pytest.raises(screener.ScreenerError, match=cause):
            screener.fit(campaign.write(0, spoil), stations=campaign.stations, **options)
