"""A default covariance for element sets, by orbit class and age.

It ranks events; it is no basis for a manoeuvre. RTN is radial, in-track and cross-track.
"""

import numpy as np

from screener.basics.table import Array
from screener.objects.catalog import Catalog

# The limits between orbit classes.
_ROUND_ECCENTRICITY = 0.1
_PERIGEE_EDGES_KM = (800, 25000)
_INCLINATION_EDGES_DEG = (30, 60)
# RTN sigmas at epoch (Flohrer, Krag and Klinkrad 2008): a block for round orbits and one for
# eccentric, a row for each perigee class, a column for each inclination class.
# Their empty cells hold their GEO and HEO averages.
_SIGMA_M = np.array(
    [
        [
            [(67, 118, 75), (107, 308, 169), (115, 517, 137)],
            [(191, 256, 203), (71, 228, 95), (91, 428, 114)],
            [(357, 432, 83), (359, 432, 86), (359, 432, 86)],
        ],
        [
            [(2252, 4270, 1421), (629, 909, 2057), (494, 814, 1337)],
            [(1748, 3119, 971), (1832, 1878, 1454), (529, 817, 1570)],
            [(402, 418, 83), (4712, 6223, 1208), (824, 1367, 1059)],
        ],
    ]
)
IN_TRACK_GROWTH_KM_DAY = 1.5  # Levit and Marshall 2011
_IN_TRACK = np.array([0, 1, 0])
_FREE_IN_TRACK_SHARE = 0.01  # of a variance; more would change the orbit's period


def sigma_at_epoch_km(catalog: Catalog) -> Array:
    """RTN sigmas (n, 3) of each element set at its own epoch."""
    shape_class = np.where(catalog.eccentricity > _ROUND_ECCENTRICITY, 1, 0)
    perigee_class = np.digitize(catalog.perigee_km, _PERIGEE_EDGES_KM)
    inclination_class = np.digitize(catalog.inclination_deg, _INCLINATION_EDGES_DEG)
    return np.asarray(_SIGMA_M[shape_class, perigee_class, inclination_class] / 1e3)


def variance_km2(at_epoch_km: Array, age_days: Array) -> Array:
    """RTN variances (..., 3) from sigmas (..., 3) and ages (...). Only the in-track one grows."""
    growth_km = IN_TRACK_GROWTH_KM_DAY * age_days[..., None]
    return np.asarray(at_epoch_km**2 + growth_km**2 * _IN_TRACK)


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
