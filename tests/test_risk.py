import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo
from hypothesis import given
from hypothesis import strategies as st
from populations import START, at, judged
from scipy.optimize import minimize_scalar
from scipy.stats import ncx2
from support import COLLISION, cli, rows, seconds, shared

import screener
from screener.basics.frames import apply, rtn_axes
from screener.formats.elements.satcat import read_radii
from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import Ellipse, disc_probability
from screener.screening.volumes import parse_volume


def one(*values):
    return [np.array([value], float) for value in values]


def test_cara():
    found = screener.assess(*sorted(shared("truth/cara").glob("*.cdm")))
    wanted = sorted(rows(shared("truth/cara/expected.csv")), key=lambda row: row["Conjunction_ID"])
    assert len(found) == len(wanted) == 36
    for ours, theirs in zip(found, wanted, strict=True):
        wrong = theirs["ViolationsPc2D"] != "0"
        assert ours["pc_2d"] == pytest.approx(float(theirs["Pc2D"]), rel=1e-6, abs=0)
        assert ours["pc_3d"] == pytest.approx(float(theirs["Nc3D"]), rel=0.01, abs=0)
        assert (ours["pc"], "part" in ours["note"]) == (ours["pc_3d" if wrong else "pc_2d"], wrong)
        assert ours["pc_2d"] <= ours["pc_max"] * 1.001 <= ours["pc_worst"] * 1.002


def test_the_real_cspoc_message_and_the_awkward_ones():
    (row,) = screener.assess(shared("samples/cspoc_cdm_real.kvn"))
    assert (row["pc"], row["radius_m"]) == (pytest.approx(3.496518e-3, rel=1e-6), 10)
    slow, _, _, mended, bare = awkward = screener.assess(shared("truth/cara/awkward"))
    assert np.isfinite(awkward.pc).all()
    assert slow["pc"] == pytest.approx(
        0.2175, rel=0.02
    )  # Alfano's (2009) Monte Carlo for his first case
    assert ("mended" in mended["note"], "20 m assumed" in bare["note"]) == (True, True)
    kvn, xml = screener.assess(
        shared("samples/ccsds_cdm_obligatory.kvn"), shared("samples/ccsds_cdm_full.xml")
    )
    assert kvn["pc_2d"] == xml["pc_2d"] > 0


@given(st.floats(0, 12), st.floats(-3, 2), st.floats(0, 6.3))
def test_round_gaussians_follow_the_noncentral_chi_square(sigmas, log_radius, angle):
    radius, miss = 10**log_radius, sigmas + 10**log_radius * (log_radius > 1)
    found = disc_probability(
        Ellipse(*one(1, 1, miss * np.cos(angle), miss * np.sin(angle))), *one(radius), 400
    )
    assert found[0] == pytest.approx(ncx2.cdf(radius**2, 2, miss**2), rel=1e-5, abs=0)


@given(st.floats(-4, -0.002), st.floats(0, 2.5))
def test_the_maximum_is_the_maximum(log_ratio, log_aspect):
    ratio, aspect = 10**log_ratio, 10**log_aspect

    def probability(sigma):
        return disc_probability(Ellipse(*one(sigma / aspect, sigma, 0, 1)), *one(ratio), 400)[0]

    best = minimize_scalar(lambda sigma: -probability(sigma), bounds=(0.03, 2), method="bounded")
    found, minor = maximum_probability(*one(1, ratio, aspect))
    assert (found[0], minor[0] * aspect) == (
        pytest.approx(-best.fun, rel=1e-3),
        pytest.approx(best.x, rel=0.02),
    )


def test_checked_maxima():
    worst = worst_probability(np.ones(5), np.array([0.01, 0.1, 0.5, 0.9, 2]))
    assert worst == pytest.approx([0.004839414, 0.04839420, 0.2421640, 0.4415667, 1], rel=1e-6)
    found, _ = maximum_probability(np.ones(3), np.full(3, 0.1), np.array([1, 10, 50]))
    assert found == pytest.approx([0.00367881, 0.0300499, 0.0474184], rel=1e-4)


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
        assert (row["pc"], row["diluted"]) == (
            pytest.approx(float(event["pc"]), rel=1e-3),
            event["diluted"] == "true",
        )


def test_a_bad_message_is_named_and_the_rest_are_assessed(tmp_path):
    screener.screen(COLLISION, "2009-02-10").write_cdms(tmp_path)
    (good,) = tmp_path.iterdir()
    (tmp_path / "cut.cdm").write_text("\n".join(good.read_text().split("\n")[:-5]))
    (tmp_path / "units.cdm").write_text(good.read_text().replace("[km]", "[m]"))
    done = cli("assess", tmp_path)
    assert (done.status, [bool(row["pc"]) for row in done.rows]) == (2, [True, False, False])
    assert ("cut short" in done.err, "X is in m" in done.err) == (True, True)


def test_radii_filters_and_order(tmp_path):
    (tmp_path / "radii.csv").write_text("norad,radius_m\n24946,7\n22675,\n")
    options = ({}, {"radius_m": 30}, {"radii": tmp_path / "radii.csv"})
    assert [
        screener.screen(COLLISION, "2009-02-10", **one).events.radius_m[0] for one in options
    ] == [2, 30, 8]
    assert len(read_radii(shared("catalogs/cara-radii-2024-11-01.csv.gz"))) > 1000
    done = cli("screen", "demo:4000", "--hours", 4, "--min-pc", 1e-8, "--sort", "pc")
    pcs = [float(row["pc"]) for row in done.rows]
    assert pcs == sorted(pcs, reverse=True) and pcs[-1] >= 1e-8 and "below min_pc" in done.err


@pytest.mark.parametrize(
    ("case", "volume"),
    [
        ("on_the_seams-5", "box:1,9,6"),
        ("on_the_seams-5", "leo2"),
        ("molniya_through_a_shell-20", "ellipsoid:3,40,25"),
        ("head_on_and_overtaking-50", "box:20,4,20"),
        ("formations-5", "ellipsoid:1.5,8,3"),
    ],
)
def test_volumes_agree_with_dense_sampling(backend, case, volume):
    (catalog, options, _), shape = judged(case), parse_volume(volume)
    common = {
        "start": START,
        "hours": options["hours"],
        "primary": catalog.norad[: len(catalog) // 2].tolist(),
    }
    found = screener.screen(catalog, volume=volume, backend=backend, **common).events
    sphere = screener.screen(catalog, threshold_km=shape.reach_km, backend="cpu", **common).events
    passages = 0
    off_centre = 0
    for event in sphere.take(~np.isin(sphere.norad_2, common["primary"])):
        half_s = min(1.2 * shape.reach_km / event["rel_speed_km_s"], 6000)
        when = at(seconds(event["tca"] - START) + np.linspace(-half_s, half_s, 4001))
        states = screener.propagate(
            catalog.take([event["norad_1"] - 1, event["norad_2"] - 1]), when, backend="reference"
        )
        apart = states.position_km[1] - states.position_km[0]
        scaled = (
            apply(rtn_axes(np.hstack([states.position_km[0], states.velocity_km_s[0]])), apart)
            / shape.half_km
        )
        size, basin = (
            np.linalg.norm(scaled, np.inf if shape.is_box else 2, axis=1),
            np.ones(4001, bool),
        )
        distance = np.linalg.norm(apart, axis=1)
        for step in (1, -1):  # as far as this minimum reaches
            basin[2000::step][1:] = np.cumprod(np.diff(distance[2000::step]) > -1e-6)
        inside = when[(size <= 1) & basin]
        ours = found.take(
            (np.abs(seconds(found.tca - event["tca"])) < 1e-3) & (found.norad_2 == event["norad_2"])
        )
        if abs(size[basin].min() - 1) > 0.01:
            assert len(ours) == bool(len(inside))
            if len(ours):
                errors_s = seconds(np.array([ours.entry[0] - inside[0], ours.exit[0] - inside[-1]]))
                assert np.abs(errors_s).max() < half_s / 200
                passages, off_centre = passages + 1, off_centre + (size[2000] > 1)
    assert passages >= 3
    assert off_centre or volume != "box:1,9,6"
