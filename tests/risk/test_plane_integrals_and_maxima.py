import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.stats import ncx2

from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import Ellipse, disc_probability


def one(*values):
    return [np.array([value], float) for value in values]


@given(st.floats(0, 12), st.floats(-3, 2), st.floats(0, 6.3))
@example(8.55, 1.1, 2.5)  # far from a large disc, and off both axes
def test_round_gaussians_follow_the_noncentral_chi_square(sigmas, log_radius, angle):
    radius = 10**log_radius
    miss = sigmas + radius if log_radius > 1 else sigmas
    found = disc_probability(
        Ellipse(*one(1, 1, miss * np.cos(angle), miss * np.sin(angle))), *one(radius), 400
    )
    assert found[0] == pytest.approx(ncx2.cdf(radius**2, 2, miss**2), rel=1e-5, abs=0)


@given(st.floats(-4, -0.002), st.floats(0, 2.5))
def test_the_maximum_is_what_an_optimiser_finds(log_ratio, log_aspect):
    ratio = 10**log_ratio
    aspect = 10**log_aspect

    def probability(sigma):
        return disc_probability(Ellipse(*one(sigma / aspect, sigma, 0, 1)), *one(ratio), 400)[0]

    best = minimize_scalar(lambda sigma: -probability(sigma), bounds=(0.03, 2), method="bounded")
    found = maximum_probability(*one(1, ratio, aspect))
    assert found.probability[0] == pytest.approx(-best.fun, rel=1e-3)
    assert found.minor_sigma_km[0] * aspect == pytest.approx(best.x, rel=0.02)


def test_maxima_have_their_checked_values():
    worst = worst_probability(np.ones(5), np.array([0.01, 0.1, 0.5, 0.9, 2]))
    assert worst == pytest.approx([0.004839414, 0.04839420, 0.2421640, 0.4415667, 1], rel=1e-6)
    found = maximum_probability(np.ones(3), np.full(3, 0.1), np.array([1, 10, 50]))
    assert found.probability == pytest.approx([0.00367881, 0.0300499, 0.0474184], rel=1e-4)
