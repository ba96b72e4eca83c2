"""Two-body motion in equinoctial elements, in which an orbit's errors stay Gaussian for long.

The symbols are those of Broucke and Cefola (1972). An array of elements (..., 6) holds:
n, the mean motion in rad/s; k and h, the eccentricity vector along the plane's axes f and g;
p and q, which tilt the plane; and the mean longitude in radians, counted from f.
The elements fail for an orbit whose pole points due south.
"""

import numpy as np

from screener.basics.frames import MU_KM3_S2, cross, length, unit
from screener.basics.native import native
from screener.basics.table import Array


def mean_motion_rad_s(elements: Array) -> Array:
    return elements[..., 0]


def inverse_axis_per_km(state: Array) -> float:
    """One over the semi-major axis of a state (6,). It is positive if the orbit is closed."""
    velocity = state[3:]
    return float(2 / length(state[:3]) - velocity @ velocity / MU_KM3_S2)


def _axes_of_plane(p: Array, q: Array) -> tuple[Array, Array]:
    """The unit vectors f and g (..., 3) that span the orbit's plane."""
    scale = 1 / (1 + p * p + q * q)[..., None]
    f = np.stack([1 - p * p + q * q, 2 * p * q, -2 * p], axis=-1)
    g = np.stack([2 * p * q, 1 + p * p - q * q, 2 * q], axis=-1)
    return f * scale, g * scale


def elements_of(state: Array) -> Array:
    """The elements (6,) of an inertial state (6,) on a closed orbit."""
    position = state[:3]
    velocity = state[3:]
    momentum = cross(position, velocity)
    pole = unit(momentum)
    p = pole[0] / (1 + pole[2])
    q = -pole[1] / (1 + pole[2])
    f, g = _axes_of_plane(p, q)

    eccentricity_vector = cross(velocity, momentum) / MU_KM3_S2 - unit(position)
    k = eccentricity_vector @ f
    h = eccentricity_vector @ g

    # The place in the plane, in semi-major axes, gives the eccentric longitude's sine and cosine.
    per_axis = inverse_axis_per_km(state)
    x = position @ f * per_axis
    y = position @ g * per_axis
    minor_over_major = np.sqrt(1 - h * h - k * k)
    beta = 1 / (1 + minor_over_major)
    sin = h + ((1 - h * h * beta) * y - h * k * beta * x) / minor_over_major
    cos = k + ((1 - k * k * beta) * x - h * k * beta * y) / minor_over_major
    mean_longitude = np.arctan2(sin, cos) + h * cos - k * sin  # Kepler's equation
    n = np.sqrt(MU_KM3_S2 * per_axis**3)
    return np.array([n, k, h, p, q, mean_longitude])


def states_and_jacobians(elements: Array, time_s: Array) -> tuple[Array, Array]:
    """Inertial states (n, 6) at times (n,), and their derivatives (n, 6, 6) by the elements."""
    both = native().equinoctial_states(elements, time_s, MU_KM3_S2)
    return both[..., 0], both[..., 1:]
