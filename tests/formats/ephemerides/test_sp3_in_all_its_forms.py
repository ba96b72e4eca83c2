"""One flight as SP3, with the habits and the flaws of real files."""

import numpy as np
import pytest
from ephemeris_files import SECONDS, error_m, flight, load
from flights import moment
from support import shared

import screener
from screener.basics import frames


def vector_line(start, vector):
    return start + "".join(f"{value:14.6f}" for value in vector) + " 999999.999999"


def sp3_lines(version="c", frame="GCRF", system="UTC", ahead_s=0, name="L01", per_km_s=1e4):
    states = flight()(SECONDS)
    if frame.startswith("IG"):
        states = frames.convert(states, moment(SECONDS).astype(int), "gcrf", "itrf")
    lines = [
        f"#{version}V2025 12 31 23 45  0.00000000      31 ORBIT {frame:<5} FIT TEST",
        "## 2399 344700.00000000    60.00000000 61040 0.9895833333333",
        f"%c L  cc {system} ccc cccc",
    ]
    for time, state in zip(moment(SECONDS + ahead_s).tolist(), states, strict=True):
        clock = f"{time.hour:2d} {time.minute:2d} {time.second:11.8f}"
        lines.append(f"*  {time.year} {time.month:2d} {time.day:2d} {clock}")
        lines.append(vector_line(f"P{name}", state[:3]))
        lines.append(vector_line(f"V{name}", state[3:] * per_km_s))
    return [*lines, "EOF"]


def read(folder, lines, suffix=""):
    return load(folder, "\n".join(lines), suffix=suffix)


@pytest.mark.parametrize(
    "form",
    [
        {"version": "a", "frame": "IGS97", "system": "ccc", "ahead_s": 18, "name": "  1"},
        {"version": "b", "frame": "IGb00", "system": "ccc", "ahead_s": 18, "name": "R 1"},
        {"version": "d", "system": "BDT", "ahead_s": 4, "name": "C01"},
        {"system": "TAI", "ahead_s": 37},
    ],
)
def test_versions_frames_and_time_systems(tmp_path, caplog, form):
    assert error_m(read(tmp_path, sp3_lines(**form), "=1:90001")) < 0.01
    assert not caplog.text


def test_a_bare_number_is_a_gps_satellite(tmp_path):
    lines = sp3_lines(version="a", name="  1")
    lines.insert(5, vector_line("P 12", [7000, 0, 0]))
    for name in ("G01", "g1", "01"):
        assert read(tmp_path, lines, f"={name}:90001").name == "G01"
    with pytest.raises(screener.InputError, match="holds the satellites G01, G12"):
        read(tmp_path, lines)


def test_labels_in_doubt_are_named(tmp_path, caplog):
    with pytest.raises(screener.InputError, match="coordinate system 'INERT'"):
        read(tmp_path, sp3_lines(frame="INERT"))
    assert error_m(read(tmp_path, sp3_lines(system="GLO"))) < 0.01
    assert "GLO is read as UTC" in caplog.text


@pytest.mark.parametrize(("unit", "per_km_s"), [("m/s", 1e3), ("cm/s", 1e5)])
def test_the_positions_tell_the_unit_of_the_velocities(tmp_path, caplog, unit, per_km_s):
    ephemeris = read(tmp_path, sp3_lines(per_km_s=per_km_s))
    assert ephemeris.states_at(moment(60), "gcrf") == pytest.approx(flight()(60), abs=1e-6)
    assert f"velocities are in {unit}" in caplog.text


def test_jason_2_has_its_velocities_in_metres_a_second():
    jason = screener.load_ephemeris(shared("precise/jason-2.sp3.gz"))
    state = jason.states_at("2008-08-30T21:00:27", "itrf")[0]  # 21:01 in TAI
    assert state[3:] == pytest.approx([5.048845983, 3.146004870, 3.616627407], abs=1e-6)
    assert not jason.gaps


MIDNIGHT = 3 + 3 * 15  # the line of time zero


@pytest.mark.parametrize(
    ("place", "line", "warning"),
    [
        (0, "*  2025 12 31 23 60  0.00000000", ""),
        (0, "*  2025 12 31 24  0  0.00000000", ""),
        (0, "*  2025 12 31 23 59 60.00000000", ""),
        (0, "*  2025 13 31 23 59  0.00000000", "is not a time"),
        (0, "", "no epoch of its own"),
        (1, vector_line("PL01", [0] * 3), ""),
        (1, vector_line("PL01", [999999.999999] * 3), ""),
        (1, "PL01   1234.5", "line 50: 0 numbers"),
        (2, vector_line("VL01", [0] * 3), "Worked out anew for 1 sample"),
        (2, "EP    55   55   55    222", "Worked out anew for 1 sample"),
    ],
)
def test_a_flaw_loses_at_most_its_record(tmp_path, caplog, place, line, warning):
    lines = sp3_lines()
    lines[MIDNIGHT + place] = line
    assert error_m(read(tmp_path, lines)) < 0.02
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


def test_velocities_that_are_all_absent(tmp_path, caplog):
    ephemeris = read(tmp_path, sp3_lines(per_km_s=0))
    assert np.abs(ephemeris.states_at(moment(60), "gcrf") - flight()(60)).max() < 1e-5
    assert not caplog.text
