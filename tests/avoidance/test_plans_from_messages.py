"""A real CSpOC message. Each burn is confirmed by `assess`, on a message that the test edits."""

import re

import numpy as np
import pytest
from populations import meeting, through
from pytest import approx
from support import COLLISION, cli, shared

import screener

TCA = np.datetime64("2023-07-05T20:31:15.893")
ION = 55051
STARLINK = 45214
SHORT = {"max_lead_hours": 1.5, "days": 0.05, "candidates": 8, "backend": "cpu"}
STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


@pytest.fixture(scope="module")
def real():
    return shared("samples/cspoc_cdm_real.kvn")


def edited(text, side, values):
    parts = re.split(r"(?m)^(?=OBJECT\s*=)", text)
    for key, value in values.items():
        parts[side] = re.sub(rf"(?m)^({key}\s*=\s*)\S+", rf"\g<1>{value}", parts[side])
    return "".join(parts)


def assessed_on(path, real, side, folder):
    """The real message, with one object's state taken from a path."""
    state = path.states_at(TCA, "itrf")[0]
    values = dict(zip(STATE_KEYS, state, strict=True))
    (folder / "burned.cdm").write_text(edited(real.read_text(), side, values))
    return screener.assess(folder / "burned.cdm")[0]


def test_a_small_burn_leads_and_assessing_its_state_confirms_it(real, tmp_path):
    options = "--target-pc", 1e-6, "--days", 0.05, "--candidates", 8
    outputs = "-o", tmp_path / "burn.oem", "-o", tmp_path / "burns.csv"
    done = cli("avoid", "--cdm", real, *options, *outputs)
    assert done.status == 0
    lead = re.match(
        r"burn: (\S+) m/s .* at (\S+)Z, for a miss of (\S+) km and a pc of (\S+)", done.err
    )
    assert 0 < float(lead[1]) < 0.1
    assert np.datetime64(lead[2]) > np.datetime64("2023-07-05T14:13:59")  # the message's date
    assert "NOT CHECKED: the rest of the sky" in done.err
    burned = assessed_on(screener.load_ephemeris(tmp_path / "burn.oem"), real, 1, tmp_path)
    assert burned["pc"] <= 1e-6
    assert burned["pc"] == approx(float(lead[4]), rel=0.05)
    assert burned["miss_km"] == approx(float(lead[3]), abs=0.001)


def test_the_second_object_may_burn(real, tmp_path):
    plan = screener.avoid(id="STARLINK-*", cdm=real, **SHORT)
    assert (plan.ephemeris.norad, plan.encounter["norad_2"]) == (STARLINK, ION)
    assert plan.encounter["pc"] == approx(screener.assess(real).pc[0])
    assert assessed_on(plan.ephemeris, real, 2, tmp_path)["pc"] == approx(
        plan.candidates.pc[0], rel=0.02
    )
    assert plan.candidates.pc[0] <= 1e-6


def test_a_message_below_the_target_needs_no_burn(real):
    plan = screener.avoid(cdm=real, target_pc=0.01, **SHORT)
    assert plan.recommendation == "no burn is needed"
    assert plan.candidates.pc[0] == approx(screener.assess(real).pc[0], rel=1e-3)


@pytest.mark.parametrize(("stated_pc", "is_warned"), [(0.2, True), (0.0035, False)])
def test_a_sender_who_states_a_higher_pc_is_not_passed_over(real, tmp_path, stated_pc, is_warned):
    (tmp_path / "a.cdm").write_text(
        edited(real.read_text(), 0, {"COLLISION_PROBABILITY": stated_pc})
    )
    plan = screener.avoid(cdm=tmp_path / "a.cdm", target_pc=0.01, **SHORT)
    assert ("states a higher pc" in plan.reason) == is_warned


def test_a_catalog_of_another_time_is_warned_of(real, caplog):
    screener.avoid(COLLISION, cdm=real, **SHORT)
    assert "typically 5259 days from the event" in caplog.text


def test_given_radii_replace_the_messages(real):
    plan = screener.avoid(cdm=real, radii={ION: 2, STARLINK: 15}, **SHORT)
    assert plan.encounter["pc"] == approx(screener.assess(real, radius_m=17).pc[0])
    assert plan.events.radius_m[0] == 17


def test_a_catalog_shows_what_else_a_burn_meets(real):
    options = SHORT | {"cdm": real, "target_miss_km": 2}
    alone = screener.avoid(**options)
    when = np.array([TCA + np.timedelta64(65, "m")], "M8[us]")
    place = alone.ephemeris.states_at(when)
    third = through(meeting(place, 2.0, 0.1, np.random.default_rng(0)), when, first=777)
    plan = screener.avoid(third, **options)
    same_burn = plan.candidates[plan.candidates.dv_m_s.argmin()]
    assert same_burn["dv_m_s"] == approx(alone.candidates.dv_m_s[0])
    assert (same_burn["clear"], same_burn["closest_other_norad"]) == (False, 777)
    assert plan.candidates.clear[0]


def test_the_path_is_the_numerical_propagators_with_the_messages_drag(real):
    path = screener.avoid(cdm=real, target_pc=0.01, **SHORT).ephemeris
    ratios = {"drag_m2_kg": 0.012382264312, "radiation_m2_kg": 0.020928522633}
    orbit = screener.Orbit(TCA, path.states_at(TCA)[0], model="rough", **ratios)
    when = TCA + np.array([-90, 70], "m8[m]")
    assert path.states_at(when)[:, :3] == approx(orbit.states_at(when)[:, :3], abs=3e-4)


def test_of_a_folder_the_newest_update_is_used(real, tmp_path):
    older = edited(real.read_text(), 0, {"CREATION_DATE": "2023-07-05T06:00:00"})
    (tmp_path / "a.cdm").write_text(real.read_text())
    (tmp_path / "b.cdm").write_text(edited(older, 1, {"X": -5719.4}))
    assert screener.avoid(cdm=tmp_path, **SHORT).encounter["miss_km"] == approx(0.0555, abs=1e-3)

    (tmp_path / "c.cdm").write_text(edited(older, 2, {"OBJECT_DESIGNATOR": 7}))
    with pytest.raises(screener.InputError, match=r"several events.*choose one with --id, --other"):
        screener.avoid(cdm=tmp_path, **SHORT)
    assert screener.avoid(cdm=tmp_path, other=7, **SHORT).encounter["norad_2"] == 7


def test_a_message_without_covariances_is_planned_by_its_miss(real, tmp_path, caplog):
    (tmp_path / "bare.cdm").write_text(
        re.sub(r"(?m)^(C[RTN](DOT)?_[RTN](DOT)?\s*=)\S+", r"\g<1>0", real.read_text())
    )
    plan = screener.avoid(cdm=tmp_path / "bare.cdm", **SHORT)
    assert plan.candidates.miss_km[0] == approx(5, abs=0.05)
    assert "no usable covariance" in caplog.text


@pytest.mark.parametrize(
    ("side", "values", "options", "cause"),
    [
        (1, {}, ["--id", 5], "no message fits"),
        (1, {"X": "soon"}, [], "line"),
        (1, {"X_DOT": 30}, [], "not in a closed orbit"),
        (2, {"OBJECT_DESIGNATOR": ION}, [], "both objects have one number"),
        (0, {"CREATION_DATE": "2023-07-05T20:20:00"}, ["--days", 0.02], "no time for a burn"),
    ],
)
def test_a_message_that_gives_no_plan_says_why(real, tmp_path, side, values, options, cause):
    (tmp_path / "m.cdm").write_text(edited(real.read_text(), side, values))
    done = cli("avoid", "--cdm", tmp_path / "m.cdm", "--max-lead-hours", 1, *options)
    assert done.status == 2
    assert cause in done.err


def test_an_event_must_be_named():
    done = cli("avoid", "--id", 5)
    assert done.status == 2
    assert "name the event" in done.err
