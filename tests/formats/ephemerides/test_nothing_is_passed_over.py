"""A line that would change a path or its covariance is applied, or else it is named."""

import re

import numpy as np
import pytest

import screener

START = np.datetime64("2026-01-01T00:00:00")
SECONDS = np.arange(0, 1020, 60)
EPOCHS = START + SECONDS.astype("m8[s]")
RADIUS_KM = 7000.0
RATE_RAD_S = np.sqrt(398600.4418 / RADIUS_KM**3)


def circle(phase_rad=0.0):
    angle = RATE_RAD_S * SECONDS + phase_rad
    across = np.array([0.0, 0.6, 0.8])
    outward = np.outer(np.cos(angle), [1, 0, 0]) + np.outer(np.sin(angle), across)
    forward = np.outer(-np.sin(angle), [1, 0, 0]) + np.outer(np.cos(angle), across)
    return RADIUS_KM * np.hstack([outward, RATE_RAD_S * forward])


def rows(times, states):
    return "".join(
        f"{time} " + " ".join(f"{value:.9f}" for value in state) + "\n"
        for time, state in zip(times, states, strict=True)
    )


def oem(first=0, phase_rad=0.0, order=1):
    return (
        "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2026-01-01T00:00:00\nORIGINATOR = US\nMETA_START\n"
        "OBJECT_NAME = ONE\nOBJECT_ID = 90001\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\n"
        f"TIME_SYSTEM = UTC\nSTART_TIME = {EPOCHS[first]}\nSTOP_TIME = {EPOCHS[-1]}\nMETA_STOP\n"
    ) + rows(EPOCHS[first:][::order], circle(phase_rad)[first:][::order])


def covariances(epochs, variance_km2=0.01):
    triangle = "".join("0 " * row + f"{variance_km2 if row < 3 else 1e-8}\n" for row in range(6))
    matrices = "".join(f"EPOCH = {epoch}\nCOV_REF_FRAME = RTN\n{triangle}" for epoch in epochs)
    return f"COVARIANCE_START\n{matrices}COVARIANCE_STOP\n"


OEM = oem()
OCM = (
    "CCSDS_OCM_VERS = 3.0\nCREATION_DATE = 2026-01-01T00:00:00\nORIGINATOR = US\nMETA_START\n"
    f"OBJECT_DESIGNATOR = 90002\nTIME_SYSTEM = UTC\nEPOCH_TZERO = {START}\nMETA_STOP\nTRAJ_START\n"
    f"TRAJ_REF_FRAME = EME2000\nTRAJ_TYPE = CARTPV\n{rows(SECONDS, circle())}TRAJ_STOP\n"
    "PHYS_START\nOEB_MAX = 30 [m]\nPHYS_STOP\n"
)
STK = (
    "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 1 Jan 2026 00:00:00.000\nCoordinateSystem J2000\n"
    f"EphemerisTimePosVel\n{rows(SECONDS, 1000 * circle())}END Ephemeris\n"
)
UTC_TABLE = "Our satellite\n" + rows(
    [f"2026/01/01 00:{second // 60:02}:00.000" for second in SECONDS], circle()
)
OPM = (
    "CCSDS_OPM_VERS = 2.0\nOBJECT_NAME = ONE\nOBJECT_ID = 90001\nCENTER_NAME = EARTH\n"
    f"REF_FRAME = EME2000\nTIME_SYSTEM = UTC\nEPOCH = {START}\nX = 42164\nY = 0\nZ = 0\n"
    "X_DOT = 0\nY_DOT = 3.0747\nZ_DOT = 0\nMAN_EPOCH_IGNITION = 2026-01-01T00:05:00\n"
    "MAN_DURATION = 0\nMAN_REF_FRAME = RTN\nMAN_DV_1 = 0\nMAN_DV_2 = 0.001\nMAN_DV_3 = 0\n"
)


def sp3(day=1, system="UTC", frame="J2000"):
    header = (
        f"#cP2026  1  {day}  0  0  0.00000000      17 ORBIT {frame} FIT TEST\n"
        f"## 2399 345600.00000000    60.00000000 61041 0.0000000000000\n+    1   L01\n"
        f"%c L  cc {system} ccc cccc\n%c cc cc ccc ccc cccc\n"
    )
    records = "".join(
        f"*  2026  1  {day}  0 {second // 60:2}  0.00000000\nPL01{x:14.6f}{y:14.6f}{z:14.6f}\n"
        for second, (x, y, z) in zip(SECONDS, circle()[:, :3], strict=True)
    )
    return header + records + "EOF\n"


def before(text, mark, line):
    assert mark in text
    return text.replace(mark, f"{line}\n{mark}", 1)


@pytest.fixture
def load(tmp_path):
    def load_text(text, name="path.txt"):
        (tmp_path / name).write_text(text)
        return screener.load_ephemeris(f"{tmp_path / name}=90001")

    return load_text


CLEAN = {
    "oem": OEM,
    "covariances": OEM + covariances(EPOCHS[::8]),
    "repeated alike": before(OEM, "META_STOP", "REF_FRAME = EME2000"),
    "ocm": OCM,
    "stk": STK,
    "sp3": sp3(),
    "two days of sp3": sp3() + sp3(day=2),
    "table": UTC_TABLE,
    "table in utc": "Time system: UTC, from GPS fixes\n" + UTC_TABLE,
}


@pytest.mark.parametrize("case", CLEAN)
def test_a_sound_file_gets_no_warning(load, caplog, case):
    load(CLEAN[case])
    assert not caplog.messages


REFUSED = {
    "oem frame": (before(OEM, "META_STOP", "REF_FRAME = TOD"), "REF_FRAME.*twice"),
    "oem clock among the data": (
        before(OEM, f"{EPOCHS[4]} ", "TIME_SYSTEM = TAI"),
        "TIME_SYSTEM.*twice",
    ),
    "oem segment with no start": (OEM + f"START_TIME = {EPOCHS[-2]}\n", "START_TIME.*twice"),
    "ocm frame": (before(OCM, "TRAJ_TYPE", "TRAJ_REF_FRAME = TOD"), "TRAJ_REF_FRAME.*twice"),
    "ocm epoch": (before(OCM, "META_STOP", f"EPOCH_TZERO = {EPOCHS[1]}"), "EPOCH_TZERO.*twice"),
    "stk system": (
        before(STK, "END Eph", "CoordinateSystem TrueOfDate"),
        "CoordinateSystem.*twice",
    ),
    "sp3 clocks": (sp3() + sp3(day=2, system="GPS"), "own file"),
    "sp3 frames": (sp3() + sp3(day=2, frame="ITR20"), "own file"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_file_that_says_two_things_is_refused(load, case):
    text, cause = REFUSED[case]
    with pytest.raises(screener.InputError, match=cause):
        load(text)


NAMED = {
    "an ocm after an oem": (OEM + OCM, "this OCM is left out"),
    "an ocm before an oem": (OCM + OEM, "this OCM is left out"),
    "two sizes": (before(OCM, "PHYS_STOP", "OEB_MAX = 3 [m]"), "OEB_MAX is given twice"),
    "misspelt clock": (OCM.replace("TIME_SYSTEM = UTC", "TIME_SYS = TAI"), "TIME_SYS"),
    "frame in the metadata": (before(OCM, "META_STOP", "TRAJ_REF_FRAME = TOD"), "TRAJ_REF_FRAME"),
    "frame between blocks": (before(OCM, "TRAJ_START", "TRAJ_REF_FRAME = TOD"), "TRAJ_REF_FRAME"),
    "misspelt size": (OCM.replace("OEB_MAX", "OBE_MAX"), "OBE_MAX"),
    "size with no sign": (OCM.replace("OEB_MAX =", "OEB_MAX"), "OEB_MAX"),
    "size in no block": (OCM.replace("PHYS_START\n", ""), "OEB_MAX"),
    "cut among covariances": (
        OEM + covariances(EPOCHS[::8]).removesuffix("COVARIANCE_STOP\n"),
        "no COVARIANCE_STOP",
    ),
    "covariances end early": (OEM + covariances(EPOCHS[:4]), "covariances cover only"),
    "placeholder covariance": (OEM + covariances(EPOCHS[::8], 63781.0**2), "Earth radius"),
    "sp3 with no clock": (sp3(system="ccc"), "read as GPS"),
    "table on another clock": ("Time system: TAI\n" + UTC_TABLE, "TAI"),
    "table in a frame spelt out": ("Frame: True of Date\n" + UTC_TABLE, "TOD"),
    "burn in the wrong year": (
        OPM.replace("2026-01-01T00:05", "2025-01-01T00:05"),
        "MAN_EPOCH_IGNITION",
    ),
}


@pytest.mark.parametrize("case", NAMED)
def test_what_is_not_applied_is_named(load, caplog, case):
    text, cause = NAMED[case]
    load(text)
    assert cause in caplog.text


def test_a_covariances_frame_may_stand_above_its_epoch(load):
    usual = OEM + covariances(EPOCHS[::8]).replace("\n0 0.01\n", "\n0 0.25\n")
    swapped = re.sub("(EPOCH.*\n)(COV_REF_FRAME.*\n)", r"\2\1", usual)
    variances = load(swapped).covariance_rtn_at(EPOCHS[-1:])[0].diagonal()
    np.testing.assert_allclose(variances[:3], [0.01, 0.25, 0.01])


def test_a_frame_inside_a_renamed_file_is_named(load, caplog):
    load(UTC_TABLE, "Copy of TEME_90001_ONE_0010000_.txt")
    assert "TEME" in caplog.text


def test_a_letter_above_an_oem_is_left_out(load):
    states = load("Dear Sam,\nhere it is.\n\n" + OEM).states_at(EPOCHS)
    np.testing.assert_array_equal(states, load(OEM).states_at(EPOCHS))


def test_samples_from_last_to_first_are_not_called_cut(load, caplog):
    load(oem(order=-1))
    assert "out of order" in caplog.text
    assert "may be cut" not in caplog.text


@pytest.mark.parametrize("phase_rad, is_told", [(1e-4, False), (0.5, True)])
def test_two_objects_under_one_number_are_told_apart_from_an_update(
    tmp_path, caplog, phase_rad, is_told
):
    (tmp_path / "a.oem").write_text(OEM)
    (tmp_path / "b.oem").write_text(oem(first=1, phase_rad=phase_rad))
    screener.screen(ephemerides=[tmp_path], start=EPOCHS[2], hours=0.1)
    assert ("km apart" in caplog.text) == is_told
