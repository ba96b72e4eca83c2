"""The checks of a night. Each gives the reasons that it finds not to read silence as safety."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from screener.basics.errors import InputError, ScreenerError
from screener.basics.table import Array, Table
from screener.basics.time import iso, to_us
from screener.nightly.config import Config
from screener.nightly.roster import Roster, lost
from screener.objects.catalog import Catalog, age_days
from screener.objects.selection import sets_at
from screener.screening.driver import Screening
from screener.screening.result import Result
from screener.screening.strays import find_strays
from screener.sources.cache import FETCH_FAILED

Kind: TypeAlias = Literal[
    "fetch_failed",
    "stale_catalog",
    "shrunken_catalog",
    "rejected_records",
    "no_primaries",
    "missing_primary",
    "retired_primary",
    "stale_primary",
    "suspect_primary",
    "missing_secondary",
    "missing_ephemeris",
    "bad_ephemeris",
    "stale_ephemeris",
    "ephemeris_gap",
    "stray_ephemeris",
    "close_neighbour",
    "bad_cdm",
    "verification_failed",
    "bad_input",
    "run_failed",
]

_MAY_HIDE_EVENTS: set[Kind] = {"verification_failed", "stale_catalog", "fetch_failed"}
_MOST_LINES_OF_A_KIND = 5
_MOST_SUBJECTS_LISTED = 100
_IF_INTENDED = "if that is as it should be, run screener nightly --accept"
_CAUSE_CHARACTERS = 30  # failures whose causes open alike count as one


@dataclass(frozen=True)
class Problem:
    """A reason not to read silence as safety. The fields are the keys in the webhook.

    Problems of the same `kind` and `subject` are one problem. An object's subject is its number.
    """

    kind: Kind
    message: str
    subject: str = ""

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.subject


def _listed(subjects: Sequence[object]) -> str:
    text = ", ".join(str(subject) for subject in subjects[:_MOST_SUBJECTS_LISTED])
    left_out = len(subjects) - _MOST_SUBJECTS_LISTED
    return f"{text} and {left_out:,} more" if left_out > 0 else text


def _label(norad: int, name: str) -> str:
    return f"{name} ({norad})" if name else str(norad)


def distinct(problems: Iterable[Problem]) -> list[Problem]:
    """The first problem of each kind and subject."""
    first_of: dict[tuple[str, str], Problem] = {}
    for problem in problems:
        first_of.setdefault(problem.key, problem)
    return list(first_of.values())


def in_brief(problems: Iterable[Problem]) -> list[str]:
    """Lines for people: the first few messages of each kind, and the subjects of the rest."""
    of_kind: dict[Kind, list[Problem]] = defaultdict(list)
    for problem in problems:
        of_kind[problem.kind].append(problem)
    lines = []
    for kind, alike in of_kind.items():
        lines += [problem.message for problem in alike[:_MOST_LINES_OF_A_KIND]]
        rest = [problem.subject for problem in alike[_MOST_LINES_OF_A_KIND:]]
        if rest:
            lines.append(f"likewise ({kind}): {_listed(rest)}")
    return lines


def _failed_fetches(catalog: Catalog) -> list[Problem]:
    """One for each source whose cached copy stood in. Its note reads "fetch failed: SOURCE: …"."""
    problems = []
    for note in catalog.notes:
        if note.startswith(FETCH_FAILED):
            source = note.split(": ")[1]
            problems.append(Problem("fetch_failed", note, source))
    return problems


def _stale_catalog(catalog: Catalog, start_us: int, stale_days: float) -> list[Problem]:
    if not len(catalog):
        return []
    median_days = np.median(age_days(sets_at(catalog, start_us), start_us))
    if abs(median_days) > stale_days:
        message = f"the catalog is stale: its median age is {median_days:.1f} days"
        return [Problem("stale_catalog", message)]
    return []


def of_no_catalog(error: ScreenerError, *, has_last: bool) -> Problem:
    instead = "the last run's catalog was screened" if has_last else "no catalog was screened"
    return Problem("fetch_failed", f"the sources failed, so {instead}: {error}", "sources")


def of_catalog(catalog: Catalog, start_us: int, config: Config) -> list[Problem]:
    """What is wrong before screening."""
    return [*_failed_fetches(catalog), *_stale_catalog(catalog, start_us, config.stale_days)]


def _shrunken_catalog(tonight: Roster, expected: Roster, most_shrinkage: float) -> list[Problem]:
    if tonight.objects >= (1 - most_shrinkage) * expected.objects:
        return []
    change = f"the catalog shrank from {expected.objects:,} to {tonight.objects:,} objects"
    return [Problem("shrunken_catalog", f"{change}; {_IF_INTENDED}")]


def _rejected_records(
    tonight: Roster, expected: Roster, known: Collection[int], most_rejected: float
) -> list[Problem]:
    """A jump in their number; and each newly rejected object of which no set at all is known."""
    problems = []
    rise = tonight.rejected_records - expected.rejected_records
    if rise > most_rejected * (tonight.objects + tonight.rejected_records):
        message = f"rejected records rose from {expected.rejected_records:,} "
        message += f"to {tonight.rejected_records:,}"
        if tonight.rejected:
            message += f", of objects {_listed(tonight.rejected)}"
        problems.append(
            Problem("rejected_records", f"{message}; screener catalog gives the causes")
        )
    for norad in sorted(set(tonight.rejected).difference(expected.rejected, known)):
        message = f"{norad} is not screened: its record was rejected, and no earlier set is known"
        problems.append(Problem("rejected_records", message, str(norad)))
    return problems


def _lost_primaries(tonight: Roster, expected: Roster) -> list[Problem]:
    problems = []
    for norad, entry in lost(expected.primaries, tonight.primaries).items():
        if norad in tonight.rejected:
            message = f"the primary {norad} is not screened: its record was rejected"
        else:
            message = f"the primary {norad} is no longer found by {entry}; {_IF_INTENDED}"
        problems.append(Problem("missing_primary", message, str(norad)))
    return problems


def _lost_ephemerides(tonight: Roster, expected: Roster) -> list[Problem]:
    return [
        Problem("missing_ephemeris", f"{norad} has lost its ephemeris; {_IF_INTENDED}", str(norad))
        for norad in lost(expected.ephemerides, tonight.ephemerides)
    ]


def of_roster(
    tonight: Roster, expected: Roster, known: Collection[int], config: Config
) -> list[Problem]:
    """What the night lacks. Of the `known` objects there is a set, tonight's or an earlier one."""
    return [
        *_shrunken_catalog(tonight, expected, config.most_shrinkage),
        *_rejected_records(tonight, expected, known, config.most_rejected),
        *_lost_primaries(tonight, expected),
        *_lost_ephemerides(tonight, expected),
    ]


def of_primaries(
    terms_of: Mapping[str, Sequence[str]], missing_terms: Sequence[str], found: int
) -> list[Problem]:
    """Entries of the config that hold no term, terms that name no object, and an empty fleet."""
    problems = [
        Problem("no_primaries", f"{entry!r} lists no primary; put numbers or names in it", entry)
        for entry, terms in terms_of.items()
        if not terms
    ]
    if not found and not problems:
        problems.append(Problem("no_primaries", "no primary was found, so nothing was screened"))
    missing = [
        Problem("missing_primary", f"no object matches the primary {term}", term)
        for term in missing_terms
    ]
    return missing + problems


def of_lost_sets(events: Table, lost_sets: Catalog) -> list[Problem]:
    """One for each lost object whose last good set gives one of these events: the closest."""
    lost_numbers = set(lost_sets.norad.tolist())
    problems = []
    for event in events.take(np.argsort(events.miss_km)):
        for own, other in (("1", "2"), ("2", "1")):
            norad = int(event[f"norad_{own}"])
            if norad not in lost_numbers:
                continue
            message = (
                f"{_label(norad, event[f'name_{own}'])} has no good set tonight, and its last "
                f"passes {event['miss_km']:.3f} km from "
                f"{_label(event[f'norad_{other}'], event[f'name_{other}'])} at {iso(event['tca'])}"
            )
            problems.append(Problem("missing_secondary", message, str(norad)))
    return problems


def of_doubts(doubts: Mapping[int, str], primaries: Sequence[int]) -> list[Problem]:
    """One for each primary whose set is in doubt."""
    return [
        Problem(
            "suspect_primary",
            f"the set of the primary {norad} {doubts[norad]}; {_IF_INTENDED}",
            str(norad),
        )
        for norad in primaries
        if norad in doubts
    ]


def _retired_primaries(result: Result, primaries: Sequence[int]) -> list[Problem]:
    problems = []
    for row in result.retired.take(np.isin(result.retired.norad, primaries)):
        label = _label(row["norad"], row["name"])
        message = f"the primary {label} is retired at {iso(row['time'])}: {row['reason']}"
        problems.append(Problem("retired_primary", message, str(row["norad"])))
    return problems


def _on_their_sets(screening: Screening) -> Array:
    """The numbers of objects with no ephemeris, or whose set fills a gap in the window."""
    objects = screening.objects
    rows = np.delete(np.arange(len(objects.catalog)), list(objects.ephemerides))
    legs = objects.set_legs
    if legs is not None:
        result = screening.result
        in_window = (legs.begin_us < to_us(result.end)) & (legs.end_us > to_us(result.start))
        rows = np.union1d(rows, legs.rows[in_window])
    return np.asarray(objects.catalog.norad[rows])


def _stale_primaries(
    screening: Screening,
    tonight: Catalog,
    primaries: Sequence[int],
    limits_days: Mapping[str, float],
) -> list[Problem]:
    sets = tonight.take(
        np.isin(tonight.norad, np.intersect1d(primaries, _on_their_sets(screening)))
    )
    ages_days = np.abs(age_days(sets, to_us(screening.result.start)))
    problems = []
    for row, orbit in enumerate(sets.orbit_class):
        if ages_days[row] > limits_days[orbit]:
            message = (
                f"the set of the primary {_label(sets.norad[row], sets.name[row])} is "
                f"{ages_days[row]:.1f} days from its epoch; "
                f"stale_primary_days allows {limits_days[orbit]:g} in {orbit}"
            )
            problems.append(Problem("stale_primary", message, str(sets.norad[row])))
    return problems


def _ephemeris_gaps(screening: Screening) -> list[Problem]:
    """A secondary's gap hides a primary's encounters just as well, so every ephemeris counts."""
    gaps = screening.result.uncovered
    with_ephemeris = screening.objects.catalog.norad[list(screening.objects.ephemerides)]
    problems = []
    for gap in gaps.take(np.isin(gaps.norad, with_ephemeris)):
        kind: Kind = "ephemeris_gap"
        if gap["start"] == screening.result.start:
            kind = "stale_ephemeris"
        message = (
            f"{_label(gap['norad'], gap['name'])} is not screened "
            f"from {iso(gap['start'])} to {iso(gap['end'])}: {gap['reason']}"
        )
        problems.append(Problem(kind, message, str(gap["norad"])))
    return problems


def _stray_ephemerides(screening: Screening, tonight: Catalog) -> list[Problem]:
    objects = screening.objects
    ephemeris_of = {
        int(objects.catalog.norad[row]): one for row, one in objects.ephemerides.items()
    }
    return [
        Problem("stray_ephemeris", sentence, str(norad))
        for norad, sentence in find_strays(tonight, ephemeris_of).items()
    ]


def _of_inside(inside: Table) -> list[Problem]:
    """One for each pair that is within the threshold and, having no minimum, gives no event."""
    problems = []
    for pair in inside:
        first = _label(pair["norad_1"], pair["name_1"])
        second = _label(pair["norad_2"], pair["name_2"])
        message = (
            f"{first} and {second} are {pair['miss_km']:.3f} km apart at {iso(pair['time'])}, "
            "with no closest approach in the window"
        )
        low, high = sorted((pair["norad_1"], pair["norad_2"]))
        problems.append(Problem("close_neighbour", message, f"{low} and {high}"))
    return problems


def _close_neighbours(result: Result, config: Config) -> list[Problem]:
    """All against all, some pair is always inside, so only those within the alert's miss count."""
    if config.primaries or config.alerts.miss_km is None:
        return _of_inside(result.inside)
    return _of_inside(result.inside.take(result.inside.miss_km <= config.alerts.miss_km))


def _failed_verification(result: Result) -> list[Problem]:
    if result.verification is None or result.verification.passed:
        return []
    differences = result.verification.differences
    message = f"verification found {len(differences)} differences; {differences[0]}"
    return [Problem("verification_failed", message)]


def of_screening(
    screening: Screening, tonight: Catalog, primaries: Sequence[int], config: Config
) -> list[Problem]:
    """What the screening left out or got wrong.

    `tonight` has each object's set nearest the start. All against all has no `primaries`.
    """
    return [
        *_retired_primaries(screening.result, primaries),
        *_stale_primaries(screening, tonight, primaries, config.stale_primary_days),
        *_ephemeris_gaps(screening),
        *_stray_ephemerides(screening, tonight),
        *_close_neighbours(screening.result, config),
        *_failed_verification(screening.result),
    ]


def of_failure(error: Exception) -> Problem:
    """The problem of a run that ended in an error."""
    cause = str(error)
    if not isinstance(error, ScreenerError):
        cause = f"{type(error).__name__}: {cause}"
    kind: Kind = "bad_input" if isinstance(error, InputError) else "run_failed"
    return Problem(kind, f"the run failed: {cause}", cause[:_CAUSE_CHARACTERS])


def by_object(problems: Sequence[Problem]) -> dict[int, str]:
    """A message for each object that is the subject of a problem, by number."""
    return {int(one.subject): one.message for one in problems if one.subject.isdecimal()}


def may_hide_events(problems: Sequence[Problem]) -> bool:
    """Whether a run with these problems may have lost any event, so that it can clear none."""
    return any(problem.kind in _MAY_HIDE_EVENTS for problem in problems)
