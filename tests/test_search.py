"""It misses nothing: every fast back end against the reference and the truth."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from populations import CASES, START, at, judged, merged
from support import CATALOGS, COLLISION, ROOT, differences, real_catalog, rows, seconds, shared

import screener
from screener.backends import grid
from screener.backends.compiled import core
from screener.formats.tables.writers import write_table
from screener.screening.objects import Objects

MARGINS = core().MARGINS


def tweak_jobs(monkeypatch, **changes):
    plain = Objects.job

    def tweaked(*arguments):
        job, rows = plain(*arguments)
        return replace(job, **changes), rows

    monkeypatch.setattr(Objects, "job", tweaked)


def use_a_fine_grid(monkeypatch):
    """A small population would get a few wide bins, and so meet no edge."""
    for name, value in (
        ("OBJECTS_PER_BAND", 1),
        ("THINNEST_BAND_KM", 0),
        ("TYPICAL_ROWS", 50),
        ("TYPICAL_COLUMNS", 200),
    ):
        monkeypatch.setattr(grid, f"_{name}", value)


@pytest.mark.parametrize("fine", [False, True], ids=["own-grid", "fine-grid"])
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_the_reference(monkeypatch, backend, case, fine):
    catalog, options, wanted = judged(case)
    if fine:
        use_a_fine_grid(monkeypatch)
    found = screener.screen(catalog, backend=backend, **options)
    assert len(wanted.events) >= 10
    assert differences(found.events, wanted.events, options["threshold_km"]) == ([], [])
    assert found.retired.norad.tolist() == wanted.retired.norad.tolist()
    assert np.abs(seconds(found.retired.time - wanted.retired.time)).max(initial=0) < 0.01
    assert len(wanted.retired) or "re_entries" not in case


@pytest.mark.parametrize(
    ("margin", "case", "step_s"),
    [
        (MARGINS["slack"], "molniya_through_a_shell-20", 240),
        (MARGINS["tide"], "stacked-1000", 240),
        (MARGINS["bulge"], "apsides-2", 240),
        (MARGINS["sag"], "stacked-1000", 30),
    ],
    ids=["slack", "tide", "bulge", "sag"],
)
def test_each_margin_is_needed(monkeypatch, margin, case, step_s):
    catalog, options, wanted = judged(case)
    use_a_fine_grid(monkeypatch)
    for off in (0, margin):
        tweak_jobs(monkeypatch, margins_off=off, step_s=step_s)
        missed, _ = differences(
            screener.screen(catalog, backend="cpu", **options).events, wanted.events
        )
        assert bool(missed) == bool(off)


@pytest.mark.parametrize(("step_s", "threads"), [(30, 1), (90, 7), (600, 3)])
def test_step_bins_and_threads_change_no_bit(monkeypatch, step_s, threads):
    catalog, options = (
        screener.load("demo:3000"),
        {"start": START, "hours": 3, "threshold_km": 20, "backend": "cpu"},
    )
    wanted = screener.screen(catalog, **options).events
    tweak_jobs(monkeypatch, step_s=step_s)
    monkeypatch.setattr(grid, "_OBJECTS_PER_BAND", step_s // 3)
    found = screener.screen(catalog, threads=threads, **options).events
    assert len(wanted) > 500
    for column in ("norad_1", "norad_2", "tca", "miss_km"):
        assert np.array_equal(found[column], wanted[column])


def test_windows_tile_even_when_cut_at_a_tca(backend):
    catalog, options, _ = judged("on_the_seams-5")
    whole = screener.screen(catalog, backend=backend, **options).events
    edges = [START, *whole.tca[5::20], at(3600)]
    parts = [
        screener.screen(
            catalog, edges[k], hours=seconds(edges[k + 1] - edges[k]) / 3600, backend=backend
        ).events
        for k in range(len(edges) - 1)
    ]
    assert np.concatenate([part.tca for part in parts]).tolist() == whole.tca.tolist()


@pytest.mark.parametrize("count", [1, 40, 800])
def test_primaries_get_exactly_their_events(backend, count):
    catalog, options = screener.load("demo:3000"), {"start": START, "hours": 2, "threshold_km": 50}
    everything = screener.screen(catalog, backend="cpu", **options).events
    chosen = np.random.default_rng(count).choice(
        np.unique(everything.norad_2), count, replace=False
    )
    found = screener.screen(catalog, primary=chosen.tolist(), backend=backend, **options).events
    wanted = everything.take(
        np.isin(everything.norad_1, chosen) | np.isin(everything.norad_2, chosen)
    )
    assert len(found) == len(wanted) > 0
    assert np.abs(np.sort(found.miss_km) - np.sort(wanted.miss_km)).max() < 1e-6
    assert np.isin(found.norad_1, chosen).all()


@pytest.mark.parametrize("count", [0, 1, 2])
def test_tiny_catalogs(backend, count):
    for name in (backend, "reference"):
        result = screener.screen(
            screener.load(COLLISION).take(slice(count)), "2009-02-10T16:00", hours=1, backend=name
        )
        assert (len(result.events), result.counts["screened"]) == (count // 2, count)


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


def test_docked_craft_meet_others_but_not_each_other(backend):
    catalog = screener.load(COLLISION)
    docked = merged(catalog, catalog.take([0]).assign(norad=np.array([99999])))
    result = screener.screen(docked, "2009-02-10T16:00", hours=1, backend=backend)
    assert result.events.norad_2.tolist() == [24946, 99999]
    assert result.colocated.norad.tolist() == [24946, 99999]


def test_absurd_objects_change_no_other_pair(backend):
    catalog, options, wanted = judged("head_on_and_overtaking-50")
    random = np.random.default_rng(1)
    absurd = catalog.take(slice(40)).assign(
        norad=np.arange(1000, 1040),
        bstar=random.choice([-50, -1, 0, 1, 50.0], 40),
        eccentricity=random.choice([0, 0.5, 0.99, 0.9999999], 40),
        mean_motion_rev_day=random.choice([0.001, 0.05, 1, 2, 16.5, 20], 40),
        inclination_deg=random.choice([0, 63.4, 180.0], 40),
    )
    found = screener.screen(merged(catalog, absurd), backend=backend, **options)
    assert differences(found.events.take(found.events.norad_2 < 1000), wanted.events) == ([], [])
    assert len(found.retired) > 10


def test_a_flat_minimum_is_no_false_alarm():
    """One trails the other by 41 km, which changes by under a millimetre in a second."""
    catalog = real_catalog("2024-09-17")
    pair = catalog.take(np.isin(catalog.norad, [60361, 60376]))
    result = screener.screen(pair, "2025-09-17", hours=1, threshold_km=50, verify="reference")
    assert (len(result.events), result.verification.differences) == (1, [])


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
