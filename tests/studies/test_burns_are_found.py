"""Planted burns are found, timed and sized; drag and stray sets are not taken for burns."""

import json

import numpy as np
import pytest
from planted_burns import DAY, ZERO, history, together
from support import COLLISION, cli, rows, shared

import screener
from screener.forecast.after_burns import recent_burns, rows_in_present_orbit

GEO = {"axis_km": 42164, "tilt_deg": 0.05, "fall_km_day": -0.1}


@pytest.mark.parametrize("orbit", [{}, GEO], ids=["low", "geostationary"])
@pytest.mark.parametrize(("days", "day"), [(60, 20.3), (8, 3.7), (8, 6.3)])
@pytest.mark.parametrize("dv_m_s", [0.1, -0.1, 3])
def test_a_burn_is_timed_and_sized(orbit, days, day, dv_m_s):
    (found,) = screener.manoeuvres(history(days, [(day, dv_m_s)], **orbit))
    assert (found["time"] - ZERO) / DAY == pytest.approx(day, abs=0.15)
    assert found["along_m_s"] == pytest.approx(dv_m_s, rel=0.05)
    assert found["dv_m_s"] == pytest.approx(abs(dv_m_s), rel=0.05)


@pytest.mark.parametrize("orbit", [{}, GEO], ids=["low", "geostationary"])
def test_a_turn_of_the_plane_is_sized(orbit):
    (found,) = screener.manoeuvres(history(turns=[(12.5, 2)], **orbit))
    assert found["across_m_s"] == pytest.approx(2, rel=0.05)
    assert found["epoch_before"] <= ZERO + 12 * DAY < found["epoch_after"]


def test_a_steady_climb_is_one_manoeuvre():
    (found,) = screener.manoeuvres(history(8, fall_km_day=-3))
    assert found["axis_change_km"] == pytest.approx(21, rel=0.05)


def test_drag_is_no_burn_even_in_a_storm():
    def stormy(days):
        return np.where((days > 14) & (days < 16), 0.35, 0.1)

    sky = together(*(history(fall_km_day=stormy, norad=norad) for norad in range(1, 20)))
    assert len(screener.manoeuvres(sky)) == 0


@pytest.mark.parametrize("places", [[0], [12], [12, 13], [12, 13, 14], [29]])
@pytest.mark.parametrize("other", [{"axis_km": 7003}, {"axis_km": 7400, "tilt_deg": 53}])
def test_another_objects_sets_are_no_burn(places, other):
    is_stray = np.isin(np.arange(30), places)
    strays = history(**other).take(is_stray)
    strays = strays.assign(anomaly_deg=(strays.anomaly_deg + 100) % 360)
    assert len(screener.manoeuvres(together(history().take(~is_stray), strays))) == 0


def test_short_histories_are_counted_and_duplicates_change_nothing(caplog):
    burner = history(burns=[(9.5, 1)], norad=2)
    found = screener.manoeuvres(together(burner, history(3), burner))
    assert found.norad.tolist() == [2]
    assert "left out 1 object" in caplog.text


def test_one_catalog_is_too_little():
    with pytest.raises(screener.InputError, match="a week or more"):
        screener.manoeuvres(COLLISION)


def test_the_past_is_cut_only_at_a_move_with_enough_sets_after_it():
    sky = together(
        history(10, [(4.5, 5)], norad=1),
        history(10, [(4.5, 0.2)], norad=2),
        history(10, [(7.5, 5)], norad=3),
    )
    kept = rows_in_present_orbit(sky, screener.manoeuvres(sky), fewest_sets=3)
    assert kept.tolist() == list(range(5, 30))


def test_a_burn_is_recent_from_its_time_until_the_sets_have_settled():
    found = screener.manoeuvres(history(burns=[(9.5, 1)], norad=2))
    norad, day, epoch_day = np.array([(2, 9, 9), (2, 20, 11), (2, 20, 14), (3, 11, 11)]).T
    times_us = [(ZERO + days * DAY).astype(np.int64) for days in (day, epoch_day)]
    assert np.isnat(recent_burns(found, norad, *times_us)).tolist() == [True, False, True, True]


def test_events_say_who_has_just_burned():
    sky = together(history(8, [(5.5, 0.1)]), history(8, norad=2, tilt_deg=97.9))
    events = screener.screen(sky, ZERO + 7 * DAY, hours=3, threshold_km=2000).events
    assert len(events)
    assert (np.abs((events.manoeuvred_1 - ZERO) / DAY - 5.5) < 0.15).all()
    assert np.isnat(events.manoeuvred_2).all()


def test_the_command_finds_a_real_satellites_burns(tmp_path):
    cli("manoeuvres", shared("history/manoeuvres/Sentinel-3A.tle.gz"), "-o", tmp_path / "b.csv")
    true = [row for row in rows(shared("history/truth/manoeuvres.csv")) if row["norad"] == "41335"]
    found, true = (
        np.array([row["time"].rstrip("Z") for row in table], "M8[us]")
        for table in (rows(tmp_path / "b.csv"), true)
    )
    is_near = np.abs(found[:, None] - true) < 3 * DAY
    assert is_near.any(axis=0).mean() > 0.85
    assert is_near.any(axis=1).mean() > 0.85


def test_the_command_writes_a_recipe_that_repeats_it(tmp_path):
    archive = tmp_path / "archive.csv"
    screener.write(together(*(history(burns=[(9.5, 1)], norad=norad) for norad in (1, 2))), archive)
    cli("manoeuvres", archive, "--id", 2, "-o", tmp_path / "burns.csv")
    options = json.loads((tmp_path / "burns.csv.recipe.json").read_text())["options"]
    assert [row["norad"] for row in rows(tmp_path / "burns.csv")] == ["2"]
    assert screener.manoeuvres(archive, **options).norad.tolist() == [2]
