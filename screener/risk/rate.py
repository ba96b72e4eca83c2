"""Three-dimensional probability: the rate of collision on curved orbits, summed over time.

The method is Hall's (2021), with two-body motion. Times are in seconds from the given states.
The arithmetic at each time is in kernels/host_rate.h.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from screener.basics.frames import MU_KM3_S2
from screener.basics.native import native
from screener.basics.table import Array
from screener.risk.encounter import Encounter, NotApplicableError, encounter_of

# Finding the times that count.
_SEARCH_POINTS = 41
_CROWDING = 9  # the first search's points lie at the sinh of even steps up to this
_MOST_ZOOMS = 12
_NEGLIGIBLE_SIGMAS2 = 40  # the density falls by exp(-20)
_SLOW_SHARE = 0.01  # of half an orbit
_RETURN_SHARE = 0.25  # of half an orbit: in less, relative motion cannot turn back
_RETURN_STEPS = 100  # in half an orbit
_WHOLE_SHARE = 0.999
# Summing the rate.
_SPHERE_RULE_ORDER = 131
_SPHERE_BANDS = 10
_MOST_RADIUS_SIGMAS = 40  # a thinner covariance slips between the rule's points
_QUICK_RATE_POINTS = 33
_EXACT_SHARE = 1e-6
_FIRST_RATE_POINTS = 97
_ENOUGH_RATE_POINTS = 1500
_ROUGH_SHARE = 0.004


@dataclass(frozen=True)
class Probability3d:
    value: float
    may_return: bool  # a pair that enters the sphere twice is then counted twice
    outlasts_orbit: bool  # if so, the value covers only half an orbit either side


@dataclass(frozen=True)
class _Relative:
    """The Gaussian of the second object's state less the first's, at each of n times."""

    rows: Array  # (n, 43): the mean, the covariance and the miss, as RelativeGaussian holds them

    def position_covariance(self, index: int) -> Array:
        return np.asarray(self.rows[index, 6:-1].reshape(6, 6)[:3, :3])

    @property
    def miss_sigmas(self) -> Array:
        """The Mahalanobis distances (n,); infinite where no meeting point was found."""
        return self.rows[:, -1]


@dataclass(frozen=True)
class _Span:
    """The times at which a collision is not negligible."""

    first_s: float
    last_s: float
    is_slow: bool
    outlasts_orbit: bool


def _narrowest_sigma_km(position_covariance: Array) -> float:
    least_variance_km2 = np.linalg.eigvalsh(position_covariance)[0]
    sigma_km: float = np.sqrt(np.abs(least_variance_km2))  # NumPy's: it may divide by zero
    return sigma_km


def _relative_at(encounter: Encounter, times_s: Array) -> _Relative:
    """The relative state, linearised about the likeliest place for the two to meet."""
    rows = native().relative_gaussians(encounter.mean, encounter.covariance, MU_KM3_S2, times_s)
    return _Relative(rows)


def _zoom_on_approach(encounter: Encounter, radius_km: float) -> tuple[Array, float]:
    """Even times across the nearest approach, and the miss in sigmas beyond which none counts."""
    half_orbit_s = encounter.half_orbit_s
    # An encounter may last milliseconds or hours, so the first times crowd around zero.
    even_steps = np.linspace(-_CROWDING, _CROWDING, _SEARCH_POINTS)
    times_s = half_orbit_s * np.sinh(even_steps) / np.sinh(_CROWDING)
    for zoom in range(_MOST_ZOOMS):
        relative = _relative_at(encounter, times_s)
        # At first, keep clear of the other crossing of the two orbits, half a turn away.
        reach_s = half_orbit_s / 2 if zoom == 0 else half_orbit_s
        nearest = int(np.where(np.abs(times_s) < reach_s, relative.miss_sigmas, np.inf).argmin())
        least_sigmas = relative.miss_sigmas[nearest]
        if np.isinf(least_sigmas):
            raise NotApplicableError("no most probable meeting point was found")
        radius_sigmas = radius_km / _narrowest_sigma_km(relative.position_covariance(nearest))
        limit_sigmas = np.sqrt(least_sigmas**2 + _NEGLIGIBLE_SIGMAS2) + radius_sigmas

        too_far = np.flatnonzero(relative.miss_sigmas > limit_sigmas)
        first = too_far[too_far < nearest].max(initial=0)
        last = too_far[too_far > nearest].min(initial=len(times_s) - 1)
        times_s = np.linspace(times_s[first], times_s[last], _SEARCH_POINTS)
        filled_the_view = last - first > _SEARCH_POINTS // 2
        if zoom > 0 and filled_the_view:
            break
    return times_s, limit_sigmas


def _span(encounter: Encounter, radius_km: float) -> _Span:
    """The times that count, within half an orbit either side."""
    half_orbit_s = encounter.half_orbit_s
    times_s, limit_sigmas = _zoom_on_approach(encounter, radius_km)
    is_slow = bool(np.ptp(times_s) > _SLOW_SHARE * half_orbit_s)
    if is_slow:  # the pair may come back within the same encounter
        orbit_s = np.linspace(-half_orbit_s, half_orbit_s, 2 * _RETURN_STEPS + 1)
        step_s = half_orbit_s / _RETURN_STEPS
        near_s = orbit_s[_relative_at(encounter, orbit_s).miss_sigmas < limit_sigmas]
        times_s = np.concatenate([times_s, near_s - step_s, near_s + step_s])
        times_s = np.sort(times_s).clip(-half_orbit_s, half_orbit_s)
    outlasts_orbit = bool(np.abs(times_s).max() > _WHOLE_SHARE * half_orbit_s)
    return _Span(times_s[0], times_s[-1], is_slow, outlasts_orbit)


@cache
def _sphere_rule() -> Array:
    """Rows of a point on the unit sphere, and its weight.

    Neighbours follow each other, so that the processor foresees which points face the motion.
    """
    from scipy.integrate import lebedev_rule  # slow to import, and most nights have no CDM

    normals, weights = lebedev_rule(_SPHERE_RULE_ORDER)
    x, y, z = normals
    order = np.lexsort((np.arctan2(y, x), np.round(z * _SPHERE_BANDS / 2)))
    return np.column_stack([x, y, z, weights])[order]


def _rates_per_s(encounter: Encounter, times_s: Array, radius_km: float) -> Array:
    """The rate of collision at each time: zero where the two cannot meet."""
    relative = _relative_at(encounter, times_s)
    return np.asarray(native().fluxes_per_s(relative.rows, radius_km, _sphere_rule()))


def _is_rough(rates: Array, share: float = _ROUGH_SHARE) -> bool:
    """Whether the even and the odd samples tell of different sums."""
    return bool(abs(rates[::2].sum() - rates[1::2].sum()) > share * rates.sum())


def _integrated_rate(encounter: Encounter, span: _Span, radius_km: float) -> float:
    """The rate's integral over the span.

    A quick pass is mostly one smooth bell, which few samples sum exactly. A sharp peak, as when the
    covariance is far smaller than the sphere, gets halved steps.
    """
    if not span.is_slow:
        times_s = np.linspace(span.first_s, span.last_s, _QUICK_RATE_POINTS)
        rates = _rates_per_s(encounter, times_s, radius_km)
        if rates.any() and not _is_rough(rates, _EXACT_SHARE):
            return float(np.trapezoid(rates, times_s))
    times_s = np.linspace(span.first_s, span.last_s, _FIRST_RATE_POINTS)
    rates = _rates_per_s(encounter, times_s, radius_km)
    while not span.outlasts_orbit and len(times_s) < _ENOUGH_RATE_POINTS and _is_rough(rates):
        midpoints_s = (times_s[1:] + times_s[:-1]) / 2
        gaps = np.arange(1, len(times_s))
        times_s = np.insert(times_s, gaps, midpoints_s)
        rates = np.insert(rates, gaps, _rates_per_s(encounter, midpoints_s, radius_km))
    return float(np.trapezoid(rates, times_s))


def probability_3d(states: Array, covariances: Array, radius_km: float) -> Probability3d:
    """For two objects' inertial states (2, 6) and covariances (2, 6, 6) near TCA."""
    encounter = encounter_of(states, covariances)
    span = _span(encounter, radius_km)
    probability = _integrated_rate(encounter, span, radius_km)
    combined_km2 = covariances[:, :3, :3].sum(axis=0)
    if _narrowest_sigma_km(combined_km2) < radius_km / _MOST_RADIUS_SIGMAS:
        raise NotApplicableError(
            "the covariance is too thin, beside the radius, for the rule on the sphere"
        )
    may_return = span.last_s - span.first_s > _RETURN_SHARE * encounter.half_orbit_s
    return Probability3d(min(probability, 1.0), bool(may_return), span.outlasts_orbit)
