"""A census as plots, and as a page."""

from html import escape

import numpy as np

from screener.basics.display import summary_html, table_html
from screener.basics.table import Table
from screener.basics.time import iso
from screener.report.plain import plain_page
from screener.report.svg import BLUE, GREEN, GREY, ORANGE, RED, Axis, Plot, axis_for
from screener.studies.census import Census
from screener.studies.tallies import LOW_ORBIT_KM

LISTS = ("types", "owners", "totals")  # the tables that NAME.types.csv and the like hold
_MEASURES = {
    "objects": "Objects",
    "approaches_per_day": "Approaches a day",
    "collisions_per_year": "Collisions a year",
}
_COLOURS = (BLUE, ORANGE, GREEN, RED)
_MOST_BARS = 8
_DOT_PX = 6
_DAY = np.timedelta64(1, "D")


def _by_altitude(census: Census, measure: str) -> Plot:
    """The last date, over the first if there are several."""
    shells = census.altitudes.take(census.altitudes.high_km <= LOW_ORBIT_KM)
    altitude_axis = Axis("altitude, km", 0, LOW_ORBIT_KM)
    count_axis = axis_for(f"in a shell of {shells.high_km[0]:g} km", shells[measure])
    plot = Plot(f"{_MEASURES[measure]} by altitude", altitude_axis, count_axis)
    for time, colour in {census.totals.time[0]: GREY, census.totals.time[-1]: BLUE}.items():
        own = shells.take(shells.time == time)
        steps_km = np.column_stack([own.low_km, own.high_km]).ravel()
        plot.line(steps_km, own[measure].repeat(2), colour, iso(time)[:10])
    return plot


def _by_group(groups: Table, key: str, measure: str) -> Plot:
    leading = groups.sort(measure, descending=True).take(slice(_MOST_BARS))
    names = tuple(leading[key])
    group_axis = Axis(key, -0.5, len(names) - 0.5, names)
    title = f"{_MEASURES[measure]} by {key}"
    plot = Plot(title, group_axis, axis_for("", leading[measure]))
    plot.bars(np.arange(len(names) + 1) - 0.5, leading[measure])
    return plot


def _over_time(census: Census, measure: str) -> Plot:
    totals = census.totals
    first = totals.time[0]
    time_axis = axis_for(f"days from {iso(first)[:10]}", (totals.time - first) / _DAY)
    plot = Plot(_MEASURES[measure], time_axis, axis_for("", totals[measure]))
    series = [("all", totals, GREY)]
    for kind, colour in zip(census.newest(census.types).type, _COLOURS, strict=False):
        series.append((kind, census.types.take(census.types.type == kind), colour))
    for label, rows, colour in series:
        days = (rows.time - first) / _DAY
        plot.line(days, rows[measure], colour)
        plot.dots(days, rows[measure], colour, _DOT_PX, label)
    return plot


def census_plots(census: Census) -> list[Plot]:
    plots = [_by_altitude(census, measure) for measure in _MEASURES]
    for key, table in (("type", census.types), ("owner", census.owners)):
        groups = census.newest(table)
        if len(groups) > 1:
            plots += [_by_group(groups, key, measure) for measure in _MEASURES]
    if len(census.totals) > 1:
        plots += [_over_time(census, measure) for measure in _MEASURES]
    return plots


def census_page(census: Census) -> str:
    shells = census.newest(census.altitudes)
    tables = {
        "Totals": census.totals,
        "By type": census.newest(census.types),
        "By owner": census.newest(census.owners),
        "By altitude": shells.take((shells.objects > 0) | (shells.approaches > 0)),
    }
    parts = [summary_html(census.summary_lines())]
    parts += [plot.svg() for plot in census_plots(census)]
    parts += [f"<h2>{title}</h2>{table_html(table)}" for title, table in tables.items()]
    parts.append(f"<h2>Recipe</h2><pre>{escape(census.recipe.to_json())}</pre>")
    return plain_page("Census", parts)
