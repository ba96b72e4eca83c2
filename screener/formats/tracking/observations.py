"""Tracking data (CSV, CCSDS TDM, SP3, and RANGE / AZ_EL lines) and tables of stations."""

import re
from collections.abc import Iterable

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import DAY_US, as_us, iso, parse_time, to_utc
from screener.basics.words import counted
from screener.formats.ephemerides.sp3 import is_sp3, read_sp3
from screener.formats.text import ccsds
from screener.formats.text.delimited import Fault, Fields, find_header, parse_number, read_fields
from screener.formats.text.documents import Document, PathLike, document
from screener.formats.text.losses import note_losses
from screener.formats.tracking.kinds import (
    AZIMUTH,
    DECLINATION,
    ELEVATION,
    KINDS,
    LARGEST,
    RANGE,
    RANGE_RATE,
    RIGHT_ASCENSION,
    Reading,
    X,
    check_size,
    out_of_reach,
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

_NOT_MEASURED = {"NAN", "-NAN", "NA", "N/A", "#N/A", "NULL", "NONE"}  # as programs write a gap
_TIME_SYSTEM_KEYS = ("TIME_SYSTEM", "TIME_SCALE", "TIMESCALE")
# A heading such as range_m: a measure of ours, in a unit that is not.
_OTHER_UNIT = re.compile(
    r"(RANGE(_RATE)?|AZIMUTH|ELEVATION|RIGHT_ASCENSION|DECLINATION|[XYZ]|SIGMA)"
    r"(_(M|KM|S|M_S|KM_S|RAD|DEG|H|HOURS))?"
)
_STRAY_DAYS = 30
_MOST_STRAY_TIMES = 3
_MOST_STRAY_SHARE = 0.1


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


def _rows_by_cell(fields: Fields, key: str) -> dict[str, list[int]]:
    """Empty cells are left out."""
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(fields.text(key)):
        if cell:
            rows.setdefault(cell, []).append(row)
    return rows


def _utc_us(fields: Fields) -> Array:
    times_us = fields.times_us("TIME")
    key = next((key for key in _TIME_SYSTEM_KEYS if key in fields.columns), "")
    for system, rows in _rows_by_cell(fields, key).items():
        try:
            times_us[rows] = to_utc(times_us[rows], system)
        except InputError as error:
            for row in rows:
                fields.causes.setdefault(row, f"{key}: {error}")
    return times_us


def _values(fields: Fields) -> Array:
    """(records, kinds), with NaN for what was not measured."""
    keys = [kind.upper() for kind in KINDS]
    for key in fields.columns:
        if key in (*keys, "SIGMA_M"):
            cells = fields.text(key)
            fields.columns[key] = ["" if cell.upper() in _NOT_MEASURED else cell for cell in cells]
        elif _OTHER_UNIT.fullmatch(key):
            cause = f"the column {key.lower()} is not read; those that are: {', '.join(KINDS)}"
            fields.document.note(None, f"{cause}, sigma_m")
    values = np.array([fields.numbers(key, np.nan) for key in keys]).T
    for kind, largest in enumerate(LARGEST):
        fields.refuse(np.abs(values[:, kind]) > largest, out_of_reach(kind))
    return values


def _frames(fields: Fields, default: str, values: Array) -> Array:
    """Our name for each record's frame. Only positions take the default."""
    names = texts(fields.text("FRAME"))
    has_position = ~np.isnan(values[:, X])
    has_sky_angle = ~np.isnan(values[:, [RIGHT_ASCENSION, DECLINATION]]).all(axis=1)
    needs_frame = np.asarray(has_position | has_sky_angle)
    ours = texts([frames.frame_named(default)] * len(names))
    for name, rows in _rows_by_cell(fields, "FRAME").items():
        try:
            ours[rows] = frames.frame_named(name)
        except InputError as error:
            for row in rows:
                if needs_frame[row]:
                    fields.causes.setdefault(row, str(error))
    turned = (names != "") & ~np.isin(ours, ["gcrf", "eme2000"])
    cause = "frame is not GCRF or EME2000, as right ascension and declination must be; convert them"
    fields.refuse(np.asarray(turned & has_sky_angle), cause)
    return ours


def _read_csv(source: Document, wanted: str | None, frame: str) -> tuple[str, Table]:
    """A record has a time and any of the KINDS. `frame` is for positions that name none."""
    fields = read_fields(source, ("TIME",))
    names = texts(fields.text("OBJECT" if "OBJECT" in fields.columns else "NORAD"))
    times_us = _utc_us(fields)
    stations = fields.text("STATION")
    values = _values(fields)
    sigma_km = fields.numbers("SIGMA_M", np.nan) / 1e3
    frame_names = _frames(fields, frame, values)
    given = ~np.isnan(values)
    has_position = given[:, X:].all(axis=1)
    has_coordinate = np.asarray(given[:, X:].any(axis=1))
    fields.refuse(
        has_coordinate & ~has_position, "a position needs x_km, y_km and z_km; add the rest"
    )
    fields.refuse(sigma_km <= 0, "sigma_m is not positive; mend it")
    is_whole = np.ones(len(names), bool)
    is_whole[list(fields.causes)] = False
    note_losses(source, fields.faults(), any_kept=bool(is_whole.any()))

    name = _one_object(source, names[is_whole], wanted)
    used = is_whole & (names == name)
    from_ground = [
        Reading(times_us[row], kind, stations[row], values[row, kind])
        for row, kind in np.argwhere(given[:, :X] & used[:, None]).tolist()
    ]
    parts = [tracking_table(from_ground)]
    for their_frame in sorted(set(frame_names[used & has_position])):
        rows = used & has_position & (frame_names == their_frame)
        positions = _position_table(times_us[rows], values[rows, X:], their_frame)
        parts.append(positions.assign(sigma=sigma_km[rows].repeat(3)))
    return name, concatenate(parts)


def _readings_of_line(words: list[str]) -> list[Reading]:
    if len(words) < _FEWEST_WORDS or words[1] not in _LINE_KINDS:
        raise InputError(f"expected a time, one of {', '.join(_LINE_KINDS)}, a station and values")
    time_text, keyword, station, *numbers = words
    kinds = _LINE_KINDS[keyword]
    if len(numbers) != len(kinds):
        raise InputError(f"{len(numbers)} numbers, expected {len(kinds)}; mend the line")
    time_us = parse_time(time_text, needs_seconds=True)
    readings = []
    for kind, value in zip(kinds, map(parse_number, numbers), strict=True):
        check_size(kind, value)
        readings.append(Reading(time_us, kind, station, value))
    return readings


def _read_lines(source: Document) -> list[Reading]:
    """Lines such as `2010-11-02T03:00:13 AZ_EL Kumsan 211.1 43.4`."""
    readings = []
    faults = []
    for line, words in enumerate(map(str.split, source.lines), 1):
        if words and not words[0].startswith("#"):
            try:
                readings += _readings_of_line(words)
            except InputError as error:
                faults.append(Fault(line, str(error)))
    note_losses(source, faults, any_kept=bool(readings))
    return readings


def _without_strays(source: Document, in_order: Table) -> Table:
    """A slip in a date would have the fit fly through years to reach one record."""
    gaps = np.flatnonzero(np.diff(as_us(in_order.time)) > _STRAY_DAYS * DAY_US) + 1
    most = max(np.split(np.arange(len(in_order)), gaps), key=len)
    strays = np.delete(in_order.time, most)
    are_few = 0 < len(np.unique(strays)) <= _MOST_STRAY_TIMES
    if not are_few or len(strays) > _MOST_STRAY_SHARE * len(in_order):
        return in_order
    cause = f"over {_STRAY_DAYS} days from the others, as at {iso(strays[0])}; check the dates"
    source.note(None, f"left out {counted(len(strays), 'number')} {cause}")
    return in_order.take(most)


def read_tracking(path: PathLike, wanted: str | None, frame: str) -> tuple[str, Table]:
    """The object's name, and a `tracking_table` in order of time. Positions come back in GCRF.

    `wanted` chooses among several objects. `frame` is that of positions in a CSV that names none.
    """
    source = document(path)
    if is_sp3(source):
        name, samples = read_sp3(source, wanted, "choose one with --object")
        times_us = to_utc(samples.times_us, samples.system)
        table = _position_table(times_us, samples.values, samples.frame)
    elif ccsds.is_message(source, "TDM"):
        by_craft = read_tdm(source)
        name = _one_object(source, by_craft, wanted)
        table = tracking_table(by_craft.get(name, []))
    elif find_header(source, ("TIME",)):
        name, table = _read_csv(source, wanted, frame)
    elif _LINE.search(source.head):
        name = ""
        table = tracking_table(_read_lines(source))
    else:
        raise source.error(
            None,
            f"no tracking data; give a TDM, SP3, or CSV with time and some of {', '.join(KINDS)}",
        )
    in_order = _without_strays(source, table.take(np.argsort(table.time, kind="stable")))
    source.log_notes()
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

    places: dict[str, list[float]] = {}
    for row, name in enumerate(columns["name"]):
        place = [columns[key][row] for key in PLACE_COLUMNS]
        if places.setdefault(name.upper(), place) != place:
            fields.causes.setdefault(row, f"{name:.40} is listed at two places; remove one")
    beyond_pole = np.abs(columns["latitude_deg"]) > 90
    fields.refuse(beyond_pole, "latitude_deg is beyond a pole; check the columns' order")
    for name in _DEFAULT_SIGMAS:
        fields.refuse(columns[name] <= 0, f"{name} is not positive; mend it, or leave it empty")
    fields.raise_first_fault()
    return Table(columns)
