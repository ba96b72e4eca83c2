import cdms
import numpy as np
import pytest
from scipy.stats import ncx2
from support import cli, rows, shared

import screener
from screener.risk import trials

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
    monkeypatch.setattr(trials, "_MOST_BATCHES", 1)
    states = np.array([[7000, 0, 0, 0, 7.55, 0], [7000.7, 0, 0, 0, 0, 7.55]])
    covariances = np.tile(np.diag([1e-2] * 3 + [1e-8] * 3), (2, 1, 1))
    exact = cdms.exact_pc(radius_m=10, miss_m=700)
    assert exact < 1e-7
    found = []
    for seed in range(30):
        monkeypatch.setattr(trials, "_SEED", seed)
        found.append(trials.probability_by_trials(states, covariances, 0.01))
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
