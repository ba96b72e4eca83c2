"""Small static plots as SVG, with no dependency and nothing to fetch."""

import math
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from screener.basics.words import printable

BLUE = "#3b76c4"
ORANGE = "#e08a1e"
RED = "#d1404a"
GREEN = "#2e9a6b"
GREY = "#7b8494"

# The margins about the axes, which hold the title and the labels.
_LEFT_PX = 58
_RIGHT_PX = 14
_TOP_PX = 30
_BOTTOM_PX = 42

_FARTHEST_PX = 1e5  # points beyond this are brought in, to keep their text short
_PX_PER_X_TICK = 60
_MOST_Y_TICKS = 6
_LINE_WIDTH_PX = 1.8
_HAIRLINE_PX = 0.3
_BAR_SHARE = 0.85  # of its bin's width
_ROOM_SHARE = 0.05


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    names: tuple[str, ...] = ()  # in place of the numbers 0, 1, 2 and so on

    @property
    def span(self) -> float:
        return self.high - self.low

    def ticks(self, most: int) -> list[float]:
        """Multiples of the finest round step that cuts the axis into at most so many parts."""
        if self.names:
            return list(range(len(self.names)))
        power = 10 ** math.floor(math.log10(self.span / most))
        round_steps = [factor * power for factor in (1, 2, 5, 10)]
        step = next(step for step in round_steps if self.span / step <= most)
        first = math.ceil(self.low / step)
        last = math.floor(self.high / step + 1e-9)  # rounding must not lose a tick at the end
        return [multiple * step for multiple in range(first, last + 1)]

    def text_at(self, tick: float) -> str:
        return escape(printable(self.names[int(tick)])) if self.names else f"{tick:g}"


def axis_for(label: str, values: Any, *, with_zero: bool = True) -> Axis:
    """An axis that holds the finite values with a little room, but none below a starting zero."""
    values = np.ravel(values)
    if with_zero:
        values = np.append(values, 0.0)
    values = values[np.isfinite(values)]
    if not len(values):
        values = np.array([0, 1])
    low = values.min()
    high = values.max()
    room = _ROOM_SHARE * (high - low) or 1
    if with_zero and low == 0:
        return Axis(label, low, high + room)
    return Axis(label, low - room, high + room)


@dataclass(frozen=True)
class Size:
    """A whole plot's, in pixels, with its margins."""

    width: int
    height: int

    @property
    def inner_width(self) -> int:
        return self.width - _LEFT_PX - _RIGHT_PX

    @property
    def inner_height(self) -> int:
        return self.height - _TOP_PX - _BOTTOM_PX


def square_inside(width: int) -> Size:
    """The size of a plot whose axes are equally long."""
    side = width - _LEFT_PX - _RIGHT_PX
    return Size(width, side + _TOP_PX + _BOTTOM_PX)


_USUAL_SIZE = Size(560, 280)


class Plot:
    """Marks on two axes. They are given in the axes' units; a mark's label enters the legend."""

    def __init__(self, title: str, x: Axis, y: Axis, size: Size = _USUAL_SIZE) -> None:
        self.size = size
        self._title = escape(printable(title))
        self._x = x
        self._y = y
        self._marks: list[str] = []
        self._legend: list[str] = []

    def _pixels(self, x: Any, y: Any) -> list[list[float]]:
        """[across, down] from the axes' top left corner, for each point that is finite."""
        across = (np.asarray(x, float) - self._x.low) / self._x.span * self.size.inner_width
        down = (self._y.high - np.asarray(y, float)) / self._y.span * self.size.inner_height
        points = np.column_stack(np.broadcast_arrays(across, down))
        points = points[np.isfinite(points).all(axis=1)]
        return list(points.clip(-_FARTHEST_PX, _FARTHEST_PX).round(1).tolist())

    def _stroke(self, path: str, colour: str, width: float, label: str, style: str = "") -> None:
        self._marks.append(
            f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" {style}/>'
        )
        if label and path:
            text = escape(printable(label))
            self._legend.append(f'<tspan fill="{colour}" dx="10">● {text}</tspan>')

    def dots(self, x: Any, y: Any, colour: str = BLUE, size: float = 5, label: str = "") -> None:
        # A stroke of no length with round ends is a dot, in far less text than a circle.
        path = "".join(f"M{across} {down}h0" for across, down in self._pixels(x, y))
        self._stroke(path, colour, size, label, 'stroke-linecap="round" opacity=".8"')

    def line(
        self, x: Any, y: Any, colour: str = BLUE, label: str = "", *, dashed: bool = False
    ) -> None:
        points = [f"{across} {down}" for across, down in self._pixels(x, y)]
        path = "M" + "L".join(points) if points else ""
        style = 'stroke-dasharray="4 4"' if dashed else ""
        self._stroke(path, colour, _LINE_WIDTH_PX, label, style)

    def bars(self, edges: Any, heights: Any, colour: str = BLUE) -> None:
        """A histogram: n heights between n + 1 evenly spaced edges."""
        tops = self._pixels((edges[1:] + edges[:-1]) / 2, heights)
        width = _BAR_SHARE * self.size.inner_width * (edges[1] - edges[0]) / self._x.span
        path = "".join(f"M{across} {down}V{self.size.inner_height}" for across, down in tops)
        self._stroke(path, colour, round(width, 1), label="")

    def band(self, begins: Any, ends: Any, y: float, colour: str = BLUE) -> None:
        """Spans across, centred on a height. A hairline shows those too short to see."""
        starts = self._pixels(begins, y)
        stops = self._pixels(ends, y)
        path = "".join(
            f"M{left} {down}H{max(right, left + _HAIRLINE_PX):.1f}"
            for (left, down), (right, _) in zip(starts, stops, strict=True)
        )
        self._stroke(path, colour, round(_BAR_SHARE * self.size.inner_height / self._y.span, 1), "")

    def _axes(self) -> str:
        """The grid, its numbers and the axes' labels."""
        width = self.size.inner_width
        height = self.size.inner_height
        grid = []
        numbers = []
        for tick in self._x.ticks(max(width // _PX_PER_X_TICK, 3)):
            across, _ = self._pixels(tick, self._y.low)[0]
            grid.append(f"M{across} 0V{height}")
            numbers.append(f'<text x="{across}" y="{height + 15}">{self._x.text_at(tick)}</text>')
        for tick in self._y.ticks(_MOST_Y_TICKS):
            _, down = self._pixels(self._x.low, tick)[0]
            grid.append(f"M0 {down}H{width}")
            text = self._y.text_at(tick)
            numbers.append(f'<text x="-6" y="{down + 4:.1f}" text-anchor="end">{text}</text>')
        return (
            f'<path d="{"".join(grid)}" stroke="{GREY}" opacity=".22"/>{"".join(numbers)}'
            f'<text x="{width / 2}" y="{height + 34}">{escape(self._x.label)}</text>'
            f'<text transform="rotate(-90)" x="{-height / 2}" y="-45">'
            f"{escape(self._y.label)}</text>"
        )

    def svg(self, top: int = 0) -> str:
        """An element for a page, or for a larger drawing `top` pixels down."""
        size = self.size
        opening = (
            f'<svg class="plot" role="img" aria-label="{self._title}" y="{top}" '
            f'width="{size.width}" height="{size.height}" viewBox="0 0 {size.width} {size.height}" '
            f'font-family="system-ui,sans-serif" font-size="11" fill="{GREY}">'
        )
        heading = (
            '<text x="4" y="16" font-size="13" font-weight="600" fill="currentColor">'
            f'{self._title}</text><text x="{size.width - _RIGHT_PX}" y="16" text-anchor="end">'
            f"{''.join(self._legend)}</text>"
        )
        marks = "".join(self._marks)
        clipped = f'<svg width="{size.inner_width}" height="{size.inner_height}">{marks}</svg>'
        inside_margins = f'<g transform="translate({_LEFT_PX} {_TOP_PX})" text-anchor="middle">'
        return f"{opening}{heading}{inside_margins}{self._axes()}{clipped}</g></svg>"


def svg_file(plots: list[Plot]) -> str:
    """Plots of one size, one below the other."""
    size = plots[0].size
    body = "".join(plot.svg(top=place * size.height) for place, plot in enumerate(plots))
    height = size.height * len(plots)
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" width="{size.width}" height="{height}">'
    return f'{opening}<rect width="100%" height="100%" fill="white"/>{body}</svg>\n'
