import numpy as np
import pytest
from populations import START, at, circling, judged, meeting, merged, sgp4_states, through
from scipy.integrate import solve_ivp
from support import COLLISION, cli, differences, seconds, shared, times

import screener
from screener.basics import frames
from screener.formats.ephemerides.files import write_ephemeris

TCA = "2009-02-10T16:55:59.796"


def sampled(catalog, row, when, **options):
    states = screener.propagate(catalog.take([row]), when, backend="reference")
    return screener.Ephemeris(
        catalog.norad[row],
        when,
        np.hstack([states.position_km[0], states.velocity_km_s[0]]),
        **options,
    )


@pytest.mark.parametrize("frame", ["eme2000", "itrf"])
def test_oems_of_sgp4_paths_give_the_same_events(backend, frame, tmp_path):
    for case in ("head_on_and_overtaking-1", "molniya_through_a_shell-20"):
        catalog, options, wanted = judged(case)
        (folder := tmp_path / case).mkdir()
        for row in range(0, len(catalog), 3):
            write_ephemeris(
                folder / f"{row}.oem", sampled(catalog, row, times(at(-60), 63, 60)), frame
            )
        for name in (backend, "reference") if frame == "itrf" and backend == "cuda" else (backend,):
            result = screener.screen(catalog, ephemerides=folder, backend=name, **options)
            assert differences(result.events, wanted.events, options["threshold_km"]) == ([], [])
            assert not len(result.uncovered)


def test_a_burn_and_a_gap(backend):
    """Encounters on either side of a break are found; none comes from where there are no data."""
    random = np.random.default_rng(5)
    before = circling(random, np.array([7000.0]))
    after = before + np.array([0, 0, 0, 0.03, -0.02, 0.04])
    own = through(np.vstack([before, after]), at([1000, 1000]))
    offsets_s = np.array([500, 960, 998, 1000.5, 1003, 1040, 1995, 2300, 2604])
    passing = sgp4_states(own.take((offsets_s > 1000).astype(int)), at(offsets_s))
    others = through(meeting(passing, np.linspace(1, 3, 9), 0.9, random), at(offsets_s), first=10)
    parts = [
        sampled(own, row, times(at(first), 21, 50)) for row, first in ((0, 0), (1, 1000), (1, 2600))
    ]
    for part in parts:
        part.norad = 7
    for name in (backend, "reference"):
        result = screener.screen(
            others, START, hours=1, threshold_km=1, primary=7, ephemerides=parts, backend=name
        )
        assert result.events.norad_2.tolist() == [10, 11, 12, 13, 14, 15, 16, 18]
        assert result.events.miss_km == pytest.approx(0.9, abs=1e-3)
        assert (result.uncovered.start.tolist(), result.uncovered.end.tolist()) == (
            [at(2000)],
            [at(2600)],
        )


def test_the_iss_with_every_other_point_removed():
    (whole,) = screener.load_ephemeris(shared("samples/iss_oem.kvn")).segments
    half = screener.Ephemeris(1, whole.times_us[::2].astype("M8[us]"), whole.states[::2])
    when = whole.times_us[1:-1:2].astype("M8[us]")
    error_m = 1e3 * frames.length(half.states_at(when)[:, :3] - whole.states[1:-1:2, :3])
    reboost = (when > np.datetime64("2024-02-24T00:10")) & (
        when < np.datetime64("2024-02-24T00:45")
    )
    assert reboost.sum() > 100
    assert np.median(error_m) < 1
    assert error_m.max() < 3
    assert error_m[reboost].max() < 1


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
        (60, "T16:05:00.000000 ", "T16:05:00.000000 x", "line 20: a value"),
        (1200, "", "", "too coarse"),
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


def test_velocities_that_contradict_the_positions_are_refused():
    states = screener.propagate(COLLISION, when := times("2009-02-10", 20, 60), backend="cpu")
    with pytest.raises(screener.InputError, match="velocities do not match"):
        screener.Ephemeris(
            1, when, np.hstack([states.position_km[0], states.velocity_km_s[0] * 1.05])
        )


def test_useable_spans_and_supplied_covariance(tmp_path, caplog):
    catalog, when = screener.load(COLLISION), times("2009-02-10T16:00", 121, 60)
    covariance = np.tile(np.diag([0.25] * 3 + [1e-8] * 3), (121, 1, 1))
    for row in (0, 1):
        write_ephemeris(
            tmp_path / f"{row}.oem", sampled(catalog, row, when, covariance=covariance), "gcrf"
        )
    (event,) = screener.screen(catalog, when[0], hours=2, ephemerides=tmp_path, radius_m=10).events
    assert event["pc_source"] == "supplied"
    assert event["pc"] == pytest.approx(
        0.01**2 / (2 * 0.5) * np.exp(-(0.69801**2) / (2 * 0.5)), rel=1e-4
    )
    cut = (
        (tmp_path / "0.oem")
        .read_text()
        .replace("META_STOP", "USEABLE_STOP_TIME = 2009-02-10T16:55:00\nMETA_STOP")
    )
    (tmp_path / "0.oem").write_text(cut)
    assert not len(screener.screen(catalog, when[0], hours=2, ephemerides=tmp_path).events)
    assert "24946 is not screened from 2009-02-10T16:55:00Z" in caplog.text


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
