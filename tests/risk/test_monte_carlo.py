import cdms
import numpy as np
import pytest
from scipy.stats import ncx2
from support import cli, rows, shared

import screener
from screener.risk import inbox, trials

GEO_KM = 42164.0
GEO_KM_S = 3.074666284


@pytest.mark.parametrize("first", range(3))
def test_trials_agree_with_the_rate_and_with_caras_own_trials(first, monkeypatch):
    monkeypatch.setattr(trials, "_MOST_BATCHES", 1)
    files = sorted(shared("truth/cara").glob("*.cdm"))[first::3]
    wanted = {row["Conjunction_ID"]: row for row in rows(shared("truth/cara/expected.csv"))}
    for file, ours in zip(files, screener.assess(*files, monte_carlo=True), strict=True):
        theirs = wanted[file.stem]
        error = ours["pc_mc_high"] - ours["pc_mc"]
        assert 0 < error < 0.2 * ours["pc_mc"]
        # The intervals are of two sigmas, and there are 36 cases.
        assert abs(ours["pc_mc"] - ours["pc_3d"]) < 2 * error
        their_error = float(theirs["PcSDMCHi"]) - float(theirs["PcSDMC"])
        assert abs(ours["pc_mc"] - float(theirs["PcSDMC"])) < 2 * np.hypot(error, their_error)


def test_the_interval_holds_a_tiny_exact_probability_nineteen_times_in_twenty(monkeypatch):
    states = np.array([[7000, 0, 0, 0, 7.55, 0], [7000.7, 0, 0, 0, 0, 7.55]])
    covariances = np.tile(np.diag([1e-2] * 3 + [1e-8] * 3), (2, 1, 1))
    exact = cdms.exact_pc(radius_m=10, miss_m=700)
    assert exact < 1e-7
    found = []
    for seed in range(30):
        monkeypatch.setattr(trials, "_SEED", seed)
        found.append(trials.probability_by_trials(states, covariances, 0.01, roughly=True))
    assert sum(each.low <= exact <= each.high for each in found) >= 26
    assert np.mean([each.value for each in found]) == pytest.approx(exact, rel=0.01, abs=0)


def test_a_slow_pair_with_a_thin_covariance_gets_the_trials_value(tmp_path):
    """Both share an orbit, 25 m apart. Only the errors across it count, and they swing."""
    tiny = {f"C{axis}_{axis}": 1e-16 for axis in ("RDOT", "TDOT")} | {"CR_R": 1e-8, "CT_T": 1e-8}
    tiny |= {"CN_N": 50**2, "CNDOT_NDOT": 1e-16}
    angle = 0.025 / GEO_KM
    ahead = np.array([np.cos(angle), np.sin(angle), 0])
    onwards = np.array([-np.sin(angle), np.cos(angle), 0])
    first = {"state": (GEO_KM, 0, 0, 0, GEO_KM_S, 0)} | tiny
    second = {"state": (*GEO_KM * ahead, *GEO_KM_S * onwards)} | tiny
    (tmp_path / "slow.cdm").write_text(cdms.kvn(25, first, second))
    # Twice in an orbit the planes cross, so the miss is 25 m whatever the errors.
    (hit,) = screener.assess(tmp_path, radius_m=30)
    assert hit["pc_2d"] < 0.5
    assert hit["pc"] == hit["pc_mc"] == pytest.approx(1, abs=0.01)
    assert "Monte Carlo" in hit["note"]
    (missed,) = screener.assess(tmp_path, radius_m=20)
    assert missed["pc_mc"] == 0


def test_of_many_slow_pairs_the_worst_are_tried_and_the_rest_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "_MOST_TRIED", 2)
    monkeypatch.setattr(inbox, "_TRIED_OF_A_CROWD", 1)
    errors = {f"C{axis}_{axis}": 30**2 for axis in "RTN"}
    errors |= {f"C{axis}DOT_{axis}DOT": 1e-6 for axis in "RTN"}
    for apart_m in (150, 50, 100):
        first = {"state": (GEO_KM, 0, 0, 0, GEO_KM_S, 0)} | errors
        second = {"state": (GEO_KM, 0, apart_m / 1e3, 0, GEO_KM_S + 1e-6, 0)} | errors
        (tmp_path / f"{apart_m:03}.cdm").write_text(cdms.kvn(apart_m, first, second))
    worst, *others = screener.assess(tmp_path, radius_m=20).sort("pc_3d", descending=True)
    assert worst["pc_mc"] > 0
    assert "--monte-carlo" not in worst["note"]
    for other in others:
        assert np.isnan(other["pc_mc"])
        assert other["pc"] > 0
        assert "--monte-carlo" in other["note"]


def test_a_pair_that_never_leaves_the_sphere_is_not_understated_untried(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "_MOST_TRIED", 0)
    monkeypatch.setattr(inbox, "_TRIED_OF_A_CROWD", 0)
    errors = {f"C{axis}_{axis}": 2**2 for axis in "RTN"} | {"CR_R": 1}
    errors |= {f"C{axis}DOT_{axis}DOT": 1e-10 for axis in "RTN"}
    first = {"state": (GEO_KM, 0, 0, 0, GEO_KM_S, 0)} | errors
    second = {"state": (GEO_KM, 0, 0.003, 0, GEO_KM_S + 1e-8, 0)} | errors
    (tmp_path / "inside.cdm").write_text(cdms.kvn(3, first, second))
    (row,) = screener.assess(tmp_path, radius_m=40)
    assert row["pc_3d"] < 0.1
    assert row["pc"] == pytest.approx(1, abs=0.01)
    assert "unchecked" in row["note"]


def test_a_drifting_geostationary_pair_is_not_overstated():
    (row,) = screener.assess(shared("cases/tracks/slow_geo_thin.cdm"))
    assert row["pc"] == pytest.approx(0.077, abs=0.003)


def test_an_ordinary_message_is_tried_only_when_asked(tmp_path):
    (tmp_path / "one.cdm").write_text(cdms.kvn())
    (plain,) = cli("assess", tmp_path, "--radius-m", 20).rows
    (tried,) = cli("assess", tmp_path, "--radius-m", 20, "--monte-carlo").rows
    assert plain["pc_mc"] == ""
    assert tried["pc"] == plain["pc"]
    exact = ncx2.cdf(20**2 / 2e4, 2, 200**2 / 2e4)
    assert float(tried["pc_mc"]) == pytest.approx(exact, rel=0.02)


def test_alfanos_slow_geostationary_case_gets_his_monte_carlo_value(tmp_path):
    """The figures of case 4 in Alfano, "Satellite conjunction Monte Carlo analysis" (2009)."""
    terms = {  # of both objects, in m and m/s
        "CR_R": (4.080844572465e-01, 4.078489163620e-01),
        "CT_R": (4.674493755532e01, 4.672853966112e01),
        "CT_T": (6.024200059575e03, 6.024412056804e03),
        "CN_N": (4.593629039291e-02, 4.596631194108e-02),
        "CRDOT_R": (-3.537751714618e-03, -3.536503317994e-03),
        "CRDOT_T": (-4.548842088840e-01, -4.548962998661e-01),
        "CRDOT_RDOT": (3.435856642804e-05, 3.435918351488e-05),
        "CTDOT_R": (-6.273252020647e-05, -6.271189757020e-05),
        "CTDOT_T": (-7.650699386632e-03, -7.650706298833e-03),
        "CTDOT_RDOT": (5.782327258658e-07, 5.782298245977e-07),
        "CTDOT_TDOT": (9.966825652368e-09, 9.966658323066e-09),
        "CNDOT_N": (-7.601954632875e-06, -7.621085645682e-06),
        "CNDOT_NDOT": (9.965752792065e-09, 9.965579727301e-09),
        "state": (
            (-28570.333448, -29444.167192, 0, -2.264378699, 2.161395566, 0),
            (-28570.452262, -29444.104464, -0.003758, -2.264369814, 2.161412396, 2.5e-7),
        ),
    }
    first, second = ({key: both[side] for key, both in terms.items()} for side in range(2))
    (tmp_path / "four.cdm").write_text(cdms.kvn(134, first, second))
    (row,) = screener.assess(tmp_path, radius_m=15)
    assert row["pc_2d"] == pytest.approx(0.0493, abs=1e-4)
    assert row["pc"] == pytest.approx(0.0731, rel=0.025)
