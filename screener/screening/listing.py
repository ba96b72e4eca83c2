"""`screener.catalog`: the element sets that pass some filters, as published or as forecast."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from screener.basics.errors import InputError
from screener.basics.time import TimeLike
from screener.formats.tables.who import Who, select
from screener.objects.catalog import ORBIT_CLASSES, Catalog
from screener.objects.selection import known_at
from screener.screening.history import history_of
from screener.sources.load import load

if TYPE_CHECKING:
    from screener.forecast.paths import Forecast


def classes_named(values: str | Sequence[str] | None) -> list[str]:
    """The orbit classes that are named, or all of them. A value may list several."""
    if not values:
        return list(ORBIT_CLASSES)
    given = (values if isinstance(values, str) else ",".join(values)).upper()
    classes = given.split(",")
    if not set(classes) <= set(ORBIT_CLASSES):
        raise InputError(f"--class is {given}; choose among {', '.join(ORBIT_CLASSES)}")
    return classes


def forecast_sets(archive: Catalog) -> tuple[Catalog, "Forecast | None"]:
    """A set for each object, with the rule behind it in the column `forecast`."""
    history = history_of(archive, forecast=True)
    if history.forecast is None:
        return archive, None
    sets = Catalog(history.newest.to_dict(), history.rejected(), archive.notes, archive.sources)
    return sets.assign(forecast=history.forecast.rule), history.forecast


def filtered(
    sets: Catalog, ids: Who | None, classes: list[str], **ranges: Sequence[float] | None
) -> Catalog:
    """A range may have its ends in either order."""
    if ids is not None:
        sets = sets.take(select(sets, ids))
    given = {name: tuple(sorted(ends)) for name, ends in ranges.items() if ends is not None}
    sets = sets.where(orbit_class=classes, **given)
    if not len(sets):
        raise InputError("no element set passes these filters; widen them")
    return sets


def catalog(
    *sources: Any,
    ids: Who | None = None,
    orbit_class: str | Sequence[str] | None = None,
    altitude_km: Sequence[float] | None = None,
    inclination_deg: Sequence[float] | None = None,
    forecast: bool = False,
    as_of: TimeLike | None = None,
) -> Catalog:
    """The sets that `screener catalog` writes, from Catalogs or anything that `load` takes.

    `altitude_km` and `inclination_deg` are ranges (low, high). `as_of` hides every set with a later
    epoch. With `forecast`, each object has one set: that which its history makes likeliest.
    """
    classes = classes_named(orbit_class)
    is_loaded = len(sources) == 1 and isinstance(sources[0], Catalog)
    sets = known_at(sources[0] if is_loaded else load(*sources), as_of)
    if forecast:
        sets, _ = forecast_sets(sets)
    return filtered(sets, ids, classes, altitude_km=altitude_km, inclination_deg=inclination_deg)
