"""`screener.avoid`. A plan may start from the history, so its door is in this room."""

from collections.abc import Mapping, Sequence
from typing import Any

from screener.avoidance.inbox import message_meant
from screener.avoidance.message import has_probability, situation_of
from screener.avoidance.plan import Avoidance, Search, plan
from screener.avoidance.situation import ENCOUNTER_REACH_KM, Sky, find_situation
from screener.avoidance.targets import MESSAGE_TARGET_PC, Limits, Targets
from screener.basics.errors import InputError
from screener.basics.time import TimeLike, to_us
from screener.formats.text.documents import PathLike, documents
from screener.objects.catalog import Catalog, parse_norad
from screener.objects.ephemeris import Ephemeris
from screener.objects.selection import known_at
from screener.screening.gather import as_ephemerides
from screener.screening.request import Request
from screener.sources.load import as_catalog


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
) -> Avoidance:
    """Recommend a burn that takes an event past the targets, or recommend none.

    The event is `id`'s at `tca` in a catalog, or that of a `cdm`, for which a catalog is optional.
    With no target given, it is a miss of 5 km, or for a message a `pc` of 1e-6.

    Each candidate's path is screened until `days` after the event, and judged by the total risk
    that it leaves, against not burning. The other options are as for `screen`.
    """
    targets = Targets.from_options(target_miss_km, target_pc)
    search = Search(Limits(min_lead_hours, max_lead_hours, max_dv_m_s), days, candidates)
    tca_us = None if tca is None else to_us(tca)
    other_norad = None if other is None else parse_norad(str(other))
    request = Request(
        threshold_km=max(ENCOUNTER_REACH_KM, targets.miss_km),
        radius_m=radius_m,
        radii=radii,
        backend=backend,
        threads=threads,
    )
    sky = Sky(
        catalog=Catalog({}) if catalog is None else known_at(as_catalog(catalog), as_of),
        ephemerides=as_ephemerides(ephemerides),
        forecast=forecast and catalog is not None,
        request=request,
    )
    if cdm is None:
        if catalog is None or id is None or tca_us is None:
            raise InputError("name the event: give a catalog with --id and --tca, or --cdm")
        return plan(find_situation(sky, id, tca_us, other_norad), targets, search)

    message = message_meant(documents(cdm), id, other_norad, tca_us)
    if target_miss_km is None and target_pc is None and has_probability(message):
        targets = Targets(pc=MESSAGE_TARGET_PC)
    span = search.span(message.conjunction.tca_us)
    return plan(situation_of(message, sky, span), targets, search)
