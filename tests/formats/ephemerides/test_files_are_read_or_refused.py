"""Real OEM, ITC and SP3 files, and those that cannot be used."""

import numpy as np
import pytest
from support import COLLISION, cli, shared, times

import screener


def test_real_files():
    kvn, xml = (
        screener.load_ephemeris(shared(f"samples/iss_oem.{kind}")) for kind in ("kvn", "xml")
    )
    when = times("2024-02-16T13:00", 50, 97)
    assert kvn.states_at(when) == pytest.approx(xml.states_at(when), abs=1e-8)
    assert kvn.designator == "1998-067A"
    assert np.isnan(xml.states_at(["2024-02-17T12:00:01"])).all()

    starlink = screener.load_ephemeris(f"{shared('samples/starlink_modified_itc.txt')}=44714")
    assert starlink.states_at("2025-10-10T19:07:42", "eme2000")[0, :2] == pytest.approx(
        [-5342.6163676547, -960.7326015252]
    )
    covariances = starlink.covariance_rtn_at(times("2025-10-10T19:07:42", 100, 29))
    assert (starlink.norad, covariances[0, 1, 0]) == (44714, -3.4250099542e-07)
    assert (np.linalg.eigvalsh(covariances) > 0).all()

    gps = screener.load_ephemeris(f"{shared('samples/gnss_gfz_2015-05-05.sp3')}=G01:37753")
    assert gps.states_at("2015-05-04T23:59:44", "itrf")[0, :3] == pytest.approx(
        [13368.836676, -12067.323612, 19408.991069]
    )
    stella = screener.load_ephemeris(shared("samples/stella_slr.sp3"))
    assert stella.states_at("2023-12-08", "itrf")[0, 3:] == pytest.approx(
        [3.2349234, -6.1096609, 2.9639195], abs=1e-4
    )
    for kind in ("kvn", "xml"):
        with pytest.raises(screener.InputError, match="centred on MARS"):
            screener.load_ephemeris(shared(f"samples/ccsds_oem_covariance.{kind}"))


@pytest.mark.parametrize(
    ("step_s", "old", "new", "cause"),
    [
        (60, "TEME", "MCI", "frame 'MCI' is unknown"),
        (60, "= UTC", "= MET", "time system 'MET' is unknown"),
        (60, "= 24946", "= NONE", "FILE=NORAD"),
        (60, ":00.000000 ", ":00.000000 x", "line 15: a value"),
        (1800, "", "", "too coarse"),
    ],
)
def test_refusals(tmp_path, step_s, old, new, cause):
    path = tmp_path / "x.oem"
    cli(
        "propagate",
        COLLISION,
        "--id",
        24946,
        "--start",
        "2009-02-10T16:00",
        "--hours",
        3,
        "--step-s",
        step_s,
        "-o",
        path,
    )
    path.write_text(path.read_text().replace(old, new).replace("IRIDIUM 33", "OURS"))
    done = cli("screen", COLLISION, "--ephemeris", path)
    assert (done.status, cause in done.err) == (2, True), done.err
