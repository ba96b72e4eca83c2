"""The plots of screenings, burns and fits."""

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import iso
from screener.report.svg import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Axis,
    Plot,
    Size,
    axis_for,
    square_inside,
)

MOST_DOTS = 4000
_MOST_LARGE_DOTS = 500
_LOW_ORBIT_KM = 2000
_MOSTLY = 0.8
_ALTITUDE_BINS = 80
_LEAST_PC = 1e-12
_SQUARE = square_inside(372)
_WIDE = Size(720, 320)
_STRIP = Size(720, 220)
_HOUR = np.timedelta64(1, "h")


def miss_against_time(
    events: Table, leading: Array, start: np.datetime64, end: np.datetime64, threshold_km: float
) -> Plot:
    """The closest events, with the `leading` rows marked."""
    rows = np.argsort(events.miss_km)[:MOST_DOTS]
    title = "Miss against time"
    top_km = events.miss_km.max(initial=threshold_km)  # a likely pass may lie beyond it
    if len(rows) < len(events):
        title += f": the closest {len(rows):,}"
        top_km = max(events.miss_km[rows[-1]], 1e-3)  # an axis needs some length
    time_axis = Axis(f"hours from {iso(start, 'm')}", 0, (end - start) / _HOUR)
    plot = Plot(title, time_axis, Axis("miss, km", 0, top_km))

    hours = (events.tca - start) / _HOUR
    dot_size = 2.5 if len(rows) > _MOST_LARGE_DOTS else 5
    plot.dots(hours[rows], events.miss_km[rows], BLUE, dot_size)
    plot.dots(hours[leading], events.miss_km[leading], RED, size=7, label="leading")
    return plot


def events_by_altitude(events: Table) -> Plot:
    """A histogram. A few high events are left off, or they would squeeze the rest into one bar."""
    altitude_km = events.altitude_km
    low_km = altitude_km[altitude_km <= _LOW_ORBIT_KM]
    shown_km = low_km if len(low_km) >= _MOSTLY * len(events) else altitude_km
    top_km = 1.1 * axis_for("", shown_km).high
    counts, edges = np.histogram(altitude_km, _ALTITUDE_BINS, (0, top_km))

    title = "Events by altitude"
    higher = len(events) - counts.sum()
    if higher:
        title += f" ({higher:,} more are higher)"
    plot = Plot(title, Axis("altitude, km", 0, top_km), axis_for("events", counts))
    plot.bars(edges, counts)
    return plot


def encounter_plane(miss_km: float, covariance_km2: Array, radius_m: float) -> Plot:
    """The combined covariance (2, 2) about object 1, and the combined hard body about object 2."""
    variances_km2, directions = np.linalg.eigh(covariance_km2)
    angle = np.radians(np.arange(0, 361, 5))
    circle = np.array([np.cos(angle), np.sin(angle)])
    one_sigma_km = (directions * np.sqrt(variances_km2.clip(0))) @ circle
    three_sigma_km = 3 * one_sigma_km
    body_km = circle * radius_m / 1e3

    half_km = 1.1 * max(miss_km + radius_m / 1e3, np.abs(three_sigma_km).max())
    along_miss = Axis("toward object 2, km", -half_km, half_km)
    plot = Plot("Encounter plane", along_miss, Axis("km", -half_km, half_km), _SQUARE)
    plot.line(one_sigma_km[0], one_sigma_km[1], BLUE, "1 and 3 sigma")
    plot.line(three_sigma_km[0], three_sigma_km[1], BLUE, dashed=True)
    plot.line(miss_km + body_km[0], body_km[1], RED)
    plot.dots(miss_km, 0, RED, size=6, label="object 2")
    return plot


def range_against_time(offsets_s: Array, range_km: Array) -> Plot:
    time_axis = Axis("seconds from TCA", offsets_s[0], offsets_s[-1])
    plot = Plot("Range", time_axis, axis_for("km", range_km), _SQUARE)
    plot.line(offsets_s, range_km)
    return plot


def trend(sightings: Table) -> Plot:
    """One encounter's miss, as each nightly run saw it."""
    days = (sightings.start - sightings.tca[-1]) / _HOUR / 24
    time_axis = axis_for("days from TCA", days)
    plot = Plot("Miss, run by run", time_axis, axis_for("km", sightings.miss_km), _SQUARE)
    plot.line(days, sightings.miss_km)
    plot.dots(days, sightings.miss_km, size=7)
    return plot


def _mark_candidates(plot: Plot, x: Array, y: Array, is_clear: Array) -> None:
    plot.dots(x[~is_clear], y[~is_clear], ORANGE, size=6, label="meets another object")
    plot.dots(x[is_clear], y[is_clear], BLUE, size=6, label="clear")
    plot.dots(x[0], y[0], GREEN, size=12, label="chosen")


def trade_space(candidates: Table) -> list[Plot]:
    """What each burn costs and what risk it leaves. The first candidate is the chosen one."""
    log_pc = np.log10(candidates.pc_total.clip(_LEAST_PC))
    lead_axis = axis_for("hours before TCA", candidates.lead_hours)
    burn_axis = axis_for("burn, m/s", candidates.dv_m_s)
    risk_axis = axis_for("log10 of total pc, from -12", log_pc, with_zero=False)

    by_lead = Plot("Size of burn against lead time", lead_axis, burn_axis, _WIDE)
    _mark_candidates(by_lead, candidates.lead_hours, candidates.dv_m_s, candidates.clear)
    by_risk = Plot("Risk that remains", burn_axis, risk_axis, _WIDE)
    _mark_candidates(by_risk, candidates.dv_m_s, log_pc, candidates.clear)
    return [by_lead, by_risk]


def residual_plots(residuals: Table) -> list[Plot]:
    """One plot for each kind of observation. A rejected residual off the scale sits at its edge."""
    hours = (residuals.time - residuals.time[0]) / _HOUR
    time_axis = axis_for(f"hours from {iso(residuals.time[0])}", hours)
    plots = []
    for kind in dict.fromkeys(residuals.kind):
        used = (residuals.kind == kind) & residuals.used
        rejected = (residuals.kind == kind) & ~residuals.used
        scale = axis_for("observed - fitted", residuals.residual[used] * 1.5)
        clipped = residuals.residual[rejected].clip(scale.low, scale.high)

        plot = Plot(f"Residuals of {kind}", time_axis, scale, _STRIP)
        plot.line([time_axis.low, time_axis.high], [0, 0], GREY)
        plot.dots(hours[used], residuals.residual[used], BLUE, size=4, label="used")
        plot.dots(hours[rejected], clipped, RED, size=7, label="rejected")
        plots.append(plot)
    return plots
