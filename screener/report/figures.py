"""`screener.plot`: the plots of any result that has some."""

from dataclasses import dataclass
from functools import singledispatch

from screener.avoidance.plan import Avoidance
from screener.basics.errors import InputError
from screener.orbits.findings import Fit
from screener.report import plots
from screener.report.backtest import backtest_plots
from screener.report.breakup import breakup_plots
from screener.report.census import census_plots
from screener.report.launch import launch_plots
from screener.report.page import overview_plots
from screener.report.svg import Plot, svg_file
from screener.screening.result import Result, require_events
from screener.studies.backtest import Scores
from screener.studies.breakup import Cloud
from screener.studies.census import Census
from screener.studies.launch.launch import Closures


@dataclass(frozen=True, repr=False)
class Figure:
    """A drawing, which a notebook shows. `screener.write` saves it."""

    svg: str

    def __repr__(self) -> str:
        return "<Figure: show it in a notebook, or give it to screener.write>"

    def _repr_svg_(self) -> str:
        return self.svg


@singledispatch
def plots_of(thing: object) -> list[Plot]:
    raise InputError(
        f"there is no plot of a {type(thing).__name__}; "
        "give the whole result of screen, avoid, fit, backtest or a study"
    )


def has_plots(thing: object) -> bool:
    return plots_of.dispatch(type(thing)) is not plots_of.dispatch(object)


@plots_of.register
def _of_screening(result: Result) -> list[Plot]:
    require_events(result)
    return overview_plots(result)


@plots_of.register
def _of_burns(plan: Avoidance) -> list[Plot]:
    return plots.trade_space(plan.candidates)


@plots_of.register
def _of_fit(found: Fit) -> list[Plot]:
    return plots.residual_plots(found.residuals)


plots_of.register(Scores, backtest_plots)
plots_of.register(Census, census_plots)
plots_of.register(Cloud, breakup_plots)
plots_of.register(Closures, launch_plots)


def plot(result: object) -> Figure:
    """The plots that the command behind a result draws, one below the other."""
    return Figure(svg_file(plots_of(result)))
