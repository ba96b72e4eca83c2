import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from screener.basics.sorting import is_among, order_by, rows_that_repeat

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
