"""Taking some rows of a run's objects changes nothing about who may meet whom."""

import numpy as np
import pytest

import screener
from screener.basics.time import DAY_US
from screener.screening.gather import gather

START = np.datetime64("2026-01-01", "us")
START_US = int(START.astype(np.int64))
OBJECTS = 12


def docking_at_random(random, days):
    """Each day, every object takes one of a few sets, so some dock and undock."""
    day = np.tile(np.arange(days), OBJECTS)
    return screener.Catalog(
        {
            "norad": np.arange(1, OBJECTS + 1).repeat(days),
            "epoch": START + day * np.timedelta64(1, "D"),
            "mean_motion_rev_day": np.full(len(day), 15.0),
            "inclination_deg": 50 + 1e-3 * random.integers(8, size=len(day)),
        }
    )


def share_a_group(objects, numbers):
    job, rows = objects.job(START_US, START_US + 2 * DAY_US)
    groups = job.tracks["group"][np.isin(objects.catalog.norad[rows], numbers)]
    return groups[:, None] == groups


@pytest.mark.parametrize("days", [1, 2])
@pytest.mark.parametrize("seed", range(10))
def test_groups_keep_their_members_and_name_their_first_row(seed, days):
    random = np.random.default_rng(seed)
    objects = gather(docking_at_random(random, days), START_US)
    rows = np.sort(random.choice(OBJECTS, 6, replace=False))
    some = objects.take(rows)
    old_groups = objects.groups[rows].tolist()
    assert some.groups.tolist() == [old_groups.index(group) for group in old_groups]
    numbers = some.catalog.norad
    assert (share_a_group(some, numbers) == share_a_group(objects, numbers)).all()
