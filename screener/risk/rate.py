"""Three-dimensional probability: the rate of collision on curved orbits, summed over time.

The method is Hall's (2021), with two-body motion. Times are in seconds from the given states.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import lebedev_rule
from scipy.special import ndtr

from screener.basics.frames import apply, both_halves, carry, unit
from screener.basics.table import Array
from screener.risk import equinoctial

# Finding the likeliest meeting point at one time.
_MOST_ITERATIONS = 40
_SETTLED = 1e-6
_COVARIANCE_FLOOR = np.diag([1e-14, 1e-14, 1e-14, 0, 0, 0])  # keeps the positions' part invertible
_TOWARDS_EACH_OTHER = np.array([[1], [-1]])
_LEAST_MEAN_MOTION_SHARE = 0.1
_MOST_ECCENTRICITY = 0.99
# Finding the times that count.
_SEARCH_POINTS = 41
_CROWDING = 9  # the first search's points lie at the sinh of even steps up to this
_MOST_ZOOMS = 12
_NEGLIGIBLE_SIGMAS2 = 40  # the density falls by exp(-20)
_SLOW_SHARE = 0.01  # of half an orbit
_RETURN_STEPS = 100  # in half an orbit
_WHOLE_SHARE = 0.999
# Summing the rate.
_SPHERE_RULE_ORDER = 131
_MOST_RADIUS_SIGMAS = 40  # a thinner covariance slips between the rule's points
_LEAST_SPEED_VARIANCE_KM2_S2 = 1e-30
_FIRST_RATE_POINTS = 97
_ENOUGH_RATE_POINTS = 1500
_ROUGH_SHARE = 0.004
_NEARLY_SOUTH = -0.9  # the z component of an orbit's pole


class NotApplicableError(Exception):
    """The method's assumptions fail for this encounter."""


@dataclass(frozen=True)
class Probability3d:
    value: float
    outlasts_orbit: bool  # if so, the value covers only half an orbit either side


@dataclass(frozen=True)
class _Relative:
    """The Gaussian of the second object's state less the first's, at each of n times."""

    mean: Array  # (n, 6)
    covariance: Array  # (n, 6, 6)
    miss_sigmas: Array  # (n,): the Mahalanobis distance; infinite if no meeting point was found


@dataclass(frozen=True)
class _Span:
    """The times at which a collision is not negligible."""

    first_s: float
    last_s: float
    outlasts_orbit: bool


def _narrowest_sigma_km(position_covariance: Array) -> float:
    least_variance_km2 = np.linalg.eigvalsh(position_covariance)[0]
    sigma_km: float = np.sqrt(np.abs(least_variance_km2))  # NumPy's: it may divide by zero
    return sigma_km


@dataclass(frozen=True)
class _Encounter:
    """Two objects, each a Gaussian in equinoctial elements."""

    mean: Array  # (2, 6)
    covariance: Array  # (2, 6, 6)

    @property
    def half_orbit_s(self) -> float:
        return float(np.pi / equinoctial.mean_motion_rad_s(self.mean).max())

    def _are_plausible(self, elements: Array) -> Array:
        """For pairs of elements (n, 2, 6): whether both orbits are still well closed."""
        least_rad_s = _LEAST_MEAN_MOTION_SHARE * equinoctial.mean_motion_rad_s(self.mean)
        is_fast = equinoctial.mean_motion_rad_s(elements) > least_rad_s
        is_closed = equinoctial.eccentricity(elements) < _MOST_ECCENTRICITY
        return np.asarray((is_fast & is_closed).all(axis=1))

    def relative_at(self, times_s: Array) -> _Relative:
        """The relative state, linearised about the likeliest place for the two to meet.

        Each round linearises both orbits about a guess, and then moves the guess to the likeliest
        elements that would bring the two together. A time is done once its distance settles.
        """
        count = len(times_s)
        guess = np.tile(self.mean, (count, 1, 1))
        mean = np.zeros((count, 6))
        covariance = np.zeros((count, 6, 6))
        miss_sigmas = np.full(count, np.inf)
        is_settled = np.zeros(count, bool)
        active = np.arange(count)
        for _ in range(_MOST_ITERATIONS):
            at_guess, jacobians = equinoctial.states_and_jacobians(
                guess[active], times_s[active, None]
            )
            states = at_guess + apply(jacobians, self.mean - guess[active])
            mean[active] = states[:, 1] - states[:, 0]
            covariance[active] = carry(jacobians, self.covariance).sum(axis=1) + _COVARIANCE_FLOOR

            miss_km = mean[active, :3]
            weighted_miss = np.linalg.solve(covariance[active, :3, :3], miss_km[..., None])[..., 0]
            new_sigmas = np.sqrt(np.abs((weighted_miss * miss_km).sum(axis=1)))
            change_sigmas = np.abs(new_sigmas - miss_sigmas[active])
            is_settled[active] = change_sigmas < _SETTLED * (1 + new_sigmas)
            miss_sigmas[active] = new_sigmas

            elements_with_position = self.covariance @ jacobians[:, :, :3].mT  # their covariance
            shift = apply(elements_with_position, weighted_miss[:, None])
            guess[active] = self.mean + shift * _TOWARDS_EACH_OTHER
            active = active[self._are_plausible(guess[active]) & ~is_settled[active]]
            if not len(active):
                break
        return _Relative(mean, covariance, np.where(is_settled, miss_sigmas, np.inf))


def _zoom_on_approach(encounter: _Encounter, radius_km: float) -> tuple[Array, float]:
    """Even times across the nearest approach, and the miss in sigmas beyond which none counts."""
    half_orbit_s = encounter.half_orbit_s
    # An encounter may last milliseconds or hours, so the first times crowd around zero.
    even_steps = np.linspace(-_CROWDING, _CROWDING, _SEARCH_POINTS)
    times_s = half_orbit_s * np.sinh(even_steps) / np.sinh(_CROWDING)
    for zoom in range(_MOST_ZOOMS):
        relative = encounter.relative_at(times_s)
        # At first, keep clear of the other crossing of the two orbits, half a turn away.
        reach_s = half_orbit_s / 2 if zoom == 0 else half_orbit_s
        nearest = int(np.where(np.abs(times_s) < reach_s, relative.miss_sigmas, np.inf).argmin())
        least_sigmas = relative.miss_sigmas[nearest]
        if np.isinf(least_sigmas):
            raise NotApplicableError("no most probable meeting point was found")
        radius_sigmas = radius_km / _narrowest_sigma_km(relative.covariance[nearest, :3, :3])
        limit_sigmas = np.sqrt(least_sigmas**2 + _NEGLIGIBLE_SIGMAS2) + radius_sigmas

        too_far = np.flatnonzero(relative.miss_sigmas > limit_sigmas)
        first = too_far[too_far < nearest].max(initial=0)
        last = too_far[too_far > nearest].min(initial=len(times_s) - 1)
        times_s = np.linspace(times_s[first], times_s[last], _SEARCH_POINTS)
        filled_the_view = last - first > _SEARCH_POINTS // 2
        if zoom > 0 and filled_the_view:
            break
    return times_s, limit_sigmas


def _span(encounter: _Encounter, radius_km: float) -> _Span:
    """The times that count, within half an orbit either side."""
    half_orbit_s = encounter.half_orbit_s
    times_s, limit_sigmas = _zoom_on_approach(encounter, radius_km)
    is_slow = np.ptp(times_s) > _SLOW_SHARE * half_orbit_s
    if is_slow:  # the pair may come back within the same encounter
        orbit_s = np.linspace(-half_orbit_s, half_orbit_s, 2 * _RETURN_STEPS + 1)
        step_s = half_orbit_s / _RETURN_STEPS
        near_s = orbit_s[encounter.relative_at(orbit_s).miss_sigmas < limit_sigmas]
        times_s = np.concatenate([times_s, near_s - step_s, near_s + step_s])
        times_s = np.sort(times_s).clip(-half_orbit_s, half_orbit_s)
    outlasts_orbit = bool(np.abs(times_s).max() > _WHOLE_SHARE * half_orbit_s)
    return _Span(times_s[0], times_s[-1], outlasts_orbit)


def _mean_of_positive_part(mean: Array, sigma: Array) -> Array:
    """The expectation of max(x, 0) for a Gaussian x."""
    sigmas = mean / sigma
    return np.asarray(mean * ndtr(sigmas) + sigma * np.exp(-0.5 * sigmas**2) / np.sqrt(2 * np.pi))


def _flux_per_s(
    mean: Array, covariance: Array, radius_km: float, normals: Array, weights: Array
) -> float:
    """The probability that enters the hard-body sphere each second, for one relative state.

    `mean` is (6,) and `covariance` (6, 6). `normals` (3, points) and `weights` are a rule on the
    unit sphere. At each point, the flux is the density times the expected inward speed.
    """
    precision = np.linalg.inv(covariance[:3, :3])
    offset_km = radius_km * normals - mean[:3, None]
    relative_density = np.exp(-0.5 * (offset_km * (precision @ offset_km)).sum(axis=0))
    peak_density = np.sqrt(np.abs(np.linalg.det(precision)) / (2 * np.pi) ** 3)

    # The Gaussian of the velocity, given that the position is that point.
    velocity_per_offset = covariance[3:, :3] @ precision
    velocity_km_s = mean[3:, None] + velocity_per_offset @ offset_km
    velocity_covariance = covariance[3:, 3:] - velocity_per_offset @ covariance[:3, 3:]
    inward_km_s = -(normals * velocity_km_s).sum(axis=0)
    inward_variance = (normals * (velocity_covariance @ normals)).sum(axis=0)
    inward_sigma_km_s = np.sqrt(inward_variance.clip(_LEAST_SPEED_VARIANCE_KM2_S2))
    entering_km_s = _mean_of_positive_part(inward_km_s, inward_sigma_km_s)
    return float(radius_km**2 * peak_density * (weights @ (relative_density * entering_km_s)))


def _rates_per_s(encounter: _Encounter, times_s: Array, radius_km: float) -> Array:
    """The rate of collision at each time: zero where the two cannot meet."""
    normals, weights = lebedev_rule(_SPHERE_RULE_ORDER)
    relative = encounter.relative_at(times_s)
    rates = np.zeros(len(times_s))
    for index in np.flatnonzero(np.isfinite(relative.miss_sigmas)):
        rates[index] = _flux_per_s(
            relative.mean[index], relative.covariance[index], radius_km, normals, weights
        )
    return rates


def _is_rough(rates: Array) -> bool:
    """Whether the even and the odd samples tell of different sums."""
    return bool(abs(rates[::2].sum() - rates[1::2].sum()) > _ROUGH_SHARE * rates.sum())


def _integrated_rate(encounter: _Encounter, span: _Span, radius_km: float) -> float:
    """The rate's integral over the span.

    A sharp peak, as when the covariance is far smaller than the sphere, gets halved steps.
    """
    times_s = np.linspace(span.first_s, span.last_s, _FIRST_RATE_POINTS)
    rates = _rates_per_s(encounter, times_s, radius_km)
    while not span.outlasts_orbit and len(times_s) < _ENOUGH_RATE_POINTS and _is_rough(rates):
        midpoints_s = (times_s[1:] + times_s[:-1]) / 2
        gaps = np.arange(1, len(times_s))
        times_s = np.insert(times_s, gaps, midpoints_s)
        rates = np.insert(rates, gaps, _rates_per_s(encounter, midpoints_s, radius_km))
    return float(np.trapezoid(rates, times_s))


def _turn_from_south(states: Array) -> Array:
    """A turn (6, 6) of the axes after which neither orbit's pole points south, where elements fail.

    If a turn is needed, the axis that the poles oppose least becomes z.
    """
    poles = unit(np.cross(states[:, :3], states[:, 3:]))
    if poles[:, 2].min() > _NEARLY_SOUTH:
        return np.eye(6)
    best_axis = int(poles.min(axis=0).argmax())
    return both_halves(np.roll(np.eye(3), 2 - best_axis, axis=0))


def _encounter_of(states: Array, covariances: Array) -> _Encounter:
    """Inertial states (2, 6) and their covariances (2, 6, 6), as equinoctial elements."""
    if not all(equinoctial.inverse_axis_per_km(state) > 0 for state in states):
        raise NotApplicableError("an orbit is not closed")
    turn = _turn_from_south(states)
    mean = np.array([equinoctial.elements_of(turn @ state) for state in states])
    _, state_per_elements = equinoctial.states_and_jacobians(mean, np.zeros(2))
    elements_per_state = np.linalg.inv(state_per_elements) @ turn
    return _Encounter(mean, carry(elements_per_state, covariances))


def probability_3d(states: Array, covariances: Array, radius_km: float) -> Probability3d:
    """For two objects' inertial states (2, 6) and covariances (2, 6, 6) near TCA."""
    encounter = _encounter_of(states, covariances)
    span = _span(encounter, radius_km)
    probability = _integrated_rate(encounter, span, radius_km)
    combined_km2 = covariances[:, :3, :3].sum(axis=0)
    if _narrowest_sigma_km(combined_km2) < radius_km / _MOST_RADIUS_SIGMAS:
        raise NotApplicableError(
            "the covariance is too thin, beside the radius, for the rule on the sphere"
        )
    return Probability3d(min(probability, 1.0), span.outlasts_orbit)
