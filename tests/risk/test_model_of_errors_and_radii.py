"""The risk columns of hand-made events, against closed forms and plain integrals."""

import numpy as np
import pytest
from populations import START, at
from scipy.stats import chi2, multivariate_normal, ncx2

import screener
from screener.basics.table import Table
from screener.forecast.errors import Errors
from screener.objects.catalog import Catalog
from screener.risk.model import RiskModel

RADIUS_KM = 7000
SPEED_KM_S = 7.5
MISS_KM = 0.2
# Both are on the x axis, one flying along y and the other along z. Their plane holds the radial
# direction, and one that lies halfway between each object's in-track and cross-track.
STATES = np.array(
    [[RADIUS_KM, 0, 0, 0, SPEED_KM_S, 0], [RADIUS_KM + MISS_KM, 0, 0, 0, 0, SPEED_KM_S]]
)
FRESH_KM2 = np.array([0.25, 0.8, 0.3]) ** 2
TERMS_KM = np.array([[0.03, 0.05, 0], [0.1, 0.4, 0.3], [0.02, 0.03, 0]])


def catalog_of(names, perigee_km=700, eccentricity=0.001, inclination_deg=98):
    count = len(names)
    axis_km = (6378.137 + perigee_km) / (1 - eccentricity)
    rev_day = np.sqrt(398600.4418 / axis_km**3) * 86400 / (2 * np.pi)
    return Catalog(
        {
            "norad": 90011 + np.arange(count),
            "name": names,
            "mean_motion_rev_day": np.full(count, rev_day),
            "eccentricity": np.full(count, eccentricity),
            "inclination_deg": np.full(count, inclination_deg),
        }
    )


def model_of(count, paths=None, terms_km=TERMS_KM, **options):
    terms_km = np.tile(terms_km, (count, 1, 1))
    errors = Errors(terms_km, np.full(count, "class", object), np.full(count, -1))
    return RiskModel(catalog_of(["A"] * count), paths or {}, errors=errors, **options)


def scale_km2(age_days):
    return TERMS_KM**2 @ [1, age_days**2, age_days**4]


def crossings(offsets_s, ages_days=(0, 0)):
    count = len(offsets_s)
    states = np.tile(STATES, (count, 1, 1))
    return Table(
        {
            "tca": at(offsets_s),
            "miss_km": np.full(count, MISS_KM),
            "age_1_days": np.full(count, ages_days[0]),
            "age_2_days": np.full(count, ages_days[1]),
            "position_teme_km": states[..., :3],
            "velocity_teme_km_s": states[..., 3:],
        }
    )


def columns_of(model, rows, offsets_s=None):
    count = len(rows)
    events = crossings(offsets_s or [0] * count)
    states = np.tile(STATES, (count, 1, 1))
    return model.columns(events, np.array(rows), states)


def ephemeris(sigma_km=None):
    """Ten minutes around the start, with a round covariance if a sigma is given."""
    offsets_s = np.arange(-300, 301, 60)
    angle = offsets_s * SPEED_KM_S / RADIUS_KM
    position_km = RADIUS_KM * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    covariance = None
    if sigma_km:
        covariance = np.tile(np.diag([sigma_km**2] * 3 + [1e-8] * 3), (len(angle), 1, 1))
    return screener.Ephemeris(None, at(offsets_s), position_km, covariance=covariance)


def test_each_objects_own_age_widens_its_error():
    found = model_of(2).spread(crossings([0], ages_days=(2, -4)), np.array([[0, 1]]))
    for found_km2, both_km2 in (
        (found.tailed_km2, scale_km2(2) + scale_km2(4)),
        (found.gaussian_km2, 2 * FRESH_KM2),
    ):
        radial, in_track, cross_track = both_km2
        assert found_km2[0] == pytest.approx(np.diag([radial, (in_track + cross_track) / 2]))


def test_the_velocity_errors_of_an_element_set_follow_its_position_errors():
    found, is_supplied = model_of(1).covariance_rtn(0, START, 2.0, STATES[0], stretch=3)
    radial, in_track, cross_track = FRESH_KM2 + 9 * scale_km2(2)
    rate = SPEED_KM_S / RADIUS_KM
    velocities = rate**2 * np.array([in_track + radial, 1.01 * radial, cross_track])
    wanted = np.diag([radial, in_track, cross_track, *velocities])
    wanted[1, 3] = wanted[3, 1] = -rate * in_track
    wanted[0, 4] = wanted[4, 0] = -rate * radial
    assert found == pytest.approx(wanted, rel=1e-9, abs=1e-20)
    assert is_supplied is False


@pytest.mark.parametrize(
    ("options", "wanted_m"),
    [
        ({}, [16.5, 16.5, 2.068, 4]),
        ({"radius_m": 30}, [30, 30, 30, 30]),
        ({"radii_m": {90012: 0.5, 99: 4}}, [2.5, 16.5, 2.068, 4]),
        ({"radius_m": 30, "radii_m": {90011: 7}}, [22, 22, 22, 22]),
    ],
)
def test_a_listed_radius_comes_before_the_combined_one_and_the_defaults(options, wanted_m):
    catalog = catalog_of(["SAT", "STARLINK-1", "Starlink 2", "STARLINK-3 DEB", "NO STARLINK"])
    found = columns_of(RiskModel(catalog, {}, **options), [[0, 1], [2, 0], [0, 3], [0, 4]])
    assert found["radius_m"] == pytest.approx(wanted_m)


def test_the_columns_of_a_small_body_have_their_closed_forms():
    found = columns_of(model_of(2, terms_km=np.zeros((3, 3)), radius_m=2), [[0, 1]])
    radial, in_track, cross_track = FRESH_KM2
    sigmas_km2 = np.sqrt(2 * radial * (in_track + cross_track))
    density = np.exp(-(MISS_KM**2) / (4 * radial)) / (2 * np.pi * sigmas_km2)
    ratio = 0.002 / MISS_KM
    aspect = np.sqrt((9 + 1) / (1 + 1))
    assert found["pc"] == pytest.approx([np.pi * 0.002**2 * density], rel=1e-4)
    assert found["pc_max"] == pytest.approx([aspect * ratio**2 / np.e], rel=2e-4)
    assert found["dilution_km"] == pytest.approx([MISS_KM / np.sqrt(2) / aspect], rel=2e-4)
    assert found["pc_worst"] == pytest.approx([ratio * 0.483941], rel=1e-5)
    assert found["diluted"].tolist() == [True]


def test_supplied_covariances_replace_the_model_where_and_when_they_exist():
    paths = {1: ephemeris(0.03), 2: ephemeris(0.04), 3: ephemeris()}
    model = model_of(4, paths, radius_m=20)
    rows = [[1, 2], [0, 1], [2, 3], [1, 2], [3, 0]]
    offsets_s = [0, 0, 0, 3600, 0]
    found = columns_of(model, rows, offsets_s)
    assert found["pc_source"].tolist() == ["supplied", "mixed", "mixed", "tle-model", "tle-model"]
    round_pc = ncx2.cdf((0.02 / 0.05) ** 2, 2, (MISS_KM / 0.05) ** 2)
    assert found["pc"][0] == pytest.approx(round_pc, rel=1e-5)
    assert not found["diluted"][0]

    origins = model.origins(crossings(offsets_s), np.array(rows))
    assert origins["error_source_1"].tolist() == ["supplied", "class", "supplied", "class", "class"]
    spread = model.spread(crossings(offsets_s), np.array(rows))
    radial_km2 = spread.covariance_km2(np.array(1))[:, 0, 0]
    modelled = FRESH_KM2[0] + scale_km2(0)[0]
    wanted_km2 = [0.05**2, modelled + 0.03**2, modelled + 0.04**2, 2 * modelled, 2 * modelled]
    assert radial_km2 == pytest.approx(wanted_km2)


def test_one_objects_covariance_is_the_supplied_one_only_while_that_lasts():
    model = model_of(1, {0: ephemeris(0.03)})
    inside, is_supplied = model.covariance_rtn(0, START, 0.0, STATES[0])
    assert is_supplied is True
    assert inside.diagonal()[:3] == pytest.approx([0.03**2] * 3)
    outside, is_supplied = model.covariance_rtn(0, at(3600), 0.0, STATES[0])
    assert is_supplied is False
    assert outside.diagonal()[:3] == pytest.approx(FRESH_KM2 + scale_km2(0))


def test_head_on_the_in_track_errors_do_not_count():
    events = crossings([0], ages_days=(5, 5))
    events.velocity_teme_km_s[0, 1] = [0, -SPEED_KM_S, 0]
    found = model_of(2).spread(events, np.array([[0, 1]])).tailed_km2
    radial, _, cross_track = scale_km2(5)
    assert found[0] == pytest.approx(np.diag([2 * radial, 2 * cross_track]))


def test_an_rtn_covariance_is_the_same_all_round_the_orbit():
    model = RiskModel(catalog_of(["A"]), {})
    quarter_turn_later = np.array([0, RADIUS_KM, 0, -SPEED_KM_S, 0, 0])
    before, _ = model.covariance_rtn(0, START, 1.0, STATES[0])
    after, _ = model.covariance_rtn(0, START, 1.0, quarter_turn_later)
    assert after == pytest.approx(before, rel=1e-12, abs=1e-20)


@pytest.mark.parametrize("miss_km", [0, 0.5, 1, 2, 3, 5, 8, 12])
def test_pc_follows_students_t_far_into_its_tail(miss_km):
    spread = model_of(2).spread(crossings([0], ages_days=(5, 5)), np.array([[0, 1]]))
    variance_factors = 2 / chi2.ppf((np.arange(2000) + 0.5) / 2000, 2)
    covariances = spread.gaussian_km2 + variance_factors[:, None, None] * spread.tailed_km2
    sigmas_km = np.sqrt(covariances[:, [0, 1], [0, 1]])
    densities = np.exp(-0.5 * (miss_km / sigmas_km[:, 0]) ** 2) / (2 * np.pi * sigmas_km.prod(1))
    wanted = np.pi * 0.01**2 * densities.mean()
    found = spread.probability(np.array([miss_km]), np.array([0.01]))[0]
    factor = 1.2 if miss_km <= 2 else 2.5
    assert wanted / factor < found < wanted * factor


@pytest.mark.parametrize("miss_km", [0.01, 0.7, 2, 9])
def test_the_covariance_that_is_passed_on_gives_pc_as_a_gaussian(miss_km):
    model = model_of(2)
    events = crossings([0], ages_days=(5, 3)).assign(miss_km=np.array([miss_km]))
    events = events.assign(radius_m=np.array([2.0]))
    rows = np.array([[0, 1]])
    density = multivariate_normal.pdf([miss_km, 0], cov=model.plane_covariance_km2(events, rows)[0])
    pc = model.spread(events, rows).probability(events.miss_km, events.radius_m / 1e3)
    assert pc == pytest.approx([np.pi * 0.002**2 * density], rel=1e-4, abs=0)


@pytest.mark.parametrize(("radii_m", "wanted_m"), [({}, 11), ({90011: 4}, 14)])
def test_pc_max_keeps_socrates_radii_unless_the_user_gives_others(radii_m, wanted_m):
    model = RiskModel(catalog_of(["SAT", "STARLINK-1"]), {}, radii_m=radii_m)
    found = columns_of(model, [[0, 1]])
    ratio = wanted_m / 1e3 / MISS_KM
    assert found["pc_max"] == pytest.approx([np.sqrt(5) * ratio**2 / np.e], rel=0.01)
