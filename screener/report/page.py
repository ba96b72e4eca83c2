"""One self-contained page for a screening."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from screener.backends.cpu import Cpu
from screener.basics.frames import length
from screener.basics.table import Array, Table
from screener.basics.time import HOUR_US, SECOND_US, as_us, iso, now_us
from screener.basics.words import printable
from screener.objects.catalog import STALE_DAYS
from screener.report import plots
from screener.report.night import Card, Night
from screener.report.svg import Plot
from screener.screening.driver import Screening
from screener.screening.folding import by_pair, companion_events, in_one_line
from screener.screening.kinds import COMPANION
from screener.screening.objects import Objects
from screener.screening.result import Result

LEADING = 24  # events that are listed first, and plotted
MOST_ROWS = 300_000  # in the table of all events
MOST_LISTED = 500  # in any other list
FIRST_CARDS = 6  # of those that need a decision; the rest are folded, unless they are red

_RANGE_SAMPLES = 81
_RANGE_MISSES = 4  # the plot of range reaches this many miss distances of travel either way
_LEAST_MISS_KM = 0.05
_LEAST_SPEED_KM_S = 1e-9
_LONGEST_RANGE_S = 3000
_MOST_HOURS_SHOWN = 72  # a longer wait is given in days
_LEAST_PC = 1e-30  # report.js shows it as "< 1e-30"


@dataclass(frozen=True)
class _LeftOut:
    """One reason for which objects were not screened, or not as usual."""

    title: str
    why: str
    table: Table


def _first_of_each(rows: Array) -> Array:
    """The rows in their order, without repeats."""
    return np.array(list(dict.fromkeys(rows.tolist())), int)


def _ranked(events: Table) -> Array:
    """Rows: the greatest chance first if there is one, and else the closest."""
    return np.argsort(-events.chance if "chance" in events else events.miss_km)


def _leading(events: Table, urgent: Array) -> Array:
    """Rows: the `urgent` ones first; then, by chance, or by turns the likeliest and the closest."""
    likeliest = np.argsort(-events.pc)[:LEADING]
    closest = np.argsort(events.miss_km)[:LEADING]
    by_turns = np.column_stack([likeliest, closest]).ravel()
    if "chance" in events:
        by_turns = _ranked(events)[:LEADING]
    return _first_of_each(np.concatenate([urgent, by_turns]))[:LEADING]


def _urgent(cards: Sequence[Card], rows: Array) -> Array:
    """The places in the rising `rows` of the open encounters, in the order of their cards."""
    open_rows = np.array([card.row for card in cards if card.is_open and card.row is not None], int)
    return np.asarray(np.searchsorted(rows, open_rows[np.isin(open_rows, rows)]))


def _card_groups(cards: Sequence[Card]) -> dict[str, list[Card]]:
    waiting = [card for card in cards if card.needs_decision]
    first_count = max(FIRST_CARDS, sum(card.tier == "red" for card in waiting))
    return {
        "first": waiting[:first_count],
        "further": waiting[first_count:],
        "acknowledged": [card for card in cards if card.is_open and card.acknowledged],
        "quiet": [card for card in cards if not card.is_open],
    }


def _range_km(objects: Objects, pair_rows: Array, times_us: Array) -> Array:
    """The distance between two objects at some times; not-a-number where either has no path."""
    pair = objects.take(np.sort(pair_rows))
    job, side_of_track = pair.job(int(times_us[0]), int(times_us[-1]))
    position_km = Cpu(job, threads=1).propagate(times_us)[0]
    # An ephemeris may be several tracks, each not-a-number outside its span; fmax skips those.
    first_km = np.fmax.reduce(position_km[side_of_track == 0])
    second_km = np.fmax.reduce(position_km[side_of_track == 1])
    return length(second_km - first_km)


def _offsets_around_tca_s(event: dict[str, Any]) -> Array:
    travel_km = _RANGE_MISSES * max(event["miss_km"], _LEAST_MISS_KM)
    travel_s = travel_km / max(event["rel_speed_km_s"], _LEAST_SPEED_KM_S)
    return np.asarray(np.linspace(-1, 1, _RANGE_SAMPLES) * min(travel_s, _LONGEST_RANGE_S))


def _detail(screening: Screening, row: int, night: Night | None) -> dict[str, Any]:
    """A leading event's columns, with its `plots` and its `row`."""
    alone = screening.result.events.take([row])
    event: dict[str, Any] = alone[0]
    plane_km2 = screening.plane_covariance_km2(alone)[0]
    offsets_s = _offsets_around_tca_s(event)
    times_us = int(as_us(event["tca"])) + offsets_s * SECOND_US
    range_km = _range_km(screening.objects, screening.objects.pair_rows(alone)[0], times_us)

    drawn = [
        plots.encounter_plane(event["miss_km"], plane_km2, event["radius_m"]),
        plots.range_against_time(offsets_s, range_km),
    ]
    if night:
        drawn.append(plots.trend(night.trend_of(int(night.encounters[row]))))
    return event | {"plots": [plot.svg() for plot in drawn], "row": row}


def _page_data(screening: Screening, shown: Array, night: Night | None) -> dict[str, Any]:
    """The `shown` rows for report.js, as small whole numbers: a week takes a few megabytes.

    `first` and `second` are places in `norad` and `name`. `tca` is milliseconds from `start`.
    But for `encounter`, the other columns are in thousandths: of km, of km/s, of a chance, or of
    the logarithm of a pc.
    """
    events = screening.result.events.take(shown)
    catalog = screening.objects.catalog
    rows, places = np.unique(screening.objects.pair_rows(events).ravel(), return_inverse=True)
    first, second = places.reshape(-1, 2).T
    start_ms = int(as_us(screening.result.start)) // 1000
    numbers = {
        "first": first,
        "second": second,
        "tca": (as_us(events.tca) - start_ms * 1000) / 1000,
        "miss": 1000 * events.miss_km,
        "speed": 1000 * events.rel_speed_km_s,
        "radial": 1000 * events.radial_km,
        "pc": 1000 * np.log10(events.pc.clip(_LEAST_PC)),
        "pcMax": 1000 * np.log10(events.pc_max.clip(_LEAST_PC)),
    }
    if "chance" in events:
        numbers["chance"] = 1000 * events.chance
    if night:
        numbers["encounter"] = night.encounters[shown]
    rounded = {name: np.rint(column).astype(np.int64).tolist() for name, column in numbers.items()}
    return rounded | {
        "start": start_ms,
        "norad": catalog.norad[rows].tolist(),
        "name": [printable(name) for name in catalog.name[rows]],
    }


def _left_out(result: Result) -> list[_LeftOut]:
    superseded = Table({name: result.superseded[name] for name in ("norad", "name", "epoch")})
    return [
        _LeftOut(
            "Rejected records",
            "They could not be read, so their objects may be unscreened.",
            result.rejected,
        ),
        _LeftOut(
            "Retired objects",
            "SGP4 fails for them. They were screened up to the time shown.",
            result.retired,
        ),
        _LeftOut("Spans not screened", "The object had no path to search.", result.uncovered),
        _LeftOut(
            "Stale element sets",
            f"Screened, but more than {STALE_DAYS} days from their epoch.",
            result.stale,
        ),
        _LeftOut(
            "Co-located objects", "Identical elements: no events within a group.", result.colocated
        ),
        _LeftOut(
            "Superseded sets", "Another set of the same object is nearer the window.", superseded
        ),
    ]


def _cell(value: Any, column: str) -> str:
    if isinstance(value, np.datetime64):
        return iso(value)
    if isinstance(value, float):
        return f"{value:.3f}" if column.endswith(("_km", "_km_s")) else f"{value:.1f}"
    return str(value)


def _time_left(tca: np.datetime64, start: np.datetime64) -> str:
    hours = int(as_us(tca) - as_us(start)) / HOUR_US
    return f"{hours:.1f} h" if hours < _MOST_HOURS_SHOWN else f"{hours / 24:.1f} days"


def _template() -> Template:
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.filters |= {"text": printable, "iso": iso, "cell": _cell, "count_of": "{:,}".format}
    pages.filters["time_left"] = _time_left
    return pages.get_template("report.html")


def _overview(result: Result, unfolded: Table, leading: Array) -> list[Plot]:
    return [
        plots.miss_against_time(unfolded, leading, result.start, result.end, result.threshold_km),
        plots.events_by_altitude(unfolded),
    ]


def overview_plots(result: Result) -> list[Plot]:
    unfolded = result.events.take(result.events.kind != COMPANION)
    return _overview(result, unfolded, _leading(unfolded, urgent=np.empty(0, int)))


def render(screening: Screening, provenance: Sequence[str], night: Night | None = None) -> str:
    """The page, as HTML. `provenance` is lines that say where the input came from."""
    result = screening.result
    events = result.events
    rows = np.flatnonzero(events.kind != COMPANION)
    unfolded = events.take(rows)
    cards = night.cards if night else []
    leading = _leading(unfolded, _urgent(cards, rows))
    # The leading events come first, so that a row's place also names its details.
    shown = _first_of_each(np.concatenate([leading, _ranked(unfolded)[:MOST_ROWS]]))
    companions = by_pair(companion_events(events))
    return _template().render(
        result=result,
        night=night,
        cards=_card_groups(cards),
        card_of_row={card.row: card for card in cards},
        carded={card.encounter for card in cards},
        provenance=provenance,
        made=f"screener {version('conjunction-screener')}, {iso(now_us())}",
        under_1_km=np.count_nonzero(unfolded.miss_km < 1),
        over_1e_5=np.count_nonzero(unfolded.pc >= 1e-5),
        details=[_detail(screening, row, night) for row in rows[leading].tolist()],
        overview=[plot.svg() for plot in _overview(result, unfolded, leading)],
        data=_page_data(screening, rows[shown], night),
        unfolded_count=len(unfolded),
        companions=companions,
        companions_line=in_one_line(companions) if len(companions) else "",
        left_out=_left_out(result),
        most_listed=MOST_LISTED,
    )
