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

    outputs = Outputs(output, inputs=sources)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    found = screener.manoeuvres(catalog, ids or None)
    outputs.write(found)
    outputs.record(found.recipe)
    craft_count = len(np.unique(found.norad))
    say(f"{counted(len(found), 'manoeuvre')} by {counted(craft_count, 'object')}")
