"""`screener.fit`: an orbit and its covariance from tracking data."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from screener.basics.errors import InputError, ScreenerError, check_range
from screener.basics.frames import MU_KM3_S2, length
from screener.basics.table import Array, Table, texts
from screener.basics.time import SECOND_US, TimeLike, as_us, to_us
from screener.formats.tables.who import select
from screener.formats.text.documents import PathLike
from screener.formats.tracking.observations import (
    AZIMUTH,
    DECLINATION,
    KINDS,
    RANGE,
    X,
    read_stations,
    read_tracking,
)
from screener.orbits.cowell import ReentryError
from screener.orbits.estimate import DivergenceError, Estimate, Problem, batch, sequential
from screener.orbits.forces import ACCELERATION, ACCELERATION_RATE, DRAG, RADIATION, SIZE, Forces
from screener.orbits.observations import first_positions, observation_table
from screener.orbits.orbit import Orbit, gravity_from
from screener.screening.propagate import propagate
from screener.sources.load import as_catalog

# What can be solved for: its places among the parameters, its name, and a prior sigma wider than any likely value.
_FORCES = {
    "drag": ([DRAG], "drag_m2_kg", 0.1),
    "radiation": ([RADIATION], "radiation_m2_kg", 0.1),
    "acceleration": (range(ACCELERATION, ACCELERATION_RATE), "acceleration_{}_km_s2", 1e-7),
    "linear-acceleration": (range(ACCELERATION_RATE, SIZE), "acceleration_rate_{}_km_s3", 1e-11),
}
_BIASES = {"range-bias": ([RANGE], 20.0), "angle-bias": (range(AZIMUTH, DECLINATION + 1), 0.2)}
SOLVABLE = (*_FORCES, *_BIASES)
_STATE_SIGMA = [1e4] * 3 + [10.0] * 3
_TYPICAL_M2_KG = 0.02
_MOST_MISFIT, _MOST_POSITION_MISFIT_KM, _MOST_SIGMA_KM = 10, 10, 100

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Fit:
    orbit: Orbit
    parameters: Table  # name, value, sigma
    residuals: Table  # time, station, kind, residual, sigma, used
    summary: Table  # kind, count, rejected, rms

    def __repr__(self) -> str:
        return f"<Fit of {len(self.residuals):,} observations>"


def _from_positions(times_s: Array, position_km: Array) -> tuple[float, Array]:
    """A time and a state, from the straight line that is left when gravity is taken out of a short arc."""
    for first in range(len(times_s) - 1):
        radian_s = np.sqrt(length(position_km[first]) ** 3 / MU_KM3_S2)
        rows = (times_s >= times_s[first]) & (times_s < times_s[first] + 0.25 * radian_s)
        rows[first + 1] |= times_s[first + 1] < times_s[first] + 0.8 * radian_s
        if np.ptp(times_s[rows]):
            phase = (times_s[rows] - times_s[rows].mean()) / np.sqrt(
                length(position_km[rows]).mean() ** 3 / MU_KM3_S2
            )
            terms = np.stack(
                [np.cos(phase), np.sinc(phase / np.pi) * (times_s[rows] - times_s[rows].mean())],
                axis=1,
            )
            return times_s[rows].mean(), np.linalg.lstsq(terms, position_km[rows])[0].ravel()
    raise InputError(
        "these data give no two positions close together to start from; give --initial or --state"
    )


def _initial_state(initial: Any, name: str, time: np.datetime64) -> Array:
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


def _problem(
    forces: Forces, seen: Table, state: Array, solve: Sequence[str]
) -> tuple[Problem, dict[int, str], dict[int, str]]:
    """Also each solved parameter's name, and the choice that it came from."""
    sigma, names, choices, columns = [*_STATE_SIGMA, *[0.0] * (SIZE - 6)], {}, {}, []
    for choice, (places, name, prior_sigma) in _FORCES.items():
        for place, axis in zip(places if choice in solve else (), "xyz", strict=False):
            sigma[place], names[place], choices[place] = prior_sigma, name.format(axis), choice
    for choice, (kinds, prior_sigma) in _BIASES.items():
        for station, kind in sorted(set(zip(seen.station, seen.kind.tolist(), strict=True))):
            if choice in solve and kind in kinds:
                names[len(sigma)], choices[len(sigma)] = f"{station} bias {KINDS[kind]}", choice
                sigma.append(prior_sigma)
                columns.append((seen.station == station) & (seen.kind == kind))
    prior = np.zeros(len(sigma))
    prior[:6], prior[[DRAG, RADIATION]] = state, _TYPICAL_M2_KG
    biases = np.array(columns, float).reshape(-1, len(seen)).T
    return Problem(forces, seen.assign(biases=biases), prior, np.array(sigma)), names, choices


def _solve(problem: Problem, method: str, noise_km2_s3: float) -> tuple[Problem, Estimate]:
    """The arc grows fourfold at a time, so that each fit starts near its answer. The sigmas may come back widened."""
    seen, parameters = problem.seen, problem.prior
    span_s = 0.5 * np.sqrt(length(parameters[:3]) ** 3 / MU_KM3_S2)
    count = 0
    while count < len(seen):
        rows, span_s = np.abs(seen.time_s) <= span_s, 4 * span_s
        if rows.sum() >= min(max(12, count + 1), len(seen)):
            estimate = batch(replace(problem, seen=seen.take(rows)), parameters)
            parameters, count = estimate.parameters, int(rows.sum())
            if noise_km2_s3 and np.trace(estimate.covariance[:3, :3]) < 1:
                break  # a batch knows no process noise, and may not fit the whole arc
    if (
        not noise_km2_s3
        and (misfit := _misfit(seen, estimate, np.count_nonzero(problem.prior_sigma))) > 1
    ):
        log.warning(
            f"the residuals are {misfit:.1f} times their sigmas, so the sigmas were widened as much"
        )
        problem = replace(problem, seen=seen.assign(sigma=seen.sigma * misfit))
        estimate = batch(problem, parameters)
    if method == "batch":
        return problem, estimate
    # The filter starts from that orbit, trusted 30 times less, so that next to nothing is counted twice.
    free = np.ix_(*[problem.prior_sigma > 0] * 2)
    scale, covariance = (
        np.outer(problem.prior_sigma, problem.prior_sigma)[free],
        np.zeros_like(estimate.covariance),
    )
    information = np.linalg.inv(estimate.covariance[free] / scale) / 30**2 + np.eye(len(scale))
    covariance[free] = np.linalg.inv(information) * scale
    return problem, sequential(
        problem, replace(estimate, covariance=(covariance + covariance.T) / 2), noise_km2_s3
    )


def _misfit(seen: Table, estimate: Estimate, unknowns: Any) -> float:
    """How many times their sigmas the residuals are, if that is beyond chance; else 1."""
    total, freedom = (
        (estimate.normalised[estimate.used] ** 2).sum(),
        max(estimate.used.sum() - unknowns, 1),
    )
    misfit = float(np.sqrt(total / freedom)) if chdtrc(freedom, total) < 1e-3 else 1.0
    if misfit > (
        _MOST_POSITION_MISFIT_KM / seen.sigma.max() if (seen.kind >= X).all() else _MOST_MISFIT
    ):
        raise DivergenceError(
            f"the fit diverged: residuals are {misfit:.0f} times their sigmas; check the stations, "
            "solve for more, or end before a manoeuvre with --until"
        )
    return misfit


def _tables(seen: Table, estimate: Estimate) -> tuple[Table, Table]:
    columns = {"time": seen.time, "station": seen.station, "kind": texts(KINDS)[seen.kind]}
    residuals = Table(
        columns | {"residual": estimate.residuals, "sigma": seen.sigma, "used": estimate.used}
    )
    kinds, group, count = np.unique(seen.kind, return_inverse=True, return_counts=True)
    used, squares = (
        np.bincount(group, estimate.used),
        np.bincount(group, estimate.used * estimate.residuals**2),
    )
    totals = {
        "count": count,
        "rejected": count - used.astype(int),
        "rms": np.sqrt(squares / used.clip(1)),
    }
    return residuals, Table({"kind": texts(KINDS)[kinds]} | totals)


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

    `initial` is an Orbit or an element set; without it the first positions give the start. `solve` names what to
    estimate beside the state; by default drag and radiation, and the biases if the stations list any.
    `frame` is that of positions in a CSV file that names none.
    """
    check_range("process_noise_m2_s3", process_noise_m2_s3, 0, 1)
    if method not in ("batch", "filter") or (process_noise_m2_s3 and method == "batch"):
        raise InputError("the method is batch or filter, and only the filter takes process noise")
    if unknown := set(solve or ()) - set(SOLVABLE):
        raise InputError(f"cannot solve for {min(unknown)!r}; choose among {', '.join(SOLVABLE)}")
    name, tracking = read_tracking(file, None if object is None else str(object), frame)
    tracking = tracking if until is None else tracking.take(as_us(tracking.time) <= to_us(until))
    if len(tracking) <= 6 or tracking.time[0] == tracking.time[-1]:
        raise InputError(
            f"{file}: too few data: {len(tracking)} numbers; an orbit needs seven or more, at two times"
        )
    places, epoch_us = (
        None if stations is None else read_stations(stations),
        int(as_us(tracking.time[0])),
    )
    seen = observation_table(tracking, places, epoch_us)
    if initial is None:
        start_s, state = _from_positions(*first_positions(seen))
        epoch_us += round(start_s * SECOND_US)
        seen = observation_table(tracking, places, epoch_us)
    else:
        state = _initial_state(initial, name, tracking.time[0])

    biased = places is not None and not np.isnan(places.range_bias_m).all()
    chosen = {*(("drag", "radiation", *(_BIASES if biased else ())) if solve is None else solve)}
    chosen |= {"acceleration"} if "linear-acceleration" in chosen else set()
    forces = Forces(gravity_from(gravity), epoch_us, seen.time_s[0], max(seen.time_s[-1], 0))
    problem, names, choices = _problem(forces, seen, state, sorted(chosen))
    try:
        problem, estimate = _solve(problem, method, process_noise_m2_s3 / 1e6)
    except (ReentryError, np.linalg.LinAlgError) as error:
        raise DivergenceError(
            f"the fit diverged ({error}); check the data, or give a better --initial"
        ) from None

    sigma = np.sqrt(estimate.covariance.diagonal())
    if length(sigma[:3]) > _MOST_SIGMA_KM:
        raise ScreenerError(
            f"the orbit is unobservable: these data leave {length(sigma[:3]):,.0f} km open; add others"
        )
    blind = [
        names[k]
        for k in names
        if choices[k] in (solve or ()) and sigma[k] > 0.7 * problem.prior_sigma[k]
    ]
    if blind := blind + sorted(set(solve or ()) - set(choices.values())):
        raise ScreenerError(
            f"unobservable in these data: {', '.join(blind)}; solve for less, or add data"
        )
    for k in names:
        if abs(estimate.parameters[k] - problem.prior[k]) > 3 * problem.prior_sigma[k]:
            log.warning(
                f"{names[k]} is implausibly large and may stand in for another force; try solving for others"
            )

    time_us, norad = (
        epoch_us + round(estimate.time_s * SECOND_US),
        int(name) if name.isdecimal() else None,
    )
    orbit = Orbit(
        np.datetime64(time_us, "us"), estimate.parameters[:6], frame="gcrf", norad=norad, name=name
    )
    shift = np.eye(SIZE)  # a linear acceleration counts from the orbit's own epoch
    shift[ACCELERATION:ACCELERATION_RATE, ACCELERATION_RATE:] = estimate.time_s * np.eye(3)
    orbit._parameters = shift @ estimate.parameters[:SIZE]
    orbit._covariance = shift @ estimate.covariance[:SIZE, :SIZE] @ shift.T
    orbit._gravity, orbit._noise_km2_s3 = forces.gravity, process_noise_m2_s3 / 1e6
    solved = {"value": estimate.parameters[list(names)], "sigma": sigma[list(names)]}
    return Fit(
        orbit,
        Table({"name": texts(list(names.values()))} | solved),
        *_tables(problem.seen, estimate),
    )
