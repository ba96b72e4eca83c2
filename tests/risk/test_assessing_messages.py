import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo
from support import COLLISION, cli, rows, shared

import screener


def test_both_methods_give_caras_published_probabilities():
    found = screener.assess(*sorted(shared("truth/cara").glob("*.cdm")))
    wanted = sorted(rows(shared("truth/cara/expected.csv")), key=lambda row: row["Conjunction_ID"])
    assert len(found) == len(wanted) == 36
    for ours, theirs in zip(found, wanted, strict=True):
        wrong = theirs["ViolationsPc2D"] != "0"
        assert ours["pc_2d"] == pytest.approx(float(theirs["Pc2D"]), rel=1e-6, abs=0)
        assert ours["pc_3d"] == pytest.approx(float(theirs["Nc3D"]), rel=0.01, abs=0)
        assert ours["pc"] == ours["pc_3d" if wrong else "pc_2d"]
        assert ("part" in ours["note"]) == wrong
        assert ours["pc_2d"] <= ours["pc_max"] * 1.001 <= ours["pc_worst"] * 1.002


def test_a_real_cspoc_message_is_assessed_with_its_own_radius():
    (row,) = screener.assess(shared("samples/cspoc_cdm_real.kvn"))
    assert row["pc"] == pytest.approx(3.496518e-3, rel=1e-6)
    assert row["radius_m"] == 10


def test_awkward_messages_get_a_probability_and_a_note():
    awkward = screener.assess(shared("truth/cara/awkward"))
    slow, _, _, mended, bare = awkward
    assert np.isfinite(awkward.pc).all()
    # Alfano's (2009) Monte Carlo for his first case.
    assert slow["pc"] == pytest.approx(0.2175, rel=0.02)
    assert "mended" in mended["note"]
    assert "20 m assumed" in bare["note"]


def test_kvn_and_xml_give_the_same_probability():
    kvn, xml = screener.assess(
        shared("samples/ccsds_cdm_obligatory.kvn"), shared("samples/ccsds_cdm_full.xml")
    )
    assert kvn["pc_2d"] == xml["pc_2d"] > 0


@pytest.mark.parametrize("flags", [[], ["--cdm-xml"]])
def test_our_cdms_load_elsewhere_and_give_back_our_pc(tmp_path, flags):
    events = cli(
        "screen", "demo:4000", "--hours", 8, "--threshold-km", 1.5, "--cdm-dir", tmp_path, *flags
    ).rows
    assessed = sorted(screener.assess(tmp_path), key=lambda row: row["tca"])
    assert len(assessed) == len(events) > 10
    for event, row in zip(events, assessed, strict=True):
        message = NdmIo().from_path(row["file"]).body
        assert message.relative_metadata_data.collision_probability == float(event["pc"])
        assert message.segment[1].metadata.object_designator == event["norad_2"]
        assert row["pc"] == pytest.approx(float(event["pc"]), rel=1e-3)


def test_a_bad_message_is_named_and_the_rest_are_assessed(tmp_path):
    screener.screen(COLLISION, "2009-02-10").write_cdms(tmp_path)
    (good,) = tmp_path.iterdir()
    (tmp_path / "cut.cdm").write_text("\n".join(good.read_text().split("\n")[:-5]))
    (tmp_path / "units.cdm").write_text(good.read_text().replace("[km]", "[m]"))
    done = cli("assess", tmp_path)
    assert (done.status, [bool(row["pc"]) for row in done.rows]) == (2, [True, False, False])
    assert ("cut short" in done.err, "X is in m" in done.err) == (True, True)
    assert "3 messages of" in done.err
