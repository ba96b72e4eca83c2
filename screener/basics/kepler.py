"""Two-body elements and states.

Elements have the names of a catalog's columns; the anomaly is the mean one.
"""

import numpy as np

from screener.basics.frames import MU_KM3_S2, length, rtn_axes
from screener.basics.table import Array

_NEWTON_STEPS = 40
# An open orbit is given the closed one at these limits.
_LEAST_INVERSE_AXIS_PER_KM = 1e-7
_MOST_ECCENTRICITY = 0.9999999


def eccentric_anomaly(mean_rad: float, eccentricity: float) -> float:
    """Solve Kepler's equation, M = E - e sin E, for E in radians."""
    mean_rad = mean_rad % (2 * np.pi)
    anomaly_rad = np.pi  # from here Newton's method always converges
    for _ in range(_NEWTON_STEPS):
        residual = anomaly_rad - eccentricity * np.sin(anomaly_rad) - mean_rad
        slope = 1 - eccentricity * np.cos(anomaly_rad)
        anomaly_rad -= residual / slope
    return anomaly_rad


def state_of(
    axis_km: float,
    eccentricity: float,
    inclination_deg: float,
    node_deg: float,
    perigee_deg: float,
    anomaly_deg: float,
) -> Array:
    """The state (6,) in km and km/s, in the frame of the elements. The anomaly is the mean one."""
    import erfa

    eccentric_rad = eccentric_anomaly(np.radians(anomaly_deg), eccentricity)
    sin = np.sin(eccentric_rad)
    cos = np.cos(eccentric_rad)
    minor_per_major = np.sqrt(1 - eccentricity**2)
    sweep_km_s = np.sqrt(MU_KM3_S2 / axis_km) / (1 - eccentricity * cos)  # axis times dE/dt

    # In the orbit's own axes, with x towards the perigee.
    position_km = [axis_km * (cos - eccentricity), axis_km * minor_per_major * sin, 0]
    velocity_km_s = [-sweep_km_s * sin, sweep_km_s * minor_per_major * cos, 0]

    to_node = erfa.rz(np.radians(node_deg), np.eye(3))
    to_plane = erfa.rx(np.radians(inclination_deg), to_node)
    to_perigee = erfa.rz(np.radians(perigee_deg), to_plane)
    from_orbit_axes = to_perigee.T
    return np.concatenate([from_orbit_axes @ position_km, from_orbit_axes @ velocity_km_s])


def elements_of(states: Array) -> dict[str, Array]:
    """Osculating elements (...) of states (..., 6), as a Catalog's columns.

    An open orbit gets a very large closed one.
    """
    position_km = states[..., :3]
    velocity_km_s = states[..., 3:]
    radius_km = length(position_km)

    # The size, from the energy.
    inverse_axis = 2 / radius_km - length(velocity_km_s) ** 2 / MU_KM3_S2
    inverse_axis = np.maximum(inverse_axis, _LEAST_INVERSE_AXIS_PER_KM)

    # The shape and the place on it, from e cos E and e sin E of the eccentric anomaly E.
    e_cos = 1 - radius_km * inverse_axis
    e_sin = (position_km * velocity_km_s).sum(axis=-1) * np.sqrt(inverse_axis / MU_KM3_S2)
    eccentricity = np.minimum(np.hypot(e_cos, e_sin), _MOST_ECCENTRICITY)
    eccentric_rad = np.arctan2(e_sin, e_cos)
    true_anomaly_rad = np.arctan2(
        np.sqrt(1 - eccentricity**2) * np.sin(eccentric_rad), np.cos(eccentric_rad) - eccentricity
    )

    # The plane, and the angle in it from the node to the object.
    radial, along, normal = np.moveaxis(rtn_axes(states), -2, 0)
    node_rad = np.arctan2(normal[..., 0], -normal[..., 1])
    node_direction = np.stack([np.cos(node_rad), np.sin(node_rad), 0 * node_rad], axis=-1)
    cos_from_node = (node_direction * radial).sum(axis=-1)
    sin_from_node = -(node_direction * along).sum(axis=-1)
    from_node_rad = np.arctan2(sin_from_node, cos_from_node)
    return {
        "mean_motion_rev_day": np.sqrt(MU_KM3_S2 * inverse_axis**3) * 86400 / (2 * np.pi),
        "eccentricity": eccentricity,
        "inclination_deg": np.degrees(np.arccos(normal[..., 2].clip(-1, 1))),
        "node_deg": np.degrees(node_rad) % 360,
        "perigee_deg": np.degrees(from_node_rad - true_anomaly_rad) % 360,
        "anomaly_deg": np.degrees(eccentric_rad - e_sin) % 360,
    }
