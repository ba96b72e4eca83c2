"""Forecasts of made-up fleets whose true paths are known, judged with the `sgp4` package."""

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec

import screener
from screener.forecast.past import ahead_km, track_of
from screener.forecast.paths import forecast_paths
from screener.forecast.secular import drifts
from screener.objects.catalog import Catalog

ZERO = np.datetime64("2026-03-01", "us")
DAYS = 8
FLEET = 60
AXIS_KM = 6870


def at(days):
    return ZERO + np.rint(np.asarray(days) * 86400e6).astype("m8[us]")


def satrec(motion_rev_day, eccentricity, inclination_deg, bstar=0.0):
    record = Satrec()
    motion = motion_rev_day * 2 * np.pi / 1440
    record.sgp4init(
        WGS72,
        "i",
        1,
        27000,
        bstar,
        0,
        0,
        eccentricity,
        0,
        np.radians(inclination_deg),
        0,
        motion,
        0,
    )
    return record


def fleet(days, random=None, climb_rev_day2=0.0, count=FLEET):
    """Sets of craft that share a shell, or that climb. With `random`, the sets are noisy."""
    record = satrec(15.25, 1e-4, 53)
    days, norad = (grid.ravel() for grid in np.meshgrid(days, np.arange(1, count + 1)))
    climbed = climb_rev_day2 * days
    phase_deg = np.degrees(record.mdot + record.argpdot) * 1440 * days + 180 * climbed * days
    noise = random.normal(size=(3, len(days))) if random else np.zeros((3, len(days)))
    return Catalog(
        {
            "norad": norad,
            "epoch": at(days),
            "mean_motion_rev_day": 15.25 + climbed + 1.5e-4 * noise[0],
            "eccentricity": np.full(len(days), 1e-4),
            "inclination_deg": np.full(len(days), 53),
            "node_deg": (6 * norad + np.degrees(record.nodedot) * 1440 * days) % 360,
            "perigee_deg": np.full(len(days), 90),
            "anomaly_deg": (37 * norad + phase_deg + np.degrees(2 * noise[1] / AXIS_KM)) % 360,
            "bstar": (3e-4 + 3e-4 * noise[2]) if random else np.zeros(len(days)),
        }
    )


def median_miss_km(sets, truth):
    positions_km = [
        screener.propagate(one, truth.epoch[0], backend="reference").position_km[:, 0]
        for one in (sets, truth)
    ]
    return np.median(np.linalg.norm(positions_km[0] - positions_km[1], axis=1))


@pytest.mark.parametrize("elements", [(15.5, 1e-3, 51.6), (14.2, 0.02, 98), (12.5, 0.1, 5)])
def test_secular_rates_are_those_of_the_sgp4_package(elements):
    record = satrec(*elements)
    drift = drifts(*np.array(elements)[:, None])
    assert drift.phase_rad_day == pytest.approx([(record.mdot + record.argpdot) * 1440], rel=1e-12)
    assert drift.node_rad_day == pytest.approx([record.nodedot * 1440], rel=1e-10)

    dragged = satrec(*elements, bstar=1e-5)
    for one in (record, dragged):
        one.sgp4_tsince(3 * 1440)
    gained_rad = (dragged.mm + dragged.om) - (record.mm + record.om)
    assert drift.drag_rad_day2 * 1e-5 * 9 == pytest.approx([gained_rad], rel=0.03)


def test_whole_turns_are_counted_across_missing_days():
    sets = fleet([0, 1, 9], climb_rev_day2=-0.02, count=1)
    track = track_of(sets)
    _, lead_km = ahead_km(track, np.array([2]), np.array([0]))
    assert lead_km == pytest.approx([-0.02 * np.pi * 81 * track.axis_km[0]], rel=0.01)


def test_craft_that_keep_station_return_to_their_slots():
    archive = fleet(np.arange(DAYS), np.random.default_rng(0))
    forecast = forecast_paths(archive)
    truth = fleet([DAYS + 2])
    assert (forecast.rule == "slot").mean() > 0.9
    assert median_miss_km(archive.take(forecast.newest_rows), truth) > 20
    assert median_miss_km(forecast.sets, truth) < 3
    assert (forecast.sets.epoch == at(DAYS - 1)).all()


@pytest.mark.parametrize("climb_rev_day2", [-0.015, 0.004])
def test_craft_that_climb_or_come_down_are_put_in_no_slot(climb_rev_day2):
    archive = fleet(np.arange(DAYS), np.random.default_rng(1), climb_rev_day2)
    forecast = forecast_paths(archive)
    truth = fleet([DAYS + 1], None, climb_rev_day2)
    assert not (forecast.rule == "slot").any()
    newest = archive.take(forecast.newest_rows)
    assert median_miss_km(forecast.sets, truth) <= median_miss_km(newest, truth)


def test_a_short_history_keeps_the_newest_set():
    archive = fleet([0, 1], np.random.default_rng(2))
    forecast = forecast_paths(archive)
    assert forecast.is_short.all()
    assert np.isnan(forecast.in_track_km).all()
    for name, column in archive.take(slice(1, None, 2)).to_dict().items():
        assert (forecast.sets[name] == column).all()


def test_many_sets_a_day_serve_as_one_does():
    archive = fleet(np.arange(0, DAYS, 0.25), np.random.default_rng(3))
    assert median_miss_km(forecast_paths(archive).sets, fleet([DAYS + 2])) < 3
