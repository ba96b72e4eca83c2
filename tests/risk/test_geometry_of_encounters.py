"""The compiled geometry and integrals, against NumPy's and SciPy's general methods."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.stats import multivariate_normal

from screener.basics.frames import rtn_axes
from screener.risk.plane import (
    combined_in_plane,
    disc_probability,
    ellipse_of,
    plane_axes,
    rtn_to_plane,
)


def test_the_plane_is_across_the_velocity_and_begins_along_the_miss():
    relative = np.random.default_rng(1).normal(size=(50, 6))
    relative[0, :3] = 0  # a direct hit
    relative[1, 3:] = 0  # at rest
    relative[2] = 0
    axes = plane_axes(relative)
    assert axes @ axes.mT == pytest.approx(np.tile(np.eye(2), (50, 1, 1)))
    assert axes @ relative[:, 3:, None] == pytest.approx(0)
    along_km, aside_km = (axes @ relative[:, :3, None])[..., 0].T
    assert (along_km[3:] > 0).all()
    assert aside_km == pytest.approx(0)


def test_variances_are_carried_to_the_plane_and_added():
    random = np.random.default_rng(2)
    states = random.normal(size=(20, 2, 6))
    variances = random.uniform(size=(20, 2, 3))
    inertial = np.einsum("nsia,nsi,nsib->nab", rtn_axes(states), variances, rtn_axes(states))
    axes = plane_axes(states[:, 1] - states[:, 0])
    found = combined_in_plane(rtn_to_plane(states), variances)
    assert found == pytest.approx(axes @ inertial @ axes.mT)


@pytest.mark.parametrize("radius_km", [0.01, 0.2, 1.5])  # flat, smooth and steep
@pytest.mark.parametrize(
    "covariance_km2",
    [[[4, 1], [1, 1]], [[1, -1], [-1, 4]], [[1, 0], [0, 9]], [[9, 0], [0, 1]], [[2, 0], [0, 2]]],
)
def test_the_probability_is_the_integral_of_a_tilted_gaussian(covariance_km2, radius_km):
    density = multivariate_normal([1.2, 0], covariance_km2).pdf

    def per_ring(ring_km, angle):
        return ring_km * density([ring_km * np.cos(angle), ring_km * np.sin(angle)])

    wanted, _ = dblquad(per_ring, 0, 2 * np.pi, 0, radius_km, epsrel=1e-7)
    ellipse = ellipse_of(np.array([covariance_km2], float), np.array([1.2]))
    assert disc_probability(ellipse, np.array([radius_km])) == pytest.approx(wanted, rel=1e-6)


def test_columns_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="differ in length"):
        ellipse_of(np.tile(np.eye(2), (3, 1, 1)), np.ones(2))
