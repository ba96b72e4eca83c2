"""Windows, primaries, docked craft and flat minima."""

import numpy as np
import pytest
from populations import START, at, judged, merged
from support import COLLISION, real_catalog, seconds

import screener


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


def test_docked_craft_meet_others_but_not_each_other(backend):
    catalog = screener.load(COLLISION)
    docked = merged(catalog, catalog.take([0]).assign(norad=np.array([99999])))
    result = screener.screen(docked, "2009-02-10T16:00", hours=1, backend=backend)
    assert result.events.norad_2.tolist() == [24946, 99999]
    assert result.colocated.norad.tolist() == [24946, 99999]


def test_a_flat_minimum_is_no_false_alarm():
    """One trails the other by 41 km, which changes by under a millimetre in a second."""
    catalog = real_catalog("2024-09-17")
    pair = catalog.take(np.isin(catalog.norad, [60361, 60376]))
    result = screener.screen(pair, "2025-09-17", hours=1, threshold_km=50, verify="reference")
    assert (len(result.events), result.verification.differences) == (1, [])
