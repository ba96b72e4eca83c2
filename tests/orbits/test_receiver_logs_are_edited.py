"""Sentinel-3A's precise orbit, logged with the faults of a real receiver."""

import numpy as np
import pytest
from real_positions import misses_m, precise_orbit, write_log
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
