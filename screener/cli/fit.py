"""`screener fit`."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import screener
from screener.cli import options

if TYPE_CHECKING:
    from screener.basics.table import Array
    from screener.cli.output import Outputs
    from screener.orbits.findings import Fit

# An orbit leaves its tangent by 0.7 km in this length, and by 6 km in three times as much.
_MOST_STRAIGHT_KM = 100

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Prediction:
    frame: str
    times_us: "Array"  # (n,)
    states: "Array"  # (n, 6), in that frame
    covariances_rtn: "Array"  # (n, 6, 6)


def _choices(solve: str | None) -> list[str] | None:
    """The words of --solve. None asks for the default, and an empty list for the state alone."""
    if solve is None:
        return None
    return [word.strip() for word in solve.split(",") if word != "none"]


def _burn(text: str) -> "screener.Burn":
    """From TIME, TIME,R,T,N or TIME,R,T,N,SECONDS."""
    time, *parts = text.split(",")
    if len(parts) not in (0, 3, 4):
        raise screener.InputError(
            f"--burn {text!r}: give TIME, or TIME,R,T,N in m/s, and then any length in seconds"
        )
    if not parts:
        return screener.Burn(time)
    numbers = options.numbers(",".join(parts), "--burn", len(parts))
    return screener.Burn(time, numbers[:3], duration_s=sum(numbers[3:]))


def _predict(orbit: "screener.Orbit", times: "Array", frame: str) -> _Prediction:
    from screener.basics import frames
    from screener.basics.time import as_us

    times_us = as_us(times)
    states_teme, covariances_teme = orbit.states_and_covariances_at(times)
    states = frames.convert(states_teme, times_us, "teme", frame)
    to_rtn = frames.both_halves(frames.rtn_axes(states_teme))
    return _Prediction(frame, times_us, states, frames.carry(to_rtn, covariances_teme))


def _write(outputs: "Outputs", found: "Fit", prediction: _Prediction) -> None:
    from screener.formats.ephemerides.trajectory import Trajectory
    from screener.formats.ephemerides.writing import write_trajectory
    from screener.formats.tables.writers import write_table
    from screener.formats.text.files import EPHEMERIS_KINDS, write_text
    from screener.report.plots import residual_plots
    from screener.report.svg import svg_file
    from screener.screening.propagate import single_states

    orbit = found.orbit
    states = single_states(orbit.norad, prediction.times_us, prediction.states, prediction.frame)
    outputs.write(states.to_table())
    for path in outputs.of_kind(*EPHEMERIS_KINDS):
        segments = [(prediction.times_us, prediction.states)]
        covariances = (prediction.times_us, prediction.covariances_rtn)
        trajectory = Trajectory(orbit.norad, orbit.name, prediction.frame, segments, covariances)
        write_trajectory(path, trajectory)
    for path in outputs.of_kind("svg"):
        write_text(path, [svg_file(residual_plots(found.residuals))])
    for path in outputs.of_kind("residuals.csv"):
        write_table(path, found.residuals)


def _say_summary(found: "Fit", prediction: _Prediction) -> None:
    from screener.basics.time import iso
    from screener.cli.terminal import say, table_text

    say(f"force model: {found.orbit.model}")
    for table in (found.summary, found.rejected, found.parameters, found.burns):
        if len(table):
            for line in table_text(table).split("\n"):
                say(line)
    for place, row in (("start", 0), ("end", -1)):
        variances_km2 = prediction.covariances_rtn[row].diagonal()[:3]
        sigmas_m = ", ".join(f"{1e3 * variance**0.5:.1f}" for variance in variances_km2)
        say(f"radial, in-track and cross-track sigma at the prediction's {place}: {sigmas_m} m")
    in_track_sigmas_km = prediction.covariances_rtn[:, 1, 1] ** 0.5
    is_open = in_track_sigmas_km > _MOST_STRAIGHT_KM
    if is_open.any():
        time = iso(prediction.times_us[is_open][0].astype("M8[us]"))
        log.warning(
            f"from {time} the in-track sigma is over {_MOST_STRAIGHT_KM} km; the track curves out "
            "of so long an ellipsoid, so trust no pc there: add a later arc, or predict less far"
        )


def command(
    file: Annotated[
        str,
        Argument(
            metavar="FILE",
            help="Observations: CSV, CCSDS TDM or SP3. For an element set, also an ephemeris.",
        ),
    ],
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
        options.output(
            "states (.csv, .json, .parquet, .oem, .ocm), residuals (.svg, .residuals.csv) "
            "or an element set (.tle, .omm.json)"
        ),
    ] = None,
    method: Annotated[
        str, Option(metavar="batch|filter", help="Least squares, or the sequential filter.")
    ] = "batch",
    solve: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Among drag, radiation, range-bias, angle-bias, acceleration, "
            "linear-acceleration; or none.",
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
    burn: Annotated[
        list[str] | None,
        Option(
            metavar="TIME[,R,T,N[,SECONDS]]",
            help="A past or planned burn: its start, its m/s and its length. May be repeated.",
        ),
    ] = None,
    model: options.Model = "auto",
    space_weather: options.SpaceWeather = None,
) -> None:
    """Fit and predict an orbit, with covariance, from tracking data.

    \b
    Example:
      screener fit states.csv --frame itrf --predict-hours 6 -o orbit.oem -o residuals.svg
    """
    from screener.basics import frames
    from screener.basics.errors import check_range
    from screener.basics.time import HOUR_US, to_us
    from screener.cli.fitted_sets import SET_KINDS, set_without_orbit, write_sets
    from screener.cli.output import Outputs
    from screener.formats.text.files import EPHEMERIS_KINDS
    from screener.orbits.orbit import MOST_DAYS
    from screener.screening.batches import time_grid

    kinds = [*EPHEMERIS_KINDS, *SET_KINDS, "svg", "residuals.csv"]
    outputs = Outputs(output, kinds, [file, stations, initial])
    frame = frames.frame_named(frame)
    check_range("predict_hours", predict_hours, 0, 24 * MOST_DAYS)
    start: str | screener.Orbit | None = initial
    if state:
        if initial or not epoch:
            raise screener.InputError("--state needs --epoch, and replaces --initial")
        start = screener.Orbit(epoch, options.numbers(state, "--state", 6), frame=frame)
    element_fit = set_without_orbit(file, outputs, name, until, frame, predict_hours)
    if element_fit and outputs.are_all(*SET_KINDS):
        write_sets(outputs, element_fit)
        return
    found = screener.fit(
        file,
        object=name,
        stations=stations,
        until=until,
        initial=start,
        method=method,
        solve=_choices(solve),
        process_noise_m2_s3=process_noise_m2_s3,
        gravity=gravity,
        burns=[_burn(text) for text in burn or ()],
        model=model,
        space_weather=space_weather,
        frame=frame,
    )

    start_us = to_us(until or found.residuals.time[-1])
    end_us = start_us + round(predict_hours * HOUR_US)
    prediction = _predict(found.orbit, time_grid(start_us, end_us, step_s), frame)
    _write(outputs, found, prediction)
    _say_summary(found, prediction)
    if outputs.of_kind(*SET_KINDS):
        start_time = prediction.times_us[0].astype("M8[us]")
        write_sets(
            outputs,
            element_fit or screener.fit_elements(found.orbit, start_time, hours=predict_hours),
        )
