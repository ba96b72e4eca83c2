import json
import re

import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo
from cdms import SIGMA_M, SPELLINGS, exact_pc, flat, kvn, xml
from schemas import schema_faults
from support import COLLISION, cli

import screener


@pytest.fixture
def assess(tmp_path):
    def of_text(text, **options):
        (tmp_path / "message").write_text(text)
        return screener.assess(tmp_path / "message", **options)

    return of_text


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_bad_message_in_a_file_loses_no_other(assess, spelling):
    changes = [{}, {"second": {"X": "far"}}, {"miss_m": 300}]
    for hour, each in enumerate(changes):
        each["TCA"] = f"2026-03-04T0{hour}:00:00"
    first, bad, last = assess(SPELLINGS[spelling](changes), radius_m=10)
    assert first["pc"] == pytest.approx(exact_pc(10), rel=1e-6)
    assert last["pc"] == pytest.approx(exact_pc(10, miss_m=300), rel=1e-6)
    assert np.isnan(bad["pc"])
    assert re.match(r"line \d+: X: ", bad["note"])
    assert (bad["cdm_norad_1"], bad["name_2"]) == (11, "SAT 22")


@pytest.mark.parametrize("write", [kvn, xml])
def test_a_message_that_is_cut_short_loses_no_later_one(assess, write):
    cut = "".join(write().splitlines(keepends=True)[:-6])
    found = assess(cut + write(TCA="2026-03-05T00:00:00"))
    assert np.isfinite(found.pc).tolist() == [False, True]


@pytest.mark.parametrize(
    ("spelling", "old"), [("json", '2026-03-04T01:00:00"'), ("xml", "T01:00:00</")]
)
def test_broken_syntax_in_one_message_loses_no_other(assess, spelling, old):
    text = SPELLINGS[spelling]([{"TCA": f"2026-03-04T0{hour}:00:00"} for hour in range(3)])
    found = assess(text.replace(old, old[:-1]))
    assert np.isfinite(found.pc).tolist() == [True, False, True]


def test_space_tracks_summaries_and_errors_are_named(assess):
    records = [flat(), {"TCA": "2026-03-04", "MIN_RNG": "88"}, {"error": "rate limit"}]
    _, summary, error = assess(json.dumps(records)).note
    assert "cdm_public" in summary
    assert "rate limit" in error


OPERATORS = {"COMMENT_1": "Operator Hard Body Radius = 20.00 [m]"}
EXCLUDED = {"COMMENT_2": "Exclusion Volume Radius = 5.0 [m]"}
UNSET = {"COMMENT_1": "Operator Hard Body Radius = 0.00 [m]"}


@pytest.mark.parametrize(
    ("first", "second", "radius_m", "said"),
    [
        ({"HBR": "30 [m]"}, {"HBR": "20 [m]"}, 50, ""),
        (EXCLUDED, EXCLUDED, 10, ""),
        (OPERATORS | EXCLUDED, EXCLUDED, 25, "object 1's 20 m (operator's"),
        (UNSET | EXCLUDED, OPERATORS | EXCLUDED, 25, "object 2's 20 m (operator's"),
        (OPERATORS, {}, 30, "object 2's 10 m (assumed)"),
        ({"COMMENT": "HBR = 0.015 [km]"}, {}, 15, ""),
        ({"COMMENT": "HBR = 0.015 km"}, {}, 15, ""),
        ({"COMMENT": "HBR = 0.015 (km)"}, {}, 15, ""),
        ({"COMMENT": "HBR: 15 meters, as agreed"}, {}, 15, ""),
        ({"COMMENT": "Exclusion Volume Radius = 0.01 km"}, EXCLUDED, 15, ""),
        ({"COMMENT": "Primary HBR = 14 m, Secondary HBR = 1 m"}, {}, 15, ""),
        ({"COMMENT": "Secondary HBR = 1 [m]"}, {}, 11, "object 1's 10 m (assumed)"),
        ({"COMMENT": "HBR = 14 [m]"}, {"COMMENT": "HBR = 1 [m]"}, 15, "their sum"),
        ({"COMMENT": "HBR = 5 [m], or HBR = 15 [m]"}, {}, 15, "the largest"),
    ],
)
@pytest.mark.parametrize("spelling", ["kvn", "json"])
def test_the_radius_is_the_best_that_the_message_has(
    assess, spelling, first, second, radius_m, said
):
    if spelling == "json" and "HBR" in first:
        first = {"HBR": 30, "HBR_UNIT": "m"}
        second = {"HBR": 20}
    (row,) = assess(SPELLINGS[spelling]([{"first": first, "second": second}]))
    assert row["radius_m"] == radius_m
    assert row["pc"] == pytest.approx(exact_pc(radius_m), rel=1e-6)
    assert said in row["note"] if said else not row["note"]


@pytest.mark.parametrize("radius", ["65 ft", "1,500"])
def test_a_radius_that_may_not_be_metres_is_refused(assess, radius):
    with pytest.raises(screener.InputError, match="give it in metres"):
        assess(kvn(first={"COMMENT": f"HBR = {radius}"}))


def test_a_placeholder_covariance_gives_a_miss_but_no_probability(assess):
    (row,) = assess(kvn(second={"sigma_m": 63_781_370}))
    assert np.isnan(row["pc"])
    assert row["miss_km"] == pytest.approx(0.2)
    assert "object 2's covariance is a placeholder" in row["note"]


def test_one_zero_covariance_is_noted_and_two_are_refused(assess):
    (row,) = assess(kvn(first={"sigma_m": 0}), radius_m=10)
    assert row["pc"] == pytest.approx(exact_pc(10, sigma_m=SIGMA_M), rel=1e-6)
    assert "object 1 has no covariance" in row["note"]
    with pytest.raises(screener.InputError, match="both covariances are zero"):
        assess(kvn(first={"sigma_m": 0}, second={"sigma_m": 0}))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"miss_m": 96_000, "MISS_DISTANCE": 698},
            "96.000 km apart, but the message states a miss of 698 m",
        ),
        ({"RELATIVE_SPEED": 9000}, "pass at 10677 m/s, but the message states 9000"),
        ({"RELATIVE_SPEED": 10677, "MISS_DISTANCE": "0.2 [km]"}, ""),
    ],
)
def test_states_are_checked_against_what_is_stated(assess, changes, said):
    (note,) = assess(kvn(**changes), radius_m=10).note
    assert said in note if said else not note


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("ORBIT_CENTER", "MOON"),
        ("TIME_SYSTEM", "TAI"),
        ("COV_REF_FRAME", "EME2000"),
        ("COV_TYPE", "XYZ"),
        ("CT_T", "0.01 [km**2]"),
        ("Y_DOT", "7.55\nY_DOT = 7.4"),
    ],
)
def test_a_keyword_that_cannot_be_applied_is_refused_by_name(assess, key, value):
    with pytest.raises(screener.InputError, match=rf"line \d+: {key} "):
        assess(kvn(first={key: value}))


def test_object_1_is_the_one_so_named_wherever_it_stands(assess):
    head, one, two = kvn(first={"ORBIT_CENTER": "EARTH"}).split("OBJECT = ")
    (row,) = assess("OBJECT = ".join([head, two, one]))
    assert (row["cdm_norad_1"], row["cdm_norad_2"]) == (11, 22)


@pytest.mark.parametrize("flags", [[], ["--cdm-xml"]])
def test_a_written_number_has_at_most_16_digits_in_high_orbits_too(tmp_path, flags):
    (tmp_path / "high.csv").write_text(
        "NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,"
        "ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR\n"
        "1,2026-05-01T00:00:00,1.0027,0.0002,2,40,0,345,0\n"
        "2,2026-05-01T00:00:00,1.0027,0.0002,5,40,0,345,0\n"
    )
    cdms = tmp_path / "cdms"
    cli("screen", tmp_path / "high.csv", "--threshold-km", 100, "--cdm-dir", cdms, *flags)
    file = min(cdms.iterdir())
    digits = [len(number) - 1 for number in re.findall(r"\d+\.\d+", file.read_text())]
    assert max(digits) == 16
    state = NdmIo().from_path(file).body.segment[0].data.state_vector
    position_km = [state.x.value, state.y.value, state.z.value]
    assert np.linalg.norm(position_km) == pytest.approx(42_164, abs=20)


def test_written_xml_keeps_to_the_schema(tmp_path):
    screener.screen(COLLISION, "2009-02-10").write_cdms(tmp_path, xml=True)
    (file,) = tmp_path.iterdir()
    assert not schema_faults(file.read_text())
