import json

import numpy as np
import pytest
from sgp4.api import Satrec, SatrecArray
from support import cli, real_catalog, times

import screener

EPOCH = "2024-11-01"
EQUATOR_KM = 6378.137


def flown(path, minutes):
    """The positions and velocities that the `sgp4` package makes of a written file."""
    lines = path.read_text().splitlines()
    sets = SatrecArray(list(map(Satrec.twoline2rv, lines[1::3], lines[2::3])))
    errors, *states = sets.sgp4(np.full(len(minutes), 2460615.5), minutes / 1440)
    assert not errors.any()
    return states


def written(tmp_path, *words):
    done = cli("walker", *words, "--epoch", EPOCH, "-o", tmp_path / "shell.tle")
    assert done.status == 0, done.err
    return tmp_path / "shell.tle"


def angles_deg(position, velocity):
    """Inclination, node and argument of latitude."""
    normal = np.cross(position, velocity)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    node = np.cross([0, 0, 1], normal)
    along = np.arctan2((np.cross(node, position) * normal).sum(1), (node * position).sum(1))
    return np.degrees([np.arccos(normal[:, 2]), np.arctan2(node[:, 1], node[:, 0]), along])


def off_deg(found, wanted):
    return np.abs((found - wanted + 180) % 360 - 180).max()


def test_56_24_3_1_has_the_geometry_of_galileo(tmp_path):
    path = written(tmp_path, "56:24/3/1", "--altitude-km", 23222)
    position, velocity = (one[:, 0] for one in flown(path, np.zeros(1)))
    inclination, node, along = angles_deg(position, velocity)
    assert off_deg(inclination, 56) < 0.05
    assert off_deg(node, np.repeat([0, 120, 240], 8)) < 0.05
    assert off_deg(along, np.tile(45 * np.arange(8), 3) + np.repeat([0, 15, 30], 8)) < 0.05
    assert np.linalg.norm(position, axis=1) == pytest.approx(29600, abs=1)
    # Seventeen orbits in ten sidereal days.
    assert screener.load(path).mean_motion_rev_day == pytest.approx(1.7 * 1.0027379, rel=1e-4)


def test_a_star_spreads_its_nodes_over_half_a_turn(tmp_path):
    path = written(tmp_path, "86.4:66/6/2", "--altitude-km", 780, "--star")
    _, node, _ = angles_deg(*(one[:, 0] for one in flown(path, np.zeros(1))))
    assert off_deg(node, np.repeat(30 * np.arange(6), 11)) < 0.05


@pytest.mark.parametrize(
    ("inclination", "altitude_km"), [(53, 550), (97.6, 250), (0, 1200), (140, 800), (5, 35786)]
)
def test_every_satellite_holds_the_altitude(tmp_path, inclination, altitude_km):
    path = written(tmp_path, f"{inclination}:15/3/0", "--altitude-km", altitude_km)
    position, _ = flown(path, np.arange(1436.0))
    off_km = np.linalg.norm(position, axis=2) - EQUATOR_KM - altitude_km
    assert np.abs(off_km.mean(axis=1)).max() < 0.15
    assert np.abs(off_km).max() < 2.5


def test_a_pattern_that_must_meet_itself_does_so_over_the_equator(caplog):
    events = screener.screen(
        screener.walker("53:24/4/0", altitude_km=550, epoch=EPOCH), EPOCH
    ).events
    assert "meet over the equator" in caplog.text
    # Twelve pairs, twice in each of 15.06 orbits.
    assert len(events) == pytest.approx(12 * 2 * 15.06, abs=4)
    assert events.miss_km.max() < 1
    assert np.abs(events.position_teme_km[:, :, 2]).max() < 5

    caplog.clear()
    parted = screener.walker("53:24/4/1", altitude_km=550, epoch=EPOCH)
    assert not len(screener.screen(parted, EPOCH).events)
    assert not caplog.text


def test_shells_join_a_real_catalog_without_a_clash():
    two = screener.walker("53:1584/72/17", "70:720/36/11", altitude_km=[540, 570], epoch=EPOCH)
    third = screener.walker("87.9:588/12/2", altitude_km=1200, epoch=EPOCH, star=True)
    huge = screener.walker("53:80000/100/1", altitude_km=600, epoch=EPOCH)
    sky = screener.load(real_catalog(EPOCH), two, third, huge)
    assert len(np.unique(sky.norad)) == len(real_catalog(EPOCH)) + 1584 + 720 + 588 + 80000
    assert two.name[[0, -1]].tolist() == ["WALKER1-1-1", "WALKER2-36-20"]
    position_km = screener.propagate(two[[0, -1]], times(EPOCH, 96, 60), backend="cpu").position_km
    radius_km = np.linalg.norm(position_km, axis=2).mean(axis=1)
    assert radius_km - EQUATOR_KM == pytest.approx([540, 570], abs=0.1)


def test_the_recipe_makes_the_same_sets(tmp_path):
    assert cli("walker", "53:8/4/1", "--altitude-km", 550, "-o", tmp_path / "a.csv").status == 0
    options = json.loads((tmp_path / "a.csv.recipe.json").read_text())["options"]
    screener.write(screener.walker(*options.pop("patterns"), **options), tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_a_table_that_goes_down_a_pipe_has_its_recipe_said():
    done = cli("walker", "53:8/4/1", "--altitude-km", 550)
    (line,) = (line for line in done.err.splitlines() if line.startswith("recipe: "))
    assert json.loads(line.removeprefix("recipe: "))["options"]["patterns"] == ["53:8/4/1"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("53:100/7/1 --altitude-km 550", "do not divide evenly among 7 planes; take 98 or 105"),
        ("53:24/3/3 --altitude-km 550", "phasing must be from 0 to 2"),
        ("53:24/0/0 --altitude-km 550", "number of planes"),
        ("53:0/1/0 --altitude-km 550", "number of satellites"),
        ("190:24/3/1 --altitude-km 550", "inclination"),
        ("0:15/3/1 --altitude-km 550", "share places"),
        ("24/3/1 --altitude-km 550", "not a Walker pattern"),
        ("53:24/3/1 --altitude-km 50", "altitude_km is 50"),
        ("53:24/3/1 --altitude-km nan", "altitude_km is nan"),
        ("53:24/3/1 70:24/3/1 --altitude-km 550", "give 2 numbers"),
        ("53:24/3/1 --altitude-km 550 --first-number 0", "first_number is 0"),
    ],
)
def test_an_impossible_pattern_is_told_why(words, cause):
    done = cli("walker", *words.split())
    assert done.status == 2
    assert cause in done.err


@pytest.mark.parametrize("star", [False, True])
@pytest.mark.parametrize(
    "pattern", ["90:15/3/0", "90:15/3/1", "60:15/3/0", "90:12/4/1", "53:8/4/0"]
)
def test_a_pattern_is_said_to_meet_itself_only_if_it_does(caplog, pattern, star):
    sets = screener.walker(pattern, altitude_km=800, epoch="2026-01-01", star=star)
    events = screener.screen(sets, "2026-01-01", hours=2, threshold_km=20).events
    assert ("meet" in caplog.text) == bool(len(events))


def test_numbers_of_real_objects_are_told(caplog):
    screener.walker("56:24/3/1", altitude_km=23222, first_number=25540)
    assert "real objects" in caplog.text
