"""Sentinel-3A's precise orbit, logged with the faults of a real receiver."""

import numpy as np
import pytest
from real_positions import misses_m, precise_orbit, write_log
from scipy.signal import lfilter
from support import cli, rows, shared, times

import screener
from screener.basics import frames

COUNT = 60
SECOND = np.timedelta64(1, "s")


@pytest.fixture
def log():
    """An hour of times and positions, to be spoilt."""
    return tuple(column[:COUNT].copy() for column in precise_orbit("sentinel-3a"))


def reasons_of_a_good_fit(path, **options):
    """Each fix's reason for rejection, from a fit that holds half an hour later."""
    found = screener.fit(path, frame="itrf", **options)
    when, position_km = (column[COUNT : COUNT + 30] for column in precise_orbit("sentinel-3a"))
    assert misses_m(found.orbit, when, position_km).max() < 20
    assert not len(found.burns)
    return found.residuals.reason[::3].tolist()


@pytest.mark.parametrize("method", ["batch", "filter"])
def test_zeros_and_frozen_and_wild_fixes_are_rejected_by_name(tmp_path, log, method):
    _, position_km = log
    position_km[:5] = 0
    position_km[20:30] = position_km[19]
    position_km[[5, 40]] += 300
    wanted = np.full(COUNT, "", object)
    wanted[:5] = "no fix"
    wanted[20:30] = "frozen fix"
    wanted[[5, 40]] = "outlier"
    assert reasons_of_a_good_fit(write_log(tmp_path, *log), method=method) == wanted.tolist()


@pytest.mark.parametrize(
    ("slipped", "slip_s"), [(slice(0, 12), -18), (slice(25, 40), 1), (slice(42, None), 1)]
)
def test_a_run_of_slipped_times_is_rejected_with_its_slip(tmp_path, caplog, log, slipped, slip_s):
    when, position_km = log
    when[slipped] += slip_s * SECOND
    wanted = np.full(COUNT, "", object)
    wanted[slipped] = f"time slip of {slip_s:+d} s"
    assert reasons_of_a_good_fit(write_log(tmp_path, when, position_km, 3)) == wanted.tolist()
    assert "keep another clock" in caplog.text


def test_errors_that_drift_are_not_taken_for_forces(tmp_path):
    when, position_km = (column[::3] for column in precise_orbit("jason-2"))
    fitted = slice(0, 160)
    later = slice(160, 320)
    memory = np.exp(-3 / 15)
    shocks_km = np.random.default_rng(4).normal(0, 0.005 * (1 - memory**2) ** 0.5, (160, 3))
    drift_km = lfilter([1], [1, -memory], shocks_km, axis=0)
    path = write_log(tmp_path, when[fitted], position_km[fitted] + drift_km)
    found = screener.fit(path, frame="itrf")
    misses = misses_m(found.orbit, when[later], position_km[later])
    _, covariances = found.orbit.states_and_covariances_at(when[later], "itrf")
    sigmas_m = 1e3 * np.trace(covariances[:, :3, :3], axis1=1, axis2=2) ** 0.5
    assert sigmas_m.max() < 50
    assert (misses < 3 * sigmas_m).all()
    assert found.residuals.sigma == pytest.approx(0.005, rel=0.3)


@pytest.mark.parametrize("dv_m_s", [0, 0.025])
def test_a_burn_too_late_and_small_to_fit_is_warned_of(tmp_path, caplog, dv_m_s):
    when = times("2024-09-16T12:00", 90, 120)
    burns = [screener.Burn(when[-7], (0, dv_m_s, 0))]
    orbit = screener.Orbit.from_elements(when[0], [7200, 0.001, 98, 0, 0, 0], burns=burns)
    screener.fit(write_log(tmp_path, when, orbit.states_at(when, "gcrf")[:, :3], 4), frame="gcrf")
    assert ("lean off the orbit" in caplog.text) == bool(dv_m_s)


@pytest.mark.parametrize("hours", [1, 24])
def test_a_prediction_too_open_for_an_ellipsoid_is_warned_of(tmp_path, log, hours):
    path = write_log(tmp_path, *(column[:4] for column in log), 200)
    options = ("--frame", "itrf", "--predict-hours", hours, "--step-s", 600)
    finished = cli("fit", path, *options)
    assert finished.status == 0
    assert ("trust no pc" in finished.err) == (hours == 24)


def test_an_end_before_the_data_names_their_start(tmp_path, log):
    with pytest.raises(screener.InputError, match=r"begin at 2018-12-24T21:55:23.*--until"):
        screener.fit(write_log(tmp_path, *log), frame="itrf", until="2018-12-01")


def test_two_clocks_of_equal_weight_are_refused(tmp_path, log):
    when, position_km = log
    when[COUNT // 2 :] += SECOND
    with pytest.raises(screener.ScreenerError, match=r"contradict each other.*clock"):
        screener.fit(write_log(tmp_path, when, position_km, 3), frame="itrf")


def test_a_missed_leap_second_is_named_though_most_fixes_follow_it(tmp_path):
    when = times("2016-12-31T23:50:30", 40, 60)
    orbit = screener.Orbit.from_elements(when[0], [7100, 0.001, 98, 0, 0, 0])
    position_km = orbit.states_at(when, "gcrf")[:, :3]
    when[10:] += SECOND
    with pytest.raises(screener.ScreenerError, match="leap second before 2017-01-01T00:00:31"):
        screener.fit(write_log(tmp_path, when, position_km, 3), frame="gcrf")


@pytest.mark.parametrize("count", [3, 10])
def test_a_short_log_in_the_wrong_frame_is_refused(tmp_path, log, count):
    with pytest.raises(screener.ScreenerError, match=r"contradict each other.*--frame"):
        screener.fit(write_log(tmp_path, *(column[:count] for column in log), 3), frame="teme")


@pytest.mark.parametrize(("factor", "cause"), [(0, "no fix"), (1, "frozen fix")])
def test_a_log_with_nothing_sound_names_its_fault(tmp_path, log, factor, cause):
    when, position_km = log
    position_km[:] = factor * position_km[0]
    with pytest.raises(screener.InputError, match=f"too few data.*{cause}"):
        screener.fit(write_log(tmp_path, when, position_km), frame="itrf")


@pytest.mark.parametrize(("case", "rejected"), [("zero_first", 1), ("time_slip", 5), ("leap", 0)])
def test_a_faulty_log_ends_where_the_clean_one_does(tmp_path, case, rejected):
    def end_km(name):
        outputs = ("-o", tmp_path / "end.csv", "-o", tmp_path / "x.residuals.csv")
        finished = cli(
            "fit", shared(f"cases/tracks/gnss_{name}.csv"), "--predict-hours", 0, *outputs
        )
        assert finished.status == 0
        (row,) = rows(tmp_path / "end.csv")
        state = [float(row[f"{axis}_km"]) for axis in "xyz"]
        return np.array(state), np.array([float(row[f"v{axis}_km_s"]) for axis in "xyz"])

    clean_km, _ = end_km("clean")
    position_km, velocity_km_s = end_km(case)
    if case == "leap":  # its last fix comes a second later
        position_km -= velocity_km_s
    assert frames.length(position_km - clean_km) < 0.05
    assert sum(bool(row["reason"]) for row in rows(tmp_path / "x.residuals.csv")) == 3 * rejected


def test_a_long_unannounced_burn_is_found_whole(tmp_path, caplog):
    when = times("2024-09-16T12:00", 150, 120)
    burns = [screener.Burn(when[60], (0, 0.6, 0), 900)]
    orbit = screener.Orbit.from_elements(when[0], [7200, 0.001, 98, 0, 0, 0], burns=burns)
    path = write_log(tmp_path, when, orbit.states_at(when, "gcrf")[:, :3], 4)
    (burn,) = screener.fit(path, frame="gcrf").burns
    assert burn["in_track_m_s"] == pytest.approx(0.6, rel=0.02)
    assert burn["duration_s"] == pytest.approx(900, rel=0.25)
    assert "engine" not in caplog.text
