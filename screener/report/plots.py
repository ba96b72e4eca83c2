"""The plots of screenings, burns and fits."""

import numpy as np

from screener.basics.frames import EARTH_RADIUS_KM, length
from screener.basics.table import Array, Table
from screener.basics.time import iso
from screener.report.svg import BLUE, GREEN, GREY, ORANGE, RED, Plot, limits

MOST_DOTS = 4000
_SMALL = (372, 372 - 58 - 14 + 30 + 42)  # a square inside its margins
_HOUR = np.timedelta64(1, "h")


def miss_against_time(
    events: Table, leading: Array, start: np.datetime64, end: np.datetime64, threshold_km: float
) -> Plot:
    rows, hours = np.argsort(events.miss_km)[:MOST_DOTS], (events.tca - start) / _HOUR
    title, top_km = "Miss against time", threshold_km
    if len(rows) < len(events):
        title, top_km = f"{title}: the closest {len(rows):,}", max(events.miss_km[rows[-1]], 1e-3)
    plot = Plot(
        title, (f"hours from {iso(start, 'm')}", 0, (end - start) / _HOUR), ("miss, km", 0, top_km)
    )
    plot.dots(hours[rows], events.miss_km[rows], BLUE, 2.5 if len(rows) > 500 else 5)
    plot.dots(hours[leading], events.miss_km[leading], RED, 7, "leading")
    return plot


def events_by_altitude(events: Table) -> Plot:
    altitude_km = length(events.position_teme_km[:, 0]) - EARTH_RADIUS_KM
    low = altitude_km <= 2000  # a few high events would squeeze the rest into one bar
    top_km = 1.1 * limits(altitude_km[low] if low.sum() >= 0.8 * len(events) else altitude_km)[1]
    counts, edges = np.histogram(altitude_km, 80, (0, top_km))
    higher = len(events) - counts.sum()
    title = "Events by altitude" + f" ({higher:,} more are higher)" * bool(higher)
    plot = Plot(title, ("altitude, km", 0, top_km), ("events", *limits(counts)))
    plot.bars(edges, counts)
    return plot


def encounter_plane(miss_km: float, covariance_km2: Array, radius_m: float) -> Plot:
    """The combined uncertainty is drawn about object 1, and the combined hard body about object 2."""
    variances, axes = np.linalg.eigh(covariance_km2)
    angle = np.linspace(0, 2 * np.pi, 73)
    circle = np.array([np.cos(angle), np.sin(angle)])
    ellipse = axes * np.sqrt(variances.clip(0)) @ circle
    half_km = 1.1 * max(miss_km + radius_m / 1e3, 3 * np.abs(ellipse).max())
    plot = Plot(
        "Encounter plane",
        ("toward object 2, km", -half_km, half_km),
        ("km", -half_km, half_km),
        _SMALL,
    )
    plot.line(ellipse[0], ellipse[1], BLUE, "1 and 3 sigma")
    plot.line(3 * ellipse[0], 3 * ellipse[1], BLUE, dashed=True)
    plot.line(miss_km + circle[0] * radius_m / 1e3, circle[1] * radius_m / 1e3, RED)
    plot.dots(miss_km, 0, RED, 6, "object 2")
    return plot


def range_against_time(offsets_s: Array, range_km: Array) -> Plot:
    plot = Plot(
        "Range",
        ("seconds from TCA", offsets_s[0], offsets_s[-1]),
        ("km", *limits(range_km)),
        _SMALL,
    )
    plot.line(offsets_s, range_km)
    return plot


def trend(sightings: Table) -> Plot:
    days = (sightings.start - sightings.tca[-1]) / _HOUR / 24
    plot = Plot(
        "Miss, run by run",
        ("days from TCA", *limits(days)),
        ("km", *limits(sightings.miss_km)),
        _SMALL,
    )
    plot.line(days, sightings.miss_km)
    plot.dots(days, sightings.miss_km, size=7)
    return plot


def trade_space(candidates: Table) -> list[Plot]:
    lead, size = (
        ("hours before TCA", *limits(candidates.lead_hours)),
        ("burn, m/s", *limits(candidates.dv_m_s)),
    )
    risk = np.log10(candidates.pc_total.clip(1e-12))
    by_lead = Plot("Size of burn against lead time", lead, size, (720, 320))
    by_risk = Plot(
        "Risk that remains",
        size,
        ("log10 of total pc, from -12", *limits(risk, with_zero=False)),
        (720, 320),
    )
    for plot, x, y in (
        (by_lead, candidates.lead_hours, candidates.dv_m_s),
        (by_risk, candidates.dv_m_s, risk),
    ):
        plot.dots(x[~candidates.clear], y[~candidates.clear], ORANGE, 6, "meets another object")
        plot.dots(x[candidates.clear], y[candidates.clear], BLUE, 6, "clear")
        plot.dots(x[0], y[0], GREEN, 12, "chosen")
    return [by_lead, by_risk]


def residual_plots(residuals: Table) -> list[Plot]:
    plots, hours = [], (residuals.time - residuals.time[0]) / _HOUR
    for kind in dict.fromkeys(residuals.kind):
        used, edited = (
            (residuals.kind == kind) & residuals.used,
            (residuals.kind == kind) & ~residuals.used,
        )
        low, high = limits(residuals.residual[used] * 1.5)
        x = (f"hours from {iso(residuals.time[0])}", *limits(hours))
        plots.append(Plot(f"Residuals of {kind}", x, ("observed - fitted", low, high), (720, 220)))
        plots[-1].line(x[1:], [0, 0], GREY)
        plots[-1].dots(hours[used], residuals.residual[used], BLUE, 4, "used")
        plots[-1].dots(
            hours[edited], residuals.residual[edited].clip(low, high), RED, 7, "rejected"
        )
    return plots
