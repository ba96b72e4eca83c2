"""Catalogs and ephemerides, packed as the records that back ends take."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from screener.backends.protocol import PIECE, SAMPLE, TRACK, Job
from screener.basics.table import Array
from screener.basics.time import as_us
from screener.objects.catalog import ELEMENTS, Catalog
from screener.objects.ephemeris import Ephemeris
from screener.objects.segment import Segment


def element_job(catalog: Catalog, begin_us: int, end_us: int, threshold_km: float = 0.0) -> Job:
    """One track per row, each a primary and in a group of its own."""
    tracks = np.zeros(len(catalog), TRACK)
    tracks["epoch_us"] = as_us(catalog.epoch)
    tracks["group"] = np.arange(len(catalog))
    for name in ELEMENTS:
        tracks[name] = catalog[name]
    return Job(
        tracks=tracks,
        pieces=np.empty(0, PIECE),
        samples=np.empty(0, SAMPLE),
        primary=np.ones(len(catalog), bool),
        begin_us=begin_us,
        end_us=end_us,
        threshold_km=threshold_km,
    )


def _unbroken_stretches(segments: Sequence[Segment]) -> Iterator[list[Segment]]:
    """Runs of segments of which each begins where the last ends."""
    stretch: list[Segment] = []
    for segment in segments:
        if stretch and stretch[-1].end_us != segment.begin_us:
            yield stretch
            stretch = []
        stretch.append(segment)
    if stretch:
        yield stretch


class _Tabulated:
    """Collects the tracks, pieces and samples of ephemerides."""

    def __init__(self) -> None:
        self.tracks: list[Array] = []
        self.pieces = [np.empty(0, PIECE)]
        self.samples = [np.empty(0, SAMPLE)]
        self._piece_count = 0
        self._sample_count = 0

    def add_track(self, stretch: Sequence[Segment], group: int) -> None:
        track = np.zeros(1, TRACK)
        track["group"] = group
        track["begin_us"] = stretch[0].begin_us
        track["end_us"] = stretch[-1].end_us
        track["low_km"] = min(segment.low_km for segment in stretch)
        track["high_km"] = max(segment.high_km for segment in stretch)
        track["first_piece"] = self._piece_count
        for segment in stretch:
            self._add_segment(segment)
        track["pieces"] = self._piece_count - track["first_piece"]
        self.tracks.append(track)

    def _add_segment(self, segment: Segment) -> None:
        pieces = np.zeros(len(segment.pieces.from_us), PIECE)
        pieces["from_us"] = segment.pieces.from_us
        pieces["first"] = segment.pieces.first + self._sample_count
        self.pieces.append(pieces)
        self._piece_count += len(pieces)

        samples = np.empty(len(segment.pieces.node_us), SAMPLE)
        samples["time_us"] = segment.pieces.node_us
        samples["state"] = segment.pieces.node_states
        self.samples.append(samples)
        self._sample_count += len(samples)


def with_ephemerides(job: Job, ephemerides: Mapping[int, Ephemeris]) -> tuple[Job, Array]:
    """Replace some tracks, each by one for every unbroken stretch of its ephemeris.

    Also gives each new track's index in the old job.
    """
    kept = np.setdiff1d(np.arange(len(job.tracks)), list(ephemerides), assume_unique=True)
    tabulated = _Tabulated()
    replaced = []
    for index, ephemeris in ephemerides.items():
        for stretch in _unbroken_stretches(ephemeris.segments):
            tabulated.add_track(stretch, job.tracks["group"][index])
            replaced.append(index)
    old_index = np.concatenate([kept, replaced]).astype(int)
    job = replace(
        job,
        tracks=np.concatenate([job.tracks[kept], *tabulated.tracks]),
        pieces=np.concatenate(tabulated.pieces),
        samples=np.concatenate(tabulated.samples),
        primary=job.primary[old_index],
    )
    return job, old_index
