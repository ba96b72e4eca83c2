"""Tracking data (CSV, CCSDS TDM, SP3, and RANGE / AZ_EL lines) and tables of stations."""

import re
from collections.abc import Iterator

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import as_times, parse_time, to_utc
from screener.formats.ephemerides.sp3 import is_sp3, read_sp3
from screener.formats.text import ccsds
from screener.formats.text.delimited import find_header, number_rows, parse_number, read_fields
from screener.formats.text.documents import Document, PathLike, document

KINDS: tuple[str, ...] = (
    "range_km",
    "range_rate_km_s",
    "azimuth_deg",
    "elevation_deg",
    "right_ascension_deg",
    "declination_deg",
)
KINDS += ("x_km", "y_km", "z_km")
RANGE, RANGE_RATE, AZIMUTH, ELEVATION, RIGHT_ASCENSION, DECLINATION, X = range(7)
STATION_DEFAULTS = {
    "range_sigma_m": 20.0,
    "range_rate_sigma_m_s": 0.1,
    "angle_sigma_deg": 0.02,
    "range_bias_m": np.nan,
}

_LINE_KINDS = {"RANGE": (RANGE,), "RANGE_RATE": (RANGE_RATE,), "AZ_EL": (AZIMUTH, ELEVATION)}
_LINE_KINDS |= {"RA_DEC": (RIGHT_ASCENSION, DECLINATION)}
_LINE = re.compile(rf"^\s*\S+\s+({'|'.join(_LINE_KINDS)})\s", re.MULTILINE)


def _table(rows: list[tuple[int, int, str, float]]) -> Table:
    times_us, kinds, stations, values = tuple(zip(*rows, strict=True)) or ((),) * 4
    return Table(
        {
            "time": as_times(times_us),
            "kind": np.array(kinds, int),
            "station": texts(stations),
            "value": np.array(values),
        }
        | {"sigma": np.full(len(rows), np.nan)}
    )


def _positions(times_us: Array, position_km: Array, frame: str) -> Table:
    gcrf_km = frames.convert(np.pad(position_km[:, :3], ((0, 0), (0, 3))), times_us, frame, "gcrf")
    return _table(
        [
            (time, X + k, "", state[k])
            for time, state in zip(times_us, gcrf_km, strict=True)
            for k in range(3)
        ]
    )


def _one_object(source: Document, names: list[str], wanted: str | None) -> str:
    found = sorted(set(names))
    if (wanted not in found) if wanted and any(found) else len(found) > 1:
        raise source.error(
            None, f"holds the objects {', '.join(found[:10])}; choose one with --object"
        )
    return wanted if wanted and any(found) else found[0] if found else ""


def _read_csv(source: Document, wanted: str | None, frame: str) -> tuple[str, Table]:
    fields = read_fields(source, ("TIME",))
    names = fields.text("OBJECT" if "OBJECT" in fields.columns else "NORAD")
    mine = texts(names) == (name := _one_object(source, names, wanted))
    times_us, stations = fields.times_us("TIME"), fields.text("STATION")
    sigma_km = fields.numbers("SIGMA_M", np.nan) / 1e3
    values = np.array([fields.numbers(kind.upper(), np.nan) for kind in KINDS]).T
    placed = ~np.isnan(values[:, X:])
    fields.refuse(
        placed.any(axis=1) != placed.all(axis=1),
        "a position needs x_km, y_km and z_km; add the rest",
    )
    fields.refuse(sigma_km <= 0, "sigma_m is not positive; mend it")
    fields.raise_first_fault()
    seen = np.argwhere(~np.isnan(values[:, :X]) & mine[:, None]).tolist()
    parts = [_table([(times_us[r], k, stations[r], values[r, k]) for r, k in seen])]
    frame_names = texts(fields.text("FRAME"))
    for frame_name in set(frame_names[mine & placed[:, 0]]):
        rows = mine & placed[:, 0] & (frame_names == frame_name)
        part = _positions(times_us[rows], values[rows, X:], frames.frame_named(frame_name or frame))
        parts.append(part.assign(sigma=sigma_km[rows].repeat(3)))
    return name, concatenate(parts)


def _read_lines(source: Document) -> Iterator[tuple[int, int, str, float]]:
    for line, words in enumerate(map(str.split, source.lines), 1):
        if words and words[0][0] != "#":
            if len(words) < 4 or words[1] not in _LINE_KINDS:
                raise source.error(
                    line, f"expected a time, one of {', '.join(_LINE_KINDS)}, a station and values"
                )
            kinds = _LINE_KINDS[words[1]]
            values = number_rows(source, [(line, words[3:])], len(kinds))[0]
            try:
                time_us = parse_time(words[0], needs_seconds=True)
            except InputError as error:
                raise source.error(line, error) from None
            yield from (
                (time_us, kind, words[2], value) for kind, value in zip(kinds, values, strict=True)
            )


def _tdm_row(
    meta: dict[str, str], key: str, time: str, text: str
) -> tuple[str, tuple[int, int, str, float]]:
    """The spacecraft, and the observation. A one-way path runs down; a two-way one starts at the station."""
    path = meta.get("PATH", "1,2,1").replace(" ", "").split(",")
    if len(path) not in (2, 3) or (path[0] != path[-1] and len(path) == 3):
        raise InputError(
            f"PATH {meta['PATH']} is neither one-way nor two-way; such data cannot be fitted"
        )
    angles = {"AZEL": AZIMUTH, "RADEC": RIGHT_ASCENSION}.get(meta.get("ANGLE_TYPE", ""))
    for name, allowed, applies in (
        ("TIMETAG_REF", ("RECEIVE",), True),
        ("RANGE_UNITS", ("KM",), key == "RANGE"),
        ("REFERENCE_FRAME", ("EME2000", "ICRF", "GCRF"), angles == RIGHT_ASCENSION),
    ):
        if applies and meta.get(name, allowed[0]).upper() not in allowed:
            raise InputError(f"{name} is {meta[name]}; give data with {' or '.join(allowed)}")
    if key.startswith("ANGLE") and angles is None:
        raise InputError("ANGLE_TYPE must be AZEL or RADEC")
    if key == "RANGE" and parse_number(meta.get("RANGE_MODULUS", "0")):
        raise InputError("the ranges are ambiguous (RANGE_MODULUS); resolve them first")
    kind = (
        RANGE
        if key == "RANGE"
        else RANGE_RATE
        if key.startswith("DOPPLER")
        else (angles or 0) + (key == "ANGLE_2")
    )
    value = parse_number(text)
    if meta.get("CORRECTIONS_APPLIED", "").upper() == "NO":
        value += parse_number(meta.get("CORRECTION_" + key.removesuffix("_INSTANTANEOUS"), "0"))
    time_us = to_utc(
        np.array([parse_time(time, needs_seconds=True)]), meta.get("TIME_SYSTEM", "UTC").upper()
    )[0]
    craft, station = (meta.get(f"PARTICIPANT_{number}", "") for number in path[-2:])
    return craft, (time_us, kind, station, value)


def _read_tdm(source: Document, wanted: str | None) -> tuple[str, Table]:
    meta: dict[str, str] = {}
    rows, skipped, in_data = [], set(), False
    for line, key, value, _ in ccsds.items(source):
        if key in ("META_START", "<metadata", "DATA_START", "<data", "DATA_STOP"):
            in_data = key in ("DATA_START", "<data")
            meta = meta if in_data else {}
        elif in_data and key in ("RANGE", "DOPPLER_INSTANTANEOUS", "ANGLE_1", "ANGLE_2"):
            time, _, number = " ".join(value.split()).rpartition(" ")
            try:
                rows.append(_tdm_row(meta, key, time or meta.get("EPOCH", ""), number))
            except InputError as error:
                raise source.error(line, error) from None
        elif in_data and key not in ("EPOCH", "COMMENT", "<observation"):
            skipped.add(key or f"line {line}")
        else:
            meta[key] = value
    if skipped:
        source.notes.append(
            f"{source.name}: left out {', '.join(sorted(skipped))}, which cannot be fitted"
        )
    name = _one_object(source, [craft for craft, _ in rows], wanted)
    return name, _table([row for craft, row in rows if craft == name])


def read_tracking(path: PathLike, wanted: str | None, frame: str) -> tuple[str, Table]:
    """The object's name, and one row per number observed, by time. Positions come back in GCRF."""
    source = document(path)
    if is_sp3(source):
        name, runs = read_sp3(source, wanted, "choose one with --object")
        table = concatenate([_positions(*run, "itrf") for run in runs])
    elif ccsds.is_message(source, "TDM"):
        name, table = _read_tdm(source, wanted)
    elif find_header(source, ("TIME",)):
        name, table = _read_csv(source, wanted, frame)
    elif _LINE.search(source.head):
        name, table = wanted or "", _table(list(_read_lines(source)))
    else:
        raise source.error(
            None,
            f"no tracking data; give a TDM, SP3, or CSV with time and some of {', '.join(KINDS)}",
        )
    source.log_notes()
    return name or wanted or "", table.take(np.argsort(table.time, kind="stable"))


def read_stations(path: PathLike) -> Table:
    place = ("latitude_deg", "longitude_deg", "altitude_m")
    fields = read_fields(document(path), ("NAME", *map(str.upper, place)))
    stations = Table(
        {"name": texts(fields.text("NAME"))}
        | {name: fields.numbers(name.upper()) for name in place}
        | {
            name: fields.numbers(name.upper(), default)
            for name, default in STATION_DEFAULTS.items()
        }
    )
    fields.refuse(
        np.abs(stations.latitude_deg) > 90,
        "latitude_deg is beyond a pole; check the columns' order",
    )
    for name in list(STATION_DEFAULTS)[:3]:
        fields.refuse(stations[name] <= 0, f"{name} is not positive; mend it, or leave it empty")
    fields.raise_first_fault()
    return stations
