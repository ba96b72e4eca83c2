"""The last stage of a fit: the forces are let wander, by as much as the data show that they do.

A batch fit takes its forces as exact, so its covariance is far too small and old data count as
much as new. Here its orbit is corrected by a square-root information smoother (Bierman), with
process noise. The sizes of that noise and of the observations' own are the likeliest ones.

All is linear, and mapped back to time zero. There the correction is constant, but for a random
step between one bin of observations and the next.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from screener.basics.frames import carry, length
from screener.basics.table import Array
from screener.orbits.editing import inliers, triangle_of, whole_fixes
from screener.orbits.flight import Belief, Noise, kicks_at_start, running_integral
from screener.orbits.forces import IN_TRACK, SIZE
from screener.orbits.noise import for_prediction
from screener.orbits.problem import Estimate, Problem, fly, residuals_and_design
from screener.orbits.unknowns import within_bounds

_BIN_RAD = 0.25
_MOST_BINS = 400
_SAMPLES_PER_BIN = 3
_DAY_S = 86400
_EDITING_ROUNDS = 3
_RETURN_SIGMAS = 3

# Which of the noise's six rates grow together: the white ones, and the wandering ones.
_FAMILIES = np.repeat(np.eye(2), 3, axis=1)
# Limits and prior widths of the logarithms of the factors on sigmas: observations, then families.
_MOST_LOG_FACTOR = 12.0
_LEAST_LOG_FACTOR = -1.0
_LOG_WIDTHS = np.array([3.0, 2.0, 1.0])
_FINEST_SHARE = 0.05  # of a default sigma, however well the data agree
_LEAPS = (3.0, 6.0, 9.0)
_MOST_EVALUATIONS = 60

# A detected burn is taken as an impulse. These shares of it allow for its real length.
_BLUR_S = 20
_BLUR_SHARE = 0.02


@dataclass(frozen=True)
class Smoothed:
    anchors: list[Belief]  # of all parameters, in order of time; the last gives the prediction
    noise: Noise
    sigma_factor: float  # how many times their sigmas the observations scatter
    residuals: Array  # (n,)
    used: Array  # (n,)
    states: Array  # (n, 6), of the batch fit


@dataclass(frozen=True)
class _Chain:
    """The linear problem, over b bins and a parameters that may move, each in a unit of its own."""

    prior: Array  # (a, a + 1): rows of design and misfit
    bins: list[Array]  # each bin's observations, reduced to at most a + 1 such rows
    count: int  # of the observations
    steps: Array  # (families + 1, b, a, a): covariances on the way to each bin; the last is fixed

    def roots(self, log_factors: Array) -> Array:
        """Square roots (b, a, a) of the steps' covariances."""
        weights = np.append(np.exp(2 * log_factors[1:]), 1)
        covariances = np.tensordot(weights, self.steps, 1)
        sigmas = np.sqrt(covariances.diagonal(axis1=1, axis2=2).clip(min=0)) + 1e-100
        values, vectors = np.linalg.eigh(covariances / sigmas[:, None] / sigmas[:, :, None])
        return np.asarray(sigmas[:, :, None] * vectors * np.sqrt(values.clip(min=0))[:, None])

    def forward(self, log_factors: Array) -> tuple[Array, Array, float]:
        """The roots, each bin's triangle over its step and correction, and -2 log likelihood."""
        size = len(self.prior)
        roots = self.roots(log_factors)
        triangles = np.empty((len(self.bins), 2 * size + 1, 2 * size + 1))
        known = self.prior
        for index, rows in enumerate(self.bins):
            system = np.zeros((3 * size + 1, 2 * size + 1))
            system[:size, :size] = np.eye(size)
            system[size : 2 * size, :size] = -known[:, :-1] @ roots[index]
            system[size : 2 * size, size:] = known
            system[2 * size : 2 * size + len(rows), size:] = rows / np.exp(log_factors[0])
            triangles[index] = triangle_of(system)
            known = triangles[index, size:-1, size:]
        diagonals = np.abs(triangles.diagonal(axis1=1, axis2=2))
        volume = np.log(diagonals[:, :size]).sum() + np.log(diagonals[-1, size:-1]).sum()
        cost = (diagonals[:, -1] ** 2).sum() + 2 * volume + 2 * self.count * log_factors[0]
        return roots, triangles, float(cost)

    def solve(self, log_factors: Array) -> tuple[Array, Array]:
        """The correction (b, a) in each bin, given all the data, and its covariance (b, a, a)."""
        size = len(self.prior)
        roots, triangles, _ = self.forward(log_factors)
        last = np.linalg.inv(triangles[-1, size:-1, size:-1])
        corrections = [last @ triangles[-1, size:-1, -1]]
        covariances = [last @ last.T]
        for root, triangle in zip(roots[:0:-1], triangles[:0:-1], strict=True):
            gain = root @ np.linalg.inv(triangle[:size, :size])
            back = np.eye(size) + gain @ triangle[:size, size:-1]
            corrections.append(back @ corrections[-1] - gain @ triangle[:size, -1])
            covariances.append(carry(back, covariances[-1]) + gain @ gain.T)
        return np.array(corrections[::-1]), np.array(covariances[::-1])

    def likeliest(self, start: Array, least_log_factor: float) -> Array:
        """The logarithms of the factors on the sigmas of the observations and of each family."""

        def cost(log_factors: Array) -> float:
            _, _, misfit = self.forward(log_factors)
            return misfit + float(((log_factors / _LOG_WIDTHS) ** 2).sum())

        least = [least_log_factor] + [_LEAST_LOG_FACTOR] * len(_FAMILIES)
        # Where the noise is far too small the cost is flat, so the search could not find its way.
        leaps = [
            np.array([max(least_log_factor, start[0] - leap / 3), *(leap * family)])
            for leap in _LEAPS
            for family in np.eye(len(_FAMILIES))
        ]
        start = min([start, *leaps], key=cost)
        simplex = start + np.vstack([np.zeros(len(start)), 1.5 * np.eye(len(start))])
        found = minimize(
            cost,
            start,
            method="Nelder-Mead",
            bounds=[(low, _MOST_LOG_FACTOR) for low in least],
            options={
                "initial_simplex": simplex,
                "maxfev": _MOST_EVALUATIONS,
                "xatol": 0.2,
                "fatol": 0.5,
            },
        )
        return np.asarray(found.x)


class _Arc:
    """A batch fit's orbit, flown once more through bins of its observations."""

    def __init__(self, problem: Problem, parameters: Array, noise: Noise) -> None:
        self.problem = problem
        self.parameters = parameters
        times_s = problem.seen.time_s
        self.starts_s, self.bin_of = self._bins()
        count = _SAMPLES_PER_BIN * int(np.ptp(times_s) / self._shortest_bin_s()) + 2
        burns_s = [burn.start_s for burn in problem.burns_at(parameters)]
        marks_s = np.concatenate([self.starts_s, burns_s])
        self.grid_s = np.union1d(np.linspace(times_s[0], times_s[-1], count), marks_s)
        states, partials = fly(problem, parameters, np.concatenate([self.grid_s, times_s]))
        self.grid_states, self.states = np.split(states, [len(self.grid_s)])
        self.grid_partials, partials = np.split(partials, [len(self.grid_s)])
        self.start_rows = np.searchsorted(self.grid_s, self.starts_s)

        # The in-track acceleration stands for what a batch leaves out, so it is always free here.
        sigmas = problem.prior_sigma.copy()
        sigmas[IN_TRACK] = max(sigmas[IN_TRACK], (noise.rates[-1] * _DAY_S) ** 0.5)
        self.places = np.flatnonzero(sigmas)
        self.units = sigmas[self.places]
        self.residuals, design = residuals_and_design(problem, parameters, self.states, partials)
        self.design = design[:, self.places] * self.units
        self.steps = self._steps(noise)

    def _shortest_bin_s(self) -> float:
        return float(_BIN_RAD * length(self.parameters[:3]) / length(self.parameters[3:6]))

    def _bins(self) -> tuple[Array, Array]:
        """The time (b,) of each bin's first observation, and the bin (n,) of each observation."""
        times_s = self.problem.seen.time_s
        width_s = self._shortest_bin_s()
        while len(np.unique(times_s // width_s)) > _MOST_BINS:
            width_s *= 1.25
        keys = times_s // width_s
        for burn in self.problem.burns_at(self.parameters):
            keys += times_s > burn.start_s
        _, first_rows, bin_of = np.unique(keys, return_index=True, return_inverse=True)
        return times_s[first_rows], bin_of

    def _steps(self, noise: Noise) -> Array:
        """See `_Chain`. A coefficient that is not solved for does not wander either."""
        size = len(self.parameters)
        steps = np.zeros((len(_FAMILIES) + 1, len(self.starts_s), size, size))
        kicks = kicks_at_start(self.grid_states, self.grid_partials[:, :, :SIZE])
        rates = noise.of_free(self.problem.free).rates
        for family, members in enumerate(_FAMILIES):
            per_second = kicks * (rates * members) @ kicks.mT
            gathered = running_integral(self.grid_s, per_second, self.grid_s[0])
            steps[family, 1:, :SIZE, :SIZE] = np.diff(gathered[self.start_rows], axis=0)
        for burn in self.problem.burns_at(self.parameters):
            following = np.searchsorted(self.starts_s, burn.start_s, "right")
            if burn.is_detected and following < len(self.starts_s):
                row = np.searchsorted(self.grid_s, burn.start_s)
                blur = length(burn.dv_km_s) * np.repeat([_BLUR_S, _BLUR_SHARE], 3)
                back = np.linalg.inv(self.grid_partials[row, :, :6])
                steps[-1, following, :6, :6] += carry(back, np.diag(blur**2))
        moving = steps[:, :, self.places][:, :, :, self.places]
        return np.asarray(moving / np.outer(self.units, self.units))

    def chain(self, used: Array) -> _Chain:
        to_prior = (self.problem.prior - self.parameters)[self.places] / self.units
        rows = np.column_stack([self.design, self.residuals]) / self.problem.seen.sigma[:, None]
        rows[~used] = 0
        in_bins = np.split(rows, np.flatnonzero(np.diff(self.bin_of)) + 1)
        return _Chain(
            prior=np.column_stack([np.eye(len(to_prior)), to_prior]),
            bins=[triangle_of(in_bin) for in_bin in in_bins],
            count=int(used.sum()),
            steps=self.steps,
        )

    def anchors(self, corrections: Array, covariances: Array) -> list[Belief]:
        """What is known at the start of each bin."""
        anchors = []
        for row, correction, covariance in zip(
            self.start_rows, corrections, covariances, strict=True
        ):
            onward = np.eye(len(self.parameters))
            onward[:6] = self.grid_partials[row]
            onward = onward[:, self.places] * self.units
            parameters = np.concatenate([self.grid_states[row], self.parameters[6:]])
            belief = Belief(
                self.grid_s[row], parameters + onward @ correction, carry(onward, covariance)
            )
            anchors.append(replace(belief, parameters=within_bounds(belief)))
        return anchors


def smooth(problem: Problem, estimate: Estimate, noise: Noise, *, has_sigmas: bool) -> Smoothed:
    """Refine a batch estimate, starting from a usual `noise`, and judge the outliers anew.

    If the data state no sigmas, the default ones may also be narrowed.
    """
    seen = problem.seen
    arc = _Arc(problem, estimate.parameters, noise)
    least_log_factor = 0.0 if has_sigmas else np.log(_FINEST_SHARE)
    used = estimate.used
    scatter = np.sqrt(np.mean(estimate.normalised[used] ** 2))
    log_factors = np.zeros(1 + len(_FAMILIES))
    log_factors[0] = np.log(max(scatter / 2, np.exp(least_log_factor)))
    kept = used
    for _ in range(_EDITING_ROUNDS):
        used = kept
        chain = arc.chain(used)
        log_factors = chain.likeliest(log_factors, least_log_factor)
        corrections, covariances = chain.solve(log_factors)
        residuals = arc.residuals - (arc.design * corrections[arc.bin_of]).sum(axis=1)
        # Nothing within its given sigma is an outlier, however well the others agree.
        normalised = residuals / seen.sigma / max(np.exp(log_factors[0]), 1)
        kept = inliers(seen, normalised, estimate.used) | _returning(normalised, problem)
        if (kept == used).all():
            break
    return Smoothed(
        anchors=arc.anchors(corrections, covariances),
        noise=for_prediction(Noise(noise.rates * (np.exp(2 * log_factors[1:]) @ _FAMILIES))),
        sigma_factor=float(np.exp(log_factors[0])),
        residuals=residuals,
        used=used,
        states=arc.states,
    )


def _returning(normalised: Array, problem: Problem) -> Array:
    """The rows that fit well, though the stiffer batch may have rejected them."""
    return whole_fixes(problem.seen, problem.sound & (np.abs(normalised) < _RETURN_SIGMAS))
