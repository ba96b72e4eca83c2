"""Quick fits of many candidate states at once to a few sightings, on `conics.coast`.

States are (m, 6), in GCRF at time zero. Sigmas are (m, n), one for each candidate and sighting.
"""

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, length, unit
from screener.basics.table import Array
from screener.orbits.conics import J2, coast, inverse_axis_per_km, seconds_per_radian
from screener.orbits.sightings import Sightings

_LIGHT_KM_S = 299792.458
_NUDGES = np.repeat([1e-3, 1e-6], 3)
_MOST_STEPS = 25
_FIRST_DAMPING = 1e-9
_LEAST_DAMPING = 1e-17
_DAMPING_FACTORS = np.array([1e-3, 1, 1e3])
_SETTLED_SHARE = 1e-3  # of the cost
_OUTLIER_SIGMAS = 4  # beyond this, a sighting counts for less and less

# What `coast` leaves out, as shares of the radius: J2's ripple, and the tides of the Sun and Moon.
_RIPPLE_AT_GROUND = 2 * J2
_TIDE_AT_GEO = 5e-5
_GEO_KM = 42164
_RADIANS_TO_DOUBLE = 50  # drag and tides build up
_NEAREST_KM = 300


def _misses(states: Array, seen: Sightings) -> Array:
    """(m, n, 3): in km for positions, and in radians for angles alone."""
    moved = coast(states, seen.time_s)
    line_km = moved[..., :3] - seen.site_km
    light_s = length(line_km)[..., None] / _LIGHT_KM_S
    turn = seen.direction - unit(line_km - light_s * moved[..., 3:])
    return np.where(seen.is_position[:, None], seen.position_km - moved[..., :3], turn)


def sigmas_of(states: Array, seen: Sightings) -> Array:
    """Those of the sightings, widened by the error of the quick model on each candidate."""
    position_km = coast(states, seen.time_s)[..., :3]
    radius_km = length(states[:, None, :3]).clip(min=EARTH_RADIUS_KM)
    swept_rad = np.abs(seen.time_s) / seconds_per_radian(radius_km)
    share = _RIPPLE_AT_GROUND * (EARTH_RADIUS_KM / radius_km) ** 2
    share += _TIDE_AT_GEO * (radius_km / _GEO_KM) ** 3
    # Over a short arc the state takes up all of the error but its third order.
    growth = np.minimum(swept_rad**3, 1 + swept_rad / _RADIANS_TO_DOUBLE)
    error_km = radius_km * share * growth
    range_km = length(position_km - seen.site_km).clip(min=_NEAREST_KM)
    error = np.where(seen.is_position, error_km, error_km / range_km)
    return np.asarray(np.hypot(seen.sigma, error))


def misfits_of(states: Array, seen: Sightings, sigmas: Array) -> Array:
    """(m, n): how many sigmas each candidate is from each sighting."""
    misfits = length(_misses(states, seen)) / sigmas
    return np.where(np.isnan(misfits), np.inf, misfits)


def cost_of(misfits: Array) -> Array:
    """Like the sum of squares, but a wild sighting adds only the logarithm of its own."""
    return np.asarray(_OUTLIER_SIGMAS**2 * np.log1p((misfits / _OUTLIER_SIGMAS) ** 2).sum(axis=-1))


def _gentle_cost(misfits: Array) -> Array:
    """Wild sightings still pull on this one, so that a poor start finds its way to them."""
    return np.asarray(2 * _OUTLIER_SIGMAS * np.hypot(_OUTLIER_SIGMAS, misfits).sum(axis=-1))


def _nudged(states: Array) -> Array:
    """(7 m, 6): the states, and then with each nudge."""
    return np.concatenate([states, *(states + nudge for nudge in np.diag(_NUDGES))])


def _linearised(states: Array, seen: Sightings, sigmas: Array) -> tuple[Array, Array]:
    """Weighted misses (m, 3 n), and what each nudge takes off them (m, 3 n, 6)."""
    misses = _misses(_nudged(states), seen).reshape(7, len(states), -1, 3) / sigmas[..., None]
    weights = np.sqrt(_OUTLIER_SIGMAS / np.hypot(_OUTLIER_SIGMAS, length(misses[0])))
    weighted = np.nan_to_num(misses * weights[..., None], posinf=0, neginf=0)
    weighted = weighted.reshape(7, len(states), -1)
    return weighted[0], np.moveaxis(weighted[0] - weighted[1:], 0, -1)


def with_inverse_axis(states: Array, inverse_axis: Array) -> Array:
    """The same positions and headings, at the speeds that give other sizes of orbit."""
    speed_km_s = np.sqrt(MU_KM3_S2 * (2 / length(states[..., :3]) - inverse_axis))
    return np.concatenate([states[..., :3], unit(states[..., 3:]) * speed_km_s[..., None]], axis=-1)


def _trials(states: Array, seen: Sightings, sigmas: Array, dampings: Array) -> Array:
    """States (2 k, m, 6) after Levenberg's step with each of some dampings (k, m).

    Sightings revolutions apart pin the energy, which a straight step spoils at second order. So
    each step is also tried with the energy that it was meant to have.
    """
    misses, design = _linearised(states, seen, sigmas)
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    gains = singular / (singular**2 + dampings[..., None] * singular[:, :1] ** 2)
    steps = np.einsum("kmi,mij->kmj", gains * np.einsum("mni,mn->mi", left, misses), right)
    inverse_axes = inverse_axis_per_km(_nudged(states)).reshape(7, -1)
    meant = inverse_axes[0] + (steps * (inverse_axes[1:] - inverse_axes[0]).T).sum(axis=-1)
    stepped = states + steps * _NUDGES
    return np.concatenate([stepped, with_inverse_axis(stepped, meant)])


def polished(states: Array, seen: Sightings, sigmas: Array) -> Array:
    """Each candidate, moved to the nearest minimum of its misfit."""
    states = states.copy()
    floor = _gentle_cost(np.zeros(len(seen)))
    costs = _gentle_cost(misfits_of(states, seen, sigmas))
    damping = np.full(len(states), _FIRST_DAMPING)
    rows = np.flatnonzero(np.isfinite(costs))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        dampings = (_DAMPING_FACTORS[:, None] * damping[rows]).clip(min=_LEAST_DAMPING)
        trials = _trials(states[rows], seen, sigmas[rows], dampings)
        misfits = misfits_of(trials.reshape(-1, 6), seen, np.tile(sigmas[rows], (len(trials), 1)))
        trial_costs = _gentle_cost(misfits).reshape(len(trials), -1)
        best = (trial_costs.argmin(axis=0), np.arange(len(rows)))

        gain = costs[rows] - trial_costs[best]
        is_better = gain > 0
        states[rows[is_better]] = trials[best][is_better]
        costs[rows[is_better]] = trial_costs[best][is_better]
        used = np.tile(dampings, (2, 1))[best]
        damping[rows] = np.where(is_better, used, dampings[-1] * _DAMPING_FACTORS[-1])
        # A step that gains little may only have been damped too much.
        is_damped = is_better & (used < dampings[1]) & (used > _LEAST_DAMPING)
        is_settled = np.abs(gain) < _SETTLED_SHARE * (costs[rows] - floor + 1)
        rows = rows[(is_damped | ~is_settled) & (damping[rows] < 1)]
    return states


def position_sigma_km(state: Array, seen: Sightings, sigmas: Array, time_s: float) -> float:
    """How open the sightings leave one candidate's position at a time. `sigmas` is (n,)."""
    _, (design,) = _linearised(state[None], seen, sigmas[None])
    _, singular, right = np.linalg.svd(design, full_matrices=False)
    position_km = coast(_nudged(state[None]), np.array([time_s]))[:, 0, :3]
    by_axis_km = right / singular[:, None] @ (position_km[1:] - position_km[0])
    return float(np.nan_to_num(np.linalg.norm(by_axis_km), nan=np.inf))
