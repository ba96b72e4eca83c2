"""Catalogs and ephemerides, packed as the records that back ends take."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from screener.backends.protocol import SAMPLE, TRACK, Job
from screener.basics.table import Array
from screener.basics.time import as_us
from screener.objects.catalog import ELEMENTS, Catalog
from screener.objects.ephemeris import PIECE, Ephemeris


def element_job(catalog: Catalog, begin_us: int, end_us: int, threshold_km: float = 0.0) -> Job:
    """One track per row, each a primary and in a group of its own."""
    tracks = np.zeros(len(catalog), TRACK)
    tracks["epoch_us"], tracks["group"] = as_us(catalog.epoch), np.arange(len(catalog))
    for name in ELEMENTS:
        tracks[name] = catalog[name]
    empty = np.empty(0, PIECE), np.empty(0, SAMPLE)
    return Job(tracks, *empty, np.ones(len(catalog), bool), begin_us, end_us, threshold_km)


def with_ephemerides(job: Job, ephemerides: Mapping[int, Ephemeris]) -> tuple[Job, Array]:
    """Replace some tracks, each by one for every unbroken stretch. Also gives each track's former index."""
    kept = np.setdiff1d(np.arange(len(job.tracks)), list(ephemerides), assume_unique=True)
    segments = [
        (row, segment) for row, ephemeris in ephemerides.items() for segment in ephemeris._segments
    ]
    samples = np.empty(sum(len(segment.times_us) for _, segment in segments), SAMPLE)
    pieces, tracks, rows = (
        np.empty(len(samples), PIECE),
        np.zeros(len(segments), TRACK),
        list[int](),
    )
    sample_at = piece_at = 0
    for row, segment in segments:
        if not rows or rows[-1] != row or tracks[len(rows) - 1]["end_us"] != segment.begin_us:
            rows.append(row)
            new = tracks[len(rows) - 1]
            new["begin_us"], new["first_piece"], new["low_km"] = segment.begin_us, piece_at, np.inf
        first, last = np.searchsorted(segment.times_us, [segment.begin_us + 1, segment.end_us])
        mine = pieces[piece_at:][: last - first + 1]
        mine.view("V16")[:] = segment.pieces[first - 1 : last].view("V16")
        mine["first"] += sample_at
        mine["from_us"][0] = segment.begin_us
        block = samples[sample_at:][: len(segment.times_us)]
        block["time_us"], block["state"] = segment.times_us, segment.states
        sample_at, piece_at, track = (
            sample_at + len(block),
            piece_at + len(mine),
            tracks[len(rows) - 1],
        )
        track["end_us"], track["pieces"] = segment.end_us, piece_at - track["first_piece"]
        track["low_km"] = min(track["low_km"], segment.low_km)
        track["high_km"] = max(track["high_km"], segment.high_km)
    row_of_track = np.concatenate([kept, rows]).astype(int)
    tracks = np.concatenate([job.tracks[kept], tracks[: len(rows)]])
    tracks["group"] = job.tracks["group"][row_of_track]
    primary = job.primary[row_of_track]
    return replace(
        job, tracks=tracks, pieces=pieces[:piece_at], samples=samples, primary=primary
    ), row_of_track
