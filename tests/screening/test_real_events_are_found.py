"""Known collisions, SOCRATES and whole catalogs, against independent answers."""

import subprocess
import sys

import numpy as np
import pytest
from support import CATALOGS, ROOT, real_catalog, rows, seconds, shared

import screener
from screener.formats.tables.writers import write_table


@pytest.mark.parametrize(
    ("file", "tca", "miss_km", "speed_km_s"),
    [
        ("iridium-cosmos-2009.tle", "2009-02-10T16:55:59.796", 0.698010, 11.647244),
        ("cerise-1996.tle", "1996-07-24T09:48:02.503", 0.895298, 14.769074),
    ],
)
def test_the_collisions(backend, file, tca, miss_km, speed_km_s):
    events = screener.screen(ROOT / "catalogs" / file, tca[:10], backend=backend).events
    event = events[events.miss_km.argmin()]
    assert abs(seconds(event["tca"] - np.datetime64(tca))) < 1e-3
    assert (event["miss_km"], event["rel_speed_km_s"]) == pytest.approx(
        (miss_km, speed_km_s), abs=2e-6
    )
    assert np.hypot(
        event["radial_km"], np.hypot(event["in_track_km"], event["cross_track_km"])
    ) == pytest.approx(miss_km, 1e-5)


def test_socrates_events():
    for row in rows(shared("truth/socrates/expected.csv")):
        tca = np.datetime64(row["tca"][:-1])
        (event,) = screener.screen(
            shared(f"truth/socrates/{row['file']}"), tca - np.timedelta64(1, "m"), hours=0.05
        ).events
        assert abs(seconds(event["tca"] - tca)) <= 1e-3
        assert event["miss_km"] == pytest.approx(float(row["miss_km"]), abs=1e-3)
        if row["file"] not in (
            "24920-27422.json",
            "59725-12586.json",
        ):  # their radii are not published
            assert event["pc_max"] == pytest.approx(float(row["max_prob"]), rel=5e-3)


@pytest.mark.parametrize("date", CATALOGS)
def test_whole_catalogs_match_the_truth(date, tmp_path):
    result = screener.screen(real_catalog(date), date)
    truth = f"{shared('truth')}/{CATALOGS[date].split('.')[0]}_24h_5km"
    write_table(tmp_path / "out.csv", result.events)
    graded = subprocess.run(
        [sys.executable, shared("grade.py"), tmp_path / "out.csv", truth, "5"], capture_output=True
    )
    assert b" 0 missed, 0 extra, 0 off" in graded.stdout
    failing = {int(row["norad"]) for row in rows(f"{truth}.retired.csv") if row["kind"] == "fails"}
    assert failing <= set(result.retired.norad.tolist())
    assert sum(result.counts.values()) == len(real_catalog(date))
