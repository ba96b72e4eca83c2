"""Any state, such as an OPM's, flown into an ephemeris by the best force model installed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.basics.errors import InputError, check_range
from screener.basics.time import SECOND_US, TimeLike, to_us
from screener.objects.ephemeris import Ephemeris
from screener.orbits.burns import Burn
from screener.orbits.orbit import Orbit

TYPICAL_M2_KG = 0.02

_STEP_S = 60
_FEWEST_SAMPLES = 8
_LIGHTEST_KG = 1e-6
_HEAVIEST_KG = 1e7


@dataclass(frozen=True)
class Craft:
    """What drag and sunlight act on. Where a mass or an area is not known, a typical one serves."""

    mass_kg: float | None = None
    drag_area_m2: float | None = None
    drag_coefficient: float = 2.2
    radiation_area_m2: float | None = None
    radiation_coefficient: float = 1.3

    def _ratio_m2_kg(self, coefficient: float, area_m2: float | None) -> float:
        if self.mass_kg is None or area_m2 is None:
            return TYPICAL_M2_KG
        check_range("the mass in kg", self.mass_kg, _LIGHTEST_KG, _HEAVIEST_KG)
        if coefficient < 0 or area_m2 < 0:
            raise InputError("an area or a coefficient is negative; give zero or more")
        return coefficient * area_m2 / self.mass_kg

    @property
    def drag_m2_kg(self) -> float:
        return self._ratio_m2_kg(self.drag_coefficient, self.drag_area_m2)

    @property
    def radiation_m2_kg(self) -> float:
        return self._ratio_m2_kg(self.radiation_coefficient, self.radiation_area_m2)


def ephemeris_of_state(
    epoch: TimeLike,
    state: Any,
    begin: TimeLike,
    end: TimeLike,
    *,
    frame: str = "teme",
    covariance: Any = None,
    craft: Craft | None = None,
    burns: Sequence[Burn] = (),
    norad: int | None = None,
    name: str = "",
) -> Ephemeris:
    """The path from `begin` to `end`, on either side of the epoch, with a segment for each burn.

    `state` (6,) and `covariance` (6, 6) are in km and km/s in `frame`. A covariance grows by the
    doubt of the forces too, and of any burn with a sigma.
    `source` of the result names the model.
    Raises ReentryError if the path reaches the ground.
    """
    craft = craft or Craft()
    orbit = Orbit(
        epoch,
        state,
        frame=frame,
        covariance=covariance,
        drag_m2_kg=craft.drag_m2_kg,
        radiation_m2_kg=craft.radiation_m2_kg,
        norad=norad,
        name=name,
        burns=burns,
        process_noise=covariance is not None,
    )
    begin_us = to_us(begin)
    span_us = to_us(end) - begin_us
    if span_us <= 0:
        raise InputError("the path must end after it begins")
    count = span_us // (_STEP_S * SECOND_US) + _FEWEST_SAMPLES
    times_us = begin_us + np.linspace(0, span_us, count).round().astype(np.int64)
    ephemeris = orbit.ephemeris(times_us.astype("M8[us]"))
    ephemeris.source = f"a state flown by the force model {orbit.model}"
    return ephemeris
