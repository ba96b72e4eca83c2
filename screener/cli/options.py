"""Options that several commands share: one idea has one name and one unit."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from screener.basics.errors import InputError

_SOURCES = (
    "Files, folders, -, demo[:COUNT], celestrak:GROUP or spacetrack[:history]. "
    "A SATCAT among them adds type, owner and status."
)
_WHO = "Numbers, name patterns like 'ICEYE-*', active, type:DEB, owner:US, or a file of them."

Sources = Annotated[list[str], Argument(metavar="SOURCE...", help=_SOURCES, show_default=False)]
OptionalSources = Annotated[
    list[str] | None,
    Argument(
        metavar="SOURCE...", help=f"{_SOURCES} None, for ephemerides alone.", show_default=False
    ),
]
Ids = Annotated[list[str] | None, Option("--id", metavar="WHO", help=f"Only these objects. {_WHO}")]
Primary = Annotated[
    list[str] | None, Option(metavar="WHO", help=f"Only events of these objects. {_WHO}")
]
Start = Annotated[
    str | None,
    Option(
        metavar="TIME",
        help="ISO 8601, UTC unless it has an offset. Default: now, or an old catalog's date.",
    ),
]
Hours = Annotated[float | None, Option(help="Length of the window. Default: 24.")]
Days = Annotated[float | None, Option(help="Length of the window, in place of --hours.")]
StepS = Annotated[float, Option(help="Time between states.")]
Frame = Annotated[
    str,
    Option(
        metavar="teme|gcrf|eme2000|itrf|tod|mod|efg", help="Frame of the states given and written."
    ),
]
State = Annotated[
    str | None, Option(metavar="X,Y,Z,VX,VY,VZ", help="A state at --epoch, in km and km/s.")
]
Epoch = Annotated[str | None, Option(metavar="TIME", help="The time of a given state.")]
Gravity = Annotated[
    Path | None,
    Option(metavar="FILE", help="An ICGEM gravity field, for the rough force model."),
]
Model = Annotated[
    str, Option(metavar="auto|precise|rough", help="The forces. Default: the best installed.")
]
SpaceWeather = Annotated[
    str | None,
    Option(metavar="FILE|celestrak", help="Newer space weather: a file, or a download."),
]
Backend = Annotated[str, Option(metavar="auto|cuda|cpu|reference", help="What does the work.")]
Threads = Annotated[int | None, Option(help="CPU threads. Default: one per core.")]
Radii = Annotated[
    Path | None, Option(metavar="FILE", help="CSV of norad and radius_m, or CARA's table.")
]
RadiusM = Annotated[float | None, Option(help="Combined hard-body radius of a pair.")]
Ephemerides = Annotated[
    list[str] | None,
    Option(
        metavar="FILE[=NORAD]",
        help="An ephemeris or OPM, or a folder of them, to stand in for elements.",
    ),
]
Forecast = Annotated[
    bool, Option("--forecast", help="Learn each object's path from a week of its earlier sets.")
]
AsOf = Annotated[str | None, Option(metavar="TIME", help="Hide every set with a later epoch.")]
FirstNumber = Annotated[
    int | None, Option(help="Catalog number of the first object. Default: one that is free.")
]
Strict = Annotated[bool, Option("--strict", help="Stop at a bad record.")]
Offline = Annotated[bool, Option("--offline", help="Use cached downloads only.")]
IgnoreChecksums = Annotated[
    bool, Option("--ignore-checksums", help="Read TLE lines whose checksum is wrong.")
]


def output(kinds: str) -> Any:
    """The -o option, for a command that writes these kinds of file."""
    return Option("-o", "--output", metavar="FILE", help=f"Write {kinds}. May be repeated.")


Site = Annotated[
    Path | None,
    Argument(
        metavar="FILE",
        help="The nightly config, or its database. Default: nightly.toml, else history.sqlite.",
    ),
]
TableOutput = Annotated[list[Path] | None, output(".csv, .json or .parquet")]


def count_given(*values: object) -> int:
    """How many of some options, which exclude each other, the user gave."""
    return len([value for value in values if value])


def span(text: str | None, flag: str) -> list[float] | None:
    """A flag's "LOW,HIGH", if it was given."""
    return None if text is None else numbers(text, flag, 2)


def numbers(text: str, flag: str, count: int) -> list[float]:
    """Exactly `count` numbers from a flag's value, such as "500,600"."""
    try:
        values = [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) != count:
        wanted = "one number" if count == 1 else f"{count} numbers with commas between"
        raise InputError(f"{flag} is {text!r}; give {wanted}")
    return values
