"""Modified ITC, as Starlink publishes it: states, each with an RTN covariance or none."""

import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import HOUR_US, MINUTE_US, SECOND_US, as_us, parse_time
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.tidy import tidy_records
from screener.formats.text.delimited import number_rows
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Covariances, Samples

_EPOCH = re.compile(r"^[ \t]*(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)[ \t]", re.MULTILINE)
# 18 SDS's names for ephemerides of any format.
FILE_NAME = re.compile(r"(?P<frame>[A-Z][A-Z0-9]{2,6})_(?P<norad>[0-9]{1,9})_(?P<name>[^_]*)_")
_NUMBERS_IN_A_RECORD = 6 + 21
_LEAST_EPOCH = 1957e9  # read as a number
_POINT = 13  # its place in an epoch
_EPOCH_LETTERS = _POINT + 7


def is_itc(document: Document) -> bool:
    return bool(_EPOCH.search(document.head))


def _epoch_us(epoch: re.Match[str]) -> int:
    year, day, hour, minute, second = epoch.groups()
    return parse_time(f"{year}-{day}T{hour}:{minute}:{float(second):09.6f}")


def _frame(document: Document) -> str:
    """Only the file's name tells. Without such a name, it is the format's usual one."""
    named = FILE_NAME.match(PurePath(document.name).name)
    try:
        return frames.frame_named(named["frame"]) if named else "eme2000"
    except InputError as error:
        raise document.error(None, f"its name begins with its frame, and {error}") from None


@dataclass(frozen=True)
class _Table:
    times_us: Array
    in_leap_second: Array
    numbers: Array  # the state, and then the covariance if there is one


def _tidy_table(document: Document, first: int) -> _Table | None:
    """The quick way. Each epoch must be YYYYDDDhhmmss, a point, and at most six digits."""
    records = tidy_records(document.text, first, _NUMBERS_IN_A_RECORD)
    if records is None:
        return None
    epochs, numbers = records
    # Four states without a covariance have as many words as one with it.
    if (numbers[:, 6:] > _LEAST_EPOCH).any():
        return None
    digits = np.where(epochs[:, :_EPOCH_LETTERS] == 0, 0, epochs[:, :_EPOCH_LETTERS] - ord("0"))
    digits[:, _POINT] = 0
    if (epochs[:, _POINT] != ord(".")).any() or digits.max() > 9 or epochs[:, _EPOCH_LETTERS].any():
        return None

    def field(first: int, stop: int) -> Array:
        return np.asarray(digits[:, first:stop] @ 10 ** np.arange(stop - first)[::-1])

    year = (field(0, 4) - 1970).astype("M8[Y]")
    date = year.astype("M8[D]") + (field(4, 7) - 1)
    hour = field(7, 9)
    minute = field(9, 11)
    second = field(11, _POINT)
    if ((date.astype("M8[Y]") != year) | (hour > 23) | (minute > 59) | (second > 60)).any():
        return None
    since_midnight_us = hour * HOUR_US + minute * MINUTE_US + second * SECOND_US
    times_us = as_us(date) + since_midnight_us + field(_POINT + 1, _EPOCH_LETTERS)
    return _Table(times_us, second == 60, numbers)


def _any_table(document: Document) -> _Table:
    """A record is a line with its epoch and state, and three more with its covariance."""
    epochs_us = []
    in_leap_second = []
    records: list[tuple[int, list[str]]] = []  # the line, and the numbers
    for line, text in enumerate(document.lines, 1):
        words = text.split()
        epoch = _EPOCH.match(text)
        if epoch:
            try:
                epochs_us.append(_epoch_us(epoch))
            except InputError as error:
                raise document.error(line, error) from None
            in_leap_second.append(epoch[5].startswith("60"))
            records.append((line, words[1:]))
        elif records and words and not words[0].startswith("#"):
            _, numbers = records[-1]
            numbers.extend(words)
    _, first_numbers = records[0]
    width = _NUMBERS_IN_A_RECORD if len(first_numbers) > 6 else 6
    values = number_rows(document, records, width)
    return _Table(np.array(epochs_us), np.array(in_leap_second), values)


def _covariance_frame(header: str) -> str:
    """The header's last line."""
    lines = [line.strip() for line in header.split("\n")]
    return next((line for line in reversed(lines) if line and not line.startswith("#")), "")


def read_itc(document: Document) -> Ephemeris:
    first_epoch = _EPOCH.search(document.text)
    if first_epoch is None:
        raise document.error(None, "holds no states; give a modified ITC file")
    table = _tidy_table(document, first_epoch.start()) or _any_table(document)
    covariances = []
    if table.numbers.shape[1] > 6:
        frame = _covariance_frame(document.text[: first_epoch.start()])
        covariances = [Covariances(table.times_us, table.numbers[:, 6:], frame)]
    samples = Samples(
        times_us=table.times_us,
        values=table.numbers[:, :6],
        frame=_frame(document),
        in_leap_second=table.in_leap_second,
        covariances=covariances,
    )
    return assemble(document, [Part(samples)])
