"""One self-contained page for a screening."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from screener.backends.cpu import Cpu
from screener.basics.frames import length
from screener.basics.table import Array, Table
from screener.basics.time import SECOND_US, as_us, iso, now_us
from screener.formats.text.documents import printable
from screener.report import plots
from screener.screening.driver import Screening
from screener.screening.objects import Objects
from screener.screening.result import Result

LEADING, MOST_ROWS, MOST_LISTED = 24, 300_000, 500


@dataclass(frozen=True)
class Night:
    """What a nightly run adds to the page."""

    run: int
    problems: Sequence[str]
    news: Sequence[dict[str, Any]]
    alerting: Array  # rows of the events
    trend_of: Callable[[int], Table] = field(repr=False)


def _leading(events: Table, alerting: Array) -> Array:
    """Alerting events first; then, by turns, the likeliest and the closest."""
    by_turns = np.column_stack(
        [np.argsort(-events.pc)[:LEADING], np.argsort(events.miss_km)[:LEADING]]
    ).ravel()
    rows = np.concatenate([alerting[np.argsort(-events.pc[alerting])], by_turns])
    return np.array(list(dict.fromkeys(rows.tolist()))[:LEADING], int)


def _range_km(objects: Objects, rows: Array, tca_us: int, offsets_s: Array) -> Array:
    times_us = tca_us + offsets_s * SECOND_US
    ephemerides = {
        side: objects.ephemerides[row]
        for side, row in enumerate(rows)
        if row in objects.ephemerides
    }
    pair = replace(
        objects, catalog=objects.catalog.take(rows), ephemerides=ephemerides, groups=np.arange(2)
    )
    job, side_of_track = pair.job(int(times_us[0]), int(times_us[-1]), 0, None)
    position_km = Cpu(job, 1).propagate(times_us)[0]
    first, second = (np.fmax.reduce(position_km[side_of_track == side]) for side in (0, 1))
    return length(second - first)


def _detail(screening: Screening, row: int, night: Night | None) -> dict[str, Any]:
    events = screening.result.events
    pair = screening.objects.pair_rows(events.take([row]))[0]
    plane_km2 = screening.plane_covariance_km2(events.take([row]))[0]
    event: dict[str, Any] = events[row]
    offsets_s = np.linspace(-1, 1, 81) * min(
        4 * max(event["miss_km"], 0.05) / max(event["rel_speed_km_s"], 1e-9), 3000
    )
    range_km = _range_km(screening.objects, pair, int(as_us(event["tca"])), offsets_s)
    drawn = [plots.encounter_plane(event["miss_km"], plane_km2, event["radius_m"])]
    drawn += [
        plots.range_against_time(offsets_s, range_km),
        *([plots.trend(night.trend_of(row))] if night else []),
    ]
    return event | {
        "row": row,
        "plots": [plot.svg() for plot in drawn],
        "alerting": bool(night and row in night.alerting),
    }


def _page_data(screening: Screening, shown: Array) -> dict[str, Any]:
    """Columns of small whole numbers keep a week's events to a few megabytes."""
    result = screening.result
    events = result.events.take(shown)
    catalog = screening.objects.catalog
    rows, sides = np.unique(screening.objects.pair_rows(events).ravel(), return_inverse=True)
    numbers = {
        "first": sides[::2],
        "second": sides[1::2],
        "tca": (as_us(events.tca) - as_us(result.start) // 1000 * 1000) / 1000,
        "miss": events.miss_km * 1e3,
        "speed": events.rel_speed_km_s * 1e3,
        "radial": events.radial_km * 1e3,
        "pc": 1000 * np.log10(events.pc.clip(1e-30)),
        "pcMax": 1000 * np.log10(events.pc_max.clip(1e-30)),
    }
    return {name: np.rint(column).astype(np.int64).tolist() for name, column in numbers.items()} | {
        "start": int(as_us(result.start)) // 1000,
        "norad": catalog.norad[rows].tolist(),
        "name": list(map(printable, catalog.name[rows])),
    }


def _left_out(result: Result) -> list[tuple[str, str, Table]]:
    superseded = Table({name: result.superseded[name] for name in ("norad", "name", "epoch")})
    return [
        (
            "Rejected records",
            "They could not be read, so their objects may be unscreened.",
            result.rejected,
        ),
        (
            "Retired objects",
            "SGP4 fails for them. They were screened up to the time shown.",
            result.retired,
        ),
        ("Gaps in ephemerides", "The object was not screened in these spans.", result.uncovered),
        ("Stale element sets", "Screened, but more than 14 days from their epoch.", result.stale),
        ("Co-located objects", "Identical elements: no events within a group.", result.colocated),
        ("Superseded sets", "Another set of the same object is nearer the window.", superseded),
    ]


def _cell(value: Any) -> str:
    return (
        iso(value)
        if isinstance(value, np.datetime64)
        else f"{value:.1f}"
        if isinstance(value, float)
        else str(value)
    )


def render(screening: Screening, provenance: Sequence[str], night: Night | None = None) -> str:
    result = screening.result
    events = result.events
    leading = _leading(events, night.alerting if night else np.empty(0, int))
    shown = np.array(
        list(dict.fromkeys([*leading.tolist(), *np.argsort(events.miss_km)[:MOST_ROWS].tolist()])),
        int,
    )
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.filters |= {"text": printable, "iso": iso, "cell": _cell, "count_of": "{:,}".format}
    overview = [
        plots.miss_against_time(events, leading, result.start, result.end, result.threshold_km)
    ]
    return pages.get_template("report.html").render(
        result=result,
        night=night,
        provenance=provenance,
        made=f"screener {version('conjunction-screener')}, {iso(now_us())}",
        under_1_km=int((events.miss_km < 1).sum()),
        over_1e_5=int((events.pc >= 1e-5).sum()),
        details=[_detail(screening, row, night) for row in leading.tolist()],
        overview=[plot.svg() for plot in (*overview, plots.events_by_altitude(events))],
        data=_page_data(screening, shown),
        left_out=[
            (title, why, len(table), table.take(slice(MOST_LISTED)))
            for title, why, table in _left_out(result)
        ],
        most_listed=MOST_LISTED,
    )
