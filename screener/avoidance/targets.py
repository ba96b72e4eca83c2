"""What a burn must achieve, what it may cost, and where in the encounter plane it may aim."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.avoidance.encounter import Encounter
from screener.basics.errors import check_range
from screener.basics.table import Array
from screener.basics.time import HOUR_US
from screener.screening.request import DEFAULT_THRESHOLD_KM

_MOST_LEAD_HOURS = 14 * 24
MOST_DV_M_S = 50
MESSAGE_TARGET_PC = 1e-6  # two orders below the level at which operators burn

_DIRECTIONS = 360
# The distance at which pc falls to its target is sought between these, to 13 parts in a million.
_NEAREST_KM = 1e-3
_FARTHEST_KM = 1e3
_BISECTIONS = 20
# Aim a little past the target, so that the small errors of planning do not leave a burn short.
_MARGIN_FACTOR = 1.003
_MARGIN_KM = 0.002


@dataclass(frozen=True)
class Targets:
    """An event is safe if it misses by at least `miss_km`, with a probability of at most `pc`."""

    miss_km: float = 0.0
    pc: float | None = None

    @classmethod
    def from_options(cls, miss_km: float | None, pc: float | None) -> Self:
        """A user's targets, checked. With neither, the target is the usual screening threshold."""
        if miss_km is None and pc is None:
            return cls(DEFAULT_THRESHOLD_KM)
        if miss_km is not None:
            check_range("target_miss_km", miss_km, 1e-3, 200)
        if pc is not None:
            check_range("target_pc", pc, 1e-30, 0.5)
        return cls(miss_km or 0.0, pc)

    def unsafe(self, miss_km: Array | float, pc: Array | float) -> Array:
        """Which events fall short of either target."""
        too_close = np.asarray(miss_km < self.miss_km)
        if self.pc is None:
            return too_close
        return np.asarray(too_close | (pc > self.pc))


@dataclass(frozen=True)
class Limits:
    """How long before the encounter a burn may be, and how large."""

    min_lead_hours: float
    max_lead_hours: float
    max_dv_m_s: float

    def __post_init__(self) -> None:
        check_range("min_lead_hours", self.min_lead_hours, 0, _MOST_LEAD_HOURS)
        check_range("max_lead_hours", self.max_lead_hours, self.min_lead_hours, _MOST_LEAD_HOURS)
        check_range("max_dv_m_s", self.max_dv_m_s, 1e-6, MOST_DV_M_S)

    def earliest_burn_us(self, tca_us: int, now_us: int) -> int:
        """No burn is in the past, unless the encounter is too and the plan is a study."""
        earliest_us = tca_us - round(self.max_lead_hours * HOUR_US)
        if now_us < tca_us:
            return max(earliest_us, now_us)
        return earliest_us

    def latest_burn_us(self, tca_us: int) -> int:
        return tca_us - round(self.min_lead_hours * HOUR_US)


def _turned_axes() -> Array:
    """The plane's axes (directions, 2, 2), turned by even steps through a full circle."""
    angle = np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS
    cos = np.cos(angle)
    sin = np.sin(angle)
    return np.moveaxis(np.array([[cos, sin], [-sin, cos]]), -1, 0)


def _distances_for_pc_km(encounter: Encounter, target_pc: float, axes: Array) -> Array:
    """The miss (directions,) along the first of each pair of `axes` at which pc meets its target.

    Pc falls as the miss grows, so it is found by bisection, of the logarithm.
    """
    spread = encounter.spread.turned(axes)
    radius_km = np.full(len(axes), encounter.radius_km)
    unsafe_km = np.full(len(axes), _NEAREST_KM)
    safe_km = np.full(len(axes), _FARTHEST_KM)
    for _ in range(_BISECTIONS):
        middle_km = np.sqrt(unsafe_km * safe_km)
        is_safe = spread.probability(middle_km, radius_km) <= target_pc
        unsafe_km = np.where(is_safe, unsafe_km, middle_km)
        safe_km = np.where(is_safe, middle_km, safe_km)
    return safe_km


def aim_points_km(encounter: Encounter, targets: Targets) -> Array:
    """Points (directions, 2) of the encounter plane that ring the region where a miss is unsafe.

    A burn meets the targets if it moves the other object's crossing to any one of them.
    """
    axes = _turned_axes()
    distance_km = np.full(_DIRECTIONS, targets.miss_km)
    if targets.pc is not None:
        distance_km = np.maximum(distance_km, _distances_for_pc_km(encounter, targets.pc, axes))
    with_margin_km = distance_km * _MARGIN_FACTOR + _MARGIN_KM
    directions = axes[:, 0]
    return np.asarray(directions * with_margin_km[:, None])
