import sys

import numpy as np
import pytest

from screener.basics.table import pick_texts, texts


def test_picking_agrees_with_indexing_whatever_the_layout():
    column = texts([f"name {number}" for number in range(100)])[::2]
    rows = np.random.default_rng(1).integers(0, 50, (30, 2)).T
    assert pick_texts(column, rows).tolist() == column[rows].tolist()
    assert pick_texts(column, rows[:, :0]).shape == (2, 0)


@pytest.mark.parametrize("row", [-1, 2])
def test_a_row_outside_the_column_is_refused(row):
    with pytest.raises(IndexError):
        pick_texts(texts(["a", "b"]), np.array([0, row]))


def test_a_text_is_held_once_for_each_row_that_has_it():
    text = str(object())
    column = texts([text])
    before = sys.getrefcount(text)
    picked = pick_texts(column, np.zeros(7, int))
    assert sys.getrefcount(text) == before + 7
    del picked
    assert sys.getrefcount(text) == before
