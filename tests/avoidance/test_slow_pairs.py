"""For pairs that drift past each other, the stated miss is that of the whole written path."""

import numpy as np
import pytest
from pytest import approx
from support import cli, rows, shared, times

import screener
from screener.avoidance.slow import Drift, least_size_km_s
from screener.formats.ephemerides.files import write_ephemeris

EPOCH = np.datetime64("2026-01-01", "us")


def geostationary_pair(behind_deg, faster_rev_day, eccentricity):
    return screener.Catalog(
        {
            "norad": [1, 2],
            "epoch": [EPOCH] * 2,
            "mean_motion_rev_day": [1.0027, 1.0027 + faster_rev_day],
            "eccentricity": [2e-4, eccentricity],
            "inclination_deg": [0.05, 0.052],
            "anomaly_deg": [100, 100 - behind_deg],
        }
    )


def confirm(catalog, oem, best):
    """By screening the written path, and by sampling it against the `sgp4` package."""
    path = screener.load_ephemeris(oem)
    begin_us, end_us = path.span_us
    start = np.datetime64(begin_us, "us")
    span_s = (end_us - begin_us) / 1e6
    events = screener.screen(
        catalog, start, hours=span_s / 3600, threshold_km=500, ephemerides=oem
    ).events
    assert float(best["miss_km"]) >= 5
    assert events.miss_km.min() == approx(float(best["miss_km"]), abs=0.005)
    when = times(start, 4000, span_s / 4000)
    other_km = screener.propagate(catalog.take([1]), when, backend="reference").position_km[0]
    apart_km = np.linalg.norm(other_km - path.states_at(when)[:, :3], axis=1)
    assert apart_km.min() == approx(float(best["miss_km"]), abs=0.1)


def test_a_low_pair(tmp_path):
    pair = shared("cases/tracks/slow_pair_leo.tle")
    options = "--id", 1, "--tca", "2026-01-01T16:41", "--candidates", 16, "--days", 1
    done = cli("avoid", pair, *options, "-o", tmp_path / "b.oem", "-o", tmp_path / "b.csv")
    assert done.status == 0
    best = rows(tmp_path / "b.csv")[0]
    assert 0 < float(best["dv_m_s"]) < 0.4
    confirm(screener.load(pair), tmp_path / "b.oem", best)


@pytest.mark.parametrize("elements", [(0.05, 1e-4, 2e-4), (0.02, 3e-5, 2.3e-4)])
def test_a_geostationary_pair(tmp_path, elements):
    catalog = geostationary_pair(*elements)
    events = screener.screen(catalog, EPOCH, days=4).events
    assert events.kind[0] != "crossing"
    plan = screener.avoid(catalog, 1, events.tca[0], candidates=16)
    assert plan.candidates.dv_m_s[0] > 0
    write_ephemeris(tmp_path / "b.oem", plan.ephemeris, "teme")
    confirm(catalog, tmp_path / "b.oem", plan.candidates[0])


def test_the_least_burn_takes_a_straight_drift_just_out_of_reach():
    along_km = np.linspace(-50, 50, 11) + 3
    drift = Drift(np.stack([np.ones(11), along_km, np.zeros(11)], axis=1), last_orbit_node=8)
    outward_s = np.tile([1000.0, 0, 0], (11, 1))
    assert least_size_km_s(drift, outward_s, 0, 5) == approx(0.006, rel=0.003)
    assert least_size_km_s(drift, -outward_s, 0, 5) == approx(0.004, rel=0.003)
    assert least_size_km_s(drift, 0 * outward_s, 0, 5) == np.inf


def test_a_burn_that_only_puts_the_pass_off_is_grown_until_the_drift_stops():
    times_s = np.linspace(0, 1e5, 101)
    loops_km = 0.5 * np.sin(times_s / 1000)
    drift = Drift(np.outer(50 - 1e-3 * times_s + loops_km, [0, 1, 0]), last_orbit_node=93)
    braking_s = np.outer(-times_s, [0, 1, 0])
    assert least_size_km_s(drift, braking_s, 0, 5) == approx(1e-3, rel=0.06)
