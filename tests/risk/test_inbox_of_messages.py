import itertools
import re

import numpy as np
import pytest
from cdms import exact_pc, kvn
from support import cli, shared

import screener
from screener.risk.assess import scaled_probabilities
from screener.risk.inbox import read_inbox


def folder_of(path, *texts):
    for number, text in enumerate(texts):
        (path / f"{number}.cdm").write_text(text)
    return path


@pytest.mark.parametrize("days", list(itertools.permutations("123")))
def test_updates_of_a_real_message_are_one_event_with_the_newest_on_top(tmp_path, days):
    real = shared("samples/cspoc_cdm_real.kvn").read_text()
    updates = [
        re.sub("CREATION_DATE.*", f"CREATION_DATE = 2023-07-0{day}T01:00:00", real) for day in days
    ]
    found = screener.assess(folder_of(tmp_path, *updates))
    assert set(found.event) == {"45214_55051_20230705T203115"}
    assert [str(time)[9] for time in found.created] == ["3", "2", "1"]
    assert found.stated_pc == pytest.approx(4.4507e-3, rel=1e-4)
    (row,) = cli("assess", tmp_path, "--latest").rows
    assert row["file"].endswith(f"{days.index('3')}.cdm")


def test_an_event_is_a_pair_in_either_order_at_about_one_time(tmp_path):
    turned = {"first": {"norad": 22}, "second": {"norad": "00011"}}
    found = screener.assess(
        folder_of(
            tmp_path,
            kvn(),
            kvn(TCA="2026-03-04T05:06:19", CREATION_DATE="2026-03-02T00:00:00", **turned),
            kvn(TCA="2026-03-04T05:54:00"),
            kvn(second={"norad": 33}),
        )
    )
    assert found.event.tolist() == [
        "11_22_20260304T050607",
        "11_22_20260304T050607",
        "11_22_20260304T055400",
        "11_33_20260304T050607",
    ]
    assert found.cdm_norad_1.tolist() == [22, 11, 11, 11]


def test_a_newest_update_without_a_probability_hides_no_older_risk(tmp_path):
    folder_of(
        tmp_path,
        kvn(CREATION_DATE="2026-02-27T00:00:00"),
        kvn(300),
        kvn(CREATION_DATE="2026-03-02T00:00:00", second={"X": ""}),
    )
    done = cli("assess", tmp_path, "--latest")
    assert [row["miss_km"] for row in done.rows] == ["", "0.300000"]
    assert done.status == 2


def test_an_update_with_no_readable_date_is_kept_and_doubted(tmp_path):
    folder_of(tmp_path, kvn(100, CREATION_DATE="46083.5", first={"norad": "11.0"}), kvn())
    dated, undated = screener.assess(tmp_path, radius_m=10, latest=True)
    assert dated["event"] == undated["event"]
    assert not dated["note"]
    assert "no readable CREATION_DATE" in undated["note"]


def test_a_stray_file_in_the_folder_loses_no_message(tmp_path):
    folder_of(tmp_path, "Dear operator,", "", kvn())
    (tmp_path / "3.cdm.gz").write_bytes(b"\x1f\x8b\x08 cut")
    assert np.isfinite(screener.assess(tmp_path).pc).tolist() == [False, False, True, False]


@pytest.mark.parametrize("radius_m", [1, 30, 400, 2000])
def test_in_a_quick_pass_the_3d_probability_is_the_closed_form(tmp_path, radius_m):
    (row,) = screener.assess(folder_of(tmp_path, kvn()), radius_m=radius_m)
    assert row["pc_3d"] == pytest.approx(exact_pc(radius_m), rel=2e-3)


def test_scaling_the_covariance_scales_its_sigmas(tmp_path):
    ((update,),) = read_inbox([folder_of(tmp_path, kvn())], radius_m=10)
    factors = np.array([0.5, 1, 4])
    wanted = exact_pc(10, sigma_m=factors * 100 * 2**0.5)
    assert scaled_probabilities(update.assessment, factors) == pytest.approx(wanted, rel=1e-6)
