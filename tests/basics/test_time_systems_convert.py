import numpy as np
import pytest

from screener.basics.time import from_utc, to_us, to_utc


@pytest.mark.parametrize(
    ("system", "ahead_s"), [("TT", 64.184), ("TAI", 32), ("GPS", 13), ("UTC", 0)]
)
def test_each_system_has_its_offset_and_survives_a_leap_second(system, ahead_s):
    utc_us = np.array([to_us("2004-05-14T16:43:00")])
    assert from_utc(utc_us, system) - utc_us == round(ahead_s * 1e6)
    around_a_leap = to_us("2017-01-01") + np.arange(-40, 40) * 1_000_000
    assert np.array_equal(to_utc(from_utc(around_a_leap, system), system), around_a_leap)
