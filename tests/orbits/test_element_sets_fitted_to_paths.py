"""Fitted element sets, judged by the `sgp4` package reading the files that were written."""

import json
import re

import numpy as np
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from support import cli, shared, times

import screener
from screener.backends.reference_paths import julian_dates
from screener.basics.time import as_us
from screener.formats.elements.catalogs import write_catalog
from screener.orbits.mean_elements import mean_elements
from screener.orbits.set_search import states_of

EPOCH = np.datetime64("2024-09-17T05:17:03.123456")
# Mean motion, eccentricity, inclination and B*.
ORBITS = {
    "sun-synchronous": (14.3, 0.0001, 98.6, 5e-5),
    "low, with strong drag": (15.9, 0.001, 51.6, 1e-3),
    "equatorial and retrograde": (15.0, 0.0, 179.99, 1e-4),
    "navigation": (2.0056, 0.01, 55.0, 0),
    "Molniya": (2.006, 0.72, 63.4, 1e-4),
    "transfer": (2.27, 0.727, 6.0, 2e-3),
    "geostationary": (1.0027, 0.0002, 0.02, 0),
}


def sgp4_path(kind, when):
    motion, eccentricity, inclination_deg, bstar = ORBITS[kind]
    columns = {
        "norad": 4242,
        "epoch": EPOCH,
        "mean_motion_rev_day": motion,
        "eccentricity": eccentricity,
        "inclination_deg": inclination_deg,
        "node_deg": 201.23456,
        "perigee_deg": 271.98765,
        "anomaly_deg": 33.33333,
        "bstar": bstar,
    }
    catalog = screener.Catalog({name: [value] for name, value in columns.items()})
    states = screener.propagate(catalog, when, backend="reference")
    return catalog, np.hstack([states.position_km[0], states.velocity_km_s[0]])


def read_tle(text):
    return Satrec.twoline2rv(*text.splitlines()[-2:])


def read_omm(path):
    satellite = Satrec()
    omm.initialize(satellite, json.loads(path.read_text())[0])
    return satellite


def misses_m(satellite, when, states):
    errors, position_km, _ = satellite.sgp4_array(*julian_dates(as_us(when)))
    assert not errors.any()
    return 1e3 * np.linalg.norm(position_km - states[:, :3], axis=1)


@pytest.mark.parametrize("kind", ORBITS)
@pytest.mark.parametrize("start", ["2024-09-17T05:17:03", "2024-09-18T20:00"])
def test_a_day_of_an_sgp4_path_comes_back_to_10_m(kind, start):
    when = times(start, 1441, 60)
    _, states = sgp4_path(kind, when)
    found = screener.fit_elements(screener.Ephemeris(4242, when, states))
    tle_m = misses_m(read_tle(found.tle), when, states)
    assert tle_m.max() < 10
    assert found.residuals.tle_miss_m.max() == pytest.approx(tle_m.max(), abs=0.5)
    again = screener.propagate(found.catalog, when, backend="reference")
    assert np.linalg.norm(again.position_km[0] - states[:, :3], axis=1).max() < 0.01


@pytest.mark.parametrize("ending", ["oem", "csv"])
@pytest.mark.parametrize("kind", ["sun-synchronous", "navigation"])
def test_the_command_gives_back_the_set_behind_a_file_of_states(tmp_path, kind, ending):
    when = times("2024-09-17T12:00", 289, 300)
    catalog, states = sgp4_path(kind, when)
    write_catalog(tmp_path / "in.json", catalog)
    path = tmp_path / f"path.{ending}"
    cli("propagate", tmp_path / "in.json", "--start", when[0], "--hours", 24, "-o", path)
    done = cli("fit", path, "-o", tmp_path / "x.tle", "-o", tmp_path / "x.omm.json")
    assert done.status == 0
    assert len(re.findall(r"residual \d\.\d m RMS", done.err)) == 2
    for satellite in read_tle((tmp_path / "x.tle").read_text()), read_omm(tmp_path / "x.omm.json"):
        assert satellite.satnum == 4242
        assert misses_m(satellite, when, states).max() < 10


def test_tracking_gives_a_set_for_the_prediction_and_its_true_residual(tmp_path):
    when = times("2024-09-17", 13, 300)
    orbit = screener.Orbit.from_elements(when[0], [7200, 0.002, 98, 10, 20, 30])
    lines = [
        f"{t},{x},{y},{z}\n" for t, (x, y, z, *_) in zip(when, orbit.states_at(when), strict=True)
    ]
    (tmp_path / "fixes.csv").write_text("time,x_km,y_km,z_km\n" + "".join(lines))
    outputs = ("-o", tmp_path / "x.tle", "-o", tmp_path / "x.oem")
    done = cli("fit", tmp_path / "fixes.csv", "--predict-hours", 4, *outputs)
    assert "no catalog number" in done.err
    later = times(when[-1], 241, 60)
    predicted = screener.load_ephemeris(tmp_path / "x.oem").states_at(later)
    true_m = misses_m(read_tle((tmp_path / "x.tle").read_text()), later, predicted)
    said_m = float(re.search(r"residual ([\d.]+) m RMS", done.err)[1])
    assert said_m == pytest.approx(np.sqrt(np.mean(true_m**2)), rel=0.03)
    assert 20 < said_m < 1000


def test_an_opm_gives_a_set_for_its_flight(tmp_path):
    state = dict(
        zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), (7200, 0, 0, 0, 1, 7.4), strict=True)
    )
    keys = {"CCSDS_OPM_VERS": 2.0, "OBJECT_NAME": "A", "OBJECT_ID": 4242, "CENTER_NAME": "EARTH"}
    keys |= {"REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "EPOCH": EPOCH} | state
    (tmp_path / "x.opm").write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
    done = cli("fit", tmp_path / "x.opm", "--predict-hours", 2, "-o", tmp_path / "x.tle")
    assert "to 2024-09-17T07:17:03" in done.err
    when = times(EPOCH, 121, 60)
    flown = screener.Orbit(EPOCH, list(state.values())).states_at(when)
    assert misses_m(read_tle((tmp_path / "x.tle").read_text()), when, flown).max() < 1000


def test_a_real_precise_orbit_is_followed_to_a_kilometre():
    found = screener.fit_elements(shared("precise/sentinel-3a.sp3.gz"), hours=24, norad=41335)
    assert 100 < found.rms_m < 1000
    assert abs(found.catalog.epoch[0] - found.residuals.time[0]) < np.timedelta64(1, "s")


def test_paths_that_no_set_follows_are_warned_of_or_refused(caplog):
    when = times("2024-09-17", 721, 60)
    _, states = sgp4_path("sun-synchronous", when)

    def with_burn(m_s):
        burned = states[360] * [1, 1, 1, *[1 + m_s / 7500] * 3]
        (after,) = states_of(mean_elements(burned[None], as_us(when[360])).sets, as_us(when[361:]))
        return screener.Ephemeris(1, when, np.vstack([states[:361], after]))

    screener.fit_elements(with_burn(3))
    assert "cannot follow a burn" in caplog.text
    with pytest.raises(screener.ScreenerError, match="km from the path"):
        screener.fit_elements(with_burn(200))

    whole = screener.Ephemeris(1, when, states)
    screener.fit_elements(whole, hours=0.2)
    assert "less than half a revolution" in caplog.text
    with pytest.raises(screener.InputError, match="too few states"):
        screener.fit_elements(whole, "2025-01-01", hours=1)
    with pytest.raises(screener.ScreenerError, match="escapes"):
        screener.fit_elements(screener.Orbit(when[0], [7000, 0, 0, 0, 11, 3]), hours=1)
