"""18 SDS's plain tables of states, its NASA and UTC formats; and its names for files of any."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.time import full_year
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.rows import (
    EpochReader,
    Epochs,
    Record,
    calendar_epochs,
    read_rows,
)
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Samples

FILE_NAME = re.compile(r"(?P<frame>[A-Z][A-Z0-9]{2,7})_(?P<norad>[0-9]{1,9})_(?P<name>[^_]*)_")

_NASA_EPOCH = re.compile(r"(\d\d)(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)", re.ASCII)
_TWO_NUMBERS = r"(?:[ \t]+[-+.\d]\S*){2}"
_NASA_LINE = re.compile(rf"^[ \t]*{_NASA_EPOCH.pattern}{_TWO_NUMBERS}", re.MULTILINE)
_UTC_LINE = re.compile(rf"^[ \t]*\d{{4}}/\d\d?/\d\d?[ \t]+\d\d?:\S+{_TWO_NUMBERS}", re.MULTILINE)
# Free text may hold any word, so these are only those that can mean nothing else.
_FRAME_IN_WORDS = re.compile(r"\b(TEME|TOD|ITRF\d*|ECEF|ECF|EFG|MEME|EME2000|J2000)\b")
_SPELT_OUT = {"true of date": "TOD", "mean of date": "MOD"}
_OTHER_CLOCK = re.compile(
    r"\btime[ _]?(?:system|scale)? *[:=] *(TAI|TT|TDT|TDB|GPS|UT1)\b", re.IGNORECASE
)


def frame_by_name(document: Document) -> str:
    """Only the file's name tells. Without such a name, it is these formats' usual one."""
    named = FILE_NAME.match(PurePath(document.name).name)
    try:
        return frames.frame_named(named["frame"]) if named else "eme2000"
    except InputError as error:
        raise document.error(None, f"its name begins with its frame, and {error}") from None


def _check_frames(document: Document, source: str, text: str, frame: str) -> None:
    labels = _FRAME_IN_WORDS.findall(text)
    labels += [label for words, label in _SPELT_OUT.items() if words in text.lower()]
    if labels and frame not in map(frames.frame_named, labels):
        cause = f"its {source} says {labels[0]}, but the states are read as {frame.upper()}"
        remedy = f"if the {source} is right, name it {labels[0]}_NORAD_NAME_.txt"
        document.note(None, f"{cause}; {remedy}")


def check_header(document: Document, header: str, frame: str) -> None:
    """A header is free text and binds nothing, nor does a name out of form. They get notes."""
    _check_frames(document, "header", header, frame)
    name = PurePath(document.name).name
    if not FILE_NAME.match(name):
        _check_frames(document, "name", name.upper().replace("_", " "), frame)
    if clock := _OTHER_CLOCK.search(header):
        cause = f"its header says {clock[1]}, but the times are read as UTC"
        document.note(None, f"{cause}; if the header is right, give an OEM")


def is_nasa(document: Document) -> bool:
    return bool(_NASA_LINE.search(document.head))


def is_utc(document: Document) -> bool:
    return bool(_UTC_LINE.search(document.head))


def _nasa_epochs(texts: Sequence[str]) -> Epochs:
    """From YYDDDhhmmss.sss."""

    def spelled(text: str) -> str:
        epoch = _NASA_EPOCH.fullmatch(text)
        if not epoch:
            return text
        year, day, hour, minute, second = epoch.groups()
        return f"{full_year(int(year))}-{day}T{hour}:{minute}:{second.rstrip('.')}"

    return calendar_epochs(list(map(spelled, texts)))


def _read(
    document: Document, state_line: re.Pattern[str], epoch_words: int, read_epochs: EpochReader
) -> Ephemeris:
    """The header ends at the first state, however long it is."""
    lines = document.lines
    first = next(row for row, text in enumerate(lines) if state_line.match(text))
    records = []
    for line, words in enumerate(map(str.split, lines[first:]), first + 1):
        if words and not words[0].startswith("#"):
            records.append(Record(line, " ".join(words[:epoch_words]), words[epoch_words:]))
    rows = read_rows(document, records, 6, read_epochs)
    frame = frame_by_name(document)
    check_header(document, "\n".join(lines[:first]), frame)
    samples = Samples(rows.times_us, rows.numbers, frame, in_leap_second=rows.in_leap_second)
    return assemble(document, [Part(samples)])


def read_nasa(document: Document) -> Ephemeris:
    return _read(document, _NASA_LINE, 1, _nasa_epochs)


def read_utc(document: Document) -> Ephemeris:
    return _read(document, _UTC_LINE, 2, calendar_epochs)
