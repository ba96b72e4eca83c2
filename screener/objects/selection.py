"""Which rows of a catalog are meant: by number, name, type, owner or fleet, and which set."""

import logging
import re
from collections.abc import Iterable

import numpy as np

from screener.basics.conditions import like
from screener.basics.errors import InputError
from screener.basics.sorting import order_by, rises
from screener.basics.table import Array
from screener.basics.time import TimeLike, as_us, iso, to_us
from screener.basics.words import counted
from screener.objects.catalog import Catalog, parse_norad

ACTIVE_STATUSES = ("+", "P", "B", "S", "X")
NO_FLEET = -1
# The SATCAT's codes, by the words of other sources.
OBJECT_TYPES = {
    "PAYLOAD": "PAY",
    "ROCKET BODY": "R/B",
    "DEBRIS": "DEB",
    "UNKNOWN": "UNK",
    "TBA": "UNK",
}
_FULLY_OPERATIONAL = "+"
_NAMES_OF_UNRELATED_CRAFT = {"", "COSMOS", "KOSMOS", "USA", "OBJECT", "TBA", "UNKNOWN"}
_COLUMN_OF_FACT = {"type": "object_type", "owner": "owner"}
_FACT = re.compile(r"\b(type|owner):", re.IGNORECASE)

log = logging.getLogger("screener")


def choose_sets(catalog: Catalog, time_us: int) -> tuple[Array, Array]:
    """The rows of one set per object, in order of number, and the rows of the rest.

    The epoch nearest the time wins; of two equally near, the later record.
    """
    distance_us = np.abs(as_us(catalog.epoch) - time_us)
    later_first = -np.arange(len(catalog))
    order = np.lexsort((later_first, distance_us, catalog.norad))
    is_best = np.diff(catalog.norad[order], prepend=-1) != 0
    return order[is_best], order[~is_best]


def sets_at(catalog: Catalog, time_us: int) -> Catalog:
    """Each object's set whose epoch is nearest a time, in order of number."""
    return catalog.take(choose_sets(catalog, time_us)[0])


def distinct_sets(catalog: Catalog) -> Array:
    """The rows of each set once, by object and epoch. Of two with one epoch, the later record."""
    if rises(catalog.norad):
        return np.arange(len(catalog))
    epoch_us = as_us(catalog.epoch)
    order = order_by(catalog.norad, epoch_us)
    is_last = np.ones(len(order), bool)
    is_last[:-1] = (np.diff(catalog.norad[order]) != 0) | (np.diff(epoch_us[order]) != 0)
    return order[is_last]


def known_at(catalog: Catalog, as_of: TimeLike | None) -> Catalog:
    """Without the sets whose epoch is after a time, if one is given.

    Of sets with one number and epoch the first is kept: a later file may repeat one, renamed.
    """
    if as_of is None:
        return catalog
    as_of_us = to_us(as_of)
    known = catalog.take(as_us(catalog.epoch) <= as_of_us)
    if len(catalog) and not len(known):
        raise InputError(
            f"no element set is as old as {iso(as_of_us)}; "
            f"give --as-of a time from {iso(catalog.epoch.min())} on"
        )
    backward = known.take(slice(None, None, -1))
    return backward.take(np.sort(distinct_sets(backward))[::-1])


def with_labels_carried_on(archive: Catalog) -> Catalog:
    """Sets by object and epoch, where one without a name or designator has that of the one before.

    Otherwise a file of bare two-line sets would hide craft from a pattern of names.
    """
    is_first = np.diff(archive.norad, prepend=-1) != 0
    if is_first.all():
        return archive
    rows = np.arange(len(archive))
    labels = {}
    for label in ("name", "designator"):
        has_its_own = is_first | (archive[label] != "")
        labels[label] = archive[label][np.maximum.accumulate(np.where(has_its_own, rows, 0))]
    return archive.assign(**labels)


def require_satcat(catalog: Catalog, purpose: str) -> None:
    if not (catalog.status != "").any():
        raise InputError(
            f"{purpose} needs operational status; "
            "add a SATCAT file, or celestrak:satcat, as a source"
        )


def fleets(catalog: Catalog) -> Array:
    """A fleet's number for each row, or NO_FLEET.

    A fleet is the fully operational craft with one owner and one leading word in their names.
    """
    numbers: dict[tuple[str, str], int] = {}
    fleet = np.full(len(catalog), NO_FLEET)
    for row in np.flatnonzero(catalog.status == _FULLY_OPERATIONAL):
        leading_word = re.split(r"[^A-Z]", catalog.name[row].upper())[0]
        if leading_word not in _NAMES_OF_UNRELATED_CRAFT:
            fleet[row] = numbers.setdefault((leading_word, catalog.owner[row]), len(numbers))
    return fleet


def _numbered(catalog: Catalog, term: str) -> Array:
    try:
        return np.asarray(catalog.norad == parse_norad(term))
    except InputError:
        return np.zeros(len(catalog), bool)


def _with_fact(catalog: Catalog, fact: str, pattern: str) -> Array:
    column = catalog[_COLUMN_OF_FACT[fact]]
    untold_count = len(np.unique(catalog.norad[column == ""]))
    if not any(column.tolist()):
        raise InputError(
            f"choosing by {fact} needs each object's {fact}; "
            "add a SATCAT file, or celestrak:satcat, as a source"
        )
    if untold_count:
        untold = counted(untold_count, "object")
        log.warning(f"{fact}:{pattern} leaves out {untold} whose {fact} no source tells")
    if fact == "type":
        pattern = OBJECT_TYPES.get(pattern.upper(), pattern)
    return np.asarray(like(column, pattern) & (column != ""))


def _with_facts(catalog: Catalog, term: str) -> Array:
    """A term like "type:DEB owner:PRC" asks for both."""
    _, *words = _FACT.split(term)
    chosen = np.ones(len(catalog), bool)
    for fact, pattern in zip(words[::2], words[1::2], strict=True):
        chosen &= _with_fact(catalog, fact.lower(), pattern.strip())
    return chosen


def _matching(catalog: Catalog, term: str) -> Array:
    if term.lower() == "active":
        require_satcat(catalog, "choosing active objects")
        return np.isin(catalog.status, ACTIVE_STATUSES)
    if _FACT.match(term):
        return _with_facts(catalog, term)
    by_number = _numbered(catalog, term)
    if by_number.any() or term.isdigit():
        return by_number
    return like(catalog.name, term)


def match(catalog: Catalog, terms: Iterable[str]) -> tuple[Array, list[str]]:
    """A mask of the rows that the terms name, and the terms that name nothing.

    A term is a catalog number, a name pattern with * and ?, `active`, `type:DEB` or `owner:US`.
    """
    chosen = np.zeros(len(catalog), bool)
    missing = []
    for term in terms:
        rows = _matching(catalog, term)
        chosen |= rows
        if not rows.any():
            missing.append(term)
    return chosen, missing
