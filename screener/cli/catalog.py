"""`screener catalog`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

import screener
from screener.cli import options

_PROBLEMS_SHOWN = 50


def _summary(catalog: "screener.Catalog", start_us: int) -> Iterator[str]:
    import numpy as np

    from screener.basics.time import iso
    from screener.objects.catalog import STALE_DAYS, age_days, median_epoch_us
    from screener.objects.companions import colocation_groups

    objects, ages = len(set(catalog.norad.tolist())), age_days(catalog, start_us)
    fates = f"{len(catalog) - objects:,} superseded, {len(catalog.rejected):,} rejected"
    yield f"{len(catalog):,} element sets of {objects:,} objects; {fates}"
    for title, column in (("orbit class", catalog.orbit_class), ("type", catalog.object_type)):
        yield f"{title}: " + ", ".join(
            f"{count:,} {key or 'not given'}" for key, count in Counter(column).most_common()
        )
    yield f"epochs: {iso(catalog.epoch.min())} to {iso(catalog.epoch.max())}, median {iso(median_epoch_us(catalog))}"
    yield f"age at {iso(start_us)}: median {np.median(ages):.1f} days, 90% under {np.percentile(ages, 90):.1f}"
    docked = catalog.norad[catalog.norad[colocation_groups(catalog)] != catalog.norad]
    yield f"co-located: {len(set(docked.tolist())):,} objects share another's elements"
    stale = [row for row in np.argsort(-np.abs(ages)) if abs(ages[row]) > STALE_DAYS]
    yield f"stale, over {STALE_DAYS} days: {len(stale):,}" + "".join(
        f"; {catalog.norad[r]} ({ages[r]:.0f} d)" for r in stale[:5]
    )
    for row in catalog.rejected.take(slice(_PROBLEMS_SHOWN)):
        yield "rejected {file}, line {line}: {cause}".format(**row)
    if len(catalog.rejected) > _PROBLEMS_SHOWN:
        yield "-o NAME.rejected.csv lists every rejected record"


def command(
    sources: options.Sources,
    ids: options.Ids = None,
    orbit_class: Annotated[
        list[str] | None, Option("--class", metavar="LEO|MEO|GEO|HEO", help="Only this class.")
    ] = None,
    altitude_km: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Only orbits that reach into this range.")
    ] = None,
    inclination_deg: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Only inclinations in this range.")
    ] = None,
    start: options.Start = None,
    output: Annotated[
        list[Path] | None,
        options.output(".tle, OMM as .csv, .json, .xml, .kvn or .parquet, or .rejected.csv"),
    ] = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Summarise, filter and convert element sets.

    \b
    Example:
      screener catalog demo --class LEO --altitude-km 500,600 -o shell.tle
    """
    import numpy as np

    from screener.basics.time import to_us
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.formats.elements.catalogs import KINDS, write_catalog
    from screener.formats.tables.who import select
    from screener.formats.tables.writers import write_table
    from screener.formats.text.documents import printable
    from screener.objects.catalog import ORBIT_CLASSES
    from screener.screening.window import default_start_us

    outputs = Outputs(output, [*KINDS, "rejected.csv"], sources)
    classes = [name for text in orbit_class or ORBIT_CLASSES for name in text.upper().split(",")]
    if not set(classes) <= set(ORBIT_CLASSES):
        raise screener.InputError(
            f"--class is {','.join(classes)}; choose among {', '.join(ORBIT_CLASSES)}"
        )
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    kept = np.isin(catalog.orbit_class, classes) & (select(catalog, ids) if ids else True)
    for flag, text, lows, highs in (
        ("--altitude-km", altitude_km, catalog.perigee_km, catalog.apogee_km),
        ("--inclination-deg", inclination_deg, catalog.inclination_deg, catalog.inclination_deg),
    ):
        if text is not None:
            low, high = sorted(options.numbers(text, flag, 2))
            kept &= (highs >= low) & (lows <= high)
    if not len(catalog := catalog.take(kept)):
        raise screener.InputError("no element set passes these filters; widen them")
    for path in outputs.of_kind(*KINDS):
        write_catalog(path, catalog)
    for path in outputs.of_kind("rejected.csv"):
        write_table(path, catalog.rejected)
    for line in _summary(catalog, to_us(start) if start else default_start_us(catalog)):
        (say if output else print)(printable(line))
