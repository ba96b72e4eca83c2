"""Catalogs and ephemerides, packed as the records that back ends take."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from screener.backends.protocol import FOREVER_US, PIECE, SAMPLE, TRACK, Job
from screener.basics.table import Array, concatenate
from screener.basics.time import as_us
from screener.objects.catalog import ELEMENTS, Catalog
from screener.objects.ephemeris import Ephemeris
from screener.objects.interpolation import Pieces
from screener.objects.segment import Segment

_JOINED_KM = 1e-4  # a greater jump between two segments is a seam


@dataclass(frozen=True)
class SetLegs:
    """Element sets that each stand for an object during a span, which holds its beginning.

    All fields go by leg, in order of row and then of time.
    """

    sets: Catalog
    rows: Array  # of the objects
    groups: Array
    begin_us: Array
    end_us: Array

    def take(self, legs: Array | slice) -> "SetLegs":
        return SetLegs(
            sets=self.sets.take(legs),
            rows=self.rows[legs],
            groups=self.groups[legs],
            begin_us=self.begin_us[legs],
            end_us=self.end_us[legs],
        )

    def only(self, is_wanted: Array) -> "SetLegs":
        """As `take` with a mask, but nothing is copied if all are wanted."""
        return self if is_wanted.all() else self.take(is_wanted)

    def of_rows(self, rows: Array) -> "SetLegs":
        """The legs of some rows, given in rising order, which are numbered anew from 0."""
        kept = self.take(np.isin(self.rows, rows))
        return replace(kept, rows=np.searchsorted(rows, kept.rows))

    @property
    def is_first(self) -> Array:
        """Whether each leg is its object's first."""
        return np.asarray(np.diff(self.rows, prepend=-1) != 0)

    def serve(self, begin_us: float, end_us: float) -> Array:
        """Whether each leg serves at some time from a beginning to just before an end."""
        return np.asarray((self.begin_us < end_us) & (self.end_us > begin_us))

    def around(self, begin_us: float, end_us: float) -> "SetLegs":
        """Those that serve in a span, ends included. An object yet to begin keeps its first."""
        has_begun = (self.begin_us <= end_us) | self.is_first
        return self.take(has_begun & (self.end_us > begin_us))

    def at(self, rows: Array, times_us: Array | int) -> Array:
        """The leg of each row at each time, which broadcast; before it begins, its first."""
        begins_us = np.where(self.is_first, -np.inf, self.begin_us)
        moments_us, rank_of_leg = np.unique(begins_us, return_inverse=True)
        rank_of_time = np.searchsorted(moments_us, times_us, "right") - 1
        keys = self.rows * len(moments_us) + rank_of_leg
        wanted_keys = rows * len(moments_us) + rank_of_time
        return np.asarray(np.searchsorted(keys, wanted_keys, "right") - 1)

    def job(self, begin_us: int, end_us: int) -> Job:
        """One track for each leg."""
        return replace(element_job(self.sets, begin_us, end_us), tracks=_leg_tracks(self))


def joined_legs(parts: Sequence[SetLegs]) -> SetLegs:
    legs = SetLegs(
        sets=Catalog(concatenate([part.sets for part in parts]).to_dict()),
        rows=np.concatenate([part.rows for part in parts]),
        groups=np.concatenate([part.groups for part in parts]),
        begin_us=np.concatenate([part.begin_us for part in parts]),
        end_us=np.concatenate([part.end_us for part in parts]),
    )
    return legs.take(np.lexsort((legs.begin_us, legs.rows)))


def _set_span(tracks: Array, begin_us: Array | float, end_us: Array | float) -> None:
    tracks["leg_begin_us"] = tracks["begin_us"] = begin_us
    tracks["leg_end_us"] = tracks["end_us"] = end_us


def _element_tracks(catalog: Catalog) -> Array:
    tracks = np.zeros(len(catalog), TRACK)
    tracks["epoch_us"] = as_us(catalog.epoch)
    tracks["row"] = tracks["group"] = np.arange(len(catalog))
    for name in ELEMENTS:
        tracks[name] = catalog[name]
    _set_span(tracks, -FOREVER_US, FOREVER_US)
    return tracks


def element_job(catalog: Catalog, begin_us: int, end_us: int, threshold_km: float = 0.0) -> Job:
    """One track per row, each a primary and in a group of its own."""
    return Job(
        tracks=_element_tracks(catalog),
        pieces=np.empty(0, PIECE),
        samples=np.empty(0, SAMPLE),
        primary=np.ones(len(catalog), bool),
        begin_us=begin_us,
        end_us=end_us,
        threshold_km=threshold_km,
    )


def _continues(segment: Segment, earlier: Segment) -> bool:
    if earlier.end_us != segment.begin_us:
        return False
    when_us = np.array([segment.begin_us])
    jump = segment.states_at(when_us)[0] - earlier.states_at(when_us)[0]
    return bool(np.linalg.norm(jump[:3]) <= _JOINED_KM)


def _unbroken_stretches(segments: Sequence[Segment]) -> Iterator[list[Segment]]:
    """Runs of segments of which each begins when and where the last ends."""
    stretch: list[Segment] = []
    for segment in segments:
        if stretch and not _continues(segment, stretch[-1]):
            yield stretch
            stretch = []
        stretch.append(segment)
    if stretch:
        yield stretch


class _Tabulated:
    """Collects the tracks, pieces and samples of ephemerides."""

    def __init__(self) -> None:
        self.tracks: list[Array] = []
        self._paths: list[Pieces] = []
        self._piece_count = 0

    def add_track(self, stretch: Sequence[Segment], replaced: Array) -> None:
        track = np.zeros(1, TRACK)
        for name in ("row", "group", "epoch_us"):
            track[name] = replaced[name]
        _set_span(track, stretch[0].begin_us, stretch[-1].end_us)
        track["low_km"] = min(segment.low_km for segment in stretch)
        track["high_km"] = max(segment.high_km for segment in stretch)
        track["first_piece"] = self._piece_count
        track["pieces"] = sum(len(segment.pieces.from_us) for segment in stretch)
        self._piece_count += track["pieces"].item()
        self._paths += [segment.pieces for segment in stretch]
        self.tracks.append(track)

    def pieces_and_samples(self) -> tuple[Array, Array]:
        """Filled in place: joining parts would hold thousands of ephemerides twice over."""
        pieces = np.empty(self._piece_count, PIECE)
        samples = np.empty(sum(len(path.node_us) for path in self._paths), SAMPLE)
        first_piece = 0
        first_sample = 0
        for path in self._paths:
            own_pieces = pieces[first_piece:][: len(path.from_us)]
            own_pieces["from_us"] = path.from_us
            own_pieces["first"] = path.first + first_sample
            first_piece += len(own_pieces)

            own_samples = samples[first_sample:][: len(path.node_us)]
            own_samples["time_us"] = path.node_us
            own_samples["state"] = path.node_states
            first_sample += len(own_samples)
        return pieces, samples


def _leg_tracks(legs: SetLegs) -> Array:
    tracks = _element_tracks(legs.sets)
    tracks["row"] = legs.rows
    tracks["group"] = legs.groups
    _set_span(tracks, legs.begin_us, legs.end_us)
    return tracks


def with_legs(job: Job, ephemerides: Mapping[int, Ephemeris], set_legs: SetLegs | None) -> Job:
    """Replace the tracks of some rows by legs: sets, and the unbroken stretches of ephemerides.

    The job comes with one track for each row. One object's legs must not overlap.
    """
    tabulated = _Tabulated()
    for row, ephemeris in ephemerides.items():
        for stretch in _unbroken_stretches(ephemeris.segments):
            tabulated.add_track(stretch, job.tracks[row])
    of_sets = np.empty(0, TRACK) if set_legs is None else _leg_tracks(set_legs)
    legs = np.concatenate([of_sets, *tabulated.tracks])
    tracks = np.concatenate([job.tracks[~np.isin(job.tracks["row"], legs["row"])], legs])
    pieces, samples = tabulated.pieces_and_samples()
    return replace(
        job,
        tracks=tracks,
        pieces=pieces,
        samples=samples,
        primary=job.primary[tracks["row"]],
    )
