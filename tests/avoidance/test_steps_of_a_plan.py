"""Each step on a tiny hand-made case, against values worked out some other way."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from screener import InputError, Table
from screener.avoidance import candidates, ranking
from screener.avoidance.burns import Burns, deviations
from screener.avoidance.encounter import Encounter
from screener.avoidance.paths import UnburnedPath, node_step_us
from screener.avoidance.plan import _reach_km
from screener.avoidance.situation import event_meant
from screener.avoidance.targets import Limits, Targets, aim_points_km
from screener.basics.frames import rtn_axes
from screener.risk.tails import Spread

norm = np.linalg.norm
STEP_S = 60
HOUR_US = 3_600_000_000


def fly(state, times_s):
    def rates(_, state):
        r = norm(state[:3])
        shape = np.array([1, 1, 3]) - 5 * (state[2] / r) ** 2
        j2 = 1.5 * 1.08263e-3 * (6378.137 / r) ** 2 * shape
        return np.append(state[3:], -398600.4418 * state[:3] / r**3 * (1 + j2))

    span_s = (times_s[0], times_s[-1])
    return solve_ivp(rates, span_s, state, "DOP853", times_s, rtol=1e-11, atol=1e-11).y.T


TIMES_S = np.arange(41) * STEP_S
STATES = fly([7000.0, 0, 0, 0, 4.5, 6.05], TIMES_S)


@pytest.fixture
def path():
    return UnburnedPath(
        norad=1,
        name="",
        times_us=TIMES_S * 10**6,
        states_teme=STATES,
        tca_node=40,
        covariance_rtn=None,
    )


@pytest.fixture
def encounter():
    """The other object passes 300 m above, at right angles."""
    axes = rtn_axes(STATES[-1])
    return Encounter(
        tca_us=0,
        other_norad=2,
        own_state_teme=STATES[-1],
        other_state_teme=STATES[-1] + np.append(0.3 * axes[0], 7.5 * (axes[2] - axes[1])),
        miss_km=0.3,
        pc=1e-4,
        radius_km=0.01,
        spread=Spread(np.array([[[1.0, 0.6], [0.6, 4.0]]]), np.zeros((1, 2, 2))),
    )


def burned(node, rtn_km_s):
    kick = np.append([0, 0, 0], rtn_km_s @ rtn_axes(STATES[node]))
    return fly(STATES[node] + kick, TIMES_S[node:])


def test_deviations_are_those_of_an_independent_integrator():
    burns = Burns(np.array([2, 9]), np.array([[1e-3, 2e-3, -1e-3], [0, -1e-3, 3e-3]]))
    changes = deviations(STATES, STEP_S, burns)
    for node, burn, change in zip(burns.nodes, burns.rtn_km_s, changes, strict=True):
        wanted = burned(node, burn) - STATES[node:]
        assert not change[:node].any()
        assert change[node:, :3] == approx(wanted[:, :3], abs=5e-5)
        assert change[node:, 3:] == approx(wanted[:, 3:], abs=1e-7)


def test_aim_points_ring_the_target_miss_with_a_margin(encounter):
    angle = np.radians(np.arange(360))
    circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    assert aim_points_km(encounter, Targets(2)) == approx(2.008 * circle)


def test_aim_points_for_a_pc_lie_on_the_gaussians_contour_or_beyond_the_miss(encounter):
    directions = aim_points_km(encounter, Targets(2)) / 2.008
    covariance = encounter.spread.gaussian_km2[0]
    peak_pc = 0.01**2 / (2 * np.sqrt(np.linalg.det(covariance)))
    sigmas_per_km = np.sqrt((directions @ np.linalg.inv(covariance) * directions).sum(axis=1))
    contour_km = np.sqrt(2 * np.log(peak_pc / 2e-5)) / sigmas_per_km
    found_km = norm(aim_points_km(encounter, Targets(0.9, 2e-5)), axis=1)
    assert found_km == approx(np.maximum(contour_km, 0.9) * 1.003 + 0.002, rel=2e-4)


def test_an_event_exactly_on_a_target_is_safe():
    unsafe = Targets(2, 1e-5).unsafe(np.array([2, 1.9, 2]), np.array([1e-5, 0, 2e-5]))
    assert unsafe.tolist() == [False, True, True]
    assert Targets.from_options(None, None) == Targets(5, None)
    assert Targets.from_options(None, 1e-6) == Targets(0, 1e-6)
    assert Targets().miss_km == 0


def test_no_burn_is_in_the_past_unless_the_encounter_is(path):
    limits = Limits(1, 6, 5)
    tca_us = 10 * HOUR_US
    for now_hours, earliest_hours in [(0, 4), (7, 7), (10, 4), (11, 4)]:
        assert limits.earliest_burn_us(tca_us, now_hours * HOUR_US) == earliest_hours * HOUR_US
    assert limits.latest_burn_us(tca_us) == 9 * HOUR_US
    assert path.nodes_for_burns(120_000_000, 240_000_000).tolist() == [2, 3, 4]
    assert path.nodes_for_burns(0, HOUR_US).tolist() == list(range(1, 40))


def test_the_smallest_burn_goes_to_the_cheapest_point_that_it_can_reach():
    aims_km = np.array([[0, 0.6], [-3, 0], [3, 0], [0, -9], [4, 0]])
    only_first_axis = [[2.0, 0, 0], [0, 0, 0]]
    both_axes = [[0, 1.0, 0], [0, 0, 4]]
    responses = np.array([only_first_axis, both_axes])
    aimed = candidates.smallest_burns(responses, np.array([1.0, 0]), aims_km)
    assert aimed.rtn_km_s[0] == approx(np.array([[1, 0, 0], [-2, 0, 0]]))
    assert aimed.rtn_km_s[1] == approx(np.array([[0, -1, 0.15], [0, -1, -2.25]]))


def test_each_stretch_offers_its_earliest_time_within_half_an_orbit(encounter, path):
    aims_km = aim_points_km(encounter, Targets(2))
    nodes = np.arange(30, 0, -1)
    assert candidates.cheapest_nodes(encounter, path, nodes, aims_km, 13).tolist() == [21, 11, 1]


@pytest.mark.parametrize("miss_km", [2, 150])
def test_candidates_pass_either_side_by_the_target_when_integrated_independently(
    encounter, path, miss_km
):
    aims_km = aim_points_km(encounter, Targets(miss_km))
    found = candidates.candidates_at(encounter, path, np.array([1, 5]), aims_km)
    assert found.burns.nodes.tolist() == [1, 1, 5, 5] * 2
    assert found.burns.rtn_km_s[4:] == approx(1.5 * found.burns.rtn_km_s[:4])
    misses_km = []
    for node, burn in zip(found.burns.nodes[:4], found.burns.rtn_km_s[:4], strict=True):
        relative = encounter.other_state_teme - burned(node, burn)[-1]
        misses_km.append(norm(np.cross(relative[:3], relative[3:])) / norm(relative[3:]))
    # Planning may err by a tenth of its margin.
    assert misses_km == approx([miss_km * 1.003 + 0.002] * 4, rel=3e-4)
    assert found.miss_km[:4] == approx(misses_km, rel=3e-4)
    assert found.burns.rtn_km_s[0, 1] * found.burns.rtn_km_s[1, 1] < 0


def test_the_shortlist_is_no_burn_and_then_those_within_the_limits(encounter):
    burns = Burns(np.array([4, 5, 6]), np.diag([2e-3, 2.001e-3, 1e-3]))
    tried = candidates.Candidates(burns, np.array([2, 9, 1.9]))
    kept = candidates.shortlist(tried, encounter, Limits(0, 1, 2), 3)
    assert kept.burns.nodes.tolist() == [3, 4, 6]
    assert kept.burns.size_km_s.tolist() == [0, 2e-3, 1e-3]
    assert kept.miss_km.tolist() == [0.3, 2, 1.9]


def events_of(rows, path_count):
    """Rows of path, other object, seconds after the encounter, miss and pc."""
    path, norad, after_s, miss_km, pc = map(np.array, zip(*rows, strict=True))
    tca = (after_s * 10**6).astype("M8[us]")
    table = Table({"norad_2": norad, "tca": tca, "miss_km": miss_km, "pc": pc})
    return ranking.PathEvents(table, path, path_count, (norad == 2) & (after_s == 0))


@pytest.mark.parametrize(
    ("event", "threats"),
    [
        ((7, 9299, 0.995, 1.05e-6), 0),  # there anyway, and hardly changed
        ((7, 9000, 0.99, 1e-6), 1),
        ((7, 9000, 1.0, 1.1 * 1e-6), 0),
        ((7, 9000, 1.5, 1.2e-6), 1),
        ((7, 9300, 1.0, 1e-6), 1),  # another pass
        ((8, 9000, 1.0, 1e-6), 1),
        ((2, 0, 1.9, 0), 1),  # the encounter, eased but not cleared
        ((8, 9000, 2.1, 0), 0),
    ],
)
def test_a_burn_is_blamed_only_for_what_it_makes_or_worsens(event, threats):
    events = events_of([(0, 2, 0, 0.3, 1e-4), (0, 7, 9000, 1.0, 1e-6), (1, *event)], 2)
    assert ranking.weigh(events, Targets(2), 5).threat_count.tolist() == [1, threats]


def test_each_path_is_summed_up():
    rows = [
        (0, 2, 0, 0.3, 1e-4),
        (1, 2, 0, 7.0, 4e-8),  # the encounter counts even beyond the reach
        (1, 7, 900, 1.0, 1e-8),
        (1, 8, 900, 1.8, 2e-8),
        (1, 9, 900, 5.1, 1e-3),
        (2, 2, 0, 1.9, 1e-7),
        (2, 2, 6000, 1.5, 1e-6),
    ]
    risks = ranking.weigh(events_of(rows, 4), Targets(2), 5)
    assert risks.miss_km == approx([0.3, 7, 1.9, np.nan], nan_ok=True)
    assert risks.pc.tolist() == [1e-4, 4e-8, 1e-7, 0]
    assert risks.meets_targets.tolist() == [False, True, False, False]
    assert risks.closest_other_km == approx([np.nan, 1, 1.5, np.nan], nan_ok=True)
    assert risks.closest_other_norad.tolist() == [0, 7, 2, 0]
    assert risks.pc_total == approx([1e-4, 7e-8, 1.1e-6, 0])


def ranked(others, shared_pc=0.0):
    """The order of burns of 1, 2, ... m/s, each of which meets one other object: miss and pc."""
    rows = [(0, 2, 0, 0.3, 1e-4)]
    for path, (miss_km, pc) in enumerate(others, 1):
        rows += [(path, 2, 0, 3.0, 0.0), (path, 7, 900, miss_km, pc)]
    count = 1 + len(others)
    rows += [(path, 8, -900, 0.1, shared_pc) for path in range(count)]
    risks = ranking.weigh(events_of(rows, count), Targets(2), 5)
    return ranking.rank(np.arange(count), risks).tolist()


@pytest.mark.parametrize(
    ("others", "order"),
    [
        ([(1, 1e-9), (3, 1e-6), (3, 1e-8)], [2, 3, 1]),  # clear ones by size
        ([(1.9, 5e-5), (1, 1.05e-6), (1, 1e-6), (1, 2e-6)], [2, 3, 4, 1]),  # about the least risk
        ([(3, 2e-4), (1, 1e-6)], [2, 1]),  # clear, but worse than not burning
        ([(1, 3e-4), (1, 2e-4)], [0, 2, 1]),  # all are worse than not burning
    ],
)
def test_burns_are_judged_by_the_risk_that_they_leave_against_not_burning(others, order):
    assert ranked(others) == order


def test_a_large_risk_that_no_burn_changes_hides_no_difference():
    assert ranked([(1, 9e-5), (1, 1e-6)], shared_pc=0.01) == [2, 1]


def test_a_rough_time_means_the_closest_event_of_those_near_it():
    events = events_of([(0, 5, 110, 3.0, 0), (0, 6, 78, 2.0, 0), (0, 7, 123, 1.0, 0)], 1)
    assert event_meant(events.table, 100 * 10**6).norad_2.tolist() == [6]


def test_the_longest_lead_may_not_be_under_the_shortest():
    with pytest.raises(InputError, match=r"^max_lead_hours is 1; give a value from 2 to 336$"):
        Limits(2, 1, 5)


def test_nodes_are_a_tenth_of_a_radian_apart_at_perigee():
    axis_km = 26600
    perigee_km = axis_km * 0.3
    speed_km_s = np.sqrt(398600.4418 * (2 / perigee_km - 1 / axis_km))
    molniya = Table({"axis_km": np.array([axis_km]), "eccentricity": np.array([0.7])})
    assert node_step_us(molniya) == round(0.1 * perigee_km / speed_km_s) * 10**6


def test_the_circular_response_is_near_the_integrated_one(encounter):
    burn_km_s = np.array([1e-4, 2e-4, -1e-4])
    own_move_km = (burned(10, burn_km_s)[-1] - STATES[-1])[:3]
    response = candidates._circular_responses(encounter, np.array([30.0 * STEP_S]))[0]
    assert response @ burn_km_s == approx(-encounter.plane @ own_move_km, rel=0.02)


def test_the_whole_path_is_screened_as_widely_as_the_targets_need(path):
    assert (path.window.start_us, path.window.end_us) == (0, 2400 * 10**6)
    aims_km = np.array([[3.0, 0], [6, 8]])
    assert _reach_km(Targets(0, 1e-6), aims_km) == 10
    assert _reach_km(Targets(0, 1e-6), aims_km / 10) == 5
    assert _reach_km(Targets(7), aims_km) == 7
