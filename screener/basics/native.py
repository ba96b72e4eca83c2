"""The compiled work around the search. A module loads on first use, or says how to get it."""

import importlib
from functools import cache
from typing import Any

from screener.basics.errors import ScreenerError
from screener.basics.installed import installed_folder


@cache
def _compiled(name: str) -> Any:
    installed_folder("kernels")  # raises with the remedy if the core is missing
    try:
        return importlib.import_module(f"screener.{name}")
    except ImportError:
        raise ScreenerError(
            "screener's compiled core is out of date; install the package again"
        ) from None


def native() -> Any:
    """kernels/host.cpp: geometry, risk integrals, names and text."""
    return _compiled("_host")


def native_tabulated() -> Any:
    """kernels/tabulated.cpp: the records and arcs of ephemerides."""
    return _compiled("_tabulated")
