"""Times, held as whole microseconds of Unix time: UTC with leap seconds ignored, as SGP4 has it."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array

TimeLike: TypeAlias = str | datetime | date | np.datetime64

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US
UNIX_JULIAN_DATE = 2440587.5
UNIX_MODIFIED_JULIAN_DATE = 40587

_UNIX = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:T|,? +(?:at )?)(\d\d?)(?::(\d\d)(?::(\d\d)([.,]\d+)?)?)? *([AP]M)? *(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
CCSDS_TIME = re.compile(r"\d{4}-(?:\d\d-\d\d|\d{3})T\d\d:\d\d:\d\d(?:\.\d+)?Z?", re.ASCII)
_PLAIN_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?Z?\n)*+", re.ASCII)
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)\b", re.ASCII)


def full_year(two_digits: Any) -> Any:
    """Two-digit years run from 1957, the first launch, to 2056."""
    return (two_digits - 57) % 100 + 1957


def _parse_date(text: str, day_first: bool | None) -> date:
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    names = [part for part in parts if part[:3] in _MONTHS]
    if re.fullmatch(r"\d{4}-\d{3}", text):
        day = date(int(parts[0]), 1, 1) + timedelta(int(parts[1]) - 1)
        if day.year == int(parts[0]):
            return day
    elif re.fullmatch(r"\d{4}([-/.])\d\d?\1\d\d?", text):
        return date(*map(int, parts))
    elif len(parts) == 3 and (
        names or _SLASHED.fullmatch(text) or re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", text)
    ):
        if names:
            parts.remove(names[0])
            day_text, year_text = parts[::-1] if len(parts[0]) == 4 else parts
            parts, day_first = [day_text, str(_MONTHS.index(names[0][:3]) + 1), year_text], True
        first, second, year = map(int, parts)
        if "." in text or first == second or max(first, second) > 12:
            day_first = "." in text or second <= 12
        if day_first is None:
            raise InputError(f"{text!r} may be day/month or month/day; write dates like 2024-09-17")
        return date(
            full_year(year) if year < 100 else year,
            *((second, first) if day_first else (first, second)),
        )
    raise ValueError(text)


def parse_time(text: str, *, needs_seconds: bool = False, day_first: bool | None = None) -> int:
    """Read ISO 8601, CCSDS or an everyday spelling. It is UTC unless it carries an offset."""
    text = text.strip()
    clock = _CLOCK.search(text)
    if clock and not clock[2] and text[clock.start()] != "T":
        clock = None
    try:
        if re.fullmatch(r"\d{8}(T\d{6}(\.\d+)?Z?)?", text):
            return to_us(datetime.fromisoformat(text))
        day = _parse_date(text[: clock.start()] if clock else text, day_first)
        hour, minute, second, fraction, half, sign, zone_h, zone_min = (
            clock.groups("") if clock else [""] * 8
        )
        h, m, s = int(hour or 0), int(minute or 0), int(second or 0)
        if h > (12 if half else 23) or m > 59 or s > 60 or int(zone_h or 0) > 14:
            raise ValueError(text)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(
            f"{text[:40]!r} is not a time; write it like 2024-09-17T12:30:00Z"
        ) from None
    if needs_seconds and not second:
        raise InputError(
            f"{text!r} has lost its seconds, and a minute moves a satellite 400 km; "
            "a spreadsheet may have cut it, so use the original file"
        )
    h = h % 12 + 12 * (half.upper() == "PM") if half else h
    offset_min = (int(zone_h or 0) * 60 + int(zone_min or 0)) * (-1 if sign == "-" else 1)
    fraction_us = round(float("0." + fraction[1:] + "0") * SECOND_US)
    return to_us(day) + h * HOUR_US + (m - offset_min) * MINUTE_US + s * SECOND_US + fraction_us


def parse_times(column: Sequence[str]) -> tuple[Array, dict[int, str]]:
    """Read a column of full times. Gives the causes for the rows that cannot be read."""
    joined = "\n".join(column) + "\n"
    if _PLAIN_LINES.fullmatch(joined) and joined.count("\n") == len(column):
        try:
            return np.array(joined.replace("Z", "").split("\n")[:-1], "M8[us]").view(np.int64), {}
        except ValueError:
            pass  # an impossible date, which the loop below finds
    slashed = [(int(m[1]), int(m[2])) for m in map(_SLASHED.match, column) if m]
    orders = {first > 12 for first, second in slashed if max(first, second) > 12}
    day_first = orders.pop() if len(orders) == 1 else None
    times_us, causes = np.zeros(len(column), np.int64), {}
    for row, text in enumerate(column):
        try:
            times_us[row] = parse_time(text, needs_seconds=True, day_first=day_first)
        except InputError as error:
            causes[row] = str(error)
    return times_us, causes


def to_us(time: TimeLike) -> int:
    if isinstance(time, str):
        return now_us() if time == "now" else parse_time(time)
    if isinstance(time, datetime):
        return ((time if time.tzinfo else time.replace(tzinfo=UTC)) - _UNIX) // timedelta(
            microseconds=1
        )
    if isinstance(time, date):
        return (time - _UNIX.date()).days * DAY_US
    if isinstance(time, np.datetime64) and not np.isnat(time):
        return int(time.astype("M8[us]").astype(np.int64))
    raise InputError(
        f"{time!r} is not a time; give ISO 8601 text, a datetime or a numpy.datetime64"
    )


def to_us_array(times: Any) -> Array:
    array = np.atleast_1d(np.asarray(times)).ravel()
    if array.dtype.kind == "M" and not np.isnat(array).any():
        return array.astype("M8[us]").view(np.int64)
    return np.array([to_us(time) for time in array], np.int64)


def now_us() -> int:
    return to_us(datetime.now(UTC).replace(microsecond=0))


def as_times(times_us: Any) -> Array:
    return np.asarray(times_us).astype(np.int64).astype("M8[us]")


def as_us(times: Any) -> Array:
    return np.asarray(times, "M8[us]").view(np.int64)


def iso(time: Any, unit: Any = "s") -> str:
    """One time, given in microseconds or as datetime64, as text."""
    return f"{np.datetime_as_string(as_times(time), unit)}Z"


@cache
def _leap_seconds() -> tuple[Array, Array]:
    import astropy_iers_data

    rows = np.loadtxt(Path(astropy_iers_data.IERS_LEAP_SECOND_FILE))
    return ((rows[:, 0] - UNIX_MODIFIED_JULIAN_DATE) * DAY_US).astype(np.int64), rows[:, 4].astype(
        np.int64
    ) * SECOND_US


# What each system reads ahead of TAI. TDB stays within 2 ms of TT.
_AHEAD_OF_TAI_US = {
    "TAI": 0,
    "TT": 32_184_000,
    "TDB": 32_184_000,
    "GPS": -19 * SECOND_US,
    "GAL": -19 * SECOND_US,
}


def _ahead_of_tai_us(system: str, times_us: Array) -> Any:
    if system not in _AHEAD_OF_TAI_US:
        raise InputError(
            f"the time system {system!r} is unknown; use UTC, {', '.join(_AHEAD_OF_TAI_US)}"
        )
    if system != "TDB":
        return _AHEAD_OF_TAI_US[system]
    import erfa

    return _AHEAD_OF_TAI_US["TT"] + np.rint(
        erfa.dtdb(*julian(times_us), 0, 0, 0, 0) * SECOND_US
    ).astype(np.int64)


def from_utc(utc_us: Array, system: str) -> Array:
    """What a clock of another system reads."""
    if system == "UTC":
        return utc_us
    since_us, leap_us = _leap_seconds()
    leap = leap_us[np.maximum(np.searchsorted(since_us, utc_us, "right") - 1, 0)]
    return np.asarray(utc_us + leap + _ahead_of_tai_us(system, utc_us))


def to_utc(times_us: Array, system: str) -> Array:
    if system == "UTC":
        return times_us
    since_us, leap_us = _leap_seconds()
    tai_us = times_us - _ahead_of_tai_us(system, times_us)
    return np.asarray(
        tai_us - leap_us[np.maximum(np.searchsorted(since_us + leap_us, tai_us, "right") - 1, 0)]
    )


def julian(times_us: Any) -> tuple[Array, Array]:
    """A Julian date in two parts, which together keep the microsecond."""
    days, rest_us = np.divmod(times_us, DAY_US)
    return days + UNIX_JULIAN_DATE, rest_us / DAY_US
