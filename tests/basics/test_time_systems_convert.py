import numpy as np
import pytest

from screener.basics.time import from_utc, to_tai, to_us, to_utc


@pytest.mark.parametrize(
    ("system", "ahead_s"), [("TT", 64.184), ("TAI", 32), ("GPS", 13), ("UTC", 0)]
)
def test_each_system_has_its_offset_and_survives_a_leap_second(system, ahead_s):
    utc_us = np.array([to_us("2004-05-14T16:43:00")])
    assert from_utc(utc_us, system) - utc_us == round(ahead_s * 1e6)
    around_a_leap = to_us("2017-01-01") + np.arange(-40, 40) * 1_000_000
    assert np.array_equal(to_utc(from_utc(around_a_leap, system), system), around_a_leap)


def test_ut1_runs_evenly_through_a_leap_second():
    ut1_us = to_us("2017-01-01") + np.arange(-100, 100) * 500_000
    assert np.abs(np.diff(to_tai(ut1_us, "UT1")) - 500_000).max() <= 2
    noon_us = np.array([to_us("2016-12-31T12:00")])
    assert from_utc(noon_us, "UT1") - noon_us == pytest.approx(-408_200, abs=200)
