"""Checks a run against code that shares nothing with it."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

import numpy as np

from screener.backends import compare
from screener.backends.choose import open_backend
from screener.backends.limits import room_km
from screener.backends.protocol import CELL_US, EVENT, FOREVER_US, Backend, Job
from screener.backends.reference_apart import LivesApart
from screener.basics.frames import length
from screener.basics.table import Array
from screener.basics.time import HOUR_US, iso
from screener.basics.words import counted
from screener.objects.ephemeris import Ephemeris
from screener.screening.result import Verification
from screener.screening.seams import Found
from screener.screening.slabs import find_all
from screener.screening.window import Window

SEED = 20090210
# Two samples, of some seconds' work each: many tracks for moments, and a few for long.
MANY = 10_000
FEW = 300
SLICES = 4
WORK = 500_000  # tracks times cells
_MOST_THREADS = 3  # the k-d trees work beside the sgp4 package, which holds the interpreter
_TRACKS_WORTH_A_PROCESS = 4000
_LIFE_TOLERANCE_US = 3 * HOUR_US  # the reference can step over a dip of seconds, and sees the next
_FLAT_KM = 1e-6  # a neighbour must be nearer by this to disprove a minimum
_PAST_THRESHOLD_KM = 1e-5
_ALL_TIME = Window(-int(FOREVER_US), int(FOREVER_US))


@dataclass(frozen=True)
class Run:
    """What is to be checked."""

    job: Job
    norad: Array  # by track
    lives: Array
    events: Array
    window: Window
    ephemerides: Mapping[int, Ephemeris] = field(default_factory=dict)  # by catalog number
    edges: Array = field(default_factory=lambda: np.empty(0, EVENT))  # behind `inside`

    def lines(self, fault: str, events: Array) -> list[str]:
        lines = []
        for event, miss_km in zip(events, compare.miss_km(events), strict=True):
            first, second = sorted(self.norad[event["track"]])
            tca = iso(event["tca_us"], "ms")
            lines.append(f"{fault}: {first} and {second} at {tca}, {miss_km:.3f} km")
        return lines


@dataclass(frozen=True)
class _Sample:
    """Some tracks, in rising order, and the spans in which to search them again."""

    tracks: Array
    spans: list[Window]


def _with_tracks(job: Job, tracks: Array) -> Job:
    return replace(job, tracks=job.tracks[tracks], primary=job.primary[tracks], margins_off=0)


def _wrong_events(run: Run) -> Array:
    """Events whose states differ from the reference's, or that are no minimum there."""
    from screener.backends.reference import Reference

    events = np.concatenate([run.events, run.edges])
    slack_us = compare.tca_tolerance_us(events).clip(None, CELL_US)
    times_us = events["tca_us"] + np.outer([0, -1, 1], slack_us)
    tracks, pairs = np.unique(events["track"].ravel(), return_inverse=True)
    reference = Reference(_with_tracks(run.job, tracks))
    states = reference.any_states_at(np.tile(pairs, 3), times_us.repeat(2)).reshape(3, -1, 2, 6)
    at_tca = states[0]
    miss_km, before_km, after_km = length(states[:, :, 1, :3] - states[:, :, 0, :3])
    nearby_km = np.fmin(before_km, after_km)

    agrees = (np.abs(at_tca - events["state"]) <= compare.MISS_TOLERANCE_KM).all(axis=(1, 2))
    is_no_minimum = (nearby_km < miss_km - _FLAT_KM) & (events["edge"] == 0)
    is_too_far = room_km(run.job, events) < -_PAST_THRESHOLD_KM
    return np.asarray(events[~agrees | is_no_minimum | is_too_far])


def _other_lives(run: Run, judge: Backend, tracks: Array) -> list[str]:
    """Tracks that the judge retires at another time. The judge holds only these tracks."""
    lines = []
    for end in ("begin_us", "end_us"):
        ours_us = run.lives[end][tracks].clip(run.window.start_us, run.window.end_us)
        theirs_us = judge.lives[end].clip(run.window.start_us, run.window.end_us)
        apart = np.abs(ours_us - theirs_us) > _LIFE_TOLERANCE_US
        lines += [f"retired at another time: {norad}" for norad in run.norad[tracks[apart]]]
    return lines


def _planned_edges(run: Run, edges: Array, span: Window) -> Array:
    """Those in a span that lie at an end of the window or of a leg. Retirements may differ."""
    time_us = edges["tca_us"]
    legs = run.job.tracks[edges["track"]]
    ends_us = np.hstack([legs["leg_begin_us"], legs["leg_end_us"]])
    is_planned = (ends_us == time_us[:, None]).any(axis=1) | np.isin(time_us, run.job.window_us)
    return np.asarray(edges[is_planned & (time_us >= span.start_us) & (time_us <= span.end_us)])


def _ends_of_window(run: Run, spans: list[Window]) -> list[Window]:
    """The window's first and last moments, where they are edges that the spans leave out."""
    start_us = run.window.start_us
    end_us = run.window.end_us
    if spans == [run.window] or run.job.window_us != (start_us, end_us):
        return []
    return [Window(start_us, start_us + 1), Window(end_us - 1, end_us)]


def _compare(
    run: Run, judge: Backend, sample: _Sample, findings: Mapping[Window, Found]
) -> tuple[int, list[str]]:
    """How many events the judge found in a sample, and a line for each that only one side has."""
    # Where only one side holds an object to be alive, their events may differ.
    begin_us = run.lives["begin_us"].copy()
    end_us = run.lives["end_us"].copy()
    begin_us[sample.tracks] = np.maximum(begin_us[sample.tracks], judge.lives["begin_us"])
    end_us[sample.tracks] = np.minimum(end_us[sample.tracks], judge.lives["end_us"])

    def only_among(these: Array, those: Array, span: Window) -> Array:
        alone = compare.unmatched(these, those, run.job, span.start_us, span.end_us)
        tca_us = alone["tca_us"][:, None]
        alive = (tca_us >= begin_us[alone["track"]]) & (tca_us < end_us[alone["track"]])
        return np.asarray(alone[alive.all(axis=1)])

    def other_edges(theirs: Array, span: Window) -> list[str]:
        theirs["track"] = sample.tracks[theirs["track"]]
        theirs = _planned_edges(run, theirs, span)
        ours = _planned_edges(run, run.edges, span)
        ours = ours[np.isin(ours["track"], sample.tracks).all(axis=1)]
        missed = run.lines("missed inside", only_among(theirs, ours, _ALL_TIME))
        return missed + run.lines("extra inside", only_among(ours, theirs, _ALL_TIME))

    sampled = run.events[np.isin(run.events["track"], sample.tracks).all(axis=1)]
    count = 0
    lines = []
    for span in sample.spans:
        found = findings[span]
        theirs = found.events
        theirs["track"] = sample.tracks[theirs["track"]]
        ours = sampled[span.holds(sampled["tca_us"])]
        count += len(theirs)
        lines += run.lines("missed", only_among(theirs, ours, span))
        lines += run.lines("extra", only_among(ours, theirs, span))
        lines += other_edges(found.edges, span)
    for moment in _ends_of_window(run, sample.spans):
        lines += other_edges(findings[moment].edges, moment)
    return count, lines


def _spans(window: Window, track_count: int, random: np.random.Generator) -> list[Window]:
    """One slice in each part of the window, as long as the allowed work permits."""
    slice_us = WORK * CELL_US // (SLICES * max(track_count, FEW // 2))
    if SLICES * slice_us >= window.length_us:
        return [window]
    part_us = window.length_us // SLICES
    starts_us = window.start_us + np.arange(SLICES) * part_us
    starts_us += random.integers(part_us - slice_us + 1, size=SLICES)
    return [Window(start_us, start_us + slice_us) for start_us in starts_us.tolist()]


def _draw(run: Run, count: int, rank: Array, random: np.random.Generator) -> Array:
    """Some tracks at random, all of a higher `rank` before any of a lower.

    Their objects' other legs come too: a pass at a seam is judged from both sides.
    """
    drawn = np.argsort(random.random(len(rank)) - rank)[:count]
    return np.flatnonzero(np.isin(run.norad, run.norad[drawn]))


def _broad_sample(run: Run, random: np.random.Generator) -> _Sample:
    """A wrong retirement hides events, so retired tracks come first, and then primaries."""
    ends_early = run.lives["end_us"] < np.minimum(run.job.tracks["leg_end_us"], run.window.end_us)
    begins_late = run.lives["begin_us"] > np.maximum(
        run.job.tracks["leg_begin_us"], run.window.start_us
    )
    rank = np.where(run.job.primary, 1, 0)
    rank[ends_early | begins_late] += 2
    tracks = _draw(run, MANY, rank, random)
    return _Sample(tracks, _spans(run.window, len(tracks), random))


def _long_sample(run: Run, random: np.random.Generator) -> _Sample:
    """Half are pairs that met in the spans: they show false events, and orbits that cross again."""
    track_count = len(run.job.tracks)
    spans = _spans(run.window, min(track_count, FEW), random)
    in_spans = np.any([span.holds(run.events["tca_us"]) for span in spans], axis=0)
    pairs_that_met = random.permutation(run.events["track"][in_spans])[: FEW // 4]
    rank = np.zeros(track_count)
    rank[pairs_that_met] = 1
    return _Sample(_draw(run, FEW, rank, random), spans)


def _seeded_samples(run: Run) -> list[_Sample]:
    random = np.random.default_rng(SEED)
    if len(run.job.tracks) <= FEW:
        return [_long_sample(run, random)]
    return [_broad_sample(run, random), _long_sample(run, random)]


def _sample_judges(
    run: Run, samples: list[_Sample], threads: int | None, stack: ExitStack
) -> list[Backend]:
    """References. A second process finds a large sample's lives, from before SciPy is imported."""
    jobs = [_with_tracks(run.job, sample.tracks) for sample in samples]
    aparts: list[LivesApart | None] = []
    for job in jobs:
        is_worth_a_process = threads != 1 and len(job.tracks) >= _TRACKS_WORTH_A_PROCESS
        aparts.append(stack.enter_context(closing(LivesApart(job))) if is_worth_a_process else None)
    from screener.backends.reference import Reference

    return list(map(Reference, jobs, aparts))


def _search_again(
    run: Run, judges: list[Backend], samples: list[_Sample], threads: int | None
) -> tuple[Array, list[dict[Window, Found]]]:
    """The wrong events, and what each sample's judge finds in each span."""
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(min(threads or _MOST_THREADS, _MOST_THREADS))
        stack.callback(pool.shutdown, cancel_futures=True)
        for judge in judges:
            stack.callback(judge.close)

        def begin(judge: Backend, sample: _Sample) -> dict[Window, Future[Found]]:
            judge.lives  # noqa: B018 (found here, once, and not by every thread)
            spans = sample.spans + _ends_of_window(run, sample.spans)
            return {span: pool.submit(find_all, judge, span) for span in spans}

        # The first judge has the most tracks, so its lives are the last to be ready.
        searches = list(map(begin, judges[1:], samples[1:]))
        wrong = _wrong_events(run)
        searches.insert(0, begin(judges[0], samples[0]))
        return wrong, [{span: task.result() for span, task in own.items()} for own in searches]


def verify(run: Run, method: bool | str, threads: int | None) -> Verification:
    """`True` searches samples with the reference; the name of a back end repeats the whole run."""
    track_count = len(run.job.tracks)
    with ExitStack() as stack:
        if method is True:
            judge_name = "reference"
            samples = _seeded_samples(run)
            judges = _sample_judges(run, samples, threads, stack)
        else:
            judge_name = str(method)
            samples = [_Sample(np.arange(track_count), [run.window])]
            judges = [open_backend(judge_name, _with_tracks(run.job, samples[0].tracks), threads)]
        wrong, findings = _search_again(run, judges, samples, threads)
    differences = run.lines("wrong", wrong)
    searched = []
    for judge, sample, found in zip(judges, samples, findings, strict=True):
        differences += _other_lives(run, judge, sample.tracks)
        event_count, lines = _compare(run, judge, sample, found)
        differences += lines
        share = sum(span.length_us for span in sample.spans) / run.window.length_us
        searched.append(
            f"{len(set(run.norad[sample.tracks])):,} of {len(set(run.norad)):,} objects "
            f"over {share:.1%} of the window ({counted(event_count, 'event')})"
        )
    covered = (
        f"recomputed all {counted(len(run.events), 'event')} with the sgp4 package; "
        f"{judge_name} searched {' and '.join(searched)}"
    )
    if run.ephemerides:
        from screener.screening.verify_paths import verify_paths

        step_count, faults = verify_paths(run.ephemerides, run.window)
        covered += f"; integration and splines judged {step_count:,} steps of the ephemerides"
        differences += faults
    return Verification(covered, list(dict.fromkeys(differences)))
