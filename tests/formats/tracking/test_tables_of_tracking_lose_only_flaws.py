import numpy as np
import pytest
from support import times

import screener
from screener.formats.tracking.observations import read_stations, read_tracking

WHEN = times("2026-01-01", 12, 10)
HEADER = "time,station,range_km,azimuth_deg"


@pytest.fixture
def read(tmp_path):
    def of_lines(*lines):
        (tmp_path / "track").write_text("\n".join(lines) + "\n")
        return read_tracking(tmp_path / "track", None, "teme")[1]

    return of_lines


@pytest.mark.parametrize("gap", ["", "NaN", "nan", "NA", "#N/A", "null"])
def test_a_number_that_was_not_measured_is_an_empty_cell(read, caplog, gap):
    assert read(HEADER, f"{WHEN[0]},A,{gap},211.25").value.tolist() == [211.25]
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "form"), [(HEADER, "{},A,{},"), ("# Ranges", "{} RANGE A {}")], ids=["csv", "lines"]
)
@pytest.mark.parametrize(
    ("time", "value", "said"),
    [
        (WHEN[0], "far", "line 2: left out"),
        (WHEN[0], "inf", "line 2: left out"),
        (WHEN[0], "4e7", "line 2: left out: range_km is beyond"),
        ("noon", "900", "line 2: left out"),
        ("2926-01-01T00:00:00", "900", "over 30 days from the others, as at 2926"),
    ],
)
def test_one_flaw_loses_one_record(read, caplog, header, form, time, value, said):
    good = [form.format(each, 800) for each in WHEN]
    assert read(header, form.format(time, value), *good).value.tolist() == [800] * len(WHEN)
    (warning,) = caplog.messages
    assert said in warning


def test_a_table_with_no_whole_record_is_refused_at_its_first(read):
    with pytest.raises(screener.InputError, match="line 2: RANGE_KM 'far' is not a number"):
        read(HEADER, f"{WHEN[0]},A,far,1")


def test_many_flaws_give_few_warnings(read, caplog):
    read(HEADER, f"{WHEN[0]},A,800,1", *(f"{WHEN[1]},A,far{k},1" for k in range(500)))
    assert len(caplog.messages) == 11
    assert "490 more" in caplog.messages[-1]


def test_columns_that_change_the_meaning_are_applied_or_named(read, caplog):
    found = read("time,time_system,station,range_m,azimuth_deg", f"{WHEN[0]},TAI,A,8e5,1")
    assert found.time == [WHEN[0] - np.timedelta64(37, "s")]
    assert "range_m is not read" in caplog.text
    with pytest.raises(screener.InputError, match="line 2: frame is not GCRF"):
        read("time,station,frame,declination_deg", f"{WHEN[0]},A,TOD,1")


def test_a_station_has_one_place(tmp_path):
    (tmp_path / "s").write_text("name,latitude_deg,longitude_deg,altitude_m\nA,1,2,3\na,4,5,6\n")
    with pytest.raises(screener.InputError, match="line 3: a is listed at two places"):
        read_stations(tmp_path / "s")
