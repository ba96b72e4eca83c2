"""The close approach that a plan sets out to avoid."""

from dataclasses import dataclass

import numpy as np

from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import MINUTE_US, SECOND_US
from screener.risk.plane import plane_axes
from screener.risk.tails import Spread
from screener.screening.window import Window

# Two events with one object, closer in time than this, are the same pass. An orbit is far longer.
SAME_PASS_US = 5 * MINUTE_US


def quarter_orbit_us(state: Array) -> int:
    """Half-way to the next place where two orbits can meet, at the rate of a state (6,)."""
    return round(float(np.pi / 2 * length(state[:3]) / length(state[3:])) * SECOND_US)


@dataclass(frozen=True, kw_only=True)
class Encounter:
    """Two objects at their closest. "Own" is the one that burns; states are (6,), km and km/s."""

    tca_us: int
    other_norad: int
    own_state_teme: Array
    other_state_teme: Array
    miss_km: float
    pc: float
    radius_km: float  # of the two bodies together
    spread: Spread  # the errors of both objects together, along `plane`
    is_slow: bool = False  # if so, the pass is not straight, and `plane` says little

    def span_within(self, window: Window) -> Window:
        """The part of a window in which a burned path may have this pass, and no other."""
        half_us = quarter_orbit_us(self.own_state_teme)
        start_us = max(self.tca_us - half_us, window.start_us)
        return Window(start_us, min(self.tca_us + half_us, window.end_us))

    @property
    def relative_state_teme(self) -> Array:
        """The other object as seen from our own."""
        return np.asarray(self.other_state_teme - self.own_state_teme)

    @property
    def plane(self) -> Array:
        """The encounter plane's axes (2, 3), normal to the relative velocity.

        The first points along the miss, toward the other object.
        """
        return np.asarray(plane_axes(self.relative_state_teme[None])[0])

    @property
    def miss_in_plane_km(self) -> Array:
        """Where (2,) the other object crosses the plane, with our own at the origin."""
        return np.asarray(self.plane @ self.relative_state_teme[:3])
