"""Rise, culmination and set."""

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from support import COLLISION, seconds

import screener


def test_passes_agree_with_skyfield():
    scale = load.timescale(builtin=True)
    lines = COLLISION.read_text().splitlines()
    found = screener.passes(
        screener.load(COLLISION).take([0]), (50, 10, 300), "2009-02-10T01:00", days=3
    )
    craft = EarthSatellite(*lines[2:4], ts=scale)
    site = wgs84.latlon(50, 10, 300)
    when, kinds = craft.find_events(site, scale.utc(2009, 2, 10, 1), scale.utc(2009, 2, 13, 1), 10)
    wanted = np.array([time.replace(tzinfo=None) for time in when.utc_datetime()], "M8[us]")
    assert len(found) > 8
    for kind, column in enumerate(("rise", "culmination", "set")):
        assert np.abs(seconds(found[column] - wanted[kinds == kind])).max() < 1
    assert found.culmination_elevation_deg == pytest.approx(
        (craft - site).at(when[kinds == 1]).altaz()[0].degrees, abs=0.01
    )
    (cut,) = screener.passes(
        screener.load(COLLISION).take([0]), (50, 10, 300), found.culmination[0], hours=0.5
    )
    assert np.isnat(cut["rise"]) and abs(seconds(cut["set"] - found.set[0])) < 0.01


def test_an_object_that_never_rises_gives_an_empty_table():
    catalog = screener.load(COLLISION)
    found = screener.passes(catalog, (0, 0, 0), "2009-02-10", hours=1, min_elevation_deg=90)
    assert len(found) == 0
    assert "culmination" in found.columns
