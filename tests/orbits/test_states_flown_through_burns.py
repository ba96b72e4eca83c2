"""A state flown into an ephemeris, against the equations of relative motion."""

import numpy as np
import pytest

import screener
from screener.basics import frames, kepler
from screener.orbits.burns import Burn
from screener.orbits.flight import ReentryError
from screener.orbits.trajectory import Craft, ephemeris_of_state

EPOCH = np.datetime64("2020-03-01T00:00:00", "us")
STATE = kepler.state_of(7100, 0, 50, 10, 20, 30)
RATE_RAD_S = (frames.MU_KM3_S2 / 7100**3) ** 0.5


def after(seconds):
    return EPOCH + np.timedelta64(round(seconds * 1e6), "us")


@pytest.mark.parametrize("model", ["rough", "precise"])
@pytest.mark.parametrize("duration_s", [0, 120])
def test_a_burn_moves_the_craft_as_hills_equations_say(model, duration_s):
    burn = Burn(after(600 - duration_s / 2), (0, 0.1, 0), duration_s)
    (coasting,) = screener.Orbit(EPOCH, STATE, model=model).states_at(after(3600))
    (pushed,) = screener.Orbit(EPOCH, STATE, model=model, burns=[burn]).states_at(after(3600))
    angle = RATE_RAD_S * 3000
    wanted_m = (
        0.1 / RATE_RAD_S * np.array([2 - 2 * np.cos(angle), 4 * np.sin(angle) - 3 * angle, 0])
    )
    moved_m = 1000 * frames.rtn_axes(coasting) @ (pushed - coasting)[:3]
    assert moved_m == pytest.approx(wanted_m, abs=5)


@pytest.mark.parametrize("frame", ["rtn", "eme2000"])
def test_flying_back_undoes_the_burns(frame):
    burns = [Burn(after(600), (3, 10, -20), 0, frame), Burn(after(900), (1, 2, 3), 100, frame)]
    (end,) = screener.Orbit(EPOCH, STATE, burns=burns).states_at(after(2000))
    (start,) = screener.Orbit(after(2000), end, burns=burns).states_at(EPOCH)
    assert start == pytest.approx(STATE, abs=1e-5)


def test_an_ephemeris_breaks_at_burns_and_has_no_gap():
    burns = [Burn(after(610.5), (0, 5, 0)), Burn(after(1500), (1, 0, 0), 20)]
    craft = Craft(mass_kg=100, drag_area_m2=1, radiation_area_m2=2)
    path = ephemeris_of_state(
        EPOCH,
        STATE,
        after(-600),
        after(3000),
        covariance=1e-12 * np.eye(6),
        craft=craft,
        burns=burns,
    )
    orbit = screener.Orbit(EPOCH, STATE, drag_m2_kg=0.022, radiation_m2_kg=0.026, burns=burns)
    times = np.array([after(seconds) for seconds in (-300, 605, 615, 1510, 2990)])
    assert len(path.segments) == 4
    assert not path.gaps_within(*path.span_us)
    assert path.states_at(times) == pytest.approx(orbit.states_at(times), abs=1e-4)
    assert np.isfinite(path.covariance_rtn_at(times)).all()


@pytest.mark.parametrize("model", ["rough", "precise"])
def test_a_path_into_the_ground_is_refused(model):
    orbit = screener.Orbit(
        EPOCH, kepler.state_of(6480, 0, 50, 0, 0, 0), drag_m2_kg=0.02, model=model
    )
    with pytest.raises(ReentryError):
        orbit.states_at(after(20000))
