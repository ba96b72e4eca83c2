from datetime import datetime

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from screener.basics.table import texts
from screener.formats.tables.writers import _CSV
from screener.formats.text.cells import Spelling, cells, text_of_rows

SPELLING = Spelling(text=lambda text: text.upper().encode(), time_quote=b"", missing=b"none")


def written(column):
    parts = cells("value", column, SPELLING)
    return text_of_rows([*parts, b"\n"], len(column)).decode().splitlines()


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
@example([-(2**63), 2**63 - 1, 0, 9, 10, 99, 100, 10**18])
def test_whole_numbers(values):
    assert written(np.array(values, np.int64)) == list(map(str, values))


@given(st.lists(st.none() | st.datetimes(), min_size=1))
@example([datetime(1969, 12, 31, 23, 59, 59, 999_999), datetime(2024, 2, 29), None])
def test_times(times):
    wanted = [f"{time.isoformat(timespec='microseconds')}Z" if time else "none" for time in times]
    assert written(np.array(times, "M8[us]")) == wanted


def test_each_of_many_repeated_texts_keeps_its_own_spelling():
    names = texts([f"name {number}" for number in range(2000)])
    column = np.random.default_rng(1).choice(names, 10_000)
    assert written(column) == [name.upper() for name in column]


def test_no_text_that_csv_must_guard_passes_as_plain():
    marks = [*map(chr, range(256)), "\u202e", "\ud800"]
    names = [form.format(mark) for mark in marks for form in ("{}A", "A{}", "A{}1")]
    parts = cells("name", texts(names), _CSV)
    assert text_of_rows(parts, len(names)) == b"".join(map(_CSV.text, names))
