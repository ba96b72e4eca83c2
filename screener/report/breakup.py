"""A cloud's Gabbard plot: each fragment's apogee and perigee against its period."""

import numpy as np

from screener.basics.table import Table
from screener.report.svg import BLUE, GREY, RED, Plot, Size, axis_for
from screener.studies.breakup import DOWN, IN_ORBIT, Cloud

_SIZE = Size(760, 420)
_DOT_PX = 3.5
_MOST_DOTS = 5000
_SHARE_SHOWN = 0.98  # a few fragments fly so high or low that the rest would be one blot


def _gabbard(fragments: Table, label: str) -> Plot:
    closed = fragments.take(np.isin(fragments.fate, (IN_ORBIT, DOWN)))
    closed = closed.take(np.isfinite(closed.period_min))
    if len(closed):
        longest_min = np.quantile(closed.period_min, _SHARE_SHOWN, method="higher")
        shortest_min = np.quantile(closed.period_min, 1 - _SHARE_SHOWN, method="lower")
        closed = closed.where(period_min=(shortest_min, longest_min))
    shown = closed.take(slice(_MOST_DOTS))  # the largest
    periods = axis_for("period (min)", shown.period_min, with_zero=False)
    heights_km = np.maximum([shown.apogee_km, shown.perigee_km], 0)
    title = f"Gabbard plot of {label}: {len(shown):,} of {len(fragments):,} fragments"
    plot = Plot(title, periods, axis_for("altitude (km)", heights_km, with_zero=False), _SIZE)
    down = shown.take(shown.fate == DOWN)
    stays = shown.take(shown.fate == IN_ORBIT)
    down_km = np.append(down.apogee_km, down.perigee_km.clip(0))
    plot.dots(np.tile(down.period_min, 2), down_km, GREY, _DOT_PX, "straight down")
    plot.dots(stays.period_min, stays.apogee_km, RED, _DOT_PX, "apogee")
    plot.dots(stays.period_min, stays.perigee_km, BLUE, _DOT_PX, "perigee")
    return plot


def breakup_plots(cloud: Cloud) -> list[Plot]:
    """One for each parent."""
    fragments = cloud.fragments
    return [
        _gabbard(fragments.take(fragments.parent == row["norad"]), row["name"] or row["norad"])
        for row in cloud.parents
    ]
