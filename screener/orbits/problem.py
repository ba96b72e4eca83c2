"""What a fit is asked, and the same question made linear about a trial orbit.

The parameters are those of the forces, then the stations' biases, then four for each burn.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from screener.basics.errors import ScreenerError
from screener.basics.table import Array
from screener.orbits.burns import BURN_SIZE, effect_at_start, moments_s
from screener.orbits.flight import Belief, ForceModel, Push, integrate
from screener.orbits.forces import IN_TRACK, SIZE
from screener.orbits.observations import Observations, linearised

_DETECTED_SIGMA_KM_S = 0.1
_DETECTED_SIGMA_S = 600
_ENGINE_SIGMA_KM_S2 = 1e-6


class DivergenceError(ScreenerError):
    """No orbit fits."""


@dataclass(frozen=True)
class Problem:
    """n observations, and what is known beforehand of the k parameters."""

    forces: ForceModel
    seen: Observations
    sound: Array  # (n,): False for what is wrong on any orbit
    bias_applies: Array  # (n, biases): 1 where a bias is part of an observation, else 0
    prior: Array  # (k,)
    prior_sigma: Array  # (k,); 0 holds a parameter fixed
    burns: tuple[Push, ...] = ()
    shortest_arc_s: float = 0  # a fit to fewer data around time zero might stray from the prior

    @property
    def free(self) -> Array:
        """Which parameters are solved for."""
        return self.prior_sigma > 0

    @property
    def biases(self) -> slice:
        return slice(SIZE, SIZE + self.bias_applies.shape[1])

    def places_of_burn(self, index: int) -> Array:
        """Where the parameters hold its change of velocity (3), and then its start."""
        first = self.biases.stop + BURN_SIZE * index
        return np.arange(first, first + BURN_SIZE)

    def burns_at(self, parameters: Array) -> list[Push]:
        """The burns, with the sizes and times that some parameters give them."""
        found = parameters[self.biases.stop :].reshape(-1, BURN_SIZE)
        return [
            replace(burn, dv_km_s=row[:3], start_s=float(row[3]))
            for burn, row in zip(self.burns, found, strict=True)
        ]

    def take(self, rows: Array) -> Self:
        """The same problem with only some of the observations."""
        return replace(
            self,
            seen=self.seen.take(rows),
            sound=self.sound[rows],
            bias_applies=self.bias_applies[rows],
        )

    @property
    def has_engine(self) -> bool:
        return bool(self.free[IN_TRACK])

    def with_engine(self) -> Self:
        """The same problem, with a steady in-track push to solve for."""
        prior_sigma = self.prior_sigma.copy()
        prior_sigma[IN_TRACK] = _ENGINE_SIGMA_KM_S2
        return replace(self, prior_sigma=prior_sigma)

    def with_burn(self, burn: Push) -> Self:
        """The same problem with one more burn. The time of a detected one is solved for too."""
        sigmas = [burn.sigma_km_s] * 3 + [0.0]
        if burn.is_detected:
            sigmas = [_DETECTED_SIGMA_KM_S] * 3 + [_DETECTED_SIGMA_S]
        return replace(
            self,
            prior=np.concatenate([self.prior, burn.dv_km_s, [burn.start_s]]),
            prior_sigma=np.concatenate([self.prior_sigma, sigmas]),
            burns=(*self.burns, burn),
        )


@dataclass(frozen=True)
class Estimate(Belief):
    """A solution, and how each observation agrees with it."""

    residuals: Array
    normalised: Array  # each residual over its expected size
    used: Array  # False for an outlier


@dataclass(frozen=True)
class Trial:
    """A problem linearised at some parameters. Rows and free parameters are in their sigmas."""

    parameters: Array  # (k,), in their own units
    normalised: Array  # (n,) residuals
    design: Array  # (n, free): how the predictions change with the parameters
    to_prior: Array  # (free,)
    states: Array  # (n, 6), at the observations' times
    partials: Array  # (n, 6, k): of those, by the parameters in their own units

    def cost(self, used: Array) -> float:
        """The sum of squares that the fit minimises."""
        return float(self.normalised[used] @ self.normalised[used] + self.to_prior @ self.to_prior)

    def moved(self, problem: Problem, change: Array) -> Self:
        """The trial after a change (k,) of its parameters that is small enough to be linear."""
        in_sigmas = change[problem.free] / problem.prior_sigma[problem.free]
        return replace(
            self,
            parameters=self.parameters + change,
            normalised=self.normalised - self.design @ in_sigmas,
            to_prior=self.to_prior - in_sigmas,
            states=self.states + self.partials @ change,
        )


def fly(problem: Problem, parameters: Array, times_s: Array) -> tuple[Array, Array]:
    """GCRF states (n, 6), and their partials (n, 6, k) by all the parameters at time zero."""
    burns = problem.burns_at(parameters)
    all_s = np.concatenate([times_s, *map(moments_s, burns)])
    states, by_forces = integrate(problem.forces, parameters, 0, all_s, burns)
    count = len(times_s)
    partials = np.zeros((count, 6, len(parameters)))
    partials[:, :, :SIZE] = by_forces[:count]
    first = count
    for index, burn in enumerate(burns):
        rows = slice(first, first + len(moments_s(burn)))
        first = rows.stop
        effect = effect_at_start(burn, states[rows], by_forces[rows, :, :6], times_s)
        partials[:, :, problem.places_of_burn(index)] = by_forces[:count, :, :6] @ effect
    return states[:count], partials


def residuals_and_design(
    problem: Problem, parameters: Array, states: Array, partials: Array
) -> tuple[Array, Array]:
    """Observed less predicted (n,), and the predictions' partials (n, k) by the parameters.

    `states` (n, 6) and `partials` (n, 6, k) are the orbit's at the observations' times.
    """
    residuals, by_state = linearised(problem.seen, states)
    design = np.einsum("ni,nij->nj", by_state, partials)
    design[:, problem.biases] = problem.bias_applies
    return residuals - problem.bias_applies @ parameters[problem.biases], design


def trial_at(problem: Problem, parameters: Array) -> Trial:
    seen = problem.seen
    states, partials = fly(problem, parameters, seen.time_s)
    residuals, design = residuals_and_design(problem, parameters, states, partials)
    scale = problem.prior_sigma[problem.free]
    return Trial(
        parameters,
        normalised=residuals / seen.sigma,
        design=design[:, problem.free] * scale / seen.sigma[:, None],
        to_prior=(problem.prior - parameters)[problem.free] / scale,
        states=states,
        partials=partials,
    )
