import json
import re

import pytest
from ccsds_ndm.ndm_io import NdmIo
from clean_catalog import CLEAN, same, written
from schemas import schema_faults

import screener

PLAIN = {
    "CCSDS_OMM_VERS": "3.0",
    "MEAN_ELEMENT_THEORY": "SGP4",
    "EPOCH": "2025-05-06T07:08:09.101112",
    "MEAN_MOTION": 14.7,
    "ECCENTRICITY": 0.00002,
    "INCLINATION": 63.4,
    "RA_OF_ASC_NODE": 1.5,
    "ARG_OF_PERICENTER": 2.5,
    "MEAN_ANOMALY": 3.5,
    "NORAD_CAT_ID": 7,
    "BSTAR": 0.00003,
}


def records(changes):
    return [{key: v for key, v in (PLAIN | each).items() if v is not None} for each in changes]


def kvn(*changes):
    return "".join(f"{key} = {v}\n" for record in records(changes) for key, v in record.items())


def as_json(*changes):
    return json.dumps(records(changes)) + "\n"


@pytest.mark.parametrize(
    "change",
    [
        {"MEAN_ELEMENT_THEORY": "TLE"},
        {"MEAN_ELEMENT_THEORY": "sgp/sgp4"},
        {"REF_FRAME": "TEME", "REF_FRAME_EPOCH": "2025-126T07:08:09"},
        {"GM": "398600.8 [km**3/s**2]", "BSTAR": "3e-5 [1/ER]", "SEMI_MAJOR_AXIS": 7040},
    ],
)
def test_other_ways_to_say_sgp4_load_alike(change):
    found = screener.load(kvn(change), strict=True)
    assert same(found, screener.load(kvn({})))
    assert not found.notes


@pytest.mark.parametrize("spell", [kvn, as_json])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP", "BSTAR": None, "BTERM": 0.02}, "THEORY is SGP4-XP"),
        ({"MEAN_ELEMENT_THEORY": "DSST", "MEAN_MOTION": None}, "THEORY is DSST"),
        ({"BSTAR": None, "BTERM": 0.02}, "BTERM"),
        ({"MEAN_MOTION": None, "SEMI_MAJOR_AXIS": 7040}, "SEMI_MAJOR_AXIS"),
        ({"REF_FRAME": "EME2000"}, "REF_FRAME"),
        ({"REF_FRAME_EPOCH": "2000-01-01T12:00:00"}, "REF_FRAME_EPOCH"),
        ({"TIME_SYSTEM": "TAI"}, "TIME_SYSTEM"),
        ({"CENTER_NAME": "MOON"}, "CENTER_NAME"),
        ({"GM": 4902.8}, "GM"),
        ({"BSTAR": "0.02 [m**2/kg]"}, "BSTAR"),
    ],
)
def test_a_set_of_another_meaning_is_refused_by_name_and_alone(spell, change, named):
    with pytest.raises(screener.InputError, match=named):
        screener.load(spell(change))
    found = screener.load(spell(change, {"NORAD_CAT_ID": 8}))
    assert found.norad.tolist() == [8]
    assert named in found.rejected.cause[0]


def test_another_gravity_constant_of_the_earth_is_told():
    (note,) = screener.load(kvn({"GM": 398600.4418})).notes
    assert "GM is not that of WGS-72" in note


def test_xml_files_that_were_joined_load_and_a_lost_opening_is_told():
    assert len(screener.load(written("xml") * 2, strict=True)) == 2 * len(CLEAN)
    found = screener.load(written("xml").replace("<omm", "omm", 1))
    assert same(found, CLEAN.take(slice(1, None)))
    assert "lost its <omm>" in found.rejected.cause[0]


AWKWARD = {
    "RA_OF_ASC_NODE": 360,
    "ARG_OF_PERICENTER": -270,
    "MEAN_ANOMALY": -1e-14,
    "MEAN_MOTION": 14.700000000000003,
    "MEAN_MOTION_DOT": 0.00012345678901234567,
    "ELEMENT_SET_NO": 12345,
}


@pytest.mark.parametrize("change", [{}, AWKWARD])
def test_what_is_written_keeps_to_the_standard(change):
    catalog = screener.load(kvn(change))
    text = written("xml", catalog)
    assert re.search("<ndm [^>]*xmlns:xsi", text)
    assert not schema_faults(text[text.index("<omm") : text.index("</ndm>")])

    text = written("kvn", catalog)
    values = dict(re.findall(r"(\w+) *= (.*)", text))
    assert (values["OBJECT_NAME"], values["OBJECT_ID"]) == ("UNKNOWN", "UNKNOWN")
    assert (values["BSTAR"], values["ECCENTRICITY"]) == ("3.0e-05", "2.0e-05")
    assert max(len(number) - 1 for number in re.findall(r"\d+\.\d+", text)) <= 16
    theirs = NdmIo().from_string(text).body.segment.data
    assert theirs.tle_parameters.bstar.value == 3e-5
    assert theirs.mean_elements.arg_of_pericenter.value == catalog.perigee_deg[0] % 360
    assert screener.load(text).designator.tolist() == [""]


def test_no_name_in_kvn_ends_like_a_unit():
    catalog = screener.load(kvn({"OBJECT_NAME": "DEB [TANK]"}))
    assert screener.load(written("kvn", catalog)).name.tolist() == ["DEB (TANK)"]
    assert screener.load(written("xml", catalog)).name.tolist() == ["DEB [TANK]"]


def test_the_check_of_the_schema_can_fail():
    text = written("xml", screener.load(kvn({})))
    message = text[text.index("<omm") : text.index("</ndm>")]
    assert schema_faults(message.replace(">1.5<", ">360.0<")) == [
        "AngleType.value breaks max_exclusive"
    ]
