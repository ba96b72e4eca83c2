"""The CCSDS keywords that say what an ephemeris's numbers mean."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from screener.basics import frames, orbit_axes
from screener.basics.errors import InputError
from screener.basics.time import DAY_US, to_us
from screener.formats.text import ccsds
from screener.formats.text.ccsds import COVARIANCE_KEYS, STATE_KEYS, STATE_UNITS, Item
from screener.formats.text.documents import Document

Keywords = Mapping[str, Item]
_T = TypeVar("_T")

_COVARIANCE_UNITS = [
    ("km**2", "km**2/s", "km**2/s**2")[key.count("_DOT")] for key in COVARIANCE_KEYS
]
UNIT_OF_KEY = dict(zip(STATE_KEYS, STATE_UNITS, strict=True))
UNIT_OF_KEY.update(zip(COVARIANCE_KEYS, _COVARIANCE_UNITS, strict=True))
_J2000_US = to_us("2000-01-01T12:00")


@dataclass(frozen=True)
class Frame:
    name: str
    epoch_us: int | None = None  # at which its axes stand still, in the file's time system


def choice_among(meanings: Mapping[str, _T]) -> Callable[[str], _T]:
    """A reader of a value that must be one of some words, in any case."""
    by_lower_case = {word.lower(): meaning for word, meaning in meanings.items()}

    def meaning_of(value: str) -> _T:
        if value.lower() not in by_lower_case:
            raise InputError(f"{value[:40]!r} is not read; give {' or '.join(meanings)}")
        return by_lower_case[value.lower()]

    return meaning_of


def check_centre(document: Document, keywords: Keywords) -> None:
    centre = ccsds.field(document, keywords, "CENTER_NAME", str.upper)
    if centre != "EARTH":
        cause = f"CENTER_NAME: centred on {centre}; give an Earth-centred ephemeris"
        raise document.error(keywords["CENTER_NAME"].line, cause)


def stated_frame(
    document: Document,
    keywords: Keywords,
    key: str,
    epoch_key: str,
    read_time: Callable[[str], int],
    default_epoch_us: int | None = None,
) -> Frame:
    """The frame that `key` names, at the epoch that `epoch_key` may give.

    `default_epoch_us` serves a frame whose very name asks for an epoch.
    """
    label = ccsds.field(document, keywords, key, str)
    of_epoch = frames.frame_of_epoch_named(label)
    name = of_epoch or ccsds.field(document, keywords, key, frames.frame_named)
    if epoch_key not in keywords or not keywords[epoch_key].value:
        if of_epoch and default_epoch_us is None:
            raise document.error(keywords[key].line, f"{key}: {label} needs {epoch_key}; add it")
        return Frame(name, default_epoch_us if of_epoch else None)

    line = keywords[epoch_key].line
    epoch_us = ccsds.field(document, keywords, epoch_key, read_time)
    if name in frames.OF_DATE:
        return Frame(name, epoch_us)
    if name == "efg":
        cause = f"{epoch_key}: {label} turns with the Earth, so it has no epoch; remove it"
        raise document.error(line, cause)
    # That of ITRF dates its stations' coordinates, and turns nothing.
    if name != "itrf" and abs(epoch_us - _J2000_US) > DAY_US:
        cause = f"{label} has an epoch of its own, which is used in place of {epoch_key}"
        document.note(line, f"{cause}; for the axes of that date, name MOD or TOD")
    return Frame(name)


def covariance_frame(
    document: Document,
    keywords: Keywords,
    epoch_key: str,
    read_time: Callable[[str], int],
    default_epoch_us: int | None = None,
) -> Frame:
    """As `stated_frame`, for COV_REF_FRAME, which may also travel with the orbit."""
    label = ccsds.field(document, keywords, "COV_REF_FRAME", str)
    if orbit_axes.is_orbital(label):
        return Frame(label)
    return stated_frame(document, keywords, "COV_REF_FRAME", epoch_key, read_time, default_epoch_us)


def note_lost_covariance(document: Document, fault: InputError) -> None:
    """The path is worth screening without it."""
    document.notes.append(f"{fault}. That covariance is left out")


def catalog_number(identifier: str) -> int | None:
    return int(identifier) if re.fullmatch("[0-9]{1,9}", identifier) else None


def international_designator(identifier: str) -> str:
    """Empty for what is none. 1998-067-A is 1998-067A."""
    found = re.fullmatch(r"(\d{4}-\d{3})-?([A-Z]{1,3})", identifier.upper())
    return found[1] + found[2] if found else ""
