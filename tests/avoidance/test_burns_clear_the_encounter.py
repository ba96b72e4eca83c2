"""Plans for the collision of Iridium 33 and Cosmos 2251."""

import numpy as np
import pytest
from populations import meeting, merged, sgp4_states, through
from scipy.integrate import solve_ivp
from support import COLLISION, cli, seconds, times

import screener
from screener.basics import frames

TCA = "2009-02-10T16:55:59.796"


def test_iridium_could_have_dodged(tmp_path):
    done = cli(
        "avoid",
        COLLISION,
        "--id",
        24946,
        "--tca",
        TCA,
        "--frame",
        "itrf",
        *("-o", tmp_path / "b.oem", "-o", tmp_path / "b.svg"),
    )
    assert (done.status, "<svg" in (tmp_path / "b.svg").read_text()) == (0, True)
    events = screener.screen(
        COLLISION, "2009-02-10", threshold_km=20, ephemerides=tmp_path / "b.oem"
    ).events
    assert 5 <= events.miss_km.min() < 5.05


def test_the_displacement_agrees_with_plain_integration():
    plan = screener.avoid(COLLISION, 24946, TCA)
    burn, catalog = plan.candidates[0], screener.load(COLLISION).take([0, 0])
    start, end = sgp4_states(catalog, [burn["burn_time"], plan.encounter["tca"]])

    def rates(_, s):
        r, z2 = np.linalg.norm(s[:3]), s[2] ** 2 / (s[:3] @ s[:3])
        j2 = 1.5 * 1.08263e-3 * (6378.137 / r) ** 2 * (np.array([1, 1, 3]) - 5 * z2)
        return np.append(s[3:], -398600.44 * s[:3] / r**3 * (1 + j2))

    kick = np.append(
        [0, 0, 0],
        [burn[f"{a}_m_s"] / 1e3 for a in ("radial", "in_track", "cross_track")]
        @ frames.rtn_axes(start),
    )
    ends = [
        solve_ivp(rates, (0, burn["lead_hours"] * 3600), s, "DOP853", rtol=1e-12, atol=1e-12).y[
            :3, -1
        ]
        for s in (start, start + kick)
    ]
    moved = plan.ephemeris.states_at(plan.encounter["tca"])[0, :3] - end[:3]
    assert np.linalg.norm(moved - (ends[1] - ends[0])) < 0.01 * np.linalg.norm(moved)


def test_no_burn_changes_nothing():
    plan = screener.avoid(COLLISION, 24946, TCA, target_miss_km=0.5, candidates=8)
    when = times("2009-02-10", 40, 3601)
    assert plan.candidates.dv_m_s[0] == 0
    assert plan.ephemeris.states_at(when)[:, :3] == pytest.approx(
        sgp4_states(screener.load(COLLISION).take([0] * 40), when)[:, :3], abs=1e-4
    )


def test_the_smallest_burn_is_passed_over_if_it_meets_a_third_object(backend):
    options = {"days": 0.5, "max_lead_hours": 6, "candidates": 24, "backend": backend}
    smallest, when = (
        screener.avoid(COLLISION, 24946, TCA, **options),
        np.array(["2009-02-11T03:00"], "M8[us]"),
    )
    third = through(
        meeting(smallest.ephemeris.states_at(when), 2.0, 0.1, np.random.default_rng(0)),
        when,
        first=777,
    )
    catalog = merged(screener.load(COLLISION), third)
    plan = screener.avoid(catalog, 24946, TCA, **options)
    passed_over = plan.candidates[plan.candidates.dv_m_s.argmin()]
    assert (passed_over["clear"], passed_over["closest_other_norad"]) == (False, 777)
    assert (
        plan.candidates.dv_m_s[0]
        == plan.candidates.dv_m_s[plan.candidates.clear].min()
        > passed_over["dv_m_s"]
    )
    assert not len(
        screener.screen(
            catalog, "2009-02-10T12:00", hours=16, primary=24946, ephemerides=plan.ephemeris
        ).events
    )


def test_a_target_probability_and_a_limit_on_size():
    plan = screener.avoid(COLLISION, 24946, TCA, target_pc=1e-7, radius_m=20, candidates=16)
    assert plan.encounter["pc"] > 1e-6
    assert (
        0.8e-7
        < plan.events.pc[np.abs(seconds(plan.events.tca - np.datetime64(TCA))).argmin()]
        <= 1e-7
    )
    with pytest.raises(screener.ScreenerError, match="no burn within the limits"):
        screener.avoid(COLLISION, 24946, TCA, max_dv_m_s=0.001)
