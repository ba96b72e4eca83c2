"""CelesTrak's space-weather files, as CSV or in fixed columns."""

from dataclasses import dataclass

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import parse_time
from screener.formats.text.delimited import Fields, find_header, key_of, parse_number, read_fields
from screener.formats.text.documents import Document

AP_KEYS = (*(f"AP{slot}" for slot in range(1, 9)), "AP_AVG")
FLUX_KEYS = ("F10.7_OBS", "F10.7_OBS_CENTER81")

_KIND_OF_SECTION = {"OBSERVED": "OBS", "DAILY_PREDICTED": "PRD", "MONTHLY_PREDICTED": "PRM"}
_DATE_COLUMNS = slice(0, 10)
_VALUE_COLUMNS = (
    *(slice(first, first + 4) for first in range(46, 82, 4)),
    slice(112, 118),
    slice(118, 124),
)
_MOST_AP = 400
_FLUX_RANGE = (30, 1500)


@dataclass(frozen=True)
class Weather:
    """What a model of the air needs, for n days in rising order."""

    day: Array  # datetime64[D]
    kind: Array  # OBS or INT for the past, PRD for a daily forecast, PRM for a monthly one
    values: Array  # (n, 11): AP_KEYS, then FLUX_KEYS. A monthly forecast has NaN for Ap.

    def take(self, rows: Array) -> "Weather":
        return Weather(self.day[rows], self.kind[rows], self.values[rows])

    @property
    def is_observed(self) -> Array:
        return np.isin(self.kind, ["OBS", "INT"])


def _is_impossible(weather: Weather) -> Array:
    ap = weather.values[:, : len(AP_KEYS)]
    flux = weather.values[:, len(AP_KEYS) :]
    has_ap = ((ap >= 0) & (ap <= _MOST_AP)).all(axis=1)
    has_flux = ((flux >= _FLUX_RANGE[0]) & (flux <= _FLUX_RANGE[1])).all(axis=1)
    return np.asarray(~has_flux | (~has_ap & (weather.kind != "PRM")))


_IMPOSSIBLE = "Ap or F10.7 is missing or impossible; mend it, or fetch the file again"


def _days(fields: Fields) -> Array:
    days_us = np.zeros(len(fields.lines), np.int64)
    for row, text in enumerate(fields.text("DATE")):
        try:
            days_us[row] = parse_time(text)
        except InputError as error:
            fields.causes.setdefault(row, f"DATE {error}")
    return days_us.astype("M8[us]").astype("M8[D]")


def _from_csv(fields: Fields) -> Weather:
    weather = Weather(
        day=_days(fields),
        kind=np.array([text.upper() for text in fields.text(key_of("F10.7_DATA_TYPE"))], str),
        values=np.array([fields.numbers(key_of(key), np.nan) for key in AP_KEYS + FLUX_KEYS]).T,
    )
    fields.refuse(_is_impossible(weather), _IMPOSSIBLE)
    is_unknown = ~np.isin(weather.kind, ["INT", *_KIND_OF_SECTION.values()])
    fields.refuse(is_unknown, "F10.7_DATA_TYPE is not OBS, INT, PRD or PRM; mend it")
    fields.raise_first_fault()
    return weather


def _from_columns(source: Document) -> Weather:
    lines = []
    days_us = []
    kinds = []
    values = []
    kind = None
    for line, text in enumerate(source.lines, 1):
        word, _, section = text.strip().partition(" ")
        if word in ("BEGIN", "END"):
            kind = _KIND_OF_SECTION.get(section) if word == "BEGIN" else None
        elif kind and word and not word.startswith("#"):
            cells = [text[columns].strip() for columns in _VALUE_COLUMNS]
            try:
                days_us.append(parse_time("-".join(text[_DATE_COLUMNS].split())))
                values.append([parse_number(cell) if cell else np.nan for cell in cells])
            except InputError as error:
                raise source.error(line, error) from None
            lines.append(line)
            kinds.append(kind)
    if kind:
        raise source.error(None, "the file is cut short; fetch it again")
    weather = Weather(
        day=np.array(days_us, "M8[us]").astype("M8[D]"),
        kind=np.array(kinds, str),
        values=np.reshape(values, (-1, len(_VALUE_COLUMNS))),
    )
    if (is_wrong := _is_impossible(weather)).any():
        raise source.error(lines[np.argmax(is_wrong)], _IMPOSSIBLE)
    return weather


def read_weather(source: Document) -> Weather:
    """Of a day that is given twice, the first row counts."""
    if find_header(source, ("DATE", "AP_AVG")):
        weather = _from_csv(read_fields(source, ("DATE", "AP_AVG")))
    else:
        weather = _from_columns(source)
    if not len(weather.day):
        raise source.error(None, "no space weather; give CelesTrak's SW-All, as .csv or .txt")
    _, rows = np.unique(weather.day, return_index=True)
    return weather.take(rows)
