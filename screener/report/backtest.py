"""A backtest's scores as plots, and as a page."""

import numpy as np

from screener.basics.display import table_html
from screener.basics.table import Table
from screener.report.plain import plain_page
from screener.report.svg import BLUE, GREEN, GREY, ORANGE, RED, Axis, Plot, axis_for

_LEAD_COLOURS = (BLUE, GREEN, RED, ORANGE)
_DOT_PX = 7
_TITLES = {  # of a measure's plot, and of its axis
    "in_track_median_km": ("Median in-track error", "km"),
    "found": ("Passes found", "share of those that came"),
}


def _by_lead(rows: Table, measure: str, group: str) -> Plot:
    title, unit = _TITLES[measure]
    leads = axis_for("days ahead", rows.lead_days)
    plot = Plot(f"{title}: {group}", leads, axis_for(unit, [rows.plain, rows.forecast]))
    for name, colour in (("plain", ORANGE), ("forecast", BLUE)):
        plot.line(rows.lead_days, rows[name], colour)
        plot.dots(rows.lead_days, rows[name], colour, _DOT_PX, name)
    return plot


def _seen_against_promised(scores: Table) -> Plot:
    plot = Plot("Seen against promised", Axis("mean chance", 0, 1), Axis("share that came", 0, 1))
    plot.line([0, 1], [0, 1], GREY, dashed=True)
    for place, lead_days in enumerate(np.unique(scores.lead_days)):
        own = scores.take(scores.lead_days == lead_days)
        promised = own.forecast[own.measure == "promised"]
        seen = own.forecast[own.measure == "seen"]
        colour = _LEAD_COLOURS[place % len(_LEAD_COLOURS)]
        plot.dots(promised, seen, colour, _DOT_PX, f"{lead_days:g} d")
    return plot


def backtest_plots(scores: Table) -> list[Plot]:
    plots = [_seen_against_promised(scores)]
    for measure in _TITLES:
        rows = scores.take(scores.measure == measure)
        for group in dict.fromkeys(rows.group):
            plots.append(_by_lead(rows.take(rows.group == group), measure, group))
    return plots


def backtest_page(scores: Table) -> str:
    title = "Past forecasts, against the sets that came later"
    return plain_page(title, [*(plot.svg() for plot in backtest_plots(scores)), table_html(scores)])
