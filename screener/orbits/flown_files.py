"""Ephemeris files with OPMs among them.

An OPM must be flown, and the rooms that read and screen files lie below this one. So they are
handed readers that can, and `screener.screen` and `screener.load_ephemeris` begin here.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from screener.formats.text.documents import Document, PathLike
from screener.objects.ephemeris import Ephemeris
from screener.screening import screen as screening
from screener.screening.gather import Loader

if TYPE_CHECKING:
    from screener.formats.ephemerides.files import Format, Span

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def all_formats(span_us: "Span | None" = None) -> tuple["Format", ...]:
    """`span_us` is what an OPM is flown for."""
    from screener.formats.ephemerides.files import FORMATS, Format
    from screener.formats.ephemerides.opm import is_opm

    def fly(document: Document) -> Ephemeris:
        from screener.orbits.opm import fly_opm

        return fly_opm(document, span_us)

    return (*FORMATS, Format("CCSDS OPM", is_opm, fly))


def _load(source: PathLike, span_us: "Span | None") -> list[Ephemeris]:
    from screener.formats.ephemerides.files import load_ephemerides

    return load_ephemerides(source, span_us, all_formats(span_us))


def with_loaders(given: Any) -> list[Ephemeris | Loader]:
    """Ephemeris objects stay. A file or folder is read once its span is known."""
    sources = given if isinstance(given, list | tuple) else [given]
    return [one if isinstance(one, Ephemeris) else partial(_load, one) for one in sources]


def load_ephemeris(source: PathLike) -> Ephemeris:
    """Read one ephemeris, whose content tells its format. `FILE=NORAD` gives the catalog number.

    An OPM is flown for ten days from its epoch.
    """
    from screener.formats.ephemerides import files

    return files.load_ephemeris(source, all_formats())


def _taking_opms(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @wraps(function)
    def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        options["ephemerides"] = with_loaders(options.get("ephemerides") or ())
        return function(*arguments, **options)

    call.__module__ = __name__  # where pickle looks for it
    return call


screen = _taking_opms(screening.screen)
