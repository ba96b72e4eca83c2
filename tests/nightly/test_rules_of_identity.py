"""Which passes are the same encounter, against hand-made cases and a plain search."""

import numpy as np
import pytest

from screener.nightly.identity import drift_limit_us, match

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
NOW_US = 1_730_000_000 * SECOND_US


def passes(*rows):
    """From rows of two catalog numbers and minutes from now."""
    timed = [(low, high, NOW_US + minutes * MINUTE_US) for low, high, minutes in rows]
    return np.array(timed, np.int64).reshape(-1, 3)


def matched(new, old, limit_minutes=24):
    return match(new, old, np.full(len(new), limit_minutes * MINUTE_US)).tolist()


def test_a_tca_may_drift_a_quarter_of_the_shorter_period_but_no_more_than_a_day():
    mean_motions_rev_day = np.array([[15.0, 1.0], [1.0, 2.0], [0.1, 0.2]])
    assert drift_limit_us(mean_motions_rev_day) / MINUTE_US == pytest.approx([24, 180, 1440])


def test_an_encounter_is_not_its_pairs_next_pass():
    old = passes((1, 2, 0), (1, 2, 48), (1, 3, 0), (2, 3, 0))
    new = passes((1, 2, 53), (1, 2, 101), (1, 3, 47), (2, 3, 9), (2, 3, 3), (2, 4, 0))
    assert matched(new, old) == [1, -1, -1, -1, 3, -1]


@pytest.mark.parametrize(("minutes", "row"), [(24, 0), (-24, 0), (25, -1), (-25, -1)])
def test_the_limit_holds_either_way_and_includes_itself(minutes, row):
    assert matched(passes((1, 2, minutes)), passes((1, 2, 0))) == [row]


@pytest.mark.parametrize("other", [(1, 4, 0), (2, 3, 0)])
def test_sharing_one_object_is_not_enough(other):
    assert matched(passes((1, 3, 0)), passes(other)) == [-1]


def test_nothing_matches_nothing():
    assert matched(passes((1, 2, 0)), passes()) == [-1]
    assert matched(passes(), passes((1, 2, 0))) == []


def test_of_two_passes_as_near_the_earlier_is_taken():
    apart_us = 2**28  # a whole number of any clock's binary ticks
    old = np.array([[1, 2, 2 * apart_us], [1, 2, 0]])
    assert matched(np.array([[1, 2, apart_us]]), old) == [1]


def test_a_fifth_of_a_second_decides_even_among_very_many_pairs():
    count = 100_000
    rows = np.arange(count)
    times_us = NOW_US + rows * SECOND_US
    pairs = np.column_stack([rows + 1, rows + 2])
    new = np.column_stack([pairs, times_us])
    farther = np.column_stack([pairs, times_us - 20 * MINUTE_US - SECOND_US // 5])
    nearer = np.column_stack([pairs, times_us + 20 * MINUTE_US])
    assert np.array_equal(matched(new, np.concatenate([nearer, farther])), rows)


def nearest_of_the_pair(one, others):
    rows = [row for row, other in enumerate(others) if other[:2] == one[:2]]
    return min(rows, key=lambda row: abs(others[row][2] - one[2]), default=-1)


@pytest.mark.parametrize("span_s", [3000, 30_000_000])
def test_matching_agrees_with_a_plain_search(span_s):
    random = np.random.default_rng(span_s)
    numbers = [1, 2, 3, 65_537, 999_999_998, 999_999_999]
    pairs = np.sort([random.choice(numbers, 2, replace=False) for _ in range(120)])
    times_us = NOW_US + random.integers(span_s * SECOND_US, size=len(pairs))
    new, old = np.split(np.column_stack([pairs, times_us]), 2)
    limit_us = span_s * SECOND_US // 5

    expected = []
    for new_row, one in enumerate(new.tolist()):
        old_row = nearest_of_the_pair(one, old.tolist())
        is_mutual = nearest_of_the_pair(old[old_row].tolist(), new.tolist()) == new_row
        is_near = abs(old[old_row, 2] - one[2]) <= limit_us
        expected.append(old_row if is_mutual and is_near else -1)
    assert sum(row >= 0 for row in expected) > 10
    assert match(new, old, np.full(len(new), limit_us)).tolist() == expected
