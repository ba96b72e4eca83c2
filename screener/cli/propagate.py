"""`screener propagate`."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import screener
from screener.cli import options


def command(
    sources: Annotated[
        list[str] | None, Argument(metavar="SOURCE...", help="As for screen.", show_default=False)
    ] = None,
    ids: options.Ids = None,
    start: options.Start = None,
    hours: options.Hours = None,
    days: options.Days = None,
    forecast: options.Forecast = False,
    as_of: options.AsOf = None,
    step_s: options.StepS = 60,
    frame: options.Frame = "teme",
    output: Annotated[
        list[Path] | None, options.output(".csv, .json, .parquet, or .oem and .ocm for one object")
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
    model: options.Model = "auto",
    space_weather: options.SpaceWeather = None,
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
    from screener.basics.words import counted
    from screener.cli.histories import chosen_history, forecast_line
    from screener.cli.output import Outputs
    from screener.cli.terminal import say, table_text
    from screener.formats.text.files import EPHEMERIS_KINDS
    from screener.objects.catalog import Catalog
    from screener.objects.selection import known_at
    from screener.screening.batches import batch_history, batch_orbit
    from screener.screening.propagate import Method, write_states
    from screener.screening.window import choose_window

    orbit_epoch = epoch or start or ""
    if options.count_given(sources, state, elements) != 1 or not (sources or orbit_epoch):
        raise screener.InputError("give either a source, or --state or --elements with --epoch")
    outputs = Outputs(output, EPHEMERIS_KINDS, inputs=sources or ())
    method = Method(frame, backend, threads, on_host=True)

    if sources:
        catalog = screener.load(
            *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
        )
        catalog = known_at(catalog, as_of)
        history = chosen_history(catalog, ids, forecast)
        window = choose_window(history.given, start, hours, days, as_of)
        batches = batch_history(history, window, step_s, method)
        if history.forecast:
            say(forecast_line(history.forecast, history.newest.norad))
    elif forecast or as_of:
        raise screener.InputError("--forecast and --as-of need element sets; give a source")
    else:
        make_orbit: Callable[..., screener.Orbit]
        if state:
            make_orbit = screener.Orbit
            six_numbers = options.numbers(state, "--state", 6)
        else:
            make_orbit = screener.Orbit.from_elements
            six_numbers = options.numbers(elements or "", "--elements", 6)
        orbit = make_orbit(
            orbit_epoch,
            six_numbers,
            frame=frame,
            drag_m2_kg=drag_m2_kg,
            radiation_m2_kg=radiation_m2_kg,
            gravity=gravity,
            model=model,
            space_weather=space_weather,
        )
        say(f"force model: {orbit.model}")
        window = choose_window(Catalog({}), start or epoch, hours, days)
        batches = batch_orbit(orbit, window, step_s, method)
    if outputs.of_kind(*EPHEMERIS_KINDS) and batches.object_count > 1:
        raise screener.InputError(
            f"an OEM or OCM holds one object, and there are {batches.object_count:,}; "
            "choose one with --id"
        )

    failures = 0
    with outputs.batches() as write, closing(batches.states):
        for states in batches.states:
            table = states.to_table()
            write(table)
            failures += len(table.take(table.status != "ok"))
            for path in outputs.of_kind(*EPHEMERIS_KINDS):
                write_states(path, states, batches.first_name)
            if outputs.to_terminal:
                print(table_text(table))
                break  # the first part more than fills the screen
    say(
        f"{counted(batches.object_count, 'object')} at {counted(len(batches.times), 'time')} "
        f"in {states.frame}, by {states.backend}; {counted(failures, 'state')} failed"
    )
