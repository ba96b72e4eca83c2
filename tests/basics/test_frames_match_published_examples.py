import erfa
import numpy as np
import pytest

from screener.basics import frames
from screener.basics.time import to_us


@pytest.mark.parametrize(
    ("frame", "position_km"),
    [
        ("teme", (5094.1801621, 6127.6446595, 6380.3445327)),
        ("eme2000", (5102.5096, 6123.01152, 6378.1363)),
        ("gcrf", (5102.508958, 6123.011401, 6378.136928)),
    ],
)
def test_an_itrf_state_converts_as_in_vallados_example(frame, position_km):
    itrf = np.array(
        [-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446]
    )
    time_us = to_us("2004-04-06T07:51:28.386009")
    state = frames.convert(itrf, time_us, "itrf", frame)
    assert np.linalg.norm(state[:3] - position_km) < 1e-3
    assert frames.convert(state, time_us, frame, "itrf") == pytest.approx(itrf, abs=1e-7)
    if frame == "gcrf":
        assert state[3:] == pytest.approx([-4.74322016, 0.79053650, 5.53375573], abs=1e-6)


@pytest.mark.parametrize(
    ("frame", "position_km", "within_km"),
    [
        ("efg", (-1033.4750313, 7901.3055856, 6380.3445328), 1e-4),
        # The example has the precession and nutation of 1976 and 1980.
        ("tod", (5094.5162030, 6127.3652784, 6380.3445327), 3e-3),
        ("mod", (5094.0283745, 6127.8708164, 6380.2485164), 3e-3),
    ],
)
def test_frames_of_date_are_those_of_vallados_example(frame, position_km, within_km):
    itrf = np.array([-1033.4793830, 7901.2952754, 6380.3565958, 0, 0, 0])
    state = frames.convert(itrf, to_us("2004-04-06T07:51:28.386009"), "itrf", frame)
    assert np.linalg.norm(state[:3] - position_km) < within_km


def test_the_earth_stands_in_1962_as_the_c04_series_says(caplog):
    sidereal_rad = erfa.gmst82(2437665.5, 0.0326338 / 86400)
    pole = erfa.pom00(np.radians(-0.0127 / 3600), np.radians(0.213 / 3600), 0)
    found = frames.transform(to_us("1962-01-01"), "teme", "itrf")[:3, :3]
    assert found == pytest.approx(pole @ erfa.rz(sidereal_rad, np.eye(3)), abs=1e-10)
    assert not caplog.text
