"""It misses nothing: every fast back end against the reference."""

from dataclasses import replace

import numpy as np
import pytest
from populations import CASES, START, judged, merged
from support import COLLISION, differences, seconds

import screener
from screener.backends import grid
from screener.backends.compiled import core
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
        (MARGINS["grain"], "on_the_seams-0.1", 30),
    ],
    ids=["slack", "tide", "bulge", "sag", "grain"],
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


@pytest.mark.parametrize("count", [0, 1, 2])
def test_tiny_catalogs(backend, count):
    for name in (backend, "reference"):
        result = screener.screen(
            screener.load(COLLISION).take(slice(count)), "2009-02-10T16:00", hours=1, backend=name
        )
        assert (len(result.events), result.counts["screened"]) == (count // 2, count)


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
