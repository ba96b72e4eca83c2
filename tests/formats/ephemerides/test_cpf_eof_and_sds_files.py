import numpy as np
import pytest
from ephemeris_files import BETWEEN, SECONDS, error_m, flight, load
from ephemeris_formats import cpf, cpf_text, sds_goo, sds_nasa, sds_utc, sentinel, stk
from flights import moment
from support import shared

import screener

LEAP_MIDNIGHT = np.datetime64("2017-01-01", "us")


@pytest.mark.parametrize("version", [1, 2])
def test_a_cpf_names_its_object(tmp_path, version):
    ephemeris = load(tmp_path, cpf(version=version).lower())
    assert (ephemeris.norad, ephemeris.name, ephemeris.designator) == (90001, "ours", "1999-018B")
    assert error_m(ephemeris) < 0.1


def test_a_real_cpf(caplog):
    jason = screener.load_ephemeris(shared("precise/jason-3.cpf.gz"))
    assert (jason.norad, jason.designator, jason.gaps) == (41240, "2016-002A", [])
    assert jason.states_at("2018-06-17T23:56", "itrf")[0, :3] == pytest.approx(
        [6935.344132, 1083.648002, -3206.872109], abs=1e-6
    )
    assert not caplog.text


@pytest.mark.parametrize("is_counted", [False, True])
def test_a_cpf_across_a_leap_second(tmp_path, is_counted):
    """The format's times run on through it. Those of some makers follow UTC."""
    is_after = SECONDS > 0
    days, seconds = np.divmod(SECONDS - is_counted * is_after, 86400)
    days[SECONDS == 0], seconds[SECONDS == 0] = -1, 86400
    records = zip(57754 + days, seconds, is_after.astype(int), flight()(SECONDS), strict=True)
    ephemeris = load(tmp_path, cpf_text(records, frame=2))
    passed_s = BETWEEN[np.abs(BETWEEN) > 1]
    states = ephemeris.states_at(moment(passed_s - (passed_s > 0), LEAP_MIDNIGHT), "eme2000")
    assert states == pytest.approx(flight()(passed_s), abs=1e-4)


@pytest.mark.parametrize(
    ("write", "old", "new", "cause"),
    [
        (cpf, "1 1 0 0 0 1", "1 1 3 0 0 1", "line 2: H2's reference frame is 3"),
        (cpf, "1 1 0 0 0 1", "1 1 0 0 0 3", "line 2: H2's target location is 3"),
        (cpf, "\n10 0", "\n10 1", "line 6: the direction flag"),
        (cpf, "H5", "H1 CPF", "line 3: a second prediction"),
        (sentinel, "EARTH_FIXED", "BAR_MEAN_2000", "line 3: Ref_Frame: 'BAR_MEAN_2000'"),
        (sentinel, "Reference>UTC", "Reference>GPS", "line 3: Time_Reference: 'GPS'"),
        (sentinel, '"m/s"', '"km/s"', "line 10: VX is in km/s"),
        (sentinel, "OSV>", "Orbit_Change>", "holds no OSV"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(tmp_path, write, old, new, cause):
    with pytest.raises(screener.InputError, match=cause):
        load(tmp_path, write().replace(old, new))


@pytest.mark.parametrize(
    ("write", "old", "new", "warning"),
    [
        (cpf, "61041    120", "61041    12O", "line 40: the epoch '61041 12O"),
        (cpf, "10 0 61041    120", "1O 0 61041    120", "line 40: not a record of a CPF"),
        (cpf, "\n99", "", "may be cut short"),
        (cpf, "120.000000  0", "120.000000  1", "leap second flag is not applied"),
        (stk, "\n120 ", "\n120 x", "line 27: a value"),
        (lambda: stk("ITRF"), "CoordinateSystem", "#", "read as Fixed"),
        (stk, "END Ephemeris", "", "may be cut short"),
        (sentinel, "00:02:00", "00:62:00", "line 175: the epoch"),
        (sentinel, "NOMINAL", "DEGRADED-MANOEUVRE", "Quality is DEGRADED-MANOEUVRE"),
        (sds_nasa, "26001000200", "26400000200", "line 18: the epoch"),
        (sds_utc, "00:02:00.000 ", "00:02:00.000 1 ", "line 39: 7 numbers"),
        (
            sds_utc,
            "free text",
            "Frame: TEME",
            "header says TEME, but the states are read as EME2000",
        ),
        (sds_goo, " 0.04\n", "\n", "line 6: 5 numbers, expected 6"),
    ],
)
def test_a_flaw_loses_at_most_its_record(tmp_path, caplog, write, old, new, warning):
    assert error_m(load(tmp_path, write().replace(old, new, 1))) < 0.1
    assert warning in caplog.text


def test_a_sentinel_is_known_by_its_mission(tmp_path):
    assert load(tmp_path, sentinel()).norad == 39634
    assert load(tmp_path, sentinel().replace("Sentinel-1A", "SENTINEL 2B")).norad == 42063
    other = load(tmp_path, sentinel().replace("Sentinel-1A", "Smos"))
    assert (other.norad, other.name) == (None, "SMOS")


def test_goo_has_the_covariance_of_the_position(tmp_path):
    ephemeris = load(tmp_path, sds_goo())
    wanted = np.array([[0.01, 0.002, 0.003], [0.002, 0.25, 0.004], [0.003, 0.004, 0.04]])
    for matrix in ephemeris.covariance_rtn_at(moment([0, 30])):
        assert matrix[:3, :3] == pytest.approx(wanted, rel=0.02)
