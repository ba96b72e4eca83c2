"""The reference's short cuts, against looking at every pair and every moment."""

from itertools import combinations

import numpy as np
import pytest
from populations import START

from screener.backends.jobs import element_job
from screener.backends.protocol import CELL_S, CELL_US
from screener.backends.reference import Reference
from screener.backends.reference_chords import Chords
from screener.backends.reference_paths import element_paths
from screener.basics.status import Status
from screener.basics.time import DAY_US, SECOND_US, to_us
from screener.objects.catalog import Catalog

START_US = to_us(START)


def near_pairs(chords, threshold_km, wide_km):
    return {
        (*pair, cell)
        for pairs, cells in chords.near_pairs(threshold_km, wide_km)
        for pair, cell in zip(pairs.tolist(), cells.tolist(), strict=True)
        if pair[0] != pair[1]
    }


@pytest.mark.parametrize("seed", range(4))
def test_chords_keep_every_near_pair_whatever_the_burns(seed):
    random = np.random.default_rng(seed)
    count = 150
    cells = 3
    times_s = np.arange(cells * CELL_S + 1.0)[:, None]
    start_km = random.uniform(-150, 150, (count, 1, 3))
    speed_km_s = random.normal(size=(count, 1, 3)) * random.choice([0.1, 1, 5], (count, 1, 1))
    burn_km_s = random.normal(size=(count, 1, 3)) * random.choice([0, 3], (count, 1, 1))
    since_burn_s = (times_s - random.uniform(0, cells * CELL_S, (count, 1, 1))).clip(0)
    position_km = start_km + speed_km_s * times_s + burn_km_s * since_burn_s
    velocity_km_s = speed_km_s + burn_km_s * (since_burn_s > 0)
    wide_km = random.choice([0, 40], count, p=[0.9, 0.1])
    wide_km[seed] = 300

    wanted = set()
    for first, second in combinations(range(count), 2):
        distance_km = np.linalg.norm(position_km[first] - position_km[second], axis=1)
        near_s = np.flatnonzero(distance_km[:-1] <= 20 + wide_km[first] + wide_km[second])
        wanted |= {(first, second, cell) for cell in (near_s // CELL_S).tolist()}
    is_alive = np.ones((count, cells), bool)
    chords = Chords(
        times_s[::CELL_S, 0], position_km[:, ::CELL_S], velocity_km_s[:, ::CELL_S], is_alive
    )
    found = near_pairs(chords, 20, wide_km)
    assert len(wanted) > 300
    assert wanted <= found
    assert len(found) < cells * count**2 / 8


def test_a_track_with_no_state_at_a_knot_may_be_anywhere_while_it_lives():
    position_km = np.arange(3.0)[:, None, None] * np.full((3, 3), 1e4)
    position_km[0, 1] = np.nan
    is_alive = np.array([[True, False], [True, True], [True, True]])
    chords = Chords(np.arange(3) * CELL_S, position_km, np.zeros((3, 3, 3)), is_alive)
    assert near_pairs(chords, 5, np.zeros(3)) == {(0, 1, 0), (0, 2, 0)}


def sets(count, **columns):
    plain = {
        "norad": np.arange(1, count + 1),
        "epoch": START,
        "eccentricity": 1e-4,
        "mean_motion_rev_day": 15.0,
        "inclination_deg": 50.0,
        "node_deg": 0.0,
        "perigee_deg": 0.0,
        "anomaly_deg": 0.0,
    }
    return Catalog({name: np.resize(value, count) for name, value in (plain | columns).items()})


@pytest.mark.parametrize(("before_s", "after_s"), [(60, 6), (6, 60), (6, 6)])
def test_a_pass_is_found_in_the_cell_where_a_life_begins_or_ends(before_s, after_s):
    epoch = START + np.timedelta64(13, "s")
    catalog = sets(2, epoch=epoch, inclination_deg=[10.0, 140.0])
    job = element_job(catalog, START_US, START_US + CELL_US, 30.0)
    job.tracks["group"] = [0, 1]
    (whole,) = Reference(job).screen(job.begin_us, job.end_us)
    job.tracks["begin_us"][0] = whole["tca_us"] - before_s * SECOND_US
    job.tracks["end_us"][0] = whole["tca_us"] + after_s * SECOND_US
    records = Reference(job).screen(job.begin_us, job.end_us)
    assert records["tca_us"][records["edge"] == 0] == pytest.approx([whole["tca_us"]], abs=100)


@pytest.mark.parametrize(
    ("status", "ranges"),
    [
        (
            Status.DECAYED,
            {
                "mean_motion_rev_day": (4, 4.00001),
                "eccentricity": (0.6193, 0.6201),
                "bstar": (0, 1e-9),
                "inclination_deg": (20, 90),
                "node_deg": (0, 360),
            },
        ),
        (
            Status.ECCENTRICITY_OUT_OF_RANGE,
            {
                "mean_motion_rev_day": (16.06, 16.08),
                "eccentricity": (0.00014, 0.00017),
                "bstar": (-2.85, -2.75),
                "perigee_deg": (260, 268),
                "anomaly_deg": (290, 300),
            },
        ),
    ],
    ids=["grazing", "dragged"],
)
def test_a_life_ends_at_the_first_failure_that_steps_of_five_seconds_show(status, ranges):
    random = np.random.default_rng(5)
    count = 60
    ranges = {"perigee_deg": (0, 360), "anomaly_deg": (0, 360)} | ranges
    catalog = sets(count, **{name: random.uniform(*ends, count) for name, ends in ranges.items()})
    job = element_job(catalog, START_US, START_US + DAY_US, 5.0)
    lives = Reference(job).lives
    times_us = np.arange(job.begin_us, job.end_us + 1, 5 * SECOND_US)
    for path, life in zip(element_paths(job.tracks), lives, strict=True):
        errors, _, _ = path.states(times_us)
        assert not errors[times_us < life["end_us"]].any()
        if life["end_us"] <= job.end_us:
            assert path.status(life["end_us"]) == life["end_status"] != Status.OK
    assert (lives["end_status"] == status).sum() >= 10


def test_long_chords_find_what_short_ones_do(monkeypatch):
    random = np.random.default_rng(3)
    count = 200
    angles = ("node_deg", "perigee_deg", "anomaly_deg")
    catalog = sets(
        count,
        eccentricity=random.uniform(0, 0.01, count),
        inclination_deg=random.uniform(0, 180, count),
        **{name: random.uniform(0, 360, count) for name in angles},
    )
    job = element_job(catalog, START_US, START_US + 61 * CELL_US, 100.0)
    job.tracks["group"] = np.arange(count)

    def events():
        found = Reference(job).screen(job.begin_us, job.end_us)
        return sorted(zip(found["tca_us"].tolist(), found["track"].tolist(), strict=True))

    by_long_chords = events()
    monkeypatch.setattr("screener.backends.reference._FEW_TRACKS", 0)
    assert len(by_long_chords) > 20
    assert by_long_chords == events()
