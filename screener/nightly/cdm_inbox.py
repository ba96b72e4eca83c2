"""The CDMs of a night: of each pass that is still ahead, the one to act on.

The last run's are read again from the history. So a file that is moved away, or a download that
fails, cannot hand a pass back to the element sets, which might clear it.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from screener.basics.errors import InputError, ScreenerError
from screener.basics.time import iso, parse_time
from screener.formats.messages.cdm import Conjunction, Label, read_cdms
from screener.formats.messages.split import split_cdms
from screener.formats.text.ccsds import Item
from screener.formats.text.documents import Document, documents, files_of
from screener.nightly.config import Config
from screener.nightly.problems import Problem
from screener.risk.assess import Assessment
from screener.risk.inbox import ACTION_PC, Update, events_in, gravest, newest
from screener.sources.cache import FETCH_FAILED

_SPACETRACK = "spacetrack"
_SPACETRACK_SUBJECT = "spacetrack CDMs"


@dataclass(frozen=True)
class Message:
    document: Document  # holds this message alone
    conjunction: Conjunction
    assessment: Assessment
    feared_pc: float  # the sender's, if that is clearly higher than the assessment's


@dataclass
class Inbox:
    messages: list[Message] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def _unreadable(name: str, error: InputError) -> Problem:
    return Problem("bad_cdm", f"CDMs may be missed: {error}", name)


def _from_spacetrack(problems: list[Problem], *, offline: bool) -> Iterator[Document]:
    from screener.sources.spacetrack import fetch_cdms

    try:
        answer = fetch_cdms(offline=offline)
    except ScreenerError as error:
        problems.append(Problem("fetch_failed", f"{FETCH_FAILED}: {error}", _SPACETRACK_SUBJECT))
        return
    for note in answer.notes:
        if note.startswith(FETCH_FAILED):
            problems.append(Problem("fetch_failed", note, _SPACETRACK_SUBJECT))
    yield answer


def _from_path(path: Path, problems: list[Problem]) -> Iterator[Document]:
    for file in files_of(path):
        if os.path.isdir(file) and os.access(file, os.R_OK | os.X_OK):
            continue  # an empty folder is a quiet day
        try:
            yield from documents(file)
        except InputError as error:
            problems.append(_unreadable(os.fspath(file), error))


def _is_past(items: Sequence[Item], start_us: int) -> bool:
    with suppress(InputError):
        return any(item.key == "TCA" and parse_time(item.value) < start_us for item in items)
    return False


def _as_kvn(items: Sequence[Item]) -> str:
    lines = ["CCSDS_CDM_VERS = 1.0"]
    for item in items:
        value = " ".join(item.value.split())
        if item.key == "COMMENT":
            lines.append(f"COMMENT {value}")
        elif item.key.isupper() and item.key != "CCSDS_CDM_VERS":  # XML's containers are not
            unit = f" [{item.unit}]" if item.unit else ""
            lines.append(f"{item.key} = {value}{unit}")
    return "\n".join(lines) + "\n"


def _one_by_one(file: Document, since_us: int, problems: list[Problem]) -> Iterator[Document]:
    """A document for each message of a file whose pass was not over at some time."""
    pieces = split_cdms(file)
    for number, piece in enumerate(pieces, 1):
        if isinstance(piece, InputError):
            problems.append(_unreadable(file.name, piece))
        elif _is_past(piece, since_us):
            continue
        elif len(pieces) == 1:
            yield file
        else:
            yield Document(f"{file.name} (message {number})", _as_kvn(piece))


def _as_stated(label: Label) -> str:
    """What a message that cannot be assessed says of itself, which may be reason enough to act."""
    stated = []
    names = [party.name or party.identity for party in label.parties]
    if any(names):
        stated.append(" and ".join(name or "an unknown object" for name in names))
    if label.tca_us is not None:
        stated.append(f"TCA {iso(label.tca_us)}")
    if label.miss_km is not None:
        stated.append(f"miss {label.miss_km:.3f} km")
    if label.pc is not None:
        stated.append(f"pc {label.pc:.1e}")
    return f" It states {', '.join(stated)}." if stated else ""


def _without_result(update: Update) -> Problem:
    message = f"the CDM {update.file} gives no pc: {update.assessment.note}."
    return Problem("bad_cdm", message + _as_stated(update.label), update.file)


def _without_old_copies(updates: Sequence[Update], arrived: dict[str, Document]) -> list[Update]:
    """A message that was corrected under the same date replaces its copy in the history."""
    dates = {one.label.created_us for one in updates if one.file in arrived and one.has_pc}
    return [one for one in updates if one.file in arrived or one.label.created_us not in dates]


def _is_ahead(update: Update, start_us: int) -> bool:
    return update.label.tca_us is None or update.label.tca_us >= start_us


def _too_late(updates: Sequence[Update], arrived: dict[str, Document]) -> Iterator[Problem]:
    """Of a pass that is over: the problem, if it turned red and no run saw that in time."""
    red = [one for one in updates if one.feared_pc >= ACTION_PC]
    was_seen = any(one.file not in arrived for one in red)
    leading = gravest(updates)
    if leading is None or leading.feared_pc < ACTION_PC or was_seen:
        return
    message = (
        f"the CDM {leading.file}, with a pc of {leading.feared_pc:.1e}, came too late: "
        "its pass fell between two runs, so run more often."
    )
    yield Problem("bad_cdm", message + _as_stated(leading.label), leading.file)


def collect(
    config: Config, kept: Sequence[Document], start_us: int, *, since_us: int, offline: bool
) -> Inbox:
    """Read the config's `cdms`, and those `kept` by the last run. A fault loses one message.

    `since_us` is when the last run started; passes from before then are left alone.
    """
    inbox = Inbox()
    if not config.cdms:
        return inbox
    arrived: dict[str, Document] = {}
    for source in config.cdms:
        if source == _SPACETRACK:
            files = _from_spacetrack(inbox.problems, offline=offline)
        else:
            files = _from_path(config.path(source), inbox.problems)
        for file in files:
            arrived |= {one.name: one for one in _one_by_one(file, since_us, inbox.problems)}
    stored = {one.name: one for file in kept for one in _one_by_one(file, since_us, inbox.problems)}
    named = stored | arrived

    for updates in events_in(named.values(), config.radius_m):
        ahead = [one for one in updates if _is_ahead(one, start_us)]
        if not ahead:
            inbox.problems += _too_late(updates, arrived)
            continue
        current = _without_old_copies(ahead, arrived)
        inbox.problems += [_without_result(one) for one in newest(current) if not one.has_pc]
        if leading := gravest(current):
            document = named[leading.file]
            conjunction = next(read_cdms(document))
            inbox.messages.append(
                Message(document, conjunction, leading.assessment, leading.feared_pc)
            )
    return inbox
