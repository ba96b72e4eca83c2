"""Which events are worth an alert, and how grave each is."""

from typing import Literal, TypeAlias

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import HOUR_US, as_us
from screener.nightly.config import RED, YELLOW, Alerts, Rule

Tier: TypeAlias = Literal["red", "yellow", "green"]
TIERS: tuple[Tier, ...] = ("red", "yellow", "green")  # gravest first


def is_graver(tier: Tier, other: Tier) -> bool:
    return TIERS.index(tier) < TIERS.index(other)


def gravest(*tiers: Tier | None) -> Tier:
    return min((tier or "green" for tier in tiers), key=TIERS.index)


def hours_left(events: Table, start: np.datetime64) -> Array:
    return np.asarray((as_us(events.tca) - as_us(start)) / HOUR_US)


def reaches(events: Table, rule: Rule) -> Array:
    """A mask of the events that reach any of a rule's limits on distance and probability."""
    reached = np.zeros(len(events), bool)
    if rule.miss_km is not None:
        reached |= events.miss_km <= rule.miss_km
    if rule.pc is not None:
        reached |= events.pc >= rule.pc
    if rule.pc_max is not None:
        reached |= events.pc_max >= rule.pc_max
    if rule.chance is not None:
        reached |= events.chance >= rule.chance
    return reached


def meets(events: Table, start: np.datetime64, rule: Rule) -> Array:
    """A mask of the events that reach a limit, and come soon enough after the start."""
    met = reaches(events, rule)
    if rule.within_hours is not None:
        met &= hours_left(events, start) <= rule.within_hours
    return met


def tiers_of(events: Table, start: np.datetime64, alerts: Alerts) -> Array:
    """Each event's tier, as text."""
    is_red = meets(events, start, alerts.red or RED)
    is_yellow = meets(events, start, alerts.yellow or YELLOW)
    will_be_red = reaches(events, alerts.red or RED)
    return np.select([is_red, is_yellow | will_be_red], ["red", "yellow"], "green")
