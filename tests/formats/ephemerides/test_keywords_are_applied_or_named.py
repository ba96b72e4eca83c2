"""One flight in each frame and time system of an OEM, and covariances in each of their frames."""

import erfa
import numpy as np
import pytest
from ephemeris_files import PASS, SECONDS, TT_DATE, epochs, error_m, flight, load, oem, turned
from ephemeris_formats import EPOCH, EPOCH_TT, UT1_MINUS_UTC_S, states_in, to_teme
from flights import Flight, moment

import screener


@pytest.mark.parametrize(
    ("frame", "epoch", "rotation"),
    [
        ("TOD", None, erfa.pnm06a(*TT_DATE)),
        ("MOD_EARTH", None, erfa.pmat06(*TT_DATE)),
        ("TOD", EPOCH, erfa.pnm06a(*EPOCH_TT)),
        ("MOE_EARTH", EPOCH, erfa.pmat06(*EPOCH_TT)),
        ("TEME", EPOCH, to_teme(*EPOCH_TT)),
        ("TEMEOFEPOCH", EPOCH, to_teme(*EPOCH_TT)),
        ("EME2000", "2000-01-01T12:00:00", erfa.bp06(*TT_DATE)[0]),
    ],
)
def test_inertial_frames(tmp_path, caplog, frame, epoch, rotation):
    stated = {"REF_FRAME_EPOCH": epoch} if epoch else {}
    text = oem(turned(rotation, flight()(SECONDS)), REF_FRAME=frame, **stated)
    assert error_m(load(tmp_path, text)) < 0.1
    assert not caplog.text


@pytest.mark.parametrize("frame", ["TDR", "GRC", "EFG"])
def test_frames_that_turn_with_the_earth(tmp_path, caplog, frame):
    assert error_m(load(tmp_path, oem(states_in("EFG"), REF_FRAME=frame))) < 0.1
    assert not caplog.text


@pytest.mark.parametrize(
    ("system", "ahead_s"),
    [
        ("UT1", UT1_MINUS_UTC_S),
        ("TCG", 86400 * erfa.tttcg(*TT_DATE)[1]),
        ("BDT", 4),
        ("QZS", 18),
        ("GLO", 0),
        ("GLONASS", 10800),
    ],
)
def test_time_systems(tmp_path, system, ahead_s):
    text = oem(times=epochs(SECONDS + ahead_s), TIME_SYSTEM=system)
    assert error_m(load(tmp_path, text)) < (0.5 if system == "UT1" else 0.02)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"REF_FRAME": "TOE"}, "TOE needs REF_FRAME_EPOCH"),
        ({"REF_FRAME": "TDR", "REF_FRAME_EPOCH": EPOCH}, "REF_FRAME_EPOCH: TDR turns"),
        ({"REF_FRAME": "TOD", "REF_FRAME_EPOCH": "soon"}, "REF_FRAME_EPOCH: 'soon'"),
        ({"CENTER_NAME": "MOON"}, "CENTER_NAME"),
        ({"TIME_SYSTEM": "SCLK"}, "TIME_SYSTEM"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(tmp_path, stated, cause):
    with pytest.raises(screener.InputError, match=cause):
        load(tmp_path, oem(**stated))


@pytest.mark.parametrize("stated", [{"REF_FRAME_EPOCH": EPOCH}, {"TIME_BIAS": 3}])
def test_a_keyword_that_has_no_place_is_named(tmp_path, caplog, stated):
    assert error_m(load(tmp_path, oem(**stated))) < 0.01
    assert next(iter(stated)) in caplog.text


def test_a_segment_in_an_unknown_frame_loses_only_itself(tmp_path, caplog):
    other = oem(times=epochs(SECONDS + 1800), REF_FRAME="MCI").partition("\n")[2]
    assert error_m(load(tmp_path, oem() + other)) < 0.01
    assert "'MCI' is unknown" in caplog.text


def test_earth_fixed_velocities_with_inertial_positions_are_refused(tmp_path):
    states = flight()(SECONDS)
    states[:, 3:] -= np.cross([0, 0, 7.292115e-5], states[:, :3])
    with pytest.raises(screener.InputError, match="velocities do not match the positions"):
        load(tmp_path, oem(states))


def covariance_lines(frame, matrix):
    rows = [" ".join(map(repr, row[: place + 1])) for place, row in enumerate(matrix.tolist())]
    lines = ["COVARIANCE_START"]
    for epoch in epochs([0, 60]):
        lines += [f"EPOCH = {epoch}", f"COV_REF_FRAME = {frame}", *rows]
    return [*lines, "COVARIANCE_STOP"]


def axes_of(name, state):
    def unit(vector):
        return vector / np.linalg.norm(vector)

    up = unit(state[:3])
    ahead = unit(state[3:])
    pole = unit(np.cross(up, ahead))
    by_name = {
        "LVL": [np.cross(pole, up), -pole, -up],
        "TNW": [ahead, np.cross(pole, ahead), pole],
        "NTW": [np.cross(ahead, pole), ahead, pole],
        "VNC": [ahead, pole, np.cross(ahead, pole)],
        "TOD": erfa.pnm06a(*TT_DATE),
    }
    return np.array(by_name.get(name[:3], [up, np.cross(pole, up), pole]))


@pytest.mark.parametrize(
    "frame",
    "RSW QSW RSW_INERTIAL RSW_ROTATING TNW TNW_INERTIAL TNW_ROTATING NTW VNC LVLH TOD".split(),  # noqa: SIM905
)
def test_covariance_frames(tmp_path, frame):
    climbing = Flight([7000, 0, 0, 1.5, 6, 5], j2=0)
    before, state, after = climbing([-0.01, 0, 0.01])
    root = np.random.default_rng(0).normal(size=(6, 6)) * np.repeat([0.1, 1e-4], 3)[:, None]
    in_gcrf = root @ root.T

    to_frame = np.kron(np.eye(2), axes_of(frame, state))
    if frame.endswith("ROTATING"):
        to_frame[3:, :3] = (axes_of(frame, after) - axes_of(frame, before)) / 0.02
    lines = covariance_lines(frame, to_frame @ in_gcrf @ to_frame.T)
    ephemeris = load(tmp_path, oem(climbing(SECONDS), after=lines))
    to_rtn = np.kron(np.eye(2), axes_of("RTN", state))
    wanted = to_rtn @ in_gcrf @ to_rtn.T
    assert ephemeris.covariance_rtn_at(moment(0))[0] == pytest.approx(wanted, rel=1e-4, abs=0)


def test_a_covariance_of_zeros_is_none(tmp_path):
    zeros = covariance_lines("RTN", np.zeros((6, 6)))
    ours = load(tmp_path, oem(after=zeros))
    other = load(tmp_path, oem(Flight(PASS.second)(SECONDS), after=zeros, OBJECT_ID=90002))
    (event,) = screener.screen(start=moment(-300), hours=0.2, ephemerides=[ours, other]).events
    assert event["pc_source"] != "supplied"
    assert event["pc"] > 0


def test_a_repeated_epoch_is_a_burn_or_a_slip(tmp_path, caplog):
    kick_km_s = np.array([0.002, 0, 0])
    burning = Flight(PASS.first, burn=(120, kick_km_s))
    seconds = np.sort([*SECONDS, 120, -300])
    states = burning(seconds)
    states[seconds.tolist().index(120), 3:] -= kick_km_s
    ephemeris = load(tmp_path, oem(states, epochs(seconds)))
    between = np.arange(-890, 900, 20)
    assert ephemeris.states_at(moment(between), "gcrf") == pytest.approx(burning(between), abs=1e-5)
    assert len(ephemeris.segments) == 2
    assert "23:55:00Z is given twice" in caplog.text


@pytest.mark.parametrize(
    ("frame", "variance", "cause"),
    [("PQW", 1, "COV_REF_FRAME: the frame 'PQW'"), ("RTN", -1, "negative variance")],
)
def test_a_bad_covariance_costs_no_path(tmp_path, caplog, frame, variance, cause):
    ephemeris = load(tmp_path, oem(after=covariance_lines(frame, variance * np.eye(6))))
    assert error_m(ephemeris) < 0.01
    assert np.isnan(ephemeris.covariance_rtn_at(moment(0))).all()
    assert cause in caplog.text
