"""OEM and OCM as we write them, read by ccsds-ndm, whose classes are made from the schema."""

from xml.etree import ElementTree

import numpy as np
import pytest
from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo
from ephemeris_files import PASS, SECONDS, error_m, flight
from flights import Flight, moment
from support import COLLISION, cli

import screener
from screener.formats.ephemerides.files import write_ephemeris
from screener.formats.text.files import EPHEMERIS_KINDS

pytestmark = pytest.mark.filterwarnings("error:Failed to convert")


def ephemeris_of(path, seconds=SECONDS):
    covariance = np.eye(6) * (1e-3 + 1e-7 * seconds)[:, None, None]
    return screener.Ephemeris(
        90001, moment(seconds), path(seconds), frame="gcrf", covariance=covariance, name="A <&> B"
    )


@pytest.mark.parametrize("kind", EPHEMERIS_KINDS)
def test_we_read_back_what_we_write(tmp_path, caplog, kind):
    ours = ephemeris_of(flight())
    write_ephemeris(tmp_path / f"x.{kind}", ours, "tod")
    back = screener.load_ephemeris(tmp_path / f"x.{kind}")
    assert (back.norad, back.name, back.span_us) == (90001, "A <&> B", ours.span_us)
    assert error_m(back) < 0.01
    assert back.covariance_rtn_at(moment(31)) == pytest.approx(ours.covariance_rtn_at(moment(31)))
    assert not caplog.text


@pytest.mark.parametrize("kind", ["oem", "oem.xml"])
def test_another_reader_takes_our_oem(tmp_path, kind):
    write_ephemeris(tmp_path / f"x.{kind}", ephemeris_of(flight()), "gcrf")
    (segment,) = NdmIo().from_path(tmp_path / f"x.{kind}").body.segment
    assert segment.metadata.ref_frame == "GCRF"
    assert segment.data.state_vector[15].y_dot.value == pytest.approx(PASS.first[4], abs=1e-9)
    assert segment.data.covariance_matrix[15].cy_y.value == pytest.approx(1e-3)


def test_another_reader_takes_our_ocm_and_finds_what_tracss_asks(tmp_path):
    ours = ephemeris_of(flight())
    write_ephemeris(tmp_path / "x.ocm.xml", ours, "itrf")
    message = NdmIo().from_path(tmp_path / "x.ocm.xml")
    meta = message.body.segment.metadata
    assert message.header.message_id.startswith("90001_")
    assert all([meta.operator, meta.owner, meta.country, meta.originator_email])
    (path,) = message.body.segment.data.traj
    (covariance,) = message.body.segment.data.cov
    assert (path.traj_ref_frame, covariance.cov_ref_frame) == ("EME2000", "RSW_INERTIAL")
    times = [line.split()[0] for line in path.traj_line]
    assert times == [line.split()[0] for line in covariance.cov_line]
    assert (path.useable_start_time, path.useable_stop_time) == (times[5], times[-6])
    state = np.array(path.traj_line[20].split()[1:], float)
    assert state == pytest.approx(ours.states_at(moment(0), "eme2000")[0], abs=1e-8)


@pytest.mark.parametrize("kind", ["oem.xml", "ocm.xml"])
def test_written_xml_has_the_order_of_the_schema(tmp_path, kind):
    """The other reader writes in that order, and only what the schema has."""

    def outline(text):
        return [tag.tag.rpartition("}")[2] for tag in ElementTree.fromstring(text).iter()]

    file = tmp_path / f"x.{kind}"
    write_ephemeris(file, ephemeris_of(flight()), "gcrf")
    again = NdmIo().to_string(NdmIo().from_path(file), NDMFileFormats.XML)
    assert outline(file.read_text()) == outline(again)


def test_an_ocm_says_the_same_in_kvn_as_in_xml(tmp_path):
    """ccsds-ndm reads no OCM in KVN."""
    for name in ("x.ocm", "x.ocm.xml"):
        write_ephemeris(tmp_path / name, ephemeris_of(flight()), "gcrf")
    leaves = [tag for tag in ElementTree.parse(tmp_path / "x.ocm.xml").iter() if not len(tag)]
    lines = (tmp_path / "x.ocm").read_text().splitlines()[1:]
    lines = [line for line in lines if not line.endswith(("_START", "_STOP"))]
    for leaf, line in zip(leaves, lines, strict=True):
        key, _, value = (part.strip() for part in line.rpartition(" = "))
        assert key == leaf.tag or leaf.tag.endswith("Line")
        assert value == leaf.text or key in ("CREATION_DATE", "MESSAGE_ID", "TRAJ_BASIS")


@pytest.mark.parametrize("step_s", [10, 60, 240])
def test_an_ocms_padding_opens_no_gap_at_a_burn(tmp_path, step_s):
    burning = Flight(PASS.first, burn=(step_s * 3, np.array([0.002, 0, 0])))
    seconds = np.arange(-12, 13) * step_s
    before = ephemeris_of(burning, seconds[:16] - 1e-6)
    after = ephemeris_of(burning, seconds[15:])
    ours = screener.Ephemeris.from_segments(before.segments + after.segments, "", norad=90001)
    write_ephemeris(tmp_path / "x.ocm", ours, "teme")
    between = np.linspace(seconds[0], seconds[-1] - 1, 300)
    states = screener.load_ephemeris(tmp_path / "x.ocm").states_at(moment(between), "gcrf")
    assert np.abs(states - burning(between))[:, :3].max() < 1e-3


def test_propagate_writes_an_ocm_that_gives_the_same_event(tmp_path):
    window = ["--start", "2009-02-10T16:50", "--hours", 0.18]
    assert cli("propagate", COLLISION, "--id", 24946, *window, "-o", tmp_path / "x.ocm").status == 0
    found = screener.screen(COLLISION, window[1], hours=0.15, ephemerides=tmp_path / "x.ocm")
    wanted = screener.screen(COLLISION, window[1], hours=0.15)
    assert found.events.miss_km == pytest.approx(wanted.events.miss_km, abs=1e-4)
