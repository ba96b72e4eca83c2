"""Steps in noisy series, of many objects at once. A gap lies between a set and the next."""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array
from screener.forecast.robust import row_median

_SIGMAS = 6
_EDGE_SIGMAS = 1
_EDGE_GAPS = 4
_SIGMA_PER_MEDIAN = 1.4826
_TREND_GAPS = 31
_NOISE_GAPS = 91
# A set is fitted to days of tracking, so a small burn may take a week of sets to show in full.
_WIDTHS = (2, 4, 8)
_GAPS_PER_WIDTH = 8  # with fewer, the noise at a width cannot be told
# The share of a leap that may be left after one, two and three stray sets. A craft that steps aside
# for some days does not come back so exactly.
_LEFT_AFTER_STRAYS = (0.5, 0.01, 0.01)
_FEW_GAPS = 6  # noise told from this many may be twice what it seems


@dataclass(frozen=True)
class Gaps:
    """By gap, in order of object and time."""

    earlier: Array  # the row of its first set
    days: Array
    first: Array  # its object's first gap
    stop: Array  # one past its object's last

    def usual(self, values: Array, count: int) -> Array:
        """The median over so many of the same object's gaps, about each."""
        latest_start = np.maximum(self.first, self.stop - count)
        start = (np.arange(len(values)) - count // 2).clip(self.first, latest_start)
        is_new = np.diff(start, prepend=-1) != 0
        longest = (self.stop - self.first).max(initial=1)
        places = start[is_new, None] + np.arange(min(count, longest))
        is_own = places < self.stop[is_new, None]
        windows = np.where(is_own, values.take(places, mode="clip"), np.nan)
        return np.asarray(row_median(windows)[np.cumsum(is_new) - 1])

    def trend(self, change: Array) -> Array:
        """The usual change a day."""
        return self.usual(change / self.days, _TREND_GAPS)

    def noise(self, surprise: Array) -> Array:
        """A standard deviation that steps do not swell, and that errs high in a short history."""
        doubt = 1 + _FEW_GAPS / (self.stop - self.first)
        return np.asarray(doubt * _SIGMA_PER_MEDIAN * self.usual(np.abs(surprise), _NOISE_GAPS))

    def shifted(self, values: Array, by: int) -> Array:
        """The value so many gaps later; zero beyond the object's own."""
        places = np.arange(len(values)) + by
        is_own = (places >= self.first) & (places < self.stop)
        return np.where(is_own, values.take(places, mode="clip"), 0)

    def across(self, change: Array, width: int) -> Array:
        """The mean level of so many sets after each gap, less that of as many before."""
        shifts = range(1 - width, width)
        return np.asarray(sum(self.shifted(change, by) * (1 - abs(by) / width) for by in shifts))


def gaps_of(norad: Array, days: Array) -> Gaps:
    """For sets in order of object and epoch."""
    earlier = np.flatnonzero(np.diff(norad) == 0)
    is_first = np.diff(norad[earlier], prepend=-1) != 0
    edges = np.append(np.flatnonzero(is_first), len(earlier))
    owner = np.cumsum(is_first) - 1
    return Gaps(earlier, np.diff(days)[earlier], edges[owner], edges[owner + 1])


@dataclass(frozen=True)
class Series:
    """By gap: how a quantity changed, and how nature alone might change it."""

    change: Array
    usual: Array
    least: Array
    most: Array
    floor: Array  # of the noise

    @property
    def surprise(self) -> Array:
        return np.asarray(self.change - self.usual)


def _beyond(value: Array, least: Array, most: Array) -> Array:
    return np.asarray(value - value.clip(least, most))


def strays(gaps: Gaps, series: Series) -> Array:
    """The rows of sets that leap away, where a later set comes back."""
    away = series.surprise
    is_leap = np.abs(away) > _SIGMAS / 2 * np.hypot(gaps.noise(away), series.floor)
    left = away.copy()
    rows = []
    for count, share in enumerate(_LEFT_AFTER_STRAYS, 1):
        back = gaps.shifted(away, count)
        left += back
        comes_back = np.abs(left) < share * np.minimum(np.abs(away), np.abs(back))
        rows += [gaps.earlier[is_leap & comes_back] + 1 + place for place in range(count)]
    return np.concatenate(rows)


def steps(gaps: Gaps, series: Series) -> Array:
    """A mask of the gaps over which the quantity stepped: at once, or over a few sets."""
    surprise = series.surprise
    noise = np.hypot(gaps.noise(surprise), series.floor)
    is_step = np.abs(_beyond(series.change, series.least, series.most)) > _SIGMAS * noise
    for width in _WIDTHS:
        is_long = gaps.stop - gaps.first >= _GAPS_PER_WIDTH * width
        if not is_long.any():
            break
        left = np.where(is_step, 0, surprise)
        level = gaps.across(left, width)
        least = gaps.across(series.least - series.usual, width)
        most = gaps.across(series.most - series.usual, width)
        wide_noise = np.hypot(gaps.noise(level), series.floor)
        is_step |= is_long & (np.abs(_beyond(level, least, most)) > _SIGMAS * wide_noise)

    # A step's slow beginning and end belong to it.
    leaning = np.sign(surprise) * (np.abs(surprise) > _EDGE_SIGMAS * noise)
    for by in (1, -1) * _EDGE_GAPS:
        is_step |= leaning * gaps.shifted(leaning * is_step, by) > 0
    return is_step
