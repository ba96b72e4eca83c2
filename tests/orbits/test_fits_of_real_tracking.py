"""Fits of real satellites' tracking."""

import numpy as np
import pytest
from support import cli, rows, shared

import screener
from screener.basics import frames
from screener.basics.time import to_utc
from screener.formats.ephemerides.sp3 import read_sp3
from screener.formats.text.documents import document


def test_half_a_day_of_gps_predicts_the_next_to_a_metre(tmp_path):
    path = shared("samples/gnss_gfz_2015-05-05.sp3")
    _, samples = read_sp3(document(path), "G01", "")
    times_us = to_utc(samples.times_us, samples.system)
    position_km = samples.values
    options = (
        "--until",
        "2015-05-05T11:59:44",
        "--predict-hours",
        12,
        "--step-s",
        300,
        "--frame",
        "itrf",
    )
    outputs = [
        part
        for name in ("x.csv", "x.residuals.csv", "x.oem", "x.svg")
        for part in ("-o", tmp_path / name)
    ]
    assert cli("fit", path, "--object", "G01", *options, *outputs).status == 0
    predicted = np.array(
        [[float(row[f"{axis}_km"]) for axis in "xyz"] for row in rows(tmp_path / "x.csv")]
    )
    residuals_km = np.array([float(row["residual"]) for row in rows(tmp_path / "x.residuals.csv")])
    assert np.sqrt(3 * np.mean(residuals_km**2)) < 0.01
    assert frames.length(predicted[:144] - position_km[144:]).max() < 0.001
    ephemeris = screener.load_ephemeris(tmp_path / "x.oem")
    assert np.isfinite(ephemeris.covariance_rtn_at(times_us[200:].astype("M8[us]"))).all()


def test_w3b_is_fitted_with_biases_and_its_leak():
    solve = ["range-bias", "angle-bias", "linear-acceleration"]
    summary = screener.fit(
        shared("samples/w3b_tracking.aer"), stations=shared("samples/w3b_stations.csv"), solve=solve
    ).summary
    assert summary["count"].tolist() == [182, 339, 339]
    assert (summary.rms < 0.03).all() and summary.rejected.sum() < 10


@pytest.mark.parametrize(("model", "most_km"), [("precise", 0.002), ("rough", 1)])
def test_half_of_stellas_orbit_predicts_the_rest_within_its_covariance(model, most_km):
    path = shared("samples/stella_slr.sp3")
    _, samples = read_sp3(document(path), None, "")
    times = to_utc(samples.times_us, samples.system).astype("M8[us]")
    orbit = screener.fit(path, until=times[49], model=model).orbit
    states, covariances = orbit.states_and_covariances_at(times[50:], "itrf")
    misses_km = frames.length(states[:, :3] - samples.values[50:, :3])
    assert misses_km.max() < most_km
    assert (misses_km**2 < 9 * np.trace(covariances[:, :3, :3], axis1=1, axis2=2)).all()


def test_vallados_radar_example_gives_his_sigmas(tmp_path):
    lines = shared("sources/000_c7ea3ca65cc58924.txt").read_text().splitlines()[18250:18321]
    radar = [line.replace(" ", "").split("\t") for line in lines if line.startswith("7734")][:10]
    # Its one station has another sigma for each angle, so it is listed twice.
    track = [
        f"1995-01-29T{t},{name},{cells}\n"
        for _, _, t, r, az, el in radar
        for name, cells in (("A", f"{r},{az},"), ("E", f",,{el}"))
    ]
    (tmp_path / "track.csv").write_text(
        "time,station,range_km,azimuth_deg,elevation_deg\n" + "".join(track)
    )
    places = "".join(
        f"{name},21.57,-158.27,300.2,92.5,{sigma}\n"
        for name, sigma in (("A", 0.0224), ("E", 0.0139))
    )
    (tmp_path / "s.csv").write_text(
        "name,latitude_deg,longitude_deg,altitude_m,range_sigma_m,angle_sigma_deg\n" + places
    )
    start = screener.Orbit(
        "1995-01-29T02:38:37",
        [5975.2904, 2568.64, 3120.5845, 3.983846, -2.071159, -5.917095],
        frame="gcrf",
    )
    orbit = screener.fit(
        tmp_path / "track.csv", stations=tmp_path / "s.csv", initial=start, solve=[]
    ).orbit
    (state,), (covariance,) = orbit.states_and_covariances_at(start.epoch, "gcrf")
    assert np.sqrt(covariance.diagonal()[:3]) == pytest.approx([0.270, 0.201, 0.328], abs=0.004)
    # The site is given to a kilometre, and the book leaves out refraction, which is 2 km here.
    assert np.linalg.norm(state[:3] - [5748.6011, 2679.7287, 3443.0073]) < 3
