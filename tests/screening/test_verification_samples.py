"""Which objects and times of a large run are searched again. A stand-in judge keeps notes."""

from bisect import insort
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from screener.backends import reference
from screener.backends.protocol import EVENT, LIFE, PIECE, SAMPLE, TRACK, Job
from screener.basics.time import DAY_US, HOUR_US, SECOND_US
from screener.screening import verify
from screener.screening.seams import Found
from screener.screening.window import Window

START_US = 20_000 * DAY_US
STATES = np.array([[7000, 0, 0, 0, 7.5, 0], [7001, 0, 0, 0, 0, 7.5]])


def meetings(times_us, pairs):
    events = np.zeros(len(pairs), EVENT)
    events["tca_us"] = times_us
    events["state"] = STATES
    events["track"] = pairs
    return events


def endless_lives(count):
    lives = np.zeros(count, LIFE)
    lives["end_us"] = 9e18
    return lives


def run_of(count, hours):
    """A run with no events. A track's group is its number, so that the judge can tell it."""
    window = Window(START_US, START_US + hours * HOUR_US)
    tracks = np.zeros(count, TRACK)
    tracks["group"] = np.arange(count)
    tracks["leg_end_us"] = 9e18
    primary = np.zeros(count, bool)
    job = Job(tracks, np.zeros(0, PIECE), np.zeros(0, SAMPLE), primary, START_US, window.end_us, 5)
    return verify.Run(job, 100 + np.arange(count), endless_lives(count), np.zeros(0, EVENT), window)


@dataclass
class Judge:
    """It finds those of the true events that lie among its tracks."""

    job: Job
    threads: int
    truth: np.ndarray
    spans: list = field(default_factory=list)

    @property
    def tracks(self):
        return self.job.tracks["group"]

    @property
    def lives(self):
        return endless_lives(len(self.tracks))

    def search(self, span):
        insort(self.spans, span, key=lambda span: span.start_us)
        among = np.isin(self.truth["track"], self.tracks).all(axis=1)
        found = self.truth[among & span.holds(self.truth["tca_us"])]
        found["track"] = np.searchsorted(self.tracks, found["track"])
        return Found(found, found[:0])

    def close(self):
        pass


@pytest.fixture
def check(monkeypatch):
    """Verifies a run against the true events, and gives the outcome and the judges."""

    def check(run, truth=None, method=True):
        judges = []

        def open_judge(_name, job, threads):
            judges.append(Judge(job, threads, run.events if truth is None else truth))
            return judges[-1]

        monkeypatch.setattr(verify, "open_backend", open_judge)
        monkeypatch.setattr(reference, "Reference", lambda job, _: open_judge("", job, None))
        monkeypatch.setattr(verify, "find_all", Judge.search)
        monkeypatch.setattr(verify, "_wrong_events", lambda run: run.events[:0])
        return verify.verify(run, method, 3), judges

    return check


def test_many_objects_are_searched_for_moments_and_a_few_for_long(check):
    verification, (broad, long) = check(run_of(12_000, 24))
    assert verification.covered.endswith(
        "searched 10,000 of 12,000 objects over 1.7% of the window (0 events) "
        "and 300 of 12,000 objects over 57.9% of the window (0 events)"
    )
    # Half a million steps of 30 s for single objects, in one slice of each quarter of the day.
    for judge, slice_s in ((broad, 375), (long, 12_500)):
        assert [span.length_us for span in judge.spans] == [slice_s * SECOND_US] * 4
        assert [(span.start_us - START_US) // (6 * HOUR_US) for span in judge.spans] == [0, 1, 2, 3]
        assert [(span.end_us - START_US) // (6 * HOUR_US) for span in judge.spans] == [0, 1, 2, 3]
        assert len({span.start_us % (6 * HOUR_US) for span in judge.spans}) == 4


@pytest.mark.parametrize(("count", "sizes"), [(300, [300]), (301, [301, 300])])
def test_a_small_run_is_searched_whole(check, count, sizes):
    run = run_of(count, 13)
    _, judges = check(run)
    assert [len(judge.tracks) for judge in judges] == sizes
    assert judges[0].spans == [run.window]


def test_the_work_on_a_few_objects_has_a_limit(check):
    _, (judge,) = check(run_of(2, 240))
    assert [span.length_us for span in judge.spans] == [25_000 * SECOND_US] * 4


def test_the_samples_are_the_same_every_time(check):
    _, first = check(run_of(400, 24))
    _, second = check(run_of(400, 24))
    assert first[1].spans == second[1].spans
    assert first[1].tracks.tolist() == second[1].tracks.tolist()


def test_retired_objects_are_drawn_first_and_then_primaries(check):
    run = run_of(30_000, 1)
    run.lives["begin_us"] = run.window.start_us
    run.lives["end_us"] = run.window.end_us
    run.lives["end_us"][:100] -= 1
    run.lives["begin_us"][100:200] += 1
    run.job.primary[15_000:] = True
    _, (broad, _) = check(run)
    assert broad.tracks[:200].tolist() == list(range(200))
    assert broad.job.primary[200:].all()
    assert broad.tracks[200] >= 15_000


def test_half_of_the_long_sample_are_pairs_that_met(check):
    pairs = np.arange(20_000, 20_400).reshape(-1, 2)
    run = replace(run_of(30_000, 1), events=meetings(START_US + SECOND_US, pairs))
    verification, (_, long) = check(run)
    assert np.isin(pairs, long.tracks).all(axis=1).sum() == 75
    assert verification.covered.endswith("(75 events)")
    assert verification.differences == []


def test_events_of_every_slice_are_counted_and_compared(check):
    times_us = START_US + np.arange(240) * HOUR_US + SECOND_US
    truth = meetings(times_us, [(1, 0)] * 240)
    verification, (judge,) = check(run_of(2, 240), truth)
    count = sum(span.holds(times_us).sum() for span in judge.spans)
    assert len(verification.differences) == count >= 24
    assert verification.covered.endswith(f"({count} events)")


def test_a_fault_that_both_samples_find_is_named_once(check):
    run = replace(run_of(301, 1), events=meetings(START_US + SECOND_US, [(300, 7)]))
    verification, _ = check(run, truth=run.events[:0])
    assert verification.differences == ["extra: 107 and 400 at 2024-10-04T00:00:01.000Z, 1.000 km"]


def test_a_named_back_end_repeats_the_whole_run_with_every_margin(check):
    run = run_of(12_000, 24)
    _, (judge,) = check(replace(run, job=replace(run.job, margins_off=1)), method="cpu")
    assert len(judge.tracks) == 12_000
    assert judge.spans == [run.window]
    assert judge.job.margins_off == 0
    assert judge.threads == 3


def test_the_samples_reach_every_part_of_the_catalog(check):
    _, judges = check(run_of(30_000, 1))
    for judge in judges:
        per_tenth = np.bincount(judge.tracks // 3000, minlength=10)
        assert per_tenth.min() > len(judge.tracks) / 20
