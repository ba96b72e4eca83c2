import numpy as np
import pytest
from scipy.special import lpmv
from scipy.stats import chi2
from skyfield.api import EarthSatellite, load, wgs84
from support import COLLISION, cli, rows, seconds, shared, times

import screener
from screener.basics import frames, kepler
from screener.basics.time import as_us, to_us
from screener.formats.ephemerides.sp3 import read_sp3
from screener.formats.text.documents import document
from screener.orbits import forces, stations
from screener.orbits.cowell import integrate
from screener.orbits.gravity import built_in_gravity
from screener.orbits.orbit import gravity_from

EPOCH = "2020-03-01T00:00:00"
SITES = {"A": (10.0, 20.0, 100.0), "B": (-25.0, -10.0, 900.0)}
SIGMAS = {
    "range_km": 0.02,
    "range_rate_km_s": 1e-4,
    "right_ascension_deg": 0.02,
    "declination_deg": 0.02,
}


def test_checked_examples():
    state = np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341])
    elements = kepler.elements_of(state)
    axis_km = (frames.MU_KM3_S2 / (elements.pop("mean_motion_rev_day") * np.pi / 43200) ** 2) ** (
        1 / 3
    )
    assert axis_km == pytest.approx(36127.343, abs=0.01)
    assert list(elements.values())[:4] == pytest.approx(
        [0.832853, 87.870, 227.898, 53.38], abs=0.005
    )
    assert kepler.state_of(axis_km, *elements.values()) == pytest.approx(state)
    assert np.degrees(kepler.eccentric_anomaly(np.radians(235.4), 0.4)) == pytest.approx(
        220.512074767522, abs=1e-11
    )

    assert stations.site_itrf_km(34.352496, 46.4464, 5085.22e3) == pytest.approx(
        state[:3], abs=0.01
    )
    site = stations.site_itrf_km(-(7 + 54 / 60 + 23.886 / 3600), 345.5975, 56)
    assert site == pytest.approx([6119.40026932, -1571.47955545, -871.56118090], abs=1e-5)
    assert forces.density_kg_m3(np.array([747.2119])) == pytest.approx(
        2.1219854e-14, rel=1e-6, abs=0
    )
    line = np.array([885.7296, -4389.3856, 5070.1765]) - stations.site_itrf_km(42.38, -71.13, 24)
    assert stations.look_angles(stations.horizon_axes(42.38, -71.13), line) == pytest.approx(
        [323.0780, 18.7619, 1022.3143], abs=2e-4
    )


def test_an_icgem_field_two_body_and_harmonic(tmp_path):
    header = "earth_gravity_constant 3.986004418D14\nradius 6378137\nend_of_head\ngfc 0 0 1 0\n"
    (field := tmp_path / "f.gfc").write_text(header)
    start = [1131.340, -2282.343, 6672.423, -5.64305, 4.30333, 2.42879]
    done = cli(
        "propagate",
        "--state",
        ",".join(map(str, start)),
        "--epoch",
        EPOCH,
        "--hours",
        40 / 60,
        "--gravity",
        field,
    )
    # Vallado's example 2-4 has no Sun and no Moon, which move it by metres.
    assert [float(done.rows[-1][f"{axis}_km"]) for axis in "xyz"] == pytest.approx(
        [-4219.7527, 4363.0292, -3958.7666], abs=0.01
    )

    field.write_text(header + "gfc 7 3 2e-3 -1e-3\n")

    def potential(p):
        r, longitude = np.linalg.norm(p), np.arctan2(p[1], p[0])
        harmonic = (
            -lpmv(3, 7, p[2] / r)
            * np.sqrt(30 * 24 / 3628800)
            * (2e-3 * np.cos(3 * longitude) - 1e-3 * np.sin(3 * longitude))
        )
        return 398600.4418 / r * (1 + (6378.137 / r) ** 7 * harmonic)

    point = np.array([3000.0, -4000, 5000])
    slope = [
        (potential(point + step) - potential(point - step)) / 0.02 for step in 0.01 * np.eye(3)
    ]
    assert gravity_from(field).acceleration_km_s2(point[None])[0] == pytest.approx(slope, rel=1e-8)


def test_partials_agree_with_finite_differences():
    model = forces.Forces(built_in_gravity(), to_us(EPOCH), 0, 3000)
    start = np.concatenate([kepler.state_of(6750, 0.01, 50, 10, 20, 30), [0.02, 0.02], np.zeros(6)])
    _, (partials,) = integrate(model, start, 0, np.array([3000.0]))
    for k, step in enumerate([0.1] * 3 + [1e-4] * 3 + [0.01, 1] + [1e-8] * 3 + [1e-11] * 3):
        more, less = (
            integrate(model, start + sign * step * np.eye(14)[k], 0, np.array([3000.0]))[0][0]
            for sign in (1, -1)
        )
        assert np.linalg.norm((more - less) / (2 * step) - partials[:, k]) < (
            1e-2 if k == forces.RADIATION else 1e-4
        ) * np.linalg.norm(partials[:, k])  # the penumbra is brief


def simulated(orbit, when):
    """Exact light paths, solved on the trajectory itself. The sites see through the Earth and the air is left out."""
    path, track = orbit.ephemeris(times(when[0] - np.timedelta64(10, "m"), 200, 60)), []
    for name, place in SITES.items():

        def site(at, place=place):
            return frames.convert(
                np.append(stations.site_itrf_km(*place), [0, 0, 0]), as_us(at), "itrf", "gcrf"
            )[:, :3]

        def seen(at):
            down = up = np.zeros(len(at), "m8[ns]")
            for _ in range(3):
                state = path.states_at(whole := (at - down).astype("M8[us]"), "gcrf")
                craft = state[:, :3] + state[:, 3:] * seconds(at - down - whole)[:, None]
                legs = craft - site(at), craft - site((at - down - up).astype("M8[us]"))
                down, up = (
                    (frames.length(leg) / 299792.458 * 1e9).astype("m8[ns]") for leg in legs
                )
            return (frames.length(legs[0]) + frames.length(legs[1])) / 2, legs[0]

        (range_km, line), half = seen(when), np.timedelta64(500, "ms")
        angles = np.degrees(
            [np.arctan2(line[:, 1], line[:, 0]), np.arcsin(line[:, 2] / frames.length(line))]
        )
        track += zip(
            when,
            [name] * len(when),
            range_km + 0.003,
            seen(when + half)[0] - seen(when - half)[0],
            *angles,
            strict=True,
        )
    return track


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    folder, when = tmp_path_factory.mktemp("tracked"), times(EPOCH, 10, 500)
    truth = screener.Orbit.from_elements(
        EPOCH, [26000, 0.05, 20, 150, 0, 0], drag_m2_kg=0.02, radiation_m2_kg=0.02
    )
    table = "".join(f"{name},{a},{b},{c}\n" for name, (a, b, c) in SITES.items())
    (folder / "stations.csv").write_text("name,latitude_deg,longitude_deg,altitude_m\n" + table)
    exact = simulated(truth, when)

    def write(seed, spoil=lambda track: track):
        random = np.random.default_rng(seed)
        track = spoil(
            [
                [time, name, *random.normal(values, list(SIGMAS.values()))]
                for time, name, *values in exact
            ]
        )
        (folder / "track.csv").write_text(
            f"time,station,{','.join(SIGMAS)}\n"
            + "".join(",".join(map(str, row)) + "\n" for row in track)
        )
        return folder / "track.csv"

    return truth, when, write, folder / "stations.csv"


def test_the_covariance_is_honest_and_filter_and_batch_agree(tracked):
    truth, when, write, places = tracked
    wanted, squares, runs = truth.states_at(when[-1:])[0], {"batch": 0, "filter": 0}, 20
    for seed in range(runs):
        states = {}
        for method in squares:
            orbit = screener.fit(write(seed), stations=places, method=method, solve=[]).orbit
            (states[method],), (covariance,) = orbit.states_and_covariances_at(when[-1:])
            squares[method] += (states[method] - wanted) @ np.linalg.solve(
                covariance, states[method] - wanted
            )
        apart = states["batch"] - states["filter"]
        assert apart @ np.linalg.solve(covariance, apart) < 3
    for total in squares.values():
        assert chi2.ppf(0.005, 6 * runs) < total < chi2.ppf(0.995, 6 * runs)


@pytest.mark.parametrize("method", ["batch", "filter"])
def test_an_outlier_is_edited_out(tracked, method):
    _, when, write, places = tracked

    def spoil(track):
        track[6][2] += 0.5
        return track

    residuals = screener.fit(write(1, spoil), stations=places, method=method).residuals
    assert residuals.time[~residuals.used & (residuals.kind == "range_km")].tolist() == [when[6]]


def test_what_is_no_orbit_is_named(tracked):
    truth, _, write, places = tracked

    def jumble(track):
        return [[*row[:2], row[2] + 300 * (k % 3), *row[3:]] for k, row in enumerate(track)]

    for spoil, options, cause in (
        (lambda track: track[:1], {}, "too few data"),
        (jumble, {}, "diverged"),
        (lambda track: track, {"solve": ["drag"]}, "unobservable in these data: drag"),
        (
            lambda track: [[*row[:3], "", "", ""] for row in track[:8]],
            {"initial": truth},
            "unobservable|diverged",
        ),
        (lambda track: [[row[0], "C", *row[2:]] for row in track], {}, "station 'C'"),
    ):
        with pytest.raises(screener.ScreenerError, match=cause):
            screener.fit(write(0, spoil), stations=places, **options)


@pytest.mark.parametrize("xml", [False, True])
def test_a_tdm_gives_the_same_fit_as_csv(tracked, tmp_path, xml):
    _, _, write, places = tracked
    track, keys = rows(write(3)), ("RANGE", "DOPPLER_INSTANTANEOUS", "ANGLE_1", "ANGLE_2")
    text = "<tdm><body>" if xml else "CCSDS_TDM_VERS = 2.0\n"
    for name in SITES:
        meta = {
            "TIME_SYSTEM": "UTC",
            "PARTICIPANT_1": name,
            "PARTICIPANT_2": 77,
            "PATH": "1,2,1",
            "ANGLE_TYPE": "RADEC",
        }
        data = [
            (key, row["time"], row[column])
            for row in track
            if row["station"] == name
            for key, column in zip(keys, SIGMAS, strict=True)
        ]
        if xml:
            text += (
                "<segment><metadata>"
                + "".join(f"<{k}>{v}</{k}>" for k, v in meta.items())
                + "</metadata><data>"
            )
            text += (
                "".join(
                    f"<observation><EPOCH>{t}</EPOCH><{k}>{v}</{k}></observation>"
                    for k, t, v in data
                )
                + "</data></segment>"
            )
        else:
            text += (
                "META_START\n"
                + "".join(f"{k} = {v}\n" for k, v in meta.items())
                + "META_STOP\nDATA_START\n"
            )
            text += "".join(f"{k} = {t} {v}\n" for k, t, v in data) + "DATA_STOP\n"
    (tmp_path / "x.tdm").write_text(text + "</body></tdm>" * xml)
    found, wanted = (
        screener.fit(path, stations=places).orbit for path in (tmp_path / "x.tdm", write(3))
    )
    assert (found.norad, found.states_at(EPOCH)) == (
        77,
        pytest.approx(wanted.states_at(EPOCH), abs=1e-6),
    )


def test_process_noise_grows_as_the_cube_of_time():
    orbit = screener.Orbit.from_elements(EPOCH, [42164, 0, 1, 0, 0, 0])
    orbit._noise_km2_s3 = 1e-12
    covariance = orbit.states_and_covariances_at(times(EPOCH, 2, 600))[1][1]
    assert covariance.diagonal() == pytest.approx(
        [1e-12 * 600**3 / 3] * 3 + [1e-12 * 600] * 3, rel=0.01, abs=0
    )


def test_gps_g01(tmp_path):
    path = shared("samples/gnss_gfz_2015-05-05.sp3")
    ((times_us, position_km),) = read_sp3(document(path), "G01", "")[1]
    options = (
        "--until",
        "2015-05-05T11:59:44",
        "--predict-hours",
        12,
        "--step-s",
        300,
        "--frame",
        "itrf",
    )
    outputs = [
        part
        for name in ("x.csv", "x.residuals.csv", "x.oem", "x.svg")
        for part in ("-o", tmp_path / name)
    ]
    assert cli("fit", path, "--object", "G01", *options, *outputs).status == 0
    predicted = np.array(
        [[float(row[f"{axis}_km"]) for axis in "xyz"] for row in rows(tmp_path / "x.csv")]
    )
    assert (
        np.sqrt(
            3 * np.mean([float(row["residual"]) ** 2 for row in rows(tmp_path / "x.residuals.csv")])
        )
        < 0.01
    )
    assert frames.length(predicted[:144] - position_km[144:]).max() < 0.1
    assert np.isfinite(
        screener.load_ephemeris(tmp_path / "x.oem").covariance_rtn_at(
            times_us[200:].astype("M8[us]")
        )
    ).all()


def test_w3b():
    solve = ["range-bias", "angle-bias", "linear-acceleration"]
    summary = screener.fit(
        shared("samples/w3b_tracking.aer"), stations=shared("samples/w3b_stations.csv"), solve=solve
    ).summary
    assert summary["count"].tolist() == [182, 339, 339]
    assert (summary.rms < 0.03).all() and summary.rejected.sum() < 10


def test_stella():
    """The built-in 4x4 field sets the limit, not the data."""
    assert np.linalg.norm(screener.fit(shared("samples/stella_slr.sp3")).summary.rms) < 0.1


def test_vallados_batch_example(tmp_path):
    lines = shared("sources/000_c7ea3ca65cc58924.txt").read_text().splitlines()[18250:18321]
    radar = [line.replace(" ", "").split("\t") for line in lines if line.startswith("7734")][:10]
    # Its one station has another sigma for each angle, so it is listed twice.
    track = [
        f"1995-01-29T{t},{name},{cells}\n"
        for _, _, t, r, az, el in radar
        for name, cells in (("A", f"{r},{az},"), ("E", f",,{el}"))
    ]
    (tmp_path / "track.csv").write_text(
        "time,station,range_km,azimuth_deg,elevation_deg\n" + "".join(track)
    )
    places = "".join(
        f"{name},21.57,-158.27,300.2,92.5,{sigma}\n"
        for name, sigma in (("A", 0.0224), ("E", 0.0139))
    )
    (tmp_path / "s.csv").write_text(
        "name,latitude_deg,longitude_deg,altitude_m,range_sigma_m,angle_sigma_deg\n" + places
    )
    start = screener.Orbit(
        "1995-01-29T02:38:37",
        [5975.2904, 2568.64, 3120.5845, 3.983846, -2.071159, -5.917095],
        frame="gcrf",
    )
    orbit = screener.fit(
        tmp_path / "track.csv", stations=tmp_path / "s.csv", initial=start, solve=[]
    ).orbit
    (state,), (covariance,) = orbit.states_and_covariances_at(start.epoch, "gcrf")
    assert np.sqrt(covariance.diagonal()[:3]) == pytest.approx([0.270, 0.201, 0.328], abs=0.004)
    # The site is given to a kilometre, and the book leaves out refraction, which is 2 km here.
    assert np.linalg.norm(state[:3] - [5748.6011, 2679.7287, 3443.0073]) < 3


def test_passes_agree_with_skyfield():
    scale, lines = load.timescale(builtin=True), COLLISION.read_text().splitlines()
    found = screener.passes(
        screener.load(COLLISION).take([0]), (50, 10, 300), "2009-02-10T01:00", days=3
    )
    craft, site = EarthSatellite(*lines[2:4], ts=scale), wgs84.latlon(50, 10, 300)
    when, kinds = craft.find_events(site, scale.utc(2009, 2, 10, 1), scale.utc(2009, 2, 13, 1), 10)
    wanted = np.array([time.replace(tzinfo=None) for time in when.utc_datetime()], "M8[us]")
    assert len(found) > 8
    for kind, column in enumerate(("rise", "culmination", "set")):
        assert np.abs(seconds(found[column] - wanted[kinds == kind])).max() < 1
    assert found.culmination_elevation_deg == pytest.approx(
        (craft - site).at(when[kinds == 1]).altaz()[0].degrees, abs=0.01
    )
    (cut,) = screener.passes(
        screener.load(COLLISION).take([0]), (50, 10, 300), found.culmination[0], hours=0.5
    )
    assert np.isnat(cut["rise"]) and abs(seconds(cut["set"] - found.set[0])) < 0.01
