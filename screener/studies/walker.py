"""`screener.walker`: a Walker constellation as element sets."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from screener.basics.errors import InputError, check_range
from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, length
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import DAY_US, TimeLike, as_times, iso
from screener.basics.words import counted
from screener.objects.catalog import Catalog
from screener.screening.propagate import propagate
from screener.studies.made_up import (
    MOST_OBJECTS,
    MadeUp,
    epoch_us_of,
    free_numbers,
    numbers_from,
    one_or_more,
)
from screener.studies.recipe import recipe_of

_LOWEST_KM = 120
_HIGHEST_KM = 100_000
_NOTATION = re.compile(r"(-?\d{1,9}(?:\.\d*)?)°?:(\d{1,9})/(\d{1,9})/(-?\d{1,9})", re.ASCII)
# SGP4 adds to every orbit an eccentricity towards the north, from the Earth's pear shape: this
# much, times the sine of the inclination, over the radius. It is -J3/(2 J2) Earth radii in WGS-72.
_PEAR_SHAPE_KM = 7.4786
_SOUTHMOST_DEG = 270.0
_SAME_PLACE_DEG = 1e-7
_SAMPLES_PER_ORBIT = 24
_CORRECTIONS = 3  # each leaves about a thousandth of the error

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Pattern:
    """i:T/P/F. Arrays go by satellite, plane after plane."""

    inclination_deg: float
    total: int
    planes: int
    phasing: int
    star: bool

    def __str__(self) -> str:
        return f"{self.inclination_deg:.10g}:{self.total}/{self.planes}/{self.phasing}"

    @property
    def per_plane(self) -> int:
        return self.total // self.planes

    @property
    def plane(self) -> Array:
        return np.arange(self.total) // self.per_plane

    @property
    def slot(self) -> Array:
        return np.arange(self.total) % self.per_plane

    @property
    def node_deg(self) -> Array:
        spread_deg = 180 if self.star else 360
        return np.asarray(spread_deg * self.plane / self.planes)

    @property
    def from_node_deg(self) -> Array:
        """The argument of latitude."""
        turns = self.slot / self.per_plane + self.phasing * self.plane / self.total
        return np.asarray(360 * turns)

    @property
    def meets_at_nodes(self) -> bool:
        """Whether opposite planes each have a satellite at one crossing of the equator at once."""
        has_opposite_planes = not self.star and self.planes % 2 == 0
        return has_opposite_planes and (self.per_plane + self.phasing) % 2 == 0

    @property
    def meets_itself(self) -> bool:
        """Whether two satellites reach the crossing of their planes at once.

        Every pair is placed like the first satellite and some other one.
        """
        half_rad = np.radians(self.node_deg) / 2
        tilt = np.cos(np.radians(self.inclination_deg))
        to_crossing_deg = 2 * np.degrees(np.arctan2(tilt * np.sin(half_rad), np.cos(half_rad)))
        lead_deg = (self.from_node_deg + to_crossing_deg + 180) % 360 - 180
        return bool((np.abs(lead_deg[1:]) < _SAME_PLACE_DEG).any())


def _shares_places(pattern: Pattern) -> bool:
    """On the equator, all planes are one."""
    if pattern.inclination_deg not in (0, 180):
        return False
    sense = 1 if pattern.inclination_deg == 0 else -1
    longitude_deg = (pattern.node_deg + sense * pattern.from_node_deg).round(7) % 360
    return len(np.unique(longitude_deg.round(6))) < pattern.total


def _flaw(pattern: Pattern) -> str | None:
    if not 0 <= pattern.inclination_deg <= 180:
        return "the inclination must be from 0 to 180 degrees"
    if not 1 <= pattern.total <= MOST_OBJECTS:
        return f"the number of satellites must be from 1 to {MOST_OBJECTS:,}"
    if not 1 <= pattern.planes <= pattern.total:
        return f"the number of planes must be from 1 to that of satellites, {pattern.total}"
    if pattern.total % pattern.planes:
        fewer = pattern.per_plane * pattern.planes
        return (
            f"{pattern.total} satellites do not divide evenly among {pattern.planes} planes; "
            f"take {fewer} or {fewer + pattern.planes}"
        )
    if not 0 <= pattern.phasing < pattern.planes:
        return f"the phasing must be from 0 to {pattern.planes - 1}, one less than the planes"
    if _shares_places(pattern):
        return "on the equator its planes are one, and satellites share places; take one plane"
    return None


def parse_pattern(text: str, *, star: bool = False) -> Pattern:
    parts = _NOTATION.fullmatch("".join(str(text).split()))
    if not parts:
        raise InputError(
            f"{text!r} is not a Walker pattern; "
            "give inclination:satellites/planes/phasing, like 53:1584/72/17"
        )
    pattern = Pattern(float(parts[1]), int(parts[2]), int(parts[3]), int(parts[4]), star)
    if flaw := _flaw(pattern):
        raise InputError(f"the pattern {pattern} is impossible: {flaw}")
    return pattern


def _circle(inclination_deg: float, radius_km: float, epoch_us: int) -> dict[str, Array]:
    """The columns of one set whose path in SGP4 is a circle of a mean radius.

    Kepler's third law alone would be kilometres off, and so would an eccentricity of zero.
    """
    kepler_rev_day = np.sqrt(MU_KM3_S2 / radius_km**3) * 86400 / (2 * np.pi)
    eccentricity = _PEAR_SHAPE_KM * np.sin(np.radians(inclination_deg)) / radius_km
    columns = {
        "epoch": as_times([epoch_us]),
        "mean_motion_rev_day": np.array([kepler_rev_day]),
        "eccentricity": np.array([eccentricity]),
        "inclination_deg": np.array([inclination_deg]),
        "perigee_deg": np.array([_SOUTHMOST_DEG]),
    }
    period_us = DAY_US / kepler_rev_day
    one_orbit = as_times(epoch_us + np.linspace(0, period_us, _SAMPLES_PER_ORBIT, endpoint=False))
    for _ in range(_CORRECTIONS):
        trial = Catalog(columns | {"norad": np.array([1])})
        flown_km = length(propagate(trial, one_orbit, backend="cpu").position_km).mean()
        columns["mean_motion_rev_day"] *= (flown_km / radius_km) ** 1.5
    return columns


def _shell(pattern: Pattern, altitude_km: float, epoch_us: int, name: str) -> Table:
    check_range("altitude_km", altitude_km, _LOWEST_KM, _HIGHEST_KM)
    if pattern.meets_at_nodes:
        log.warning(
            f"in {pattern}, satellites of opposite planes meet over the equator; "
            "change the phasing by one to part them"
        )
    elif pattern.meets_itself:
        log.warning(
            f"in {pattern}, satellites meet where their planes cross; "
            "change the phasing or the inclination to part them"
        )
    circle = _circle(pattern.inclination_deg, EARTH_RADIUS_KM + altitude_km, epoch_us)
    places = zip(pattern.plane + 1, pattern.slot + 1, strict=True)
    return Table({key: column.repeat(pattern.total) for key, column in circle.items()}).assign(
        name=texts([f"{name}-{plane}-{slot}" for plane, slot in places]),
        node_deg=pattern.node_deg,
        anomaly_deg=(pattern.from_node_deg - _SOUTHMOST_DEG) % 360,
        object_type=texts(["PAY"] * pattern.total),
        status=texts(["+"] * pattern.total),
    )


def walker(
    *patterns: str,
    altitude_km: float | Sequence[float],
    epoch: TimeLike = "now",
    star: bool = False,
    name: str = "WALKER",
    first_number: int | None = None,
) -> MadeUp:
    """A shell for each pattern "inclination:satellites/planes/phasing", such as "53:1584/72/17".

    Its orbits are circles with no drag, on average its `altitude_km` above the equator's radius.
    The nodes are spread over 360 degrees, or with `star` over 180. Satellites are named
    NAME-PLANE-SLOT, and those of several shells NAME1-PLANE-SLOT and so on.
    """
    shells = [parse_pattern(text, star=star) for text in patterns]
    altitudes_km = one_or_more("altitude_km", altitude_km).tolist()
    if not shells or len(shells) != len(altitudes_km):
        given = f"{counted(len(shells), 'pattern')} and {counted(len(altitudes_km), 'altitude')}"
        raise InputError(f"there are {given}; give one of each for every shell")
    epoch_us = epoch_us_of("epoch", epoch)
    names = [name] if len(shells) == 1 else [f"{name}{place + 1}" for place in range(len(shells))]
    sets = concatenate(
        [
            _shell(shell, own_km, epoch_us, own_name)
            for shell, own_km, own_name in zip(shells, altitudes_km, names, strict=True)
        ]
    )
    spelled = list(map(str, shells))
    if first_number is None:
        norad = free_numbers(len(sets), (spelled, altitudes_km, star, name))
    else:
        norad = numbers_from(first_number, len(sets))
    options = {
        "patterns": spelled,
        "altitude_km": altitudes_km,
        "epoch": iso(epoch_us, "us"),
        "star": star,
        "name": name,
        "first_number": norad[0],
    }
    return MadeUp(sets.assign(norad=norad).to_dict(), recipe_of("walker", {}, options))
