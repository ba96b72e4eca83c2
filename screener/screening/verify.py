"""Checks a run against code that shares nothing with it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from screener.backends import compare
from screener.backends.choose import open_backend
from screener.backends.protocol import CELL_US, Backend, Job
from screener.backends.reference import Reference
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import HOUR_US, iso
from screener.screening.result import Verification
from screener.screening.window import search

SEED = 20090210
# Two samples, of some seconds' work each: many objects for moments, and a few for long. Work is objects times cells.
MANY, FEW, SLICES, WORK = 10_000, 300, 4, 500_000
_LIFE_TOLERANCE_US = 3 * HOUR_US  # the reference can step over a dip of seconds, and sees the next


@dataclass(frozen=True)
class Run:
    job: Job
    norad: Array  # by track
    lives: Array
    events: Array
    start_us: int
    end_us: int

    def lines(self, fault: str, events: Array) -> Iterator[str]:
        for event, miss_km in zip(events, compare.miss_km(events), strict=True):
            first, second = sorted(self.norad[event["track"]])
            yield f"{fault}: {first} and {second} at {iso(event['tca_us'], 'ms')}, {miss_km:.3f} km"


def _wrong_events(run: Run, reference: Reference) -> Array:
    """Events whose states differ from the reference's, or that are no minimum there."""
    events, slack_us = run.events, compare.tca_tolerance_us(run.events).clip(None, CELL_US)

    def states(offset_us: Array | int) -> Array:
        times_us = (events["tca_us"] + offset_us).repeat(2)
        return reference.any_states_at(events["track"].ravel(), times_us).reshape(-1, 2, 6)

    at_tca = states(0)
    before, here, after = (
        length(s[:, 1, :3] - s[:, 0, :3]) for s in (states(-slack_us), at_tca, states(slack_us))
    )
    agrees = (np.abs(at_tca - events["state"]) <= compare.MISS_TOLERANCE_KM).all(axis=(1, 2))
    return np.asarray(
        events[
            ~agrees | (np.fmin(before, after) < here - 1e-6) | (here > run.job.threshold_km + 1e-5)
        ]
    )


def _differences(
    run: Run, judge: Backend, tracks: Array, spans_us: list[tuple[int, int]]
) -> tuple[int, list[str]]:
    """Search some tracks again over some spans."""
    lines, count = [], 0
    for end in ("begin_us", "end_us"):
        ours, theirs = (
            lives[end].clip(run.start_us, run.end_us) for lives in (run.lives[tracks], judge.lives)
        )
        apart = np.abs(ours - theirs) > _LIFE_TOLERANCE_US
        lines += [f"retired at another time: {norad}" for norad in run.norad[tracks[apart]]]
    begin_us, end_us = run.lives["begin_us"].copy(), run.lives["end_us"].copy()
    begin_us[tracks] = np.maximum(begin_us[tracks], judge.lives["begin_us"])
    end_us[tracks] = np.minimum(end_us[tracks], judge.lives["end_us"])
    sampled = run.events[np.isin(run.events["track"], tracks).all(axis=1)]
    for first_us, last_us in spans_us:
        found = np.concatenate(
            [events for events, _ in search(judge, first_us, last_us, lambda events: events)]
        )
        found["track"], count = tracks[found["track"]], count + len(found)
        ours = sampled[(sampled["tca_us"] >= first_us) & (sampled["tca_us"] < last_us)]
        for fault, these, those in (("missed", found, ours), ("extra", ours, found)):
            alone = compare.unmatched(these, those, run.job.threshold_km, first_us, last_us)
            tca_us = alone["tca_us"][:, None]
            both_alive = (
                (tca_us >= begin_us[alone["track"]]) & (tca_us < end_us[alone["track"]])
            ).all(axis=1)
            lines += run.lines(fault, alone[both_alive])
    return count, lines


def _spans_us(run: Run, tracks: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """One slice in each part of the window."""
    span_us, slice_us = (
        run.end_us - run.start_us,
        WORK * CELL_US // (SLICES * max(tracks, FEW // 2)),
    )
    if SLICES * slice_us >= span_us:
        return [(run.start_us, run.end_us)]
    firsts_us = run.start_us + np.arange(SLICES) * (span_us // SLICES)
    firsts_us += random.integers(span_us // SLICES - slice_us + 1, size=SLICES)
    return [(first_us, first_us + slice_us) for first_us in firsts_us.tolist()]


def _samples(run: Run) -> Iterator[tuple[Array, list[tuple[int, int]]]]:
    random, count = np.random.default_rng(SEED), len(run.job.tracks)
    if count > FEW:
        # A wrong retirement hides events, so retired objects are always judged.
        retired = (run.lives["end_us"] < run.end_us) | (run.lives["begin_us"] > run.start_us)
        tracks = np.sort(np.argsort(random.random(count) - run.job.primary - 2 * retired)[:MANY])
        yield tracks, _spans_us(run, len(tracks), random)
    # Half are pairs that met in these spans: they show events that should not be, and orbits that cross again.
    spans_us, tca_us = _spans_us(run, min(count, FEW), random), run.events["tca_us"]
    inside = np.any(
        [(tca_us >= first_us) & (tca_us < last_us) for first_us, last_us in spans_us], axis=0
    )
    met = np.isin(np.arange(count), random.permutation(run.events["track"][inside])[: FEW // 4])
    yield np.sort(np.argsort(random.random(count) - met)[:FEW]), spans_us


def verify(run: Run, method: bool | str, threads: int | None) -> Verification:
    """`True` searches seeded samples with the reference; the name of a back end repeats the whole run."""
    name, everything = "reference" if method is True else str(method), np.arange(len(run.norad))
    lines, searched = list(run.lines("wrong", _wrong_events(run, Reference(run.job)))), []
    for tracks, spans_us in (
        _samples(run) if method is True else [(everything, [(run.start_us, run.end_us)])]
    ):
        job = replace(
            run.job, tracks=run.job.tracks[tracks], primary=run.job.primary[tracks], margins_off=0
        )
        count, more = _differences(run, open_backend(name, job, threads), tracks, spans_us)
        share = sum(last - first for first, last in spans_us) / (run.end_us - run.start_us)
        lines += more
        searched.append(
            f"{len(tracks):,} of {len(everything):,} objects over {share:.1%} of the window ({count:,} events)"
        )
    recomputed = f"recomputed all {len(run.events):,} events with the sgp4 package"
    return Verification(
        f"{recomputed}; {name} searched {' and '.join(searched)}", list(dict.fromkeys(lines))
    )
