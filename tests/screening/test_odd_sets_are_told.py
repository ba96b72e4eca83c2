import logging

import pytest
from support import cli, real_catalog

import screener

START = "2026-01-01"
STATION = (40, 10, 0)
PLAIN = {
    "NORAD_CAT_ID": 7,
    "OBJECT_NAME": "CUBE",
    "EPOCH": "2026-01-01T00:00:01.234567",
    "MEAN_MOTION": 14.5,
    "ECCENTRICITY": 0.001,
    "INCLINATION": 51.0,
    "RA_OF_ASC_NODE": 10.0,
    "ARG_OF_PERICENTER": 20.0,
    "MEAN_ANOMALY": 30.0,
    "BSTAR": 1e-4,
}
CALLS = {
    "screen": lambda file: screener.screen(file, START, days=3),
    "propagate": lambda file: screener.propagate(file, [START, "2026-01-04"]),
    "passes": lambda file: screener.passes(file, STATION, START, days=3),
}
A_MONTH_AGO = "2025-12-01T00:00:01.234567"


def written(folder, changes):
    lines = [PLAIN.keys(), *((PLAIN | change).values() for change in changes)]
    file = folder / "sets.csv"
    file.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return file


@pytest.fixture
def warnings_of(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("screener"), "propagate", True)

    def warnings(call, source):
        caplog.clear()
        call(source)
        return caplog.messages

    return warnings


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([{"EPOCH": "2021-01-04T00:00:01.234567"}], "5.0 years from its epoch, 2021-01-04"),
        ([{"EPOCH": "2036-01-01T00:00:01.234567", "BSTAR": 0}], "10.0 years from its epoch"),
        ([{"BSTAR": -0.9, "MEAN_MOTION": 13}], "absurd drag term, B* = -0.9"),
        ([{}, {"OBJECT_NAME": "TUBE", "INCLINATION": 81}], "'TUBE', and the planes by 30 degrees"),
        ([{}, {"RA_OF_ASC_NODE": 190}], "the planes of its sets differ by 102 degrees"),
        ([{"MEAN_MOTION": 16.4, "BSTAR": 4e-4}], "re-entry at about 2026-01-0"),
    ],
)
def test_every_command_says_the_same(changes, words, tmp_path, warnings_of):
    file = written(tmp_path, changes)
    (warning,) = warnings_of(CALLS["screen"], file)
    assert words in warning
    assert warnings_of(CALLS["propagate"], file) == [warning]
    assert warnings_of(CALLS["passes"], file) == [warning]
    for command in (["screen"], ["propagate"], ["passes", "--station", "40,10,0"]):
        assert cli(*command, file, "--start", START, "--days", 3).err.count(warning) == 1


def test_the_catalog_command_tells_what_needs_no_window(tmp_path):
    other = {"OBJECT_NAME": "TUBE", "INCLINATION": 98, "BSTAR": -2.8}
    told = cli("catalog", written(tmp_path, [{}, other])).err
    assert "'CUBE' and 'TUBE', and the planes by 47 degrees" in told
    assert "absurd drag term, B* = -2.8" in told


@pytest.mark.parametrize(
    "earlier",
    [
        {"OBJECT_NAME": "OBJECT A"},
        {"OBJECT_NAME": "OBJECT A", "EPOCH": A_MONTH_AGO, "RA_OF_ASC_NODE": 150},
        {"EPOCH": A_MONTH_AGO, "INCLINATION": 28},
    ],
)
def test_a_new_name_precession_and_a_transfer_are_not_odd(earlier, tmp_path, warnings_of):
    assert warnings_of(CALLS["screen"], written(tmp_path, [earlier, {}])) == []


def test_a_whole_catalog_is_counted_and_its_primaries_are_named(warnings_of):
    catalog = real_catalog("2024-11-01")
    falling = int(catalog.norad[catalog.name == "BINAR-4"][0])
    told = warnings_of(lambda sets: screener.propagate(sets, ["2024-11-08"]), catalog)
    assert len(told) <= 4
    assert not any("BINAR-4" in line for line in told)
    told = warnings_of(lambda sets: screener.screen(sets, "2024-11-08", primary=falling), catalog)
    assert len(told) <= 5
    assert any("(BINAR-4) came down" in line and "2024-11-07" in line for line in told)
