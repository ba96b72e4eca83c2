"""`screener.fit`: an orbit and its covariance from tracking data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.basics.display import Shown
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table, texts
from screener.basics.time import SECOND_US, TimeLike, as_us, to_us
from screener.basics.words import counted
from screener.formats.tables.who import select
from screener.formats.text.documents import PathLike
from screener.formats.tracking.kinds import KINDS
from screener.formats.tracking.observations import read_stations, read_tracking
from screener.orbits.estimate import Estimate
from screener.orbits.first_guess import first_guess
from screener.orbits.flight import Belief, Noise
from screener.orbits.forces import SIZE
from screener.orbits.models import choose_physics
from screener.orbits.observations import Observations
from screener.orbits.orbit import FittedOrbit, Orbit
from screener.orbits.solve import solve_problem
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


@dataclass(frozen=True, repr=False)
class Fit(Shown):
    orbit: Orbit
    parameters: Table  # name, value, sigma
    residuals: Table  # time, station, kind, residual, sigma, used
    summary: Table  # kind, count, rejected, rms

    def _preview(self) -> tuple[list[str], Table]:
        found = [
            f"{row['name']}: {row['value']:.4g} +/- {row['sigma']:.2g}" for row in self.parameters
        ]
        return [f"Fit of {counted(len(self.residuals), 'observation')}", *found], self.summary


def _check_method(method: str, process_noise_m2_s3: float) -> None:
    check_range("process_noise_m2_s3", process_noise_m2_s3, 0, 1)
    if method not in ("batch", "filter") or (process_noise_m2_s3 and method == "batch"):
        raise InputError("the method is batch or filter, and only the filter takes process noise")


def _check_enough(file: PathLike, tracking: Table) -> None:
    if len(tracking) < _FEWEST_NUMBERS or tracking.time[0] == tracking.time[-1]:
        raise InputError(
            f"{file}: too few data: {counted(len(tracking), 'number')}; "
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


def _parameter_table(unknowns: Sequence[Unknown], estimate: Estimate) -> Table:
    places = [unknown.place for unknown in unknowns]
    return Table(
        {
            "name": texts([unknown.name for unknown in unknowns]),
            "value": estimate.parameters[places],
            "sigma": np.sqrt(estimate.covariance.diagonal()[places]),
        }
    )


def _residual_table(seen: Observations, estimate: Estimate) -> Table:
    return Table(
        {
            "time": seen.time,
            "station": seen.station,
            "kind": texts(KINDS)[seen.kind],
            "residual": estimate.residuals,
            "sigma": seen.sigma,
            "used": estimate.used,
        }
    )


def _summary_table(seen: Observations, estimate: Estimate) -> Table:
    """A row for each kind of observation. Its rms leaves out the rejected ones."""
    kinds, group, count = np.unique(seen.kind, return_inverse=True, return_counts=True)
    used_group = group[estimate.used]
    used_count = np.bincount(used_group, minlength=len(kinds))
    squares = np.bincount(used_group, estimate.residuals[estimate.used] ** 2, minlength=len(kinds))
    return Table(
        {
            "kind": texts(KINDS)[kinds],
            "count": count,
            "rejected": count - used_count,
            "rms": np.sqrt(squares / used_count.clip(min=1)),
        }
    )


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
) -> Fit:
    """Fit tracking data up to `until` by `batch` least squares or the sequential `filter`.

    `initial` is an Orbit or an element set; without it the first positions give the start.
    `solve` names what to estimate beside the state; by default drag and radiation, and the biases
    if the stations list any. `frame` is that of positions in a CSV file that names none.
    """
    _check_method(method, process_noise_m2_s3)
    check_choices(solve or ())
    noise_km2_s3 = process_noise_m2_s3 / _M2_PER_KM2

    wanted = None if object is None else str(object)
    name, tracking = read_tracking(file, wanted, frame)
    if until is not None:
        tracking = tracking.take(as_us(tracking.time) <= to_us(until))
    _check_enough(file, tracking)
    station_table = None if stations is None else read_stations(stations)

    # Time zero of the fit is the time of its first state.
    epoch_us = int(as_us(tracking.time[0]))
    seen = Observations.from_tracking(tracking, station_table, epoch_us)
    if initial is None:
        guess_s, state = first_guess(seen)
        epoch_us += round(guess_s * SECOND_US)
        seen = Observations.from_tracking(tracking, station_table, epoch_us)
    else:
        state = _initial_state(initial, name, tracking.time[0])

    choices = default_choices(station_table) if solve is None else solve
    unknowns = list_unknowns(choices, seen)
    physics = choose_physics("auto", gravity)
    forces = physics.over(epoch_us, seen.time_s[0], max(seen.time_s[-1], 0))
    problem = pose_problem(forces, seen, state, unknowns)
    problem, estimate = solve_problem(problem, method, noise_km2_s3)
    check_observable(estimate, unknowns, asked_for=solve or ())
    warn_of_implausible(problem, estimate, unknowns)

    anchor = Belief(estimate.time_s, estimate.parameters[:SIZE], estimate.covariance[:SIZE, :SIZE])
    return Fit(
        orbit=FittedOrbit(name, physics, epoch_us, [anchor], [], Noise.white(noise_km2_s3)),
        parameters=_parameter_table(unknowns, estimate),
        residuals=_residual_table(problem.seen, estimate),
        summary=_summary_table(problem.seen, estimate),
    )
