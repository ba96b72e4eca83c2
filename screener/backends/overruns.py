"""Where one leg of a path gives way to the next, both run on, so that no pass falls between."""

from dataclasses import dataclass, replace

import numpy as np

from screener.backends.protocol import PIECE, SAMPLE, Job
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import SECOND_US
from screener.objects.interpolation import NODES, Pieces

OVERRUN_S = 30
NO_LEG = -1

_OVERRUN_US = OVERRUN_S * SECOND_US
_NUDGE_US = 10_000
_AIMING_ROUNDS = 3
_BETWEEN_NODES_KM = 1  # how far the radius may leave that of the nodes


@dataclass(frozen=True)
class Neighbours:
    """By track: its object's leg that ends as it begins, and the one that begins as it ends."""

    earlier: Array
    later: Array


def neighbours(tracks: Array) -> Neighbours:
    found = Neighbours(np.full(len(tracks), NO_LEG), np.full(len(tracks), NO_LEG))
    if (np.diff(tracks["row"]) > 0).all():  # one leg each
        return found
    in_order = np.lexsort((tracks["leg_begin_us"], tracks["row"]))
    first = in_order[:-1]
    second = in_order[1:]
    is_seam = tracks["row"][first] == tracks["row"][second]
    is_seam &= tracks["leg_end_us"][first] == tracks["leg_begin_us"][second]
    found.earlier[second[is_seam]] = first[is_seam]
    found.later[first[is_seam]] = second[is_seam]
    return found


def _coast(piece: Array, samples: Array, from_us: float, to_us: float) -> Array:
    """The SAMPLEs of a free fall, forward or back, from where one PIECE is at `from_us`."""
    from screener.objects.arcs import FLATTENED_EARTH, SHARES, Arcs

    path = Pieces(piece["from_us"], piece["first"], samples["time_us"], samples["state"])
    around_us = from_us + np.array([-_NUDGE_US, 0, _NUDGE_US])
    before_km, start_km, after_km = path.states_at(around_us)[:, :3]
    # A file's velocities need not be the rate of its positions, and a kink could make a minimum.
    velocity_km_s = (after_km - before_km) / (2 * _NUDGE_US / SECOND_US)

    step_s = np.array([to_us - from_us]) / SECOND_US
    aim_km = start_km + velocity_km_s * step_s
    for _ in range(_AIMING_ROUNDS):
        arc = Arcs(step_s, np.array([start_km, aim_km]), FLATTENED_EARTH)
        aim_km = aim_km + (velocity_km_s - arc.leaving_km_s[0]) * step_s

    offsets_us = SHARES * (to_us - from_us)
    rounding_s = (offsets_us.round() - offsets_us)[:, None] / SECOND_US
    coast = np.empty(NODES, SAMPLE)
    coast["time_us"] = from_us + offsets_us.round()
    (coast["state"],) = arc.states(np.array([0]))
    coast["state"][:, :3] += coast["state"][:, 3:] * rounding_s
    return np.sort(coast, order="time_us")


class _Coasts:
    """A job's pieces and samples, to which coasts are added."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.pieces = [job.pieces]
        self.samples = [job.samples]
        self._piece_count = len(job.pieces)
        self._sample_count = len(job.samples)

    def extend(self, track: Array) -> None:
        """Gives a tabulated track a new list of pieces, which fills its whole span."""
        own = self._job.pieces[track["first_piece"] :][: track["pieces"]]
        parts = [own]
        if track["begin_us"] < track["leg_begin_us"]:
            parts.insert(0, self._piece(track, own[:1], track["leg_begin_us"], track["begin_us"]))
        if track["end_us"] > track["leg_end_us"]:
            parts.append(self._piece(track, own[-1:], track["leg_end_us"], track["end_us"]))
        self.pieces.append(np.concatenate(parts))
        track["first_piece"] = self._piece_count
        track["pieces"] = len(self.pieces[-1])
        self._piece_count += len(self.pieces[-1])

    def _piece(self, track: Array, outermost: Array, from_us: Array, to_us: Array) -> Array:
        coast = _coast(outermost, self._job.samples, float(from_us), float(to_us))
        radius_km = length(coast["state"][:, :3])
        track["low_km"] = np.fmin(track["low_km"], radius_km.min() - _BETWEEN_NODES_KM)
        track["high_km"] = np.fmax(track["high_km"], radius_km.max() + _BETWEEN_NODES_KM)
        piece = np.array([(coast["time_us"][0], self._sample_count)], PIECE)
        self.samples.append(coast)
        self._sample_count += NODES
        return piece


def with_overruns(job: Job) -> Job:
    """At each seam both legs get OVERRUN_S more of states: a set goes on, an ephemeris coasts."""
    beside = neighbours(job.tracks)
    has_earlier = beside.earlier != NO_LEG
    has_later = beside.later != NO_LEG
    if not has_later.any():
        return job
    tracks = job.tracks.copy()
    tracks["begin_us"][has_earlier] -= _OVERRUN_US
    tracks["end_us"][has_later] += _OVERRUN_US
    coasts = _Coasts(job)
    for index in np.flatnonzero((has_earlier | has_later) & (tracks["pieces"] > 0)):
        coasts.extend(tracks[index])
    pieces = np.concatenate(coasts.pieces)
    return replace(job, tracks=tracks, pieces=pieces, samples=np.concatenate(coasts.samples))
