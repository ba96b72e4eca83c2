"""What `pc` adds to an element set's measured errors. RTN is radial, in-track and cross-track."""

import numpy as np

from screener.basics.table import Array

# Errors are measured against later sets, which are themselves this far from precise orbits.
FRESH_SET_SIGMA_KM = np.array([0.25, 0.8, 0.3])
_FREE_IN_TRACK_SHARE = 0.01  # of a variance; more would change the orbit's period


def full_covariance(position_km2: Array, rate_rad_s: float) -> Array:
    """An RTN covariance (6, 6) of position and velocity, from one (3, 3) of position alone.

    The velocity errors keep the object on much the same orbit, whose angular rate is given:
    an object that is ahead heads further down, and one that is higher moves more slowly.
    """
    velocity_per_position = rate_rad_s * np.array([[0, -1, 0], [-1, 0, 0], [0, 0, 0]])
    state_per_position = np.vstack([np.eye(3), velocity_per_position])
    tied = state_per_position @ position_km2 @ state_per_position.T

    # An error that swings once an orbit also has a velocity that its position does not tell.
    radial_km2_s2, _, cross_track_km2_s2 = rate_rad_s**2 * position_km2.diagonal()
    in_track_km2_s2 = radial_km2_s2 * _FREE_IN_TRACK_SHARE
    free = np.diag([0, 0, 0, radial_km2_s2, in_track_km2_s2, cross_track_km2_s2])
    return np.asarray(tied + free)
