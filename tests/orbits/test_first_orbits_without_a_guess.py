"""Initial orbits: Vallado's chapter 7, known conics, and fits that are given no start."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from simulated_tracking import range_and_line_km, site_gcrf_km
from support import seconds, shared

import screener
from screener.basics import frames, kepler
from screener.orbits import conics

EPOCH = np.datetime64("2020-03-01T00:00:00", "us")
LOW = [7200, 0.01, 70, 150, 0, 0]
STATIONARY = [42164, 0.001, 3, 150, 0, 0]
MOLNIYA = [26560, 0.72, 63.4, 150, 270, 40]
ARCSECOND_DEG = 1 / 3600


@pytest.fixture(scope="module")
def vallados_angles():
    """Example 7-2: times, right ascensions and declinations."""
    lines = shared("sources/000_c7ea3ca65cc58924.txt").read_text().splitlines()[11503:11518]
    _, clock, ascension, declination = zip(
        *(line.replace(" ", "").split("\t") for line in lines), strict=True
    )
    when = np.array([f"2012-08-20T{time}" for time in clock], "M8[us]")
    return when, np.array(ascension, float), np.array(declination, float)


def test_gibbs_gives_example_7_3():
    positions_km = np.array([[0, 0, 6378.137], [0, -4464.696, -5102.509], [0, 5740.323, 3189.068]])
    assert conics.gibbs(positions_km) == pytest.approx([0, 5.531148, -5.191806], abs=1e-6)


def test_herrick_gibbs_gives_example_7_4():
    positions_km = [
        [3419.85564, 6019.82602, 2784.60022],
        [2935.91195, 6326.18324, 2660.59584],
        [2434.95202, 6597.38674, 2521.52311],
    ]
    velocity_km_s = conics.herrick_gibbs(np.array([0, 76.48, 153.04]), np.array(positions_km))
    assert velocity_km_s == pytest.approx([-6.441645, 3.777634, -1.720587], abs=1e-4)


def test_lambert_gives_example_7_5():
    states = conics.lambert(
        np.array([[15945.34, 0, 0]]), np.array([[12214.83899, 10249.46731, 0]]), 76 * 60
    )
    assert states[0, 3:] == pytest.approx([2.058913, 2.915965, 0], abs=1e-6)


def test_gauss_gives_example_7_2(vallados_angles):
    when, ascension_deg, declination_deg = (column[[2, 4, 5]] for column in vallados_angles)
    around, up = np.radians([ascension_deg, declination_deg])
    directions = np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], 1)
    sites_km = site_gcrf_km((40, -110, 2000), when)
    (positions_km,) = conics.gauss(seconds(when - when[0]), sites_km, directions)
    assert frames.length(positions_km[1]) == pytest.approx(10451.1692, abs=0.5)
    assert positions_km[1] == pytest.approx([6313.3958, 5247.5237, 6467.7250], abs=0.5)


def test_vallados_angles_give_his_orbit(tmp_path, vallados_angles):
    first_pass = [column[:10] for column in vallados_angles]
    found = fit_angles(tmp_path, (40, -110, 2000), *first_pass, sigma_deg=0.01)
    (state,) = found.orbit.states_at("2012-08-20T11:48:28", "gcrf")
    # His path is a plain conic, with no light time or J2.
    assert state[:3] == pytest.approx([6356.486034, 5290.532258, 6511.396979], abs=5)
    assert state[3:] == pytest.approx([-4.172948, 4.776550, 1.720271], abs=0.005)


def integrated(state, after_s):
    def rate(_, now):
        return [*now[3:], *(-frames.MU_KM3_S2 * now[:3] / np.linalg.norm(now[:3]) ** 3)]

    return solve_ivp(rate, (0, after_s), state, "DOP853", rtol=1e-11, atol=1e-9).y[:, -1]


@pytest.mark.parametrize("seed", range(6))
def test_lambert_and_kepler_agree_with_an_integrator_over_several_revolutions(seed):
    random = np.random.default_rng(seed)
    axis_km = random.uniform(7000, 40000)
    state = kepler.state_of(axis_km, random.uniform(0, 0.7), *random.uniform(0, 180, 4))
    flight_s = random.uniform(0, 20) * conics.seconds_per_radian(axis_km)
    arrival = integrated(state, flight_s)
    assert conics.two_body(state[None], np.array([flight_s]))[0, 0] == pytest.approx(
        arrival, abs=1e-3
    )
    found = conics.lambert(state[None, :3], arrival[None, :3], flight_s, 3)
    assert np.abs(found - state).max(axis=1).min() < 1e-5


def after(times_s):
    return EPOCH + (np.asarray(times_s) * 1e6).astype("m8[us]")


def write_csv(path, header, *columns):
    lines = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *lines]))
    return path


def fit_angles(folder, place, when, ascension_deg, declination_deg, sigma_deg):
    header = "name,latitude_deg,longitude_deg,altitude_m,angle_sigma_deg"
    stations = write_csv(folder / "s.csv", header, *([cell] for cell in ("A", *place, sigma_deg)))
    header = "time,station,right_ascension_deg,declination_deg"
    columns = (when, "A" * len(when), ascension_deg % 360, declination_deg)
    return screener.fit(write_csv(folder / "a.csv", header, *columns), stations=stations)


def sighted(orbit, when, place=None):
    """A place, by default near the orbit's first point, and the angles from there with noise."""
    x, y, z = frames.unit(orbit.states_at(when[0], "itrf")[0, :3])
    place = place or (np.degrees(np.arcsin(z)) + 4, np.degrees(np.arctan2(y, x)) + 3, 0)
    _, line_km = range_and_line_km(orbit, place, when)
    x, y, z = frames.unit(line_km).T
    angles_deg = np.degrees([np.arctan2(y, x), np.arcsin(z)])
    return place, when, *np.random.default_rng(0).normal(angles_deg, ARCSECOND_DEG)


def fit_positions(folder, when, positions_km):
    path = write_csv(folder / "p.csv", "time,x_km,y_km,z_km", when, *positions_km.T)
    return screener.fit(path)


def assert_is_within_its_covariance(found, truth, time, most_km):
    (state,), (covariance,) = found.orbit.states_and_covariances_at(time)
    error_km = (state - truth.states_at(time)[0])[:3]
    assert np.linalg.norm(error_km) < most_km
    assert error_km @ np.linalg.solve(covariance[:3, :3], error_km) < 4**2


@pytest.mark.parametrize(
    ("elements", "times_s"),
    [
        (LOW, np.arange(60, 300, 20)),
        (MOLNIYA, np.arange(600, 9000, 1200)),
        (STATIONARY, np.add.outer([60, 14000, 30000], np.arange(0, 80, 10)).ravel()),
    ],
)
def test_angles_alone_give_the_orbit(tmp_path, elements, times_s):
    truth = screener.Orbit.from_elements(EPOCH, elements)
    found = fit_angles(tmp_path, *sighted(truth, after(times_s)), ARCSECOND_DEG)
    assert_is_within_its_covariance(found, truth, after(times_s[-1]), most_km=10)


@pytest.mark.parametrize("times_s", [(0, 1900, 4300), (0, 7700, 9900, 18000, 26500)])
def test_positions_far_apart_give_the_orbit(tmp_path, times_s):
    truth = screener.Orbit.from_elements(EPOCH, LOW)
    when = after(times_s)
    found = fit_positions(tmp_path, when, truth.states_at(when)[:, :3])
    assert_is_within_its_covariance(found, truth, after(times_s[-1] - 1000), most_km=0.02)


def test_a_wrong_count_of_revolutions_between_two_arcs_is_not_taken(tmp_path):
    state = [1414.362996, 3638.530876, 7455.683737, -6.428266, -0.499066, 1.657215]
    truth = screener.Orbit("2024-09-17", state, frame="gcrf")
    times_s = np.add.outer([1080, 70590, 70670, 84720], np.arange(0, 50, 10)).ravel()
    when = np.datetime64("2024-09-17", "us") + times_s.astype("m8[s]")
    found = fit_angles(tmp_path, *sighted(truth, when, (51.03, 157.19, 0)), 2 * ARCSECOND_DEG)
    assert_is_within_its_covariance(found, truth, when[-1], most_km=1)


def test_a_short_arc_of_angles_is_unobservable(tmp_path):
    truth = screener.Orbit.from_elements(EPOCH, STATIONARY)
    with pytest.raises(screener.ScreenerError, match=r"unobservable: angles over 2\.0 minutes"):
        fit_angles(tmp_path, *sighted(truth, after(np.arange(60, 181, 20))), ARCSECOND_DEG)


def test_angles_from_a_wrong_place_are_refused(tmp_path):
    truth = screener.Orbit.from_elements(EPOCH, LOW)
    (north_deg, east_deg, _), *track = sighted(truth, after(np.arange(60, 300, 10)))
    with pytest.raises(screener.InputError, match="below the horizon"):
        fit_angles(tmp_path, (north_deg, east_deg + 150, 0), *track, 0.02)


def test_positions_of_no_one_orbit_are_refused_with_the_cause(tmp_path):
    when = after(np.arange(12) * 100)
    positions_km = screener.Orbit.from_elements(EPOCH, LOW).states_at(when)[:, :3]
    with pytest.raises(screener.ScreenerError, match="contradict each other"):
        fit_positions(tmp_path, when, np.random.default_rng(0).permutation(positions_km))
    with pytest.raises(screener.ScreenerError, match="contradict each other"):
        fit_positions(tmp_path, when, positions_km * 1.3)
    with pytest.raises(screener.InputError, match="inside the Earth"):
        fit_positions(tmp_path, when, positions_km / 1.609)
