"""Gravity, partials and process noise, against answers found another way."""

import numpy as np
import pytest
from scipy.special import lpmv
from simulated_tracking import EPOCH
from support import cli

from screener.basics import kepler
from screener.basics.time import to_us
from screener.orbits import forces
from screener.orbits.cowell import RoughModel
from screener.orbits.flight import Belief, Noise, carry_forward, integrate
from screener.orbits.gravity import built_in_gravity
from screener.orbits.models import choose_physics, gravity_from

ICGEM = "earth_gravity_constant 3.986004418D14\nradius 6378137\nend_of_head\ngfc 0 0 1 0\n"


def test_a_point_mass_gives_the_two_body_orbit(tmp_path):
    field = tmp_path / "f.gfc"
    field.write_text(ICGEM)
    start = [1131.340, -2282.343, 6672.423, -5.64305, 4.30333, 2.42879]
    done = cli(
        "propagate",
        "--state",
        ",".join(map(str, start)),
        "--epoch",
        EPOCH,
        "--hours",
        40 / 60,
        "--gravity",
        field,
    )
    # Vallado's example 2-4 has no Sun and no Moon, which move it by metres.
    assert [float(done.rows[-1][f"{axis}_km"]) for axis in "xyz"] == pytest.approx(
        [-4219.7527, 4363.0292, -3958.7666], abs=0.01
    )


def test_a_harmonic_pulls_along_the_slope_of_its_potential(tmp_path):
    field = tmp_path / "f.gfc"
    field.write_text(ICGEM + "gfc 7 3 2e-3 -1e-3\n")

    def potential(p):
        r, longitude = np.linalg.norm(p), np.arctan2(p[1], p[0])
        harmonic = (
            -lpmv(3, 7, p[2] / r)
            * np.sqrt(30 * 24 / 3628800)
            * (2e-3 * np.cos(3 * longitude) - 1e-3 * np.sin(3 * longitude))
        )
        return 398600.4418 / r * (1 + (6378.137 / r) ** 7 * harmonic)

    point = np.array([3000.0, -4000, 5000])
    slope = [
        (potential(point + step) - potential(point - step)) / 0.02 for step in 0.01 * np.eye(3)
    ]
    assert gravity_from(field).acceleration_km_s2(point[None])[0] == pytest.approx(slope, rel=1e-8)


@pytest.mark.parametrize("name", ["rough", "precise"])
def test_partials_agree_with_finite_differences(name):
    model = choose_physics(name).over(to_us(EPOCH), 0, 3000)
    start = np.concatenate([kepler.state_of(6750, 0.01, 50, 10, 20, 30), [0.02, 0.02], np.zeros(7)])
    _, (partials,) = integrate(model, start, 0, np.array([3000.0]))
    for k, step in enumerate(
        [0.1] * 3 + [1e-4] * 3 + [0.01, 1] + [1e-8] * 3 + [1e-11] * 3 + [1e-8]
    ):
        nudge = step * np.eye(forces.SIZE)[k]
        (more,), _ = integrate(model, start + nudge, 0, np.array([3000.0]))
        (less,), _ = integrate(model, start - nudge, 0, np.array([3000.0]))
        error = np.linalg.norm((more - less) / (2 * step) - partials[:, k])
        tolerance = 1e-2 if k == forces.RADIATION else 1e-4  # the penumbra is brief
        if name == "precise":  # its partials are sums over samples
            tolerance = 3e-2 if k == forces.RADIATION else 1e-2
        assert error < tolerance * np.linalg.norm(partials[:, k])


def test_process_noise_grows_as_the_cube_of_time():
    model = RoughModel(built_in_gravity(), to_us(EPOCH), 0, 600)
    parameters = np.concatenate([kepler.state_of(42164, 0, 1, 0, 0, 0), np.zeros(9)])
    certain = Belief(0, parameters, np.zeros((forces.SIZE, forces.SIZE)))
    _, (covariance,) = carry_forward(model, certain, np.array([600.0]), Noise.white(1e-12))
    wanted = [1e-12 * 600**3 / 3] * 3 + [1e-12 * 600] * 3
    assert covariance.diagonal()[:6] == pytest.approx(wanted, rel=0.01, abs=0)
