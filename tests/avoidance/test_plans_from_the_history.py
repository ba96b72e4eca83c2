"""`avoid --encounter` plans from what the night stored, even if the files have gone."""

import shutil

import numpy as np
import pytest
from pytest import approx
from support import COLLISION, cli, shared

import screener

SHORT = {"max_lead_hours": 1.5, "days": 0.02, "candidates": 4}


def night(folder, start, *lines):
    shutil.copy(COLLISION, folder / "sets.tle")
    config = folder / "site.toml"
    config.write_text("\n".join(['sources = ["sets.tle"]', "days = 1", "verify = false", *lines]))
    cli("nightly", config, "--start", start)
    (folder / "sets.tle").unlink()
    return config


def test_the_primary_burns_with_the_nights_radius_and_not_before_the_night(tmp_path):
    config = night(tmp_path, "2009-02-10T16:00", 'primaries = ["24946"]', "radius_m = 12")
    plan = screener.avoid(config, encounter=1, **SHORT)
    assert (plan.ephemeris.norad, plan.encounter["norad_2"]) == (24946, 22675)
    assert plan.encounter["radius_m"] == 12
    assert plan.encounter["miss_km"] == approx(0.698, abs=1e-3)
    assert plan.candidates.burn_time.min() >= np.datetime64("2009-02-10T16:00")
    assert plan.candidates.miss_km[0] == approx(5, abs=0.05)

    other = screener.avoid(tmp_path / "history.sqlite", "COSMOS*", encounter=1, **SHORT)
    assert other.ephemeris.norad == 22675


def test_an_encounter_that_a_cdm_leads_is_planned_from_it(tmp_path):
    message = shutil.copy(shared("samples/cspoc_cdm_real.kvn"), tmp_path / "a.cdm")
    pc = screener.assess(message).pc[0]
    config = night(tmp_path, "2023-07-05T15:00", 'cdms = ["a.cdm"]')
    message.unlink()
    plan = screener.avoid(config, encounter=1, **SHORT)
    assert plan.ephemeris.norad == 55051
    assert plan.encounter["pc"] == approx(pc)
    assert 0.5e-6 < plan.candidates.pc[0] <= 1e-6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([2], "there is no encounter 2"),
        ([0], "encounter is 0"),
        ([1, "--id", 5], "the encounter is of 22675 and 24946"),
        ([1, "--tca", "2009-02-10"], "leave out --cdm, --tca and --other"),
        ([1, "more.toml"], "give one nightly config"),
    ],
)
def test_an_encounter_that_gives_no_plan_says_why(tmp_path, options, cause):
    done = cli("avoid", night(tmp_path, "2009-02-10"), "--encounter", *options)
    assert done.status == 2
    assert cause in done.err
