"""Burns for a slow pair, which has no encounter plane: it drifts past in loops, for many orbits.

A burn moves the whole path nearly in proportion to itself. So along each direction the burn is
grown until no loop comes too close, and the directions that need least are kept.
"""

from dataclasses import dataclass

import numpy as np

from screener.avoidance.burns import Burns, deviations
from screener.avoidance.candidates import (
    BURNS_PER_TIME,
    GENEROUS_FACTOR,
    LARGEST_KM_S,
    TRIAL_KM_S,
    Candidates,
)
from screener.avoidance.paths import UnburnedPath
from screener.basics.frames import dot
from screener.basics.table import Array

_DIRECTIONS = np.concatenate([np.eye(3), np.diag([-1.0] * 3)])
_KEPT_PER_TIME = BURNS_PER_TIME // 2  # and each again with room to spare
_MOST_ROUNDS = 100
_GROWTH_FACTOR = 1.05  # of a burn that only puts the pass off
_OVERSHOOT_FACTOR = 1.002  # so that every round gains something
_CHORD_MARGIN_FACTOR = 1.005  # the loops are curved, and chords stand for them
_TINY_KM2 = 1e-30


@dataclass(frozen=True)
class Drift:
    """The other object as seen from the unburned path, for as long as both are known."""

    relative_km: Array  # (nodes, 3)
    last_orbit_node: int  # a pair that is closest after this may come closer yet


def drift_of(path: UnburnedPath, other_states_teme: Array, orbit_us: int) -> Drift:
    relative_km = other_states_teme[:, :3] - path.states_teme[:, :3]
    last_node = int(np.flatnonzero(~np.isnan(relative_km[:, 0]))[-1])
    orbit_nodes = orbit_us // (path.times_us[1] - path.times_us[0])
    last_orbit_node = max(last_node - orbit_nodes, (path.tca_node + last_node) // 2)
    return Drift(relative_km[: last_node + 1], int(last_orbit_node))


def _minima(relative_km: Array, burn_node: int) -> tuple[Array, Array]:
    """The passes after a burn: each one's node, and how far on it lies, as a share of a step.

    A pair that is still closing at the end has a pass there.
    """
    starts_km = relative_km[burn_node:-1]
    chords_km = relative_km[burn_node + 1 :] - starts_km
    shares = -dot(starts_km, chords_km) / (dot(chords_km, chords_km) + _TINY_KM2)
    is_closing = shares > 0
    closes_on = (shares >= 1) & np.append(is_closing[1:], False)
    chords = np.flatnonzero(is_closing & ~closes_on)
    return burn_node + chords, shares[chords].clip(max=1)[:, None]


def _between(by_node: Array, nodes: Array, shares: Array) -> Array:
    return np.asarray(by_node[nodes] + shares * (by_node[nodes + 1] - by_node[nodes]))


def _closest(drift: Drift, moved_km: Array, burn_node: int) -> float:
    """The closest pass after a burn that moves the path so (nodes, 3); 0 if it is only put off."""
    relative_km = drift.relative_km - moved_km
    nodes, shares = _minima(relative_km, burn_node)
    if not len(nodes):
        return 0.0
    misses_km = np.linalg.norm(_between(relative_km, nodes, shares), axis=1)
    return 0.0 if nodes[misses_km.argmin()] > drift.last_orbit_node else float(misses_km.min())


def least_size_km_s(drift: Drift, response_s: Array, burn_node: int, keep_out_km: float) -> float:
    """The least burn along a direction that keeps every later pass out; infinite if none does.

    `response_s` (nodes, 3) is how far a burn of 1 km/s would move the path.
    """
    size_km_s = 0.0
    for _ in range(_MOST_ROUNDS):
        relative_km = drift.relative_km - size_km_s * response_s
        nodes, shares = _minima(relative_km, burn_node)
        passes_km = _between(relative_km, nodes, shares)
        room_km2 = dot(passes_km, passes_km) - keep_out_km**2
        is_inside = room_km2 < 0
        if is_inside.any():
            # The larger root of |pass - more * response| = keep_out takes a pass out again.
            responses_s = _between(response_s, nodes, shares)[is_inside]
            toward = dot(passes_km[is_inside], responses_s)
            squared = dot(responses_s, responses_s) + _TINY_KM2
            more_km_s = (toward + np.sqrt(toward**2 - squared * room_km2[is_inside])) / squared
            size_km_s = (size_km_s + more_km_s.max()) * _OVERSHOOT_FACTOR
        elif size_km_s and len(nodes) and nodes[room_km2.argmin()] > drift.last_orbit_node:
            size_km_s *= _GROWTH_FACTOR
        else:
            return float(size_km_s)
        if size_km_s > LARGEST_KM_S:
            break
    return np.inf


def _moves_km(path: UnburnedPath, drift: Drift, burns: Burns) -> Array:
    """(burns, nodes, 3)."""
    return deviations(path.states_teme[: len(drift.relative_km)], path.step_s, burns)[..., :3]


def _least_burns(path: UnburnedPath, drift: Drift, trials: Burns, keep_out_km: float) -> Burns:
    """Each trial at the size that is needed, by its own response. The hopeless are left out."""
    sizes_km_s = np.array(
        [
            least_size_km_s(drift, moved_km / trial_km_s, node, keep_out_km)
            for node, trial_km_s, moved_km in zip(
                trials.nodes, trials.size_km_s, _moves_km(path, drift, trials), strict=True
            )
        ]
    )
    serves = np.isfinite(sizes_km_s) & (sizes_km_s > 0)
    return trials.take(serves).scaled(sizes_km_s[serves] / trials.size_km_s[serves])


def _cheapest_at_each_time(burns: Burns) -> Burns:
    ordered = burns.take(np.lexsort((burns.size_km_s, burns.nodes)))
    place_at_its_time = np.arange(len(ordered)) - np.searchsorted(ordered.nodes, ordered.nodes)
    return ordered.take(place_at_its_time < _KEPT_PER_TIME)


def slow_candidates(
    path: UnburnedPath, drift: Drift, nodes: Array, keep_out_km: float, count: int
) -> Candidates:
    """Up to `count` burns, at times spread evenly over the nodes."""
    keep_out_km *= _CHORD_MARGIN_FACTOR
    time_count = min(count // BURNS_PER_TIME, len(nodes))
    nodes = nodes[np.linspace(0, len(nodes) - 1, time_count).round().astype(int)]
    trials = Burns(
        nodes.repeat(len(_DIRECTIONS)), TRIAL_KM_S * np.tile(_DIRECTIONS, (time_count, 1))
    )
    burns = _cheapest_at_each_time(_least_burns(path, drift, trials, keep_out_km))
    if len(burns):  # again at their real sizes, for a long drift follows the orbit's curve
        burns = _least_burns(path, drift, burns, keep_out_km)
    if not len(burns):
        return Candidates(burns, np.empty(0))
    burns = burns.joined(Burns(burns.nodes, GENEROUS_FACTOR * burns.rtn_km_s))
    moves_km = _moves_km(path, drift, burns)
    miss_km = np.array(
        [_closest(drift, moved, node) for moved, node in zip(moves_km, burns.nodes, strict=True)]
    )
    return Candidates(burns.take(miss_km > 0), miss_km[miss_km > 0])
