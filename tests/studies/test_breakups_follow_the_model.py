"""Counts are those of ESA's implementation of the model, or of its formulas."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from sgp4.api import Satrec
from support import COLLISION, cli, real_catalog, rows

import screener
from screener.studies import fragments as model

IRIDIUM = 24946
COSMOS = 22675
TCA = "2009-02-10T16:55:59.8"
UNLIKELY = 1e-3


def collide(**options):
    options = {"mass_kg": [560, 950]} | options
    return screener.breakup(COLLISION, IRIDIUM, TCA, with_=COSMOS, **options)


@pytest.mark.parametrize(("smallest_m", "count"), [(1, 6), (0.1, 239), (0.05, 724), (0.01, 9509)])
def test_an_explosion_has_the_models_count(smallest_m, count):
    cloud = screener.breakup(COLLISION, IRIDIUM, TCA, mass_kg=800, smallest_m=smallest_m)
    assert len(cloud.fragments) == count


@pytest.mark.parametrize(
    ("masses_kg", "smallest_m", "count"),
    [([560, 950], 0.1, 1242), ([560, 950], 0.05, 4064), ([400, 600], 0.1, 912)],
)
def test_a_collision_has_the_models_count(masses_kg, smallest_m, count):
    cloud = collide(mass_kg=masses_kg, smallest_m=smallest_m)
    assert (cloud.event, len(cloud.fragments)) == ("catastrophic collision", count)


def test_below_40_joules_a_gram_only_a_crater_breaks():
    assert model.collision(np.array([0.81, 1000]), 10).count_above(0.01) == 46802
    cratering = model.collision(np.array([0.79, 1000]), 10)
    assert cratering.event == "non-catastrophic collision"
    assert cratering.count_above(0.01) == round(0.1 * 79**0.75 * 0.01**-1.71)


@pytest.mark.parametrize(
    ("laws", "exponent", "slope", "intercept"),
    [
        (model.EXPLOSION, 1.6, 0.2, 1.85),
        (model.collision(np.array([560, 950]), 11.7), 1.71, 0.9, 2.9),
    ],
)
def test_sizes_and_kicks_have_their_distributions(laws, exponent, slope, intercept):
    drawn = model.draw_fragments(laws, np.array([560, 950]), np.zeros(2, bool), 0.01, seed=1)
    sizes = stats.truncpareto(exponent, 3.73 / 0.01, scale=0.01)
    assert stats.kstest(drawn.size_m, sizes.cdf).pvalue > UNLIKELY
    scatter = np.log10(drawn.dv_m_s) - slope * np.log10(drawn.area_to_mass_m2_kg) - intercept
    assert stats.kstest(scatter, stats.norm(0, 0.4).cdf).pvalue > UNLIKELY
    for share in (1000 * drawn.kick_km_s / drawn.dv_m_s[:, None]).T:
        assert stats.kstest(share, stats.uniform(-1, 2).cdf).pvalue > UNLIKELY
    assert (drawn.parent == 0).mean() == pytest.approx(560 / 1510, abs=0.02)
    area_m2 = drawn.mass_kg * drawn.area_to_mass_m2_kg
    assert area_m2 == pytest.approx(0.556945 * drawn.size_m**2.0047077)


@pytest.mark.parametrize(
    ("size_m", "of_rocket", "modes"),
    [
        (1, False, [(0.78, -0.95, 0.3), (0.22, -2.0, 0.3)]),
        (10**-0.5, False, [(0.58, -0.791, 0.26), (0.42, -1.467, 0.5)]),
        (1, True, [(0.5, -0.9, 0.55), (0.5, -0.9, 0.116)]),
        (10**-0.7, True, [(0.75, -0.45, 0.55), (0.25, -0.9, 0.231)]),
        (0.01, True, [(1, -0.3, 0.4)]),
        (10**-1.5, False, [(1, -0.65, 0.467)]),
    ],
)
def test_ratios_of_area_to_mass_have_their_modes(size_m, of_rocket, modes):
    random = np.random.default_rng(2)
    drawn = model.log_ratios(np.full(50_000, size_m), np.full(50_000, of_rocket), random)

    def mixture(x):
        return sum(share * stats.norm.cdf(x, mean, sigma) for share, mean, sigma in modes)

    assert stats.kstest(drawn, mixture).pvalue > UNLIKELY


def test_each_written_set_returns_its_state_at_the_breakup(tmp_path):
    cloud = collide(smallest_m=0.05)
    screener.write(cloud, tmp_path / "cloud.tle")
    lines = (tmp_path / "cloud.tle").read_text().splitlines()
    sets = list(map(Satrec.twoline2rv, lines[1::3], lines[2::3]))
    day_share = (16 * 3600 + 55 * 60 + 59.8) / 86400
    _, position_km, velocity_km_s = zip(
        *(one.sgp4(2454872.5, day_share) for one in sets), strict=True
    )

    stay = cloud.fragments[cloud.fragments.fate == "orbit"]
    assert [one.satnum for one in sets] == stay.norad.tolist()
    assert np.linalg.norm(position_km - stay.position_teme_km, axis=1).max() < 0.1
    parents = screener.propagate(COLLISION, TCA, backend="cpu")
    parent = (stay.parent == COSMOS).astype(int)
    assert stay.position_teme_km == pytest.approx(parents.position_km[parent, 0])
    kick_m_s = 1000 * np.linalg.norm(velocity_km_s - parents.velocity_km_s[parent, 0], axis=1)
    assert kick_m_s == pytest.approx(stay.dv_m_s, abs=0.1)
    bstar = 2.2 * stay.area_to_mass_m2_kg / 12.741621
    assert [one.bstar for one in sets] == pytest.approx(bstar, rel=1e-4)


def tle_misses_km(cloud, path):
    screener.write(cloud, path)
    lines = path.read_text().splitlines()
    sets = map(Satrec.twoline2rv, lines[1::3], lines[2::3])
    position_km = [one.sgp4(2460570.5, 0.3)[1] for one in sets]
    stay = cloud.fragments.where(fate="orbit")
    return np.linalg.norm(position_km - stay.position_teme_km, axis=1)


@pytest.mark.parametrize(
    "norad", [22724, 56370, 30798], ids=["geostationary", "equatorial", "long and grazing"]
)
def test_a_tle_returns_the_position_in_high_orbits_too(norad, tmp_path):
    parent = real_catalog("2024-09-17").where(norad=norad)
    cloud = screener.breakup(parent, norad, "2024-09-17T07:12", mass_kg=900, smallest_m=0.04)
    assert tle_misses_km(cloud, tmp_path / "cloud.tle").max() < 0.1


def test_a_tle_that_cannot_return_the_position_says_so(tmp_path, caplog):
    far = {"mean_motion_rev_day": 0.1, "inclination_deg": 60.00005, "anomaly_deg": 90.0}
    parent = screener.walker("60:1/1/0", altitude_km=1000, epoch="2024-09-17T07:12", first_number=1)
    parent = parent.assign(**{name: np.array([value]) for name, value in far.items()})
    cloud = screener.breakup(parent, 1, "2024-09-17T07:12", mass_kg=900)
    coarse_count = (tle_misses_km(cloud, tmp_path / "cloud.tle") > 0.1).sum()
    warned_count = int(re.search(r"it moves (\d+) sets", caplog.text)[1])
    assert warned_count == pytest.approx(coarse_count, rel=0.1)


def test_every_fragment_has_a_fate_and_straddles_the_breakup():
    cloud = collide(smallest_m=0.02)
    fragments = cloud.fragments
    height_km = np.linalg.norm(fragments.position_teme_km, axis=1) - 6378.137
    assert (fragments.perigee_km <= height_km + 1e-6).all()
    assert not (fragments.apogee_km < height_km - 1e-6).any()
    down, escaped = (fragments[fragments.fate == fate] for fate in ("down", "escaped"))
    assert len(cloud) + len(down) + len(escaped) == len(fragments)
    assert down.perigee_km.max() < 100
    assert cloud.perigee_km.min() > 50  # the mean one, which the Sun and Moon move
    assert np.linalg.norm(escaped.velocity_teme_km_s, axis=1).min() > 10.3
    assert f"{len(down):,} straight down" in cloud.summary_lines()[1]


def test_the_files_hold_sizes_and_a_recipe_that_repeats_them(tmp_path):
    names = ("cloud.csv", "cloud.fragments.csv", "gabbard.svg")
    files = [word for name in names for word in ("-o", tmp_path / name)]
    event = ["--id", IRIDIUM, "--with", COSMOS, "--at", TCA, "--seed", 5]
    done = cli("breakup", COLLISION, *event, *files)
    assert "taken to weigh 1,000 kg" in done.err
    assert "Gabbard plot of COSMOS" in "".join(ElementTree.parse(files[-1]).getroot().itertext())

    recipe = json.loads((tmp_path / "gabbard.svg.recipe.json").read_text())
    again = screener.breakup(COLLISION, seed=recipe["seed"], **recipe["options"])
    sizes_m = [float(row["USER_DEFINED_SIZE_M"]) for row in rows(files[1])]
    assert sizes_m == again.size_m.tolist()
    assert sizes_m != screener.breakup(COLLISION, seed=6, **recipe["options"]).size_m.tolist()

    window = {"start": "2009-02-10T17:40", "hours": 0.2, "backend": "cpu"}
    from_files = screener.screen(files[1], radii=files[3], **window).events
    in_memory = screener.screen(again, radii=again.radii, **window).events
    assert len(from_files) > 10
    assert from_files.radius_m == pytest.approx(in_memory.radius_m, abs=0.001)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--mass-kg -5", "mass_kg is -5"),
        ("--mass-kg 0", "mass_kg is 0"),
        ("--mass-kg heavy", "--mass-kg is 'heavy'"),
        ("--mass-kg 5,5", "2 masses for 1 object"),
        ("--mass-kg 0.01", "has no fragment of 0.1 m"),
        ("--smallest-m 0", "smallest_m is 0"),
        ("--seed -1", "seed is -1"),
        ("--with 22675 --smallest-m 0.001", "raise --smallest-m"),
        ("--with 22675 --mass-kg 900,0.000001", "makes 0 fragments"),
        ("--first-number 22600", "would take 22675, which is in the catalog"),
        ("--with 24946", "cannot hit itself"),
        ("--with 22675 --at 2009-02-10T12:00", "km apart at that time"),
        ("--with 7", "no object in the catalog matches '7'"),
        ("--with *", "names 2 objects"),
    ],
)
def test_an_impossible_event_is_told_why(words, cause):
    done = cli("breakup", COLLISION, "--id", IRIDIUM, "--at", TCA, *words.split())
    assert done.status == 2
    assert cause in done.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mass_kg": "heavy"}, "mass_kg is 'heavy'"),
        ({"seed": 1.5}, "seed is 1.5; give a whole number"),
        ({"first_number": 2.5}, "first_number is 2.5"),
        ({"at": [TCA, TCA]}, "at holds 2 times"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_told_why(options, cause):
    with pytest.raises(screener.InputError, match=cause):
        screener.breakup(COLLISION, IRIDIUM, **{"at": TCA, "mass_kg": 560} | options)


def assert_own_sizes(catalog, cloud, source="catalog", **options):
    events = screener.screen(
        catalog, "2009-02-10T17:00", hours=1, threshold_km=20, **options
    ).events
    events = events.where(norad_2=cloud.norad)
    assert len(events) > 10
    assert set(events.size_source_2) == {source}
    own_m = [cloud.radii[norad] for norad in events.norad_2]
    assert events.radius_2_m == pytest.approx(own_m, abs=1e-3)


def test_a_screening_uses_the_fragments_own_sizes(tmp_path):
    cloud = collide()
    sky = screener.load(COLLISION) + cloud
    assert_own_sizes(sky, cloud)
    assert_own_sizes(sky.to_pandas(), cloud)
    for name in ("sky.csv", "sky.json"):
        screener.write(sky, tmp_path / name)
        assert_own_sizes(tmp_path / name, cloud)


def test_a_screening_tells_when_a_tle_has_lost_the_sizes(tmp_path, caplog):
    cloud = collide()
    screener.write(cloud, tmp_path / "cloud.tle")
    assert_own_sizes(tmp_path / "cloud.tle", cloud, "user", radii=cloud.radii)
    assert "usual size" not in caplog.text
    screener.screen(tmp_path / "cloud.tle", "2009-02-10T17:00", hours=0.01)
    assert f"stands in for that of {len(cloud):,} modelled fragments" in caplog.text


def test_a_negative_size_is_rejected(tmp_path):
    sets = collide()[:2].assign(size_m=[1.0, -1.0])
    screener.write(sets, tmp_path / "cloud.csv")
    (cause,) = screener.load(tmp_path / "cloud.csv").rejected.cause
    assert "size_m is -1" in cause


@pytest.mark.parametrize(
    ("start", "warns"), [("2009-02-10T16:00", True), (TCA, True), ("2009-02-10T17:00", False)]
)
def test_a_window_that_begins_before_the_fragments_do_is_told(caplog, start, warns):
    screener.census(collide(smallest_m=1), start, hours=0.1)
    assert ("are not real" in caplog.text) == warns
