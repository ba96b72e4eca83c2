"""The account of a screening that follows it on standard error."""

from screener.basics.time import iso
from screener.cli.terminal import say
from screener.objects.catalog import STALE_DAYS
from screener.screening.result import Result

_DIFFERENCES_SHOWN = 20


def summarise(result: Result, events: int, seconds: float) -> None:
    where = "in the volume" if "entry" in result.events else f"within {result.threshold_km:g} km"
    say(
        f"{events:,} event{'s' * (events != 1)} {where}, {iso(result.start)} to {iso(result.end)}, in {seconds:.1f} s"
    )
    say("records: " + ", ".join(f"{count:,} {fate}" for fate, count in result.counts.items()))
    if len(result.colocated):
        say(
            f"co-located: {len(result.colocated):,} objects in {len(set(result.colocated.group.tolist())):,} groups"
        )
    if len(result.stale):
        oldest = abs(result.stale.age_days).max()
        say(
            f"stale: {len(result.stale):,} sets are over {STALE_DAYS} days from their epoch, at most {oldest:,.0f}"
        )
    for reason, count in result.filtered.items():
        say(f"filtered out: {count:,} events, {reason}")
    say(f"back end: {result.backend} ({result.backend_detail})")
    if result.verification:
        differences = result.verification.differences
        verdict = f"FAILED, {len(differences):,} differences" if differences else "passed"
        say(f"verification {verdict}: {result.verification.covered}")
        for line in differences[:_DIFFERENCES_SHOWN]:
            say(f"  {line}")
