"""Errors by class and by history, on made-up archives with known noise and on real ones."""

from dataclasses import replace

import numpy as np
import pytest
from support import shared

import screener
from screener.forecast.classes import class_terms_km
from screener.forecast.measure import measure_errors
from screener.forecast.misses import misses_of
from screener.forecast.paths import forecast_paths
from screener.forecast.secular import drifts
from screener.objects.catalog import Catalog
from screener.objects.families import Family

ZERO = np.datetime64("2026-03-01", "us")
DAYS = 10
MOTION_REV_DAY = 14.6
AXIS_KM = 7070


def archive_of(ahead_km):
    """Daily sets of objects on one orbit, each set ahead of it by (objects, days)."""
    norad, days = np.indices(ahead_km.shape).reshape(2, -1)
    ones = np.ones(len(days))
    drift = drifts(MOTION_REV_DAY * ones, 1e-4 * ones, 98 * ones)
    anomaly_rad = (drift.phase_rad_day - drift.perigee_rad_day) * days + ahead_km.ravel() / AXIS_KM
    return Catalog(
        {
            "norad": 90000 + norad,
            "name": ["SAT"] * len(days),
            "epoch": ZERO + days.astype("m8[D]"),
            "mean_motion_rev_day": MOTION_REV_DAY * ones,
            "eccentricity": 1e-4 * ones,
            "inclination_deg": 98 * ones,
            "node_deg": np.degrees(drift.node_rad_day * days) % 360,
            "perigee_deg": np.degrees(drift.perigee_rad_day * days) % 360,
            "anomaly_deg": np.degrees(anomaly_rad) % 360,
        }
    )


def newest_of(archive):
    return archive.take(archive.epoch == archive.epoch.max())


def test_a_miss_is_measured_along_the_curved_track():
    misses = misses_of(archive_of(np.array([[0, 500.0]])), np.array([0]), np.array([1]))
    assert misses.rtn_km[0] == pytest.approx([0, 500, 0], abs=2)
    assert misses.age_days == pytest.approx([1], abs=0.04)


def test_an_objects_own_history_moves_its_scale_from_its_class():
    noise_km = np.random.default_rng(0).normal(size=(2, DAYS)) * [[0.02], [10]]
    archive = archive_of(noise_km)
    by_class = measure_errors(newest_of(archive))
    by_history = measure_errors(newest_of(archive), archive)
    steady, erratic = by_history.terms_km[:, 1, 1] / by_class.terms_km[:, 1, 1]
    assert steady < 0.3
    assert erratic > 3
    assert by_class.source.tolist() == ["class"] * 2
    assert by_history.source.tolist() == ["history"] * 2


def test_a_forecasts_in_track_terms_are_used_where_it_has_them():
    archive = archive_of(np.zeros((2, DAYS)))
    in_track_km = np.array([[1, 2, 3], [np.nan] * 3])
    forecast = replace(forecast_paths(archive), in_track_km=in_track_km)
    errors = measure_errors(forecast.sets, archive, forecast)
    assert errors.terms_km[0, 1].tolist() == [1, 2, 3]
    assert errors.source.tolist() == ["forecast", "history"]


def test_every_orbit_and_family_has_errors():
    random = np.random.default_rng(0)
    count = 20_000
    sets = Catalog(
        {
            "norad": np.arange(count),
            "mean_motion_rev_day": random.uniform(0.1, 17, count),
            "eccentricity": random.random(count) ** 8,
            "bstar": 10 ** random.uniform(-8, 0, count),
        }
    )
    terms_km = class_terms_km(sets, random.integers(len(Family), size=count))
    assert (terms_km[:, :, 0] > 0).all()


@pytest.mark.parametrize(
    ("folder", "last_day", "is_storm"),
    [("2026-01-storm", "2026-01-22", True), ("2026-08", "2026-08-10", False)],
)
def test_a_storm_is_told(caplog, folder, last_day, is_storm):
    files = [file for file in shared(f"history/{folder}").iterdir() if file.name[:10] <= last_day]
    screener.screen(screener.load(*sorted(files)[-8:]), last_day, hours=0.02, forecast=True)
    assert ("times the usual" in caplog.text) == is_storm
