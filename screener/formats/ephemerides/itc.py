"""18 SDS's modified ITC and generic on-orbit (GOO) formats: states, each with a covariance or none.

Modified ITC, which Starlink publishes, has the whole covariance. GOO has that of the position.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from screener.basics import frames, orbit_axes
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import HOUR_US, MINUTE_US, SECOND_US, as_us
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.keywords import note_lost_covariance
from screener.formats.ephemerides.rows import Epochs, Record, Rows, calendar_epochs, read_rows
from screener.formats.ephemerides.sds import check_header, frame_by_name
from screener.formats.ephemerides.tidy import tidy_records
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Covariances, Samples
from screener.objects.segment import TRIANGLE

_EPOCH = re.compile(r"^[ \t]*(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)[ \t]", re.MULTILINE)
_EPOCH_OR_DAMAGED = re.compile(r"[12][^\s.]{9}")  # no covariance has so many digits to its point
_POSITION_TRIANGLE = 6  # the first numbers of the whole one
_NUMBERS_IN_A_RECORD = 6 + TRIANGLE
_LEAST_EPOCH = 1957e9  # read as a number
_POINT = 13  # its place in an epoch
_EPOCH_LETTERS = _POINT + 7


def is_itc(document: Document) -> bool:
    return bool(_EPOCH.search(document.head))


def _epochs(texts: Sequence[str]) -> Epochs:
    """From YYYYDDDhhmmss.sss."""
    return calendar_epochs(
        [_EPOCH.sub(r"\1-\2T\3:\4:\5", f"{text} ").rstrip(".") for text in texts]
    )


def _tidy_table(document: Document, first: int) -> Rows | None:
    """The quick way. Each epoch must be YYYYDDDhhmmss, a point, and at most six digits."""
    records = tidy_records(document.text, first, _NUMBERS_IN_A_RECORD)
    if records is None:
        return None
    epochs, numbers = records
    # Four states without a covariance have as many words as one with it.
    if numbers.max() > _LEAST_EPOCH:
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
    return Rows(times_us, second == 60, numbers, np.arange(len(times_us)))


def _records(document: Document) -> tuple[list[Record], list[Record]]:
    """The states, each on a line with its epoch, and the covariances on the lines between."""
    states: list[Record] = []
    covariances: list[Record] = []
    for line, text in enumerate(document.lines, 1):
        words = text.split()
        if not words or words[0].startswith("#") or not (states or _EPOCH.match(text)):
            continue
        if _EPOCH_OR_DAMAGED.match(words[0]):
            epoch = words[0]
            is_on_one_line = len(words) - 7 in (_POSITION_TRIANGLE, TRIANGLE)
            states.append(Record(line, epoch, words[1:7] if is_on_one_line else words[1:]))
            covariances.append(Record(line + 1, epoch, words[7:] if is_on_one_line else []))
        else:
            covariances[-1].numbers.extend(words)
    return states, [record for record in covariances if record.numbers]


def _any_tables(document: Document) -> tuple[Rows, Rows | None]:
    """The states, and the covariances if there are any."""
    state_records, covariance_records = _records(document)
    states = read_rows(document, state_records, 6, _epochs)
    if not covariance_records:
        return states, None
    counts = [len(record.numbers) for record in covariance_records]
    width = max((TRIANGLE, _POSITION_TRIANGLE), key=counts.count)
    try:
        given = read_rows(document, covariance_records, width, _epochs)
    except InputError as fault:
        note_lost_covariance(document, fault)
        return states, None
    return states, replace(given, numbers=np.pad(given.numbers, [(0, 0), (0, TRIANGLE - width)]))


def _covariance_frame(document: Document, header: str) -> str | None:
    """The header's last line. None, with a note, if that names no frame."""
    lines = [line.strip() for line in header.split("\n")]
    name = next((line for line in reversed(lines) if line and not line.startswith("#")), "")
    try:
        return name if orbit_axes.is_orbital(name) else frames.frame_named(name[:40])
    except InputError as error:
        cause = f"the header must end in the covariance's frame, such as UVW, but {error}"
        note_lost_covariance(document, document.error(None, cause))
        return None


def read_itc(document: Document) -> Ephemeris:
    first_epoch = _EPOCH.search(document.text)
    if first_epoch is None:
        raise document.error(None, "holds no states; give a modified ITC file")
    states = _tidy_table(document, first_epoch.start())
    given = states
    if states is None:
        states, given = _any_tables(document)
    header = document.text[: first_epoch.start()]
    covariances = []
    if given and (label := _covariance_frame(document, header)):
        covariances = [Covariances(given.times_us, given.numbers[:, -TRIANGLE:], label)]
        header = header.rstrip().rpartition("\n")[0]
    frame = frame_by_name(document)
    check_header(document, header, frame)
    samples = Samples(
        times_us=states.times_us,
        values=states.numbers[:, :6],
        frame=frame,
        in_leap_second=states.in_leap_second,
        covariances=covariances,
    )
    return assemble(document, [Part(samples)])
