"""The compiled work around the search: geometry, risk integrals, names and text."""

import importlib
from functools import cache
from typing import Any

from screener.basics.errors import ScreenerError
from screener.basics.installed import installed_folder


@cache
def native() -> Any:
    """The module of kernels/host.cpp, loaded on first use so that a missing one gets a message."""
    installed_folder("kernels")  # raises with the remedy if the core is missing
    try:
        return importlib.import_module("screener._host")
    except ModuleNotFoundError:
        raise ScreenerError(
            "screener's compiled core is out of date; install the package again"
        ) from None
