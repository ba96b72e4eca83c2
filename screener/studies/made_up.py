"""Element sets that a study makes up, under numbers that no real object has."""

import hashlib
import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import TimeLike
from screener.objects.catalog import Catalog
from screener.objects.families import FIRST_UNOFFICIAL
from screener.screening.propagate import checked_times_us
from screener.studies.recipe import Recipe

MOST_OBJECTS = 1_000_000

# Real objects have numbers from 1 and from 100,000, and analysts' from 70,000 and from 270,000.
# The first range fits a TLE. The second ends where stand-ins for sets without a number begin.
_FREE_RANGES = (range(200_000, 270_000), range(800_000_000, 900_000_000))
_LAST_NUMBER = 999_999_999
_ROUND_NUMBER = 100

log = logging.getLogger("screener")


class MadeUp(Catalog):
    """A catalog with the `recipe` that makes it again."""

    def __init__(self, arrays: Mapping[str, Any], recipe: Recipe) -> None:
        source = f"{recipe.study}: {len(arrays['norad']):,} synthetic element sets"
        super().__init__(arrays, sources=[source])
        self.recipe = recipe


def one_or_more(name: str, given: object) -> Array:
    """An option that is a number or several, as a row of them."""
    try:
        return np.ravel(np.asarray(given, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r}; give a number, or a list of them") from None


def epoch_us_of(name: str, time: TimeLike) -> int:
    times_us = checked_times_us(time)
    if len(times_us) > 1:
        raise InputError(f"{name} holds {len(times_us):,} times; give one")
    return int(times_us[0])


def numbers_from(first_number: int, count: int, taken: Iterable[int] = ()) -> Array:
    highest = _LAST_NUMBER - count + 1
    if not isinstance(first_number, int | np.integer) or not 1 <= first_number <= highest:
        raise InputError(f"first_number is {first_number}; give a whole number from 1 to {highest}")
    numbers = int(first_number) + np.arange(count)
    clashes = np.intersect1d(numbers, np.fromiter(taken, np.int64))
    if len(clashes):
        raise InputError(
            f"{count:,} numbers from {first_number} would take {clashes[0]}, which is in the "
            "catalog; give another --first-number, or none"
        )
    if first_number < FIRST_UNOFFICIAL:
        log.warning(
            f"numbers under {FIRST_UNOFFICIAL:,} are real objects', whose sizes these sets get and "
            "whose sets they displace; give a higher --first-number, or none"
        )
    return numbers


def free_numbers(count: int, identity: object, taken: Iterable[int] = ()) -> Array:
    """Numbers in a row, at a place drawn from what the study is, so that two seldom overlap."""
    draw = int.from_bytes(hashlib.sha256(repr(identity).encode()).digest())
    used = np.sort(np.fromiter(taken, np.int64))
    for free in _FREE_RANGES:
        firsts = np.arange(free.start + 1, free.stop - count + 1, _ROUND_NUMBER)
        firsts = firsts[np.searchsorted(used, firsts) == np.searchsorted(used, firsts + count)]
        if len(firsts):
            return numbers_from(firsts[draw % len(firsts)], count)
    raise InputError(f"the catalog leaves no {count:,} free numbers in a row; give --first-number")
