"""`screener.Orbit`: a state and its covariance, propagated numerically."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.kepler import state_of
from screener.basics.table import Array
from screener.basics.time import TimeLike, to_us, to_us_array
from screener.formats.text.documents import PathLike
from screener.objects.ephemeris import Ephemeris
from screener.orbits.burns import Burn
from screener.orbits.flight import Belief, Noise, Push, carry_forward, elapsed_s, utc_us_after
from screener.orbits.forces import DRAG, RADIATION, SIZE
from screener.orbits.models import Physics, choose_physics
from screener.orbits.noise import usual_noise

MOST_DAYS = 366  # from the epoch

_LOWEST_KM = 6356
_HIGHEST_KM = 2e6
_FASTEST_KM_S = 20
_MOST_M2_KG = 100
_DAY_S = 86400
_JUST_AFTER_S = 1e-7
_FEWEST_IN_SEGMENT = 8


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
    `model` is `precise`, `rough`, or `auto` for the best one installed. `gravity` is an ICGEM file
    for the rough one, and `space_weather` a file, or `celestrak` to download, for the precise one.
    With `process_noise`, the covariance grows by the doubt of the forces too.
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
        burns: Sequence[Burn] = (),
        model: str = "auto",
        process_noise: bool = False,
        space_weather: PathLike | None = None,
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
        if min(drag_m2_kg, radiation_m2_kg) < 0:  # satkit would take it as zero
            if model == "precise":
                raise InputError(
                    "the precise model takes no negative drag or radiation; give a burn"
                )
            model = "rough" if model == "auto" else model
        self._physics = choose_physics(model, gravity, space_weather)
        self._pushes = [burn.push(self._epoch_us) for burn in burns]
        # Each time is reached from the last of these before it, or else from the first.
        self._anchors = [Belief(0, parameters, full_covariance)]
        self._noise = Noise.white(0)
        if process_noise:
            self._noise = usual_noise(parameters, is_precise=self._physics.is_precise)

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

    @property
    def model(self) -> str:
        """Which forces move it, in words."""
        return self._physics.description

    def _flown(self, times_s: Array, frame: str) -> tuple[Array, Array]:
        farthest_days = np.abs(times_s).max() / _DAY_S
        check_range("the days from the orbit's epoch", farthest_days, 0, MOST_DAYS)
        anchors_s = [anchor.time_s for anchor in self._anchors]
        first_s = min(times_s.min(), anchors_s[0])
        model = self._physics.over(self._epoch_us, first_s, max(times_s.max(), anchors_s[-1]))

        states = np.empty((len(times_s), 6))
        covariances = np.empty((len(times_s), 6, 6))
        anchor_of = np.maximum(np.searchsorted(anchors_s, times_s, "right") - 1, 0)
        for index in np.unique(anchor_of):
            rows = anchor_of == index
            anchor = self._anchors[index]
            states[rows], full = carry_forward(
                model, anchor, times_s[rows], self._noise, self._pushes
            )
            covariances[rows] = full[:, :6, :6]
        times_us = utc_us_after(self._epoch_us, times_s)
        self._physics.warn_if_past_weather(self._anchors[-1].parameters, int(times_us.max()))
        to_frame = frames.transform(times_us, "gcrf", frames.frame_named(frame))
        return frames.apply(to_frame, states), frames.carry(to_frame, covariances)

    def states_and_covariances_at(self, times: Any, frame: str = "teme") -> tuple[Array, Array]:
        """States (n, 6) and covariances (n, 6, 6). At an impulse's own time, it is yet to come."""
        return self._flown(elapsed_s(to_us_array(times), self._epoch_us), frame)

    def states_at(self, times: Any, frame: str = "teme") -> Array:
        """States (n, 6), in km and km/s."""
        states, _ = self.states_and_covariances_at(times, frame)
        return states

    def _legs_s(self, times_s: Array) -> list[Array]:
        """The times, cut at each edge of a burn; a leg has both its ends, and enough between."""
        edges_s = {edge_s for push in self._pushes for edge_s in (push.start_s, push.end_s)}
        inner_s = sorted(edge_s for edge_s in edges_s if times_s[0] < edge_s < times_s[-1])
        if not edges_s:
            return [times_s]
        legs_s = []
        for begin_s, end_s in pairwise([times_s[0], *inner_s, times_s[-1]]):
            count = max(((times_s >= begin_s) & (times_s <= end_s)).sum() + 1, _FEWEST_IN_SEGMENT)
            legs_s.append(np.linspace(begin_s, end_s, count).round(6))
            legs_s[-1][[0, -1]] = begin_s + _JUST_AFTER_S, end_s
        return legs_s

    def ephemeris(self, times: Any) -> Ephemeris:
        """Samples, with any covariance, that `screen` takes in place of an element set.

        A burn starts a new segment.
        """
        legs_s = self._legs_s(np.sort(elapsed_s(to_us_array(times), self._epoch_us)))
        states, covariances = self._flown(np.concatenate(legs_s), "teme")
        segments = []
        gaps = []
        first = 0
        for leg_s in legs_s:
            rows = slice(first, first + len(leg_s))
            first = rows.stop
            leg_times = utc_us_after(self._epoch_us, leg_s).astype("M8[us]")
            covariance = covariances[rows] if covariances.any() else None
            leg = Ephemeris(
                self.norad, leg_times, states[rows], covariance=covariance, name=self.name
            )
            segments += leg.segments
            gaps += leg.gaps
        return Ephemeris.from_segments(
            segments, "arrays", gaps=gaps, norad=self.norad, name=self.name
        )


class FittedOrbit(Orbit):
    """An orbit that keeps all that a fit found: every force parameter, and their covariance.

    `anchors` are its estimates in order of time, in seconds from `epoch_us`; the first gives the
    orbit's epoch. A `name` that is a number is its catalog number too.
    """

    def __init__(
        self,
        name: str,
        physics: Physics,
        epoch_us: int,
        anchors: Sequence[Belief],
        pushes: Sequence[Push],
        noise: Noise,
    ) -> None:
        self.norad = int(name) if name.isdecimal() else None
        self.name = name
        self._epoch_us = epoch_us
        self._physics = physics
        self._pushes = list(pushes)
        self._anchors = list(anchors)
        self._noise = noise

    @property
    def epoch(self) -> np.datetime64:
        (epoch_us,) = utc_us_after(self._epoch_us, np.array([self._anchors[0].time_s]))
        return np.datetime64(int(epoch_us), "us")
