"""The axes that travel with an orbit, in which files give covariances."""

import re

import numpy as np

from screener.basics.frames import MU_KM3_S2, both_halves, length
from screener.basics.table import Array

# Each row is one axis, in radial, in-track and cross-track terms. For the second group that holds
# on a circle: their axes follow the velocity, and so tilt as the orbit climbs.
_BY_POSITION = {
    "rtn": [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "lvlh": [(0, 1, 0), (0, 0, -1), (-1, 0, 0)],
}
_BY_VELOCITY = {
    "tnw": [(0, 1, 0), (-1, 0, 0), (0, 0, 1)],
    "ntw": [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "vnc": [(0, 1, 0), (0, 0, 1), (1, 0, 0)],
}
_ALIASES = {"rsw": "rtn", "qsw": "rtn", "ric": "rtn", "uvw": "rtn"}
_ENDING = re.compile(r"_(inertial|rotating)$")


def _axes_name(frame: str) -> str:
    name = _ENDING.sub("", frame.strip().lower())
    return _ALIASES.get(name, name)


def _is_rotating(frame: str) -> bool:
    """Whether velocities are seen from the turning axes. A bare name means that they are not."""
    return frame.strip().lower().endswith("_rotating")


def is_orbital(frame: str) -> bool:
    return _axes_name(frame) in _BY_POSITION | _BY_VELOCITY


def is_rtn(frame: str) -> bool:
    return _axes_name(frame) == "rtn" and not _is_rotating(frame)


def to_rtn(frame: str, states: Array) -> Array:
    """Matrices (n, 6, 6) from an orbital frame to RTN, at inertial states (n, 6)."""
    import erfa

    name = _axes_name(frame)
    radius_km = length(states[:, :3])
    momentum_km2_s = length(np.cross(states[:, :3], states[:, 3:]))
    if name in _BY_POSITION:
        axes = np.broadcast_to(np.array(_BY_POSITION[name], float), (len(states), 3, 3))
        rate_rad_s = momentum_km2_s / radius_km**2
    else:
        climb_rad = np.arctan2((states[:, :3] * states[:, 3:]).sum(axis=1), momentum_km2_s)
        axes = np.array(_BY_VELOCITY[name]) @ erfa.rz(-climb_rad, np.eye(3))
        rate_rad_s = MU_KM3_S2 * momentum_km2_s / (radius_km**3 * length(states[:, 3:]) ** 2)

    matrices = both_halves(axes.mT)
    if _is_rotating(frame):  # all of them turn about the cross-track axis
        matrices[:, 3] -= rate_rad_s[:, None] * matrices[:, 1]
        matrices[:, 4] += rate_rad_s[:, None] * matrices[:, 0]
    return matrices
