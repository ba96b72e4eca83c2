"""The compiled core: one module for each level of vector instructions."""

import importlib
from functools import cache
from typing import Any

from screener.backends.protocol import CELL_S, RECORD_BYTES
from screener.basics.errors import ScreenerError
from screener.basics.installed import installed_folder


@cache
def core(level: str = "portable") -> Any:
    """The module of kernels/cpu.cpp. Every level exports the same constants.

    It is loaded on first use, so that a missing one gets a message and not a failed import.
    """
    installed_folder("kernels")  # raises with the remedy if the core is missing
    module = importlib.import_module(f"screener._cpu_{level}")
    same_records = module.RECORD_BYTES == RECORD_BYTES
    same_cells = getattr(module, "CELL_S", None) == CELL_S
    if not (same_records and same_cells):
        raise ScreenerError("screener's compiled core is out of date; install the package again")
    return module
