"""Where a plan starts from: the sky, the object that burns, and the encounter to avoid."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from screener.avoidance.encounter import SAME_PASS_US, Encounter
from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.time import SECOND_US, as_us, iso
from screener.formats.messages.cdm import Conjunction
from screener.formats.tables.who import select
from screener.objects.catalog import STALE_DAYS, Catalog, age_days
from screener.objects.ephemeris import Ephemeris
from screener.screening.account import unfilled_gaps
from screener.screening.driver import screen_objects
from screener.screening.gather import gather
from screener.screening.kinds import CROSSING
from screener.screening.objects import Objects
from screener.screening.request import Request
from screener.screening.window import Window

# An event that a user saw with other element sets may have moved far with these.
ENCOUNTER_REACH_KM = 25.0
_TCA_SLACK_US = 2 * SECOND_US
_GAPS_SHOWN = 5

log = logging.getLogger("screener")


@dataclass(frozen=True, kw_only=True)
class Sky:
    """All that a path may meet, and how to screen it."""

    catalog: Catalog  # empty if a message is all that there is
    ephemerides: Sequence[Ephemeris]
    forecast: bool
    request: Request  # radii and back end, and the least reach in which to seek the encounter


@dataclass(frozen=True, kw_only=True)
class Situation:
    objects: Objects
    row: int  # of the object that burns
    request: Request
    encounter: Encounter
    event: dict[str, Any]  # the encounter as a row of a screening
    has_catalog: bool = True
    message: Conjunction | None = None  # with the object that burns first, and the radius in use
    known_us: int | None = None  # when the encounter became known, if that is on record
    caveat: str = ""  # a sentence that ends the plan's reason

    @property
    def other_row(self) -> int:
        return int(self.objects.rows_of(np.array([self.encounter.other_norad]))[0])


def row_of(catalog: Catalog, who: int | str) -> int:
    rows = np.flatnonzero(select(catalog, who))
    if len(rows) > 1:
        raise InputError(f"{who!r} names {len(rows)} objects; give one catalog number")
    return int(rows[0])


def event_meant(events: Table, tca_us: int) -> Table:
    """The one row that a rough time points to: the closest approach of those near that time.

    An event is near if it is no more than about twice as far from the time as the nearest is.
    """
    off_us = np.abs(as_us(events.tca) - tca_us)
    near = events.take(off_us <= 2 * off_us.min() + _TCA_SLACK_US)
    return near.take([near.miss_km.argmin()])


def gaps_in_words(uncovered: Table) -> list[str]:
    lines = [
        f"{gap['norad']} is not screened from {iso(gap['start'])} to {iso(gap['end'])}: "
        f"{gap['reason']}"
        for gap in uncovered.take(slice(_GAPS_SHOWN))
    ]
    if len(uncovered) > _GAPS_SHOWN:
        lines.append(f"{len(uncovered) - _GAPS_SHOWN:,} more spans are not screened")
    return lines


def _warn_if_stale(sets: Catalog, tca_us: int) -> None:
    """Paths are easily clear of a catalog that no longer tells where anything is."""
    if not len(sets):
        return
    median_days = np.median(np.abs(age_days(sets, tca_us)))
    if median_days > STALE_DAYS:
        log.warning(
            f"the catalog's epochs are typically {median_days:.0f} days from the event, so it says "
            "little of what else a burn meets; give one of the event's time"
        )


def find_situation(
    sky: Sky, who: int | str, tca_us: int, other_norad: int | None, slack_us: int = SAME_PASS_US
) -> Situation:
    """Screen one object around a rough time, and take the event that is meant."""
    objects = gather(sky.catalog, tca_us, sky.ephemerides, forecast=sky.forecast)
    row = row_of(objects.catalog, who)
    _warn_if_stale(objects.sets_only, tca_us)
    request = replace(sky.request, primary=int(objects.catalog.norad[row]))
    window = Window(tca_us - slack_us, tca_us + slack_us)
    screening = screen_objects(objects, window, request)
    events = screening.result.events
    if other_norad is not None:
        events = events.take(events.norad_2 == other_norad)
    if not len(events):
        gaps = gaps_in_words(unfilled_gaps(objects, window))
        raise InputError(
            f"{request.primary} has no event within {request.reach_km:g} km and "
            f"{slack_us / SECOND_US / 60:.0f} minutes of {iso(tca_us)}; "
            f"{'; '.join(gaps) or 'check both'}"
        )
    event = event_meant(events, tca_us)
    own_state, other_state = np.hstack([event.position_teme_km[0], event.velocity_teme_km_s[0]])
    encounter = Encounter(
        tca_us=int(as_us(event.tca[0])),
        other_norad=int(event.norad_2[0]),
        own_state_teme=own_state,
        other_state_teme=other_state,
        miss_km=event.miss_km[0],
        pc=event.pc[0],
        radius_km=event.radius_m[0] / 1e3,
        spread=screening.risk.spread(event, objects.pair_rows(event)),
        is_slow=event.kind[0] != CROSSING,
    )
    return Situation(
        objects=objects,
        row=row,
        request=request,
        encounter=encounter,
        event=event[0],
        has_catalog=len(sky.catalog) > 0,
    )
