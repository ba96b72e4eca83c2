"""The account of a catalog that `screener catalog` prints, and a notebook shows."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from screener.basics.table import Array, Table
from screener.basics.time import iso
from screener.objects.catalog import STALE_DAYS, Catalog, age_days, median_epoch_us
from screener.objects.companions import colocation_groups

_REJECTED_SHOWN = 50
_STALE_SHOWN = 5


def _tally(column: Array) -> str:
    """Such as "12 LEO, 3 GEO", the commonest first."""
    counts = Counter(column).most_common()
    return ", ".join(f"{count:,} {value or 'not given'}" for value, count in counts)


def _colocated_count(catalog: Catalog) -> int:
    """The objects whose group of identical elements is led by another object."""
    leader = catalog.norad[colocation_groups(catalog)]
    return len(np.unique(catalog.norad[leader != catalog.norad]))


def _stale_line(catalog: Catalog, ages_days: Array) -> str:
    oldest_first = np.argsort(-np.abs(ages_days))
    stale_rows = oldest_first[np.abs(ages_days[oldest_first]) > STALE_DAYS]
    parts = [f"stale, over {STALE_DAYS} days: {len(stale_rows):,}"]
    for row in stale_rows[:_STALE_SHOWN]:
        parts.append(f"{catalog.norad[row]} ({ages_days[row]:.0f} d)")
    return "; ".join(parts)


def _rejected_lines(rejected: Table) -> Iterator[str]:
    for record in rejected.take(slice(_REJECTED_SHOWN)):
        line = f", line {record['line']}" if record["line"] else ""
        yield f"rejected {record['file']}{line}: {record['cause']}"
    if len(rejected) > _REJECTED_SHOWN:
        yield "-o NAME.rejected.csv lists every rejected record"


def content_lines(catalog: Catalog) -> Iterator[str]:
    """What a catalog holds."""
    object_count = len(np.unique(catalog.norad))
    fates = f"{len(catalog) - object_count:,} superseded, {len(catalog.rejected):,} rejected"
    yield f"{len(catalog):,} element sets of {object_count:,} objects; {fates}"
    if not len(catalog):
        return
    yield f"orbit class: {_tally(catalog.orbit_class)}"
    yield f"type: {_tally(catalog.object_type)}"

    span = f"{iso(catalog.epoch.min())} to {iso(catalog.epoch.max())}"
    yield f"epochs: {span}, median {iso(median_epoch_us(catalog))}"


def summary_lines(catalog: Catalog, time_us: int) -> Iterator[str]:
    """What a catalog holds, and how old it is at a time."""
    yield from content_lines(catalog)
    ages_days = age_days(catalog, time_us)
    yield (
        f"age at {iso(time_us)}: median {np.median(ages_days):.1f} days, "
        f"90% under {np.percentile(ages_days, 90):.1f}"
    )
    yield f"co-located: {_colocated_count(catalog):,} objects share another's elements"
    yield _stale_line(catalog, ages_days)
    yield from _rejected_lines(catalog.rejected)
