"""Times, held as whole microseconds of Unix time: UTC with leap seconds ignored, as SGP4 has it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from screener.basics.errors import InputError
from screener.basics.orientation import orientation, warn_if_not_measured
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
_FIRST_LAUNCH_YEAR = 1957
_MOST_ZONE_HOURS = 14

# The time of day, at the end of a text.
_CLOCK = re.compile(
    r"(?:T|,? +(?:at )?)(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<decimals>\d+))?)?)?"
    r" *(?P<half>[AP]M)? *(?:Z|UTC|GMT)?"
    r"(?:(?P<zone_sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
CCSDS_TIME = re.compile(r"\d{4}-(?:\d\d-\d\d|\d{3})T\d\d:\d\d:\d\d(?:\.\d+)?Z?", re.ASCII)
# Lines that NumPy reads as we would, once each Z is gone.
_PLAIN_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?Z?\n)*+", re.ASCII)
_COMPACT = re.compile(r"\d{8}(T\d{6}(\.\d+)?Z?)?")  # 20240917T123000
_DAY_OF_YEAR = re.compile(r"\d{4}-\d{3}")  # 2024-261
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?")  # 2024-09-17
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)\b", re.ASCII)  # 9/17/24, 17-09-2024
_DOTTED = re.compile(r"\d\d?\.\d\d?\.\d{4}")  # 17.9.2024
_ORDINAL_ENDING = re.compile(r"(?<=\d)(st|nd|rd|th)\b")


def full_year(two_digits: Any) -> Any:
    """Two-digit years run from 1957, the first launch, to 2056."""
    return _FIRST_LAUNCH_YEAR + (two_digits - _FIRST_LAUNCH_YEAR % 100) % 100


def _calendar_date(year: int, month: int, day: int) -> date:
    return date(full_year(year) if year < 100 else year, month, day)


def _date_of_year_day(year: int, day_of_year: int) -> date:
    day = date(year, 1, 1) + timedelta(days=day_of_year - 1)
    if day.year != year:
        raise ValueError(day_of_year)
    return day


def _date_with_month_name(parts: list[str], month_name: str) -> date:
    """Of the two other parts the day comes first, unless the first has four digits."""
    month = _MONTHS.index(month_name[:3]) + 1
    numbers = parts.copy()
    numbers.remove(month_name)
    if len(numbers[0]) == 4:
        numbers.reverse()
    day, year = map(int, numbers)
    return _calendar_date(year, month, day)


def _date_with_year_last(text: str, parts: list[str], day_first: bool | None) -> date:
    """`day_first` decides only where the date itself does not."""
    first, second, year = map(int, parts)
    if "." in text:
        day_first = True
    elif first == second or max(first, second) > len(_MONTHS):
        day_first = second <= len(_MONTHS)
    if day_first is None:
        raise InputError(f"{text!r} may be day/month or month/day; write dates like 2024-09-17")
    if day_first:
        return _calendar_date(year, month=second, day=first)
    return _calendar_date(year, month=first, day=second)


def _parse_date(text: str, day_first: bool | None) -> date:
    """Raises ValueError for what is no date, and InputError for what may be either of two."""
    parts = re.findall(r"[0-9]+|[a-z]+", _ORDINAL_ENDING.sub("", text.lower()))
    if _DAY_OF_YEAR.fullmatch(text):
        return _date_of_year_day(int(parts[0]), int(parts[1]))
    if _YEAR_FIRST.fullmatch(text):
        return date(*map(int, parts))
    if len(parts) == 3:
        month_names = [part for part in parts if part[:3] in _MONTHS]
        if month_names:
            return _date_with_month_name(parts, month_names[0])
        if _SLASHED.fullmatch(text) or _DOTTED.fullmatch(text):
            return _date_with_year_last(text, parts, day_first)
    raise ValueError(text)


def _find_clock(text: str) -> re.Match[str] | None:
    """The time of day in a text. A lone number is an hour only after a T: else it is the date's."""
    clock = _CLOCK.search(text)
    if clock and (clock["minute"] or text[clock.start()] == "T"):
        return clock
    return None


def _since_midnight_us(clock: re.Match[str]) -> int:
    """A clock's reading, less its zone's offset. Raises ValueError if no clock could show it."""
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = int(clock["second"] or 0)  # 60 in a leap second
    zone_hours = int(clock["zone_hours"] or 0)
    last_hour = 12 if clock["half"] else 23
    if hour > last_hour or minute > 59 or second > 60 or zone_hours > _MOST_ZONE_HOURS:
        raise ValueError(clock[0])
    if clock["half"]:
        hour %= 12
        if clock["half"].upper() == "PM":
            hour += 12

    offset_us = zone_hours * HOUR_US + int(clock["zone_minutes"] or 0) * MINUTE_US
    if clock["zone_sign"] == "-":
        offset_us = -offset_us
    fraction_us = round(float(f"0.{clock['decimals'] or 0}") * SECOND_US)
    return hour * HOUR_US + minute * MINUTE_US + second * SECOND_US + fraction_us - offset_us


def parse_time(text: str, *, needs_seconds: bool = False, day_first: bool | None = None) -> int:
    """Read ISO 8601, CCSDS or an everyday spelling. It is UTC unless it carries an offset.

    `day_first` says how to read a date like 3/4/2024; without it, such a date is refused.
    """
    text = text.strip()
    clock = _find_clock(text)
    try:
        if _COMPACT.fullmatch(text):
            return to_us(datetime.fromisoformat(text))
        date_text = text[: clock.start()] if clock else text
        time_us = to_us(_parse_date(date_text, day_first))
        if clock:
            time_us += _since_midnight_us(clock)
    except InputError:  # a ValueError too, but one that has its message
        raise
    except (ValueError, OverflowError):
        raise InputError(
            f"{text[:40]!r} is not a time; write it like 2024-09-17T12:30:00Z"
        ) from None
    if needs_seconds and not (clock and clock["second"]):
        raise InputError(
            f"{text!r} has lost its seconds, and a minute moves a satellite 400 km; "
            "a spreadsheet may have cut it, so use the original file"
        )
    return time_us


def _parse_plain_times(column: Sequence[str]) -> Array | None:
    """The quick way, for a column that is all plain ISO 8601. None for any other."""
    joined = "\n".join(column) + "\n"
    if not _PLAIN_LINES.fullmatch(joined) or joined.count("\n") != len(column):
        return None
    try:
        return np.array(joined.replace("Z", "").splitlines(), "M8[us]").view(np.int64)
    except ValueError:  # an impossible date
        return None


def _is_day_first(column: Sequence[str]) -> bool | None:
    """What dates like 17/9/2024 show of a column's order. None if they are absent or disagree."""
    orders = set()
    for match in filter(None, map(_SLASHED.match, column)):
        if int(match[1]) > len(_MONTHS):
            orders.add(True)
        elif int(match[2]) > len(_MONTHS):
            orders.add(False)
    return orders.pop() if len(orders) == 1 else None


def parse_times(column: Sequence[str]) -> tuple[Array, dict[int, str]]:
    """Read a column of full times. Gives microseconds (n,), and by row why any was unreadable."""
    plain_us = _parse_plain_times(column)
    if plain_us is not None:
        return plain_us, {}
    day_first = _is_day_first(column)
    times_us = np.zeros(len(column), np.int64)
    causes = {}
    for row, text in enumerate(column):
        try:
            times_us[row] = parse_time(text, needs_seconds=True, day_first=day_first)
        except InputError as error:
            causes[row] = str(error)
    return times_us, causes


def to_us(time: TimeLike) -> int:
    """One time as a user may give it, "now" included. Without a zone it is UTC."""
    if isinstance(time, str):
        return now_us() if time == "now" else parse_time(time)
    if isinstance(time, datetime):
        zoned = time if time.tzinfo else time.replace(tzinfo=UTC)
        return (zoned - _UNIX) // timedelta(microseconds=1)
    if isinstance(time, date):
        return (time - _UNIX.date()).days * DAY_US
    if isinstance(time, np.datetime64) and not np.isnat(time):
        return int(time.astype("M8[us]").astype(np.int64))
    raise InputError(
        f"{time!r} is not a time; give ISO 8601 text, a datetime or a numpy.datetime64"
    )


def to_us_array(times: Any) -> Array:
    """One or many times as a user may give them, as a flat array."""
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


@dataclass(frozen=True)
class _LeapSeconds:
    since_utc_us: Array  # when each value came into force
    tai_minus_utc_us: Array


@cache
def _leap_seconds() -> _LeapSeconds:
    import astropy_iers_data

    path = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE)
    modified_julian_date, tai_minus_utc_s = np.loadtxt(path, usecols=(0, 4), unpack=True)
    since_utc_us = (modified_julian_date - UNIX_MODIFIED_JULIAN_DATE) * DAY_US
    return _LeapSeconds(since_utc_us.astype(np.int64), tai_minus_utc_s.astype(np.int64) * SECOND_US)


def _row_in_force(since_us: Array, times_us: Array) -> Array:
    """For each time, the last row to begin at or before it; for earlier times, the first."""
    return np.asarray(np.maximum(np.searchsorted(since_us, times_us, "right") - 1, 0))


# What each system reads ahead of TAI. TDB and TCG differ from TT by a little that varies.
_AHEAD_OF_TAI_US = {
    "TAI": 0,
    "TT": 32_184_000,
    "TDB": 32_184_000,
    "TCG": 32_184_000,
    "GPS": -19 * SECOND_US,
    "GAL": -19 * SECOND_US,
    "QZS": -19 * SECOND_US,
    "IRN": -19 * SECOND_US,
    "BDT": -33 * SECOND_US,
}
# These leap as UTC does. GLONASS keeps Moscow's hours, but the GLO of RINEX and SP3 keeps UTC's.
_AHEAD_OF_UTC_US = {"UTC": 0, "GLO": 0, "GLONASS": 3 * HOUR_US}
LEAPING_SYSTEMS = tuple(_AHEAD_OF_UTC_US)
ATOMIC_SYSTEMS = tuple(_AHEAD_OF_TAI_US)
TIME_SYSTEMS = (*LEAPING_SYSTEMS, *ATOMIC_SYSTEMS, "UT1")
_SYSTEM_ALIASES = {
    "TDT": "TT",
    "GPST": "GPS",
    "GST": "GAL",
    "GALILEO": "GAL",
    "QZSS": "QZS",
    "NAVIC": "IRN",
    "BDS": "BDT",
    "BEIDOU": "BDT",
}
_TCG_GAIN = 6.969290134e-10  # on TT, by the IAU's definition
_TCG_MET_TT_US = to_us("1977-01-01T00:00:32.184")


def time_system_named(name: str) -> str:
    """Our name for a time system as files spell it."""
    key = name.strip().upper()
    key = _SYSTEM_ALIASES.get(key, key)
    if key not in TIME_SYSTEMS:
        raise InputError(f"the time system {name!r} is unknown; use {', '.join(TIME_SYSTEMS)}")
    return key


def _whole_us(seconds: Array) -> Array:
    return np.asarray(np.rint(seconds * SECOND_US).astype(np.int64))


def _tai_minus_utc_us(utc_us: Array) -> Array:
    leaps = _leap_seconds()
    return np.asarray(leaps.tai_minus_utc_us[_row_in_force(leaps.since_utc_us, utc_us)])


def _ahead_of_tai_us(system: str, times_us: Array) -> Any:
    """For a system that does not leap. It changes so slowly that any clock may give the times."""
    if system == "UT1":
        date = modified_julian(times_us)
        warn_if_not_measured(date)
        return _whole_us(orientation(date).ut1_minus_utc_s) - _tai_minus_utc_us(times_us)
    ahead_us = _AHEAD_OF_TAI_US[system]
    if system == "TCG":
        return ahead_us + _whole_us(_TCG_GAIN * (times_us - _TCG_MET_TT_US) / SECOND_US)
    if system == "TDB":
        import erfa

        return ahead_us + _whole_us(erfa.dtdb(*julian(times_us), 0, 0, 0, 0))  # at the geocentre
    return ahead_us


def from_utc(utc_us: Array, system: str) -> Array:
    """What a clock of another system reads."""
    system = time_system_named(system)
    if system in LEAPING_SYSTEMS:
        return utc_us + _AHEAD_OF_UTC_US[system]
    return np.asarray(utc_us + _tai_minus_utc_us(utc_us) + _ahead_of_tai_us(system, utc_us))


def to_tai(times_us: Array, system: str) -> Array:
    """TAI, which has no leap seconds, from what a clock of another system reads."""
    system = time_system_named(system)
    if system in LEAPING_SYSTEMS:
        return from_utc(to_utc(times_us, system), "TAI")
    return np.asarray(times_us - _ahead_of_tai_us(system, times_us))


def to_utc(times_us: Array, system: str) -> Array:
    """UTC, from what a clock of another system reads."""
    system = time_system_named(system)
    if system in LEAPING_SYSTEMS:
        return times_us - _AHEAD_OF_UTC_US[system]
    leaps = _leap_seconds()
    tai_us = to_tai(times_us, system)
    since_tai_us = leaps.since_utc_us + leaps.tai_minus_utc_us
    return np.asarray(tai_us - leaps.tai_minus_utc_us[_row_in_force(since_tai_us, tai_us)])


def leap_seconds_between(first_utc_us: int, last_utc_us: int) -> list[int]:
    """The midnights that follow a leap second, after one time and up to another."""
    midnights_us = _leap_seconds().since_utc_us[1:]
    between = (midnights_us > first_utc_us) & (midnights_us <= last_utc_us)
    return list(midnights_us[between].tolist())


def modified_julian(times_us: Any) -> Array:
    """In one part, so to about a microsecond."""
    days, rest_us = np.divmod(times_us, DAY_US)
    return np.asarray(days + UNIX_MODIFIED_JULIAN_DATE + rest_us / DAY_US)


def julian(times_us: Any) -> tuple[Array, Array]:
    """A Julian date in two parts, which together keep the microsecond."""
    days, rest_us = np.divmod(times_us, DAY_US)
    return days + UNIX_JULIAN_DATE, rest_us / DAY_US
