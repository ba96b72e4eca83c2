"""`screener manoeuvres`."""

import screener
from screener.cli import options


def command(
    sources: options.Sources,
    ids: options.Ids = None,
    output: options.TableOutput = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """List when each object burned, and about how hard.

    \b
    Example:
      screener manoeuvres archive/ --id 25544
    """
    import numpy as np

    from screener.basics.words import counted
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.formats.tables.who import select

    outputs = Outputs(output, inputs=sources)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    if ids:
        # An object's early sets may bear another name.
        catalog = catalog.take(np.isin(catalog.norad, catalog.norad[select(catalog, ids)]))
    found = screener.manoeuvres(catalog)
    outputs.write(found)
    craft_count = len(np.unique(found.norad))
    say(f"{counted(len(found), 'manoeuvre')} by {counted(craft_count, 'object')}")
