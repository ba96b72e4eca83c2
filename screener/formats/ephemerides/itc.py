"""Modified ITC, as Starlink publishes it: states, each with an RTN covariance or none."""

import re
from pathlib import PurePath

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.time import parse_time
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.oem import symmetric
from screener.formats.text.delimited import number_rows
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Covariances, Samples

_EPOCH = re.compile(r"^[ \t]*(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)[ \t]", re.MULTILINE)
# 18 SDS's names for ephemerides of any format.
FILE_NAME = re.compile(r"(?P<frame>[A-Z][A-Z0-9]{2,6})_(?P<norad>[0-9]{1,9})_(?P<name>[^_]*)_")
_NUMBERS_IN_A_RECORD = 6 + 21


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


def read_itc(document: Document) -> Ephemeris:
    """A record is a line with its epoch and state, and three more with its covariance."""
    covariance_frame = ""  # the header's last line
    epochs_us = []
    in_leap_second = []
    records: list[tuple[int, list[str]]] = []  # the line, and the numbers
    for line, text in enumerate(document.lines, 1):
        words = text.split()
        if not words or words[0].startswith("#"):
            continue
        epoch = _EPOCH.match(text)
        if epoch:
            try:
                epochs_us.append(_epoch_us(epoch))
            except InputError as error:
                raise document.error(line, error) from None
            in_leap_second.append(epoch[5].startswith("60"))
            records.append((line, words[1:]))
        elif records:
            _, numbers = records[-1]
            numbers.extend(words)
        else:
            covariance_frame = text.strip()

    _, first_numbers = records[0]
    has_covariance = len(first_numbers) > 6
    values = number_rows(document, records, _NUMBERS_IN_A_RECORD if has_covariance else 6)
    times_us = np.array(epochs_us)
    covariances = []
    if has_covariance:
        covariances = [Covariances(times_us, symmetric(values[:, 6:]), covariance_frame)]
    samples = Samples(
        times_us=times_us,
        values=values[:, :6],
        frame=_frame(document),
        in_leap_second=np.array(in_leap_second),
        covariances=covariances,
    )
    return assemble(document, [Part(samples)])
