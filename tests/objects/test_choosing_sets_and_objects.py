"""The set nearest in epoch, and the filters of a catalog."""

import numpy as np
import pytest
from clean_catalog import CLEAN, written
from support import cli

import screener


def test_the_nearest_epoch_wins_and_big_numbers_survive(tmp_path):
    current = CLEAN.take([0, 1]).assign(norad=np.array([799_000_001, 100_056]))
    old = current.take([0]).assign(epoch=current.epoch[:1] - np.timedelta64(9, "D"))
    result = screener.screen(
        [written("json", current), written("csv", old), written("kvn", current)], "2009-02-10"
    )
    assert result.counts == {"screened": 2, "retired": 0, "superseded": 3, "rejected": 0}
    assert (result.events.norad_1.tolist(), result.events.norad_2.tolist()) == (
        [100_056],
        [799_000_001],
    )
    with pytest.raises(screener.InputError, match="write OMM instead"):
        written("tle", current)


def test_catalog_filters(tmp_path):
    done = cli(
        "catalog",
        "demo:2000",
        "--class",
        "leo",
        "--altitude-km",
        "1100,1300",
        "--inclination-deg",
        "87,88",
        "--id",
        "DELTA*",
        "-o",
        tmp_path / "x.kvn",
    )
    assert (done.status, len(screener.load(tmp_path / "x.kvn"))) == (0, 44)
