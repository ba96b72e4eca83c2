"""A rough state from the observations alone, for a fit to start from.

Many candidates are fitted to the sightings around one time. The span then grows, and the better
candidates go on, until one is left and it is sure enough for the fit to reach the rest of the data.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from screener.basics.errors import InputError, ScreenerError
from screener.basics.frames import EARTH_RADIUS_KM, length, unit
from screener.basics.kepler import elements_of
from screener.basics.table import Array
from screener.basics.words import counted
from screener.formats.tracking.kinds import X
from screener.orbits import rough_fit
from screener.orbits.conics import inverse_axis_per_km, perigee_radius_km
from screener.orbits.observations import Observations
from screener.orbits.seeds import fresh_seeds, rephased
from screener.orbits.sightings import Sightings, is_ambiguous, sightings_of

_FIRST_SPAN_S = 300
_SPAN_GROWTH = 4
_LONGEST_SPAN_S = 10 * 86400  # the quick model is not trusted further
_FEWEST_TO_BE_SURE = 6  # sightings, so that a wild one shows
_MOST_SIGHTINGS_PER_SPAN = 12
_MOST_SEEDS = 40
_MOST_KEPT = 8
_START_SHARES = (0, 0.5, 0.2)  # of the way through the data, in turn

_DISTINCT_SHARE = 0.02  # of the position or the velocity
_RIVAL_COST = 12  # a candidate that costs no more than this over the best may be the true one
_UNLIKELY_COST = 25  # of a path that escapes or hits the ground
_MOST_MISFIT = 30
_SOUND_MISFIT = 5  # on all the data; a guess with more is tried only after the others
_SIGHTINGS_TO_CONFIRM = 40
_SHARE_THAT_MUST_FIT = 0.7
_WITHIN_REACH_SHARE = 0.01  # of the radius: an error from which a fit converges
_MOST_POSITION_SIGMA_KM = 300
_SIGMAS_PER_MODULUS = 6  # three either way
_LOWEST_ELEVATION_DEG = -10

_REMEDY = "add observations from another time or station, or give --initial or --state"


@dataclass(frozen=True)
class Guess:
    time_s: float
    state: Array  # (6,), in GCRF
    span_s: float = 0  # it takes the data within this of its time to pin it down


@dataclass(frozen=True)
class _Field:
    """The distinct candidates (m, 6) that were fitted to some sightings, the best first."""

    seen: Sightings
    states: Array
    sigmas: Array  # (n,): those of the best
    misfits: Array  # (m, n), in those sigmas

    @property
    def span_s(self) -> float:
        return float(np.abs(self.seen.time_s).max())

    @property
    def misfit(self) -> float:
        return float(np.quantile(self.misfits[0], _SHARE_THAT_MUST_FIT, method="higher"))

    @property
    def rivals(self) -> Array:
        """The other candidates that fit about as well, allowing for understated sigmas."""
        widening = max(1, np.median(self.misfits[0]))
        costs = rough_fit.cost_of(self.misfits / widening) + _unlikelihood(self.states)
        return np.asarray(self.states[1:][costs[1:] < costs[0] + _RIVAL_COST])

    def sigma_km(self, time_s: float = 0) -> float:
        return rough_fit.position_sigma_km(self.states[0], self.seen, self.sigmas, time_s)

    def reaches(self, time_s: float) -> bool:
        return self.sigma_km(time_s) < _WITHIN_REACH_SHARE * float(length(self.states[0, :3]))


def _unlikelihood(states: Array) -> Array:
    is_in_orbit = (inverse_axis_per_km(states) > 0) & (perigee_radius_km(states) > EARTH_RADIUS_KM)
    return np.where(is_in_orbit, 0, _UNLIKELY_COST)


def _best_first(states: Array, seen: Sightings) -> Array:
    """By likelihood: a candidate gains nothing from the wider sigmas of a lower orbit."""
    sigmas = rough_fit.sigmas_of(states, seen)
    costs = rough_fit.cost_of(rough_fit.misfits_of(states, seen, sigmas)) + _unlikelihood(states)
    costs += 2 * np.log(sigmas) @ np.where(seen.is_position, 3, 2)
    return np.asarray(states[np.argsort(costs)[: np.isfinite(costs).sum()]])


def _distinct(states: Array) -> Array:
    """Those that are unlike every one before them."""
    vectors = states.reshape(-1, 2, 3)
    are_alike = (length(vectors[:, None] - vectors) < _DISTINCT_SHARE * length(vectors)).all(axis=2)
    return np.asarray(states[~np.tril(are_alike, -1).any(axis=1)])


def _fitted_field(seen: Sightings, seeds: Array) -> _Field | None:
    seeds = seeds[np.isfinite(seeds).all(axis=1)]
    if not len(seeds):
        return None
    states = rough_fit.polished(seeds, seen, rough_fit.sigmas_of(seeds, seen))
    states = _distinct(_best_first(states, seen))[:_MOST_KEPT]
    if not len(states):
        return None
    (sigmas,) = rough_fit.sigmas_of(states[:1], seen)
    return _Field(seen, states, sigmas, rough_fit.misfits_of(states, seen, sigmas))


def _spans(away_s: Array) -> list[Array]:
    """The rows that each longer span adds, thinned. `away_s` is each one's time from zero."""
    spans = []
    left = np.flatnonzero(away_s <= _LONGEST_SPAN_S)
    span_s = max(_FIRST_SPAN_S, np.unique(away_s)[:3].max())
    while len(left):
        is_inside = away_s[left] <= span_s
        if is_inside.any():
            picks = np.linspace(0, is_inside.sum() - 1, _MOST_SIGHTINGS_PER_SPAN).round()
            spans.append(left[is_inside][np.unique(picks.astype(int))])
        left = left[~is_inside]
        span_s *= _SPAN_GROWTH
    return spans


def _time_to_reach_s(times_s: Array, span_s: float) -> float:
    """A fit grows its arc by steps, so it needs help only across the last wide gap."""
    later_s = times_s[np.abs(times_s) > span_s]
    later_s = later_s[np.argsort(np.abs(later_s))]
    before_s = np.concatenate([[span_s], np.abs(later_s[:-1])])
    after_gaps_s = later_s[np.abs(later_s) > _SPAN_GROWTH * before_s]
    return float(after_gaps_s[-1]) if len(after_gaps_s) else _SPAN_GROWTH * span_s


def _is_settled(field: _Field) -> bool:
    is_enough = len(field.seen) >= _FEWEST_TO_BE_SURE
    return is_enough and not len(field.rivals) and field.reaches(0)


def _grown_field(sightings: Sightings) -> _Field | None:
    """The candidates at time zero, from no more of the sightings than it takes to choose."""
    field = None
    rows = np.empty(0, int)
    carried = np.empty((0, 6))
    for added in _spans(np.abs(sightings.time_s)):
        rows = np.union1d(rows, added)
        seen = sightings.take(rows)
        fresh = fresh_seeds(seen)
        seeds = [_best_first(fresh, seen)[:_MOST_SEEDS], carried]
        nearest = added[np.abs(sightings.time_s[added]).argmin(axis=0, keepdims=True)]
        if field and not (_is_settled(field) and field.reaches(sightings.time_s[nearest].item())):
            seeds.append(rephased(carried, sightings.take(nearest)))

        longer = _fitted_field(seen, np.concatenate(seeds))
        if longer is None:
            continue
        if longer.misfit > _MOST_MISFIT and len(seen) >= _FEWEST_TO_BE_SURE:
            # After a sound start the cause may be a burn, and that is for the fit to judge.
            return field if field and _is_settled(field) else longer
        field = longer
        if _is_settled(field) and field.reaches(_time_to_reach_s(sightings.time_s, field.span_s)):
            break
        # A short arc's best fit is mostly noise, and a round orbit through it is the better bet.
        round_ones = fresh[np.argsort(elements_of(fresh)["eccentricity"])[:2]]
        carried = np.concatenate([field.states, round_ones])
    return field


def _described(state: Array) -> str:
    elements = elements_of(state)
    return (
        f"{elements['mean_motion_rev_day']:.2f} rev/day, eccentricity "
        f"{elements['eccentricity']:.2f}, inclination {elements['inclination_deg']:.0f} degrees"
    )


def _fault(field: _Field | None, modulus_km: float) -> ScreenerError | None:
    """Why no fit may start from the best candidate, if there is a reason."""
    if field is None:
        return ScreenerError(f"no orbit passes through these data; check them, {_REMEDY}")
    kind = "sightings" if field.seen.is_position.any() else "angles"
    data = f"{kind} over {np.ptp(field.seen.time_s) / 60:,.1f} minutes"
    if field.misfit > _MOST_MISFIT:
        return ScreenerError(
            f"the data contradict each other, or are too sparse to link: the best orbit through "
            f"{data} misses by {field.misfit:,.0f} sigmas; check the times, frame, units and "
            "stations, and that all are of one object, or give --initial or --state"
        )
    if field.sigma_km() > _MOST_POSITION_SIGMA_KM:
        return ScreenerError(
            f"the orbit is unobservable: {data} leave its distance open; {_REMEDY}"
        )
    if _SIGMAS_PER_MODULUS * field.sigma_km() > modulus_km:
        return InputError(
            f"the ranges are ambiguous: they repeat every {modulus_km:g} km, and {data} "
            f"do not tell which multiple is right; {_REMEDY}"
        )
    if len(field.rivals):
        return ScreenerError(
            f"the orbit is ambiguous: {data} fit one of {_described(field.states[0])}, "
            f"and one of {_described(field.rivals[0])}; {_REMEDY}"
        )
    return None


def _check_enough(sightings: Sightings) -> None:
    time_count = len(np.unique(sightings.time_s))
    if time_count >= 3 or len(np.unique(sightings.time_s[sightings.is_position])) >= 2:
        return
    if not time_count:
        cause = "ranges, rates or single angles give no direction; add pairs of angles"
    else:
        cause = (
            f"too few data: sightings at {counted(time_count, 'time')}; "
            "a first orbit needs positions at two times or angles at three. Add more"
        )
    raise InputError(f"{cause}, or give --initial or --state")


def _check_above_horizon(sightings: Sightings) -> None:
    """Some orbit fits a short arc of angles from any place, so its fit shows no wrong place."""
    if sightings.is_position.any():
        return
    zenith_cosines = (sightings.direction * unit(sightings.site_km)).sum(axis=1)
    elevation_deg = np.degrees(np.arcsin(np.median(zenith_cosines).clip(-1, 1)))
    if elevation_deg < _LOWEST_ELEVATION_DEG:
        raise InputError(
            f"the angles point {-elevation_deg:.0f} degrees below the horizon; check that "
            "longitudes are positive east, times are UTC and right ascensions are in degrees"
        )


def _starts_s(times_s: Array) -> list[float]:
    """Times to grow from, where the sightings are dense. A receiver's first may be its worst."""
    times_s = np.unique(times_s)
    widths_s = times_s[2:] - times_s[:-2]
    if not len(widths_s):
        return [times_s[0]]
    dense_s = times_s[1:-1][widths_s <= _SPAN_GROWTH * np.quantile(widths_s, 0.25, method="lower")]
    return list(dict.fromkeys(dense_s[int(share * len(dense_s))] for share in _START_SHARES))


def _misfit_on_all(field: _Field, sightings: Sightings) -> float:
    """Two short arcs of angles can be linked by a wrong count of revolutions, but seldom three."""
    seen = sightings.take(np.abs(sightings.time_s) <= _LONGEST_SPAN_S)
    whole = _fitted_field(seen.spread(_SIGHTINGS_TO_CONFIRM), field.states[:1])
    return whole.misfit if whole else np.inf


def first_guesses(seen: Observations) -> Iterator[Guess]:
    """From several parts of the data. Raises, with the cause, if none singles out an orbit."""
    sightings = sightings_of(seen)
    _check_enough(sightings)
    _check_above_horizon(sightings)
    modulus_km = seen.modulus_km[is_ambiguous(seen)].min(initial=np.inf)
    starts_s = _starts_s(sightings.time_s)
    faults = []
    doubted = []
    for start_s in starts_s:
        around = replace(sightings, time_s=sightings.time_s - start_s)
        with np.errstate(all="ignore"):  # an absurd candidate becomes not-a-number, and drops out
            field = _grown_field(around)
            fault = _fault(field, modulus_km)
            has_only_angles = not around.is_position.any()
            misfit = _misfit_on_all(field, around) if field and has_only_angles and not fault else 0
        if fault:
            faults.append(fault)
        elif field:
            # Any few positions pin an orbit, and a short first arc lets the fit see burns.
            span_s = 0 if (seen.kind >= X).all() else field.span_s
            guess = Guess(float(start_s), field.states[0], span_s)
            if misfit > _SOUND_MISFIT:
                doubted.append((misfit, guess))
            else:
                yield guess
    yield from (guess for _, guess in sorted(doubted, key=lambda pair: pair[0]))
    if len(faults) == len(starts_s):
        raise faults[0]
