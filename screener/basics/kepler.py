"""Two-body elements and states. Elements have the names of a catalog's columns; the anomaly is the mean one."""

import numpy as np

from screener.basics.frames import MU_KM3_S2, length, rtn_axes
from screener.basics.table import Array


def eccentric_anomaly(mean_rad: float, eccentricity: float) -> float:
    anomaly, mean_rad = np.pi, mean_rad % (2 * np.pi)  # from here Newton's method always converges
    for _ in range(40):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean_rad) / (
            1 - eccentricity * np.cos(anomaly)
        )
    return anomaly


def state_of(
    axis_km: float,
    eccentricity: float,
    inclination_deg: float,
    node_deg: float,
    perigee_deg: float,
    anomaly_deg: float,
) -> Array:
    import erfa

    anomaly, beta = (
        eccentric_anomaly(np.radians(anomaly_deg), eccentricity),
        np.sqrt(1 - eccentricity**2),
    )
    sin, cos = np.sin(anomaly), np.cos(anomaly)
    speed_km_s = np.sqrt(MU_KM3_S2 / axis_km) / (1 - eccentricity * cos)
    in_plane = [
        [axis_km * (cos - eccentricity), axis_km * beta * sin, 0],
        [-speed_km_s * sin, speed_km_s * beta * cos, 0],
    ]
    node, inclination, perigee = np.radians([node_deg, inclination_deg, perigee_deg])
    return np.ravel(in_plane @ erfa.rz(perigee, erfa.rx(inclination, erfa.rz(node, np.eye(3)))))


def elements_of(states: Array) -> dict[str, Array]:
    """Osculating elements of closed orbits; an open one is given a very large closed one."""
    position, velocity = states[..., :3], states[..., 3:]
    radius_km, (radial, along, normal) = length(position), np.moveaxis(rtn_axes(states), -2, 0)
    per_axis = np.maximum(2 / radius_km - length(velocity) ** 2 / MU_KM3_S2, 1e-7)
    e_cos, e_sin = (
        1 - radius_km * per_axis,
        (position * velocity).sum(axis=-1) * np.sqrt(per_axis / MU_KM3_S2),
    )
    eccentricity, eccentric = (
        np.minimum(np.hypot(e_cos, e_sin), 0.9999999),
        np.arctan2(e_sin, e_cos),
    )
    true = np.arctan2(
        np.sqrt(1 - eccentricity**2) * np.sin(eccentric), np.cos(eccentric) - eccentricity
    )
    node = np.arctan2(normal[..., 0], -normal[..., 1])
    line = np.stack([np.cos(node), np.sin(node), 0 * node], axis=-1)
    latitude = np.arctan2(-(line * along).sum(axis=-1), (line * radial).sum(axis=-1))
    angles = {"node_deg": node, "perigee_deg": latitude - true, "anomaly_deg": eccentric - e_sin}
    return {
        "mean_motion_rev_day": np.sqrt(MU_KM3_S2 * per_axis**3) * 86400 / (2 * np.pi),
        "eccentricity": eccentricity,
        "inclination_deg": np.degrees(np.arccos(normal[..., 2].clip(-1, 1))),
    } | {name: np.degrees(angle) % 360 for name, angle in angles.items()}
