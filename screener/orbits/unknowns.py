"""What a fit can solve for beside the state, and whether the data determined it."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from screener.basics.errors import InputError, ScreenerError
from screener.basics.frames import length
from screener.basics.table import Array, Table
from screener.formats.tracking.kinds import ANGLES, KINDS, RANGE
from screener.orbits.flight import Belief, ForceModel
from screener.orbits.forces import ACCELERATION, ACCELERATION_RATE, DRAG, RADIATION, SIZE
from screener.orbits.observations import Observations
from screener.orbits.problem import Problem

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Unknown:
    """One parameter that is solved for."""

    choice: str  # the word in `solve` that asks for it
    name: str
    place: int  # in the parameter vector
    prior_sigma: float  # wider than any likely value
    biased_rows: Array | None = None  # for a bias, a mask of the observations that hold it


@dataclass(frozen=True)
class _Bias:
    """Stands for one unknown for each station and each of these kinds of observation."""

    choice: str
    kinds: Sequence[int]
    prior_sigma: float  # km or degrees


_FORCE_UNKNOWNS = (
    Unknown("drag", "drag_m2_kg", DRAG, 0.1),
    Unknown("radiation", "radiation_m2_kg", RADIATION, 0.1),
    *(
        Unknown("acceleration", f"acceleration_{axis}_km_s2", place, 1e-7)
        for place, axis in enumerate("xyz", ACCELERATION)
    ),
    *(
        Unknown("linear-acceleration", f"acceleration_rate_{axis}_km_s3", place, 1e-11)
        for place, axis in enumerate("xyz", ACCELERATION_RATE)
    ),
)
_BIASES = (_Bias("range-bias", [RANGE], 20.0), _Bias("angle-bias", ANGLES, 0.2))
_CHOICES = ("drag", "radiation", "acceleration", "linear-acceleration", "range-bias", "angle-bias")

_POSITION_PRIOR_SIGMA_KM = 1e4
_VELOCITY_PRIOR_SIGMA_KM_S = 10.0
_TYPICAL_M2_KG = 0.02
_BOUNDS_M2_KG = (1e-4, 50.0)  # beyond a ball of tungsten, and a scrap of foil

_MOST_POSITION_SIGMA_KM = 100
_MOST_SHARE_OF_PRIOR_SIGMA = 0.7  # data that leave more have told next to nothing
_MOST_PRIOR_SIGMAS_MOVED = 3


def check_choices(solve: Collection[str]) -> None:
    strangers = set(solve) - set(_CHOICES)
    if strangers:
        raise InputError(f"cannot solve for {min(strangers)!r}; choose among {', '.join(_CHOICES)}")


def default_choices(stations: Table | None) -> list[str]:
    """Drag and radiation, and the biases if any station lists one."""
    choices = ["drag", "radiation"]
    if stations is not None and not np.isnan(stations.range_bias_m).all():
        choices += [bias.choice for bias in _BIASES]
    return choices


def list_unknowns(solve: Collection[str], seen: Observations) -> list[Unknown]:
    """The parameters that the choices in `solve` stand for: forces first, then biases."""
    choices = set(solve)
    if "linear-acceleration" in choices:
        choices.add("acceleration")
    forces = [unknown for unknown in _FORCE_UNKNOWNS if unknown.choice in choices]

    measured = sorted(set(zip(seen.station, seen.kind.tolist(), strict=True)))
    biases: list[Unknown] = []
    for bias in _BIASES:
        for station, kind in measured:
            if bias.choice in choices and kind in bias.kinds:
                name = f"{station} bias {KINDS[kind]}"
                place = SIZE + len(biases)
                rows = (seen.station == station) & (seen.kind == kind)
                biases.append(Unknown(bias.choice, name, place, bias.prior_sigma, rows))
    return forces + biases


def pose_problem(
    forces: ForceModel, seen: Observations, sound: Array, state: Array, unknowns: Sequence[Unknown]
) -> Problem:
    """The problem of finding the unknowns and the state, from a guess (6,) in GCRF at time zero."""
    bias_masks = [unknown.biased_rows for unknown in unknowns if unknown.biased_rows is not None]
    bias_applies = np.array(bias_masks, float).reshape(-1, len(seen)).T

    prior = np.zeros(SIZE + len(bias_masks))
    prior[:6] = state
    prior[[DRAG, RADIATION]] = _TYPICAL_M2_KG
    prior_sigma = np.zeros_like(prior)
    prior_sigma[:3] = _POSITION_PRIOR_SIGMA_KM
    prior_sigma[3:6] = _VELOCITY_PRIOR_SIGMA_KM_S
    for unknown in unknowns:
        prior_sigma[unknown.place] = unknown.prior_sigma
    return Problem(forces, seen, sound, bias_applies, prior, prior_sigma)


def within_bounds(belief: Belief, others: Mapping[int, tuple[float, float]] | None = None) -> Array:
    """The likeliest parameters whose coefficients of drag and sunlight are physical.

    `others` gives the bounds of further parameters, by their places.
    """
    bounds = {DRAG: _BOUNDS_M2_KG, RADIATION: _BOUNDS_M2_KG, **(others or {})}
    places = [place for place in bounds if belief.covariance[place, place] > 0]
    held: dict[int, float] = {}
    parameters = belief.parameters.copy()
    for _ in places:
        bounded = {place: parameters[place].clip(*bounds[place]) for place in places}
        held |= {place: bounded[place] for place in places if bounded[place] != parameters[place]}
        if not held:
            break
        rows = list(held)
        excess = belief.parameters[rows] - list(held.values())
        pull = np.linalg.solve(belief.covariance[np.ix_(rows, rows)], excess)
        parameters = belief.parameters - belief.covariance[:, rows] @ pull
        parameters[rows] = list(held.values())
    return parameters


def check_observable(
    estimate: Belief, unknowns: Sequence[Unknown], asked_for: Collection[str]
) -> None:
    """Raise if the data leave the position open, or anything that the user asked for by name."""
    sigma = np.sqrt(estimate.covariance.diagonal())
    position_sigma_km = length(sigma[:3])
    if position_sigma_km > _MOST_POSITION_SIGMA_KM:
        raise ScreenerError(
            f"the orbit is unobservable: these data leave {position_sigma_km:,.0f} km open; "
            "add others"
        )
    undetermined = [
        unknown.name
        for unknown in unknowns
        if unknown.choice in asked_for
        and sigma[unknown.place] > _MOST_SHARE_OF_PRIOR_SIGMA * unknown.prior_sigma
    ]
    without_data = sorted(set(asked_for) - {unknown.choice for unknown in unknowns})
    if undetermined or without_data:
        names = ", ".join(undetermined + without_data)
        raise ScreenerError(f"unobservable in these data: {names}; solve for less, or add data")


def warn_of_implausible(problem: Problem, estimate: Belief, unknowns: Sequence[Unknown]) -> None:
    moved = np.abs(estimate.parameters - problem.prior)
    for unknown in unknowns:
        if moved[unknown.place] > _MOST_PRIOR_SIGMAS_MOVED * unknown.prior_sigma:
            log.warning(
                f"{unknown.name} is implausibly large and may stand in for another force; "
                "try solving for others"
            )


def has_least_drag(estimate: Belief) -> bool:
    return bool(np.isclose(estimate.parameters[DRAG], _BOUNDS_M2_KG[0]))
