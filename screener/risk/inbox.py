"""`screener.assess`: many conjunction data messages, assessed, and grouped into events."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from screener.basics.errors import InputError, check_range
from screener.basics.table import Array, Table, texts
from screener.basics.time import DAY_US, SECOND_US, iso
from screener.formats.messages.cdm import Conjunction, Label, Unreadable, read_each_cdm
from screener.formats.messages.radius import MOST_RADIUS_M
from screener.formats.text.documents import Document, PathLike, documents, files_of
from screener.risk.assess import AGREEMENT, NO_TIME, Assessment, assess_message

ACTION_PC = 1e-4  # NASA CARA's limits
ATTENTION_PC = 1e-7
SAME_PASS_US = 900 * SECOND_US  # a pair's next pass is half an orbit away, 44 minutes or more
_SAME_PASS_OF_UNKNOWN_US = SECOND_US  # only the time tells two unknown objects apart
_STANDS_US = DAY_US  # for so long, no other sender's message replaces a sender's newest
_LEAST_RADIUS_M = 1e-3
_MOST_WARNINGS = 20
_MOST_TRIED = 20
_TRIED_OF_A_CROWD = 4

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Update:
    """One message: what it says, and what we make of it."""

    file: str
    label: Label
    assessment: Assessment
    event: str = ""  # shared by the updates of one event; empty if the message tells no TCA
    untried: Conjunction | None = None  # the message, if its assessment awaits trials

    @property
    def has_pc(self) -> bool:
        return not np.isnan(self.assessment.pc)

    @property
    def feared_pc(self) -> float:
        """Ours, or the sender's if that is clearly higher: it may know a larger radius."""
        stated_pc = self.label.pc
        if stated_pc is not None and 1 >= stated_pc > AGREEMENT * self.assessment.pc:
            return stated_pc
        return self.assessment.pc


Judge = Callable[..., Assessment]  # `assess_message`, with the user's options


def _failed(file: str, error: InputError, label: Label) -> Update:
    cause = str(error).removeprefix(file).lstrip(",: ")
    return Update(file, label, Assessment(note=cause))


def _update(file: str, message: Conjunction | Unreadable, judge: Judge) -> Update:
    if isinstance(message, Unreadable):
        return _failed(file, message.error, message.label)
    try:
        assessment = judge(message, put_off=True)
    except InputError as error:
        return _failed(file, error, message.label)
    untried = message if assessment.awaits_trials else None
    return Update(file, message.label, assessment, untried=untried)


def _with_trials(updates: Iterable[Update], judge: Judge) -> list[Update]:
    """Trials take seconds, and a formation sends hundreds of messages. The worst come first."""
    updates = list(updates)
    waiting = {place: one.untried for place, one in enumerate(updates) if one.untried}
    worst_first = sorted(waiting, key=lambda place: -updates[place].assessment.pc)
    is_crowd = len(waiting) > _MOST_TRIED
    chosen = worst_first[:_TRIED_OF_A_CROWD] if is_crowd else worst_first
    for place in chosen:
        assessment = judge(waiting[place], roughly=is_crowd)
        updates[place] = replace(updates[place], assessment=assessment, untried=None)
    return updates


def _updates_in(files: Iterable[Document], judge: Judge) -> Iterator[Update]:
    for document in files:
        for message in read_each_cdm(document):
            yield _update(document.name, message, judge)


def _updates_of_source(source: PathLike, judge: Judge) -> Iterator[Update]:
    """A file that cannot be opened is one more bad message, unless the user's own path is wrong."""
    for file in files_of(source):
        try:
            yield from _updates_in(documents(file), judge)
        except InputError as error:
            if file is source and not os.path.isfile(source):
                raise
            yield _failed(os.fspath(file), error, Label())


def _recency(update: Update) -> tuple[bool, int, str, float]:
    """Sorts by date of creation, the undated first. No tie is left to the names of files."""
    label = update.label
    pc = update.assessment.pc if update.has_pc else -1
    return label.created_us is not None, label.created_us or 0, label.message_id, pc


def _pair(label: Label) -> tuple[str, ...]:
    """The same whichever object comes first, with the lower number leading."""
    identities = [party.identity for party in label.parties]
    return tuple(sorted(identities, key=lambda identity: (len(identity), identity)))


def _passes(updates: Sequence[Update]) -> list[list[int]]:
    """The places in `updates` of each event's messages. One with no TCA stands alone."""
    passes = []
    times_of_pair = defaultdict(list)
    for place, update in enumerate(updates):
        if update.label.tca_us is None:
            passes.append([place])
        else:
            times_of_pair[_pair(update.label)].append((update.label.tca_us, place))
    for pair, times in times_of_pair.items():
        reach_us = SAME_PASS_US if all(pair) else _SAME_PASS_OF_UNKNOWN_US
        first_us = None
        for tca_us, place in sorted(times):
            if first_us is None or tca_us - first_us > reach_us:
                first_us = tca_us
                passes.append([])
            passes[-1].append(place)
    return passes


def _event_name(oldest: Label) -> str:
    """Such as 45214_55051_20230705T203115. Later updates do not change it."""
    if oldest.tca_us is None:
        return ""
    compact_tca = re.sub("[-:Z]", "", iso(oldest.tca_us))
    return "_".join([*(identity or "UNKNOWN" for identity in _pair(oldest)), compact_tca])


def _noted(update: Update, remark: str) -> Update:
    note = "; ".join(filter(None, (update.assessment.note, remark)))
    return replace(update, assessment=replace(update.assessment, note=note))


def _doubted_if_undated(update: Update) -> Update:
    if update.label.created_us is not None:
        return update
    return _noted(update, "it has no readable CREATION_DATE, so it may be the newest")


def replaces(newer: Label, older: Label) -> bool:
    """Whether one update of an event makes an older one void.

    One dated after TCA voids none from before: its date may be a slip.
    """
    if newer.created_us is None or older.created_us is None or newer.tca_us is None:
        return newer.created_us == older.created_us
    if older.created_us <= newer.tca_us < newer.created_us:
        return False
    is_same_sender = newer.originator.casefold() == older.originator.casefold()
    return is_same_sender or newer.created_us - older.created_us > _STANDS_US


def gravest(updates: Sequence[Update]) -> Update | None:
    """An event's newest update with a `pc`, or a clearly worse one that nothing has replaced."""
    standing: list[Update] = []
    for update in updates:
        if update.has_pc and not any(replaces(one.label, update.label) for one in standing):
            standing.append(update)
    if not standing:
        return None
    worst = max(standing, key=lambda update: update.feared_pc)
    is_worse = worst.feared_pc > max(AGREEMENT * standing[0].feared_pc, ATTENTION_PC)
    return worst if is_worse else standing[0]


def _with_dissent(updates: Sequence[Update]) -> list[Update]:
    """The newest update that has a `pc` tells of a worse one that still stands.

    An undated one keeps its row, and speaks for itself.
    """
    leading = newest(updates)[-1]
    worst = gravest(updates)
    if worst is None or worst is leading or worst.label.created_us is None:
        return list(updates)
    remark = (
        f"{worst.file} gives a pc of {worst.feared_pc:.1e}, and may still hold: "
        "check the senders and the dates of both"
    )
    return [_noted(update, remark) if update is leading else update for update in updates]


def _grouped(updates: Sequence[Update]) -> list[list[Update]]:
    events = []
    for places in sorted(_passes(updates), key=min):
        own = sorted((updates[place] for place in sorted(places)), key=_recency, reverse=True)
        if len(own) > 1:
            own = _with_dissent([_doubted_if_undated(update) for update in own])
        name = _event_name(own[-1].label)
        events.append([replace(update, event=name) for update in own])
    return events


def events_in(files: Iterable[Document], radius_m: float | None = None) -> list[list[Update]]:
    """Each event's updates, the newest first. The events are in the order first met.

    Nothing is raised or logged: a bad message is an update with no `pc`, and with a note.
    """
    judge = partial(assess_message, radius_m=radius_m)
    return _grouped(_with_trials(_updates_in(files, judge), judge))


def read_inbox(
    sources: Iterable[PathLike], radius_m: float | None = None, *, monte_carlo: bool = False
) -> list[list[Update]]:
    """As `events_in`, for files, folders and archives. A path that is not there raises."""
    if radius_m is not None:
        check_range("radius_m", radius_m, _LEAST_RADIUS_M, MOST_RADIUS_M)
    judge = partial(assess_message, radius_m=radius_m, monte_carlo=monte_carlo)
    updates = [update for source in sources for update in _updates_of_source(source, judge)]
    return _grouped(_with_trials(updates, judge))


def newest(updates: Sequence[Update]) -> Sequence[Update]:
    """An event's newest update that has a `pc`, below any newer ones that have none."""
    for count, update in enumerate(updates, 1):
        if update.has_pc:
            return updates[:count]
    return updates


def _not_replaced(updates: Sequence[Update]) -> list[Update]:
    """An event's `newest` updates, and the undated ones, which nothing is known to replace."""
    leading = newest(updates)
    others = updates[len(leading) :]
    return [*leading, *(update for update in others if update.label.created_us is None)]


def _times(times_us: Iterable[int | None]) -> Array:
    return np.array([NO_TIME if us is None else np.datetime64(us, "us") for us in times_us])


def table_of(updates: Sequence[Update]) -> Table:
    """A row for each update."""
    labels = [update.label for update in updates]
    estimates = [update.assessment.trials for update in updates]
    columns = {"file": texts([update.file for update in updates])}
    for name in ("tca", "miss_km", "pc_2d", "pc_3d", "pc", "pc_max", "diluted", "pc_worst"):
        columns[name] = np.array([getattr(update.assessment, name) for update in updates])
    return Table(columns).assign(
        radius_m=np.array([update.assessment.radius_m for update in updates]),
        note=texts([update.assessment.note for update in updates]),
        cdm_norad_1=np.array([label.parties[0].norad for label in labels], np.int64),
        cdm_norad_2=np.array([label.parties[1].norad for label in labels], np.int64),
        name_1=texts([label.parties[0].name for label in labels]),
        name_2=texts([label.parties[1].name for label in labels]),
        originator=texts([label.originator for label in labels]),
        created=_times(label.created_us for label in labels),
        stated_pc=np.array([label.pc for label in labels], float),
        event=texts([update.event for update in updates]),
        pc_mc=np.array([trials.value for trials in estimates]),
        pc_mc_low=np.array([trials.low for trials in estimates]),
        pc_mc_high=np.array([trials.high for trials in estimates]),
    )


def _warn_of_notes(updates: Sequence[Update]) -> None:
    """Every message without a result is named; of the other notes, only the first few."""
    remarks = [update for update in updates if update.has_pc and update.assessment.note]
    failures = [update for update in updates if not update.has_pc]
    for update in (*remarks[:_MOST_WARNINGS], *failures):
        log.warning(f"{update.file}: {update.assessment.note}")
    if len(remarks) > _MOST_WARNINGS:
        log.warning(f"{len(remarks) - _MOST_WARNINGS:,} more messages have a note; see that column")


class Assessments(Table):
    """What `assess` gives: a table that remembers its messages, for the page."""

    def __init__(self, table: Table, events: Sequence[Sequence[Update]]) -> None:
        super().__init__(table.to_dict())
        self._events = events

    def updates_by_event(self) -> list[Sequence[Update]]:
        """All the updates of each event that still has a row."""
        listed = set(zip(self.file, self.event, strict=True))
        return [own for own in self._events if listed & {(one.file, one.event) for one in own}]


def summarise(events: Sequence[Sequence[Update]], *, latest: bool) -> Assessments:
    """The table of `assess`, with its warnings."""
    listed = map(_not_replaced, events) if latest else events
    updates = [update for event in listed for update in event]
    if not updates:
        raise InputError("no message was given; name at least one CDM")
    if all(np.isnan(update.assessment.miss_km) for update in updates):
        raise InputError(f"{updates[0].file}: {updates[0].assessment.note}")
    _warn_of_notes(updates)
    return Assessments(table_of(updates), events)


def assess(
    *files: PathLike, radius_m: float | None = None, latest: bool = False, monte_carlo: bool = False
) -> Table:
    """One row for each CDM in files, folders or archives; an event's updates go newest first.

    `radius_m` is the combined radius, and overrides theirs. `latest` drops the updates that a newer
    one has replaced. `monte_carlo` fills `pc_mc` for every message, and not only where the
    integrals may fail. A message that cannot be assessed gets a row with no probability and the
    cause in `note`. InputError is raised if none can be.
    """
    return summarise(read_inbox(files, radius_m, monte_carlo=monte_carlo), latest=latest)
