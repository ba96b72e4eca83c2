"""`screener propagate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import screener
from screener.cli import options

_STATES_AT_ONCE, _MOST_TIMES = 1_000_000, 10_000_000


def time_grid(start_us: int, end_us: int, step_s: float) -> Any:
    """From start to end, both included."""
    import numpy as np

    from screener.basics.errors import check_range
    from screener.basics.time import SECOND_US, as_times

    check_range("step_s", step_s, max((end_us - start_us) / SECOND_US / _MOST_TIMES, 1e-6), 1e9)
    return as_times(np.append(np.arange(start_us, end_us, round(step_s * SECOND_US)), end_us))


def _oem(states: "screener.States", name: str) -> Iterator[str]:
    import numpy as np

    from screener.basics.time import as_us
    from screener.formats.ephemerides.oem import oem_text

    table = states.to_table()
    table = table.take(table.status == "ok")
    if not len(table):
        raise screener.ScreenerError(
            f"object {states.norad[0]} has no state in the window; choose another"
        )
    values = np.column_stack([table[column] for column in table.columns[2:8]])
    return oem_text(int(states.norad[0]), name, states.frame, [(as_us(table.time), values)])


def command(
    sources: Annotated[
        list[str] | None, Argument(metavar="SOURCE...", help="As for screen.", show_default=False)
    ] = None,
    ids: options.Ids = None,
    start: options.Start = None,
    hours: options.Hours = None,
    days: options.Days = None,
    step_s: options.StepS = 60,
    frame: options.Frame = "teme",
    output: Annotated[
        list[Path] | None, options.output(".csv, .json, .parquet, or .oem for one object")
    ] = None,
    state: options.State = None,
    elements: Annotated[
        str | None,
        Option(
            metavar="A,E,I,NODE,PERIGEE,M", help="Keplerian elements at --epoch, in km and degrees."
        ),
    ] = None,
    epoch: options.Epoch = None,
    drag_m2_kg: Annotated[
        float, Option(help="With a state or elements: drag coefficient times area over mass.")
    ] = 0,
    radiation_m2_kg: Annotated[float, Option(help="The same for radiation pressure.")] = 0,
    gravity: options.Gravity = None,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Write positions and velocities.

    By SGP4 from element sets, or numerically from a state or Keplerian elements.

    \b
    Example:
      screener propagate demo --id 1 --hours 2 --frame itrf -o states.csv
    """
    from screener.cli.output import Outputs
    from screener.cli.terminal import say, table_text
    from screener.formats.tables.who import select
    from screener.formats.text.files import write_text
    from screener.objects.catalog import Catalog
    from screener.objects.selection import choose_sets
    from screener.screening.window import choose_window

    if sum(map(bool, (sources, state, elements))) != 1 or not (sources or epoch or start):
        raise screener.InputError("give either a source, or --state or --elements with --epoch")
    outputs, parts = Outputs(output, ["oem"], sources or ()), list[Any]()
    if sources:
        catalog = screener.load(
            *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
        )
        catalog = catalog.take(select(catalog, ids)) if ids else catalog
        window = choose_window(catalog, start, hours, days)
        catalog, times = (
            catalog.take(choose_sets(catalog, window.middle_us)[0]),
            time_grid(window.start_us, window.end_us, step_s),
        )
        count, name, size = len(catalog), catalog.name[0], max(1, _STATES_AT_ONCE // len(times))
        parts += [catalog.take(slice(at, at + size)) for at in range(0, count, size)]
    else:
        given = options.numbers(state or elements or "", "--state" if state else "--elements", 6)
        make: Any = screener.Orbit if state else screener.Orbit.from_elements
        forces = {"drag_m2_kg": drag_m2_kg, "radiation_m2_kg": radiation_m2_kg, "gravity": gravity}
        parts.append(make(epoch or start, given, frame=frame, **forces))
        window = choose_window(Catalog({}), start or epoch, hours, days)
        count, name, times = (
            1,
            "",
            time_grid(window.start_us, window.end_us, step_s),
        )
    if outputs.of_kind("oem") and count > 1:
        raise screener.InputError(
            f"an OEM holds one object, and there are {count:,}; choose one with --id"
        )

    failed = 0
    with outputs.batches() as write:
        for part in parts:
            states = screener.propagate(part, times, frame=frame, backend=backend, threads=threads)
            write(table := states.to_table())
            failed += int((table.status != "ok").sum())
            for path in outputs.of_kind("oem"):
                write_text(path, _oem(states, name))
            if outputs.to_terminal:
                print(table_text(table))
                break
    say(
        f"{count:,} objects at {len(times):,} times in {states.frame}, by {states.backend}; {failed:,} states failed"
    )
