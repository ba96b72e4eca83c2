"""One thing to tell of one encounter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from screener.basics.time import as_us
from screener.nightly.tiers import Tier

Kind: TypeAlias = Literal["escalated", "new", "returned", "unknown", "cleared", "reminder", "eased"]
# The release's kinds, gravest first. Its webhook readers know no others, so updates travel apart.
KINDS: tuple[Kind, ...] = ("escalated", "new", "returned", "unknown", "cleared")
UPDATE_KINDS: tuple[Kind, ...] = ("reminder", "eased")

FOLDED = "folded among companions"  # ends the stored reason of news that was not sent by itself

# An encounter is worse if it is this many times closer, or likelier.
CLOSER_BY = 2
LIKELIER_BY = 10
_MISS_NOISE_KM = 1e-3  # so that a miss of centimetres does not escalate night after night

_ERRORS_IN_WORDS = {
    "tle-model": "modelled errors",
    "supplied": "supplied covariances",
    "mixed": "one covariance supplied and one modelled",
}


@dataclass(frozen=True)
class News:
    """The fields are the keys in the history and the webhook. Object 1 is the user's own.

    The measures are None if tonight's run did not see the encounter, and `chance` if it gave none.
    News that the release stored has nothing from `tier` on.
    """

    norad_1: int
    name_1: str
    norad_2: int
    name_2: str
    tca: str  # ISO 8601, to the microsecond
    miss_km: float | None
    rel_speed_km_s: float | None
    pc: float | None
    pc_max: float | None
    kind: Kind
    encounter: int
    previous_miss_km: float | None = None
    reason: str = ""
    chance: float | None = None
    tier: Tier | None = None
    worst_tier: Tier | None = None  # since it opened: whoever heard of it then hears how it ends
    hours_left: float | None = None  # from the run's start
    previous_pc: float | None = None
    quality: str | None = None
    url: str | None = None  # this and the commands are filled in on delivery
    command: str | None = None
    ack_command: str | None = None

    @property
    def tca_us(self) -> int:
        return int(as_us(self.tca.removesuffix("Z")))

    @property
    def is_folded(self) -> bool:
        return self.reason.endswith(FOLDED)


def is_much_closer(miss_km: float | None, before_km: float | None) -> bool:
    if miss_km is None or before_km is None:
        return False
    return CLOSER_BY * miss_km < before_km - _MISS_NOISE_KM


def is_much_likelier(probability: float | None, before: float | None) -> bool:
    if probability is None or before is None:
        return False
    return probability > LIKELIER_BY * before


def quality_of(event: Mapping[str, Any]) -> str:
    """How far to trust an event's figures, in words."""
    notes = []
    if source := str(event.get("pc_source", "")):
        notes.append(_ERRORS_IN_WORDS.get(source, source))
    ages_days = [event.get(name, math.nan) for name in ("age_1_days", "age_2_days")]
    ages = [f"{age:.1f}" for age in ages_days if math.isfinite(age)]
    if ages:
        notes.append(f"orbits {' and '.join(ages)} days old at TCA")
    if event.get("diluted"):
        notes.append("diluted, so better data could raise pc")
    if event.get("kind") == "slow":
        notes.append("a slow pass, for which pc does not hold")
    return ", ".join(notes)
