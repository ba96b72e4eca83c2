"""A conjunction data message as the start of a plan: its states become two paths."""

import logging
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from screener.avoidance.encounter import SAME_PASS_US, quarter_orbit_us
from screener.avoidance.inbox import Message
from screener.avoidance.paths import NODES_BEFORE_BURNS, node_step_us
from screener.avoidance.situation import Situation, Sky, find_situation
from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.kepler import elements_of
from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.formats.messages.cdm import Conjunction
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.objects.joining import join_smooth
from screener.objects.segment import make_segment, triangles_of, with_covariance
from screener.orbits.forces import DRAG, RADIATION, SIZE, Forces
from screener.orbits.gravity import built_in_gravity
from screener.risk.assess import AGREEMENT, Assessment, assess_message
from screener.risk.tails import Spread
from screener.screening.window import Window

_TOLERANCE = 1e-10  # relative, for each step: some metres after days in a low orbit
_LOWEST_KM = frames.EARTH_RADIUS_KM + 80  # a path ends there

log = logging.getLogger("screener")


def _flown(forces: Forces, parameters: Array, times_s: Array) -> Array:
    """GCRF states (n, 6) at times that lead away from 0; not-a-number once it has come down."""
    point = parameters[None].copy()

    def rates(time_s: float, state: Array) -> Array:
        point[0, :6] = state
        return np.concatenate([state[3:], forces.acceleration_km_s2(time_s, point)[0]])

    def height_km(_: float, state: Array) -> float:
        return float(np.linalg.norm(state[:3])) - _LOWEST_KM

    height_km.terminal = True  # type: ignore[attr-defined]
    span_s = (0.0, float(times_s[-1]))
    flight = solve_ivp(
        rates,
        span_s,
        parameters[:6],
        "DOP853",
        times_s,
        events=height_km,
        rtol=_TOLERANCE,
        atol=1e-9,
    )
    states = np.full((len(times_s), 6), np.nan)
    states[: len(flight.t)] = flight.y.T
    return states


def _path(message: Message, side: int, span: Window, *, has_covariance: bool) -> Ephemeris:
    """One object's state, carried back and on. Its covariance holds for the pass alone."""
    conjunction = message.conjunction
    tca_us = conjunction.tca_us
    state = conjunction.states[side]
    radius_km = frames.length(state[:3])
    is_bound = state[3:] @ state[3:] < 2 * frames.MU_KM3_S2 / radius_km
    orbit = Catalog({"norad": [0]} | elements_of(state[None]))
    if not (is_bound and radius_km > _LOWEST_KM and orbit.perigee_km[0] > 0):
        raise InputError(
            f"{message.file}: {message.norads[side]} is not in a closed orbit above the air, "
            "so no burn can be planned; check its state"
        )
    step_us = node_step_us(orbit)
    steps_before = (tca_us - span.start_us) // step_us + 2 * NODES_BEFORE_BURNS
    steps_after = (span.end_us - tca_us) // step_us + 2 * NODES_BEFORE_BURNS
    times_us = tca_us + np.arange(-steps_before, steps_after + 1) * step_us
    times_s = (times_us - tca_us) / SECOND_US

    parameters = np.zeros(SIZE)
    parameters[:6] = frames.convert(state, tca_us, "eme2000", "gcrf")
    parameters[[DRAG, RADIATION]] = message.ratios_m2_kg[side]
    forces = Forces(built_in_gravity(), tca_us, times_s[0], times_s[-1])
    backward = _flown(forces, parameters, times_s[steps_before::-1])
    forward = _flown(forces, parameters, times_s[steps_before:])
    states = np.concatenate([backward[:0:-1], forward])
    is_known = ~np.isnan(states[:, 0])
    times_us = times_us[is_known]
    states = frames.convert(states[is_known], times_us, "gcrf", "teme")

    segment = make_segment(times_us, states, join_smooth(times_us, states))
    if has_covariance:
        of_pass_us = times_us[np.abs(times_us - tca_us) <= quarter_orbit_us(state)]
        covariance = conjunction.covariances_rtn[side].copy()
        np.fill_diagonal(covariance, np.abs(covariance.diagonal()))
        triangles = triangles_of(covariance[None]).repeat(len(of_pass_us), axis=0)
        segment = with_covariance(segment, of_pass_us, triangles, "rtn")
    name = conjunction.label.parties[side].name
    return Ephemeris.from_segments([segment], message.file, norad=message.norads[side], name=name)


def has_probability(message: Message) -> bool:
    """False if its covariances are zero, or only stand for unknown ones."""
    try:
        return not np.isnan(assess_message(message.conjunction, roughly=True).pc)
    except InputError:
        return False


def _sky_with_paths(sky: Sky, message: Message, span: Window, *, has_covariance: bool) -> Sky:
    """The message's two paths replace all else that is known of their objects."""
    paths = [_path(message, side, span, has_covariance=has_covariance) for side in (0, 1)]
    of_others = [one for one in sky.ephemerides if one.norad not in message.norads]
    if len(of_others) < len(sky.ephemerides):
        log.warning("the message's states are used, and not the ephemerides of its two objects")
    if len(sky.catalog) and not all(party.norad for party in message.conjunction.label.parties):
        log.warning("an object of the message has no catalog number, so it may meet its own set")
    miss_km = float(frames.length(np.diff(message.conjunction.states[:, :3], axis=0))[0])
    request = replace(sky.request, threshold_km=max(sky.request.reach_km, 2 * miss_km))
    return replace(sky, ephemerides=[*of_others, *paths], request=request)


def _radius_m(situation: Situation) -> float | None:
    """The combined radius if the user gave one for the pair, or for either of its objects."""
    sources = (situation.event["size_source_1"], situation.event["size_source_2"])
    return float(situation.event["radius_m"]) if "user" in sources else None


def _caveat(conjunction: Conjunction, assessment: Assessment) -> str:
    """What to tell if the sender knows worse than the states show."""
    stated_pc = conjunction.label.pc
    if stated_pc is None or not 1 >= stated_pc > AGREEMENT * assessment.pc:
        return ""
    return (
        f"The sender states a higher pc, {stated_pc:.1e}; if its radius is over "
        f"{assessment.radius_m:g} m, give that with --radius-m"
    )


def situation_of(message: Message, sky: Sky, span: Window) -> Situation:
    """The encounter of a message whose first object burns. Its paths cover the span."""
    conjunction = message.conjunction
    has_covariance = has_probability(message)
    sky = _sky_with_paths(sky, message, span, has_covariance=has_covariance)
    own_norad, other_norad = message.norads
    # The slower a pair, the farther its true minimum may be from the stated TCA.
    slack_us = max(SAME_PASS_US, quarter_orbit_us(conjunction.states[0]))
    found = find_situation(sky, own_norad, conjunction.tca_us, other_norad, slack_us)
    if conjunction.label.originator != "SCREENER":  # ours are dated by the clock, not by their data
        found = replace(found, known_us=conjunction.label.created_us)
    if not has_covariance:
        log.warning(f"{message.file}: it has no usable covariance, so pc is as for element sets")
        return found

    radius_m = _radius_m(found)
    assessment = assess_message(conjunction, radius_m)
    if assessment.note:
        log.warning(f"{message.file}: {assessment.note}")
    caveat = _caveat(conjunction, assessment) if radius_m is None else ""
    in_use = replace(conjunction, radius_m=assessment.radius_m)
    encounter = replace(
        found.encounter,
        pc=assessment.pc,
        radius_km=assessment.radius_m / 1e3,
        spread=Spread(np.asarray(assessment.plane_km2)[None], np.zeros((1, 2, 2))),
    )
    event = found.event | figures_of(assessment)
    return replace(found, encounter=encounter, event=event, message=in_use, caveat=caveat)


def figures_of(assessment: Assessment) -> dict[str, float | bool]:
    """The columns of a screened event in which a message's own figures lead."""
    return {
        "pc": assessment.pc,
        "pc_worst": assessment.pc_worst,
        "diluted": assessment.diluted,
        "radius_m": assessment.radius_m,
    }


def assess_pass(message: Conjunction, tca_us: int, states_teme: Array) -> Assessment:
    """The message's covariances and radius, at other states (2, 6) of the same pass.

    A plan weighs hundreds of passes, so each gets few Monte Carlo trials.
    """
    states = frames.convert(states_teme, tca_us, "teme", "eme2000")
    return assess_message(replace(message, tca_us=tca_us, states=states), roughly=True)
