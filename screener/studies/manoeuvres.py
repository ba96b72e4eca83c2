"""`screener.manoeuvres`: the burns that an archive shows."""

import logging
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.words import counted
from screener.forecast.manoeuvres import FEWEST_SETS, find_manoeuvres, telling_sets
from screener.objects.selection import distinct_sets
from screener.sources.load import as_catalog

log = logging.getLogger("screener")


def manoeuvres(catalog: Any) -> Table:
    """When each object burned, and about how hard, in order of object and time.

    `catalog` is a Catalog or anything that `load` takes, with several sets for each object.
    Burns that no two sets separate make one row, with their net effect.
    """
    catalog = as_catalog(catalog)
    archive = catalog.take(distinct_sets(catalog))
    sets = telling_sets(archive)
    need = f"{FEWEST_SETS} sets some hours apart"
    if not len(sets):
        raise InputError(
            f"no object has the {need} that it takes to see a burn; "
            "give a week or more of catalogs, or a history"
        )
    short_count = len(np.setdiff1d(archive.norad, sets.norad))
    if short_count:
        log.warning(f"left out {counted(short_count, 'object')} with fewer than {need}")
    return find_manoeuvres(sets)
