"""A square-root information smoother (Bierman), and the sizes of noise likeliest for its data.

The sizes are logarithms of factors on sigmas: that of the observations, one for each family of the
forces' noise, and last that of the observations' drift, if they have one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from screener.basics.frames import carry
from screener.basics.table import Array
from screener.orbits.editing import triangle_of

AXES = 3  # of a drift
# Which of the noise's six rates grow together: the white ones, and the wandering ones.
FAMILIES = np.repeat(np.eye(2), 3, axis=1)
OF_FAMILIES = slice(1, 1 + len(FAMILIES))
# Limits and prior widths of the sizes.
_MOST_LOG_FACTOR = 12.0
_LEAST_LOG_FACTOR = -1.0
_LOG_WIDTHS = np.array([3.0, 2.0, 1.0, 3.0])
_LEAPS = (3.0, 6.0, 9.0)
_EVALUATIONS_PER_SIZE = 20


@dataclass(frozen=True)
class Chain:
    """The linear problem, over b bins and a parameters that may move, each in a unit of its own."""

    prior: Array  # (a, a + 1): rows of design and misfit
    bins: list[Array]  # each bin's observations, reduced to at most a + 1 such rows
    count: int  # of the observations
    steps: Array  # (families + 1, b, a, a): covariances on the way to each bin; the last is fixed
    memory: Array  # (b, a): the share of each parameter that lasts to each bin
    has_drift: bool = False  # it is the last parameters

    def drift(self, log_factors: Array) -> float:
        """The drift's sigma, in those of the observations."""
        return float(np.exp(log_factors[-1])) if self.has_drift else 0.0

    def roots(self, log_factors: Array) -> Array:
        """Square roots (b, a, a) of the steps' covariances."""
        weights = np.append(np.exp(2 * log_factors[OF_FAMILIES]), 1)
        covariances = np.tensordot(weights, self.steps, 1)
        sigmas = np.sqrt(covariances.diagonal(axis1=1, axis2=2).clip(min=0)) + 1e-100
        values, vectors = np.linalg.eigh(covariances / sigmas[:, None] / sigmas[:, :, None])
        return np.asarray(sigmas[:, :, None] * vectors * np.sqrt(values.clip(min=0))[:, None])

    def forward(self, log_factors: Array) -> tuple[Array, Array, float]:
        """The roots, each bin's triangle over its step and correction, and -2 log likelihood."""
        size = len(self.prior)
        roots = self.roots(log_factors)
        triangles = np.empty((len(self.bins), 2 * size + 1, 2 * size + 1))
        weights = np.full(size + 1, np.exp(-log_factors[0]))
        if self.has_drift:
            weights[size - AXES : size] *= self.drift(log_factors)
        known = self.prior.copy()
        for index, rows in enumerate(self.bins):
            known[:, :-1] /= self.memory[index]
            system = np.zeros((3 * size + 1, 2 * size + 1))
            system[:size, :size] = np.eye(size)
            system[size : 2 * size, :size] = -known[:, :-1] @ roots[index]
            system[size : 2 * size, size:] = known
            system[2 * size : 2 * size + len(rows), size:] = rows * weights
            triangles[index] = triangle_of(system)
            known = triangles[index, size:-1, size:].copy()
        diagonals = np.abs(triangles.diagonal(axis1=1, axis2=2))
        volume = np.log(diagonals[:, :size]).sum() + np.log(diagonals[-1, size:-1]).sum()
        volume += np.log(self.memory).sum()
        cost = (diagonals[:, -1] ** 2).sum() + 2 * volume + 2 * self.count * log_factors[0]
        return roots, triangles, float(cost)

    def solve(self, log_factors: Array) -> tuple[Array, Array]:
        """The correction (b, a) in each bin, given all the data, and its covariance (b, a, a)."""
        size = len(self.prior)
        roots, triangles, _ = self.forward(log_factors)
        last = np.linalg.inv(triangles[-1, size:-1, size:-1])
        corrections = [last @ triangles[-1, size:-1, -1]]
        covariances = [last @ last.T]
        for index in range(len(roots) - 1, 0, -1):
            triangle = triangles[index]
            undo = np.diag(1 / self.memory[index])
            gain = undo @ roots[index] @ np.linalg.inv(triangle[:size, :size])
            back = undo + gain @ triangle[:size, size:-1]
            corrections.append(back @ corrections[-1] - gain @ triangle[:size, -1])
            covariances.append(carry(back, covariances[-1]) + gain @ gain.T)
        return np.array(corrections[::-1]), np.array(covariances[::-1])

    def cost(self, log_factors: Array) -> float:
        """-2 log likelihood, with the prior of the sizes."""
        _, _, misfit = self.forward(log_factors)
        return misfit + float(((log_factors / _LOG_WIDTHS[: len(log_factors)]) ** 2).sum())

    def likeliest(self, start: Array, least_log_factor: float) -> Array:
        """The sizes of least cost. `least_log_factor` limits those of the observations."""
        least = np.full(len(start), least_log_factor)
        least[OF_FAMILIES] = _LEAST_LOG_FACTOR
        # Where the noise is far too small the cost is flat, so the search could not find its way.
        drift = start[OF_FAMILIES.stop :]
        leaps = [
            np.array([max(least_log_factor, start[0] - leap / 3), *(leap * family), *drift])
            for leap in _LEAPS
            for family in np.eye(len(FAMILIES))
        ]
        start = min([start, *leaps], key=self.cost)
        simplex = start + np.vstack([np.zeros(len(start)), 1.5 * np.eye(len(start))])
        found = minimize(
            self.cost,
            start,
            method="Nelder-Mead",
            bounds=[(low, _MOST_LOG_FACTOR) for low in least],
            options={
                "initial_simplex": simplex,
                "maxfev": _EVALUATIONS_PER_SIZE * len(start),
                "xatol": 0.2,
                "fatol": 0.5,
            },
        )
        return np.asarray(found.x)
