"""Faults are planted in a run of the 2009 collision, and verification must name each."""

from dataclasses import replace

import numpy as np
import pytest
from support import COLLISION

import screener
from screener.backends.jobs import element_job
from screener.backends.reference import Reference
from screener.basics.time import HOUR_US, SECOND_US, to_us
from screener.screening.slabs import cells_around, find_all
from screener.screening.verify import Run, verify
from screener.screening.window import Window

WINDOW = Window(to_us("2009-02-10T16:55"), to_us("2009-02-10T16:57"))


@pytest.fixture
def run():
    catalog = screener.load(COLLISION)
    job = element_job(catalog, *cells_around(WINDOW), 5.0)
    job.tracks["group"] = [0, 1]
    reference = Reference(job)
    return Run(job, catalog.norad, reference.lives, find_all(reference, WINDOW).events, WINDOW)


def faults(run):
    return [line.split(":")[0] for line in verify(run, True, 1).differences]


def moved(run, offset_us):
    """The run with its event at another time, and with the true states of that time."""
    events = run.events.copy()
    events["tca_us"] += offset_us
    events["state"] = Reference(run.job).any_states_at(
        events["track"][0], events["tca_us"].repeat(2)
    )
    return replace(run, events=events)


@pytest.mark.parametrize(("method", "judge"), [(True, "reference"), ("cpu", "cpu")])
def test_a_right_run_passes_and_says_what_was_covered(run, method, judge):
    verification = verify(run, method, 1)
    assert verification.differences == []
    assert verification.covered == (
        "recomputed all 1 event with the sgp4 package; "
        f"{judge} searched 2 of 2 objects over 100.0% of the window (1 event)"
    )


def test_a_missed_event_is_named_with_its_time_and_miss(run):
    verification = verify(replace(run, events=run.events[:0]), True, 1)
    assert verification.differences == [
        "missed: 22675 and 24946 at 2009-02-10T16:55:59.795Z, 0.698 km"
    ]


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(("error", "wanted"), [(0.0009, []), (-0.0011, ["wrong"])])
def test_a_state_must_be_right_to_a_metre(run, side, error, wanted):
    run.events["state"][0, side, 4] += error
    assert faults(run) == wanted


@pytest.mark.parametrize("offset_us", [-5000, 5000])
def test_true_states_beside_the_minimum_are_wrong(run, offset_us):
    assert faults(moved(run, offset_us)) == ["wrong", "missed", "extra"]


def test_a_time_within_its_tolerance_is_right(run):
    assert faults(moved(run, 500)) == []


@pytest.mark.parametrize(("short_km", "wanted"), [(5e-6, []), (2e-5, ["wrong"])])
def test_an_event_beyond_the_threshold_is_wrong(run, short_km, wanted):
    first, second = run.events["state"][0, :, :3]
    job = replace(run.job, threshold_km=np.linalg.norm(second - first) - short_km)
    assert faults(replace(run, job=job)) == wanted


@pytest.mark.parametrize(
    ("end", "offset_s", "wanted"),
    [
        ("end_us", -1, []),
        ("end_us", 1, ["missed"]),
        ("begin_us", 1, []),
        ("begin_us", -1, ["missed"]),
    ],
)
def test_an_event_is_missed_only_while_both_objects_live(run, end, offset_s, wanted):
    run.lives[end][1] = run.events["tca_us"][0] + offset_s * SECOND_US
    assert faults(replace(run, events=run.events[:0])) == wanted


@pytest.mark.parametrize("end", ["begin_us", "end_us"])
@pytest.mark.parametrize(("hours", "is_named"), [(3, False), (3.01, True)])
def test_a_life_that_is_hours_too_short_is_named(run, end, hours, is_named):
    window = Window(WINDOW.start_us, WINDOW.start_us + 4 * HOUR_US)
    begin_us, end_us = cells_around(window)
    job = replace(run.job, begin_us=begin_us, end_us=end_us)
    run.lives["begin_us"] = -9e18
    run.lives["end_us"] = 9e18
    if end == "begin_us":
        run.lives[end][1] = window.start_us + hours * HOUR_US
    else:
        run.lives[end][1] = window.end_us - hours * HOUR_US
    found = verify(replace(run, job=job, window=window), "cpu", 1).differences
    assert found == ([f"retired at another time: {run.norad[1]}"] if is_named else [])


def test_a_wrong_event_does_not_condemn_a_right_one(run):
    events = np.concatenate([run.events, moved(run, SECOND_US).events])
    events["state"][1] = events["state"][0]
    wrong = [
        line for line in verify(replace(run, events=events), True, 1).differences if "wrong" in line
    ]
    assert wrong == ["wrong: 22675 and 24946 at 2009-02-10T16:56:00.795Z, 0.698 km"]


@pytest.mark.parametrize(("end", "wanted"), [("begin_us", ["missed"]), ("end_us", [])])
def test_a_life_holds_its_beginning_but_not_its_end(run, end, wanted):
    run.lives[end][1] = run.events["tca_us"][0]
    assert faults(replace(run, events=run.events[:0])) == wanted
