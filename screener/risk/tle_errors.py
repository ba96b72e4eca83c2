"""A default covariance for element sets, by orbit class and age. It ranks events; it is no basis for a manoeuvre."""

import numpy as np

from screener.basics.table import Array
from screener.objects.catalog import Catalog

# Radial, in-track and cross-track sigmas at epoch in metres (Flohrer, Krag and Klinkrad 2008), by eccentricity,
# perigee and inclination. Their empty cells hold their GEO and HEO averages.
_SIGMA_M = np.array(
    [
        [(67, 118, 75), (107, 308, 169), (115, 517, 137)],
        [(191, 256, 203), (71, 228, 95), (91, 428, 114)],
        [(357, 432, 83), (359, 432, 86), (359, 432, 86)],
        [(2252, 4270, 1421), (629, 909, 2057), (494, 814, 1337)],
        [(1748, 3119, 971), (1832, 1878, 1454), (529, 817, 1570)],
        [(402, 418, 83), (4712, 6223, 1208), (824, 1367, 1059)],
    ]
)
IN_TRACK_GROWTH_KM_DAY = 1.5  # Levit and Marshall 2011


def sigma_at_epoch_km(catalog: Catalog) -> Array:
    row = 3 * (catalog.eccentricity > 0.1) + np.digitize(catalog.perigee_km, [800, 25000])
    return np.asarray(_SIGMA_M[row, np.digitize(catalog.inclination_deg, [30, 60])] / 1e3)


def variance_km2(at_epoch_km: Array, age_days: Array) -> Array:
    return np.asarray(
        at_epoch_km**2 + (IN_TRACK_GROWTH_KM_DAY * age_days[..., None]) ** 2 * [0, 1, 0]
    )


def full_covariance(position_km2: Array, rate_rad_s: float) -> Array:
    """A 6 x 6 RTN covariance whose velocity errors keep the object on much the same orbit."""
    follows = np.vstack([np.eye(3), rate_rad_s * np.array([[0, -1, 0], [-1, 0, 0], [0, 0, 0]])])
    own = rate_rad_s**2 * position_km2.diagonal()[[0, 0, 2]] * [1, 0.01, 1]
    return np.asarray(follows @ position_km2 @ follows.T + np.diag([0, 0, 0, *own]))
