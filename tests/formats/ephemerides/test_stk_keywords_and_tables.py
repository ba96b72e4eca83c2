import erfa
import numpy as np
import pytest
from ephemeris_files import PASS, SECONDS, data_lines, epochs, error_m, flight, load
from ephemeris_formats import states_in, stk_text
from flights import Flight, moment

import screener

ROOT = np.random.default_rng(1).normal(size=(6, 6)) * np.repeat([0.1, 1e-4], 3)[:, None]
COVARIANCE = ROOT @ ROOT.T


def rows(times=None, per_km=1e3, width=6):
    states = np.tile(flight()(SECONDS), 2)[:, :width] * per_km
    return data_lines(SECONDS.tolist() if times is None else times, states)


@pytest.mark.parametrize(
    ("table", "width"), [("EphemerisTimePos", 3), ("BEGIN ephemerisTimePosVelAcc", 9)]
)
@pytest.mark.parametrize(("unit", "per_km"), [("Kilometers", 1), ("feet", 3280.839895013)])
def test_tables_and_units(tmp_path, caplog, table, width, unit, per_km):
    text = stk_text(rows(per_km=per_km, width=width), table, DistanceUnit=unit)
    assert error_m(load(tmp_path, text)) < 0.01
    assert not caplog.text


def test_geographic_tables(tmp_path):
    position_m = 1e3 * states_in("ITRF")[:, :3]
    places = {"LLA": erfa.gc2gd(1, position_m), "LLR": erfa.p2s(position_m)}
    for kind, (longitude_rad, latitude_rad, metres) in places.items():
        numbers = np.column_stack([np.degrees(latitude_rad), np.degrees(longitude_rad), metres])
        table = (data_lines(SECONDS.tolist(), numbers), f"Ephemeris{kind}TimePos")
        assert error_m(load(tmp_path, stk_text(*table, CoordinateSystem="Fixed"))) < 0.1
        with pytest.raises(screener.InputError, match="only in the CoordinateSystem Fixed"):
            load(tmp_path, stk_text(*table))


@pytest.mark.parametrize(
    ("times", "stated"),
    [
        (epochs(), {"TimeFormat": "ISO-YMD", "ScenarioEpoch": None}),
        ((61041 + SECONDS / 86400).tolist(), {"TimeFormat": "ModJDate"}),
        ((2461041.5 + SECONDS / 86400).tolist(), {"TimeFormat": "JDate"}),
        ((SECONDS - 65.5).tolist(), {"ScenarioEpoch": '" 1 Jan 2026  0: 1: 5.500000000"'}),
        # Five leap seconds lie between.
        ((SECONDS + 9497 * 86400 + 5).tolist(), {"ScenarioEpoch": "1 Jan 2000 00:00:00"}),
    ],
)
def test_times(tmp_path, times, stated):
    assert error_m(load(tmp_path, stk_text(rows(times), **stated))) < 0.3


@pytest.mark.parametrize(
    "stated",
    [
        {"CentralBody": "Moon"},
        {"CoordinateSystem": "B1950"},
        {"CoordinateSystem": "Custom Body Satellite/Ours"},
        {"CoordinateSystem": "TrueOfEpoch"},
        {"DistanceUnit": "Parsecs"},
        {"TimeFormat": "YYDDD"},
        {"TimeScale": "TCB"},
        {"ScenarioEpoch": None},
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(tmp_path, stated):
    with pytest.raises(screener.InputError, match=next(iter(stated))):
        load(tmp_path, stk_text(rows(), **stated))


def test_a_table_of_another_kind_is_refused_by_name(tmp_path):
    with pytest.raises(screener.InputError, match="'EphemerisMSLLLATimePos' is not read"):
        load(tmp_path, stk_text(rows(width=3), "EphemerisMSLLLATimePos"))


@pytest.mark.parametrize(
    "stated",
    [
        {"TimeOffset": 3},
        {"NumberOfEphemerisPoints": 40},
        {"CoordinateSystemEpoch": "1 Jun 2010 00:00:00", "CoordinateSystem": "TEME"},
    ],
)
def test_what_is_not_applied_is_named(tmp_path, caplog, stated):
    states = 1e3 * states_in(stated.get("CoordinateSystem", "GCRF"))
    assert error_m(load(tmp_path, stk_text(data_lines(SECONDS.tolist(), states), **stated))) < 0.2
    assert next(iter(stated)) in caplog.text


def test_no_path_is_drawn_across_a_boundary(tmp_path, caplog):
    kick_km_s = np.array([0.002, 0, 0])
    burning = Flight(PASS.first, burn=(120, kick_km_s))
    seconds = np.sort([*SECONDS, 120, -300])
    states = burning(seconds)
    states[seconds.tolist().index(120), 3:] -= kick_km_s
    marks = ["BEGIN SegmentBoundaryTimes", "-900", "-300", "120", "END SegmentBoundaryTimes"]
    ephemeris = load(tmp_path, stk_text(data_lines(seconds.tolist(), 1e3 * states), before=marks))
    between = np.arange(-890, 900, 20)
    assert ephemeris.states_at(moment(between), "gcrf") == pytest.approx(burning(between), abs=1e-5)
    assert len(ephemeris.segments) == 3
    assert not caplog.text


@pytest.mark.parametrize(("size", "table"), [(3, "CovarianceTimePos"), (6, "CovarianceTimePosVel")])
@pytest.mark.parametrize("triangle", ["Lower", "Upper"])
@pytest.mark.parametrize("frame", [None, "RIC"])
def test_covariances(tmp_path, caplog, size, table, triangle, frame):
    up = PASS.first[:3] / np.linalg.norm(PASS.first[:3])
    pole = np.cross(up, PASS.first[3:] / np.linalg.norm(PASS.first[3:]))
    from_rtn = np.eye(6) if frame else np.kron(np.eye(2), [up, np.cross(pole, up), pole]).T
    places = np.tril_indices(size) if triangle == "Lower" else np.triu_indices(size)
    words = (1e6 * from_rtn @ COVARIANCE @ from_rtn.T)[places].astype(str)
    wrapped = [f"{second} {' '.join(words[:4])}\n{' '.join(words[4:])}" for second in (0, 60)]
    stated = {"CovarianceFormat": f"{triangle}Triangular", "CovarianceCoordinateSystem": frame}
    text = stk_text(rows(), after=[table, *wrapped], **stated)
    (found,) = load(tmp_path, text).covariance_rtn_at(moment(0))
    assert found[:size, :size] == pytest.approx(COVARIANCE[:size, :size], rel=1e-6, abs=0)
    (warning,) = caplog.messages
    assert "the covariances cover only 3% of the path" in warning

    ephemeris = load(tmp_path, text.replace(words[1], "", 1))
    assert np.isnan(ephemeris.covariance_rtn_at(moment(0))).all()
    assert error_m(ephemeris) < 0.01
    assert "That covariance is left out" in caplog.text
