"""States between the samples of an ephemeris."""

import numpy as np
import pytest
from support import COLLISION, shared, times

import screener
from screener.basics import frames


def test_the_iss_with_every_other_point_removed():
    (whole,) = screener.load_ephemeris(shared("samples/iss_oem.kvn")).segments
    half = screener.Ephemeris(1, whole.times_us[::2].astype("M8[us]"), whole.states[::2])
    when = whole.times_us[1:-1:2].astype("M8[us]")
    error_m = 1e3 * frames.length(half.states_at(when)[:, :3] - whole.states[1:-1:2, :3])
    reboost = (when > np.datetime64("2024-02-24T00:10")) & (
        when < np.datetime64("2024-02-24T00:45")
    )
    assert reboost.sum() > 100
    assert np.median(error_m) < 1
    assert error_m.max() < 3
    assert error_m[reboost].max() < 1


def test_velocities_that_contradict_the_positions_are_refused():
    states = screener.propagate(COLLISION, when := times("2009-02-10", 20, 60), backend="cpu")
    with pytest.raises(screener.InputError, match="velocities do not match"):
        screener.Ephemeris(
            1, when, np.hstack([states.position_km[0], states.velocity_km_s[0] * 1.05])
        )
