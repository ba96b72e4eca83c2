"""Worked examples from Vallado's book."""

import numpy as np
import pytest

from screener.basics import frames, kepler
from screener.orbits import stations
from screener.orbits.atmosphere import density_kg_m3

STATE = np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341])


def test_a_state_turns_into_elements_and_back():
    elements = kepler.elements_of(STATE)
    rate_rad_s = elements.pop("mean_motion_rev_day") * 2 * np.pi / 86400
    axis_km = (frames.MU_KM3_S2 / rate_rad_s**2) ** (1 / 3)
    assert axis_km == pytest.approx(36127.343, abs=0.01)
    assert list(elements.values())[:4] == pytest.approx(
        [0.832853, 87.870, 227.898, 53.38], abs=0.005
    )
    assert kepler.state_of(axis_km, *elements.values()) == pytest.approx(STATE)


def test_keplers_equation_is_solved():
    assert np.degrees(kepler.eccentric_anomaly(np.radians(235.4), 0.4)) == pytest.approx(
        220.512074767522, abs=1e-11
    )


def test_geodetic_places_become_positions():
    assert stations.site_itrf_km(34.352496, 46.4464, 5085.22e3) == pytest.approx(
        STATE[:3], abs=0.01
    )
    site = stations.site_itrf_km(-(7 + 54 / 60 + 23.886 / 3600), 345.5975, 56)
    assert site == pytest.approx([6119.40026932, -1571.47955545, -871.56118090], abs=1e-5)


def test_the_air_thins_with_height():
    assert density_kg_m3(np.array([747.2119])) == pytest.approx(2.1219854e-14, rel=1e-6, abs=0)


def test_a_line_of_sight_gives_look_angles():
    line = np.array([885.7296, -4389.3856, 5070.1765]) - stations.site_itrf_km(42.38, -71.13, 24)
    assert stations.look_angles(stations.horizon_axes(42.38, -71.13), line) == pytest.approx(
        [323.0780, 18.7619, 1022.3143], abs=2e-4
    )
