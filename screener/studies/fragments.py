"""NASA's standard break-up model: how many fragments, how large, how light and how fast.

Johnson, Krisko, Liou and Anz-Meador, Advances in Space Research 28(9), 2001. A size is the
characteristic length, and a ratio is that of area to mass in m2/kg.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.basics.frames import unit
from screener.basics.table import Array, Table

CATASTROPHIC_J_KG = 40_000

_BRIDGE_M = (0.08, 0.11)  # between the laws for small and for large fragments
_SMALLEST_PLATE_M = 0.00167
_SPEED_SIGMA = 0.4  # of the logarithm


@dataclass(frozen=True)
class _Ramp:
    """Level outside two logarithms of size, and straight between them."""

    log_sizes: tuple[float, float]
    values: tuple[float, float]

    def at(self, log_size: Array) -> Array:
        return np.asarray(np.interp(log_size, self.log_sizes, self.values))


def _level(value: float) -> _Ramp:
    return _Ramp((0, 1), (value, value))


@dataclass(frozen=True)
class _TwoModes:
    """The logarithm of a large fragment's ratio is drawn from one of two normal distributions."""

    first_share: _Ramp
    first_mean: _Ramp
    first_sigma: _Ramp
    second_mean: _Ramp
    second_sigma: _Ramp

    def draw(self, log_size: Array, random: np.random.Generator) -> Array:
        is_first = random.random(len(log_size)) < self.first_share.at(log_size)
        mean = np.where(is_first, self.first_mean.at(log_size), self.second_mean.at(log_size))
        sigma = np.where(is_first, self.first_sigma.at(log_size), self.second_sigma.at(log_size))
        return np.asarray(random.normal(mean, sigma))


_SPACECRAFT = _TwoModes(
    first_share=_Ramp((-1.95, 0.55), (0, 1)),
    first_mean=_Ramp((-1.1, 0), (-0.6, -0.95)),
    first_sigma=_Ramp((-1.3, -0.3), (0.1, 0.3)),
    second_mean=_Ramp((-0.7, -0.1), (-1.2, -2.0)),
    second_sigma=_Ramp((-0.5, -0.3), (0.5, 0.3)),
)
_ROCKET_BODY = _TwoModes(
    first_share=_Ramp((-1.4, 0), (1, 0.5)),
    first_mean=_Ramp((-0.5, 0), (-0.45, -0.9)),
    first_sigma=_level(0.55),
    second_mean=_level(-0.9),
    second_sigma=_Ramp((-1.0, 0.1), (0.28, 0.1)),
)
_SMALL_MEAN = _Ramp((-1.75, -1.25), (-0.3, -1.0))


@dataclass(frozen=True)
class Laws:
    """Of one event. There are `scale` times size to the minus `exponent` fragments above a size."""

    event: str
    scale: float
    exponent: float
    speed_slope: float  # of the mean logarithm of the speed in m/s, on that of the ratio
    speed_intercept: float

    def count_above(self, size_m: float) -> int:
        return round(float(self.scale * size_m**-self.exponent))


EXPLOSION = Laws("explosion", scale=6, exponent=1.6, speed_slope=0.2, speed_intercept=1.85)


def collision(masses_kg: Array, speed_km_s: float) -> Laws:
    energy_j_kg = 0.5 * masses_kg.min() * (1000 * speed_km_s) ** 2 / masses_kg.max()
    if energy_j_kg >= CATASTROPHIC_J_KG:
        event = "catastrophic collision"
        broken_kg = masses_kg.sum()
    else:
        event = "non-catastrophic collision"
        broken_kg = masses_kg.min() * speed_km_s**2
    scale = 0.1 * broken_kg**0.75
    return Laws(event, scale, exponent=1.71, speed_slope=0.9, speed_intercept=2.9)


def size_of_m(mass_kg: Any) -> Array:
    """Of a whole object: a sphere whose density in kg/m3 is 92.937 times its size to the -0.74."""
    return np.asarray((6 * mass_kg / (92.937 * np.pi)) ** (1 / 2.26))


def mass_of_kg(size_m: Any) -> Array:
    return np.asarray(92.937 * np.pi / 6 * size_m**2.26)


def log_ratios(size_m: Array, of_rocket: Array, random: np.random.Generator) -> Array:
    log_size = np.log10(size_m)
    of_spacecraft = _SPACECRAFT.draw(log_size, random)
    large = np.where(of_rocket, _ROCKET_BODY.draw(log_size, random), of_spacecraft)
    small = random.normal(_SMALL_MEAN.at(log_size), 0.2 + 0.1333 * (log_size + 3.5).clip(0))
    is_large = random.random(len(size_m)) < np.interp(size_m, _BRIDGE_M, (0, 1))
    return np.where(is_large, large, small)


def _area_m2(size_m: Array) -> Array:
    is_tiny = size_m < _SMALLEST_PLATE_M
    return np.where(is_tiny, 0.540424 * size_m**2, 0.556945 * size_m**2.0047077)


def draw_fragments(
    laws: Laws, masses_kg: Array, is_rocket: Array, smallest_m: float, seed: int
) -> Table:
    """The largest first, each with the row of its `parent` and its `kick_km_s` (n, 3).

    The parents share the fragments by mass, but none gets one that is larger than itself.
    """
    random = np.random.default_rng(seed)
    count = laws.count_above(smallest_m)
    parent_sizes_m = size_of_m(masses_kg)
    limits = np.array([parent_sizes_m.max(), smallest_m]) ** -laws.exponent
    size_m = np.sort(random.uniform(limits[0], limits[1], count)) ** (-1 / laws.exponent)
    parent = random.choice(len(masses_kg), count, p=masses_kg / masses_kg.sum())
    parent[size_m > parent_sizes_m[parent]] = masses_kg.argmax()

    log_ratio = log_ratios(size_m, is_rocket[parent], random)
    dv_m_s = 10 ** random.normal(laws.speed_slope * log_ratio + laws.speed_intercept, _SPEED_SIGMA)
    direction = unit(random.normal(size=(count, 3)))
    return Table(
        {
            "parent": parent,
            "size_m": size_m,
            "area_to_mass_m2_kg": 10**log_ratio,
            "mass_kg": _area_m2(size_m) / 10**log_ratio,
            "dv_m_s": dv_m_s,
            "kick_km_s": direction * dv_m_s[:, None] / 1000,
        }
    )
