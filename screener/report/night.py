"""What a nightly run adds to the page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from screener.basics.table import Array, Table


@dataclass(frozen=True)
class Card:
    """An encounter that is open, or that a conjunction data message tells of."""

    encounter: int
    figures: Mapping[str, Any]  # an event's columns, with the user's own craft first
    row: int | None  # among the screening's events, if it is one of them
    is_open: bool
    tier: str = ""
    acknowledged: bool = False
    message: str = ""  # names the CDM that the figures are from
    doubt: str = ""  # why this run could not judge it; the figures are then the last known

    @property
    def needs_decision(self) -> bool:
        return self.is_open and not self.acknowledged


@dataclass(frozen=True)
class Night:
    run: int
    problems: Sequence[str]
    news: Sequence[dict[str, Any]]
    encounters: Array  # the number in the history of each of the screening's events
    cards: Sequence[Card]  # the worst first
    config_argument: str  # what names the config in a command, with a space before it
    cdm_passes: int | None  # how many passes still ahead CDMs tell of; None if none are watched
    trend_of: Callable[[int], Table] = field(repr=False)  # by the encounter's number
