"""Each message is made from exact light paths of a pass, as its keywords say, and must fit them."""

import numpy as np
import pytest
from simulated_tracking import EPOCH, LIGHT_KM_S, range_and_line_km, site_gcrf_km
from support import times
from tdms import TIME, kvn, xml

import screener
from screener.basics import frames
from screener.basics.time import as_us
from screener.formats.tracking.observations import read_stations, read_tracking
from screener.orbits.observations import Observations, linearised
from screener.orbits.stations import delay_km

RECEIVED = times(TIME, 9, 20) - np.timedelta64(80, "s")


def after(when, seconds):
    return when + np.rint(np.multiply(seconds, 1e6)).astype("m8[us]")


class Pass:
    """A low orbit, nearly over the station."""

    def __init__(self, folder):
        self.orbit = screener.Orbit.from_elements(EPOCH, [7000, 0.001, 60, 30, 0, 0])
        self.path = self.orbit.ephemeris(times(EPOCH, 60, 20))
        x, y, z = self.path.states_at(TIME, "itrf")[0, :3]
        self.place = (*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) + 0.02]), 0)
        self.file = folder / "x.tdm"
        self.stations = folder / "stations.csv"
        self.stations.write_text(
            "name,latitude_deg,longitude_deg,altitude_m\nA,{},{},{}\n".format(*self.place)
        )
        self.range_km, self.line_km = range_and_line_km(self.path, self.place, RECEIVED)
        up = frames.unit(site_gcrf_km(self.place, RECEIVED))
        elevation_deg = np.degrees(np.arcsin((frames.unit(self.line_km) * up).sum(axis=1)))
        self.air_km = delay_km(elevation_deg, 0)

    def range_km_at(self, received):
        return range_and_line_km(self.path, self.place, received)[0]

    def received(self, sent):
        received = sent
        for _ in range(3):
            received = after(sent, 2 * self.range_km_at(received) / LIGHT_KM_S)
        return received

    def read(self, text):
        self.file.write_text(text)
        return read_tracking(self.file, None, "teme")[1]

    def worst(self, text):
        """The largest residual against the true orbit, in metres or metres a second."""
        seen = Observations.from_tracking(self.read(text), read_stations(self.stations), 0)
        assert len(seen) == len(RECEIVED)
        residuals, _ = linearised(seen, self.path.states_at(seen.time, "gcrf"))
        return 1e3 * np.abs(residuals).max()


@pytest.fixture(scope="module")
def low(tmp_path_factory):
    return Pass(tmp_path_factory.mktemp("pass"))


def data(key, when, values):
    return [(key, time, value) for time, value in zip(when, values, strict=True)]


def range_cases(low):
    """Metadata, with the time tags and the numbers that a station would write."""
    km = low.range_km + low.air_km
    flight_s = 2 * km / LIGHT_KM_S
    held_km = low.range_km_at(after(RECEIVED, -0.002)) + low.air_km + 0.002 * LIGHT_KM_S
    return [
        ({"TIMETAG_REF": "TRANSMIT"}, after(RECEIVED, -flight_s), km),
        ({"RANGE_UNITS": "s"}, RECEIVED, flight_s),
        ({"PATH": "2,1"}, RECEIVED, frames.length(low.line_km) + low.air_km),
        ({"RANGE_MODULUS": 161.6}, RECEIVED, km % 161.6),
        ({"RANGE_UNITS": "s", "RANGE_MODULUS": 1e-3}, RECEIVED, flight_s % 1e-3),
        ({"TIME_SYSTEM": "GPS"}, after(RECEIVED, 18), km),
        ({"CORRECTION_RANGE": 0.3, "CORRECTIONS_APPLIED": "no"}, RECEIVED, km - 0.3),
        ({"TRANSMIT_DELAY_1": 0.002}, RECEIVED, km + 0.001 * LIGHT_KM_S),
        ({"RECEIVE_DELAY_1": 0.002}, after(RECEIVED, 0.002), km + 0.001 * LIGHT_KM_S),
        ({"RECEIVE_DELAY_2": 0.002, "TRANSMIT_DELAY_2": 0.002}, RECEIVED, held_km),
        (
            {"TIMETAG_REF": "TRANSMIT", "TRANSMIT_DELAY_1": 0.002},
            after(RECEIVED, -flight_s - 0.002),
            km + 0.001 * LIGHT_KM_S,
        ),
    ]


@pytest.mark.parametrize("spell", [kvn, xml])
def test_ranges_fit_with_their_keywords_and_not_without(low, spell):
    for metadata, tags, values in range_cases(low):
        ranges = data("RANGE", tags, values)
        assert low.worst(spell((metadata, ranges))) < 0.05, metadata
        assert low.worst(spell(({}, ranges))) > 0.3, metadata


@pytest.mark.parametrize("tagged", ["RECEIVE", "TRANSMIT"])
@pytest.mark.parametrize(("reference", "before_s"), [("START", 0), ("MIDDLE", 30), ("END", 60)])
def test_integrated_doppler_is_the_mean_rate_over_its_count(low, tagged, reference, before_s):
    ends = [after(RECEIVED, -before_s), after(RECEIVED, 60 - before_s)]
    if tagged == "TRANSMIT":
        ends = map(low.received, ends)
    first_km, last_km = map(low.range_km_at, ends)
    rates = data("DOPPLER_INTEGRATED", RECEIVED, (last_km - first_km) / 60)
    metadata = {"INTEGRATION_INTERVAL": 60, "INTEGRATION_REF": reference, "TIMETAG_REF": tagged}
    assert low.worst(kvn((metadata, rates))) < 0.005


def test_angles_that_are_tagged_when_sent_are_those_of_the_echo(low):
    sent = after(RECEIVED, -2 * low.range_km / LIGHT_KM_S)
    declination_deg = np.degrees(np.arcsin(frames.unit(low.line_km)[:, 2]))
    angles = data("ANGLE_2", sent, declination_deg - 0.01)
    metadata = {"ANGLE_TYPE": "radec", "CORRECTION_ANGLE_2": 0.01, "CORRECTIONS_APPLIED": "NO"}
    assert low.worst(kvn((metadata | {"TIMETAG_REF": "TRANSMIT"}, angles))) < 0.01  # millidegrees
    assert low.worst(kvn((metadata, angles))) > 1


def test_a_stations_clock_is_set_by_its_bias_and_drift(low):
    behind_s = 0.5 + 1e-5 * (as_us(RECEIVED) - as_us(EPOCH)) / 1e6
    ranges = data("RANGE", after(RECEIVED, -behind_s), low.range_km + low.air_km)
    clock = [("CLOCK_BIAS", EPOCH, 0.5), ("CLOCK_DRIFT", EPOCH, 1e-5)]
    assert low.worst(kvn(({}, ranges), ({"PARTICIPANT_2": "UTC", "PATH": None}, clock))) < 0.1


def test_a_fit_resolves_ambiguous_ranges(low, caplog):
    ascension_deg = np.degrees(np.arctan2(low.line_km[:, 1], low.line_km[:, 0]))
    records = data("RANGE", RECEIVED, (low.range_km + low.air_km) % 100)
    records += data("ANGLE_1", RECEIVED, ascension_deg)
    records += data("ANGLE_2", RECEIVED, np.degrees(np.arcsin(frames.unit(low.line_km)[:, 2])))
    low.file.write_text(kvn(({"RANGE_MODULUS": 100, "ANGLE_TYPE": "RADEC"}, records)))
    rough = screener.Orbit.from_elements(EPOCH, [7003, 0.001, 60, 30, 0, 0.1])
    for initial in (rough, None):
        found = screener.fit(low.file, stations=low.stations, initial=initial, solve=[]).orbit
        assert found.states_at(TIME) == pytest.approx(low.orbit.states_at(TIME), abs=0.005)
    assert "RANGE_MODULUS is 100 km" in caplog.text
    low.file.write_text(kvn(({"RANGE_MODULUS": 1, "ANGLE_TYPE": "RADEC"}, records)))
    with pytest.raises(screener.InputError, match=r"ranges are ambiguous.*--initial"):
        screener.fit(low.file, stations=low.stations)


@pytest.mark.parametrize("spell", [kvn, xml])
def test_what_changes_nothing_is_read_without_a_word(low, spell, caplog):
    applied = {"CORRECTION_RANGE": 2, "CORRECTIONS_APPLIED": "YES", "RANGE_MODULUS": "1.0E+07"}
    found = low.read(
        spell(
            (applied, [("RANGE", TIME, 36000)]),
            ({"ANGLE_TYPE": "azel"}, [("ANGLE_1", TIME, 100), ("ANGLE_2", TIME, 25)]),
        )
    )
    assert found.value.tolist() == [36000, 100, 25]
    assert not caplog.text


@pytest.mark.parametrize(
    ("metadata", "key", "named"),
    [
        ({"PATH": "1,2,3"}, "RANGE", "PATH"),
        ({"MODE": "SINGLE_DIFF"}, "RANGE", "MODE"),
        ({"RANGE_UNITS": "RU"}, "RANGE", "RANGE_UNITS"),
        ({"RANGE_UNIT": "s"}, "RANGE", "RANGE_UNIT is no keyword"),
        ({"RANGE_UNITS": "s\nRANGE_UNITS = km"}, "RANGE", "RANGE_UNITS twice"),
        ({"TIME_SYSTEM": "SCLK"}, "RANGE", "TIME_SYSTEM"),
        ({"RECEIVE_DELAY_1": "5 [us]"}, "RANGE", "RECEIVE_DELAY_1"),
        ({"CORRECTION_RANGE": 1}, "RANGE", "without CORRECTIONS_APPLIED"),
        ({}, "DOPPLER_INTEGRATED", "INTEGRATION_INTERVAL"),
        ({"INTEGRATION_INTERVAL": 1}, "DOPPLER_INTEGRATED", "INTEGRATION_REF"),
        ({"ANGLE_TYPE": "XEYN"}, "ANGLE_1", "ANGLE_TYPE"),
        ({"ANGLE_TYPE": "RADEC", "REFERENCE_FRAME": "TOD"}, "ANGLE_1", "REFERENCE_FRAME"),
        (
            {"ANGLE_TYPE": "RADEC", "CORRECTION_ABERRATION_YEARLY": 0.0057}
            | {"CORRECTIONS_APPLIED": "NO"},
            "ANGLE_1",
            "CORRECTION_ABERRATION_YEARLY",
        ),
    ],
)
def test_what_cannot_be_applied_loses_its_segment_by_name(low, caplog, metadata, key, named):
    odd = (metadata, [(key, TIME, 1.0)])
    with pytest.raises(screener.InputError, match=rf"line \d+: .*{named}"):
        low.read(kvn(odd))
    assert low.read(kvn(odd, ({}, [("RANGE", TIME, 900)]))).value.tolist() == [900]
    assert named in caplog.text


@pytest.mark.parametrize("spell", [kvn, xml])
@pytest.mark.parametrize(
    ("time", "value"), [(TIME, "NaN"), (TIME, "9e99"), (TIME, "5 [m]"), ("2020-13-01T00:00:00", 5)]
)
def test_a_flawed_record_loses_no_other(low, caplog, spell, time, value):
    records = [("RANGE", TIME, 900), ("RANGE", time, value), ("RANGE", TIME, 901)]
    assert low.read(spell(({}, records))).value.tolist() == [900, 901]
    (warning,) = caplog.messages
    assert "x.tdm, line " in warning


def test_a_senders_own_keywords_are_named_and_lose_nothing(low, caplog):
    records = [("RANGE", TIME, 900), ("MAG", TIME, 9)]
    assert low.read(kvn(({"TELESCOPE": "T1"}, records))).value.tolist() == [900]
    assert "left out MAG, TELESCOPE" in caplog.text


def test_a_number_that_may_be_cut_short_is_left_out(low, caplog):
    text = kvn(({}, [("RANGE", TIME, 900), ("RANGE", TIME, 1234.5)]))
    assert low.read(text.partition("4.5")[0]).value.tolist() == [900]
    assert "cut short" in caplog.text


def test_lost_markers_merge_no_segments(low):
    text = kvn(({"RANGE_UNITS": "s"}, [("RANGE", TIME, 0.01)]), ({}, [("RANGE", TIME, 900)]))
    found = low.read(text.replace("DATA_STOP\nMETA_START\n", ""))
    assert found.value == pytest.approx([0.005 * LIGHT_KM_S, 900])
