"""`screener.write`: whatever a function gives, into the files that its command writes."""

from collections.abc import Callable, Iterable
from functools import partial, singledispatch
from typing import Any, TypeAlias

from screener.avoidance.plan import Avoidance
from screener.basics.errors import InputError
from screener.basics.frames import frame_named
from screener.basics.table import Table
from screener.formats.elements import catalogs
from screener.formats.ephemerides.files import write_ephemeris
from screener.formats.tables.writers import KINDS, write_table
from screener.formats.text.documents import PathLike
from screener.formats.text.files import EPHEMERIS_KINDS, output_kind, write_text
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.orbits.findings import Fit
from screener.report import results
from screener.report.backtest import backtest_page
from screener.report.census import LISTS, census_page
from screener.report.figures import Figure, has_plots, plot
from screener.report.inbox import inbox_page
from screener.risk.inbox import Assessments
from screener.screening.driver import Screening
from screener.screening.propagate import States, write_states
from screener.screening.result import Result, require_events
from screener.studies.backtest import Scores
from screener.studies.breakup import Cloud
from screener.studies.census import Census
from screener.studies.launch.launch import Closures
from screener.studies.tle_digits import with_best_digits

Writers: TypeAlias = dict[str, Callable[[PathLike], None]]  # by the ending of a file's name


def _each(kinds: Iterable[str], writer: Callable[..., None], **arguments: Any) -> Writers:
    return dict.fromkeys(kinds, partial(writer, **arguments))


def _table(table: Table, word: str = "") -> Writers:
    """With a word, for names like NAME.residuals.csv."""
    kinds = [f"{word}.{kind}" for kind in KINDS] if word else KINDS
    return _each(kinds, write_table, table=table)


def _text(kind: str, make: Callable[[], str]) -> Writers:
    return {kind: lambda path: write_text(path, [make()])}


@singledispatch
def _writers(thing: object, frame: str) -> Writers:
    raise InputError(
        f"cannot write a {type(thing).__name__}; give a result, a table, a catalog or an "
        "ephemeris first, and then the files"
    )


@_writers.register
def _of_table(table: Table, frame: str) -> Writers:
    return _table(table)


@_writers.register
def _of_catalog(catalog: Catalog, frame: str) -> Writers:
    sets = _each(catalogs.KINDS, catalogs.write_catalog, catalog=catalog)
    return sets | _table(catalog.rejected, "rejected")


@_writers.register
def _of_screening(result: Result, frame: str) -> Writers:
    def write_one(path: PathLike) -> None:
        kind = output_kind(path, (*KINDS, *results.MORE_KINDS))
        if kind not in results.LIST_OF_KIND:
            require_events(result)
        if kind in KINDS:
            write_table(path, result.events)
        else:
            results.write_screening(path, Screening.of(result))

    return _each((*KINDS, *results.MORE_KINDS), write_one)


@_writers.register
def _of_states(states: States, frame: str) -> Writers:
    return _table(states.to_table()) | _each(EPHEMERIS_KINDS, write_states, states=states)


@_writers.register
def _of_ephemeris(ephemeris: Ephemeris, frame: str) -> Writers:
    return _each(EPHEMERIS_KINDS, write_ephemeris, ephemeris=ephemeris, frame=frame)


@_writers.register
def _of_burns(plan: Avoidance, frame: str) -> Writers:
    return _table(plan.candidates) | _of_ephemeris(plan.ephemeris, frame)


@_writers.register
def _of_fit(found: Fit, frame: str) -> Writers:
    return _table(found.residuals, "residuals")


@_writers.register
def _of_messages(table: Assessments, frame: str) -> Writers:
    return _table(table) | _text("html", lambda: inbox_page(table.updates_by_event()))


@_writers.register
def _of_backtest(scores: Scores, frame: str) -> Writers:
    return _table(scores) | _text("html", lambda: backtest_page(scores))


@_writers.register
def _of_census(census: Census, frame: str) -> Writers:
    writers = _table(census.altitudes) | _text("html", lambda: census_page(census))
    for word in LISTS:
        writers |= _table(getattr(census, word), word)
    return writers


@_writers.register
def _of_cloud(cloud: Cloud, frame: str) -> Writers:
    def write_tle(path: PathLike) -> None:
        catalogs.write_catalog(path, with_best_digits(cloud))

    sets = _of_catalog(cloud, frame) | _each(catalogs.TLE_KINDS, write_tle)
    return sets | _table(cloud.fragments, "fragments")


@_writers.register
def _of_closures(closures: Closures, frame: str) -> Writers:
    return _table(closures) | _table(closures.open, "open")


@_writers.register
def _of_figure(figure: Figure, frame: str) -> Writers:
    return _text("svg", lambda: figure.svg)


def write(result: object, *files: PathLike, frame: str = "teme") -> None:
    """Write what a function gave, or any table, as `-o` does: each name's ending picks the format.

    `frame` is that in which an Ephemeris or a burn's path is written; States keep their own.
    A study's recipe is put beside each file.
    """
    writers = _writers(result, frame_named(frame))
    if has_plots(result):
        writers |= _text("svg", lambda: plot(result).svg)
    if not files:
        raise InputError(f"no file was given; name one that ends in .{', .'.join(writers)}")
    kinds = [output_kind(file, writers) for file in files]
    for file, kind in zip(files, kinds, strict=True):
        writers[kind](file)
    if recipe := getattr(result, "recipe", None):
        recipe.write_beside(*files)
