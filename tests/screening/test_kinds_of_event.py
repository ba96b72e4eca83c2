import numpy as np
import pytest
from support import COLLISION, cli, real_catalog, rows, shared, times

import screener

START = "2026-01-01"
ORBIT = {
    "mean_motion_rev_day": 15.2,
    "eccentricity": 0.001,
    "inclination_deg": 97.0,
    "node_deg": 40.0,
    "perigee_deg": 90.0,
    "anomaly_deg": 10.0,
}
KM_DEG = np.degrees(1 / 6886)  # one kilometre, as an angle at that orbit's radius
KM_REV_DAY = 1.5 * 15.2 / 6886  # and as a lower orbit's gain in mean motion
FORMATION = {"node_deg": 0.3 * KM_DEG, "anomaly_deg": 0.5 * KM_DEG}


def pair(offsets, name="OTHER"):
    elements = {key: [value, value + offsets.get(key, 0)] for key, value in ORBIT.items()}
    labels = {"norad": [1, 2], "name": ["OURS", name], "epoch": [START, START]}
    return screener.Catalog(labels | elements)


def kinds_of(catalog, **options):
    return set(screener.screen(catalog, START, hours=6, **options).events.kind)


@pytest.mark.parametrize(
    ("offsets", "kind"),
    [
        (FORMATION, "companion"),
        ({"anomaly_deg": 4 * KM_DEG}, "companion"),
        ({"anomaly_deg": -4 * KM_DEG, "mean_motion_rev_day": 0.3 * KM_REV_DAY}, "slow"),
        ({"inclination_deg": 3 * KM_DEG}, "slow"),
        ({"eccentricity": 2 / 6886}, "slow"),
        ({"inclination_deg": 0.3}, "slow"),
        ({"inclination_deg": 1.0}, "crossing"),
    ],
)
def test_only_craft_in_one_orbit_are_companions(offsets, kind):
    assert kinds_of(pair(offsets), threshold_km=10) == {kind}


@pytest.mark.parametrize("name", ["OURS DEB", "CZ-2D R/B"])
def test_what_nobody_steers_is_no_companion(name):
    assert kinds_of(pair(FORMATION, name)) == {"slow"}


def test_an_ephemeris_keeps_its_companion():
    states = screener.propagate(pair(FORMATION).take([1]), when := times(START, 400, 60))
    vectors = np.concatenate([states.position_km[0], states.velocity_km_s[0]], axis=1)
    path = screener.Ephemeris(2, when, vectors)
    assert kinds_of(pair(FORMATION), ephemerides=path) == {"companion"}


@pytest.mark.parametrize(
    ("date", "numbers", "kind"),
    [
        ("2024-11-01", [31698, 36605], "companion"),  # TerraSAR-X and TanDEM-X
        ("2024-11-01", [26824, 44625], "companion"),  # Intelsat 901 and MEV-1, docked
        ("2024-09-17", [48274, 53239], "companion"),  # two modules of Tiangong
        ("2024-09-17", [58151, 58154], "slow"),  # a Starlink moves through another's orbit
        ("2024-09-17", [60511, 60502, 60578, 60558, 60497, 60473], "slow"),  # a month-old rideshare
    ],
)
def test_real_pairs(date, numbers, kind):
    catalog = real_catalog(date)
    if kind == "companion":
        catalog = catalog.take(np.isin(catalog.norad, numbers))
    events = screener.screen(catalog, date, primary=numbers).events
    assert set(events.kind[events.rel_speed_km_s < 0.01]) == {kind}


def test_a_stations_visitors_are_folded_but_kept_in_files(tmp_path):
    source = shared("catalogs/celestrak-2024-11-01.csv.gz")
    outputs = ["-o", tmp_path / "all.csv", "-o", tmp_path / "page.html"]
    done = cli("screen", source, "--start", "2024-11-01", "--days", 7, "--primary", 25544, *outputs)
    written = rows(tmp_path / "all.csv")
    assert len(written) == 55
    assert [row["name_2"] for row in written if row["kind"] != "companion"] == ["WEILAI 3"]
    assert "companions: 54 events of 6 pairs" in done.err
    page = (tmp_path / "page.html").read_text()
    assert "54 events of 6 pairs" in page
    assert page.count("<template") == 1
    assert page.count("CYGNUS NG-21") == 2  # among the companions, and the co-located


@pytest.mark.parametrize(
    ("primary", "ignore", "kept"),
    [
        (None, 22675, 0),
        (24946, 22675, 0),
        (24946, 24946, 1),
        (24946, "*", 0),
        ([24946, 22675], 22675, 0),
    ],
)
def test_a_primarys_pairs_with_ignored_objects_are_counted(primary, ignore, kept):
    result = screener.screen(COLLISION, "2009-02-10T16:50", hours=1, primary=primary, ignore=ignore)
    assert len(result.events) == kept
    assert result.filtered == {"ignored": 1 - kept}


def test_ignoring_on_the_command_line():
    window = ["--start", "2009-02-10T16:50", "--hours", 1]
    done = cli("screen", COLLISION, *window, "--ignore", "COSMOS*")
    assert not done.rows
    assert "filtered out: 1 event, ignored" in done.err
    assert cli("screen", COLLISION, *window, "--ignore", "NOBODY").status == 2
