"""Whole plans for Iridium 33, over spans short enough to take milliseconds."""

import numpy as np
import pytest
from pytest import approx
from support import COLLISION, seconds, shared, times

import screener

TCA = np.datetime64("2009-02-10T16:55:59.796")
SHORT = {"max_lead_hours": 1, "days": 0.02, "candidates": 4, "backend": "cpu", "threads": 1}


def plan(who=24946, **options):
    return screener.avoid(COLLISION, who, TCA, **SHORT | options)


def test_the_table_describes_the_chosen_path(caplog):
    found = plan(target_miss_km=2, other=22675)
    best = found.candidates[0]
    assert list(best)[4:] == [
        "in_track_m_s",
        "cross_track_m_s",
        "miss_km",
        "clear",
        "new_threats",
        "closest_other_km",
        "closest_other_norad",
        "pc_total",
        "pc",
        "tca",
        "pc_total_unburned",
    ]
    assert (found.ephemeris.norad, found.ephemeris.name) == (24946, "IRIDIUM 33")
    assert found.events.norad_1.tolist() == [24946]
    assert found.events.miss_km == approx([best["miss_km"]], abs=1e-3)
    assert best["miss_km"] == approx(2.008, abs=1e-3)
    assert best["pc_total"] == found.events.pc[0]
    assert best["lead_hours"] == approx(seconds(TCA - best["burn_time"]) / 3600, abs=1e-5)
    before, after = found.ephemeris.segments
    position, velocity = before.states[-1].reshape(2, 3)
    jump_m_s = (after.states[0, 3:] - velocity) * 1000
    assert best["dv_m_s"] == approx(np.linalg.norm(jump_m_s))
    assert best["radial_m_s"] == approx(jump_m_s @ position / np.linalg.norm(position))
    assert repr(found).startswith(found.recommendation)
    assert f"{best['dv_m_s']:.4g}" in found._repr_html_()
    # A tenth of a radian of a 100-minute orbit, from 8 nodes before the lead to just past the span.
    assert set(np.diff(after.times_us)) == {96_000_000}
    tca_us = found.encounter["tca"].astype(np.int64)
    assert (tca_us - before.begin_us) / 96e6 == 3600 // 96 + 8
    assert (after.end_us - tca_us) / 96e6 == 1728 // 96 + 1
    assert not caplog.text


def test_a_target_pc_is_just_met():
    found = plan(target_pc=1e-7, radius_m=20)
    screened = screener.screen(COLLISION, "2009-02-10T16:50", hours=0.2, radius_m=20).events
    assert found.events.radius_m[0] == found.encounter["radius_m"] == screened.radius_m[0]
    assert 0.8e-7 < found.events.pc[0] <= 1e-7


def test_the_craft_keeps_its_own_size_on_its_new_path():
    with_the_iss_number = screener.load(COLLISION)
    with_the_iss_number.norad[with_the_iss_number.norad == 24946] = 25544
    found = screener.avoid(with_the_iss_number, 25544, TCA, target_pc=1e-4, **SHORT)
    assert found.events.radius_m[0] == found.encounter["radius_m"] > 60
    assert 0.8e-4 < found.events.pc[0] <= 1e-4


def test_a_safe_event_needs_no_burn():
    found = plan(target_miss_km=0.5)
    assert found.candidates.dv_m_s[0] == 0
    assert found.recommendation == "no burn is needed"
    assert "the event meets the target, a miss of 0.5 km. The event is past" in found.reason


def test_radii_are_those_of_a_screening(tmp_path):
    (tmp_path / "radii.csv").write_text("norad,radius_m\n24946,30\n22675,12\n")
    found = plan(target_pc=1e-6, radii=tmp_path / "radii.csv")
    assert found.encounter["radius_m"] == found.events.radius_m[0] == 42
    assert 0.8e-6 < found.candidates.pc[0] <= 1e-6


def test_an_operators_ephemeris_bounds_the_path_and_keeps_its_covariance(caplog):
    catalog = screener.load(COLLISION)
    when = times("2009-02-10T16:10", 60, 60)
    states = screener.propagate(catalog.take(catalog.norad == 24946), when, backend="cpu")
    samples = np.hstack([states.position_km[0], states.velocity_km_s[0]])
    covariance = np.tile(0.04 * np.eye(6), (60, 1, 1))
    own = screener.Ephemeris(24946, when, samples, covariance=covariance)
    found = plan(target_miss_km=2, ephemerides=own)
    assert found.ephemeris.covariance_rtn_at(TCA)[0] == approx(0.04 * np.eye(6))
    assert found.events.miss_km == approx([2.008], abs=1e-3)
    assert "the trajectory ends at 2009-02-10T17:08:4" in caplog.text


@pytest.mark.parametrize(
    ("name", "span"),
    [
        ("target_miss_km", "0.001 to 200"),
        ("target_pc", "1e-30 to 0.5"),
        ("min_lead_hours", "0 to 336"),
        ("max_dv_m_s", "1e-06 to 50"),
        ("days", "0.02 to 30"),
        ("candidates", "4 to 5000"),
    ],
)
def test_an_option_out_of_range_is_refused_with_its_range(name, span):
    with pytest.raises(screener.InputError, match=f"^{name} is -1; give a value from {span}$"):
        plan(**{name: -1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"other": 5}, "^24946 has no event within 25 km and 5 minutes of 2009.*; check both$"),
        ({"min_lead_hours": 1}, "^no time for a burn .* or raise --max-lead-hours$"),
        ({"who": "*"}, "names 2 objects"),
        ({"backend": "abacus"}, "abacus"),
    ],
)
def test_a_plan_that_cannot_be_made_says_why(options, message):
    with pytest.raises(screener.InputError, match=message):
        plan(**options)


@pytest.mark.parametrize("target", [{"target_miss_km": 1}, {"target_pc": 1e-7}])
def test_a_limit_too_small_for_either_target_is_reported(target):
    with pytest.raises(screener.ScreenerError, match="no burn within the limits"):
        plan(max_dv_m_s=1e-4, **target)


def test_paths_are_screened_as_far_out_as_a_small_pc_needs():
    found = plan(target_pc=1e-30, max_dv_m_s=50)
    assert found.candidates.miss_km.max() > 5
    assert found.candidates.pc_total[0] > 0


def test_paths_are_screened_as_far_out_as_a_wide_target():
    """The two orbits cross again every half revolution, tens of kilometres apart."""
    found = plan(target_miss_km=200, max_dv_m_s=50, max_lead_hours=3, days=0.1)
    closest_km = found.candidates.closest_other_km
    assert np.nanmin(closest_km) > 25
    assert np.nanmax(closest_km) <= 200


def test_with_no_clear_burn_the_reason_says_what_remains():
    found = plan(target_miss_km=30, target_pc=1e-9, max_lead_hours=24, days=0.3)
    assert not found.candidates.clear.any()
    assert found.candidates.pc_total[0] <= 1.1 * found.candidates.pc_total.min()
    assert "leaves about the least risk, with" in found.reason
    assert f"closest other pass is {found.candidates.closest_other_km[0]:.3f} km" in found.reason
    assert f"and {found.candidates.pc_total_unburned[0]:.1e} without" in found.reason


def test_events_beyond_the_reach_of_the_targets_are_left_out():
    assert not len(plan(target_miss_km=10).events)


@pytest.mark.parametrize("sets_each", [1, 2])
def test_objects_that_are_never_met_change_no_plan(sets_each):
    pair = screener.load(COLLISION)
    far = screener.Catalog(
        {
            "norad": np.arange(1, 51).repeat(sets_each),
            "epoch": TCA - np.tile(np.arange(sets_each), 50) * np.timedelta64(1, "D"),
            "mean_motion_rev_day": np.linspace(1, 2, 50).repeat(sets_each),
        }
    )
    among_many = screener.avoid([far, pair], 24946, TCA, target_miss_km=2, **SHORT).candidates
    alone = plan(target_miss_km=2).candidates
    assert among_many.dv_m_s == approx(alone.dv_m_s)
    assert among_many.miss_km == approx(alone.miss_km)


def test_a_real_catalog_gives_a_plan():
    catalog = shared("catalogs/spacetrack-2024-09-17.tle.gz")
    found = screener.avoid(catalog, 59865, "2024-09-18T01:45:39", target_miss_km=2, **SHORT)
    assert found.encounter["norad_2"] == 41605
    assert found.candidates.miss_km[0] >= 2
