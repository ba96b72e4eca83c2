"""Tables for the eye: aligned text for terminals, and HTML for notebooks."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from screener.basics.words import printable

if TYPE_CHECKING:
    from screener.basics.table import Array, Table

_UNITS_WITH_THREE_DECIMALS = ("_km", "_km_s", "_deg", "_days", "_hours", "_m")
_ROWS_AT_EACH_END = 5
_GAP = "..."
_MOST_LINE_WIDTH = 120
_BETWEEN_COLUMNS = "  "
_LEAST_WHOLE_NUMBER = 1000  # from here, four figures would soon need an exponent
_MOST_WHOLE_NUMBER = 1e9


def _number_format(column_name: str, value: float) -> str:
    if column_name.startswith(("pc", "stated_pc")):
        return ".1e"
    if column_name.endswith(_UNITS_WITH_THREE_DECIMALS):
        return ".3f"
    return ".0f" if _LEAST_WHOLE_NUMBER <= abs(value) < _MOST_WHOLE_NUMBER else ".4g"


def _cell(column_name: str, value: Any) -> str:
    if isinstance(value, np.datetime64):
        if np.isnat(value):
            return ""
        return str(np.datetime_as_string(value, "s")).replace("T", " ")
    if isinstance(value, float):
        return "" if np.isnan(value) else format(value, _number_format(column_name, value))
    return printable(str(value))


def _is_numeric(values: "Array") -> bool:
    return values.dtype.kind in "iuf"  # signed, unsigned or floating


def _all_cells(table: "Table") -> dict[str, list[str]]:
    return {name: [_cell(name, value) for value in table[name]] for name in table.columns}


def _cells_at_the_ends(table: "Table") -> dict[str, list[str]]:
    if len(table) <= 2 * _ROWS_AT_EACH_END + 1:
        return _all_cells(table)
    first = _all_cells(table.take(slice(_ROWS_AT_EACH_END)))
    last = _all_cells(table.take(slice(-_ROWS_AT_EACH_END, None)))
    return {name: [*first[name], _GAP, *last[name]] for name in first}


def _padded(cells: list[str], values: "Array") -> list[str]:
    """A column's cells at one width on screen: numbers to the right, all else to the left."""
    from rich.cells import cell_len

    width = max(map(cell_len, cells))
    padded = []
    for cell in cells:
        gap = " " * (width - cell_len(cell))
        padded.append(gap + cell if _is_numeric(values) else cell + gap)
    return padded


def _filled_columns(table: "Table", cells_of: dict[str, list[str]]) -> dict[str, list[str]]:
    """Padded, each under its name, without those that are blank."""
    return {
        name: _padded([printable(name), *cells], table[name])
        for name, cells in cells_of.items()
        if not cells or set(cells) - {"", _GAP}
    }


def _lines(columns: Iterable[list[str]]) -> list[str]:
    return [_BETWEEN_COLUMNS.join(row).rstrip() for row in zip(*columns, strict=True)]


def aligned_lines(table: "Table") -> list[str]:
    """Every row. Nothing is cut to fit the screen: a clipped number would mislead."""
    return _lines(_filled_columns(table, _all_cells(table)).values())


def preview_text(summary: Iterable[str], table: "Table") -> str:
    """A summary above the first and last rows. Columns that do not fit a line are only named."""
    shown: dict[str, list[str]] = {}
    width = 0
    for name, column in _filled_columns(table, _cells_at_the_ends(table)).items():
        width += len(column[0]) + len(_BETWEEN_COLUMNS)
        if width <= _MOST_LINE_WIDTH or not shown:
            shown[name] = column
    lines = [*map(printable, summary), *_lines(shown.values())]
    if others := [name for name in table.columns if name not in shown]:
        lines.append(printable(f"other columns: {', '.join(others)}"))
    return "\n".join(lines)


def _html(text: str) -> str:
    """A notebook would take what lies between two dollar signs for TeX."""
    from html import escape

    return escape(printable(text)).replace("$", "<span>$</span>")


def _html_table(table: "Table", cells_of: dict[str, list[str]]) -> str:
    columns = []
    for name, cells in cells_of.items():
        side = "right" if _is_numeric(table[name]) else "left"
        style = f'style="text-align:{side};white-space:nowrap"'
        heading = f"<th {style}>{_html(name)}</th>"
        columns.append([heading, *(f"<td {style}>{_html(cell)}</td>" for cell in cells)])
    rows = [f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True)]
    parts = f"<thead>{''.join(rows[:1])}</thead><tbody>{''.join(rows[1:])}</tbody>"
    return f'<div style="overflow-x:auto"><table>{parts}</table></div>'


def table_html(table: "Table") -> str:
    """Every row."""
    return _html_table(table, _all_cells(table))


def summary_html(summary: Iterable[str]) -> str:
    return f"<p>{'<br>'.join(map(_html, summary))}</p>"


def preview_html(summary: Iterable[str], table: "Table") -> str:
    """A summary above the first and last rows, in every column."""
    return f"<div>{summary_html(summary)}{_html_table(table, _cells_at_the_ends(table))}</div>"


class Shown:
    """What a prompt and a notebook show as a summary and some rows."""

    def _preview(self) -> tuple[Iterable[str], "Table"]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return preview_text(*self._preview())

    def _repr_html_(self) -> str:
        return preview_html(*self._preview())
