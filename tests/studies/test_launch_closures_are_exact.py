import json
from xml.etree import ElementTree

import numpy as np
import pytest
from ascents import SPIN_RAD_S, ascent, ascent_states, disagreements, scan, turned
from support import cli, real_catalog, rows, seconds, times

import screener
from screener.basics.frames import convert
from screener.orbits.mean_elements import mean_elements

DATE = "2024-11-01"
START = np.datetime64(DATE, "us")
SEPARATION_KM = {"crewed": 200, "other": 25, "debris": 2.5}


def launch(catalog, trajectory, *start, **options):
    return screener.launch(catalog, trajectory, *start, **{"backend": "cpu"} | options)


def crosser(name, liftoff_s=300.4, flight_s=1500.0, above_km=0.0, turn_deg=90.0, norad=200_001):
    """An object that the vehicle meets, at an angle and a little below, if it lifts off then."""
    state = ascent_states(np.array([flight_s]))
    position, velocity = turned(state.reshape(2, 3), SPIN_RAD_S * liftoff_s)
    up = position / np.linalg.norm(position)
    turn = np.radians(turn_deg)
    velocity = np.cos(turn) * velocity + np.sin(turn) * np.cross(up, velocity)
    epoch_us = START.astype(int) + round((liftoff_s + flight_s) * 1e6)
    sets = mean_elements(np.hstack([position + above_km * up, velocity])[None], epoch_us).sets
    return sets.assign(norad=np.array([norad]), name=np.array([name], object))


def span_s(closures):
    (row,) = closures
    return seconds(row["closed_from"] - START), seconds(row["closed_to"] - START)


@pytest.fixture(scope="module")
def flight():
    return ascent(DATE, hours=0.5)


@pytest.mark.parametrize("orbit", [{}, {"altitude_km": 800, "inclination_deg": 98}])
def test_closures_agree_with_a_scan_of_a_real_catalog(orbit):
    catalog = real_catalog(DATE)
    catalog = catalog.take(np.argsort(catalog.norad))
    top_km = orbit.get("altitude_km", 550)
    catalog = catalog.take((catalog.perigee_km < top_km + 50) & (catalog.norad % 2 == 0))
    closures = launch(catalog, ascent(DATE, hours=0.3, **orbit), hours=0.1)
    reach_km = np.array([SEPARATION_KM[name] for name in closures.classes.object_class])
    least_km = scan(catalog, reach_km, DATE, window_s=360, flight_s=1080, every_s=0.25, **orbit)
    assert len(closures) > 5
    assert disagreements(closures, catalog, reach_km, least_km, 0.25) == (set(), set())


@pytest.mark.parametrize(
    ("name", "above_km", "separation_km"),
    [
        ("X DEB", 0, 2.5),
        ("X DEB", 2.498, 2.5),
        ("X", 20, 25),
        ("X R/B", 0, 25),
        ("ISS (X)", 0, 200),
    ],
)
def test_a_crossing_closes_what_geometry_says(flight, name, above_km, separation_km):
    closures = launch(crosser(name, above_km=above_km), flight, hours=0.2)
    from_s, to_s = span_s(closures)
    # At right angles the miss grows by the speed over root two for each second of delay. The
    # Earth's turn adds its part along the bisector of the tracks.
    position, velocity = ascent_states(np.array([1500.0])).reshape(2, 3)
    bisector = velocity + np.cross(position, velocity) / np.linalg.norm(position)
    moved_km_s = velocity - np.cross([0, 0, SPIN_RAD_S], position)
    rate_km_s = moved_km_s @ bisector / np.linalg.norm(bisector)
    least_s, most_s = (
        2 * np.sqrt((separation_km + slack_km) ** 2 - above_km**2) / rate_km_s
        for slack_km in (-0.0005, 0.003)
    )
    assert 0.995 * least_s < to_s - from_s < 1.005 * most_s
    assert (from_s + to_s) / 2 == pytest.approx(300.4, abs=0.002 * separation_km)
    assert closures.flight_s[0] == pytest.approx(1500, abs=1 + separation_km / 7)


def test_a_pass_just_outside_closes_nothing(flight):
    closures = launch(crosser("X DEB", above_km=2.504), flight, hours=0.2)
    assert not len(closures)
    assert closures.open.open_s.tolist() == [720]


def test_margins_widen_a_closure_even_from_outside_the_window(flight):
    sky = crosser("X DEB")
    from_s, to_s = span_s(launch(sky, flight, hours=0.2))
    wider = launch(sky, flight, hours=0.2, margin_s=10)
    assert span_s(wider) == pytest.approx((from_s - 10, to_s + 10), abs=1e-3)
    assert wider.open.open_s == pytest.approx([from_s - 10, 720 - to_s - 10], abs=1e-3)
    later = launch(sky, flight, f"{DATE}T00:05:05", hours=0.1, margin_s=10)
    assert span_s(later) == pytest.approx((305, to_s + 10), abs=1e-3)
    as_a_satellite = span_s(launch(crosser("X"), flight, hours=0.2))
    assert span_s(launch(sky, flight, hours=0.2, margin_km=22.5)) == as_a_satellite


def test_users_may_class_objects_and_leave_them_out(flight):
    sky = screener.load(crosser("A"), crosser("B", 500, norad=200_002))
    assert launch(sky, flight, crewed="A", debris="B").separation_km[:2].tolist() == [200, 2.5]
    assert set(launch(sky, flight, ignore="A").name) == {"B"}


@pytest.mark.parametrize("turn_deg", [0, 35, 180])
def test_the_ellipsoid_agrees_with_a_grid(flight, turn_deg):
    station = crosser("CSS (X)", above_km=30, turn_deg=turn_deg)
    closures = launch(station, flight, hours=0.2, ellipsoid=True)
    flight_s = np.arange(1, 1800.01, 0.05)
    vehicle_km = ascent_states(flight_s)[:, :3]

    def is_closed(liftoff_s):
        moments = START + ((liftoff_s + flight_s) * 1e6).astype("m8[us]")
        states = screener.propagate(station, moments, backend="cpu")
        position, velocity = states.position_km[0], states.velocity_km_s[0]
        offset = turned(vehicle_km, SPIN_RAD_S * liftoff_s) - position
        along = np.cross(np.cross(position, velocity), position)
        along_km = (offset * along).sum(axis=1) / np.linalg.norm(along, axis=1)
        return ((along_km / 200) ** 2 + ((offset**2).sum(axis=1) - along_km**2) / 50**2).min() < 1

    from_s, to_s = span_s(closures)
    assert is_closed(from_s + 0.05)
    assert is_closed(to_s - 0.05)
    assert from_s == 0 or not is_closed(from_s - 0.02)
    assert to_s == 720 or not is_closed(to_s + 0.02)


def test_the_trajectory_stays_fixed_to_the_earth_whatever_its_date(flight):
    moments = times(DATE, 1801, 1)
    fixed = convert(ascent_states(np.arange(1801.0)), moments.astype(int), "teme", "itrf")
    earlier = screener.Ephemeris(None, times("2024-03-05T07:11", 1801, 1), fixed, frame="itrf")
    sky = crosser("X DEB")
    wanted = span_s(launch(sky, flight, hours=0.2))
    assert span_s(launch(sky, earlier, DATE, hours=0.2)) == pytest.approx(wanted, abs=1e-3)


def test_nothing_below_150_km_counts():
    low = ascent(DATE, hours=0.5, altitude_km=160)
    station = crosser("ISS (X)", flight_s=1500, above_km=-195)
    assert len(launch(station, low, hours=0.2))
    with pytest.raises(screener.InputError, match="never rises above 150 km"):
        launch(station, ascent(DATE, hours=0.5, altitude_km=120))


def test_coarse_samples_of_the_ascent_lose_no_closure(flight, caplog):
    sky = real_catalog(DATE)
    sky = sky.take(sky.perigee_km < 600)
    exact = launch(sky, flight, hours=1)
    coarse = launch(sky, ascent(DATE, hours=0.5, step_s=60), hours=1)
    assert "separations are widened" in caplog.text
    assert (exact.flight_s < 540).sum() > 5
    slack = np.timedelta64(20, "ms")
    for row in exact:
        own = coarse[coarse.norad == row["norad"]]
        begins_in_time = own.closed_from <= row["closed_from"] + slack
        assert (begins_in_time & (own.closed_to >= row["closed_to"] - slack)).any()


def test_an_object_follows_its_nearest_set(flight):
    first = crosser("X", liftoff_s=100)
    second = crosser("X", liftoff_s=3000)
    closures = launch(screener.load(first, second), flight, hours=1)
    for sets, liftoff_s in ((first, 100), (second, 3000)):
        moment = START + np.timedelta64(liftoff_s, "s")
        alone, both = (
            span_s(found[(found.closed_from < moment) & (found.closed_to > moment)])
            for found in (launch(sets, flight, hours=1), closures)
        )
        assert both == pytest.approx(alone, abs=1e-3)


def test_the_reference_back_end_gives_the_same(flight):
    sky = crosser("X DEB")
    wanted = span_s(launch(sky, flight, hours=0.1, backend="reference"))
    found = span_s(launch(sky, flight, hours=0.1))
    assert found == pytest.approx(wanted, abs=1e-3)


def test_an_impossible_trajectory_is_told_why():
    flight_s = np.delete(np.arange(3601.0), slice(700, 2500))
    moments = START + (flight_s * 1e6).astype("m8[us]")
    holed = screener.Ephemeris(None, moments, ascent_states(flight_s))
    with pytest.raises(screener.InputError, match="unknown from 699 to 2500 s after lift-off"):
        launch(crosser("X"), holed)


def test_a_trajectory_that_no_rocket_can_fly_is_told_why():
    flight_s = np.arange(1801.0)
    moments = times(DATE, 1801, 1)
    position_km = ascent_states(flight_s)[:, :3]
    jumped_km = position_km + 500 * (flight_s > 1000)[:, None]
    with pytest.raises(screener.InputError, match="km/s, from 1000 s after lift-off"):
        launch(crosser("X"), screener.Ephemeris(None, moments, jumped_km))
    sunk_km = position_km * (1 - 0.1 * np.sin(np.pi * flight_s / 1800) ** 8)[:, None]
    with pytest.raises(screener.InputError, match="km under the ground"):
        launch(crosser("X"), screener.Ephemeris(None, moments, sunk_km))
    fall = screener.Ephemeris(None, moments[:900], sunk_km[:900])
    assert len(launch(crosser("X"), fall, hours=0.1).open)


def test_a_window_is_not_called_open_for_want_of_objects(flight):
    sky = crosser("X")
    with pytest.raises(screener.InputError, match="catalog is empty"):
        launch(sky[:0], flight)
    with pytest.raises(screener.InputError, match="leaves out every object"):
        launch(sky, flight, ignore="*")


def test_choosing_some_closures_opens_no_time(flight):
    closures = launch(crosser("X"), flight, hours=0.2)
    assert len(closures.open) == 2
    assert closures.where(object_class="debris").open.open_s == pytest.approx(closures.open.open_s)


def test_the_command_writes_closures_open_spans_a_plot_and_a_recipe(flight, tmp_path):
    screener.write(flight, tmp_path / "ascent.oem", frame="itrf")
    screener.write(crosser("<X> DEB"), tmp_path / "sky.csv")
    names = ("closed.csv", "window.open.csv", "window.svg")
    files = [word for name in names for word in ("-o", tmp_path / name)]
    inputs = [tmp_path / "sky.csv", tmp_path / "ascent.oem"]
    done = cli("launch", inputs[0], "--trajectory", inputs[1], "--hours", 0.2, *files)
    assert "1 closure by 1 object" in done.err
    assert "ends in flight, 0.5 h after lift-off" in done.err
    (closure,) = rows(files[1])
    assert list(closure)[:3] == ["closed_from", "closed_to", "norad"]
    assert closure["closed_from"] < f"{DATE}T00:05:00.4" < closure["closed_to"]
    assert len(rows(files[3])) == 2
    assert "debris" in "".join(ElementTree.parse(files[5]).getroot().itertext())
    options = json.loads((tmp_path / "closed.csv.recipe.json").read_text())["options"]
    assert f"{launch(*inputs, **options).closed_to[0]}Z" == closure["closed_to"]


def test_a_station_that_is_called_debris_is_told(flight, caplog):
    launch(crosser("ISS (X)"), flight, hours=0.2, debris="ISS*")
    assert "1 object that may be crewed" in caplog.text
