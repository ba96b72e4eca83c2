import json
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from support import COLLISION, NASTY_NAMES, cli, real_catalog, rows

import screener
from screener.basics.table import texts

START = np.datetime64("2026-01-01", "us")
DAY = np.timedelta64(1, "D")
MU_KM3_S2 = 398600.4418
EARTH_KM = 6378.137
YEAR_S = 365.25 * 86400


def gas_collisions_per_year(catalog, radius_m, shell_km=1):
    """Half of n squared sigma v V, summed over shells. Each orbit's time in them is Kepler's."""
    low = catalog[catalog.perigee_km < 2000]
    edges_km = EARTH_KM + np.arange(100, 2001, shell_km)
    below = []
    for edge_km in edges_km:
        cosine = (1 - edge_km / low.axis_km) / low.eccentricity.clip(1e-9)
        anomaly = np.arccos(cosine.clip(-1, 1))
        below.append(np.sum(anomaly - low.eccentricity * np.sin(anomaly)) / np.pi)
    volume_km3 = np.diff(4 / 3 * np.pi * edges_km**3)
    # The mean relative speed of two equal speeds with any heading in one plane.
    speed_km_s = 4 / np.pi * np.sqrt(MU_KM3_S2 / edges_km[1:])
    area_km2 = np.pi * (radius_m / 1e3) ** 2
    return np.sum(np.diff(below) ** 2 / 2 / volume_km3 * speed_km_s * area_km2) * YEAR_S


def gas_of(count, low_km=600, high_km=700):
    """Circular orbits with no favoured plane."""
    random = np.random.default_rng(3)
    radius_km = EARTH_KM + random.uniform(low_km, high_km, count)
    norad = np.arange(count) + 500_000
    return screener.Catalog(
        {
            "norad": norad,
            "epoch": np.full(count, START),
            "mean_motion_rev_day": np.sqrt(MU_KM3_S2 / radius_km**3) * 86400 / (2 * np.pi),
            "eccentricity": np.full(count, 1e-4),
            "inclination_deg": np.degrees(np.arccos(random.uniform(-1, 1, count))),
            "node_deg": random.uniform(0, 360, count),
            "anomaly_deg": random.uniform(0, 360, count),
            "object_type": texts(["PAY", "PAY", "DEB"])[norad % 3],
            "owner": texts(["US", ""])[norad % 2],
        }
    )


@cache
def census_of_gas():
    return screener.census(gas_of(3000), START, hours=12, threshold_km=5, radius_m=10, shell_km=50)


def test_a_uniform_gas_collides_as_the_model_says():
    (total,) = census_of_gas().totals
    wanted = gas_collisions_per_year(gas_of(3000), 10, shell_km=10)
    assert total["collisions_per_year"] == pytest.approx(wanted, rel=0.12)
    assert total["sigma_per_year"] == pytest.approx(wanted / 500**0.5, rel=0.15)


@pytest.mark.parametrize(("date", "threshold_km"), [("2024-09-17", 1), ("2024-11-01", 5)])
def test_a_randomised_real_sky_agrees_with_the_gas_model(date, threshold_km):
    catalog = real_catalog(date)
    options = {"hours": 6, "threshold_km": threshold_km, "radius_m": 10, "randomise": True}
    rate = screener.census(catalog, date, **options).totals.collisions_per_year[0]
    assert rate == pytest.approx(gas_collisions_per_year(catalog, 10), rel=0.2)


def test_the_tables_add_up_to_a_plain_screening():
    census = census_of_gas()
    events = screener.screen(gas_of(3000), START, hours=12).events
    (total,) = census.totals
    assert (total["objects"], total["approaches"]) == (3000, len(events))
    assert total["approaches_per_day"] == 2 * len(events)
    for column in ("objects", "approaches", "collisions_per_year"):
        assert census.altitudes[column].sum() == pytest.approx(total[column])

    assert census.types.type.tolist() == ["PAY", "DEB"]
    assert census.types.objects.tolist() == [2000, 1000]
    with_debris = (events.type_1 == "DEB") | (events.type_2 == "DEB")
    assert census.types.where(type="DEB").approaches[0] == with_debris.sum()
    with_ours = (events.owner_1 == "US") | (events.owner_2 == "US")
    assert census.owners.where(owner="US").approaches[0] == with_ours.sum()
    assert census.owners.where(owner="unknown").objects[0] == 1500

    (shell,) = census.altitudes.where(low_km=650)
    radius_km = np.linalg.norm(events.position_teme_km[:, 0], axis=1) - EARTH_KM
    assert shell["approaches"] == np.sum((radius_km >= 650) & (radius_km < 700))
    volume_km3 = 4 * np.pi * (EARTH_KM + 675) ** 2 * 50
    assert shell["objects_per_km3"] == pytest.approx(shell["objects"] / volume_km3, rel=1e-3)


def test_an_eccentric_orbit_counts_by_its_time_in_each_shell():
    transfers = gas_of(200, 18_000, 18_000).assign(eccentricity=np.full(200, 0.7))
    shells = screener.census(transfers, START, shell_km=2000).altitudes
    anomaly = np.arccos((1 - (EARTH_KM + 2000) / (EARTH_KM + 18_000)) / 0.7)
    low_share = (anomaly - 0.7 * np.sin(anomaly)) / np.pi
    assert shells.objects[0] == pytest.approx(200 * low_share, rel=0.1)
    assert shells.objects.sum() == pytest.approx(200, abs=0.01)


def test_craft_that_fly_together_are_no_approaches():
    two = gas_of(2)[[1, 1]].assign(norad=np.array([1, 2]), anomaly_deg=np.array([0, 0.004]))
    assert set(screener.screen(two, START, threshold_km=1).events.kind) == {"companion"}
    census = screener.census(two, START)
    assert census.totals.approaches.tolist() == [0]
    assert "too few for a rate" in repr(census)


def test_without_a_satcat_types_go_by_name():
    named = gas_of(4).assign(
        name=texts(["SL-8 R/B", "SL-8 DEB", "NOAA 19", "OBJECT A"]), object_type=texts([""] * 4)
    )
    assert set(screener.census(named, START, hours=1).types.type) == {"R/B", "DEB", "PAY", "UNK"}


def archive():
    """300 objects for two days; 100 days on, 50 of them are gone and 200 are new."""
    sky = gas_of(500)
    parts = {0: sky[:300], 1: sky[:300], 100: sky[50:], 101: sky[50:]}
    return screener.load(
        *(part.assign(epoch=part.epoch + day * DAY) for day, part in parts.items())
    )


def test_an_archive_is_counted_on_the_dates_that_it_covers():
    census = screener.census(archive(), hours=1)
    assert ((census.totals.time - START) / DAY).tolist() == [0, 100]
    assert census.totals.objects.tolist() == [300, 450]
    assert "days from 2026-01-01" in screener.plot(census).svg
    daily = screener.census(archive(), "2026-01-02T06:00", hours=1, every_days=1).totals
    assert ((daily.time - START) / DAY).tolist() == [1.25, 100.25, 101.25]
    assert len(screener.census(archive(), "2026-01-02", hours=1).totals) == 1
    with pytest.raises(screener.InputError, match="no set within 30 days of 2026-02-20"):
        screener.census(archive(), "2026-02-20")


def test_the_older_sets_of_the_first_catalog_make_no_date():
    sky = gas_of(100)
    first = sky.assign(epoch=sky.epoch - (sky.norad % 3 == 0) * DAY)
    census = screener.census(first + sky.assign(epoch=sky.epoch + DAY), hours=1)
    assert ((census.totals.time - START) / DAY).tolist() == [0, 1]


def test_the_command_writes_each_file_with_a_recipe_that_repeats_it(tmp_path):
    kinds = ("csv", "types.csv", "owners.json", "totals.csv", "svg", "html")
    outputs = [f"--output={tmp_path}/census.{kind}" for kind in kinds]
    flags = ("--hours", 2, "--threshold-km", 10, "--randomise", "--seed", 7)
    done = cli("census", "demo:2000", *flags, *outputs)
    assert done.status == 0, done.err
    assert "collisions a year" in done.err
    ElementTree.parse(tmp_path / "census.svg")
    assert sum(float(row["objects"]) for row in rows(tmp_path / "census.csv")) == pytest.approx(
        2000, abs=0.1
    )

    recipe = json.loads((tmp_path / "census.totals.csv.recipe.json").read_text())
    (written,) = rows(tmp_path / "census.totals.csv")
    for seed, is_same in ((recipe["seed"], True), (8, False)):
        again = screener.census("demo:2000", seed=seed, **recipe["options"]).totals[0]
        assert (again["collisions_per_year"] == float(written["collisions_per_year"])) == is_same


def test_owners_stay_text_on_the_page(tmp_path):
    sky = gas_of(len(NASTY_NAMES)).assign(owner=texts(NASTY_NAMES))
    screener.write(screener.census(sky, START, hours=1), tmp_path / "a.html", tmp_path / "a.svg")
    assert "<script" not in (tmp_path / "a.html").read_text()
    assert NASTY_NAMES[0] in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--shell-km", 0), "shell_km is 0"),
        (("--every-days", 7), "needs an archive"),
        (("--seed", -1), "seed is -1"),
        (("--hours", 0), "hours is 0"),
        (("-o", "census.png"), "end its name in"),
    ],
)
def test_an_impossible_census_is_refused(flags, message):
    done = cli("census", COLLISION, *flags)
    assert done.status == 2
    assert message in done.err


def test_a_shell_that_no_date_of_an_archive_counts_is_told(caplog):
    def shell(pattern, day):
        return screener.walker(pattern, altitude_km=800, epoch=f"2026-01-{day:02}")

    archive = screener.load([shell("60:30/3/1", day) for day in range(1, 9)])
    screener.census(archive, "2026-01-05", hours=0.1)
    assert "no date counts" not in caplog.text
    found = screener.census(archive + shell("70:9/3/1", 12), "2026-01-05", hours=0.1)
    assert found.totals.objects.tolist() == [30]
    assert "no date counts 9 objects" in caplog.text
