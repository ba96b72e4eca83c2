"""A pair within the threshold has an event, is co-located, or is listed as inside."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from populations import START, at, circling, through
from support import real_catalog, seconds, times

import screener
from screener.backends.cpu import Cpu

HOURS = 0.25


@cache
def swarm(seed):
    """Neighbours within kilometres, which drift at metres a second."""
    random = np.random.default_rng(seed)
    middle = circling(random, np.array([7200.0]))
    spread = random.normal(size=(14, 6)) * np.repeat([2, 0.002], 3)
    return through(middle + spread, at([450] * 14))


def sampled_without_minimum(catalog):
    """By pair: the least distance, where it is within 5 km and no sample is a minimum that is."""
    position_km = screener.propagate(catalog, times(START, 901, 1), backend="reference").position_km
    least_km = {}
    for first, second in combinations(range(len(catalog)), 2):
        km = np.linalg.norm(position_km[first] - position_km[second], axis=1)
        has_event = ((km[1:-1] < km[:-2]) & (km[1:-1] <= km[2:]) & (km[1:-1] <= 5)).any()
        if km.min() <= 5 and not has_event:
            least_km[first + 1, second + 1] = km.min()
    return least_km


def by_pair(table):
    return {(row["norad_1"], row["norad_2"]): row["miss_km"] for row in table}


@pytest.mark.parametrize("seed", range(3))
def test_pairs_without_a_minimum_are_listed_with_their_least_distance(backend, seed):
    wanted = sampled_without_minimum(swarm(seed))
    assert len(wanted) > 10
    for name in (backend, "reference") if backend == "cuda" else (backend,):
        result = screener.screen(swarm(seed), START, hours=HOURS, backend=name)
        assert by_pair(result.inside) == pytest.approx(wanted, abs=1e-6)


def test_streaming_and_a_least_probability_change_nothing():
    result = screener.screen(swarm(0), START, hours=HOURS, min_pc=1, stream=lambda _: None)
    assert by_pair(result.inside) == pytest.approx(sampled_without_minimum(swarm(0)), abs=1e-6)


def test_only_pairs_with_a_primary_are_listed_and_it_comes_first():
    inside = screener.screen(swarm(0), START, hours=HOURS, primary=9).inside
    wanted = [pair for pair in sampled_without_minimum(swarm(0)) if 9 in pair]
    assert set(inside.norad_1) == {9}
    assert sorted(inside.norad_2) == sorted(sum(pair) - 9 for pair in wanted)


def test_every_pair_that_is_ever_in_a_volume_is_an_event_or_inside():
    states = screener.propagate(swarm(1), times(START, 901, 1), backend="reference")
    outward = states.position_km[0] / np.linalg.norm(states.position_km[0], axis=1)[:, None]
    apart_km = states.position_km[1:] - states.position_km[0]
    radial_km = (apart_km * outward).sum(axis=2)
    level_km2 = (apart_km**2).sum(axis=2) - radial_km**2
    enters = (radial_km**2 + level_km2 / 100 <= 1).any(axis=1)

    result = screener.screen(swarm(1), START, hours=HOURS, primary=1, volume="1,10,10")
    assert len(result.inside)
    assert not enters.all()
    assert sorted([*result.events.norad_2, *result.inside.norad_2]) == list(enters.nonzero()[0] + 2)


def test_a_pair_at_a_constant_distance_is_not_lost(backend):
    when = times(at(-60), 40, 30)
    states = screener.propagate(swarm(0).take([0]), when, backend="reference")
    path = np.hstack([states.position_km[0], states.velocity_km_s[0]])
    paths = [screener.Ephemeris(50, when, path), screener.Ephemeris(51, when[1:], path[1:])]
    far = through(circling(np.random.default_rng(0), np.array([9000.0])), at([0]))
    result = screener.screen(far, START, hours=HOURS, ephemerides=paths, backend=backend)
    assert (50, 51) in by_pair(result.inside) | by_pair(result.events)


def test_a_pair_that_is_closing_as_an_ephemeris_ends_is_listed_at_that_end(backend):
    catalog = swarm(0)
    closing = next(
        row
        for row in screener.screen(catalog, START, hours=HOURS).inside
        if row["time"] > START and row["miss_km"] < 3
    )
    when = times(at(-60), 29, 30)
    states = screener.propagate(catalog.take([closing["norad_1"] - 1]), when, backend="reference")
    path = np.hstack([states.position_km[0], states.velocity_km_s[0]])
    ephemeris = screener.Ephemeris(closing["norad_1"], when, path)
    pair = catalog.take([closing["norad_1"] - 1, closing["norad_2"] - 1])
    (row,) = screener.screen(pair, START, hours=1, ephemerides=ephemeris, backend=backend).inside
    assert seconds(row["time"] - START) == 780


def test_identical_sets_are_only_colocated():
    twins = swarm(0).take([0, 0]).assign(norad=np.array([1, 2]))
    result = screener.screen(twins, START, hours=HOURS)
    assert len(result.colocated) == 2
    assert not len(result.inside)


def test_verification_misses_a_lost_pair(monkeypatch):
    assert screener.screen(swarm(0), START, hours=HOURS, verify=True).verification.passed
    screen = Cpu.screen

    def without_edges(*arguments):
        records = screen(*arguments)
        return records[records["edge"] == 0]

    monkeypatch.setattr(Cpu, "screen", without_edges)
    result = screener.screen(swarm(0), START, hours=HOURS, backend="cpu", verify=True)
    assert {line.split(":")[0] for line in result.verification.differences} == {"missed inside"}


def test_a_docked_servicer_and_its_client_are_listed():
    catalog = real_catalog("2024-11-01")
    pair = catalog.take(np.isin(catalog.norad, [26824, 44625]))
    result = screener.screen(pair, "2024-11-01", hours=6)
    when = times("2024-11-01", 361, 60)
    first_km, second_km = screener.propagate(pair, when, backend="reference").position_km
    least_km = np.linalg.norm(first_km - second_km, axis=1).min()
    assert by_pair(result.inside) == pytest.approx({(26824, 44625): least_km}, abs=1e-6)
