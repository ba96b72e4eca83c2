"""The one message, among those of a file or folder, that a plan starts from."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from screener.avoidance.encounter import SAME_PASS_US
from screener.avoidance.situation import row_of
from screener.basics.errors import InputError
from screener.basics.table import Array, texts
from screener.basics.time import iso
from screener.formats.messages.cdm import Conjunction, Unreadable, read_each_cdm
from screener.formats.messages.split import Piece, split_cdms
from screener.formats.tables.who import terms
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import Document, PathLike, documents, files_of
from screener.objects.catalog import Catalog
from screener.objects.selection import match
from screener.risk.inbox import replaces

_RATIO_KEYS = ("CD_AREA_OVER_MASS", "CR_AREA_OVER_MASS")
_MOST_M2_KG = 100
_SPARE_NORADS = (999_999_998, 999_999_999)  # for objects that a message gives no number
_ONE_EVENT_US = 3 * SAME_PASS_US  # updates move a TCA by less than this

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Message:
    file: str
    conjunction: Conjunction
    ratios_m2_kg: Array  # (2, 2): each object's coefficients of drag and of radiation; 0 if unknown

    @property
    def norads(self) -> list[int]:
        parties = self.conjunction.label.parties
        return [party.norad or spare for party, spare in zip(parties, _SPARE_NORADS, strict=True)]

    @property
    def parties(self) -> Catalog:
        names = [party.name for party in self.conjunction.label.parties]
        return Catalog({"norad": self.norads, "name": texts(names)})

    def swapped(self) -> Self:
        old = self.conjunction
        first, second = old.label.parties
        conjunction = replace(
            old,
            states=old.states[::-1].copy(),
            covariances_rtn=old.covariances_rtn[::-1].copy(),
            label=replace(old.label, parties=(second, first)),
        )
        return replace(self, conjunction=conjunction, ratios_m2_kg=self.ratios_m2_kg[::-1])


def _ratios_m2_kg(piece: Piece) -> Array:
    ratios = np.zeros((2, len(_RATIO_KEYS)))
    side = -1
    for item in piece if isinstance(piece, list) else []:
        if item.key == "OBJECT":
            side += 1
        elif item.key in _RATIO_KEYS and side >= 0:
            with suppress(InputError):
                ratios[side, _RATIO_KEYS.index(item.key)] = parse_number(item.value)
    return np.where(np.abs(ratios) <= _MOST_M2_KG, ratios, 0)


def _read(files: Iterable[Document]) -> Iterator[Message | InputError]:
    for document in files:
        for piece, found in zip(split_cdms(document), read_each_cdm(document), strict=True):
            if isinstance(found, Unreadable):
                yield found.error
            else:
                yield Message(document.name, found, _ratios_m2_kg(piece))


def files_in(source: PathLike) -> Iterator[Document]:
    """A file of a folder that cannot be opened costs no other."""
    for file in files_of(source):
        try:
            yield from documents(file)
        except InputError as error:
            if file is source:
                raise
            log.warning(f"left out of the plan: {error}")


def _recency(message: Message) -> tuple[int, str]:
    label = message.conjunction.label
    return label.created_us or 0, label.message_id


def _warn_of_rivals(newest: Message, updates: Iterable[Message]) -> None:
    chosen = newest.conjunction.label
    for one in updates:
        label = one.conjunction.label
        is_tied = label.created_us == chosen.created_us and label != chosen
        if is_tied or not replaces(chosen, label):
            log.warning(
                f"the plan is from {newest.file}, but {one.file} may still hold; "
                "compare them with screener assess"
            )
            return


def _is_about(message: Message, who: int | str | None) -> bool:
    if who is None:
        return True
    is_chosen, _ = match(message.parties, terms(who))
    return bool(is_chosen.any())


def _is_one_event(first: Message, second: Message) -> bool:
    apart_us = abs(first.conjunction.tca_us - second.conjunction.tca_us)
    return set(first.norads) == set(second.norads) and apart_us <= _ONE_EVENT_US


def _in_words(message: Message) -> str:
    first, second = message.norads
    return f"{first} and {second} at {iso(message.conjunction.tca_us)}"


def message_meant(
    files: Iterable[Document], who: int | str | None, other: int | None, tca_us: int | None
) -> Message:
    """The newest update of the one event that fits what is given, with `who` as its first object.

    A bad message might be that update, so it is never passed over in silence.
    """
    read = list(_read(files))
    messages = [one for one in read if isinstance(one, Message)]
    errors = [one for one in read if isinstance(one, InputError)]
    if not messages:
        raise errors[0] if errors else InputError("no message was found; name a CDM")
    for error in errors:
        log.warning(f"left out of the plan: {error}")

    fitting = [one for one in messages if _is_about(one, who) and _is_about(one, other)]
    if tca_us is not None:
        fitting = [one for one in fitting if abs(one.conjunction.tca_us - tca_us) <= _ONE_EVENT_US]
    if not fitting:
        raise InputError(
            f"no message fits --id, --other and --tca; {messages[0].file} is about "
            f"{_in_words(messages[0])}"
        )
    newest = max(fitting, key=_recency)
    for one in fitting:
        if not _is_one_event(one, newest):
            raise InputError(
                f"the messages are of several events, such as {_in_words(newest)}, and "
                f"{_in_words(one)}; choose one with --id, --other or --tca"
            )
    _warn_of_rivals(newest, fitting)
    if newest.norads[0] == newest.norads[1]:
        raise InputError(f"{newest.file}: both objects have one number; correct a designator")
    if who is None:
        is_for_second = newest.conjunction.label.is_for_second
        second_burns = is_for_second if other is None else newest.norads[0] == other
        return newest.swapped() if second_burns else newest
    return newest.swapped() if row_of(newest.parties, who) == 1 else newest
