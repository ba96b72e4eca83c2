"""The risk columns of hand-made events, against published figures and plain integrals."""

import numpy as np
import pytest
from populations import START, at
from scipy.stats import ncx2

import screener
from screener.basics.table import Table
from screener.objects.catalog import Catalog
from screener.risk import tle_errors
from screener.risk.model import RiskModel

RADIUS_KM = 7000
SPEED_KM_S = 7.5
MISS_KM = 0.2
# Both are on the x axis, one flying along y and the other along z. Their plane holds the radial
# direction, and one that lies halfway between each object's in-track and cross-track.
STATES = np.array(
    [[RADIUS_KM, 0, 0, 0, SPEED_KM_S, 0], [RADIUS_KM + MISS_KM, 0, 0, 0, 0, SPEED_KM_S]]
)
RTN_AXES = np.array([np.eye(3), [[1, 0, 0], [0, 0, 1], [0, -1, 0]]])
LOW_POLAR_KM2 = np.array([0.115, 0.517, 0.137]) ** 2

# Flohrer, Krag and Klinkrad (2008), in metres: low, middle and high inclination.
PUBLISHED_M = {
    ("round", "low"): [(67, 118, 75), (107, 308, 169), (115, 517, 137)],
    ("round", "middle"): [(191, 256, 203), (71, 228, 95), (91, 428, 114)],
    ("round", "high"): [(357, 432, 83), (359, 432, 86), (359, 432, 86)],
    ("eccentric", "low"): [(2252, 4270, 1421), (629, 909, 2057), (494, 814, 1337)],
    ("eccentric", "middle"): [(1748, 3119, 971), (1832, 1878, 1454), (529, 817, 1570)],
    ("eccentric", "high"): [(402, 418, 83), (4712, 6223, 1208), (824, 1367, 1059)],
}
ECCENTRICITIES = {"round": 0.1, "eccentric": 0.101}
PERIGEES_KM = {"low": [799.5], "middle": [800.5, 24999.5], "high": [25000.5]}


def catalog_of(names, perigee_km=700, eccentricity=0.001, inclination_deg=98):
    count = len(names)
    axis_km = (6378.137 + perigee_km) / (1 - eccentricity)
    rev_day = np.sqrt(398600.4418 / axis_km**3) * 86400 / (2 * np.pi)
    return Catalog(
        {
            "norad": 11 + np.arange(count),
            "name": names,
            "mean_motion_rev_day": np.full(count, rev_day),
            "eccentricity": np.full(count, eccentricity),
            "inclination_deg": np.full(count, inclination_deg),
        }
    )


def crossings(offsets_s, ages_days=(0, 0)):
    count = len(offsets_s)
    states = np.tile(STATES, (count, 1, 1))
    return Table(
        {
            "tca": at(offsets_s),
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
    return model.columns(events, np.array(rows), states, np.tile(RTN_AXES, (count, 1, 1, 1)))


def ephemeris(sigma_km=None):
    """Ten minutes around the start, with a round covariance if a sigma is given."""
    offsets_s = np.arange(-300, 301, 60)
    angle = offsets_s * SPEED_KM_S / RADIUS_KM
    position_km = RADIUS_KM * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    covariance = None
    if sigma_km:
        covariance = np.tile(np.diag([sigma_km**2] * 3 + [1e-8] * 3), (len(angle), 1, 1))
    return screener.Ephemeris(None, at(offsets_s), position_km, covariance=covariance)


@pytest.mark.parametrize(("shape", "height"), PUBLISHED_M)
def test_each_orbit_class_has_its_published_sigmas_up_to_its_edges(shape, height):
    low, middle, high = PUBLISHED_M[shape, height]
    for perigee_km in PERIGEES_KM[height]:
        catalog = catalog_of(list("ABCD"), perigee_km, ECCENTRICITIES[shape], [29.9, 30, 59.9, 60])
        wanted_km = np.array([low, middle, middle, high]) / 1000
        assert tle_errors.sigma_at_epoch_km(catalog) == pytest.approx(wanted_km)


def test_each_objects_own_age_widens_its_error_in_track():
    model = RiskModel(catalog_of(["A", "B"]), {})
    found = model.plane_covariance_km2(crossings([0], ages_days=(2, -4)), np.array([[0, 1]]))
    radial, in_track, cross_track = LOW_POLAR_KM2
    aside_km2 = in_track + cross_track + (3**2 + 6**2) / 2
    assert found[0] == pytest.approx(np.diag([2 * radial, aside_km2]))


def test_the_velocity_errors_of_an_element_set_follow_its_position_errors():
    model = RiskModel(catalog_of(["A"]), {})
    found, is_supplied = model.covariance_rtn(0, START, 2.0, STATES[0])
    radial, in_track, cross_track = LOW_POLAR_KM2 + np.array([0, 3**2, 0])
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
        ({}, [11, 11, 2, 2]),
        ({"radius_m": 30}, [30, 30, 30, 30]),
        ({"radii_m": {12: 0.5, 99: 4}}, [1.5, 11, 2, 2]),
        ({"radius_m": 30, "radii_m": {11: 7}}, [22, 22, 22, 22]),
    ],
)
def test_a_listed_radius_comes_before_the_combined_one_and_the_defaults(options, wanted_m):
    catalog = catalog_of(["ISS", "STARLINK-1", "Starlink 2", "STARLINK-3 DEB", "NO STARLINK"])
    found = columns_of(RiskModel(catalog, {}, **options), [[0, 1], [2, 0], [0, 3], [0, 4]])
    assert found["radius_m"].tolist() == wanted_m


def test_the_columns_of_a_small_body_have_their_closed_forms():
    found = columns_of(RiskModel(catalog_of(["A", "B"]), {}), [[0, 1]])
    radial, in_track, cross_track = LOW_POLAR_KM2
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
    model = RiskModel(catalog_of(list("ABCD")), paths, radius_m=20)
    rows = [[1, 2], [0, 1], [2, 3], [1, 2], [3, 0]]
    offsets_s = [0, 0, 0, 3600, 0]
    found = columns_of(model, rows, offsets_s)
    assert found["pc_source"].tolist() == ["supplied", "mixed", "mixed", "tle-model", "tle-model"]
    round_pc = ncx2.cdf((0.02 / 0.05) ** 2, 2, (MISS_KM / 0.05) ** 2)
    assert found["pc"][0] == pytest.approx(round_pc, rel=1e-5)
    assert not found["diluted"][0]

    radial_km2 = model.plane_covariance_km2(crossings(offsets_s), np.array(rows))[:, 0, 0]
    modelled = LOW_POLAR_KM2[0]
    wanted_km2 = [0.05**2, modelled + 0.03**2, modelled + 0.04**2, 2 * modelled, 2 * modelled]
    assert radial_km2 == pytest.approx(wanted_km2)


def test_one_objects_covariance_is_the_supplied_one_only_while_that_lasts():
    model = RiskModel(catalog_of(["A"]), {0: ephemeris(0.03)})
    inside, is_supplied = model.covariance_rtn(0, START, 0.0, STATES[0])
    assert is_supplied is True
    assert inside.diagonal()[:3] == pytest.approx([0.03**2] * 3)
    outside, is_supplied = model.covariance_rtn(0, at(3600), 0.0, STATES[0])
    assert is_supplied is False
    assert outside.diagonal()[:3] == pytest.approx(LOW_POLAR_KM2)


def test_head_on_the_in_track_errors_do_not_count():
    events = crossings([0], ages_days=(5, 5))
    events.velocity_teme_km_s[0, 1] = [0, -SPEED_KM_S, 0]
    found = RiskModel(catalog_of(["A", "B"]), {}).plane_covariance_km2(events, np.array([[0, 1]]))
    radial, _, cross_track = LOW_POLAR_KM2
    assert found[0] == pytest.approx(np.diag([2 * radial, 2 * cross_track]))


def test_an_rtn_covariance_is_the_same_all_round_the_orbit():
    model = RiskModel(catalog_of(["A"]), {})
    quarter_turn_later = np.array([0, RADIUS_KM, 0, -SPEED_KM_S, 0, 0])
    before, _ = model.covariance_rtn(0, START, 1.0, STATES[0])
    after, _ = model.covariance_rtn(0, START, 1.0, quarter_turn_later)
    assert after == pytest.approx(before, rel=1e-12, abs=1e-20)
