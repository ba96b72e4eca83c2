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
