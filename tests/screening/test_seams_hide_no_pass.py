"""Passes are planted around the moment at which a path jumps. The answers come from minimising the
distance on each side's own element sets, with the `sgp4` package alone."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from populations import START, at, circling, meeting, sgp4_states, through
from scipy.optimize import minimize_scalar
from sgp4.api import WGS72, Satrec
from support import seconds, times

import screener
from screener.basics.table import concatenate

SEAM_S = 907.3
OWN = 7
THRESHOLD_KM = 3


def satrec(sets, row):
    one = sets[row]
    made = Satrec()
    made.sgp4init(
        WGS72,
        "i",
        1,
        seconds(one["epoch"] - np.datetime64("1949-12-31")) / 86400,
        *(one["bstar"], 0, 0, one["eccentricity"]),
        *np.radians([one["perigee_deg"], one["inclination_deg"], one["anomaly_deg"]]),
        one["mean_motion_rev_day"] * 2 * np.pi / 1440,
        np.radians(one["node_deg"]),
    )
    return lambda time_s: np.array(
        made.sgp4_tsince((time_s - seconds(one["epoch"] - START)) / 60)[1]
    )


def closest(first, second, low_s, high_s):
    found = minimize_scalar(
        lambda offset_s: ((first(SEAM_S + offset_s) - second(SEAM_S + offset_s)) ** 2).sum(),
        bounds=(low_s, high_s),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return SEAM_S + found.x, np.sqrt(found.fun)


def wanted_passes(before, after):
    """(time, miss) of a fast pair, from its two paths on each side of the seam."""
    early = closest(*before, -60, 60)
    late = closest(*after, -60, 60)
    own = [early] * int(early[0] < SEAM_S + 0.002) + [late] * int(late[0] > SEAM_S - 0.002)
    if not own or (len(own) == 2 and late[0] - early[0] < 2):
        own = [min(early, late, key=lambda one: one[1])]
    return [one for one in own if one[1] <= THRESHOLD_KM]


def tabulated(sets, row, norad, begin_s, end_s, **options):
    when = at(np.linspace(begin_s, end_s, 31))
    states = screener.propagate(sets.take([row]), when, backend="reference")
    table = np.hstack([states.position_km[0], states.velocity_km_s[0]])
    return screener.Ephemeris(norad, when, table, **options)


def both_legs(sets, norad):
    return [tabulated(sets, 0, norad, -60, SEAM_S), tabulated(sets, 1, norad, SEAM_S, 1900)]


def jumping(state, lead_s, aside_km, random):
    """Two sets: one through a state at the seam, and one that runs ahead of it, a little aside."""
    first = through(state[None], at([SEAM_S]))
    ahead = sgp4_states(first, at([SEAM_S + lead_s]))[0]
    ahead[:3] += aside_km * random.normal(size=3)
    return through(np.array([state, ahead]), at([SEAM_S] * 2))


@dataclass
class Scene:
    own: screener.Catalog
    others: screener.Catalog
    wanted: list


@cache
def scene(lead_s):
    """Most others meet the object nearly head-on, so that both of its legs give a close pass."""
    random = np.random.default_rng(abs(round(lead_s * 100)))
    own = jumping(circling(random, np.array([7000.0]))[0], lead_s, 0.3, random)
    offsets_s = SEAM_S + np.append(random.uniform(-1, 1.5, 20) * lead_s, [0, 1e-6, -1e-6, 40, -40])
    count = len(offsets_s)
    passing = sgp4_states(own.take(np.arange(count) % 2), at(offsets_s))
    turns_rad = np.where(np.arange(count) % 3, np.pi - random.uniform(0, 0.03, count), 2)
    states = meeting(passing, turns_rad, random.uniform(0.1, 2, count), random)
    others = through(states, at(offsets_s), first=10)
    wanted = [
        (10 + row, *one)
        for row in range(count)
        for one in wanted_passes(*((satrec(own, leg), satrec(others, row)) for leg in (0, 1)))
    ]
    return Scene(own, others, sorted(wanted))


def assert_passes(events, wanted):
    found = sorted(zip(events.norad_2, seconds(events.tca - START), events.miss_km, strict=True))
    assert [one[0] for one in found] == [one[0] for one in wanted]
    assert np.array(found) == pytest.approx(np.array(wanted), abs=2e-3)


def screen(catalog, ephemerides, start=START, hours=0.5, **options):
    return screener.screen(
        catalog,
        start,
        hours=hours,
        threshold_km=THRESHOLD_KM,
        primary=OWN,
        ephemerides=ephemerides,
        **options,
    )


@pytest.mark.parametrize("lead_s", [0.2, 3, 18, -0.2, -9])
def test_each_pass_around_a_jump_is_found_as_planted(backend, lead_s):
    planted = scene(lead_s)
    result = screen(planted.others, both_legs(planted.own, OWN), backend=backend)
    assert len(planted.wanted) >= 15
    assert_passes(result.events, planted.wanted)
    assert not len(result.uncovered)


@pytest.mark.parametrize("lead_s", [0.2, 18, -9])
def test_the_reference_agrees_and_verification_passes(lead_s):
    planted = scene(lead_s)
    legs = both_legs(planted.own, OWN)
    assert_passes(screen(planted.others, legs, backend="reference").events, planted.wanted)
    assert screen(planted.others, legs, verify=True).verification.differences == []


@pytest.mark.parametrize("parting_s", [-12, -3, 0, 0.5, 4, 11])
def test_windows_that_part_near_a_seam_tile(parting_s):
    planted = scene(18)
    legs = both_legs(planted.own, OWN)
    starts = at([SEAM_S + parting_s - 360, SEAM_S + parting_s])
    halves = [screen(planted.others, legs, start, 0.1).events for start in starts]
    assert_passes(concatenate(halves), planted.wanted)


@pytest.mark.parametrize("seed", range(8))
def test_both_objects_may_switch_at_once(seed):
    random = np.random.default_rng(seed)
    state = circling(random, np.array([7100.0]))
    lead_s = random.uniform(1, 15)
    own = jumping(state[0], lead_s, 0.2, random)
    pass_s = SEAM_S + random.uniform(0, lead_s)
    crossing = meeting(sgp4_states(own.take([0]), at([pass_s])), np.array([1.5]), 1, random)
    other_at_seam = sgp4_states(through(crossing, at([pass_s])), at([SEAM_S]))[0]
    other = jumping(other_at_seam, lead_s, 0.2, random)
    (wanted,) = wanted_passes(*((satrec(own, leg), satrec(other, leg)) for leg in (0, 1)))

    bystander = through(circling(random, np.array([9000.0])), at([0]), first=99)
    result = screen(bystander, both_legs(own, OWN) + both_legs(other, 8))
    assert_passes(result.events, [(8, *wanted)])


def slow_pair(leads_km):
    """The other is 1 km aside and drifts forward at 2 m/s. The object's legs lie ahead of it."""
    state = circling(np.random.default_rng(1), np.array([42164.0]))[0]
    forward = state[3:] / np.linalg.norm(state[3:])
    aside = np.cross(state[:3], forward) / 42164
    own = np.array([state + np.append(lead_km * forward, [0, 0, 0]) for lead_km in leads_km])
    other = state + np.append(aside, 0.002 * forward)
    sets = through(own, at([SEAM_S] * 2))
    return through(other[None], at([SEAM_S]), first=8), both_legs(sets, OWN)


@pytest.mark.parametrize(("leads_km", "least_km"), [((1, -2), 2**0.5), ((2, -0.5), 1.25**0.5)])
def test_a_slow_pass_that_a_jump_skips_is_an_event_at_the_seam(backend, leads_km, least_km):
    (event,) = screen(*slow_pair(leads_km), backend=backend, verify=True).events
    assert event["tca"] == at(SEAM_S)
    assert event["miss_km"] == pytest.approx(least_km, abs=1e-3)


@pytest.mark.parametrize(("leads_km", "least_km"), [((1, 9), 2**0.5), ((-9, -2), 5**0.5)])
def test_a_jump_makes_no_minimum_and_the_pair_is_listed_inside(backend, leads_km, least_km):
    result = screen(*slow_pair(leads_km), backend=backend, verify=True)
    (pair,) = result.inside
    assert not len(result.events)
    assert pair["time"] == at(SEAM_S)
    assert pair["miss_km"] == pytest.approx(least_km, abs=1e-3)
    assert result.verification.passed


@pytest.mark.parametrize("lead_s", [3, 18, -9])
def test_a_set_that_fills_a_gap_meets_its_ephemeris_at_a_seam(backend, lead_s):
    planted = scene(lead_s)
    own_set = planted.own.take([1]).assign(norad=np.array([OWN]))
    catalog = screener.Catalog(concatenate([own_set, planted.others]).to_dict())
    covariance = np.tile(np.eye(6), (31, 1, 1))
    ephemeris = tabulated(planted.own, 0, OWN, -60, SEAM_S, covariance=covariance)
    result = screen(catalog, ephemeris, fill_gaps=True, backend=backend)
    assert_passes(result.events, planted.wanted)
    assert result.events.columns.index("filled") > result.events.columns.index("size_source_2")
    assert not len(result.uncovered)

    # What is filled has the age and the risk of a run on the set alone.
    filled = result.events.take(result.events.filled)
    plain = screen(catalog, (), backend=backend).events
    plain = plain.take([plain.norad_2.tolist().index(norad) for norad in filled.norad_2])
    assert 3 < len(filled) < len(result.events)
    assert filled.age_1_days == pytest.approx(plain.age_1_days, abs=1e-9)
    assert filled.pc == pytest.approx(plain.pc, rel=1e-4)
    assert set(filled.pc_source) == {"tle-model"}
    assert result.events.pc_source[0] == "mixed"


def test_an_object_without_a_set_keeps_its_gaps():
    planted = scene(3)
    result = screen(planted.others, both_legs(planted.own, OWN)[0], fill_gaps=True)
    assert result.uncovered.start.tolist() == [at(SEAM_S)]
    assert not result.events.filled.any()


@pytest.mark.parametrize("name", ["cpu", "reference"])
def test_a_gap_stays_uncovered_from_where_the_set_that_fills_it_is_retired(name):
    falling = circling(np.random.default_rng(2), np.array([6700.0]), stretch=0.97)
    sets = through(falling, at([0]), first=OWN)
    when = times(START, 1801, 1)
    status = screener.propagate(sets, when, backend="reference").status[0]
    down = when[np.argmax(status != 0)]

    ephemeris = tabulated(sets, 0, OWN, -60, 300)
    for result in (
        screen(sets, ephemeris, fill_gaps=True, backend=name),
        screen(sets, (), backend=name),
    ):
        (span,) = result.uncovered
        assert 0 <= seconds(down - span["start"]) < 1
        assert span["end"] == result.end
        assert span["reason"] == "the element set is retired: decayed"
