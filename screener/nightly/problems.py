"""The checks of a night. Each gives the reasons that it finds not to read silence as safety."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from screener.basics.errors import InputError, ScreenerError
from screener.basics.table import Array
from screener.nightly.config import Config
from screener.objects.catalog import STALE_DAYS, Catalog, age_days
from screener.screening.result import Result
from screener.sources.cache import FETCH_FAILED

Kind: TypeAlias = Literal[
    "fetch_failed",
    "stale_catalog",
    "shrunken_catalog",
    "missing_primary",
    "retired_primary",
    "stale_primary",
    "stale_ephemeris",
    "verification_failed",
    "bad_input",
    "run_failed",
]

_MAY_HIDE_EVENTS: set[Kind] = {"verification_failed", "stale_catalog"}
_MOST_NUMBERS_LISTED = 20
_CAUSE_CHARACTERS = 30  # failures whose causes open alike count as one


@dataclass(frozen=True)
class Problem:
    """A reason not to read silence as safety. The fields are the keys in the webhook.

    Problems of the same `kind` and `subject` are told once a day.
    """

    kind: Kind
    message: str
    subject: str = ""


def _listed(numbers: Array) -> str:
    return ", ".join(str(number) for number in numbers[:_MOST_NUMBERS_LISTED])


def _failed_fetches(catalog: Catalog) -> list[Problem]:
    """One for each source whose cached copy stood in. Its note reads "fetch failed: SOURCE: …"."""
    problems = []
    for note in catalog.notes:
        if note.startswith(FETCH_FAILED):
            source = note.split(": ")[1]
            problems.append(Problem("fetch_failed", note, source))
    return problems


def _stale_catalog(catalog: Catalog, start_us: int, stale_days: float) -> list[Problem]:
    median_days = np.median(age_days(catalog, start_us))
    if abs(median_days) > stale_days:
        message = f"the catalog is stale: its median age is {median_days:.1f} days"
        return [Problem("stale_catalog", message)]
    return []


def _shrunken_catalog(catalog: Catalog, usual: int | None, most_shrinkage: float) -> list[Problem]:
    count = len(np.unique(catalog.norad))
    if usual and count < (1 - most_shrinkage) * usual:
        message = f"the catalog shrank from {usual:,} to {count:,} objects"
        return [Problem("shrunken_catalog", message)]
    return []


def of_catalog(
    catalog: Catalog, start_us: int, usual_objects: int | None, config: Config
) -> list[Problem]:
    """What is wrong before screening. `usual_objects` is recent catalogs' size, if any is known."""
    return [
        *_failed_fetches(catalog),
        *_stale_catalog(catalog, start_us, config.stale_days),
        *_shrunken_catalog(catalog, usual_objects, config.most_shrinkage),
    ]


def of_missing_primaries(terms: Sequence[str]) -> list[Problem]:
    """One for each number or pattern among the primaries that names no object."""
    return [
        Problem("missing_primary", f"no object matches the primary {term}", term) for term in terms
    ]


def _retired_primaries(result: Result, primaries: Sequence[int]) -> list[Problem]:
    retired = result.retired.norad
    numbers = _listed(retired[np.isin(retired, primaries)])
    if not numbers:
        return []
    return [Problem("retired_primary", f"these primaries are retired: {numbers}", numbers)]


def _stale_primaries(result: Result, primaries: Sequence[int]) -> list[Problem]:
    stale = result.stale.norad
    numbers = _listed(stale[np.isin(stale, primaries)])
    if not numbers:
        return []
    message = f"these primaries are more than {STALE_DAYS} days from their epochs: {numbers}"
    return [Problem("stale_primary", message, numbers)]


def _stale_ephemerides(result: Result) -> list[Problem]:
    gaps = result.uncovered
    numbers = _listed(gaps.norad[gaps.start == result.start])
    if not numbers:
        return []
    message = f"no ephemeris covers the window's start for {numbers}"
    return [Problem("stale_ephemeris", message, numbers)]


def _failed_verification(result: Result) -> list[Problem]:
    if result.verification is None or result.verification.passed:
        return []
    differences = result.verification.differences
    message = f"verification found {len(differences)} differences; {differences[0]}"
    return [Problem("verification_failed", message)]


def of_result(result: Result, primaries: Sequence[int]) -> list[Problem]:
    """What the screening left out or got wrong. All against all has no `primaries`."""
    return [
        *_retired_primaries(result, primaries),
        *_stale_primaries(result, primaries),
        *_stale_ephemerides(result),
        *_failed_verification(result),
    ]


def of_failure(error: Exception) -> Problem:
    """The problem of a run that ended in an error."""
    cause = str(error)
    if not isinstance(error, ScreenerError):
        cause = f"{type(error).__name__}: {cause}"
    kind: Kind = "bad_input" if isinstance(error, InputError) else "run_failed"
    return Problem(kind, f"the run failed: {cause}", cause[:_CAUSE_CHARACTERS])


def may_hide_events(problems: Sequence[Problem]) -> bool:
    """Whether a run with these problems may have lost any event, so that it can clear none."""
    return any(problem.kind in _MAY_HIDE_EVENTS for problem in problems)
