"""The compiled module of kernels/tabulated.cpp."""

from importlib import import_module
from typing import Any

from screener.basics.errors import ScreenerError


def native() -> Any:
    try:
        return import_module("screener._tabulated")
    except ImportError:
        raise ScreenerError("screener's compiled core is out of date; install it again") from None
