"""`min_chance` lists what a huge sphere, filtered by chance, would."""

from functools import cache

import numpy as np
import pytest
from populations import START, at, circling, judged, meeting, merged, pairs
from support import differences

import screener
from screener.basics.frames import rtn_axes
from screener.forecast.errors import Errors
from screener.forecast.shells import NO_SHELL
from screener.risk.chance import Target, chance_of
from screener.screening import driver
from screener.screening.chances import Chances

HUGE_KM = 500
WINDOW = {"start": START, "hours": 0.25}


@cache
def sky():
    """Near-circular shells, with steep, slow and head-on passes among them."""
    cases = ("molniya_through_a_shell-20", "head_on_and_overtaking-50", "before_the_epoch-100")
    catalog = merged(screener.load("demo:2000"), *(judged(case)[0] for case in cases))
    return catalog.assign(norad=np.arange(1, len(catalog) + 1))


def late_for_steep_passes():
    """The first half would hit the second, but are 8 s late: a miss that is partly height."""
    random = np.random.default_rng(2)
    first = circling(random, np.full(10, 8000.0))
    second = meeting(first, random.uniform(1, 2, 10), 0, random, 1.1, 0.2)
    catalog = pairs(first, second, np.full(10, 600))
    return catalog.assign(epoch=at(np.repeat([608, 600], 10)))


def made_up_errors(count):
    """From metres to hundreds of kilometres, mostly along the track."""
    random = np.random.default_rng(5)
    terms_km = np.zeros((count, 3, 3))
    terms_km[:, :, 0] = 10 ** random.uniform([-2, -1, -2], [0.3, 2.2, 0.3], (count, 3))
    terms_km[:, 1, 1] = random.uniform(0, 5, count)
    return Errors(terms_km, np.full(count, "made up", object), np.full(count, NO_SHELL))


@pytest.fixture(autouse=True)
def known_errors(monkeypatch):
    monkeypatch.setattr(driver, "measure_errors", lambda sets, *_: made_up_errors(len(sets)))


@cache
def huge_sphere(target):
    """Every pass, with its chance."""
    events = screener.screen(sky(), threshold_km=HUGE_KM, backend="cpu", **WINDOW).events
    states = np.concatenate([events.position_teme_km, events.velocity_teme_km_s], axis=2)
    rows = np.stack([events.norad_1, events.norad_2], axis=1) - 1
    ages_days = np.stack([events.age_1_days, events.age_2_days], axis=1)
    scale_km = made_up_errors(len(sky())).scale_km(rows, ages_days)
    in_one_shell = np.zeros(len(events), bool)
    chance = chance_of(states, rtn_axes(states), scale_km, in_one_shell, target)
    return events.assign(chance=chance)


@pytest.mark.parametrize(
    ("options", "target", "least"),
    [
        ({"threshold_km": 5}, Target((5, 5, 5)), 0.01),
        ({"threshold_km": 1}, Target((1, 1, 1)), 0.002),
        ({"threshold_km": 20}, Target((20, 20, 20)), 0.3),
        ({"volume": "box:2,12,12"}, Target((2, 12, 12), is_box=True), 0.03),
    ],
)
def test_the_rows_are_those_of_a_huge_sphere(backend, options, target, least):
    every = huge_sphere(target)
    wanted = every.take(every.chance >= least)
    found = screener.screen(sky(), min_chance=least, backend=backend, **options, **WINDOW).events
    assert len(wanted) > 10
    assert differences(found, wanted, HUGE_KM) == ([], [])
    assert found.chance == pytest.approx(wanted.chance, rel=1e-4)
    assert found.columns.index("chance") > found.columns.index("size_source_2")


@pytest.mark.parametrize(
    ("allowance", "scale_km"),
    [("wide_km", (0.1, 10, 0.1)), ("radial_km", (8, 8, 8)), ("lever_km", (0.01, 30, 0.01))],
)
def test_each_allowance_is_needed(monkeypatch, allowance, scale_km):
    catalog, options, _ = judged("molniya_through_a_shell-20")
    if allowance == "lever_km":
        catalog = late_for_steep_passes()
    options = options | {"threshold_km": 2, "min_chance": 0.003, "backend": "cpu"}
    errors = made_up_errors(len(catalog))
    errors.terms_km[:] = 0
    errors.terms_km[: len(catalog) // 2, :, 0] = scale_km
    monkeypatch.setattr(driver, "measure_errors", lambda *_: errors)
    whole = screener.screen(catalog, **options).events
    plain = Chances.tracks_with_allowances

    def without_one(*arguments):
        tracks = plain(*arguments)
        tracks[allowance] = 0
        return tracks

    monkeypatch.setattr(Chances, "tracks_with_allowances", without_one)
    assert len(screener.screen(catalog, **options).events) < len(whole)


def test_unlikely_events_are_counted_and_inside_keeps_the_threshold():
    options = {"threshold_km": 20, "backend": "cpu", **WINDOW}
    plain = screener.screen(sky(), **options)
    likely = screener.screen(sky(), min_chance=0.3, **options)
    still_listed = np.count_nonzero(likely.events.miss_km <= 20)
    assert likely.filtered["below min_chance"] == len(plain.events) - still_listed > 0
    assert list(likely.inside) == list(plain.inside)
    assert "chance" not in plain.events


def test_a_likely_pass_outside_the_volume_has_no_entry():
    options = {"volume": "box:2,12,12", "backend": "cpu", **WINDOW}
    plain = screener.screen(sky(), **options).events
    likely = screener.screen(sky(), min_chance=0.001, **options).events
    entered = ~np.isnat(likely.entry)
    assert np.array_equal(likely.entry[entered], plain.entry)
    assert not entered.all()


def test_primaries_reach_other_shells_and_the_reference_agrees():
    primaries = sky().norad[::9].tolist()
    every = huge_sphere(Target((5, 5, 5)))
    has_primary = np.isin(every.norad_1, primaries) | np.isin(every.norad_2, primaries)
    result = screener.screen(
        sky(), min_chance=0.01, primary=primaries, verify="reference", backend="cpu", **WINDOW
    )
    assert len(result.events) == np.count_nonzero(has_primary & (every.chance >= 0.01)) > 0
    assert result.verification.differences == []


def test_an_ephemeris_with_a_covariance_uses_it():
    """A miss of over 20 km is hopeless at a sigma of 10 m, and likely enough at one of 15 km."""
    catalog = screener.load("demo:3000")
    options = {"start": START, "hours": 1, "backend": "cpu"}
    events = screener.screen(catalog, threshold_km=30, **options).events
    event = events.take((events.miss_km > 20) & (events.rel_speed_km_s > 1))[5]
    pair = catalog.take(np.isin(catalog.norad, [event["norad_1"], event["norad_2"]]))
    times = at(np.arange(-120, 3800, 60))
    states = screener.propagate(pair, times)

    def likely_passes(sigma_km):
        covariance = np.tile(np.eye(6) * sigma_km**2, (len(times), 1, 1))
        paths = [
            screener.Ephemeris(
                int(norad), times, np.hstack([position_km, velocity_km_s]), covariance=covariance
            )
            for norad, position_km, velocity_km_s in zip(
                pair.norad, states.position_km, states.velocity_km_s, strict=True
            )
        ]
        return screener.screen(pair, ephemerides=paths, min_chance=0.002, **options).events

    assert len(likely_passes(0.01)) == 0
    assert likely_passes(15).miss_km == pytest.approx([event["miss_km"]], abs=0.01)
