"""`screener.manoeuvres`: the burns that an archive shows."""

import logging
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.words import counted
from screener.forecast.manoeuvres import FEWEST_SETS, find_manoeuvres, telling_sets
from screener.formats.tables.who import Who, select, terms
from screener.objects.catalog import Catalog
from screener.objects.selection import distinct_sets
from screener.sources.load import as_catalog
from screener.studies.recipe import Recipe, recipe_of

log = logging.getLogger("screener")


class Manoeuvres(Table):
    """What `manoeuvres` gives."""

    recipe: Recipe


def _sets_of(catalog: Catalog, who: Who) -> Catalog:
    """By number, as an object's early sets may bear another name."""
    return catalog.take(np.isin(catalog.norad, catalog.norad[select(catalog, who)]))


def manoeuvres(catalog: Any, id: Who | None = None) -> Manoeuvres:
    """When each object burned, and about how hard, in order of object and time.

    `catalog` is a Catalog or anything that `load` takes, with several sets for each object.
    `id` names the objects to look at. Burns that no two sets separate make one row, with their
    net effect.
    """
    catalog = as_catalog(catalog)
    archive = catalog if id is None else _sets_of(catalog, id)
    archive = archive.take(distinct_sets(archive))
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
    found = Manoeuvres(find_manoeuvres(sets).to_dict())
    options = {"id": None if id is None else terms(id)}
    found.recipe = recipe_of("manoeuvres", {"catalog": catalog}, options)
    return found
