"""Small static plots as SVG, with no dependency and nothing to fetch."""

import math
from html import escape
from typing import Any

import numpy as np

from screener.formats.text.documents import printable

BLUE, ORANGE, RED, GREEN, GREY = "#3b76c4", "#e08a1e", "#d1404a", "#2e9a6b", "#7b8494"
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 14, 30, 42


def _ticks(low: float, high: float, most: int) -> list[float]:
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(k * power for k in (1, 2, 5, 10) if (high - low) / (k * power) <= most)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def limits(values: Any, *, with_zero: bool = True) -> tuple[float, float]:
    """A range that holds the values with a little room."""
    values = np.append(np.ravel(values), [0.0] * with_zero)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    room = 0.05 * (high - low) or 1
    return low - room * bool(low or not with_zero), high + room


class Plot:
    def __init__(
        self,
        title: str,
        x: tuple[str, float, float],
        y: tuple[str, float, float],
        size: tuple[int, int] = (560, 280),
    ) -> None:
        """Each axis is its label and its range."""
        self._title, self._x, self._y, (self.width, self.height) = (
            escape(printable(title)),
            x,
            y,
            size,
        )
        self._inner = self.width - _LEFT - _RIGHT, self.height - _TOP - _BOTTOM
        self._marks: list[str] = []
        self._legend: list[str] = []

    def _pixels(self, x: Any, y: Any) -> list[list[float]]:
        across = (np.asarray(x, float) - self._x[1]) / (self._x[2] - self._x[1]) * self._inner[0]
        down = (self._y[2] - np.asarray(y, float)) / (self._y[2] - self._y[1]) * self._inner[1]
        points = np.column_stack(np.broadcast_arrays(across, down))
        return list(points[np.isfinite(points).all(axis=1)].clip(-1e5, 1e5).round(1).tolist())

    def _stroke(self, path: str, colour: str, width: float, label: str, more: str = "") -> None:
        self._marks.append(
            f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" {more}/>'
        )
        if label and path:
            self._legend.append(
                f'<tspan fill="{colour}" dx="10">● {escape(printable(label))}</tspan>'
            )

    def dots(self, x: Any, y: Any, colour: str = BLUE, size: float = 5, label: str = "") -> None:
        path = "".join(f"M{a} {b}h0" for a, b in self._pixels(x, y))
        self._stroke(path, colour, size, label, 'stroke-linecap="round" opacity=".8"')

    def line(
        self, x: Any, y: Any, colour: str = BLUE, label: str = "", *, dashed: bool = False
    ) -> None:
        path = "".join(f"{'L' if k else 'M'}{a} {b}" for k, (a, b) in enumerate(self._pixels(x, y)))
        self._stroke(path, colour, 1.8, label, 'stroke-dasharray="4 4"' * dashed)

    def bars(self, edges: Any, heights: Any, colour: str = BLUE) -> None:
        tops = self._pixels((edges[1:] + edges[:-1]) / 2, heights)
        width = 0.85 * self._inner[0] * (edges[1] - edges[0]) / (self._x[2] - self._x[1])
        self._stroke(
            "".join(f"M{a} {b}V{self._inner[1]}" for a, b in tops), colour, round(width, 1), ""
        )

    def svg(self, top: int = 0) -> str:
        (wide, high), grid, labels = self._inner, [], []
        for tick in _ticks(*self._x[1:], max(wide // 60, 3)):
            at = self._pixels(tick, self._y[1])[0][0]
            grid.append(f"M{at} 0V{high}")
            labels.append(f'<text x="{at}" y="{high + 15}">{tick:g}</text>')
        for tick in _ticks(*self._y[1:], 6):
            at = self._pixels(self._x[1], tick)[0][1]
            grid.append(f"M0 {at}H{wide}")
            labels.append(f'<text x="-6" y="{at + 4:.1f}" text-anchor="end">{tick:g}</text>')
        place = f'y="{top}" width="{self.width}" height="{self.height}" viewBox="0 0 {self.width} {self.height}"'
        return (
            f'<svg class="plot" role="img" aria-label="{self._title}" {place} font-family="system-ui,sans-serif" '
            f'font-size="11" fill="{GREY}"><text x="4" y="16" font-size="13" font-weight="600" fill="currentColor">'
            f"{self._title}</text>"
            f'<text x="{self.width - _RIGHT}" y="16" text-anchor="end">{"".join(self._legend)}</text>'
            f'<g transform="translate({_LEFT} {_TOP})" text-anchor="middle">'
            f'<path d="{"".join(grid)}" stroke="{GREY}" opacity=".22"/>{"".join(labels)}'
            f'<text x="{wide / 2}" y="{high + 34}">{escape(self._x[0])}</text>'
            f'<text transform="rotate(-90)" x="{-high / 2}" y="-45">{escape(self._y[0])}</text>'
            f'<svg width="{wide}" height="{high}">{"".join(self._marks)}</svg></g></svg>'
        )


def svg_file(plots: list[Plot]) -> str:
    """Plots of one size, one below the other."""
    width, height = plots[0].width, plots[0].height
    body = "".join(plot.svg(k * height) for k, plot in enumerate(plots))
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height * len(plots)}">'
    )
    return f'{opening}<rect width="100%" height="100%" fill="white"/>{body}</svg>\n'
