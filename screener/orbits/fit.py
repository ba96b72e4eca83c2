"""`screener.fit`: an orbit and its covariance from tracking data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from screener.basics.errors import InputError, ScreenerError, check_range
from screener.basics.table import Array, Table
from screener.basics.time import TimeLike, as_us, iso, to_us
from screener.basics.words import counted
from screener.formats.tables.who import select
from screener.formats.text.documents import PathLike
from screener.formats.tracking.kinds import X
from screener.formats.tracking.observations import read_stations, read_tracking
from screener.orbits.burns import Burn
from screener.orbits.editing import NO_FIX, flaws_of
from screener.orbits.findings import Fit, findings
from screener.orbits.first_guess import Guess, first_guesses
from screener.orbits.flight import Belief, Push, utc_us_after
from screener.orbits.forces import SIZE
from screener.orbits.models import Physics, choose_physics
from screener.orbits.noise import rough_wobble_km
from screener.orbits.observations import Observations
from screener.orbits.orbit import FittedOrbit, Orbit
from screener.orbits.problem import DivergenceError, Problem
from screener.orbits.solve import Settings, Solution, solve_problem
from screener.orbits.unknowns import (
    Unknown,
    check_choices,
    check_observable,
    default_choices,
    list_unknowns,
    pose_problem,
    warn_of_implausible,
)
from screener.screening.propagate import propagate
from screener.sources.load import as_catalog

_FEWEST_NUMBERS = 7  # one more than a state has
_M2_PER_KM2 = 1e6


@dataclass(frozen=True)
class _Task:
    """All of a problem but its start."""

    tracking: Table
    stations: Table | None
    sound: Array
    physics: Physics
    unknowns: Sequence[Unknown]
    burns: Sequence[Burn]

    def posed(self, guess: Guess) -> Problem:
        """Time zero is that of the guess. Burns outside the data are left out."""
        first_us = int(as_us(self.tracking.time[0]))
        epoch_us = int(utc_us_after(first_us, np.array([guess.time_s]))[0])
        seen = Observations.from_tracking(self.tracking, self.stations, epoch_us)
        if not self.physics.has_full_field:
            wobble_km = np.where(seen.kind >= X, rough_wobble_km(guess.state), 0)
            seen = replace(seen, sigma=np.hypot(seen.sigma, wobble_km))
        pushes = [burn.push_to_fit(epoch_us) for burn in self.burns]
        inside = [push for push in pushes if _is_inside(push, seen)]
        first_s = min(seen.time_s[0], 0, *(push.start_s for push in inside))
        last_s = max(seen.time_s[-1], 0, *(push.end_s for push in inside))
        forces = self.physics.over(epoch_us, first_s, last_s)
        problem = pose_problem(forces, seen, self.sound, guess.state, self.unknowns)
        problem = replace(problem, shortest_arc_s=guess.span_s)
        for push in inside:
            problem = problem.with_burn(push)
        return problem


def _is_inside(push: Push, seen: Observations) -> bool:
    return bool(push.end_s >= seen.time_s[0] and push.start_s < seen.time_s[-1])


def _check_method(method: str, process_noise_m2_s3: float) -> None:
    check_range("process_noise_m2_s3", process_noise_m2_s3, 0, 1)
    if method not in ("batch", "filter") or (process_noise_m2_s3 and method == "batch"):
        raise InputError("the method is batch or filter, and only the filter takes process noise")


def _check_enough(file: PathLike, times: Array, flaws: Sequence[str] = ()) -> None:
    """`times` are those of the usable numbers, and `flaws` say why others are not."""
    if len(times) < _FEWEST_NUMBERS or times[0] == times[-1]:
        lost = f" (the rest: {', '.join(sorted(set(flaws)))})" if len(flaws) else ""
        if NO_FIX in flaws:
            lost += "; a position inside the Earth is no fix, so check the unit"
        raise InputError(
            f"{file}: too few data: {counted(len(times), 'number')}{lost}; "
            "an orbit needs seven or more, at two times"
        )


def _initial_state(initial: Any, name: str, time: np.datetime64) -> Array:
    """The GCRF state (6,) of an Orbit, or of the named object among some element sets."""
    if not isinstance(initial, Orbit):
        initial = as_catalog(initial)
        if len(set(initial.norad.tolist())) > 1:
            initial = initial.take(select(initial, name or []))
    states = propagate(initial, [time], frame="gcrf", backend="cpu")
    if states.status[0, 0]:
        raise InputError(
            "the initial orbit has no state at the first observation; give a closer one"
        )
    return np.concatenate([states.position_km[0, 0], states.velocity_km_s[0, 0]])


def _first_solution(task: _Task, guesses: Iterable[Guess], settings: Settings) -> Solution:
    """From the first guess that leads to an orbit."""
    failures = []
    for guess in guesses:
        try:
            return solve_problem(task.posed(guess), settings)
        except DivergenceError as error:
            failures.append(error)
    raise failures[0]


def _burns_outside(burns: Sequence[Burn], problem: Problem) -> list[Push]:
    """Those that the orbit flies as they are given."""
    outside = []
    for burn in burns:
        push = burn.push_to_fit(problem.forces.epoch_us)
        if _is_inside(push, problem.seen):
            continue
        if not push.dv_km_s.any():
            time = iso(np.datetime64(to_us(burn.time), "us"))
            raise ScreenerError(
                f"the burn at {time} is unobservable, being outside the data; give its size"
            )
        outside.append(push)
    return outside


def fit(
    file: PathLike,
    *,
    object: str | int | None = None,
    stations: PathLike | None = None,
    until: TimeLike | None = None,
    initial: Any = None,
    method: str = "batch",
    solve: Sequence[str] | None = None,
    process_noise_m2_s3: float = 0.0,
    gravity: PathLike | None = None,
    frame: str = "teme",
    burns: Sequence[Burn] = (),
    model: str = "auto",
    space_weather: PathLike | None = None,
) -> Fit:
    """Fit tracking data up to `until` by `batch` least squares or the sequential `filter`.

    `initial` is an Orbit or an element set; without it the data themselves give the start.
    `solve` names what to estimate beside the state; by default drag and radiation, and the biases
    if the stations list any. `frame` is that of positions in a CSV file that names none.
    `burns` among the data are refined, and later ones are flown; others are detected in positions.
    `model` and `space_weather` are as for an Orbit.
    """
    _check_method(method, process_noise_m2_s3)
    check_choices(solve or ())
    physics = choose_physics(model, gravity, space_weather)

    wanted = None if object is None else str(object)
    name, tracking = read_tracking(file, wanted, frame)
    if until is not None:
        is_early = as_us(tracking.time) <= to_us(until)
        if len(tracking) and not is_early.any():
            raise InputError(
                f"{file}: too few data: they begin at {iso(tracking.time[0])}; give a later --until"
            )
        tracking = tracking.take(is_early)
    _check_enough(file, tracking.time)
    station_table = None if stations is None else read_stations(stations)
    first_us = int(as_us(tracking.time[0]))
    seen = Observations.from_tracking(tracking, station_table, first_us)
    flaws = flaws_of(seen)
    sound = flaws == ""
    _check_enough(file, seen.time[sound], flaws[~sound].tolist())

    guesses: Iterable[Guess]
    if initial is None:
        guesses = first_guesses(seen.take(sound))
    else:
        guesses = [Guess(0, _initial_state(initial, name, tracking.time[0]))]
    unknowns = list_unknowns(default_choices(station_table) if solve is None else solve, seen)
    task = _Task(tracking, station_table, sound, physics, unknowns, burns)
    has_sigmas = bool((tracking.kind < X).any() or np.isfinite(tracking.sigma).any())
    has_sigmas |= not physics.has_full_field  # the wobble is one
    settings = Settings(method, process_noise_m2_s3 / _M2_PER_KM2, physics.is_precise, has_sigmas)
    solution = _first_solution(task, guesses, settings)

    problem = solution.problem
    path = solution.path
    check_observable(path.anchors[-1], unknowns, asked_for=solve or ())
    warn_of_implausible(problem, path.anchors[-1], unknowns)
    physics.warn_if_past_weather(path.anchors[-1].parameters, int(as_us(seen.time[-1])))
    anchors = [
        Belief(anchor.time_s, anchor.parameters[:SIZE], anchor.covariance[:SIZE, :SIZE])
        for anchor in path.anchors
    ]
    pushes = [*solution.burns, *_burns_outside(burns, problem)]
    orbit = FittedOrbit(name, physics, problem.forces.epoch_us, anchors, pushes, path.noise)
    return findings(orbit, solution, unknowns, pushes)
