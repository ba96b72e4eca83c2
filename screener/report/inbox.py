"""One self-contained page for a folder of conjunction data messages."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from screener.basics.table import Array
from screener.basics.time import SECOND_US, iso
from screener.basics.words import counted, printable
from screener.report.plots import encounter_plane
from screener.report.svg import BLUE, GREY, ORANGE, RED, Axis, Plot, axis_for, square_inside
from screener.risk.assess import Assessment, scaled_probabilities
from screener.risk.inbox import ACTION_PC, ATTENTION_PC, Update, gravest

MOST_PLOTTED = 200  # events; the rest have their figures alone

_LEAST_PC = 1e-12  # that a plot shows
_LOG_SIGMA_FACTORS = np.linspace(-1, 1, 41)
_HOUR_US = 3600 * SECOND_US
_SQUARE = square_inside(372)


@dataclass(frozen=True)
class _Event:
    """What the page shows of one event."""

    updates: Sequence[Update]  # the newest first

    @property
    def leading(self) -> Update:
        """The update to act on, or the newest if none has a probability."""
        return gravest(self.updates) or self.updates[0]

    @property
    def tier(self) -> str:
        pc = self.leading.feared_pc
        if pc >= ACTION_PC:
            return "red"
        if not self.updates[0].has_pc:
            return "unknown"
        return "yellow" if pc >= ATTENTION_PC else "green"

    @property
    def rank(self) -> tuple[int, float]:
        """Sorts the worst first. An event that nobody could judge may be as bad as any."""
        pc = np.nan_to_num(self.leading.feared_pc)
        return ("red", "unknown", "yellow", "green").index(self.tier), -pc


def _log_pc(pc: Array | Sequence[float | None]) -> Array:
    return np.asarray(np.log10(np.array(pc, float).clip(_LEAST_PC)))


def _pc_plot(title: str, x: Axis, log_pc: Array) -> Plot:
    """A plot of probabilities, with a dashed line at the limit for action."""
    log_limit = np.log10(ACTION_PC)
    y = axis_for("log10 of pc, from -12", np.append(log_pc, log_limit), with_zero=False)
    plot = Plot(title, x, y, _SQUARE)
    plot.line([x.low, x.high], [log_limit, log_limit], GREY, dashed=True)
    return plot


def _trends(event: _Event) -> list[Plot]:
    """Miss and probability over the updates that tell when they were made."""
    tca_us = event.leading.label.tca_us or 0
    dated = [update for update in event.updates if update.label.created_us is not None]
    if not dated:
        return []
    hours = (np.array([update.label.created_us for update in dated]) - tca_us) / _HOUR_US
    time_axis = axis_for("made, hours from TCA", hours)

    miss_km = [update.assessment.miss_km for update in dated]
    miss = Plot("Miss by update", time_axis, axis_for("km", miss_km), _SQUARE)
    miss.line(hours, miss_km)
    miss.dots(hours, miss_km, size=7)

    ours = _log_pc([update.assessment.pc for update in dated])
    stated = _log_pc([update.label.pc for update in dated])
    if np.isnan([ours, stated]).all():
        return [miss]
    risk = _pc_plot("pc by update", time_axis, np.append(ours, stated))
    for log_pc, colour, label in ((stated, ORANGE, "stated"), (ours, BLUE, "recomputed")):
        risk.line(hours, log_pc, colour)
        risk.dots(hours, log_pc, colour, 7, label)
    return [miss, risk]


def _scaling(assessment: Assessment) -> Plot:
    log_pc = _log_pc(scaled_probabilities(assessment, 10**_LOG_SIGMA_FACTORS))
    factors = Axis("log10 of the factor on all sigmas", *_LOG_SIGMA_FACTORS[[0, -1]])
    plot = _pc_plot("2-D pc, covariance scaled", factors, log_pc)
    plot.line(_LOG_SIGMA_FACTORS, log_pc)
    plot.dots(0, _log_pc([assessment.pc_2d]), RED, 7, "as given")
    return plot


def _drawings(event: _Event) -> list[str]:
    plots = _trends(event)
    figures = event.leading.assessment
    if figures.plane_km2 is not None:
        plots.append(encounter_plane(figures.miss_km, figures.plane_km2, figures.radius_m))
        plots.append(_scaling(figures))
    return [plot.svg() for plot in plots]


def _figure(value: float | None, form: str) -> str:
    return "none" if value is None or np.isnan(value) else format(value, form)


def _when(time_us: int | None) -> str:
    return "undated" if time_us is None else iso(time_us).replace("T", " ").removesuffix("Z")


def inbox_page(events: Sequence[Sequence[Update]]) -> str:
    """The page, as HTML, for the updates of each event, the newest first."""
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"text": printable, "figure": _figure, "when": _when, "counted": counted}
    known = [_Event(updates) for updates in events if updates[0].event]
    known.sort(key=lambda event: event.rank)
    tiers = Counter(event.tier for event in known)
    return pages.get_template("inbox.html").render(
        events=known,
        tiers=", ".join(f"{count:,} {tier}" for tier, count in tiers.items()),
        unreadable=[updates[0] for updates in events if not updates[0].event],
        message_count=sum(map(len, events)),
        drawings=_drawings,
        most_plotted=MOST_PLOTTED,
        action_pc=ACTION_PC,
        attention_pc=ATTENTION_PC,
    )
