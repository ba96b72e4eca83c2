"""The account of a screening, in lines."""

from collections.abc import Iterator

from screener.basics.table import Table
from screener.basics.time import iso
from screener.basics.words import counted
from screener.objects.catalog import STALE_DAYS
from screener.screening.folding import in_one_line
from screener.screening.result import IGNORED_INSIDE, Result, Verification

_DIFFERENCES_SHOWN = 20


def _verification_lines(verification: Verification) -> Iterator[str]:
    differences = verification.differences
    verdict = f"FAILED, {len(differences):,} differences" if differences else "passed"
    yield f"verification {verdict}: {verification.covered}"
    for difference in differences[:_DIFFERENCES_SHOWN]:
        yield f"  {difference}"


def summary_lines(result: Result, companions: Table) -> Iterator[str]:
    """`companions` is from `by_pair`. It is given apart, as a result keeps no streamed event."""
    used_a_volume = "entry" in result.events
    where = "in the volume" if used_a_volume else f"within {result.threshold_km:g} km"
    window = f"{iso(result.start)} to {iso(result.end)}"
    odds = f" with a chance of {result.min_chance:g} or more to be" if result.min_chance else ""
    events = counted(len(result.events) + result.streamed, "event")
    yield f"{events}{odds} {where}, {window}"
    if len(companions):
        yield f"companions: {in_one_line(companions)}"
    if len(result.inside):
        yield (
            f"inside: {counted(len(result.inside), 'pair')} {where} with no minimum, the closest "
            f"at {result.inside.miss_km.min():.3f} km; -o NAME.inside.csv lists them"
        )

    fates = ", ".join(f"{count:,} {fate}" for fate, count in result.counts.items())
    yield f"records: {fates}"
    if len(result.colocated):
        groups = set(result.colocated.group.tolist())
        yield f"co-located: {len(result.colocated):,} objects in {len(groups):,} groups"
    if len(result.stale):
        oldest_days = abs(result.stale.age_days).max()
        yield (
            f"stale: {len(result.stale):,} sets are over {STALE_DAYS} days from their epoch, "
            f"at most {oldest_days:,.0f}"
        )
    if len(result.uncovered):
        spans = counted(len(result.uncovered), "span")
        objects = counted(len(set(result.uncovered.norad.tolist())), "object")
        yield f"uncovered: {spans} of {objects} not screened; -o NAME.coverage.csv lists them"
    for reason, count in result.filtered.items():
        noun = "pair" if reason == IGNORED_INSIDE else "event"
        yield f"filtered out: {counted(count, noun)}, {reason}"
    yield f"back end: {result.backend} ({result.backend_detail})"
    if result.verification:
        yield from _verification_lines(result.verification)
