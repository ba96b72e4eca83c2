"""Find every close approach in a satellite catalog, on the GPU or the CPU.

Names load on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from screener.basics.errors import InputError, ScreenerError
    from screener.basics.table import Table
    from screener.nightly.avoid import avoid
    from screener.nightly.questions import history
    from screener.nightly.status import ack, status
    from screener.objects.catalog import Catalog
    from screener.objects.ephemeris import Ephemeris
    from screener.orbits.burns import Burn
    from screener.orbits.fit import fit
    from screener.orbits.fit_elements import fit_elements
    from screener.orbits.flown_files import load_ephemeris, screen
    from screener.orbits.orbit import Orbit
    from screener.orbits.passes import passes
    from screener.report.figures import plot
    from screener.report.write import write
    from screener.risk.inbox import assess
    from screener.screening.listing import catalog
    from screener.screening.propagate import States, propagate
    from screener.screening.result import Result
    from screener.sources.load import load
    from screener.studies.backtest import backtest
    from screener.studies.breakup import breakup
    from screener.studies.census import census
    from screener.studies.launch.launch import launch
    from screener.studies.manoeuvres import manoeuvres
    from screener.studies.walker import walker

__all__ = [
    "Burn",
    "Catalog",
    "Ephemeris",
    "InputError",
    "Orbit",
    "Result",
    "ScreenerError",
    "States",
    "Table",
    "ack",
    "assess",
    "avoid",
    "backtest",
    "breakup",
    "catalog",
    "census",
    "fit",
    "fit_elements",
    "history",
    "launch",
    "load",
    "load_ephemeris",
    "manoeuvres",
    "passes",
    "plot",
    "propagate",
    "screen",
    "status",
    "walker",
    "write",
]

_HOMES = {
    "Burn": "orbits.burns",
    "Catalog": "objects.catalog",
    "Ephemeris": "objects.ephemeris",
    "InputError": "basics.errors",
    "Orbit": "orbits.orbit",
    "Result": "screening.result",
    "ScreenerError": "basics.errors",
    "States": "screening.propagate",
    "Table": "basics.table",
    "ack": "nightly.status",
    "assess": "risk.inbox",
    "avoid": "nightly.avoid",
    "backtest": "studies.backtest",
    "breakup": "studies.breakup",
    "catalog": "screening.listing",
    "census": "studies.census",
    "fit": "orbits.fit",
    "fit_elements": "orbits.fit_elements",
    "history": "nightly.questions",
    "launch": "studies.launch.launch",
    "load": "sources.load",
    "load_ephemeris": "orbits.flown_files",
    "manoeuvres": "studies.manoeuvres",
    "passes": "orbits.passes",
    "plot": "report.figures",
    "propagate": "screening.propagate",
    "screen": "orbits.flown_files",
    "status": "nightly.status",
    "walker": "studies.walker",
    "write": "report.write",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("conjunction-screener")
    if name not in _HOMES:
        raise AttributeError(f"module 'screener' has no attribute {name!r}")
    return getattr(import_module(f"screener.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
