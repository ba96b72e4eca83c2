"""`chance` against draws of the errors, and the reach that a search needs for it."""

import numpy as np
import pytest

from screener.basics.frames import rtn_axes
from screener.risk.chance import Calibration, Target, allowance_km, chance_of

SPHERE = Target((5, 5, 5))
AS_GIVEN = Calibration()


def crossing(radial_km, sideways_km):
    """Two craft at right angles. The encounter plane is x and (y + z) / sqrt(2)."""
    side_km = sideways_km / np.sqrt(2)
    return np.array([[[7000, 0, 0, 0, 7.5, 0], [7000 + radial_km, side_km, side_km, 0, 0, 7.5]]])


def chance(states, radial_km, in_track_km, target=SPHERE):
    scale_km = np.array([[[radial_km, in_track_km, 0], [0, 0, 0]]], float)
    return chance_of(states, rtn_axes(states), scale_km, np.array([False]), target, AS_GIVEN)[0]


@pytest.mark.parametrize(
    ("miss_km", "scale_km"),
    [((0, 0), (0.2, 4)), ((4.5, 10), (0.3, 8)), ((6, 1), (1, 3)), ((1, 30), (0.1, 20))],
)
def test_it_is_the_share_of_draws_that_fall_within(miss_km, scale_km):
    draws = np.random.default_rng(0).standard_t(2, (2, 400_000))
    radial_km = miss_km[0] + scale_km[0] * draws[0]
    sideways_km = miss_km[1] + scale_km[1] * draws[1] / np.sqrt(2)
    states = crossing(*miss_km)
    in_sphere = np.hypot(radial_km, sideways_km) < 5
    assert chance(states, *scale_km) == pytest.approx(in_sphere.mean(), rel=0.03)
    in_box = (np.abs(radial_km) < 2) & (np.abs(sideways_km) < (10 + 20) / np.sqrt(2))
    box = Target((2, 10, 20), is_box=True)
    assert chance(states, *scale_km, box) == pytest.approx(in_box.mean(), rel=0.03)


@pytest.mark.parametrize("least", [0.001, 0.01, 0.2])
def test_no_pass_beyond_the_allowance_has_the_chance(least):
    for scale_km in np.geomspace(0.01, 1e4, 25):
        reach_km = 5 + allowance_km(np.array(scale_km), 5, least)
        for own_km in (scale_km, scale_km / 3):
            assert chance(crossing(0, reach_km), 0, own_km * np.sqrt(2)) <= 1.001 * least
