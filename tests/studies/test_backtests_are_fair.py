"""Backtests of made-up archives, whose right scores are known."""

from xml.etree import ElementTree

import numpy as np
import pytest
from planted_burns import history, together
from support import COLLISION, cli, rows

import screener
from screener.basics.table import Table
from screener.formats.elements.catalogs import write_catalog
from screener.studies.scores import Findings, matches, scores

# Of 16 daily sets, the one window lies about day 12.
ONE_WINDOW = {"lead_days": [3], "windows": 1}


def value(table, measure, column):
    (only,) = table[column][table.measure == measure]
    return only


def neighbours():
    """Two craft that cross twice an orbit, within a few km."""
    first = history(16, fall_km_day=0)
    second = first.assign(norad=first.norad + 1, inclination_deg=180 - first.inclination_deg)
    return together(first, second.assign(node_deg=-first.node_deg % 360))


def test_a_steady_sky_is_forecast_well():
    found = screener.backtest(neighbours(), **ONE_WINDOW, hours=6, threshold_km=2000)
    assert value(found, "in_track_median_km", "plain") < 0.5
    assert value(found, "found", "count") > 0
    assert value(found, "found", "plain") == value(found, "found", "forecast") == 1


def test_a_burn_after_the_last_known_set_does_not_leak():
    archive = history(16, [(9.5, 0.1)], fall_km_day=0)
    found = screener.backtest(archive, **ONE_WINDOW)
    drift_km = 3 * 0.1e-3 * (12 - 9.5) * 86400
    assert value(found, "in_track_median_km", "plain") == pytest.approx(drift_km, rel=0.03)
    assert value(found, "in_track_median_km", "forecast") == pytest.approx(drift_km, rel=0.03)


def test_only_primaries_are_scored():
    found = screener.backtest(neighbours(), **ONE_WINDOW, primary=2)
    assert value(found, "in_track_median_km", "count") == 1


def test_a_true_pass_bears_out_one_row_of_its_own_pair_and_time():
    def passes(*rows):
        first, second, minutes = np.array(rows).T
        return Table(
            {"norad_1": first, "norad_2": second, "tca": minutes.astype("M8[m]").astype("M8[us]")}
        )

    listed = passes((1, 2, 50), (1, 3, 0), (1, 2, 1), (1, 2, 2))
    assert matches(listed, passes((1, 2, 0))).tolist() == [False, False, True, False]


def test_found_counts_only_as_many_rows_as_there_were_passes():
    def of_one_group(**columns):
        columns = {name: np.array(values) for name, values in columns.items()}
        return Table(columns).assign(group=np.full(len(columns["came"]), "all", object))

    errors = of_one_group(came=[True], plain=[[0, 1, 0]], forecast=[[0, 2, 0]])
    listed = of_one_group(came=[True, False, True, False], chance=[0.9, 0.7, 0.5, 0.5])
    true = of_one_group(came=[True, True])
    found = scores({1: [Findings(errors, true, listed.take(slice(1)), listed)]})
    wanted = {"found": 0.5, "listed": 1, "rows_per_pass": 2, "promised": 0.65, "seen": 0.5}
    assert {name: value(found, name, "forecast") for name in wanted} == pytest.approx(wanted)


def test_a_short_archive_is_told_what_it_needs():
    done = cli("backtest", COLLISION)
    assert "needs 6; give more catalogs" in done.err


def test_the_command_writes_a_table_and_plots(tmp_path):
    write_catalog(tmp_path / "archive.tle", neighbours())
    outputs = [word for kind in ("csv", "svg", "html") for word in ("-o", tmp_path / f"b.{kind}")]
    done = cli("backtest", tmp_path / "archive.tle", *outputs)
    assert "3 d ahead, plain -> forecast" in done.err
    assert {float(row["lead_days"]) for row in rows(tmp_path / "b.csv")} == {1, 3}
    assert (
        "Median in-track error: LEO" in ElementTree.parse(tmp_path / "b.svg").getroot().itertext()
    )
    assert "in_track_90_km" in (tmp_path / "b.html").read_text()
