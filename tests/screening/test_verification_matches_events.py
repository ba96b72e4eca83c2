"""When two searches' events count as the same."""

import numpy as np
import pytest

import screener
from screener.backends.compare import miss_km, tca_tolerance_us, unmatched
from screener.backends.jobs import element_job
from screener.backends.protocol import EVENT

PLACE_KM = np.array([2000.0, 3000.0, 6000.0])  # 7,000 km out
UP = PLACE_KM / 7000
LEVEL = np.array([3.0, -6.0, 2.0]) / 7
SIDEWAYS = np.cross(UP, LEVEL)
TIDE_PER_S2 = 398600.4418 / 7000**3
END_US = 1_000_000
JOB = element_job(screener.load("demo:100"), 0, END_US, threshold_km=5.0)


def event(tca_us=500_000, miss_km=2.0, pair=(3, 8), speed_km_s=10.0, towards=LEVEL):
    first = np.append(PLACE_KM, 7.5 * LEVEL)
    second = first + np.append(miss_km * towards, speed_km_s * SIDEWAYS)
    return np.array([(tca_us, [first, second], pair, 0)], EVENT)


def alone(events, others):
    return unmatched(events, others, JOB, 0, END_US)


def test_the_miss_is_between_positions():
    assert miss_km(event(miss_km=3.25)) == pytest.approx([3.25])


@pytest.mark.parametrize(
    ("options", "wanted_s"),
    [
        ({"speed_km_s": 10}, 0.002),
        ({"speed_km_s": 0.5}, 0.02),  # 10 m of travel
        ({"speed_km_s": 0}, 600),
        ({"speed_km_s": 2, "miss_km": 200, "towards": UP}, 0.009887),
        # Level neighbours at the speed of their orbit's turning keep their distance.
        ({"speed_km_s": 100 * np.sqrt(TIDE_PER_S2), "miss_km": 100}, 600),
    ],
)
def test_the_tolerance_of_tca_follows_the_flatness_of_the_minimum(options, wanted_s):
    assert tca_tolerance_us(event(**options)) == pytest.approx([wanted_s * 1e6], rel=1e-3)


@pytest.mark.parametrize(("towards", "tides"), [(UP, 2), (LEVEL, -1)])
def test_a_flat_minimum_grows_by_a_millimetre_within_its_tolerance(towards, tides):
    time_s = tca_tolerance_us(event(miss_km=100, speed_km_s=0.3, towards=towards))[0] / 1e6
    apart_km = 100 * (1 + tides * TIDE_PER_S2 * time_s**2 / 2)
    assert np.hypot(apart_km, 0.3 * time_s) - 100 == pytest.approx(1e-6, rel=5e-3)


@pytest.mark.parametrize(
    ("other", "is_twin"),
    [
        ({}, True),
        ({"pair": (8, 3)}, True),
        ({"pair": (3, 9)}, False),
        ({"tca_us": 502_000}, True),
        ({"tca_us": 502_001}, False),
        ({"tca_us": 497_999}, False),
        ({"miss_km": 2.0009}, True),
        ({"miss_km": 2.0011}, False),
        ({"miss_km": 1.9989}, False),
    ],
)
def test_a_twin_has_the_pair_the_time_and_the_miss(other, is_twin):
    assert len(alone(event(), event(**other))) == (0 if is_twin else 1)


def test_each_pass_of_a_pair_needs_a_twin_of_its_own():
    ours = np.concatenate([event(100_000), event(200_000), event(300_000)])
    assert alone(ours, ours[[2, 0]])["tca_us"].tolist() == [200_000]


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"tca_us": 2000}, False),
        ({"tca_us": 2001}, True),
        ({"tca_us": END_US - 2000}, False),
        ({"tca_us": END_US - 2001}, True),
        ({"miss_km": 4.999995}, False),
        ({"miss_km": 4.99998}, True),
    ],
)
def test_only_events_on_an_edge_may_be_lacking(options, counts):
    assert len(alone(event(**options), event()[:0])) == (1 if counts else 0)


def test_each_event_has_a_tolerance_of_its_own():
    above = event(miss_km=100, speed_km_s=0.3, towards=UP)
    beside = event(miss_km=100, speed_km_s=0.3, towards=LEVEL)
    wanted_us = [tca_tolerance_us(above)[0], tca_tolerance_us(beside)[0]]
    assert tca_tolerance_us(np.concatenate([above, beside])) == pytest.approx(wanted_us)
