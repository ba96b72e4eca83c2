"""The measures of a backtest."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import MINUTE_US, as_us

LEAST_CHANCE = 0.01
CHANCE_BANDS = {"low": (LEAST_CHANCE, 0.1), "middling": (0.1, 0.4), "high": (0.4, np.inf)}

_SAME_PASS_US = 10 * MINUTE_US
_ERRORS = {  # the axis of RTN, and the quantile
    "in_track_median_km": (1, 0.5),
    "in_track_90_km": (1, 0.9),
    "radial_median_km": (0, 0.5),
    "cross_track_median_km": (2, 0.5),
}


@dataclass(frozen=True)
class Findings:
    """Of one window at one lead. Each table has a `group`."""

    errors: Table  # by object: `plain` and `forecast`, in RTN
    true: Table  # the passes by the later sets
    plain: Table  # the passes listed, closest first, and whether each `came`
    forecast: Table  # the same, likeliest first, with `chance`


@dataclass(frozen=True)
class _Score:
    group: str
    measure: str
    count: int
    plain: float
    forecast: float


def _passes(events: Table) -> Iterator[tuple[tuple[int, int], int]]:
    pairs = zip(events.norad_1.tolist(), events.norad_2.tolist(), strict=True)
    return zip(pairs, as_us(events.tca).tolist(), strict=True)


def matches(listed: Table, true: Table) -> Array:
    """Which listed passes came. A true pass bears out only the first that it fits."""
    unclaimed_us = defaultdict(list)
    for pair, tca_us in _passes(true):
        unclaimed_us[pair].append(tca_us)
    came = np.zeros(len(listed), bool)
    for row, (pair, tca_us) in enumerate(_passes(listed)):
        near_us = [one for one in unclaimed_us.get(pair, ()) if abs(one - tca_us) < _SAME_PASS_US]
        if near_us:
            unclaimed_us[pair].remove(near_us[0])
            came[row] = True
    return came


def _of(group: str, rows: Table) -> Table:
    return rows.take(rows.group == group)


def _largest_first(groups: Array) -> list[str]:
    return [group for group, _ in Counter(groups.tolist()).most_common()]


def _error_scores(errors: Table) -> Iterator[_Score]:
    for group in _largest_first(errors.group):
        own = _of(group, errors)
        for measure, (axis, share) in _ERRORS.items():
            both_km = [own.plain[:, axis], own.forecast[:, axis]]
            plain_km, forecast_km = np.quantile(both_km, share, axis=1, method="nearest")
            yield _Score(group, measure, len(own), plain_km, forecast_km)


def _tally(group: str, listed: Table, true: Table) -> Array:
    """Passes that came among the first rows, passes that came, and rows."""
    came = _of(group, listed).came
    return np.array([came[: len(_of(group, true))].sum(), came.sum(), len(came)])


def _pass_scores(trials: list[Findings]) -> Iterator[_Score]:
    true = concatenate([trial.true for trial in trials])
    for group in _largest_first(true.group):
        count = len(_of(group, true))
        plain = np.sum([_tally(group, trial.plain, trial.true) for trial in trials], axis=0)
        forecast = np.sum([_tally(group, trial.forecast, trial.true) for trial in trials], axis=0)
        for place, measure in enumerate(("found", "listed", "rows_per_pass")):
            yield _Score(group, measure, count, plain[place] / count, forecast[place] / count)


def _chance_scores(listed: Table) -> Iterator[_Score]:
    for band, (low, high) in CHANCE_BANDS.items():
        own = listed.take((listed.chance >= low) & (listed.chance < high))
        if len(own):
            yield _Score(f"{band} chance", "promised", len(own), np.nan, own.chance.mean())
            yield _Score(f"{band} chance", "seen", len(own), np.nan, own.came.mean())


def scores(trials_by_lead: dict[float, list[Findings]]) -> Table:
    """One row for each lead, group and measure, over all the windows."""
    leads_days = []
    rows: list[_Score] = []
    for lead_days, trials in trials_by_lead.items():
        own = [
            *_error_scores(concatenate([trial.errors for trial in trials])),
            *_pass_scores(trials),
            *_chance_scores(concatenate([trial.forecast for trial in trials])),
        ]
        rows += own
        leads_days += [lead_days] * len(own)
    return Table(
        {
            "lead_days": np.array(leads_days, float),
            "group": texts([row.group for row in rows]),
            "measure": texts([row.measure for row in rows]),
            "count": np.array([row.count for row in rows], np.int64),
            "plain": np.array([row.plain for row in rows], float),
            "forecast": np.array([row.forecast for row in rows], float),
        }
    )
