"""Find every close approach in a satellite catalog, on the GPU or the CPU.

Names load on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from screener.catalog import Catalog
    from screener.dynamics.avoid import avoid
    from screener.dynamics.fit import fit
    from screener.dynamics.orbit import Orbit
    from screener.dynamics.passes import passes
    from screener.ephemeris import Ephemeris
    from screener.errors import InputError, ScreenerError
    from screener.formats.ephemerides import load_ephemeris
    from screener.risk.assess import assess
    from screener.screening.propagate import States, propagate
    from screener.screening.result import Result
    from screener.screening.screen import screen
    from screener.sources.load import load
    from screener.table import Table

__all__ = [
    "Catalog",
    "Ephemeris",
    "InputError",
    "Orbit",
    "Result",
    "ScreenerError",
    "States",
    "Table",
    "assess",
    "avoid",
    "fit",
    "load",
    "load_ephemeris",
    "passes",
    "propagate",
    "screen",
]

_HOMES = {
    "Catalog": "catalog",
    "Ephemeris": "ephemeris",
    "InputError": "errors",
    "Orbit": "dynamics.orbit",
    "Result": "screening.result",
    "ScreenerError": "errors",
    "States": "screening.propagate",
    "Table": "table",
    "assess": "risk.assess",
    "avoid": "dynamics.avoid",
    "fit": "dynamics.fit",
    "load": "sources.load",
    "load_ephemeris": "formats.ephemerides",
    "passes": "dynamics.passes",
    "propagate": "screening.propagate",
    "screen": "screening.screen",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("conjunction-screener")
    if name not in _HOMES:
        raise AttributeError(f"module 'screener' has no attribute {name!r}")
    return getattr(import_module(f"screener.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
