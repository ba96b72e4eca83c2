"""Tracking data (CSV, CCSDS TDM, SP3, and RANGE / AZ_EL lines) and tables of stations."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import parse_time, to_utc
from screener.formats.ephemerides.sp3 import is_sp3, read_sp3
from screener.formats.text import ccsds
from screener.formats.text.delimited import find_header, number_rows, read_fields
from screener.formats.text.documents import Document, PathLike, document
from screener.formats.tracking.kinds import (
    AZIMUTH,
    DECLINATION,
    ELEVATION,
    KINDS,
    RANGE,
    RANGE_RATE,
    RIGHT_ASCENSION,
    Reading,
    X,
    tracking_table,
)
from screener.formats.tracking.tdm import read_tdm

PLACE_COLUMNS = ("latitude_deg", "longitude_deg", "altitude_m")
_DEFAULT_SIGMAS = {"range_sigma_m": 20.0, "range_rate_sigma_m_s": 0.1, "angle_sigma_deg": 0.02}

_LINE_KINDS = {
    "RANGE": (RANGE,),
    "RANGE_RATE": (RANGE_RATE,),
    "AZ_EL": (AZIMUTH, ELEVATION),
    "RA_DEC": (RIGHT_ASCENSION, DECLINATION),
}
_LINE = re.compile(rf"^\s*\S+\s+({'|'.join(_LINE_KINDS)})\s", re.MULTILINE)
_FEWEST_WORDS = 4  # time, keyword, station and a value
_MOST_NAMES_SHOWN = 10


def _position_table(times_us: Array, position_km: Array, frame: str) -> Table:
    """Three rows, for x, y and z in GCRF, from each position (n, 3) in `frame`."""
    states = np.zeros((len(times_us), 6))
    states[:, :3] = position_km[:, :3]
    gcrf_km = frames.convert(states, times_us, frame, "gcrf")
    readings = [
        Reading(time_us, X + axis, "", state[axis])
        for time_us, state in zip(times_us, gcrf_km, strict=True)
        for axis in range(3)
    ]
    return tracking_table(readings)


def _one_object(source: Document, names: Iterable[str], wanted: str | None) -> str:
    """Which of a file's objects to read: the wanted one, or the only one. "" if it names none."""
    found = sorted(set(names))
    if not any(found):
        return ""
    if wanted and wanted in found:
        return wanted
    if not wanted and len(found) == 1:
        return found[0]
    shown = ", ".join(found[:_MOST_NAMES_SHOWN])
    raise source.error(None, f"holds the objects {shown}; choose one with --object")


def _read_csv(source: Document, wanted: str | None, frame: str) -> tuple[str, Table]:
    """A record has a time and any of the KINDS. `frame` is for positions that name none."""
    fields = read_fields(source, ("TIME",))
    names = fields.text("OBJECT" if "OBJECT" in fields.columns else "NORAD")
    name = _one_object(source, names, wanted)
    times_us = fields.times_us("TIME")
    stations = fields.text("STATION")
    sigma_km = fields.numbers("SIGMA_M", np.nan) / 1e3
    values = np.array([fields.numbers(kind.upper(), np.nan) for kind in KINDS]).T
    given = ~np.isnan(values)
    has_position = given[:, X:].all(axis=1)
    has_coordinate = given[:, X:].any(axis=1)
    fields.refuse(
        has_coordinate & ~has_position, "a position needs x_km, y_km and z_km; add the rest"
    )
    fields.refuse(sigma_km <= 0, "sigma_m is not positive; mend it")
    fields.raise_first_fault()

    of_object = texts(names) == name
    from_ground = [
        Reading(times_us[row], kind, stations[row], values[row, kind])
        for row, kind in np.argwhere(given[:, :X] & of_object[:, None]).tolist()
    ]
    parts = [tracking_table(from_ground)]
    frame_names = texts(fields.text("FRAME"))
    for frame_name in set(frame_names[of_object & has_position]):
        rows = of_object & has_position & (frame_names == frame_name)
        their_frame = frames.frame_named(frame_name or frame)
        positions = _position_table(times_us[rows], values[rows, X:], their_frame)
        parts.append(positions.assign(sigma=sigma_km[rows].repeat(3)))
    return name, concatenate(parts)


def _read_lines(source: Document) -> Iterator[Reading]:
    """Lines such as `2010-11-02T03:00:13 AZ_EL Kumsan 211.1 43.4`."""
    for line, text in enumerate(source.lines, 1):
        words = text.split()
        if not words or words[0].startswith("#"):
            continue
        if len(words) < _FEWEST_WORDS or words[1] not in _LINE_KINDS:
            raise source.error(
                line, f"expected a time, one of {', '.join(_LINE_KINDS)}, a station and values"
            )
        time_text, keyword, station, *numbers = words
        kinds = _LINE_KINDS[keyword]
        (values,) = number_rows(source, [(line, numbers)], len(kinds))
        try:
            time_us = parse_time(time_text, needs_seconds=True)
        except InputError as error:
            raise source.error(line, error) from None
        for kind, value in zip(kinds, values, strict=True):
            yield Reading(time_us, kind, station, value)


def read_tracking(path: PathLike, wanted: str | None, frame: str) -> tuple[str, Table]:
    """The object's name, and a `tracking_table` in order of time. Positions come back in GCRF.

    `wanted` chooses among several objects. `frame` is that of positions in a CSV that names none.
    """
    source = document(path)
    if is_sp3(source):
        name, samples = read_sp3(source, wanted, "choose one with --object")
        times_us = to_utc(samples.times_us, samples.system)
        table = _position_table(times_us, samples.values, samples.frame)
        source.log_notes()
    elif ccsds.is_message(source, "TDM"):
        by_craft = read_tdm(source)
        name = _one_object(source, by_craft, wanted)
        table = tracking_table(by_craft.get(name, []))
    elif find_header(source, ("TIME",)):
        name, table = _read_csv(source, wanted, frame)
    elif _LINE.search(source.head):
        name = ""
        table = tracking_table(list(_read_lines(source)))
    else:
        raise source.error(
            None,
            f"no tracking data; give a TDM, SP3, or CSV with time and some of {', '.join(KINDS)}",
        )
    source.log_notes()
    in_order = table.take(np.argsort(table.time, kind="stable"))
    return name or wanted or "", in_order


def read_stations(path: PathLike) -> Table:
    """Each station's name, place and sigmas, and its range_bias_m, which is NaN if not listed."""
    fields = read_fields(document(path), ("NAME", *map(str.upper, PLACE_COLUMNS)))
    columns = {"name": texts(fields.text("NAME"))}
    for name in PLACE_COLUMNS:
        columns[name] = fields.numbers(name.upper())
    for name, default in _DEFAULT_SIGMAS.items():
        columns[name] = fields.numbers(name.upper(), default)
    columns["range_bias_m"] = fields.numbers("RANGE_BIAS_M", np.nan)

    beyond_pole = np.abs(columns["latitude_deg"]) > 90
    fields.refuse(beyond_pole, "latitude_deg is beyond a pole; check the columns' order")
    for name in _DEFAULT_SIGMAS:
        fields.refuse(columns[name] <= 0, f"{name} is not positive; mend it, or leave it empty")
    fields.raise_first_fault()
    return Table(columns)
