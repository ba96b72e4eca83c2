"""Which objects are screened against which."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.basics.table import Array
from screener.formats.tables.who import Who, select
from screener.objects.catalog import Catalog


@dataclass(frozen=True)
class Sides:
    """Masks by row. A pair is wanted if one of it is a primary and the other a secondary."""

    is_primary: Array
    is_secondary: Array

    @classmethod
    def of(cls, catalog: Catalog, primary: Who | None, secondary: Who | None) -> Self:
        """A side that is not named holds every object."""
        everyone = np.ones(len(catalog), bool)
        return cls(
            everyone if primary is None else select(catalog, primary),
            everyone if secondary is None else select(catalog, secondary),
        )

    @property
    def smaller(self) -> Array:
        """Every wanted pair has an object of each side, so the search need follow only this one."""
        return min(self.is_primary, self.is_secondary, key=np.count_nonzero)

    @property
    def is_all_against_all(self) -> bool:
        return bool(self.is_primary.all() and self.is_secondary.all())

    def are_opposed(self, first_rows: Array, second_rows: Array) -> Array:
        """Where the first is a primary and the second a secondary."""
        return np.asarray(self.is_primary[first_rows] & self.is_secondary[second_rows])
