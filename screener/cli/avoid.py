"""`screener avoid`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import screener
from screener.cli import options

if TYPE_CHECKING:
    from screener.avoidance.plan import Avoidance
    from screener.cli.output import Outputs

_ROWS_ON_TERMINAL = 15


def _write(plan: "Avoidance", outputs: "Outputs", frame: str) -> None:
    from screener.cli.terminal import table_text
    from screener.formats.ephemerides.files import write_ephemeris
    from screener.formats.text.files import EPHEMERIS_KINDS, write_text
    from screener.report.plots import trade_space
    from screener.report.svg import svg_file

    if outputs.to_terminal:
        print(table_text(plan.candidates.take(slice(_ROWS_ON_TERMINAL))))
    else:
        outputs.write(plan.candidates)
    for path in outputs.of_kind("svg"):
        write_text(path, [svg_file(trade_space(plan.candidates))])
    for path in outputs.of_kind(*EPHEMERIS_KINDS):
        write_ephemeris(path, plan.ephemeris, frame)


def _recommend(plan: "Avoidance") -> None:
    from screener.basics.time import iso
    from screener.cli.terminal import say

    event = plan.encounter
    say(plan.recommendation)
    say(f"reason: {plan.reason}")
    say(
        f"event: {event['norad_1']} and {event['norad_2']} at {iso(event['tca'], 'ms')}, "
        f"{event['miss_km']:.3f} km, pc {event['pc']:.1e}"
    )


def _tell_what_was_checked(plan: "Avoidance") -> None:
    from screener.basics.time import HOUR_US, as_us
    from screener.cli.terminal import say

    event = plan.encounter
    clear_count = plan.candidates.clear.sum()
    is_whole = plan.has_catalog and not len(plan.uncovered)
    scope = "of the catalog" if is_whole else "as far as they were checked"
    say(f"{clear_count:,} of {len(plan.candidates):,} candidates are clear {scope}")
    if not plan.has_catalog:
        say("NOT CHECKED: the rest of the sky; add a catalog to see what else a burn meets")
    if gaps := plan.uncovered:
        hours = (as_us(gaps.end) - as_us(gaps.start)).sum() / HOUR_US
        numbers = ", ".join(map(str, dict.fromkeys(gaps.norad.tolist())))
        say(f"NOT CHECKED: {hours:.1f} h of the path of {numbers}; a burn may meet something then")
    if event["pc_source"] != "supplied":
        say(
            "element sets are off by kilometres: "
            "confirm with operators' ephemerides before any burn"
        )


def command(
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="[SOURCE]...",
            help="The catalog, as for screen; optional with --cdm. With --encounter, the "
            "nightly config or its database.",
            show_default=False,
        ),
    ] = None,
    who: Annotated[
        str | None,
        Option(
            "--id", metavar="WHO", help="The object that burns. Default: the one that a CDM is for."
        ),
    ] = None,
    tca: Annotated[
        str | None, Option(metavar="TIME", help="The event's TCA, to five minutes.")
    ] = None,
    cdm: Annotated[
        Path | None,
        Option(metavar="FILE", help="Plan from this CDM, or from the newest in a folder."),
    ] = None,
    encounter: Annotated[
        int | None, Option(metavar="N", help="Plan for this encounter of the nightly history.")
    ] = None,
    other: Annotated[
        str | None, Option(metavar="NORAD", help="The other object, if several are near that time.")
    ] = None,
    target_miss_km: Annotated[
        float | None, Option(help="Miss by at least this. Default, with no target and no CDM: 5.")
    ] = None,
    target_pc: Annotated[
        float | None, Option(help="Bring pc down to this. Default, for a CDM with no target: 1e-6.")
    ] = None,
    min_lead_hours: Annotated[float, Option(help="Burn at least this long before TCA.")] = 0.5,
    max_lead_hours: Annotated[float, Option(help="Burn at most this long before TCA.")] = 24,
    max_dv_m_s: Annotated[float, Option(help="The largest burn.")] = 5,
    days: Annotated[float, Option(help="Screen the candidates this long past TCA.")] = 2,
    candidates: Annotated[int, Option(help="How many burns to try.")] = 200,
    ephemeris: options.Ephemerides = None,
    forecast: options.Forecast = False,
    as_of: options.AsOf = None,
    radius_m: options.RadiusM = None,
    radii: options.Radii = None,
    frame: options.Frame = "teme",
    output: Annotated[
        list[Path] | None,
        options.output(
            "the table (.csv, .json, .parquet), the plot (.svg) or the chosen path (.oem, .ocm)"
        ),
    ] = None,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
    strict: options.Strict = False,
    offline: options.Offline = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> None:
    """Recommend a burn that clears an event, or none.

    \b
    Example:
      screener avoid catalogs/iridium-cosmos-2009.tle --id 24946 --tca 2009-02-10T16:56 -o burn.oem
    """
    from screener.basics.frames import frame_named
    from screener.cli.output import Outputs
    from screener.formats.text.files import EPHEMERIS_KINDS

    sources = sources or []
    ephemerides = ephemeris or []
    outputs = Outputs(output, ["svg", *EPHEMERIS_KINDS], [*sources, *ephemerides, cdm, radii])
    frame = frame_named(frame)
    catalog: object = None
    if sources and encounter is not None:
        catalog = sources[0] if len(sources) == 1 else sources
    elif sources:
        catalog = screener.load(
            *sources, strict=strict, offline=offline, ignore_checksums=ignore_checksums
        )
    plan = screener.avoid(
        catalog,
        who,
        tca,
        other=other,
        target_miss_km=target_miss_km,
        target_pc=target_pc,
        min_lead_hours=min_lead_hours,
        max_lead_hours=max_lead_hours,
        max_dv_m_s=max_dv_m_s,
        days=days,
        candidates=candidates,
        ephemerides=ephemerides,
        radius_m=radius_m,
        backend=backend,
        threads=threads,
        forecast=forecast,
        as_of=as_of,
        radii=radii,
        cdm=cdm,
        encounter=encounter,
    )
    _recommend(plan)
    _write(plan, outputs, frame)
    _tell_what_was_checked(plan)
