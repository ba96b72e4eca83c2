"""The classical initial orbits of Vallado's chapter 7, and a quick way to carry them in time.

Lengths are in km and times in seconds, in any inertial frame whose z is about the Earth's pole.
"""

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, dot, length, unit
from screener.basics.table import Array

J2 = 1.08263e-3

_ROOT_MU = np.sqrt(MU_KM3_S2)
_SERIES_BELOW = 1e-3  # of psi, where the closed forms lose their digits
_KEPLER_STEPS = 30
_KEPLER_TOLERANCE = 1e-10  # a share of the universal anomaly
_BISECTIONS = 45
_POINTS_PER_REVOLUTION = 24
_HYPERBOLIC_SWEEPS_RAD = np.array([-6.0, -2.0, -0.5])
# Gibbs needs the positions well apart, and Herrick's series needs them close.
_HERRICK_BELOW_RAD = np.radians(5)


def _stumpff(psi: Array) -> tuple[Array, Array]:
    """The functions c2 and c3. On an ellipse, psi is the square of the eccentric anomaly swept."""
    is_small = np.abs(psi) < _SERIES_BELOW
    safe = np.where(is_small, 1.0, psi)
    root = np.sqrt(np.abs(safe))
    cos = np.cos(root)
    sin = np.sin(root)
    is_open = safe < 0
    cos[is_open] = np.cosh(root[is_open])
    sin[is_open] = np.sinh(root[is_open])
    c2 = np.where(is_small, 1 / 2 - psi / 24 + psi * psi / 720, (1 - cos) / safe)
    c3 = np.where(is_small, 1 / 6 - psi / 120 + psi * psi / 5040, (root - sin) / (safe * root))
    return c2, c3


def seconds_per_radian(radius_km: Array) -> Array:
    """Of a circular orbit."""
    return np.asarray(np.sqrt(radius_km**3 / MU_KM3_S2))


def inverse_axis_per_km(states: Array) -> Array:
    return np.asarray(2 / length(states[..., :3]) - length(states[..., 3:]) ** 2 / MU_KM3_S2)


def semi_latus_km(states: Array) -> Array:
    return np.asarray(length(np.cross(states[..., :3], states[..., 3:])) ** 2 / MU_KM3_S2)


def perigee_radius_km(states: Array) -> Array:
    latus_km = semi_latus_km(states)
    eccentricity = np.sqrt((1 - latus_km * inverse_axis_per_km(states)).clip(min=0))
    return np.asarray(latus_km / (1 + eccentricity))


def two_body(states: Array, after_s: Array) -> Array:
    """States (m, n, 6) from states (m, 6), after times (n,) or (m, n). Any conic will do."""
    position = states[:, None, :3]
    velocity = states[:, None, 3:]
    radius = length(position)
    alpha = inverse_axis_per_km(states)[:, None]
    climb = dot(position, velocity) / _ROOT_MU
    goal = _ROOT_MU * after_s

    # Laguerre's iteration on the universal anomaly converges from a rough start.
    most_chi = abs(goal) / radius
    chi = np.where(alpha > 0, goal * alpha, np.cbrt(goal).clip(-most_chi, most_chi))
    for _ in range(_KEPLER_STEPS):
        psi = alpha * chi * chi
        c2, c3 = _stumpff(psi)
        u2 = chi * chi * c2
        u1 = chi * (1 - psi * c3)
        u0 = 1 - psi * c2
        excess = radius * u1 + climb * u2 + chi * chi * chi * c3 - goal
        new_radius = radius * u0 + climb * u1 + u2
        bend = climb * u0 + (1 - alpha * radius) * u1
        step = 5 * excess / (new_radius + np.sqrt(abs(16 * new_radius**2 - 20 * excess * bend)))
        if not (np.abs(step) > _KEPLER_TOLERANCE * (1 + np.abs(chi))).any():
            break
        chi = chi - step

    f = 1 - u2 / radius
    g = (radius * u1 + climb * u2) / _ROOT_MU
    f_rate = -_ROOT_MU * u1 / (radius * new_radius)
    g_rate = 1 - u2 / new_radius
    new_position = f[..., None] * position + g[..., None] * velocity
    new_velocity = f_rate[..., None] * position + g_rate[..., None] * velocity
    return np.concatenate([new_position, new_velocity], axis=-1)


def _turned(states: Array, axis: Array, angle_rad: Array) -> Array:
    """States (m, n, 6) turned about axes (m, 3) by angles (m, n)."""
    vectors = states.reshape(*angle_rad.shape, 2, 3)
    axis = axis[:, None, None]
    along = dot(vectors, axis)[..., None] * axis
    angle_rad = angle_rad[..., None, None]
    across = np.cos(angle_rad) * (vectors - along) + np.sin(angle_rad) * np.cross(axis, vectors)
    return np.asarray((along + across).reshape(states.shape))


def coast(states: Array, after_s: Array) -> Array:
    """As `two_body`, with the steady drifts of J2. In low orbit it stays within some 20 km."""
    radius_km = length(states[:, :3])
    pole = unit(np.cross(states[:, :3], states[:, 3:]))
    cos_i = pole[:, 2]
    alpha = inverse_axis_per_km(states)
    latus_km = semi_latus_km(states)
    # The averages mean nothing for a path that escapes or runs deep through the Earth.
    drifts = (alpha > 0) & (latus_km > EARTH_RADIUS_KM / 2)
    alpha = np.where(drifts, alpha, 1 / radius_km)
    j2_km2 = np.where(drifts, J2 * EARTH_RADIUS_KM**2, 0)

    # To first order, the mean anomaly runs at Kepler's rate for the energy, J2's part included.
    sin_latitude = states[:, 2] / radius_km
    by_potential = j2_km2 * (1 - 3 * sin_latitude**2) / radius_km**3
    pace = (1 + by_potential / alpha) ** 1.5
    rate_rad_s = 0.75 * j2_km2 / latus_km**2 * _ROOT_MU * alpha**1.5

    moved = two_body(states, pace[:, None] * after_s)
    moved = _turned(moved, pole, (rate_rad_s * (5 * cos_i**2 - 1))[:, None] * after_s)
    north = np.broadcast_to([0.0, 0.0, 1.0], pole.shape)
    return _turned(moved, north, (-2 * rate_rad_s * cos_i)[:, None] * after_s)


def gibbs(positions_km: Array) -> Array:
    """The velocity at the second of three positions (3, 3), from the conic through them."""
    following = np.roll(positions_km, -1, axis=0)
    preceding = np.roll(positions_km, 1, axis=0)
    radii_km = length(positions_km)
    opposite_areas = np.cross(following, preceding)
    n = radii_km @ opposite_areas
    d = opposite_areas.sum(axis=0)
    s = (length(following) - length(preceding)) @ positions_km
    return np.asarray(np.sqrt(MU_KM3_S2 / (n @ d)) * (np.cross(d, unit(positions_km[1])) + s))


def herrick_gibbs(times_s: Array, positions_km: Array) -> Array:
    """The velocity at the second of three close positions (3, 3), from a series in time."""
    before_s, after_s = np.diff(times_s)
    whole_s = before_s + after_s
    spans_s = np.array([-after_s, after_s - before_s, before_s])
    products_s2 = np.array([before_s * whole_s, before_s * after_s, after_s * whole_s])
    weights = spans_s * (1 / products_s2 + MU_KM3_S2 / (12 * length(positions_km) ** 3))
    return np.asarray(weights @ positions_km)


def middle_state(times_s: Array, positions_km: Array) -> Array:
    """The state (6,) at the second of three positions in one revolution."""
    are_close = unit(positions_km[0]) @ unit(positions_km[2]) > np.cos(2 * _HERRICK_BELOW_RAD)
    velocity_km_s = herrick_gibbs(times_s, positions_km) if are_close else gibbs(positions_km)
    return np.concatenate([positions_km[1], velocity_km_s])


def _transfer(sweep_rad: Array, radii_km: Array, chord_term: Array) -> tuple[Array, Array]:
    """The time of flight that sweeps some eccentric anomaly, and Vallado's y.

    `radii_km` is the sum of the two, and `chord_term` is his A. A negative sweep is hyperbolic.
    """
    psi = sweep_rad * np.abs(sweep_rad)
    c2, c3 = _stumpff(psi)
    y = (radii_km + chord_term * (psi * c3 - 1) / np.sqrt(c2)).clip(min=0)
    return ((y / c2) ** 1.5 * c3 + chord_term * np.sqrt(y)) / _ROOT_MU, y


def lambert(from_km: Array, to_km: Array, flight_s: float, most_revolutions: int = 0) -> Array:
    """The states (k, 6) that leave positions (m, 3) and reach others after a time.

    It gives every solution, the short ways round first. Opposite positions have none.
    """
    products_km2 = length(from_km) * length(to_km)
    short_way = np.sqrt((products_km2 + dot(from_km, to_km)).clip(min=0))
    chord_term = np.concatenate([short_way, -short_way])
    from_km = np.tile(from_km, (2, 1))
    to_km = np.tile(to_km, (2, 1))
    radii_km = length(from_km) + length(to_km)

    # The time runs off to infinity at each whole revolution, so the points crowd towards those.
    within_turn = (1 - np.cos(np.linspace(0.02, np.pi - 0.02, _POINTS_PER_REVOLUTION))) / 2
    turns = np.arange(most_revolutions + 1)[:, None] + within_turn
    sweeps_rad = np.concatenate([_HYPERBOLIC_SWEEPS_RAD, 2 * np.pi * turns.ravel()])
    is_late = _transfer(sweeps_rad, radii_km[:, None], chord_term[:, None])[0] > flight_s
    rows, columns = np.nonzero(is_late[:, :-1] != is_late[:, 1:])

    late_rad = sweeps_rad[np.where(is_late[rows, columns], columns, columns + 1)]
    early_rad = sweeps_rad[np.where(is_late[rows, columns], columns + 1, columns)]
    for _ in range(_BISECTIONS):
        middle_rad = (late_rad + early_rad) / 2
        time_s, y = _transfer(middle_rad, radii_km[rows], chord_term[rows])
        late_rad = np.where(time_s > flight_s, middle_rad, late_rad)
        early_rad = np.where(time_s > flight_s, early_rad, middle_rad)

    f = 1 - y / length(from_km[rows])
    g = chord_term[rows] * np.sqrt(y / MU_KM3_S2)
    velocity_km_s = (to_km[rows] - f[:, None] * from_km[rows]) / g[:, None]
    return np.hstack([from_km[rows], velocity_km_s])


def gauss(times_s: Array, sites_km: Array, directions: Array) -> list[Array]:
    """The positions (3, 3) on three lines of sight, for each root of Gauss's polynomial.

    The series behind it is good for some tens of degrees of orbit.
    """
    before_s, after_s = np.diff(times_s)
    whole_s = before_s + after_s
    # The middle position is a blend of the outer two: by these, plus mu / r^3 times the next.
    blend = np.array([after_s / whole_s, -1, before_s / whole_s])
    outer_s = np.array([after_s, whole_s, before_s])
    blend_by_gravity = blend * (whole_s**2 - outer_s**2) / 6

    sites_along_lines = np.linalg.pinv(directions.T) @ sites_km.T
    straight_km = sites_along_lines[1] @ blend  # the middle range without gravity
    bent = MU_KM3_S2 * sites_along_lines[1] @ blend_by_gravity
    site_along_km = directions[1] @ sites_km[1]
    polynomial = np.zeros(9)
    polynomial[0] = 1
    polynomial[2] = -(straight_km**2 + 2 * site_along_km * straight_km + sites_km[1] @ sites_km[1])
    polynomial[5] = -2 * bent * (site_along_km + straight_km)
    polynomial[8] = -(bent**2)

    roots = np.roots(polynomial)
    found = []
    for radius_km in roots[np.isreal(roots) & (roots.real > EARTH_RADIUS_KM)].real:
        weights = blend + MU_KM3_S2 / radius_km**3 * blend_by_gravity
        ranges_km = -(sites_along_lines @ weights) / weights
        if (ranges_km > 0).all():
            found.append(sites_km + ranges_km[:, None] * directions)
    return found
