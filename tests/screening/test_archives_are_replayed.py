"""Many sets for each object: the nearest epoch, --as-of, --forecast and untidy histories."""

import gzip

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec
from support import cli, differences, rows, times

import screener
from screener.basics.table import concatenate
from screener.formats.elements.catalogs import write_catalog
from screener.objects.catalog import ELEMENTS

START = np.datetime64("2026-01-01", "us")
DAY = np.timedelta64(1, "D")
MINUTE = np.timedelta64(1, "m")


def satrec(record):
    days = (record["epoch"] - np.datetime64("1949-12-31")) / DAY
    motion, eccentricity, *angles_deg, bstar = (record[name] for name in ELEMENTS)
    tilt, node, perigee, anomaly = np.radians(angles_deg)
    orbit = (eccentricity, perigee, tilt, anomaly, motion * 2 * np.pi / 1440, node)
    model = Satrec()
    model.sgp4init(WGS72, "i", 1, days, bstar, 0, 0, *orbit)
    return model


def archive_of(count, days, noise_deg=0.02):
    """Daily sets of objects in one shell, each a few kilometres off the track of the last."""
    random = np.random.default_rng(5)
    records = []
    for norad in range(1, count + 1):
        angles_deg = random.uniform([40, 0, 0, 0], [100, 360, 360, 360])
        first = dict(zip(ELEMENTS, [15.0, 1e-4, *angles_deg, 0.0], strict=True))
        first |= {"norad": norad, "name": f"SAT {norad}", "epoch": START}
        model = satrec(first)
        for day in range(days):
            minutes = 1440 * day + int(random.integers(600))
            rates = {"node": model.nodedot, "perigee": model.argpdot, "anomaly": model.mdot}
            record = first | {"epoch": START + minutes * MINUTE}
            for name, rate in rates.items():
                record[f"{name}_deg"] += np.degrees(rate * minutes)
            record["anomaly_deg"] += random.normal(0, noise_deg)
            records.append(record | {f"{name}_deg": record[f"{name}_deg"] % 360 for name in rates})
    return screener.Catalog({name: [record[name] for record in records] for name in records[0]})


ARCHIVE = archive_of(40, 6)


def shifted(catalog, row, **changes):
    columns = {name: catalog[name].copy() for name in changes}
    for name, change in changes.items():
        columns[name][row] += change
    return catalog.assign(**columns)


def test_each_time_takes_the_nearest_epoch(backend):
    sets = ARCHIVE.take(ARCHIVE.norad <= 3)
    moments = np.random.default_rng(1).permutation(times(START, 20_000, 26))
    table = screener.propagate(sets, moments, backend=backend).to_table()
    for state in table.take(slice(None, None, 499)):
        own = sets.take(sets.norad == state["norad"])
        record = own[np.abs(own.epoch - state["time"]).argmin()]
        _, position_km, _ = satrec(record).sgp4_tsince((state["time"] - record["epoch"]) / MINUTE)
        assert [state["x_km"], state["y_km"], state["z_km"]] == pytest.approx(position_km, abs=1e-3)


@pytest.mark.parametrize("forecast", [False, True])
def test_windows_tile_and_verify(forecast):
    def events(start, hours, **options):
        result = screener.screen(
            ARCHIVE, start, hours=hours, threshold_km=300, forecast=forecast, **options
        )
        assert sum(result.counts.values()) == len(ARCHIVE)
        assert result.verification is None or result.verification.passed
        return result.events.tca.tolist()

    start = START + 4 * DAY + 900 * MINUTE
    whole = events(start, 4, verify="reference")
    assert len(whole) > 20
    assert whole == events(start, 1) + events(start + 60 * MINUTE, 3)


@pytest.mark.parametrize("jump_deg", [-2, 2])
def test_a_pass_at_a_switch_is_listed_once(jump_deg, backend):
    """Two objects meet at their common node, just as one of them changes its set."""
    pair = screener.Catalog(
        {
            "norad": [1, 1, 2],
            "epoch": [START - MINUTE, START + MINUTE, START],
            "mean_motion_rev_day": [15.0] * 3,
            "inclination_deg": [20, 20, 150],
            "anomaly_deg": [(-3.75 - 0.4 * jump_deg) % 360, 3.75 + 0.6 * jump_deg, 0],
        }
    )
    options = {"hours": 0.3, "threshold_km": 200, "backend": backend}
    assert len(screener.screen(pair, START - 9 * MINUTE, **options).events) == 1


def test_later_sets_and_names_change_nothing_before_as_of():
    as_of = START + 4 * DAY
    known = ARCHIVE.take(ARCHIVE.epoch <= as_of)
    renamed = ARCHIVE.assign(name=ARCHIVE.name + " B")
    options = {"hours": 3, "threshold_km": 300, "forecast": True, "as_of": as_of}
    alone = screener.screen(known, **options)
    with_later = screener.screen([known, renamed], **options)
    assert alone.start == as_of
    assert alone.counts == with_later.counts
    for column in ("tca", "name_1", "miss_km", "pc", "forecast_2"):
        assert alone.events[column].tolist() == with_later.events[column].tolist()


def test_a_craft_has_no_position_before_its_launch():
    launched = ARCHIVE.take((ARCHIVE.norad != 7) | (ARCHIVE.epoch > START + 3 * DAY))
    result = screener.screen(launched, START + DAY, hours=12, threshold_km=900)
    assert result.uncovered.norad.tolist() == [7]
    assert 7 not in [*result.events.norad_1, *result.events.norad_2]
    assert sum(result.counts.values()) == len(launched)

    designators = np.where(launched.norad == 7, "1999-001A", "2020-001A").astype(object)
    overlooked = launched.assign(designator=designators)
    assert not len(screener.screen(overlooked, START + DAY, hours=1).uncovered)


def test_docked_craft_stay_together_through_every_switch():
    host = ARCHIVE.take(ARCHIVE.norad == 1)
    result = screener.screen([host, host.assign(norad=host.norad + 98)], START, days=7)
    assert result.colocated.norad.tolist() == [1, 99]
    assert (len(result.events), len(result.inside)) == (0, 0)


@pytest.mark.parametrize("row", [0, 3, 5])
def test_a_cross_tagged_set_is_left_out(row, caplog):
    result = screener.screen(shifted(ARCHIVE, row, anomaly_deg=40), START, hours=0.1)
    assert result.counts["rejected"] == 1
    assert f"cross-tagged: 1 at {ARCHIVE.epoch[row].astype('M8[s]')}" in caplog.text


def test_a_burn_is_no_cross_tag():
    # A tenth of a revolution a day, from half a day before the newest set.
    burned = shifted(ARCHIVE, 5, mean_motion_rev_day=0.1, anomaly_deg=18, inclination_deg=0.5)
    assert screener.screen(burned, START, hours=0.1).counts["rejected"] == 0


def test_one_broken_file_is_left_out_of_an_archive_only(tmp_path):
    for day in range(3):
        write_catalog(tmp_path / f"{day}.tle", ARCHIVE.take(slice(day, None, 6)))
    (tmp_path / "3.tle.gz").write_bytes(gzip.compress((tmp_path / "0.tle").read_bytes())[:200])
    catalog = screener.load(tmp_path)
    assert len(catalog) == 120
    assert catalog.rejected.file.tolist() == [str(tmp_path / "3.tle.gz")]
    with pytest.raises(screener.InputError, match="damaged"):
        screener.load(tmp_path, strict=True)
    with pytest.raises(screener.InputError, match="damaged"):
        screener.load(tmp_path / "0.tle", tmp_path / "3.tle.gz")


def test_a_written_forecast_gives_the_same_events(tmp_path):
    sets = shifted(ARCHIVE, slice(5, None, 6), bstar=0.01)
    write_catalog(tmp_path / "archive.json", sets)
    cli("catalog", tmp_path / "archive.json", "--forecast", "-o", tmp_path / "ahead.csv")
    assert {row["USER_DEFINED_FORECAST"] for row in rows(tmp_path / "ahead.csv")} != {"newest"}
    options = {"start": START + 7 * DAY, "hours": 6, "threshold_km": 200}
    direct = screener.screen(sets, forecast=True, **options).events
    written = screener.screen(tmp_path / "ahead.csv", **options).events
    assert len(direct)
    assert differences(written, direct) == ([], [])


def test_passes_follow_the_nearest_set():
    sets = ARCHIVE.take(ARCHIVE.norad == 2)
    found = screener.passes(sets, (30, 10, 0), START, days=6)
    assert len(found) > 6
    for one in found:
        nearest = sets.take([np.abs(sets.epoch - one["culmination"]).argmin()])
        alone = screener.passes(nearest, (30, 10, 0), one["culmination"] - 20 * MINUTE, hours=0.6)
        assert alone.culmination_range_km == pytest.approx([one["culmination_range_km"]], abs=0.01)


def test_a_single_catalog_has_nothing_to_teach(caplog):
    states = screener.propagate(ARCHIVE.take(slice(None, None, 6)), [START + DAY], forecast=True)
    assert set(states.to_table().forecast) == {"newest"}
    assert "nothing to learn from" in caplog.text


def test_a_nameless_newest_set_keeps_the_name():
    is_newest = np.diff(ARCHIVE.norad, append=-1) != 0
    bare = ARCHIVE.assign(name=np.where(is_newest, "", ARCHIVE.name).astype(object))
    options = {"hours": 6, "threshold_km": 900, "primary": "SAT *"}
    named = screener.screen(ARCHIVE, START + DAY, **options).events
    assert len(named)
    assert screener.screen(bare, START + DAY, **options).events.name_1.tolist() == list(
        named.name_1
    )


def test_a_craft_first_seen_after_a_pause_is_not_taken_for_a_new_launch():
    firsts = ARCHIVE.take(np.diff(ARCHIVE.norad, prepend=-1) != 0)
    old = firsts.take(firsts.norad != 7)
    old = old.assign(epoch=old.epoch - 300 * DAY)
    both = screener.Catalog(concatenate([old, firsts]).to_dict())
    assert 7 not in screener.screen(both, START - DAY, hours=1).uncovered.norad
    assert 7 in screener.screen(both, START - 299 * DAY, hours=1).uncovered.norad


def test_a_window_far_beyond_the_forecast_gets_a_warning(caplog):
    screener.screen(ARCHIVE, ARCHIVE.epoch.max() + 2 * DAY, hours=1, forecast=True)
    assert "forecasts are learned for" not in caplog.text
    screener.screen(ARCHIVE, ARCHIVE.epoch.max() + 20 * DAY, hours=1, forecast=True)
    assert "forecasts are learned for 8" in caplog.text
