"""How the Earth stands, as the IERS measures it. Dates are modified Julian ones, in UTC."""

import logging
from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from pathlib import Path

import numpy as np

from screener.basics.table import Array

_ARCSECOND = np.pi / 648000
_MODIFIED_JULIAN_ZERO = np.datetime64("1858-11-17")
_FIRST_DATE = 37665  # 1962-01-01
# The Earth loses under 5 ms in a day. UTC leaps by a second, and until 1972 by 50 ms or more.
_LEAST_LEAP_S = 0.02

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Orientation:
    """All arrays have one shape."""

    date: Array
    pole_x_rad: Array  # the spin axis on the crust
    pole_y_rad: Array
    ut1_minus_utc_s: Array
    celestial_dx_rad: Array  # the spin axis in the sky, less the IAU model's
    celestial_dy_rad: Array


@cache
def _bulletin_a() -> Array:
    """A row for each day from 1973, in the order of `Orientation`. Angles are in arcseconds."""
    import astropy_iers_data

    ut1_field = slice(58, 68)
    text = Path(astropy_iers_data.IERS_A_FILE).read_text()
    lines = [line for line in text.splitlines() if line[ut1_field].strip()]

    def column(field: slice) -> Array:
        return np.array([float(line[field].strip() or 0) for line in lines])

    columns = [column(field) for field in (slice(7, 15), slice(18, 27), slice(37, 46), ut1_field)]
    in_milliarcseconds = [column(slice(97, 106)), column(slice(116, 125))]
    return np.column_stack([*columns, *(angle / 1e3 for angle in in_milliarcseconds)])


@cache
def _since_1962() -> Array:
    """Bulletin A, after the earlier days of the C04 series."""
    import astropy_iers_data

    later = _bulletin_a()
    with Path(astropy_iers_data.IERS_B_FILE).open() as file:
        rows = (list(map(float, line.split()[4:10])) for line in file if line[0] != "#")
        earlier = list(takewhile(lambda row: row[0] < later[0, 0], rows))
    return np.vstack([earlier, later])


def _ut1_minus_utc_s(date: Array, days: Array, daily_s: Array) -> Array:
    """A day that ends in a leap of part of a second drifts as the day before it did."""
    drift_s = np.diff(daily_s, append=daily_s[-1])
    drift_s -= np.rint(drift_s)  # leap seconds
    drift_s = np.where(np.abs(drift_s) > _LEAST_LEAP_S, np.roll(drift_s, 1), drift_s)
    day = np.maximum(np.searchsorted(days, date, "right") - 1, 0)
    return np.asarray(daily_s[day] + drift_s[day] * np.maximum(date - days[day], 0))


def orientation(date: Array) -> Orientation:
    """The tables, interpolated. Beyond their ends, those values hold."""
    table = _bulletin_a()
    if np.any(date < table[0, 0]):
        table = _since_1962()
    days, pole_x, pole_y, ut1_minus_utc_s, celestial_dx, celestial_dy = table.T

    def angle_rad(daily_arcseconds: Array) -> Array:
        return np.asarray(np.interp(date, days, daily_arcseconds) * _ARCSECOND)

    return Orientation(
        date=date,
        pole_x_rad=angle_rad(pole_x),
        pole_y_rad=angle_rad(pole_y),
        ut1_minus_utc_s=_ut1_minus_utc_s(date, days, ut1_minus_utc_s),
        celestial_dx_rad=angle_rad(celestial_dx),
        celestial_dy_rad=angle_rad(celestial_dy),
    )


@cache  # so that it warns once
def _warn_of_old_tables() -> None:
    from screener.basics.advice import pip

    first = _MODIFIED_JULIAN_ZERO + _FIRST_DATE
    last = _MODIFIED_JULIAN_ZERO + int(_bulletin_a()[-1, 0])
    log.warning(
        f"Earth orientation is known from {first} to {last}; "
        "outside, ITRF may be off by hundreds of metres. "
        f"Run {pip()} install -U astropy-iers-data"
    )


def warn_if_not_measured(date: Array) -> None:
    if np.any((date < _FIRST_DATE) | (date > _bulletin_a()[-1, 0])):
        _warn_of_old_tables()
