"""`screener.Orbit`: a state and its covariance, propagated numerically."""

from typing import Any, Self

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.kepler import state_of
from screener.basics.table import Array
from screener.basics.time import SECOND_US, TimeLike, to_us, to_us_array
from screener.formats.text.documents import PathLike
from screener.formats.tracking.gravity import read_icgem
from screener.objects.ephemeris import Ephemeris
from screener.orbits.cowell import carry_forward
from screener.orbits.forces import DRAG, RADIATION, SIZE, Forces
from screener.orbits.gravity import Gravity, built_in_gravity


def gravity_from(path: PathLike | None) -> Gravity:
    return built_in_gravity() if path is None else Gravity(*read_icgem(path))


class Orbit:
    """A state (km, km/s) at an epoch, with an optional 6 x 6 covariance in the same frame.

    `drag_m2_kg` and `radiation_m2_kg` are each a coefficient times area over mass. `gravity` is an ICGEM file.
    """

    def __init__(
        self,
        epoch: TimeLike,
        state: Any,
        *,
        frame: str = "teme",
        covariance: Any = None,
        drag_m2_kg: float = 0.0,
        radiation_m2_kg: float = 0.0,
        gravity: PathLike | None = None,
        norad: int | None = None,
        name: str = "",
    ) -> None:
        state, self._epoch_us = np.asarray(state, float), to_us(epoch)
        if state.shape != (6,) or not (
            6356 < frames.length(state[:3]) < 2e6 and frames.length(state[3:]) < 20
        ):
            raise InputError(
                "the state is not in Earth orbit; give x, y, z in km and vx, vy, vz in km/s"
            )
        if covariance is not None and np.shape(covariance) != (6, 6):
            raise InputError(f"covariance has the shape {np.shape(covariance)}; give (6, 6)")
        check_range("drag_m2_kg", drag_m2_kg, -100, 100)
        check_range("radiation_m2_kg", radiation_m2_kg, -100, 100)
        to_gcrf = frames.transform(self._epoch_us, frames.frame_named(frame), "gcrf")
        self._parameters, self._covariance = np.zeros(SIZE), np.zeros((SIZE, SIZE))
        self._parameters[:6], self._parameters[[DRAG, RADIATION]] = (
            to_gcrf @ state,
            (drag_m2_kg, radiation_m2_kg),
        )
        if covariance is not None:
            self._covariance[:6, :6] = frames.carry(to_gcrf, np.asarray(covariance, float))
        self.norad, self.name, self._gravity, self._noise_km2_s3 = (
            norad,
            name,
            gravity_from(gravity),
            0.0,
        )

    @classmethod
    def from_elements(
        cls, epoch: TimeLike, elements: Any, *, frame: str = "teme", **options: Any
    ) -> Self:
        """Osculating: semi-major axis (km), eccentricity, inclination, node, perigee and mean anomaly (degrees)."""
        if (
            np.shape(elements) != (6,)
            or not (elements[0] > 0 and 0 <= elements[1] < 1)
            or frame.lower() == "itrf"
        ):
            raise InputError(
                "give six elements of a closed orbit in an inertial frame: km, eccentricity, four angles"
            )
        return cls(epoch, state_of(*elements), frame=frame, **options)

    @property
    def epoch(self) -> np.datetime64:
        return np.datetime64(self._epoch_us, "us")

    def states_and_covariances_at(self, times: Any, frame: str = "teme") -> tuple[Array, Array]:
        """States (n, 6) and covariances (n, 6, 6)."""
        times_us = to_us_array(times)
        times_s = (times_us - self._epoch_us) / SECOND_US
        check_range("the days from the orbit's epoch", np.abs(times_s).max() / 86400, 0, 366)
        forces = Forces(self._gravity, self._epoch_us, min(times_s.min(), 0), max(times_s.max(), 0))
        states, covariances = carry_forward(
            forces, self._parameters, self._covariance, 0, times_s, self._noise_km2_s3
        )
        matrices = frames.transform(times_us, "gcrf", frames.frame_named(frame))
        return frames.apply(matrices, states), frames.carry(matrices, covariances[:, :6, :6])

    def states_at(self, times: Any, frame: str = "teme") -> Array:
        return self.states_and_covariances_at(times, frame)[0]

    def ephemeris(self, times: Any) -> Ephemeris:
        """Samples, with covariance if it has one, that `screen` takes in place of an element set."""
        states, covariances = self.states_and_covariances_at(times)
        return Ephemeris(
            self.norad,
            times,
            states,
            covariance=covariances if covariances.any() else None,
            name=self.name,
        )
