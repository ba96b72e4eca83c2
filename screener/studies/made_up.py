"""Element sets that a study makes up, under numbers that no real object has."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.objects.catalog import Catalog
from screener.studies.recipe import Recipe

MOST_OBJECTS = 1_000_000

# Real objects have numbers from 1 and from 100,000, and analysts' from 70,000 and from 270,000.
# The first range fits a TLE. The second ends where stand-ins for sets without a number begin.
_FREE_RANGES = (range(200_000, 270_000), range(800_000_000, 900_000_000))
_LAST_NUMBER = 999_999_999
_ROUND_NUMBER = 100


class MadeUp(Catalog):
    """A catalog with the `recipe` that makes it again."""

    def __init__(self, arrays: Mapping[str, Any], recipe: Recipe) -> None:
        source = f"{recipe.study}: {len(arrays['norad']):,} synthetic element sets"
        super().__init__(arrays, sources=[source])
        self.recipe = recipe


def numbers_from(first_number: int, count: int) -> Array:
    highest = _LAST_NUMBER - count + 1
    if not 1 <= first_number <= highest:
        raise InputError(f"first_number is {first_number}; give a number from 1 to {highest}")
    return int(first_number) + np.arange(count)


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
