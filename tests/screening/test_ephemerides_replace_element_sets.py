"""Screening with ephemerides: their events, gaps and covariance."""

import numpy as np
import pytest
from populations import START, at, circling, judged, meeting, sgp4_states, through
from support import COLLISION, differences, times

import screener
from screener.formats.ephemerides.files import write_ephemeris


def sampled(catalog, row, when, **options):
    states = screener.propagate(catalog.take([row]), when, backend="reference")
    return screener.Ephemeris(
        catalog.norad[row],
        when,
        np.hstack([states.position_km[0], states.velocity_km_s[0]]),
        **options,
    )


@pytest.mark.parametrize("frame", ["eme2000", "itrf"])
def test_oems_of_sgp4_paths_give_the_same_events(backend, frame, tmp_path):
    for case in ("head_on_and_overtaking-1", "molniya_through_a_shell-20"):
        catalog, options, wanted = judged(case)
        (folder := tmp_path / case).mkdir()
        for row in range(0, len(catalog), 3):
            write_ephemeris(
                folder / f"{row}.oem", sampled(catalog, row, times(at(-60), 63, 60)), frame
            )
        for name in (backend, "reference") if frame == "itrf" and backend == "cuda" else (backend,):
            result = screener.screen(catalog, ephemerides=folder, backend=name, **options)
            assert differences(result.events, wanted.events, options["threshold_km"]) == ([], [])
            assert not len(result.uncovered)


def test_a_burn_and_a_gap(backend):
    """Encounters on either side of a break are found; none comes from where there are no data."""
    random = np.random.default_rng(5)
    before = circling(random, np.array([7000.0]))
    after = before + np.array([0, 0, 0, 0.03, -0.02, 0.04])
    own = through(np.vstack([before, after]), at([1000, 1000]))
    offsets_s = np.array([500, 960, 998, 1000.5, 1003, 1040, 1995, 2300, 2604])
    passing = sgp4_states(own.take((offsets_s > 1000).astype(int)), at(offsets_s))
    others = through(meeting(passing, np.linspace(1, 3, 9), 0.9, random), at(offsets_s), first=10)
    parts = [
        sampled(own, row, times(at(first), 21, 50)) for row, first in ((0, 0), (1, 1000), (1, 2600))
    ]
    for part in parts:
        part.norad = 7
    for name in (backend, "reference"):
        result = screener.screen(
            others, START, hours=1, threshold_km=1, primary=7, ephemerides=parts, backend=name
        )
        assert result.events.norad_2.tolist() == [10, 11, 12, 13, 14, 15, 16, 18]
        assert result.events.miss_km == pytest.approx(0.9, abs=1e-3)
        assert (result.uncovered.start.tolist(), result.uncovered.end.tolist()) == (
            [at(2000)],
            [at(2600)],
        )


def test_useable_spans_and_supplied_covariance(tmp_path, caplog):
    catalog, when = screener.load(COLLISION), times("2009-02-10T16:00", 121, 60)
    covariance = np.tile(np.diag([0.25] * 3 + [1e-8] * 3), (121, 1, 1))
    for row in (0, 1):
        write_ephemeris(
            tmp_path / f"{row}.oem", sampled(catalog, row, when, covariance=covariance), "gcrf"
        )
    (event,) = screener.screen(catalog, when[0], hours=2, ephemerides=tmp_path, radius_m=10).events
    assert event["pc_source"] == "supplied"
    assert event["pc"] == pytest.approx(
        0.01**2 / (2 * 0.5) * np.exp(-(0.69801**2) / (2 * 0.5)), rel=1e-4
    )
    cut = (
        (tmp_path / "0.oem")
        .read_text()
        .replace("META_STOP", "USEABLE_STOP_TIME = 2009-02-10T16:55:00\nMETA_STOP")
    )
    (tmp_path / "0.oem").write_text(cut)
    assert not len(screener.screen(catalog, when[0], hours=2, ephemerides=tmp_path).events)
    assert "24946 is not screened from 2009-02-10T16:55:00Z" in caplog.text
