import re
from xml.etree import ElementTree

import numpy as np
import pytest
from support import COLLISION, cli, rows, times

import screener

START = "2009-02-10T16:00"
WINDOW = (COLLISION, "--start", START, "--hours", 2)
IRIDIUM = 24946


def undated(path):
    return re.sub(r"CREATION_DATE.*|OBJECT_NAME.*", "", path.read_text())


def assert_same_files(folder, arguments, result, kinds, **options):
    theirs = [folder / f"command.{kind}" for kind in kinds]
    ours = [folder / f"python.{kind}" for kind in kinds]
    done = cli(*arguments, *(f"--output={path}" for path in theirs))
    assert done.status == 0, done.err
    screener.write(result, *ours, **options)
    assert list(map(undated, ours)) == list(map(undated, theirs))


@pytest.fixture
def result():
    return screener.screen(COLLISION, START, hours=2)


def test_a_screening(tmp_path, result):
    kinds = ["csv", "json", "socrates.csv", "retired.csv", "coverage.json", "inside.csv"]
    assert_same_files(tmp_path, ["screen", *WINDOW], result, kinds)
    screener.write(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "IRIDIUM 33" in page
    assert COLLISION.name in page


def test_a_catalog(tmp_path):
    flags = ("--class", "leo", "--altitude-km", "500,600", "--id", "type:PAY", "--forecast")
    sets = screener.catalog(
        "demo:200", orbit_class="leo", altitude_km=(500, 600), ids="type:PAY", forecast=True
    )
    assert 0 < len(sets) < 200
    kinds = ["tle", "csv", "kvn", "rejected.csv"]
    assert_same_files(tmp_path, ["catalog", "demo:200", *flags], sets, kinds)


def test_states(tmp_path):
    craft = screener.load(COLLISION).where(norad=IRIDIUM)
    states = screener.propagate(craft, times(START, 121, 60), frame="itrf")
    arguments = ["propagate", *WINDOW, "--id", IRIDIUM, "--frame", "itrf"]
    assert_same_files(tmp_path, arguments, states, ["csv", "oem"])


def test_a_burn(tmp_path):
    tca = "2009-02-10T16:56"
    plan = screener.avoid(COLLISION, IRIDIUM, tca, candidates=4, days=0.1, max_lead_hours=3)
    flags = ("--candidates", 4, "--days", 0.1, "--max-lead-hours", 3, "--frame", "gcrf")
    arguments = ["avoid", COLLISION, "--id", IRIDIUM, "--tca", tca, *flags]
    assert_same_files(tmp_path, arguments, plan, ["csv", "svg", "oem"], frame="gcrf")


def test_a_fit(tmp_path):
    craft = screener.load(COLLISION).where(norad=IRIDIUM)
    tracking = tmp_path / "positions.csv"
    screener.write(screener.propagate(craft, times(START, 13, 300)), tracking)
    found = screener.fit(tracking)
    arguments = ["fit", tracking, "--predict-hours", 0.1]
    assert_same_files(tmp_path, arguments, found, ["svg", "residuals.csv"])
    assert "Fit of" in found._repr_html_()


def test_messages_and_a_page_of_those_that_are_kept(tmp_path, result):
    result.write_cdms(tmp_path / "cdms")
    table = screener.assess(tmp_path / "cdms")
    assert_same_files(tmp_path, ["assess", tmp_path / "cdms"], table, ["csv"])
    screener.write(table, tmp_path / "all.html")
    screener.write(table.where(miss_km=(100, None)), tmp_path / "none.html")
    assert "IRIDIUM 33" in (tmp_path / "all.html").read_text()
    assert "IRIDIUM 33" not in (tmp_path / "none.html").read_text()


def test_the_history(tmp_path):
    config = tmp_path / "nightly.toml"
    config.write_text(f"sources = ['{COLLISION}']\nprimaries = [{IRIDIUM}]\ndays = 0.1\n")
    cli("nightly", config, "--start", START)
    encounters = screener.history(config, ids=IRIDIUM)
    assert len(encounters) == 1
    assert_same_files(tmp_path, ["history", config, "--id", IRIDIUM], encounters, ["csv"])


def test_a_narrowed_result_writes_only_its_events_and_counts_the_rest(tmp_path):
    whole = screener.screen("demo:3000", "2026-01-01", hours=3)
    north = whole.where(latitude_deg=(0, 90))
    screener.write(north, tmp_path / "north.csv", tmp_path / "north.html")
    assert 0 < len(rows(tmp_path / "north.csv")) == np.sum(whole.events.latitude_deg > 0)
    assert north.filtered == {"not chosen": np.sum(whole.events.latitude_deg < 0)}


def test_a_figure_is_svg_for_notebooks_and_files(tmp_path, result):
    figure = screener.plot(result)
    assert "Miss against time" in "".join(ElementTree.fromstring(figure._repr_svg_()).itertext())
    screener.write(figure, tmp_path / "plot.svg")
    assert (tmp_path / "plot.svg").read_text() == figure.svg


def test_streamed_events_are_counted_and_never_written_as_none(tmp_path):
    streamed = screener.screen(COLLISION, START, hours=2, stream=lambda batch: None)
    assert repr(streamed).startswith("1 event within")
    with pytest.raises(screener.InputError, match="streamed"):
        screener.write(streamed, tmp_path / "events.csv")


def test_a_bad_name_is_refused_before_any_file_is_written(tmp_path, result):
    with pytest.raises(screener.InputError, match=r"end its name in \.csv"):
        screener.write(result, tmp_path / "good.csv", tmp_path / "bad.png")
    assert not list(tmp_path.iterdir())
    with pytest.raises(screener.InputError, match="and then the files"):
        screener.write("events.csv", result)
    with pytest.raises(screener.InputError, match="no plot of a Table"):
        screener.plot(result.events)
