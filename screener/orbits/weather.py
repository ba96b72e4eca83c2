"""The space weather behind drag: the extra's own, a newer file, or a download on request."""

import math
import os
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from screener.basics.errors import InputError
from screener.formats.text.documents import Document, PathLike, decode, document
from screener.formats.tracking.weather import Weather, read_weather
from screener.orbits.precise import data_folder, library
from screener.sources import celestrak
from screener.sources.cache import FetchError

_REMEDY = f"give --space-weather {celestrak.PROVIDER.name}, or a newer file"
_FRESH_FORECAST_DAYS = 7
_EMPTY_ROW = [""] * 31
# Places in a row of CelesTrak's CSV.
_VALUE_PLACES = [*range(12, 21), 24, 27]
_KIND_PLACE = 26


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    """A table of days, as CelesTrak's CSV, and how far it can be trusted."""

    csv: bytes

    def install(self) -> None:
        """satkit has one table for the whole process."""
        _install(self)

    def doubt_of(self, last_us: int) -> str:
        """Why the table may be wrong up to a time; no text if it is good."""
        self.install()
        _, observed, daily, _ = (_day_of(time) for time in library().spaceweather.coverage())
        day = np.datetime64(last_us, "us").astype("M8[D]")
        if day <= min(observed + _FRESH_FORECAST_DAYS, daily):
            return ""
        basis = "an old forecast" if day <= daily else "a monthly outlook"
        return (
            f"space weather is observed to {observed}, so drag on {day} rests on {basis}; {_REMEDY}"
        )


def _day_of(time: object) -> np.datetime64:
    return np.datetime64(str(time)[:10], "D")


@lru_cache(maxsize=1)
def _install(weather: SpaceWeather) -> None:
    library().spaceweather.init_from_bytes(weather.csv)


@cache
def _packaged() -> SpaceWeather:
    return SpaceWeather((data_folder() / "SW-All.csv").read_bytes())


def _csv_rows(weather: Weather) -> dict[str, str]:
    rows = {}
    for day, kind, values in zip(weather.day, weather.kind, weather.values.tolist(), strict=True):
        cells = [str(day), *_EMPTY_ROW[1:]]
        cells[_KIND_PLACE] = kind
        for place, value in zip(_VALUE_PLACES, values, strict=True):
            if not math.isnan(value):
                cells[place] = f"{value:g}"
        rows[cells[0]] = ",".join(cells)
    return rows


def _merged(given: Weather) -> SpaceWeather:
    """The given days over the extra's own. No forecast replaces an observation."""
    heading, *lines = _packaged().csv.decode().splitlines()
    own = {line[:10]: line for line in lines}
    observed = {day: line for day, line in own.items() if ",PR" not in line}
    rows = own | _csv_rows(given) | observed | _csv_rows(given.take(given.is_observed))
    return SpaceWeather("\n".join([heading, *sorted(rows.values()), ""]).encode())


def _check_download(label: str, data: bytes) -> None:
    try:
        read_weather(decode(label, data))
    except InputError as error:
        raise FetchError(f"the answer was no space weather ({error})") from None


def choose_weather(source: PathLike | None) -> SpaceWeather:
    """`source` is a file, or `celestrak` to download. SCREENER_SPACE_WEATHER is its default."""
    source = source or os.environ.get("SCREENER_SPACE_WEATHER")
    if not source:
        return _packaged()
    given: Document
    if source == celestrak.PROVIDER.name:
        given = celestrak.space_weather(_check_download)
    else:
        given = document(source)
    weather = read_weather(given)
    given.log_notes()
    return _merged(weather)
