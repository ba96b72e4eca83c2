"""Which forces a fit uses, where their space weather comes from, and how well they predict."""

import os
import subprocess

import numpy as np
import pytest
from real_positions import misses_m, precise_orbit, write_log
from scipy.stats import chi2
from support import COMMAND, cli, http_server, shared, times

import screener
from screener.basics import frames
from screener.formats.text.documents import document
from screener.formats.tracking.weather import read_weather
from screener.orbits.precise import data_folder, library

LOW = [6750, 0.001, 51, 0, 0, 0]


def weather_csv(flux):
    """Observed days around 2040-01-10, long after the extra's own."""
    aps = ",".join(f"AP{slot}" for slot in range(1, 9))
    heading = f"DATE,{aps},AP_AVG,F10.7_OBS,F10.7_DATA_TYPE,F10.7_OBS_CENTER81\n"
    days = [f"2040-01-{day:02},{'7,' * 9}{flux},OBS,{flux}\n" for day in range(1, 20)]
    return heading + "".join(days)


def lag_km(space_weather=None, epoch="2040-01-10"):
    """How far drag moves a low craft in an hour."""
    (end,) = times(epoch, 2, 3600)[1:]
    free, dragged = (
        screener.Orbit.from_elements(
            epoch, LOW, drag_m2_kg=drag_m2_kg, space_weather=space_weather
        ).states_at(end)[0, :3]
        for drag_m2_kg in (0, 0.02)
    )
    return frames.length(dragged - free)


@pytest.mark.parametrize("satellite", ["sentinel-3a", "jason-2"])
def test_a_day_of_a_real_orbit_predicts_the_next_to_metres_and_says_how_well(tmp_path, satellite):
    when, position_km = (column[:2880:5] for column in precise_orbit(satellite))
    found = screener.fit(write_log(tmp_path, when[:289], position_km[:289]), frame="itrf")
    states, covariances = found.orbit.states_and_covariances_at(when[289:], "itrf")
    errors_km = states[:, :3] - position_km[289:]
    weighted = np.linalg.solve(covariances[:, :3, :3], errors_km[..., None])[..., 0]
    squares = (errors_km * weighted).sum(axis=1)
    assert np.sqrt(np.mean(frames.length(errors_km) ** 2)) < 0.005
    assert np.mean(squares < chi2.ppf(0.95, 3)) > 0.85
    assert np.mean(squares) > 0.5
    assert (found.parameters.value > 0.01).all() and (found.parameters.value < 0.04).all()
    assert not len(found.burns) and not len(found.rejected)


def test_an_engine_is_followed_and_does_not_make_drag_negative(tmp_path, caplog):
    when = times("2020-01-01", 60, 180)
    engine = screener.Burn(when[0], (0, 0.02, 0), duration_s=20_000)
    rising = screener.Orbit.from_elements(when[0], LOW, burns=[engine])
    position_km = rising.states_at(when, "itrf")[:, :3]
    found = screener.fit(write_log(tmp_path, when[:50], position_km[:50], 3), frame="itrf")
    assert (found.parameters.value > 0).all()
    assert misses_m(found.orbit, when, position_km).max() < 15
    assert "a steady in-track push" in caplog.text


def test_a_negative_coefficient_is_not_taken_as_zero():
    assert screener.Orbit.from_elements("2020-01-01", LOW, drag_m2_kg=-0.01).model.startswith(
        "rough"
    )
    with pytest.raises(screener.InputError, match="negative"):
        screener.Orbit.from_elements("2020-01-01", LOW, drag_m2_kg=-0.01, model="precise")


def test_without_the_extra_the_rough_model_runs_and_says_so(monkeypatch):
    monkeypatch.setattr("screener.orbits.models.has_precise_model", lambda: False)
    finished = cli("fit", shared("cases/tracks/gnss_clean.csv"), "--predict-hours", 0)
    assert finished.status == 0
    assert "force model: rough" in finished.err and "pip install" in finished.err


def test_a_first_run_says_its_model_and_fetches_nothing(tmp_path):
    assert library().utils.is_offline()
    folders = dict.fromkeys(("HOME", "XDG_DATA_HOME", "SCREENER_CACHE"), str(tmp_path))
    finished = subprocess.run(
        [*COMMAND, "fit", shared("cases/tracks/gnss_clean.csv"), "--predict-hours", "0"],
        env=os.environ | folders,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "force model: precise" in finished.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("epoch", ["2040-01-10", "2056-01-10"])
def test_a_date_past_the_weather_gets_a_warning(caplog, epoch):
    assert lag_km(epoch=epoch) > 0
    assert "space weather is observed to" in caplog.text


def test_a_newer_file_sets_the_drag_and_ends_the_warning(tmp_path, caplog):
    (tmp_path / "quiet.csv").write_text(weather_csv(70))
    (tmp_path / "active.csv").write_text(weather_csv(220))
    assert lag_km(tmp_path / "active.csv") > 4 * lag_km(tmp_path / "quiet.csv")
    assert "space weather" not in caplog.text


def test_weather_is_downloaded_only_on_request_and_then_cached(tmp_path, monkeypatch):
    (tmp_path / "same.csv").write_text(weather_csv(220))
    with http_server(lambda _: (200, weather_csv(220).encode())) as (address, requests):
        monkeypatch.setenv("SCREENER_CELESTRAK_URL", address)
        lag_km()
        assert not requests
        assert lag_km("celestrak") == lag_km(tmp_path / "same.csv")
    assert [request.path for request in requests] == ["/SpaceData/SW-Last5Years.csv"]


def test_an_answer_that_is_no_weather_is_refused(monkeypatch):
    with http_server(lambda _: (200, b"<html>Down for repair</html>")) as (address, _):
        monkeypatch.setenv("SCREENER_CELESTRAK_URL", address)
        with pytest.raises(screener.ScreenerError, match="no space weather"):
            lag_km("celestrak")


def test_both_of_celestraks_layouts_give_the_same_weather():
    columns = read_weather(document(shared("precise/space-weather.txt.gz")))
    commas = read_weather(document(data_folder() / "SW-All.csv"))
    columns, commas = (
        weather.take(weather.day.astype("M8[Y]") == np.datetime64("2003"))
        for weather in (columns, commas)
    )
    assert len(columns.day) == 365
    assert columns.values == pytest.approx(commas.values, abs=0.11)
    assert columns.values[:, 8].max() == 204  # the Halloween storm's daily Ap


def test_impossible_weather_is_refused_with_its_line(tmp_path):
    (tmp_path / "bad.csv").write_text(weather_csv(70).replace("01-03,7", "01-03,-1"))
    with pytest.raises(screener.InputError, match=r"bad\.csv, line 4: Ap or F10\.7"):
        lag_km(tmp_path / "bad.csv")


def test_a_heading_alone_is_no_weather(tmp_path):
    (tmp_path / "bare.csv").write_text(weather_csv(70).splitlines()[0])
    with pytest.raises(screener.InputError, match="no space weather"):
        lag_km(tmp_path / "bare.csv")
