"""Failures that users are told about, without a traceback."""

import importlib
from numbers import Integral, Real
from typing import Any

from screener.basics.advice import install_command, pip


class ScreenerError(Exception):
    """The work could not be done."""


class InputError(ScreenerError, ValueError):
    """A file or an option is wrong. The message gives the place, the cause and the remedy."""


def require(module: str, extra: str | None = None) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = install_command(extra) if extra else f"{pip()} install {module}"
        raise InputError(f"this needs the package {module} ({error}); run {remedy}") from error


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a number outside its limits, and not-a-number."""
    if not low <= value <= high:
        raise InputError(f"{name} is {value:g}; give a value from {low:g} to {high:g}")


def check_whole(name: str, value: float, low: int, high: int) -> None:
    """Refuse a number outside its limits, and one of a type that holds fractions."""
    if isinstance(value, Real):
        check_range(name, value, low, high)
    if not isinstance(value, Integral):
        raise InputError(f"{name} is {value}; give a whole number")
