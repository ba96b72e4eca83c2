"""Two- and three-line element sets out."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.time import DAY_US, as_times, as_us
from screener.basics.words import printable
from screener.formats.elements.tle_layout import (
    FIRST_ALPHA5_VALUE,
    MANTISSA_DIGITS,
    TICK_US,
    TICKS_PER_DAY,
    WIDTH,
    checksum_values,
)
from screener.objects.catalog import ALPHA5_LETTERS, Catalog

MOST_NORAD = 339_999  # Z9999
_YEARS = range(1957, 2057)  # that two digits can tell apart
LONG_ELLIPSE = 0.5  # an eccentricity
_LEAST_EXPONENT = -9
_DESIGNATOR = re.compile(r"\d\d(?P<year>\d\d)-(?P<launch>\d{3})-?(?P<piece>[A-Z]{0,3})")


def write_tle(catalog: Catalog) -> Iterator[str]:
    """The pieces of a file. A name that might be taken for something else is marked as line 0."""
    for row in catalog:
        name = printable(row["name"])
        if name:
            yield f"{name}\n" if name[0].isalpha() else f"0 {name}\n"
        first, second = tle_lines(row)
        yield f"{first}\n{second}\n"


def tle_lines(row: dict[str, Any]) -> tuple[str, str]:
    """Lines 1 and 2 of a catalog's row, with their checksums."""
    year, day = _year_and_day(_epoch_of_rounded_anomaly(row))
    first = _first_line(row, epoch=f"{year % 100:02d}{day}")
    second = _second_line(row)
    fills_its_columns = len(first) == len(second) == WIDTH - 1
    if not fills_its_columns or year not in _YEARS:
        cause = "has an epoch or a value that does not fit a TLE; write OMM instead"
        raise InputError(f"object {row['norad']} {cause}")
    return _with_checksum(first), _with_checksum(second)


def alpha5(norad: int) -> str:
    """A catalog number in five characters. From 100,000, a letter stands for two digits: A0000."""
    if not 0 <= norad <= MOST_NORAD:
        cause = f"does not fit a TLE, whose numbers end at {MOST_NORAD}; write OMM instead"
        raise InputError(f"object {norad} {cause}")
    leading, last_four = divmod(norad, 10_000)
    if leading < FIRST_ALPHA5_VALUE:
        return f"{norad:05d}"
    return f"{ALPHA5_LETTERS[leading - FIRST_ALPHA5_VALUE]}{last_four:04d}"


def _epoch_of_rounded_anomaly(row: dict[str, Any]) -> Any:
    """Near the perigee of a long ellipse, the anomaly's last digit is hundreds of metres."""
    if not row["eccentricity"] > LONG_ELLIPSE or not row["mean_motion_rev_day"] > 0:
        return row["epoch"]
    turns = (round(row["anomaly_deg"], 4) - row["anomaly_deg"]) / 360
    return as_times(as_us(row["epoch"]) + round(DAY_US * turns / row["mean_motion_rev_day"]))


def _year_and_day(epoch: Any) -> tuple[int, str]:
    """The year, and the day in it as text like 040.78448243, of the nearest tick."""
    rounded_us = (as_us(epoch) + TICK_US // 2) // TICK_US * TICK_US
    year = as_times(rounded_us).astype("M8[Y]")
    ticks_into_year = int(rounded_us - as_us(year)) // TICK_US
    whole_days, ticks = divmod(ticks_into_year, TICKS_PER_DAY)
    return int(str(year)), f"{whole_days + 1:03d}.{ticks:08d}"


def _first_line(row: dict[str, Any], epoch: str) -> str:
    is_one_letter = re.fullmatch("[A-Z]", row["classification"])
    classification = row["classification"] if is_one_letter else "U"
    launch = _DESIGNATOR.fullmatch(row["designator"])
    designator = "".join(launch.groups()) if launch else ""
    element_set = max(row["element_set"], 0) % 10_000
    fields = [
        "1",
        alpha5(int(row["norad"])) + classification,
        f"{designator:8}",
        epoch,
        f"{row['mean_motion_dot']: .8f}".replace("0.", ".", 1),
        _exponential(row["mean_motion_ddot"]),
        _exponential(row["bstar"]),
        "0",  # the ephemeris type
        f"{element_set:4d}",
    ]
    return " ".join(fields)


def _second_line(row: dict[str, Any]) -> str:
    revolution = max(row["revolution"], 0) % 100_000
    fields = [
        "2",
        alpha5(int(row["norad"])),
        f"{row['inclination_deg']:8.4f}",
        _angle(row["node_deg"]),
        f"{round(row['eccentricity'] * 1e7):07d}",
        _angle(row["perigee_deg"]),
        _angle(row["anomaly_deg"]),
        f"{row['mean_motion_rev_day']:11.8f}{revolution:5d}",
    ]
    return " ".join(fields)


def _angle(degrees: float) -> str:
    """Rounded before it is wrapped, so that 359.99999 becomes 0 and not 360."""
    return f"{round(degrees, 4) % 360:8.4f}"


def _exponential(value: float) -> str:
    """Text like "-12345-4", which means -0.12345e-4."""
    mantissa, exponent_text = f"{abs(value):.{MANTISSA_DIGITS - 1}e}".split("e")
    digits = mantissa.replace(".", "")
    exponent = int(exponent_text)
    if value != 0:
        exponent += 1  # the point moves before the first digit
    if exponent < _LEAST_EXPONENT:  # leading zeros make up for what the exponent cannot say
        exponent = _LEAST_EXPONENT
        scaled = round(abs(value) * 10.0 ** (MANTISSA_DIGITS - exponent))
        digits = str(scaled).zfill(MANTISSA_DIGITS)
    sign = "-" if value < 0 else " "
    return f"{sign}{digits}{exponent:+d}"


def _with_checksum(line: str) -> str:
    checksum = checksum_values(np.frombuffer(line.encode(), np.uint8)).sum() % 10
    return f"{line}{checksum}"
