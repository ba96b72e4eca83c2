import numpy as np
import pytest

from screener.avoidance.burns import hill_matrix
from screener.basics import frames


def test_a_burn_moves_the_craft_as_in_the_textbook():
    moved_m = hill_matrix(np.sqrt(frames.MU_KM3_S2 / 6968.137**3), np.array(1200.0)) @ [
        -0.1,
        -0.04,
        -0.02,
    ]
    assert moved_m == pytest.approx([-143.000, 137.279, -17.766], abs=2e-3)
