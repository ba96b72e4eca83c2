import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from screener.basics.sorting import band_of, is_among, order_by, rises, rows_that_repeat

SMALL = st.integers(0, 30)


@given(st.lists(st.tuples(SMALL, st.integers(0, 2)), max_size=80))
def test_ties_are_broken_by_later_keys_and_then_by_place(rows):
    first, second = np.array(rows, int).reshape(-1, 2).T
    assert order_by(first, second).tolist() == sorted(range(len(rows)), key=rows.__getitem__)


@given(st.lists(SMALL), st.lists(SMALL))
def test_repeats_and_members_are_found(values, others):
    repeats = [row for row, value in enumerate(values) if values.count(value) > 1]
    assert rows_that_repeat(np.array(values, int)).tolist() == repeats
    members = is_among(np.array(values, int), np.array(others, int))
    assert members.tolist() == [value in others for value in values]


@given(st.lists(SMALL, max_size=5))
def test_values_rise_only_if_they_are_sorted_and_distinct(values):
    assert rises(np.array(values, int)) == (values == sorted(set(values)))


@given(st.lists(SMALL), st.sets(SMALL, max_size=5))
def test_a_value_on_an_edge_is_in_the_band_above(values, edges):
    bands = band_of(np.array(values, float), sorted(edges))
    assert bands.tolist() == np.digitize(values, sorted(edges)).tolist()
