"""Burns that take one encounter past its targets, whatever else they may lead into.

Near enough, a burn moves the other object's crossing of the encounter plane in proportion to
itself. The matrix (2, 3) from the RTN burn, in km/s, to that move, in km, is called its response.
"""

from dataclasses import dataclass

import numpy as np

from screener.avoidance.burns import Burns, hill_matrix
from screener.avoidance.encounter import Encounter
from screener.avoidance.paths import UnburnedPath
from screener.avoidance.targets import MOST_DV_M_S, Limits
from screener.basics.frames import apply, length, rtn_axes, unit
from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.risk.plane import plane_axes

_SIDES = 2  # an object may be passed on one side or on the other
BURNS_PER_TIME = 2 * _SIDES  # each side's smallest burn, and a generous one
GENEROUS_FACTOR = 1.5

TRIAL_KM_S = 1e-6  # small enough for the response to be linear
_WEAKEST_RESPONSE = 1e-7  # as a share of the strongest; a weaker direction counts as none
_AIM_TOLERANCE = 1e-3  # as a share of the aim point's distance
LARGEST_KM_S = MOST_DV_M_S / 1e3  # no limit allows more, and more might leave orbit

_CORRECTIONS = 3
_MOST_CORRECTION_FACTOR = 2.0
_LEAST_GAIN_KM = 1e-9  # keeps a burn that gains nothing from dividing by zero


@dataclass(frozen=True)
class Candidates:
    burns: Burns
    miss_km: Array  # (n,): the miss that planning expects; screening gives the one that is stated


@dataclass(frozen=True)
class Aimed:
    """For each time of burn, the smallest burn and then the smallest to the opposite side."""

    rtn_km_s: Array  # (times, 2, 3)
    aim_km: Array  # (times, 2, 2): the point of the encounter plane that each reaches


def smallest_burns(responses: Array, miss_km: Array, aims_km: Array) -> Aimed:
    """The least burns that move a miss (2,) to any of the aim points (aims, 2).

    `responses` (times, 2, 3) has a matrix for each time of burn.
    """
    # The pseudo-inverse gives the least burn for a move, or the nearest if none can make it.
    inverses = np.linalg.pinv(responses, _WEAKEST_RESPONSE)
    burns_km_s = apply(inverses[:, None], aims_km - miss_km)  # (times, aims, 3)
    reached_km = apply(responses[:, None], burns_km_s) + miss_km
    is_reached = length(reached_km - aims_km) < _AIM_TOLERANCE * length(aims_km)
    sizes_km_s = np.where(is_reached, length(burns_km_s), np.inf)  # (times, aims)

    best_aim = sizes_km_s.argmin(axis=1)
    is_opposite = (aims_km[best_aim, None] * aims_km).sum(axis=2) < 0
    best_opposite_aim = np.where(is_opposite, sizes_km_s, np.inf).argmin(axis=1)
    chosen = np.stack([best_aim, best_opposite_aim], axis=1)
    each_time = np.arange(len(responses))[:, None]
    return Aimed(burns_km_s[each_time, chosen], aims_km[chosen])


def _circular_responses(encounter: Encounter, lead_s: Array) -> Array:
    """Responses (times, 2, 3) as if the orbit were circular: rough, but cheap for every node."""
    state = encounter.own_state_teme
    rate_rad_s = float(length(state[3:]) / length(state[:3]))
    # When we move one way, the other object seems to move the other.
    rtn_to_move = -encounter.plane @ rtn_axes(state).T
    return np.asarray(rtn_to_move @ hill_matrix(rate_rad_s, lead_s))


def _integrated_responses(encounter: Encounter, path: UnburnedPath, nodes: Array) -> Array:
    """Responses (nodes, 2, 3) on the real orbit, from a small trial burn along each axis."""
    along_each_axis_km_s = TRIAL_KM_S * np.eye(3)
    trials = Burns(nodes.repeat(3), np.tile(along_each_axis_km_s, (len(nodes), 1)))
    moved_km = path.deviations_at_tca(trials)[:, :3].reshape(len(nodes), 3, 3)
    return np.asarray(-encounter.plane @ moved_km.mT / TRIAL_KM_S)


def cheapest_nodes(
    encounter: Encounter, path: UnburnedPath, nodes: Array, aims_km: Array, count: int
) -> Array:
    """Cut the nodes into stretches, and take from each the one that needs the smallest burn.

    So the `count` candidates that these nodes will give are spread over the whole lead.
    """
    responses = _circular_responses(encounter, path.lead_us(nodes) / SECOND_US)
    aimed = smallest_burns(responses, encounter.miss_in_plane_km, aims_km)
    sizes_km_s = length(aimed.rtn_km_s[:, 0])
    stretch_count = min(count // BURNS_PER_TIME, len(nodes))
    stretches = np.array_split(np.arange(len(nodes)), stretch_count)
    return nodes[[stretch[sizes_km_s[stretch].argmin()] for stretch in stretches]]


def _misses_teme_km(encounter: Encounter, path: UnburnedPath, burns: Burns) -> Array:
    """The miss vector (burns, 3) after each burn.

    A burn shifts TCA too, so this is the part of the separation at the old TCA that is normal to
    the new relative velocity.
    """
    relative = encounter.relative_state_teme - path.deviations_at_tca(burns)
    toward_other = plane_axes(relative)[:, 0]
    miss_km = (toward_other * relative[:, :3]).sum(axis=1)
    return np.asarray(miss_km[:, None] * toward_other)


def _corrected(
    encounter: Encounter, path: UnburnedPath, burns: Burns, responses: Array, aim_km: Array
) -> Burns:
    """Rescale burns until their integrated misses are as wide as their aim points (burns, 2).

    This is Newton's method, with the slope from each burn's response (burns, 2, 3).
    """
    for _ in range(_CORRECTIONS):
        reached_km = apply(encounter.plane, _misses_teme_km(encounter, path, burns))
        shortfall_km = length(aim_km) - length(reached_km)
        # How far the whole burn moves the miss outward, in the direction of its aim.
        gain_km = (apply(responses, burns.rtn_km_s) * unit(aim_km)).sum(axis=1)
        factors = 1 + shortfall_km / np.maximum(gain_km, _LEAST_GAIN_KM)
        burns = burns.scaled(factors.clip(1 / _MOST_CORRECTION_FACTOR, _MOST_CORRECTION_FACTOR))
    return burns


def candidates_at(
    encounter: Encounter, path: UnburnedPath, nodes: Array, aims_km: Array
) -> Candidates:
    """Four burns for each node: the smallest to either side, and both again with room to spare.

    All the smallest come first. `aims_km` (aims, 2) ring the unsafe part of the encounter plane.
    """
    responses = _integrated_responses(encounter, path, nodes)
    aimed = smallest_burns(responses, encounter.miss_in_plane_km, aims_km)
    linear = Burns(nodes.repeat(_SIDES), aimed.rtn_km_s.reshape(-1, 3))
    capped = linear.scaled(LARGEST_KM_S / np.maximum(linear.size_km_s, LARGEST_KM_S))
    smallest = _corrected(
        encounter, path, capped, responses.repeat(_SIDES, axis=0), aimed.aim_km.reshape(-1, 2)
    )
    generous = Burns(smallest.nodes, GENEROUS_FACTOR * smallest.rtn_km_s)
    burns = smallest.joined(generous)
    return Candidates(burns, length(_misses_teme_km(encounter, path, burns)))


def shortlist(
    candidates: Candidates, encounter: Encounter, limits: Limits, idle_node: int
) -> Candidates:
    """Doing nothing, as a burn of zero at `idle_node`, and then the burns that are small enough."""
    allowed = candidates.burns.size_km_s <= limits.max_dv_m_s / 1e3
    no_burn = Burns(np.array([idle_node]), np.zeros((1, 3)))
    return Candidates(
        burns=no_burn.joined(candidates.burns.take(allowed)),
        miss_km=np.append(encounter.miss_km, candidates.miss_km[allowed]),
    )
