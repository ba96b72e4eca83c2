import pickle
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COLLISION, NASTY_NAMES

import screener
from screener.basics.table import texts

TABLE = screener.Table(
    {
        "norad": np.array([5, 11, 12, 16]),
        "name": texts(["VANGUARD 1", "DEB [TANK]", "Vanguard R/B", ""]),
        "miss_km": np.array([2.0, np.nan, 0.5, 2.0]),
        "longitude_deg": np.array([175.0, -175.0, 0.0, 20.0]),
        "tca": np.array(["2026-01-02", "2026-01-01T06", "NaT", "2026-01-03"], "M8[us]"),
        "diluted": np.array([True, False, False, True]),
        "position_km": np.arange(12.0).reshape(4, 3),
    }
)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags = set()
        self.text = ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("conditions", "numbers"),
    [
        ({"norad": 11}, [11]),
        ({"norad": [16, 5]}, [5, 16]),
        ({"norad": []}, []),
        ({"norad": (11, 16)}, [11, 12, 16]),
        ({"name": "vanguard*"}, [5, 12]),
        ({"name": ("DEB [TANK]", "*1")}, [5, 11]),
        ({"miss_km": (None, 2)}, [5, 12, 16]),
        ({"miss_km": (1, None), "diluted": True, "name": "V*"}, [5]),
        ({"tca": ("2026-01-01T08:00+02:00", "2026-01-02")}, [5, 11]),
        ({"longitude_deg": (170, -170)}, [5, 11]),
        ({"longitude_deg": (170, 190)}, [5, 11]),
        ({"longitude_deg": (-180, 180)}, [5, 11, 12, 16]),
    ],
)
def test_where_chooses_rows(conditions, numbers):
    assert TABLE.where(**conditions).norad.tolist() == numbers


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"miss": 1}, "no column miss; choose among norad"),
        ({"miss_km": (2, 1)}, "lower end first"),
        ({"miss_km": (1, 2, 3)}, r"as \(low, high\)"),
        ({"miss_km": (np.nan, 1)}, "give a number"),
        ({"norad": "5"}, "give a number"),
        ({"position_km": 1}, "no column"),
    ],
)
def test_a_bad_condition_is_refused(conditions, message):
    with pytest.raises(screener.InputError, match=message):
        TABLE.where(**conditions)


def test_missing_values_sort_last_either_way():
    assert TABLE.sort("miss_km").norad.tolist() == [12, 5, 16, 11]
    assert TABLE.sort("miss_km", descending=True).norad.tolist() == [5, 16, 12, 11]
    assert TABLE.sort("tca", descending=True).norad.tolist() == [16, 5, 11, 12]
    assert TABLE.sort("miss_km").position_km[0].tolist() == [6, 7, 8]


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(-2, 2))), st.booleans())
def test_sorting_agrees_with_python(pairs, descending):
    words = texts([word for word, _ in pairs])
    numbers = np.array([number for _, number in pairs], int)
    table = screener.Table({"word": words, "number": numbers, "row": np.arange(len(pairs))})
    wanted = sorted(range(len(pairs)), key=pairs.__getitem__, reverse=descending)
    assert table.sort("word", "number", descending=descending).row.tolist() == wanted


def test_tables_join_if_their_columns_agree():
    assert (TABLE[:1] + TABLE[2:]).norad.tolist() == [5, 12, 16]
    assert TABLE[["tca", "norad"]].columns == ["tca", "norad"]
    with pytest.raises(screener.InputError, match="only one of the tables has name"):
        TABLE[["norad"]] + TABLE[["norad", "name"]]


def test_catalogs_filter_by_their_orbits_and_join_with_their_sources():
    demo = screener.load("demo:500")
    shell = demo.where(altitude_km=(500, 600), orbit_class="leo")
    reaches_in = (demo.perigee_km <= 600) & (demo.apogee_km >= 500) & (demo.apogee_km <= 2000)
    assert 0 < len(shell) < len(demo)
    assert shell.norad.tolist() == demo.norad[reaches_in].tolist()
    assert (np.diff(demo.sort("perigee_km").perigee_km) >= 0).all()

    both = shell + screener.load(COLLISION)
    assert isinstance(both, screener.Catalog)
    assert both.norad[len(shell) :].tolist() == screener.load(COLLISION).norad.tolist()
    assert len(both.sources) == 2


@pytest.mark.parametrize("table", [TABLE, TABLE[:0]])
def test_data_frames_get_proper_types(table):
    frame = table.to_pandas()
    assert frame.name.dtype == pd.Series(["text"]).dtype
    assert str(frame.tca.dtype) == "datetime64[us, UTC]"
    assert (frame.norad.dtype, frame.diluted.dtype) == (np.int64, bool)
    wanted = [pl.Int64, pl.String, pl.Float64, pl.Float64, pl.Datetime("us", "UTC"), pl.Boolean]
    assert table.to_polars().dtypes == wanted


def test_what_is_missing_is_null_in_polars():
    frame = TABLE.to_polars()
    assert frame["miss_km"].mean() == 1.5
    assert frame["tca"].null_count() == 1


def test_a_long_table_shows_its_size_and_both_ends():
    table = screener.Table({"norad": np.arange(1000, 3000)})
    for text in (repr(table), Page(table._repr_html_()).text):
        assert "2,000 rows" in text
        assert "1004" in text
        assert "2999" in text
        assert "1005" not in text


def test_names_stay_text_in_both_displays():
    names = [*NASTY_NAMES, "$a$"]
    catalog = screener.load("demo:6").assign(name=texts(names), object_type=texts(names))
    page = Page(catalog._repr_html_())
    assert "script" not in page.tags
    assert names[0] in page.text
    assert "$a$" not in catalog._repr_html_()
    assert "\x1b" not in repr(catalog) + page.text


def test_catalogs_results_and_states_show_a_summary_and_rows():
    catalog = screener.load(COLLISION)
    result = screener.screen(catalog, "2009-02-10T16:00", hours=2)
    states = screener.propagate(catalog, ["2009-02-10T16:00"], backend="cpu")
    wanted = [
        (catalog, "2 element sets of 2 objects", "IRIDIUM 33"),
        (catalog[:0], "0 element sets", "perigee_km"),
        (result, "1 event within 5 km", "2009-02-10 16:55:59"),
        (states, "2 objects at 1 time in teme", f"{states.position_km[1, 0, 0]:.3f}"),
    ]
    for thing, summary, cell in wanted:
        for text in (repr(thing), Page(thing._repr_html_()).text):
            assert summary in text
            assert cell in text


def test_columns_are_offered_for_completion():
    assert "miss_km" in dir(pickle.loads(pickle.dumps(TABLE)))


@pytest.mark.parametrize("series", [pd.Series, pl.Series, iter])
def test_a_series_is_a_list_of_values(series):
    assert TABLE.where(norad=series([5, 12])).norad.tolist() == [5, 12]
    assert TABLE.where(name=series(["vanguard 1", "DEB*"])).norad.tolist() == [5, 11]


@pytest.mark.parametrize("frame", [TABLE, TABLE.to_pandas(), TABLE.to_polars()])
def test_a_whole_table_is_no_condition(frame):
    with pytest.raises(screener.InputError, match="one of its columns"):
        TABLE.where(name=frame)


@pytest.mark.parametrize("condition", [{"miss_km": [0, 3]}, {"tca": "2026-01-01"}])
def test_a_value_that_was_meant_as_a_range_is_told(caplog, condition):
    assert not len(TABLE.where(**condition))
    assert "(low, high)" in caplog.text


def test_rows_of_no_known_type_are_not_left_out_in_silence(caplog):
    catalog = screener.load(COLLISION)
    assert len(catalog.where(object_type="")) == 2
    assert not caplog.text
    assert not len(catalog.where(object_type="PAY"))
    assert "leaves out 2 rows" in caplog.text


@pytest.mark.parametrize("column", [list, np.array, pd.Series, pl.Series])
def test_a_new_column_may_be_a_list_or_a_series(column):
    table = TABLE.assign(group=column(list("abab")), weight=2)
    assert table.where(group="B").sort(["weight", "miss_km"]).norad.tolist() == [16, 11]
    with pytest.raises(screener.InputError, match="2 values for 4 rows"):
        TABLE.assign(group=column([1, 2]))


def test_a_catalog_holds_its_objects_and_its_worked_out_columns():
    catalog = screener.load(COLLISION)
    assert 24946 in catalog
    assert 25544 not in catalog
    assert catalog["perigee_km"].tolist() == catalog.perigee_km.tolist()


def test_a_data_frame_names_objects():
    catalog = screener.load(COLLISION)
    iridium = catalog.where(norad=24946)
    for frame in (iridium.to_pandas(), iridium.to_polars(), iridium[["norad", "name"]]):
        events = screener.screen(catalog, "2009-02-10T12:00", primary=frame).events
        assert events.norad_1.tolist() == [24946]
    with pytest.raises(screener.InputError, match="no column norad"):
        screener.screen(catalog, "2009-02-10T12:00", primary=events)
