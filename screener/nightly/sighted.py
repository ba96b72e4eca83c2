"""All that a night saw: its own events and its CDMs, with one row for each pass."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from screener.basics.frames import length
from screener.basics.kepler import elements_of
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import DAY_US, iso, to_us
from screener.formats.text.documents import Document
from screener.nightly.cdm_inbox import Message
from screener.nightly.identity import NO_MATCH, drift_limit_us, match, passes_of
from screener.screening.driver import Screening
from screener.screening.kinds import CROSSING
from screener.screening.result import Result

FROM_CDM = "cdm"  # in `pc_source`
_STALE_US = 3 * DAY_US  # while a pass matters, its sender updates it several times a day
_UNKNOWN_BY_KIND = {"O": "", "f": np.nan}  # for columns that a CDM does not fill; else zero


@dataclass(frozen=True)
class Sighted:
    """The screening's events keep their rows, and the passes that only a CDM knows follow them.

    A row that a CDM leads has only that message's figures, and names it in the column `message`.
    """

    events: Table
    drift_limit_us: Array  # (n,)
    cdms: dict[int, Document] = field(default_factory=dict)  # by the row that each leads


def _in_words(message: Message) -> str:
    label = message.conjunction.label
    words = f"a CDM of {label.originator}" if label.originator else "a CDM"
    if label.created_us is not None:
        words += f", made {iso(label.created_us, 'm')}"
    remarks = [message.assessment.note] if message.assessment.note else []
    if message.feared_pc > message.assessment.pc:
        remarks.append(f"pc is as stated; its states give {message.assessment.pc:.1e}")
    return f"{words} ({'; '.join(remarks)})" if remarks else words


def _row(message: Message, result: Result, primaries: Collection[int]) -> dict[str, Any]:
    """A message in the columns of an event, with the user's own craft first."""
    label = message.conjunction.label
    assessment = message.assessment
    states = message.conjunction.states
    parties = label.parties[::-1] if label.is_for_second else label.parties
    first, second = sorted(parties, key=lambda party: party.norad not in primaries)
    made_us = to_us(result.start) if label.created_us is None else label.created_us
    age_days = (message.conjunction.tca_us - made_us) / DAY_US
    return {
        "norad_1": first.norad,
        "name_1": first.name or first.identity or "UNKNOWN",
        "norad_2": second.norad,
        "name_2": second.name or second.identity or "UNKNOWN",
        "tca": assessment.tca,
        "miss_km": assessment.miss_km,
        "rel_speed_km_s": length(states[1, 3:] - states[0, 3:]),
        "age_1_days": age_days,
        "age_2_days": age_days,
        "pc": message.feared_pc,
        "pc_source": FROM_CDM,
        "pc_max": assessment.pc_max,
        "pc_worst": assessment.pc_worst,
        "diluted": assessment.diluted,
        "radius_m": assessment.radius_m,
        "kind": CROSSING,  # its pc holds at any speed, and it is never folded among companions
        "error_source_1": FROM_CDM,
        "error_source_2": FROM_CDM,
        "chance": assessment.miss_km <= result.threshold_km,
        "message": _in_words(message),
    }


def _table_like(events: Table, rows: Sequence[dict[str, Any]]) -> Table:
    columns = {}
    for name, column in events.to_dict().items():
        unknown = _UNKNOWN_BY_KIND.get(column.dtype.kind, 0)
        columns[name] = np.array([row.get(name, unknown) for row in rows], column.dtype)
    return Table(columns)


def _is_stale(message: Message, result: Result) -> bool:
    created_us = message.conjunction.label.created_us
    return created_us is not None and to_us(result.start) - created_us > _STALE_US


def sighted_in(
    screening: Screening, messages: Sequence[Message], primaries: Collection[int]
) -> Sighted:
    """A CDM leads our own event of the same pass, unless it is stale and ours is the likelier."""
    result = screening.result
    objects = screening.objects
    limit_us = drift_limit_us(objects.catalog.mean_motion_rev_day[objects.pair_rows(result.events)])
    if not messages:
        return Sighted(result.events, limit_us)

    own = Table(result.events.to_dict()).assign(message=texts([""] * len(result.events)))
    told = _table_like(own, [_row(message, result, primaries) for message in messages])
    states = np.array([message.conjunction.states for message in messages])
    told_limit_us = drift_limit_us(elements_of(states)["mean_motion_rev_day"])
    own_rows = match(passes_of(told), passes_of(own), told_limit_us).tolist()

    chosen = list(range(len(own)))  # for each row, its place among `own` and `told` together
    cdms = {}
    for place, (message, row) in enumerate(zip(messages, own_rows, strict=True)):
        if row == NO_MATCH:
            cdms[len(chosen)] = message.document
            chosen.append(len(own) + place)
        elif not (_is_stale(message, result) and own.pc[row] > told.pc[place]):
            cdms[row] = message.document
            chosen[row] = len(own) + place
    limits_us = np.concatenate([limit_us, told_limit_us])
    return Sighted(concatenate([own, told]).take(chosen), limits_us[chosen], cdms)
