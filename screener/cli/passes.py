"""`screener passes`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import screener
from screener.cli import options


def _listed_place(stations: Path, name: str) -> list[float]:
    """A station's latitude_deg, longitude_deg and altitude_m, from a table."""
    from screener.formats.tracking.observations import PLACE_COLUMNS, read_stations

    for row in read_stations(stations):
        if row["name"].upper() == name.upper():
            return [row[column] for column in PLACE_COLUMNS]
    raise screener.InputError(f"{stations} has no station {name!r}; give one of its names")


def command(
    sources: options.Sources,
    station: Annotated[
        str,
        Option(
            metavar="LAT,LON,ALT_M",
            help="Degrees north and east and metres, or a name in --stations.",
        ),
    ],
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="A table of stations, as for fit.")
    ] = None,
    ids: options.Ids = None,
    start: options.Start = None,
    hours: options.Hours = None,
    days: options.Days = None,
    min_elevation_deg: Annotated[float, Option(help="Rise and set are at this elevation.")] = 10,
    forecast: options.Forecast = False,
    as_of: options.AsOf = None,
    output: options.TableOutput = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """List passes over a station, with look angles.

    \b
    Example:
      screener passes demo --id 1 --station 41.98,13.60,671
    """
    from screener.cli.histories import chosen_history, forecast_line
    from screener.cli.output import Outputs
    from screener.cli.terminal import say
    from screener.objects.selection import known_at
    from screener.orbits.passes import passes_of
    from screener.screening.window import choose_window

    outputs = Outputs(output, inputs=[*sources, stations])
    if stations:
        place = _listed_place(stations, station)
    else:
        place = options.numbers(station, "--station", 3)
    catalog = screener.load(
        *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
    )
    history = chosen_history(known_at(catalog, as_of), ids, forecast)
    window = choose_window(history.given, start, hours, days, as_of)
    outputs.write(passes_of(history, place, window, min_elevation_deg))
    if history.forecast:
        say(forecast_line(history.forecast, history.newest.norad))
