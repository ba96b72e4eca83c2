"""The air's density, by the exponential atmosphere (Vallado, table 8-4)."""

import bisect
from typing import NamedTuple

import numpy as np

from screener.basics.table import Array


class _Band(NamedTuple):
    base_km: float
    base_density_kg_m3: float
    scale_height_km: float


_BANDS = (
    _Band(0, 1.225, 7.249),
    _Band(25, 3.899e-2, 6.349),
    _Band(30, 1.774e-2, 6.682),
    _Band(40, 3.972e-3, 7.554),
    _Band(50, 1.057e-3, 8.382),
    _Band(60, 3.206e-4, 7.714),
    _Band(70, 8.770e-5, 6.549),
    _Band(80, 1.905e-5, 5.799),
    _Band(90, 3.396e-6, 5.382),
    _Band(100, 5.297e-7, 5.877),
    _Band(110, 9.661e-8, 7.263),
    _Band(120, 2.438e-8, 9.473),
    _Band(130, 8.484e-9, 12.636),
    _Band(140, 3.845e-9, 16.149),
    _Band(150, 2.070e-9, 22.523),
    _Band(180, 5.464e-10, 29.740),
    _Band(200, 2.789e-10, 37.105),
    _Band(250, 7.248e-11, 45.546),
    _Band(300, 2.418e-11, 53.628),
    _Band(350, 9.518e-12, 53.298),
    _Band(400, 3.725e-12, 58.515),
    _Band(450, 1.585e-12, 60.828),
    _Band(500, 6.967e-13, 63.822),
    _Band(600, 1.454e-13, 71.835),
    _Band(700, 3.614e-14, 88.667),
    _Band(800, 1.170e-14, 124.64),
    _Band(900, 5.245e-15, 181.05),
    _Band(1000, 3.019e-15, 268.00),
)
_BASES_KM = [band.base_km for band in _BANDS]


def density_kg_m3(height_km: Array) -> Array:
    """For heights (k,) close together. All take the first's band, so differences stay smooth."""
    bases_below = bisect.bisect(_BASES_KM, height_km[0])
    band = _BANDS[max(bases_below - 1, 0)]
    above_base_km = np.maximum(height_km, 0) - band.base_km
    return np.asarray(band.base_density_kg_m3 * np.exp(-above_base_km / band.scale_height_km))
