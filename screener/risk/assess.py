"""The probability of collision of one conjunction data message."""

from dataclasses import dataclass, replace

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.formats.messages.cdm import Conjunction
from screener.formats.messages.radius import ASSUMED_RADIUS_M
from screener.risk.encounter import NotApplicableError
from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import disc_probability, ellipse_of, is_diluted, plane_axes
from screener.risk.rate import probability_3d
from screener.risk.trials import Estimate, probability_by_trials

AGREEMENT = 1.1  # beyond this ratio the two methods have parted
_TRIALS_SLACK = 1.02  # one interval in twenty misses the truth, but hardly by this much more
_STRIPS = 400
_LEAST_SIGMA = 1e-12
_ROUNDING = 1e-12  # in an eigenvalue of a correlation matrix
_MOST_TCA_SHIFT_S = 1  # a stated TCA is corrected for its rounding, and no further
_PLACEHOLDER_SIGMA_KM = frames.EARTH_RADIUS_KM  # senders write ten of them for "not known"
_MISS_SLACK_KM = 0.01  # a stated miss may differ from the states' by this, and by the share below
_SLACK_SHARE = 0.05
_SPEED_SLACK_KM_S = 0.001  # senders round the speed to whole metres a second
NO_TIME = np.datetime64("NaT", "us")
_NO_ESTIMATE = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Assessment:
    """A message's figures. The defaults are those of a message that cannot be assessed."""

    tca: np.datetime64 = NO_TIME
    miss_km: float = np.nan
    pc_2d: float = np.nan
    pc_3d: float = np.nan
    pc: float = np.nan
    pc_max: float = np.nan
    diluted: bool = False
    pc_worst: float = np.nan
    radius_m: float = np.nan
    note: str = ""
    trials: Estimate = _NO_ESTIMATE
    awaits_trials: bool = False  # they were put off, so `pc` is the higher of the integrals
    plane_km2: Array | None = None  # (2, 2): the combined covariance, its first axis along the miss


def _mended(covariance: Array) -> tuple[Array, bool]:
    """The covariance with no negative variance in any direction, and whether it needed mending.

    Negative eigenvalues of the correlation matrix become zero. Mere rounding is not reported.
    """
    sigmas = np.sqrt(np.abs(covariance.diagonal())).clip(_LEAST_SIGMA)
    scale = np.outer(sigmas, sigmas)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / scale)
    least = eigenvalues[0]
    if least >= 0:
        return covariance, False
    correlation = (eigenvectors * eigenvalues.clip(0)) @ eigenvectors.T
    return correlation * scale, bool(least < -_ROUNDING)


def _usable_covariances(message: Conjunction, notes: list[str]) -> tuple[Array, Array]:
    """Both objects' RTN covariances of state (2, 6, 6) and of position (2, 3, 3). Adds to `notes`.

    The position's is mended apart, so that a fault in the velocities cannot change it.
    """
    of_state = np.empty((2, 6, 6))
    of_position = np.empty((2, 3, 3))
    for side, given in enumerate(message.covariances_rtn):
        of_state[side], was_mended = _mended(given)
        of_position[side], _ = _mended(given[:3, :3])
        if was_mended:
            notes.append(f"object {side + 1}'s covariance was not positive definite and was mended")
        if not of_position[side].any():
            notes.append(f"object {side + 1} has no covariance: see pc_worst")
    if not of_position.any():
        raise InputError(
            "both covariances are zero, so there is no probability; ask the sender for them"
        )
    return of_state, of_position


def _closest_approach(message: Conjunction, miss_direction: Array) -> tuple[np.datetime64, Array]:
    """The time and the miss in km (1,) if both objects go straight on from the message's states."""
    relative = message.states[1] - message.states[0]
    position_km = relative[:3]
    velocity_km_s = relative[3:]
    tca = np.datetime64(int(message.tca_us), "us")
    speed_squared = float(velocity_km_s @ velocity_km_s)
    if speed_squared == 0:
        return tca, frames.length(position_km[None])
    shift_s = -float(position_km @ velocity_km_s) / speed_squared
    if abs(shift_s) < _MOST_TCA_SHIFT_S:
        tca += np.timedelta64(round(shift_s * SECOND_US), "us")
    return tca, np.abs(position_km[None] @ miss_direction)


@dataclass(frozen=True)
class _Pair:
    states: Array  # (2, 6), inertial
    covariances: Array  # (2, 6, 6), inertial
    radius_km: float


@dataclass(frozen=True)
class _Verdict:
    """The probability to believe, and those of the methods that allow for curved motion."""

    pc: float
    pc_3d: float = np.nan
    trials: Estimate = _NO_ESTIMATE


def _part(one: float, other: float) -> bool:
    return max(one, other) > AGREEMENT * min(one, other)


def _check_in_3d(pc_2d: float, pair: _Pair, notes: list[str]) -> tuple[_Verdict, bool]:
    """The verdict of the two integrals, and whether they may both be wrong. Adds to `notes`."""
    try:
        in_3d = probability_3d(pair.states, pair.covariances, pair.radius_km)
    except (NotApplicableError, np.linalg.LinAlgError) as error:
        notes.append(f"no 3-D value ({error})")
        return _Verdict(pc_2d), True
    pc = pc_2d
    if _part(pc_2d, in_3d.value):
        pc = in_3d.value
        notes.append("2-D and 3-D part: straight-line motion does not hold here")
    if in_3d.outlasts_orbit:
        notes.append("the encounter outlasts an orbit; pc covers half an orbit either side of TCA")
    return _Verdict(pc, in_3d.value), in_3d.may_return


def _check_by_trials(verdict: _Verdict, pair: _Pair, notes: list[str], roughly: bool) -> _Verdict:
    """The Monte Carlo value overrules one that lies outside its interval. Adds to `notes`."""
    try:
        trials = probability_by_trials(
            pair.states, pair.covariances, pair.radius_km, roughly=roughly
        )
    except (NotApplicableError, np.linalg.LinAlgError):
        notes.append("no Monte Carlo value: pc is unchecked")
        return verdict
    if trials.low / _TRIALS_SLACK <= verdict.pc <= trials.high * _TRIALS_SLACK:
        return replace(verdict, trials=trials)
    notes.append("the integrals do not hold here, so pc is the Monte Carlo value")
    return replace(verdict, pc=trials.value, trials=trials)


def _radius_m(message: Conjunction, notes: list[str]) -> float:
    """The message's own combined radius, or else an assumed one. Adds to `notes`."""
    if message.radius_m is None:
        notes.append(f"no radius in the message: {ASSUMED_RADIUS_M:g} m assumed; give --radius-m")
        return ASSUMED_RADIUS_M
    if message.radius_note:
        notes.append(message.radius_note)
    return message.radius_m


def _check_stated_miss(message: Conjunction, notes: list[str]) -> None:
    """Adds to `notes` if the stated miss is not the states', within the rounding of TCA."""
    stated_km = message.label.miss_km
    if stated_km is None:
        return
    relative = message.states[1] - message.states[0]
    apart_km = float(frames.length(relative[:3]))
    speed_km_s = float(frames.length(relative[3:]))
    along_km = abs(relative[:3] @ relative[3:]) / speed_km_s if speed_km_s else 0.0
    closed_km = min(along_km, speed_km_s * _MOST_TCA_SHIFT_S)
    least_km = np.sqrt(max(apart_km**2 - closed_km * (2 * along_km - closed_km), 0))
    slack_km = _MISS_SLACK_KM + _SLACK_SHARE * stated_km
    if not least_km - slack_km <= stated_km <= apart_km + slack_km:
        notes.append(
            f"the states are {apart_km:.3f} km apart, but the message states a miss of "
            f"{1e3 * stated_km:.0f} m: the figures are the states'; ask the sender which is right"
        )


def _check_stated_speed(message: Conjunction, notes: list[str]) -> None:
    """Adds to `notes` if the stated relative speed is not the states'."""
    stated_km_s = message.label.speed_km_s
    if stated_km_s is None:
        return
    speed_km_s = float(frames.length(message.states[1, 3:] - message.states[0, 3:]))
    if abs(speed_km_s - stated_km_s) > _SPEED_SLACK_KM_S + _SLACK_SHARE * stated_km_s:
        notes.append(
            f"the states pass at {1e3 * speed_km_s:.0f} m/s, but the message states "
            f"{1e3 * stated_km_s:.0f} m/s: the figures are the states'; ask the sender"
        )


def _has_placeholder(message: Conjunction, notes: list[str]) -> bool:
    """Whether a covariance only stands for an unknown one. Adds to `notes`."""
    variances_km2 = message.covariances_rtn[:, :3, :3].diagonal(axis1=1, axis2=2)
    sigmas_km = np.sqrt(np.abs(variances_km2).max(axis=1))
    sides = np.flatnonzero(sigmas_km >= _PLACEHOLDER_SIGMA_KM)
    for side in sides:
        notes.append(
            f"object {side + 1}'s covariance is a placeholder (a sigma of {sigmas_km[side]:,.0f} "
            "km), so there is no probability; see pc_worst, and ask the sender for a real one"
        )
    return len(sides) > 0


def assess_message(
    message: Conjunction,
    radius_m: float | None = None,
    *,
    monte_carlo: bool = False,
    roughly: bool = False,
    put_off: bool = False,
) -> Assessment:
    """`radius_m` overrides the message's. InputError is raised if it has no covariance at all.

    `monte_carlo` runs the trials even where the integrals hold. `roughly` runs fewer of them.
    `put_off` leaves out those that are wanted only because the pair is slow.
    The functions of the plane take many events, so they get arrays of one.
    """
    notes: list[str] = []
    if radius_m is None:
        radius_m = _radius_m(message, notes)
    radius_km = np.array([radius_m / 1e3])
    _check_stated_miss(message, notes)
    _check_stated_speed(message, notes)

    states = message.states
    rtn_to_inertial = frames.both_halves(frames.rtn_axes(states).mT)
    inertial_to_plane = plane_axes((states[1] - states[0])[None])[0]
    rtn_to_plane = inertial_to_plane @ rtn_to_inertial[:, :3, :3]
    tca, miss_km = _closest_approach(message, miss_direction=inertial_to_plane[0])
    geometry = Assessment(
        tca=tca,
        miss_km=miss_km.item(),
        pc_worst=worst_probability(miss_km, radius_km).item(),
        radius_m=float(radius_m),
    )
    if _has_placeholder(message, notes):
        return replace(geometry, note="; ".join(notes))

    state_covariances, position_covariances = _usable_covariances(message, notes)
    in_plane_km2 = frames.carry(rtn_to_plane, position_covariances).sum(axis=0)
    ellipse = ellipse_of(in_plane_km2[None], miss_km)
    pc_2d = disc_probability(ellipse, radius_km, _STRIPS)
    pair = _Pair(states, frames.carry(rtn_to_inertial, state_covariances), radius_km.item())
    verdict, is_doubtful = _check_in_3d(pc_2d.item(), pair, notes)
    awaits_trials = put_off and is_doubtful and not monte_carlo and not np.isnan(verdict.pc_3d)
    if awaits_trials:
        # The 3-D integral counts entries, so it misses a pair that is inside all along.
        verdict = replace(verdict, pc=max(pc_2d.item(), verdict.pc_3d))
        notes.append("pc is the higher integral, unchecked for this slow pair; give --monte-carlo")
    elif is_doubtful or monte_carlo:
        verdict = _check_by_trials(verdict, pair, notes, roughly)
    return replace(
        geometry,
        pc_2d=pc_2d.item(),
        pc_3d=verdict.pc_3d,
        pc=verdict.pc,
        trials=verdict.trials,
        awaits_trials=awaits_trials,
        pc_max=maximum_probability(miss_km, radius_km, ellipse.aspect).probability.item(),
        diluted=is_diluted(ellipse, radius_km, _STRIPS).item(),
        note="; ".join(notes),
        plane_km2=in_plane_km2,
    )


def scaled_probabilities(assessment: Assessment, sigma_factors: Array) -> Array:
    """The 2-D probability with every sigma multiplied by each factor (n,). It needs a plane."""
    covariances_km2 = np.multiply.outer(sigma_factors**2, np.asarray(assessment.plane_km2))
    ellipse = ellipse_of(covariances_km2, np.full(len(sigma_factors), assessment.miss_km))
    return disc_probability(ellipse, np.full(len(sigma_factors), assessment.radius_m / 1e3))
