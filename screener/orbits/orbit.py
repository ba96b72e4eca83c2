"""`screener.Orbit`: a state and its covariance, propagated numerically."""

from typing import Any, Self

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.kepler import state_of
from screener.basics.table import Array
from screener.basics.time import DAY_US, SECOND_US, TimeLike, to_us, to_us_array
from screener.formats.text.documents import PathLike
from screener.formats.tracking.gravity import read_icgem
from screener.objects.ephemeris import Ephemeris
from screener.orbits.cowell import Belief, carry_forward
from screener.orbits.forces import ACCELERATION, ACCELERATION_RATE, DRAG, RADIATION, SIZE, Forces
from screener.orbits.gravity import Gravity, built_in_gravity

MOST_DAYS = 366  # from the epoch

_LOWEST_KM = 6356
_HIGHEST_KM = 2e6
_FASTEST_KM_S = 20
_MOST_M2_KG = 100


def gravity_from(path: PathLike | None) -> Gravity:
    """The field of an ICGEM file, or the built-in one."""
    if path is None:
        return built_in_gravity()
    field = read_icgem(path)
    return Gravity(field.mu_km3_s2, field.radius_km, field.normalised)


def _is_in_earth_orbit(state: Array) -> bool:
    if state.shape != (6,):
        return False
    radius_km = frames.length(state[:3])
    speed_km_s = frames.length(state[3:])
    return bool(_LOWEST_KM < radius_km < _HIGHEST_KM and speed_km_s < _FASTEST_KM_S)


def _is_closed_orbit(elements: Any) -> bool:
    if np.shape(elements) != (6,):
        return False
    axis_km, eccentricity = elements[:2]
    return bool(axis_km > 0 and 0 <= eccentricity < 1)


class Orbit:
    """A state (km, km/s) at an epoch, with an optional 6 x 6 covariance in the same frame.

    `drag_m2_kg` and `radiation_m2_kg` are each a coefficient times area over mass.
    `gravity` is an ICGEM file.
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
        state = np.asarray(state, float)
        self._epoch_us = to_us(epoch)
        if not _is_in_earth_orbit(state):
            raise InputError(
                "the state is not in Earth orbit; give x, y, z in km and vx, vy, vz in km/s"
            )
        if covariance is not None and np.shape(covariance) != (6, 6):
            raise InputError(f"covariance has the shape {np.shape(covariance)}; give (6, 6)")
        check_range("drag_m2_kg", drag_m2_kg, -_MOST_M2_KG, _MOST_M2_KG)
        check_range("radiation_m2_kg", radiation_m2_kg, -_MOST_M2_KG, _MOST_M2_KG)

        to_gcrf = frames.transform(self._epoch_us, frames.frame_named(frame), "gcrf")
        parameters = np.zeros(SIZE)
        parameters[:6] = to_gcrf @ state
        parameters[DRAG] = drag_m2_kg
        parameters[RADIATION] = radiation_m2_kg
        full_covariance = np.zeros((SIZE, SIZE))
        if covariance is not None:
            full_covariance[:6, :6] = frames.carry(to_gcrf, np.asarray(covariance, float))

        self.norad = norad
        self.name = name
        self._at_epoch = Belief(0, parameters, full_covariance)
        self._gravity = gravity_from(gravity)
        self._noise_km2_s3 = 0.0

    @classmethod
    def from_elements(
        cls, epoch: TimeLike, elements: Any, *, frame: str = "teme", **options: Any
    ) -> Self:
        """An orbit from six osculating elements.

        They are the semi-major axis in km, the eccentricity, and in degrees the inclination,
        node, argument of perigee and mean anomaly.
        """
        if not _is_closed_orbit(elements) or frames.frame_named(frame) in frames.EARTH_FIXED:
            raise InputError(
                "give six elements of a closed orbit in an inertial frame: "
                "km, eccentricity, four angles"
            )
        return cls(epoch, state_of(*elements), frame=frame, **options)

    @property
    def epoch(self) -> np.datetime64:
        return np.datetime64(self._epoch_us, "us")

    def states_and_covariances_at(self, times: Any, frame: str = "teme") -> tuple[Array, Array]:
        """States (n, 6) and covariances (n, 6, 6)."""
        times_us = to_us_array(times)
        from_epoch_us = times_us - self._epoch_us
        farthest_days = np.abs(from_epoch_us).max() / DAY_US
        check_range("the days from the orbit's epoch", farthest_days, 0, MOST_DAYS)

        times_s = from_epoch_us / SECOND_US
        forces = Forces(self._gravity, self._epoch_us, min(times_s.min(), 0), max(times_s.max(), 0))
        states, covariances = carry_forward(forces, self._at_epoch, times_s, self._noise_km2_s3)
        to_frame = frames.transform(times_us, "gcrf", frames.frame_named(frame))
        return frames.apply(to_frame, states), frames.carry(to_frame, covariances[:, :6, :6])

    def states_at(self, times: Any, frame: str = "teme") -> Array:
        """States (n, 6), in km and km/s."""
        states, _ = self.states_and_covariances_at(times, frame)
        return states

    def ephemeris(self, times: Any) -> Ephemeris:
        """Samples, with any covariance, that `screen` takes in place of an element set."""
        states, covariances = self.states_and_covariances_at(times)
        covariance = covariances if covariances.any() else None
        return Ephemeris(self.norad, times, states, covariance=covariance, name=self.name)


class FittedOrbit(Orbit):
    """An orbit that keeps all that a fit found: every force parameter, and their covariance.

    Its epoch is the estimate's time. A `name` that is a number is its catalog number too.
    """

    def __init__(self, name: str, forces: Forces, estimate: Belief, noise_km2_s3: float) -> None:
        epoch = np.datetime64(forces.epoch_us + round(estimate.time_s * SECOND_US), "us")
        norad = int(name) if name.isdecimal() else None
        super().__init__(epoch, estimate.parameters[:6], frame="gcrf", norad=norad, name=name)

        # A linear acceleration counted from the forces' epoch, and must now count from ours.
        shift = np.eye(SIZE)
        shift[ACCELERATION:ACCELERATION_RATE, ACCELERATION_RATE:] = estimate.time_s * np.eye(3)
        parameters = shift @ estimate.parameters[:SIZE]
        covariance = frames.carry(shift, estimate.covariance[:SIZE, :SIZE])
        self._at_epoch = Belief(0, parameters, covariance)
        self._gravity = forces.gravity
        self._noise_km2_s3 = noise_km2_s3
