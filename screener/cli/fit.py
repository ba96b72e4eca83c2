"""`screener fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import screener
from screener.cli import options


def command(
    file: Annotated[str, Argument(metavar="FILE", help="Observations: CSV, CCSDS TDM or SP3.")],
    name: Annotated[
        str | None, Option("--object", "--id", metavar="ID", help="Which of the file's objects.")
    ] = None,
    stations: Annotated[
        Path | None,
        Option(metavar="FILE", help="CSV of name, latitude_deg, longitude_deg, altitude_m."),
    ] = None,
    until: Annotated[
        str | None,
        Option(
            metavar="TIME", help="Fit up to here, and predict from here. Default: the last data."
        ),
    ] = None,
    predict_hours: Annotated[float, Option(help="How far to predict.")] = 24,
    step_s: options.StepS = 60,
    frame: options.Frame = "teme",
    output: Annotated[
        list[Path] | None,
        options.output("states (.csv, .json, .parquet, .oem) or residuals (.svg, .residuals.csv)"),
    ] = None,
    method: Annotated[
        str, Option(metavar="batch|filter", help="Least squares, or the sequential filter.")
    ] = "batch",
    solve: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Among drag, radiation, range-bias, angle-bias, acceleration, linear-acceleration; or none.",
        ),
    ] = None,
    process_noise_m2_s3: Annotated[
        float, Option(help="The filter's white acceleration noise.")
    ] = 0,
    initial: Annotated[
        str | None, Option(metavar="SOURCE", help="Start from this element set.")
    ] = None,
    state: options.State = None,
    epoch: options.Epoch = None,
    gravity: options.Gravity = None,
) -> None:
    """Fit and predict an orbit, with covariance, from tracking data.

    \b
    Example:
      screener fit states.csv --frame itrf --predict-hours 6 -o orbit.oem -o residuals.svg
    """
    from screener.basics import frames
    from screener.basics.errors import check_range
    from screener.basics.time import HOUR_US, as_us, to_us
    from screener.cli.output import Outputs
    from screener.cli.propagate import time_grid
    from screener.cli.terminal import say, table_text
    from screener.formats.ephemerides.oem import oem_text
    from screener.formats.tables.writers import write_table
    from screener.formats.text.files import write_text
    from screener.report.plots import residual_plots
    from screener.report.svg import svg_file
    from screener.screening.propagate import single_states

    outputs = Outputs(output, ["oem", "svg", "residuals.csv"], [file, stations, initial])
    frame = frames.frame_named(frame)
    check_range("predict_hours", predict_hours, 0, 24 * 366)
    start: Any = initial
    if state:
        if initial or not epoch:
            raise screener.InputError("--state needs --epoch, and replaces --initial")
        start = screener.Orbit(epoch, options.numbers(state, "--state", 6), frame=frame)
    found = screener.fit(
        file,
        object=name,
        stations=stations,
        until=until,
        initial=start,
        method=method,
        solve=None
        if solve is None
        else [word.strip() for word in solve.split(",") if word != "none"],
        process_noise_m2_s3=process_noise_m2_s3,
        gravity=gravity,
        frame=frame,
    )
    orbit, start_us = found.orbit, to_us(until or found.residuals.time[-1])
    times_us = as_us(
        times := time_grid(start_us, start_us + round(predict_hours * HOUR_US), step_s)
    )
    in_teme, covariances = orbit.states_and_covariances_at(times)
    states = frames.convert(in_teme, times_us, "teme", frame)
    outputs.write(single_states(orbit.norad, times_us, states, frame).to_table())
    in_rtn = frames.carry(frames.both_halves(frames.rtn_axes(in_teme)), covariances)
    for path in outputs.of_kind("oem"):
        write_text(
            path, oem_text(orbit.norad, orbit.name, frame, [(times_us, states)], (times_us, in_rtn))
        )
    for path in outputs.of_kind("svg"):
        write_text(path, [svg_file(residual_plots(found.residuals))])
    for path in outputs.of_kind("residuals.csv"):
        write_table(path, found.residuals)
    for table in filter(len, (found.summary, found.parameters)):
        for line in table_text(table).split("\n"):
            say(line)
    for place, row in (("start", 0), ("end", -1)):
        sigmas = ", ".join(f"{1e3 * in_rtn[row, k, k] ** 0.5:.1f}" for k in range(3))
        say(f"radial, in-track and cross-track sigma at the prediction's {place}: {sigmas} m")
