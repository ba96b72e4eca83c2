"""The last stage of a fit: the forces are let wander, by as much as the data show that they do.

A batch fit takes its forces as exact, so its covariance is far too small and old data count as
much as new. Here its orbit is corrected by a square-root information smoother (Bierman), with
process noise. The sizes of that noise and of the observations' own are the likeliest ones.

All is linear, and mapped back to time zero. There the correction is constant, but for a random
step between one bin of observations and the next.
"""

from dataclasses import dataclass, replace

import numpy as np

from screener.basics.frames import carry, length
from screener.basics.table import Array
from screener.formats.tracking.kinds import X
from screener.orbits.chain import AXES, FAMILIES, OF_FAMILIES, Chain
from screener.orbits.editing import fix_rows, inliers, triangle_of, whole_fixes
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

_FINEST_SHARE = 0.05  # of a default sigma, however well the data agree

# A receiver's errors last as long as it keeps the same satellites in view. Taken as white, they
# would pass for wandering forces, and the prediction would follow the last few fixes.
_DRIFT_TIMES_S = (300, 1200)
_DRIFT_PRICE = 10  # in -2 log likelihood
_DRIFT_REACH = 0.3  # per number: how much a search may gain on its start
_FIXES_PER_DRIFT_BIN = 3  # the drift is constant in a bin, which more fixes would belie
_LEAST_MEMORY = 1e-3  # the chain divides by it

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
    has_drift: bool = False  # the errors of the positions last from one fix to the next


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
        """See `Chain`. A coefficient that is not solved for does not wander either."""
        size = len(self.parameters)
        steps = np.zeros((len(FAMILIES) + 1, len(self.starts_s), size, size))
        kicks = kicks_at_start(self.grid_states, self.grid_partials[:, :, :SIZE])
        rates = noise.of_free(self.problem.free).rates
        for family, members in enumerate(FAMILIES):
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

    def _reduced(self, rows: Array, used: Array) -> list[Array]:
        in_bins = np.split(rows * used[:, None], np.flatnonzero(np.diff(self.bin_of)) + 1)
        return [triangle_of(in_bin) for in_bin in in_bins]

    def _rows(self) -> Array:
        rows = np.column_stack([self.design, self.residuals])
        return np.asarray(rows / self.problem.seen.sigma[:, None])

    def _to_prior(self) -> Array:
        return np.asarray((self.problem.prior - self.parameters)[self.places] / self.units)

    def chain(self, used: Array) -> Chain:
        size = len(self.places)
        return Chain(
            prior=np.column_stack([np.eye(size), self._to_prior()]),
            bins=self._reduced(self._rows(), used),
            count=int(used.sum()),
            steps=self.steps,
            memory=np.ones((len(self.starts_s), size)),
        )

    def drifting_chain(self, used: Array, time_s: float) -> Chain:
        """With an error on each axis that fades in `time_s`, and is renewed to a variance of 1."""
        size = len(self.places)
        gaps_s = np.diff(self.starts_s, prepend=self.starts_s[0])
        memory = np.ones((len(gaps_s), size + AXES))
        memory[:, size:] = np.exp(-gaps_s / time_s).clip(min=_LEAST_MEMORY)[:, None]
        steps = np.pad(self.steps, [(0, 0), (0, 0), (0, AXES), (0, AXES)])
        steps[-1] += (1 - memory**2)[:, None] * np.eye(size + AXES)
        rows = self._rows()
        by_drift = np.eye(AXES)[self.problem.seen.kind - X]
        return Chain(
            prior=np.column_stack([np.eye(size + AXES), np.pad(self._to_prior(), (0, AXES))]),
            bins=self._reduced(np.hstack([rows[:, :-1], by_drift, rows[:, -1:]]), used),
            count=int(used.sum()),
            steps=steps,
            memory=memory,
            has_drift=True,
        )

    def thinned(self, used: Array) -> Array:
        """A few of the used fixes of each bin, evenly spread."""
        fixes = fix_rows(self.problem.seen)
        fixes = fixes[used[fixes[:, 0]]]
        few = np.zeros_like(used)
        for in_bin in np.split(fixes, np.flatnonzero(np.diff(self.bin_of[fixes[:, 0]])) + 1):
            stride = -(-len(in_bin) // _FIXES_PER_DRIFT_BIN)
            few[in_bin[::stride]] = True
        return few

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


@dataclass(frozen=True)
class _Explanation:
    """A model of the arc's noise, at its likeliest."""

    chain: Chain
    log_factors: Array

    @property
    def cost(self) -> float:
        return self.chain.cost(self.log_factors)

    @property
    def sigma_factor(self) -> float:
        """Of the white errors and any drift together."""
        return float(np.hypot(np.exp(self.log_factors[0]), self.chain.drift(self.log_factors)))


def _with_any_drift(arc: _Arc, used: Array, white: _Explanation, least_log: float) -> _Explanation:
    """Errors of position that drift, if they explain the fixes clearly better than `white` does."""
    few = arc.thinned(used)
    rival = _Explanation(arc.chain(few), white.log_factors)
    scatter = np.sqrt(np.mean((arc.residuals / arc.problem.seen.sigma)[few] ** 2))
    if np.log(scatter) < least_log:
        return white
    start = np.zeros(len(white.log_factors) + 1)
    start[0] = white.log_factors[0]
    start[-1] = np.log(scatter)
    tries = [_Explanation(arc.drifting_chain(few, time_s), start) for time_s in _DRIFT_TIMES_S]
    first = min(tries, key=lambda one: one.cost)
    if first.cost > rival.cost + _DRIFT_REACH * few.sum():
        return white
    if (few != used).any():
        rival = replace(rival, log_factors=rival.chain.likeliest(white.log_factors, least_log))
    drifting = replace(first, log_factors=first.chain.likeliest(start, least_log))
    return drifting if drifting.cost + _DRIFT_PRICE < rival.cost else white


def smooth(
    problem: Problem, estimate: Estimate, noise: Noise, *, has_sigmas: bool, may_drift: bool
) -> Smoothed:
    """Refine a batch estimate, starting from a usual `noise`, and judge the outliers anew.

    If the data state no sigmas, the default ones may also be narrowed. With `may_drift`, they are
    all positions, whose errors may last from one fix to the next.
    """
    seen = problem.seen
    arc = _Arc(problem, estimate.parameters, noise)
    size = len(arc.places)
    least_log_factor = 0.0 if has_sigmas else np.log(_FINEST_SHARE)
    used = estimate.used
    scatter = np.sqrt(np.mean(estimate.normalised[used] ** 2))
    log_factors = np.zeros(1 + len(FAMILIES))
    log_factors[0] = np.log(max(scatter / 2, np.exp(least_log_factor)))
    kept = used
    for _ in range(_EDITING_ROUNDS):
        used = kept
        chain = arc.chain(used)
        log_factors = chain.likeliest(log_factors, least_log_factor)
        best = _Explanation(chain, log_factors)
        if may_drift:
            best = _with_any_drift(arc, used, best, least_log_factor)
        corrections, covariances = best.chain.solve(best.log_factors)
        corrections = corrections[:, :size]
        residuals = arc.residuals - (arc.design * corrections[arc.bin_of]).sum(axis=1)
        # Nothing within its given sigma is an outlier, however well the others agree.
        normalised = residuals / seen.sigma / max(best.sigma_factor, 1)
        kept = inliers(seen, normalised, estimate.used) | _returning(normalised, problem)
        if (kept == used).all():
            break
    growth = np.exp(2 * best.log_factors[OF_FAMILIES]) @ FAMILIES
    return Smoothed(
        anchors=arc.anchors(corrections, covariances[:, :size, :size]),
        noise=for_prediction(Noise(noise.rates * growth)),
        sigma_factor=best.sigma_factor,
        residuals=residuals,
        used=used,
        states=arc.states,
        has_drift=best.chain.has_drift,
    )


def _returning(normalised: Array, problem: Problem) -> Array:
    """The rows that fit well, though the stiffer batch may have rejected them."""
    return whole_fixes(problem.seen, problem.sound & (np.abs(normalised) < _RETURN_SIGMAS))
