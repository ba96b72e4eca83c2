"""A plan says where an ephemeris kept it from looking."""

import numpy as np
import pytest
from support import COLLISION, cli

import screener
from screener.basics.time import as_us
from screener.formats.ephemerides.oem_writing import oem_text
from screener.formats.ephemerides.trajectory import Trajectory

TCA = np.datetime64("2009-02-10T16:56:00")
MINUTE = np.timedelta64(1, "m")


@pytest.fixture
def plan(tmp_path):
    def run(norad, hole_minutes):
        catalog = screener.load(COLLISION)
        parts = []
        for first, last in [(-120, hole_minutes[0]), (hole_minutes[1], 300)]:
            times = TCA + np.arange(first, last + 1) * MINUTE
            states = screener.propagate(catalog.take(catalog.norad == norad), times)
            parts.append(
                (as_us(times), np.hstack([states.position_km[0], states.velocity_km_s[0]]))
            )
        path = tmp_path / "path.oem"
        path.write_text("".join(oem_text(Trajectory(norad, "", "teme", parts))))
        options = ["--max-lead-hours", 1, "--days", 0.125, "--candidates", 4, "--ephemeris", path]
        return cli("avoid", COLLISION, "--id", 24946, "--tca", TCA, *options)

    return run


def test_a_hole_in_the_threats_path_is_told(plan):
    told = plan(22675, (60, 120)).err
    assert "22675 is not screened from 2009-02-10T17:56:00Z to 2009-02-10T18:56:00Z" in told
    assert "NOT CHECKED: 1.0 h of the path of 22675" in told
    assert "clear of the catalog" not in told


def test_all_after_a_hole_in_ones_own_path_is_unchecked(plan):
    assert "NOT CHECKED: 2.0 h of the path of 24946" in plan(24946, (60, 80)).err


def test_a_hole_that_hides_the_encounter_is_named(plan):
    done = plan(24946, (-30, 30))
    assert done.status == 2
    assert "24946 is not screened from" in done.err


def test_a_hole_beyond_the_plan_is_no_concern(plan):
    assert "clear of the catalog" in plan(22675, (240, 270)).err
