"""STK ephemerides (.e): Cartesian or geographic tables, with covariance."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import (
    DAY_US,
    SECOND_US,
    UNIX_JULIAN_DATE,
    UNIX_MODIFIED_JULIAN_DATE,
    from_utc,
    parse_time,
)
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.keywords import Frame, choice_among, note_lost_covariance
from screener.formats.ephemerides.rows import Epochs, Record, Rows, calendar_epochs, read_rows
from screener.formats.ephemerides.stk_layout import BOUNDARIES, Layout, Table, read_layout
from screener.formats.text import ccsds
from screener.formats.text.ccsds import Item
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Covariances, Samples
from screener.objects.segment import triangles_of

_DEFAULTS = {
    "CentralBody": "Earth",
    "CoordinateSystem": "Fixed",
    "DistanceUnit": "Meters",
    "TimeFormat": "EpSec",
    "TimeScale": "TAI",
    "CovarianceFormat": "LowerTriangular",
}
_KM_PER_UNIT = {
    "Meters": 1e-3,
    "m": 1e-3,
    "Kilometers": 1.0,
    "km": 1.0,
    "Feet": 0.3048e-3,
    "ft": 0.3048e-3,
    "NauticalMiles": 1.852,
    "nm": 1.852,
}
_FRAMES = {
    "Fixed": "itrf",
    "ICRF": "gcrf",
    "Inertial": "gcrf",
    "J2000": "eme2000",
    "MeanOfDate": "mod",
    "TrueOfDate": "tod",
    "TEMEOfDate": "teme",
    "TEME": "teme",
}
_FRAMES_OF_EPOCH = {
    "MeanOfEpoch": "mod",
    "TrueOfEpoch": "tod",
    "TEMEOfEpoch": "teme",
    "AlignmentAtEpoch": "itrf",
}
# STK's LVLH has x outwards. What CCSDS calls so is its VVLH.
_ORBITAL_FRAMES = {"RIC": "rtn", "LVLH": "rtn", "VVLH": "lvlh", "VNC": "vnc", "NTC": "ntw"}
_STATE_WIDTHS = {
    "EphemerisTimePos": 3,
    "EphemerisTimePosVel": 6,
    "EphemerisTimePosVelAcc": 9,
    "EphemerisLLATimePos": 3,
    "EphemerisLLATimePosVel": 6,
    "EphemerisLLRTimePos": 3,
    "EphemerisLLRTimePosVel": 6,
}
_COVARIANCE_SIZES = {"CovarianceTimePos": 3, "CovarianceTimePosVel": 6}
_IS_UPPER = {"LowerTriangular": False, "LT": False, "UpperTriangular": True, "UT": True}
_WGS84 = 1  # as ERFA numbers it
_M_PER_KM = 1000
_MOST_FROM_ZERO_US = 100_000 * DAY_US


@dataclass(frozen=True)
class _Clock:
    """A time is a date, or with `unit_us` a number: the count `at_zero` stands for `zero_us`."""

    system: str
    words: int = 1
    unit_us: int | None = None
    at_zero: float = 0
    zero_us: int = 0

    def epochs(self, texts: Sequence[str]) -> Epochs:
        if self.unit_us is None:
            return calendar_epochs(texts)
        epochs = Epochs.unread(len(texts))
        for row, text in enumerate(texts):
            try:
                passed_us = (parse_number(text) - self.at_zero) * self.unit_us
            except InputError as error:
                epochs.causes[row] = str(error)
                continue
            if abs(passed_us) < _MOST_FROM_ZERO_US:
                epochs.times_us[row] = self.zero_us + round(passed_us)
            else:
                epochs.causes[row] = f"{text[:40]!r} is centuries away; check TimeFormat"
        return epochs

    def rows(self, document: Document, table: Table, width: int) -> Rows:
        if not table.rows:
            raise document.error(table.line, "this table is empty; the file may be cut short")
        records = [
            Record(line, " ".join(words[: self.words]), words[self.words :])
            for line, words in table.rows
        ]
        return read_rows(document, records, width, self.epochs)


_SINCE_EPOCH = _Clock("TAI", unit_us=SECOND_US)
_CLOCKS = {
    "EpSec": _SINCE_EPOCH,
    "UTCG": _Clock("UTC", words=4),
    "TAIG": _Clock("TAI", words=4),
    "TDTG": _Clock("TT", words=4),
    "GPSG": _Clock("GPS", words=4),
    "ISO-YMD": _Clock("UTC"),
    "ISO-YD": _Clock("UTC"),
    "JDate": _Clock("UTC", unit_us=DAY_US, at_zero=UNIX_JULIAN_DATE),
    "ModJDate": _Clock("UTC", unit_us=DAY_US, at_zero=UNIX_MODIFIED_JULIAN_DATE),
}


def _utc_us(text: str) -> int:
    """Some programs pad a clock with blanks, as in 19: 0: 0.5."""
    padded = re.sub(r": ?(\d)\b", r":0\1", text.removesuffix("UTCG"))
    return parse_time(padded)


def _clock(document: Document, stated: dict[str, Item]) -> _Clock:
    clock = ccsds.field(document, stated, "TimeFormat", choice_among(_CLOCKS))
    scale = ccsds.field(document, stated, "TimeScale", choice_among({"TAI": "TAI", "TDB": "TDB"}))
    if clock is not _SINCE_EPOCH:
        if scale != "TAI":
            cause = "TimeScale is read only with the TimeFormat EpSec; remove one of them"
            raise document.error(stated["TimeScale"].line, cause)
        return clock
    if "ScenarioEpoch" not in stated:
        raise document.error(None, "its times count from ScenarioEpoch, which is missing; add it")
    zero_us = from_utc(np.array(ccsds.field(document, stated, "ScenarioEpoch", _utc_us)), scale)
    return replace(clock, system=scale, zero_us=int(zero_us))


def _frame(
    document: Document, stated: dict[str, Item], key: str, clock: _Clock, known: dict[str, str]
) -> Frame:
    name = ccsds.field(document, stated, key, choice_among(known | _FRAMES_OF_EPOCH))
    label = stated[key].value
    epoch_key = f"{key}Epoch"
    if not label.lower().endswith("epoch"):
        if epoch_key in stated and name in ("teme", "tod", "mod"):
            cause = f"{epoch_key} is not applied, since {label} follows the date"
            document.note(stated[epoch_key].line, f"{cause}; else name a system of epoch")
        return Frame(name)
    if epoch_key not in stated:
        raise document.error(stated[key].line, f"{key}: {label} needs {epoch_key}; add it")
    epoch_us = np.array(ccsds.field(document, stated, epoch_key, _utc_us))
    return Frame(name, int(from_utc(epoch_us, clock.system)))


def _kind(document: Document, table: Table, widths: dict[str, int]) -> int:
    try:
        return choice_among(widths)(table.name)
    except InputError as error:
        raise document.error(table.line, error) from None


def _in_km(table: Table, numbers: Array, km_per_unit: float) -> Array:
    """Cartesian states, or the positions alone of a geographic table."""
    import erfa

    kind = table.name.upper()
    if "LL" not in kind:
        return np.asarray(numbers[:, :6] * km_per_unit)
    latitude_rad, longitude_rad = np.radians(numbers[:, :2]).T
    distance_km = numbers[:, 2] * km_per_unit
    if "LLR" in kind:
        return np.asarray(erfa.s2p(longitude_rad, latitude_rad, distance_km))
    position_m = erfa.gd2gc(_WGS84, longitude_rad, latitude_rad, distance_km * _M_PER_KM)
    return np.asarray(position_m / _M_PER_KM)


def _unwrapped(document: Document, table: Table, words_in_record: int) -> Table:
    """A record may run over several lines. Then nothing but the count tells where it ends."""
    if not table.rows or any(len(words) == words_in_record for _, words in table.rows):
        return table
    words = [word for _, row in table.rows for word in row]
    lines = [line for line, row in table.rows for _ in row]
    firsts = range(0, len(words), words_in_record)
    if len(words) % words_in_record or any(lines[at - 1] == lines[at] for at in firsts[1:]):
        cause = f"{table.name} does not divide into records of {words_in_record} words"
        raise document.error(table.line, cause)
    return replace(table, rows=[(lines[at], words[at : at + words_in_record]) for at in firsts])


def _covariances(
    document: Document, stated: dict[str, Item], table: Table, clock: _Clock, frame: Frame
) -> Covariances:
    """Still in the file's unit. `frame` is that of the states."""
    if "CovarianceCoordinateSystem" in stated:
        known = _FRAMES | _ORBITAL_FRAMES
        frame = _frame(document, stated, "CovarianceCoordinateSystem", clock, known)
    size = _kind(document, table, _COVARIANCE_SIZES)
    is_upper = ccsds.field(document, stated, "CovarianceFormat", choice_among(_IS_UPPER))
    rows, columns = np.triu_indices(size)[::-1] if is_upper else np.tril_indices(size)
    given = clock.rows(document, _unwrapped(document, table, clock.words + len(rows)), len(rows))
    matrices = np.zeros((len(given.numbers), 6, 6))
    matrices[:, rows, columns] = given.numbers
    return Covariances(given.times_us, triangles_of(matrices), frame.name, frame.epoch_us)


def _segments(samples: Samples, layout: Layout, clock: _Clock) -> list[Part]:
    """Cut at the boundaries, each of which has a sample for both its sides, or one for each."""
    texts = [" ".join(words) for table in layout.tables_of(BOUNDARIES) for _, words in table.rows]
    times_us = samples.times_us
    if not texts or (np.diff(times_us) < 0).any():
        return [Part(samples)]  # joining finds the burns, marked or not
    boundaries_us = np.intersect1d(clock.epochs(texts).times_us, times_us)
    parts = []
    for begin_us, end_us in pairwise(np.union1d(boundaries_us, times_us[[0, -1]])):
        first = np.searchsorted(times_us, begin_us, "right") - 1
        rows = slice(first, np.searchsorted(times_us, end_us) + 1)
        leaps = None if samples.in_leap_second is None else samples.in_leap_second[rows]
        values = samples.values[rows]
        parts.append(
            Part(replace(samples, times_us=times_us[rows], values=values, in_leap_second=leaps))
        )
    return parts or [Part(samples)]


def _state_table(document: Document, layout: Layout) -> Table:
    tables = layout.tables_of("Ephemeris")
    if len(tables) != 1:
        cause = f"has {len(tables)} tables of states; give one, such as EphemerisTimePosVel"
        raise document.error(None, cause)
    count = layout.keywords.get("NumberOfEphemerisPoints")
    found = len(tables[0].rows)
    if count and count.value.lstrip("0") != str(found):
        cause = f"{count.key} is {count.value[:40]}, but there are {found}, which are all read"
        document.note(count.line, cause)
    return tables[0]


def read_stk(document: Document) -> Ephemeris:
    layout = read_layout(document)
    stated = {key: Item(0, key, value) for key, value in _DEFAULTS.items()} | layout.keywords
    ccsds.field(document, stated, "CentralBody", choice_among({"Earth": None}))
    km_per_unit = ccsds.field(document, stated, "DistanceUnit", choice_among(_KM_PER_UNIT))
    clock = _clock(document, stated)
    frame = _frame(document, stated, "CoordinateSystem", clock, _FRAMES)
    if "CoordinateSystem" not in layout.keywords:
        document.note(None, "no CoordinateSystem, so it is read as Fixed, as STK does")
    table = _state_table(document, layout)
    states = clock.rows(document, table, _kind(document, table, _STATE_WIDTHS))
    if "LL" in table.name.upper() and frame != Frame("itrf"):
        raise document.error(table.line, f"{table.name} is read only in the CoordinateSystem Fixed")

    covariances = []
    for covariance_table in layout.tables_of("Covariance"):
        try:
            given = _covariances(document, stated, covariance_table, clock, frame)
            covariances.append(replace(given, triangles=given.triangles * km_per_unit**2))
        except InputError as fault:
            note_lost_covariance(document, fault)
    samples = Samples(
        times_us=states.times_us,
        values=_in_km(table, states.numbers, km_per_unit),
        frame=frame.name,
        frame_epoch_us=frame.epoch_us,
        system=clock.system,
        in_leap_second=states.in_leap_second,
        covariances=covariances,
    )
    return assemble(document, _segments(samples, layout, clock))
