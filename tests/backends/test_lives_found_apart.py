"""A second process finds the lives that the reference would, and its failure costs nothing."""

import sys
from contextlib import closing

import numpy as np
import pytest

import screener
from screener.backends.jobs import element_job
from screener.backends.reference import Reference
from screener.backends.reference_apart import LivesApart
from screener.basics.time import DAY_US, to_us

START_US = to_us("2026-01-01")


@pytest.fixture(scope="module")
def job():
    dragged = screener.load("demo:20").assign(
        bstar=0.3, mean_motion_rev_day=np.linspace(13, 16, 20)
    )
    return element_job(dragged, START_US, START_US + 5 * DAY_US)


def test_they_are_the_same_from_any_folder(job, tmp_path, monkeypatch):
    expected = Reference(job).lives
    assert 0 < np.count_nonzero(expected["end_status"]) < 20
    (tmp_path / "pickle.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    with closing(LivesApart(job)) as apart:
        assert (apart.result() == expected).all()


@pytest.mark.parametrize("python", [None, "no-such-python", "true", "false"])
def test_without_a_second_python_the_reference_finds_them_itself(job, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    with closing(LivesApart(job)) as apart:
        assert (Reference(job, apart).lives == Reference(job).lives).all()
