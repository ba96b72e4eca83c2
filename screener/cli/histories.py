"""The steps from a catalog to the chosen objects' paths that several commands share."""

from collections import Counter

import numpy as np

from screener.basics.table import Array
from screener.forecast.paths import FEWEST_SETS, Forecast
from screener.formats.tables.who import select
from screener.objects.catalog import Catalog
from screener.screening.history import History, history_of


def chosen_history(catalog: Catalog, ids: list[str] | None, forecast: bool) -> History:
    """Objects are chosen last, because a forecast learns from each one's neighbours."""
    history = history_of(catalog, forecast=forecast)
    if not ids:
        return history
    return history.only(np.isin(history.newest.norad, catalog.norad[select(catalog, ids)]))


def forecast_line(forecast: Forecast, norad: Array) -> str:
    """How many of some objects follow each rule."""
    is_shown = np.isin(forecast.sets.norad, norad)
    tally = Counter(forecast.rule[is_shown]).most_common()
    rules = ", ".join(f"{count:,} {rule}" for rule, count in tally) or "no object"
    short_count = forecast.is_short[is_shown].sum()
    return f"forecast: {rules}; {short_count:,} with sets from fewer than {FEWEST_SETS} days"
