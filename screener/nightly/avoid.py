"""`screener.avoid`. A plan may start from the history, so its door is in this room."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from screener.avoidance.inbox import files_in, message_meant
from screener.avoidance.message import has_probability, situation_of
from screener.avoidance.plan import Avoidance, Search, plan
from screener.avoidance.situation import ENCOUNTER_REACH_KM, Sky, find_situation, row_of
from screener.avoidance.targets import MESSAGE_TARGET_PC, Limits, Targets
from screener.basics.errors import InputError
from screener.basics.time import TimeLike, to_us
from screener.formats.text.documents import Document, PathLike
from screener.objects.catalog import Catalog, parse_norad
from screener.objects.ephemeris import Ephemeris
from screener.objects.selection import known_at, sets_at
from screener.orbits.flown_files import with_loaders
from screener.screening.gather import as_ephemerides, gather
from screener.screening.request import Request
from screener.sources.load import as_catalog

if TYPE_CHECKING:
    from screener.nightly.recall import Recalled

log = logging.getLogger("screener")


@dataclass(frozen=True, kw_only=True)
class _Question:
    """Which event is meant, and in what sky."""

    sky: Sky
    who: int | str | None
    other_norad: int | None
    tca_us: int | None
    cdms: Iterable[Document] | None
    known_us: int | None = None


def _craft_that_burns(stored: "Recalled", who: int | str | None) -> int | str | None:
    """With a CDM and no better clue it is nobody, which means the craft that it is for."""
    if who is not None:
        return who
    if len(stored.own) == 1:
        return stored.own[0]
    if stored.cdm is not None:
        return None
    first, second = stored.own
    log.warning(f"either object may be yours; {first} burns, unless you give --id {second}")
    return first


def _other_of(stored: "Recalled", who: int | str) -> int:
    if str(who).isdecimal():
        norad = int(who)
    else:
        sets = sets_at(stored.catalog, stored.tca_us)
        objects = gather(sets, stored.tca_us, stored.ephemerides).catalog
        norad = int(objects.norad[row_of(objects, who)])
    first, second = stored.pair
    if norad not in stored.pair:
        raise InputError(f"the encounter is of {first} and {second}; give one of them as --id")
    return second if norad == first else first


def _from_history(site: Any, encounter: int, asked: _Question) -> _Question:
    """The last run that saw an encounter fills in all that the user has not given."""
    from screener.nightly.recall import recall

    if asked.cdms is not None or asked.tca_us is not None or asked.other_norad is not None:
        raise InputError("--encounter names the event; leave out --cdm, --tca and --other")
    if site is not None and not isinstance(site, str | os.PathLike):
        raise InputError("with --encounter, give one nightly config or its database, or nothing")
    stored = recall(None if site is None else Path(site), encounter)
    given = asked.sky.request
    request = replace(
        given,
        threshold_km=max(given.reach_km, stored.miss_km + 1),
        radius_m=given.radius_m or stored.request.radius_m,
        radii=stored.request.radii if given.radii is None else given.radii,
    )
    sky = Sky(
        catalog=stored.catalog,
        ephemerides=[*stored.ephemerides, *asked.sky.ephemerides],
        forecast=stored.request.forecast,
        request=request,
    )
    who = _craft_that_burns(stored, asked.who)
    return _Question(
        sky=sky,
        who=who,
        other_norad=_other_of(stored, who) if stored.cdm is None and who is not None else None,
        tca_us=stored.tca_us,
        cdms=None if stored.cdm is None else [stored.cdm],
        known_us=stored.start_us,
    )


def _answer(
    question: _Question, targets: Targets, search: Search, *, is_default: bool
) -> Avoidance:
    sky = question.sky
    who = question.who
    if question.cdms is not None:
        message = message_meant(question.cdms, who, question.other_norad, question.tca_us)
        if is_default and has_probability(message):
            targets = Targets(pc=MESSAGE_TARGET_PC)
        situation = situation_of(message, sky, search.span(message.conjunction.tca_us))
    elif (len(sky.catalog) or sky.ephemerides) and who is not None and question.tca_us is not None:
        situation = find_situation(sky, who, question.tca_us, question.other_norad)
    else:
        raise InputError(
            "name the event: give a catalog or ephemerides with --id and --tca, "
            "or else --cdm or --encounter"
        )
    if question.known_us is not None:
        situation = replace(situation, known_us=question.known_us)
    return plan(situation, targets, search)


def avoid(
    catalog: Any = None,
    id: int | str | None = None,
    tca: TimeLike | None = None,
    *,
    other: int | str | None = None,
    target_miss_km: float | None = None,
    target_pc: float | None = None,
    min_lead_hours: float = 0.5,
    max_lead_hours: float = 24.0,
    max_dv_m_s: float = 5.0,
    days: float = 2.0,
    candidates: int = 200,
    ephemerides: Ephemeris | PathLike | Sequence[Ephemeris | PathLike] = (),
    radius_m: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
    forecast: bool = False,
    as_of: TimeLike | None = None,
    radii: Mapping[int, float] | PathLike | None = None,
    cdm: PathLike | None = None,
    encounter: int | None = None,
) -> Avoidance:
    """Recommend a burn that takes an event past the targets, or recommend none.

    The event is `id`'s at `tca`, in a catalog or `ephemerides`; or that of a `cdm`, for which a
    catalog is optional; or an `encounter` of the history, for which `catalog` is the nightly config
    or its database.
    With no target given, it is a miss of 5 km, or for a message a `pc` of 1e-6.

    Each candidate's path is screened until `days` after the event, and judged by the total risk
    that it leaves, against not burning. The other options are as for `screen`.
    """
    targets = Targets.from_options(target_miss_km, target_pc)
    search = Search(Limits(min_lead_hours, max_lead_hours, max_dv_m_s), days, candidates)
    request = Request(
        threshold_km=max(ENCOUNTER_REACH_KM, targets.miss_km),
        radius_m=radius_m,
        radii=radii,
        backend=backend,
        threads=threads,
    )
    is_given = catalog is not None and encounter is None
    sky = Sky(
        catalog=known_at(as_catalog(catalog), as_of) if is_given else Catalog({}),
        ephemerides=as_ephemerides(with_loaders(ephemerides)),
        forecast=forecast,
        request=request,
    )
    question = _Question(
        sky=sky,
        who=id,
        other_norad=None if other is None else parse_norad(str(other)),
        tca_us=None if tca is None else to_us(tca),
        cdms=None if cdm is None else files_in(cdm),
    )
    if (forecast or as_of is not None) and not is_given:
        raise InputError("--forecast and --as-of need a catalog; give one, or leave them out")
    if encounter is not None:
        question = _from_history(catalog, encounter, question)
    is_default = target_miss_km is None and target_pc is None
    return _answer(question, targets, search, is_default=is_default)
