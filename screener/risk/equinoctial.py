"""Two-body motion in equinoctial elements, in which an orbit's errors stay Gaussian for long.

The symbols are those of Broucke and Cefola (1972). An array of elements (..., 6) holds:
n, the mean motion in rad/s; k and h, the eccentricity vector along the plane's axes f and g;
p and q, which tilt the plane; and the mean longitude in radians, counted from f.
The elements fail for an orbit whose pole points due south.
"""

import numpy as np

from screener.basics.frames import MU_KM3_S2, length, unit
from screener.basics.table import Array

_DANBY_START = 0.85  # Newton's method converges from this many eccentricities towards apogee
_MOST_NEWTON_STEPS = 30
_SOLVED_RAD = 1e-9
_COMPLEX_STEP = 1e-30
_PER_COMPLEX_STEP = 1e30


def mean_motion_rad_s(elements: Array) -> Array:
    return elements[..., 0]


def eccentricity(elements: Array) -> Array:
    return np.asarray(np.hypot(elements[..., 1], elements[..., 2]))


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
    momentum = np.cross(position, velocity)
    pole = unit(momentum)
    p = pole[0] / (1 + pole[2])
    q = -pole[1] / (1 + pole[2])
    f, g = _axes_of_plane(p, q)

    eccentricity_vector = np.cross(velocity, momentum) / MU_KM3_S2 - unit(position)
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


def _eccentric_longitude(mean_longitude: Array, k: Array, h: Array) -> Array:
    """Solves Kepler's equation by Newton's method. The arguments may be complex."""
    perigee_longitude = np.arctan2(h.real, k.real)
    towards_apogee = np.sign(np.sin(mean_longitude.real - perigee_longitude))
    longitude = mean_longitude + _DANBY_START * np.hypot(h.real, k.real) * towards_apogee
    for _ in range(_MOST_NEWTON_STEPS):
        sin = np.sin(longitude)
        cos = np.cos(longitude)
        step = (longitude + h * cos - k * sin - mean_longitude) / (1 - h * sin - k * cos)
        longitude = longitude - step
        if not (np.abs(step) > _SOLVED_RAD).any():
            break
    return np.asarray(longitude)


def _states_after(elements: Array, time_s: Array) -> Array:
    """Inertial states (..., 6) at times (...) from the epoch. The elements may be complex."""
    n, k, h, p, q, mean_longitude = np.moveaxis(elements, -1, 0)
    longitude = _eccentric_longitude(mean_longitude + n * time_s, k, h)
    sin = np.sin(longitude)
    cos = np.cos(longitude)
    axis_km = (MU_KM3_S2 / n**2) ** (1 / 3)
    speed_scale_km_s = n * axis_km / (1 - h * sin - k * cos)

    # This symmetric matrix squeezes a circle into the orbit's ellipse.
    beta = 1 / (1 + np.sqrt(1 - h * h - k * k))
    squeeze_ff = 1 - h * h * beta
    squeeze_gg = 1 - k * k * beta
    squeeze_fg = h * k * beta
    x_km = axis_km * (squeeze_ff * cos + squeeze_fg * sin - k)
    y_km = axis_km * (squeeze_gg * sin + squeeze_fg * cos - h)
    x_km_s = speed_scale_km_s * (squeeze_fg * cos - squeeze_ff * sin)
    y_km_s = speed_scale_km_s * (squeeze_gg * cos - squeeze_fg * sin)

    f, g = _axes_of_plane(p, q)
    position = x_km[..., None] * f + y_km[..., None] * g
    velocity = x_km_s[..., None] * f + y_km_s[..., None] * g
    return np.concatenate([position, velocity], axis=-1)


def states_and_jacobians(elements: Array, time_s: Array) -> tuple[Array, Array]:
    """States (..., 6) at times (...), and their derivatives (..., 6, 6) by the elements.

    A tiny imaginary step in one element leaves the derivative in the state's imaginary part,
    with no difference of near numbers to spoil it.
    """
    stepped_elements = elements[..., None, :] + 1j * _COMPLEX_STEP * np.eye(6)
    stepped_states = _states_after(stepped_elements, time_s[..., None])
    states = stepped_states[..., 0, :].real
    jacobians = stepped_states.imag.mT * _PER_COMPLEX_STEP
    return states, jacobians
